//! Layer 2 circuits: their tags, their marks and their rate.

use std::{thread, time::Instant};

use idc_test_support::{
    frame::Frame,
    harness::{eventually, text},
};

use crate::network::{Network, UNTAGGED};

/// The marks of loss-sensitive traffic.
pub const AF11: u8 = 10;
pub const PCP: u16 = 3;

#[test]
#[ignore = "needs Open vSwitch and root"]
fn frames_pass_only_while_the_circuit_is_up() {
    let network @ Network { west, east, .. } = &Network::start();
    let circuit = network.book(&format!("--bandwidth 100M {UNTAGGED}"));
    west.assert_blocked(&[Frame::plain(), Frame::ipv4()], east);

    network.order("signal setup", &circuit);
    for (near, far) in [(west, east), (east, west)] {
        assert_eq!(near.pass(&Frame::plain(), far), Frame::plain());
        for packet in [Frame::ipv4(), Frame::ipv6(), Frame::ipv4().marked(46)] {
            assert_eq!(near.pass(&packet, far), packet.marked(AF11));
        }
    }
    west.assert_blocked(&[Frame::ipv4().tagged(10, 0)], east);
    east.namespace.run("ip address add 10.77.0.2/24 dev eth0");
    west.namespace.run("ip address add 10.77.0.1/24 dev eth0; ping -c 1 -w 20 10.77.0.2");

    network.order("signal teardown", &circuit);
    west.assert_blocked(&[Frame::plain(), Frame::ipv4()], east);
    east.assert_blocked(&[Frame::plain(), Frame::ipv4()], west);
    assert_eq!(network.contents(), [""; 0]);
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn each_circuit_keeps_to_its_own_tags() {
    let network @ Network { west, east, .. } = &Network::start();
    let sent = Frame::ipv4();
    let marked = Frame::ipv4().marked(AF11);
    let translated = network.connect("--bandwidth 100M --from-vlan 10 --to-vlan 15");
    network.connect("--bandwidth 100M --from-vlan 11 --to-vlan untagged");
    network.connect("--bandwidth 100M --from-vlan untagged --to-vlan 10");

    assert_eq!(west.pass(&sent.tagged(10, 7), east), marked.tagged(15, PCP));
    assert_eq!(east.pass(&sent.tagged(15, 0), west), marked.tagged(10, PCP));
    assert_eq!(west.pass(&sent.tagged(11, 0), east), marked);
    assert_eq!(east.pass(&sent, west), marked.tagged(11, PCP));
    assert_eq!(west.pass(&sent, east), marked.tagged(10, PCP));
    // Without its outer tag, the second would arrive as a frame of the first circuit.
    west.assert_blocked(&[sent.tagged(12, 0), sent.tagged(15, 0).tagged(11, 0)], east);

    network.order("cancel", &translated);
    west.assert_blocked(&[sent.tagged(10, 0)], east);
    assert_eq!(west.pass(&sent.tagged(11, 0), east), marked);
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn a_hard_circuit_drops_what_exceeds_its_rate_in_each_direction() {
    const SENT: usize = 80;
    let network @ Network { west, east, .. } = &Network::start();
    let circuit = network.connect(&format!("--bandwidth 8kbps {UNTAGGED}"));
    let kilobyte = Frame { length: 1000 - 42, ..Frame::ipv4() };
    for (near, far) in [(west, east), (east, west)] {
        let start = Instant::now();
        for _ in 0..SENT {
            near.send(&kilobyte);
        }
        let passed = far.drain().len() as u64;
        // A burst of 20 to 37 kB, and then one a second.
        assert!((19..=38 + start.elapsed().as_secs()).contains(&passed), "{passed} passed");
    }

    network.order("modify --bandwidth 100M", &circuit);
    for serial in 0..SENT as u32 {
        assert_eq!(west.pass(&kilobyte.numbered(serial), east).serial, serial);
    }
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn no_frame_is_lost_while_the_rate_changes() {
    let network @ Network { lab, west, east, switch } = &Network::start();
    let circuit = network.connect(&format!("--bandwidth 100M {UNTAGGED}"));
    thread::scope(|scope| {
        let changes = scope.spawn(|| {
            for rate in ["300M", "50M", "200M"] {
                lab.run("alpha", &format!("modify {} --bandwidth {rate}", text(&circuit["id"])))
                    .ok();
            }
        });
        for serial in (0..).take_while(|_| !changes.is_finished()) {
            assert_eq!(west.pass(&Frame::ipv4().numbered(serial), east).serial, serial);
        }
    });
    eventually("every meter has the last rate", || {
        let contents = network.contents();
        contents.iter().filter(|line| line.contains("rate=200000 ")).count() == 6
    });
    assert_eq!(switch.meters("b1").len(), 2);
}
