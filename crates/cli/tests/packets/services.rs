//! Whole ports, layer 3, and classes with their marks and queues.

use idc_test_support::{frame::Frame, host::Wire};

use crate::{
    layer2::{AF11, PCP},
    network::{ENDS, Network, UNTAGGED},
};

/// The marks of delay-sensitive traffic.
const EF: u8 = 46;
const EF_PCP: u16 = 5;

#[test]
#[ignore = "needs Open vSwitch and root"]
fn a_whole_port_carries_every_frame_unchanged_under_an_outer_tag() {
    let network @ Network { west, east, switch, .. } = &Network::start();
    let border = Wire::at(&switch.namespace, "b1-a2");
    let circuit = network.connect("--bandwidth 100M --whole-port");
    let packet = Frame::ipv4().marked(18);
    let frames = [
        Frame::plain(),
        Frame::ipv6().marked(EF),
        packet.tagged(3000, 6),
        packet.tagged(200, 0),
        packet.tagged(7, 1).tagged(4094, 2),
        Frame { tags: vec![(0x88a8, 77), (0x8100, 78)], ..packet.clone() },
        Frame { destination: [0xff; 6], ..Frame::plain() },
        // The address of spanning tree, which a bridge would keep to itself.
        Frame { destination: [1, 0x80, 0xc2, 0, 0, 0], ..Frame::plain() },
    ];
    for frame in &frames {
        assert_eq!(&west.pass(frame, east), frame);
        assert_eq!(border.receive(), frame.tagged(200, PCP));
        assert_eq!(&east.pass(frame, west), frame);
    }
    network.order("cancel", &circuit);
    west.assert_blocked(&frames, east);
    assert_eq!(network.contents(), [""; 0]);
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn layer_3_carries_the_packets_that_it_picks_in_one_direction() {
    let network @ Network { west, east, switch, .. } = &Network::start();
    let border = Wire::at(&switch.namespace, "b1-a2");
    let layer_3 = format!("--bandwidth 100M {UNTAGGED} --layer3");
    let by_flow = network.connect(&format!(
        "{layer_3} --src-ip 192.0.2.0/25 --dst-ip 198.51.100.1 \
         --protocol udp --src-port 4000 --dst-port 5000-5010"
    ));
    network.connect(&format!(
        "{layer_3} --dst-ip 2001:db8:2::/48 --dscp af21 --class delay-sensitive"
    ));

    let to_port = |port| Frame::udp("192.0.2.127:4000", &format!("198.51.100.1:{port}"));
    for port in 5000..=5010 {
        assert_eq!(west.pass(&to_port(port), east), to_port(port).marked(AF11));
        assert_eq!(border.receive(), to_port(port).marked(AF11).tagged(200, PCP));
    }
    assert_eq!(west.pass(&Frame::ipv6().marked(18), east), Frame::ipv6().marked(EF));
    assert_eq!(border.receive(), Frame::ipv6().marked(EF).tagged(201, EF_PCP));
    let others = [
        to_port(4999),
        to_port(5011),
        Frame::udp("192.0.2.128:4000", "198.51.100.1:5000"),
        Frame::udp("192.0.2.1:4001", "198.51.100.1:5000"),
        Frame::udp("192.0.2.1:4000", "198.51.100.2:5000"),
        Frame::udp("[2001:db8:1::1]:4000", "[2001:db8:3::1]:5000").marked(18),
        Frame::ipv6(),
        Frame::ipv4().tagged(10, 0),
        Frame::plain(),
    ];
    west.assert_blocked(&others, east);
    east.assert_blocked(&[Frame::ipv4(), Frame::udp("198.51.100.1:5000", "192.0.2.1:4000")], west);

    network.order("cancel", &by_flow);
    west.assert_blocked(&[Frame::ipv4()], east);
    assert_eq!(west.pass(&Frame::ipv6().marked(18), east), Frame::ipv6().marked(EF));
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn layer_3_packets_leave_for_the_next_hop() {
    let router = "next_hops = [{ port = 'east', mac = '00:00:5e:00:53:01' }]";
    let network @ Network { west, east, .. } = &Network::with_last_switch(&format!(", {router}"));
    network.connect("--bandwidth 100M --from-vlan 10 --to-vlan 11 --layer3");
    let routed = Frame { destination: [0, 0, 0x5e, 0, 0x53, 1], ..Frame::ipv4().marked(AF11) };
    assert_eq!(west.pass(&Frame::ipv4().tagged(10, 0), east), routed.tagged(11, PCP));
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn each_class_has_its_marks_and_its_queue() {
    let queues = ", queues = { loss_sensitive = 1, delay_sensitive = 2 }";
    let network @ Network { west, east, switch, .. } = &Network::with_last_switch(queues);
    network.connect("--bandwidth 100M --from-vlan 10 --to-vlan 10 --class loss-sensitive");
    network.connect("--bandwidth 100M --from-vlan 11 --to-vlan 11 --class delay-sensitive");
    let arrival = |vlan| west.pass(&Frame::ipv4().tagged(vlan, 0), east);
    assert_eq!(arrival(10), Frame::ipv4().marked(AF11).tagged(10, PCP));
    assert_eq!(arrival(11), Frame::ipv4().marked(EF).tagged(11, EF_PCP));

    // In user space a queue schedules nothing, but it can stamp what passes through it.
    switch.vsctl(
        "-- --id=@one create queue dscp=61 -- --id=@two create queue dscp=62 \
         -- --id=@qos create qos type=linux-noop queues:1=@one queues:2=@two \
         -- set port east qos=@qos",
    );
    switch.settle();
    assert_eq!([arrival(10).dscp, arrival(11).dscp], [61, 62]);
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn a_soft_circuit_is_not_booked_on_switches_that_cannot_remark() {
    let Network { lab, .. } = &Network::start();
    let refusal = lab.run("alpha", &format!("reserve {ENDS} --bandwidth 1M --duration 1h --soft"));
    refusal.refused_saying("NO_PATH", &["soft"]);
    assert!(lab.holds_nothing());
}
