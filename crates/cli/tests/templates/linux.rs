//! The shipped template `linux`, with real packets through Open vSwitch and nftables.

use idc_test_support::{
    domain::Domain,
    frame::Frame,
    harness::{Lab, eventually},
    host::Host,
    meshes::Mesh,
    open_vswitch::OpenVswitch,
    sshd::{Sshd, enter},
};

struct Network {
    domain: Domain,
    west: Host,
    east: Host,
    _sshd: Sshd,
    switch: OpenVswitch,
}

impl Network {
    fn start() -> Self {
        let switch = OpenVswitch::start(&["r1"]);
        let hosts = ["west", "east"].map(|port| switch.host("r1", port));
        Self::on(switch, hosts, |linux| Domain::start(linux, &[]))
    }

    /// From alpha's `r1` through its `r2` to beta's `r3`, which are bridges of one machine.
    fn of_two_domains() -> Self {
        let switch = OpenVswitch::start(&["r1", "r2", "r3"]);
        switch.join(("r1", "r1-r2"), ("r2", "r2-r1"));
        switch.join(("r2", "r2-r3"), ("r3", "r3-r2"));
        let hosts = [switch.host("r1", "west"), switch.host("r3", "east")];
        Self::on(switch, hosts, |linux| {
            let node = |name| format!("[[node]]\nname = '{name}'\nswitch = {linux}\n");
            let port = |name, more| format!("[[port]]\nname = '{name}'\ncapacity = '9G'\n{more}\n");
            let alpha = [
                "domain = 'alpha'\n".to_owned(),
                node("r1"),
                node("r2"),
                "[[link]]\na = 'r1:r1-r2'\nz = 'r2:r2-r1'\ncapacity = '9G'\n".to_owned(),
                port("r1:west", ""),
                port("r2:r2-r3", "remote = 'beta:r3:r3-r2'"),
            ];
            let beta = [
                "domain = 'beta'\n".to_owned(),
                node("r3"),
                port("r3:east", ""),
                port("r3:r3-r2", "remote = 'alpha:r2:r2-r3'"),
            ];
            let mesh = Mesh([("alpha", alpha.concat()), ("beta", beta.concat())].into());
            Domain { lab: Lab::of(&mesh) }
        })
    }

    fn on(switch: OpenVswitch, [west, east]: [Host; 2], start: impl Fn(&str) -> Domain) -> Self {
        enter(&switch.namespace);
        let sshd = Sshd::start(22, &format!("SetEnv OVS_RUNDIR={}", switch.folder().display()));
        let domain = start(&sshd.switch("ssh", "template = 'linux'"));
        Self { domain, west, east, _sshd: sshd, switch }
    }

    fn connect(&self, options: &str) -> (String, String) {
        let circuit = self.domain.connect(options);
        self.switch.settle();
        circuit
    }

    fn flood(&self, frame: &Frame) -> Vec<Frame> {
        flood(&self.west, &self.east, frame)
    }
}

const FLOOD: usize = 75;

/// Sends far more than the burst of a slow circuit, and gives what arrives.
fn flood(from: &Host, to: &Host, frame: &Frame) -> Vec<Frame> {
    let large = Frame { length: 1400, ..frame.clone() };
    let mut arrived = Vec::new();
    // In turns, so that no socket on the way overflows.
    for _ in 0..FLOOD / 25 {
        for _ in 0..25 {
            from.send(&large);
        }
        arrived.extend(to.drain());
    }
    arrived.into_iter().map(|each| Frame { length: frame.length, ..each }).collect()
}

#[test]
#[ignore = "needs sshd, Open vSwitch and root"]
fn frames_are_translated_and_marked_while_the_circuit_is_up_and_others_flows_stay() {
    let network = Network::start();
    let Network { west, east, switch, domain, .. } = &network;
    switch.ofctl("add-flow r1 cookie=7,in_port=west,dl_vlan=7,actions=drop");
    let others = switch.flows("r1");
    let (_, translated) = network.connect("--bandwidth 1G --from-vlan 100 --to-vlan 200");
    let (_, pushed) = network.connect("--bandwidth 1G --from-vlan untagged --to-vlan 201");
    for packet in [Frame::ipv4(), Frame::ipv6()] {
        let marked = packet.marked(10);
        assert_eq!(west.pass(&packet.tagged(100, 0), east), marked.tagged(200, 3));
        assert_eq!(east.pass(&packet.tagged(200, 7), west), marked.tagged(100, 3));
        assert_eq!(west.pass(&packet, east), marked.tagged(201, 3));
        assert_eq!(east.pass(&packet.tagged(201, 0), west), marked);
    }
    assert_eq!(west.pass(&Frame::plain().tagged(100, 0), east), Frame::plain().tagged(200, 3));
    east.assert_blocked(&[Frame::ipv4().tagged(100, 0).tagged(201, 0)], west);

    for token in [translated, pushed] {
        domain.signal("teardown", &token).ok();
    }
    switch.settle();
    west.assert_blocked(&[Frame::ipv4(), Frame::ipv4().tagged(100, 0)], east);
    assert_eq!((switch.flows("r1"), switch.meters("r1")), (others, vec![]));
    assert_eq!(switch.run("nft list ruleset"), "");
}

#[test]
#[ignore = "needs sshd, Open vSwitch and root"]
fn a_hard_circuit_drops_the_excess_until_its_rate_is_raised_and_outlives_a_restart() {
    let mut network = Network::start();
    let (id, _) = network.connect("--bandwidth 64k --from-vlan 100 --to-vlan 200");
    let frame = Frame::ipv4().tagged(100, 0);
    let arrived = network.flood(&frame).len();
    assert!((1..FLOOD).contains(&arrived), "{arrived} frames arrived");

    let flows = network.switch.flows("r1");
    network.domain.run(&format!("modify {id} --bandwidth 1G")).ok();
    eventually("the circuit changes", || network.switch.flows("r1") != flows);
    network.switch.settle();
    assert_eq!(network.flood(&frame).len(), FLOOD);

    let flows = network.switch.flows("r1");
    network.switch.kill_daemon();
    network.switch.start_daemon();
    let dump = "ovs-ofctl -O OpenFlow13 dump-flows r1 2>/dev/null || true";
    eventually("the flows are back", || network.switch.run(dump).contains("cookie"));
    assert_eq!(network.switch.flows("r1"), flows);
    assert_eq!(network.west.pass(&frame, &network.east), Frame::ipv4().marked(10).tagged(200, 3));
}

/// Asserts that a flood all arrives: first as `within`, and when the burst is spent as `excess`.
#[track_caller]
fn assert_graded(arrived: &[Frame], within: &Frame, excess: &Frame) {
    assert_eq!((arrived.len(), arrived.first()), (FLOOD, Some(within)));
    assert!(arrived.contains(excess), "{arrived:?}");
    assert_eq!(arrived.iter().find(|frame| ![within, excess].contains(frame)), None);
}

#[test]
#[ignore = "needs sshd, Open vSwitch and root"]
fn a_soft_circuit_passes_the_excess_marked_as_scavenger() {
    let network = Network::start();
    let soft = "--bandwidth 64k --soft --class delay-sensitive";
    network.connect("--bandwidth 1G --soft --from-vlan 110 --to-vlan 210");
    for (packet, from, to) in [(Frame::ipv4(), 100, 200), (Frame::ipv6(), 101, 201)] {
        network.connect(&format!("{soft} --from-vlan {from} --to-vlan {to}"));
        // A customer's own mark does not keep its packets from the class.
        let arrived = network.flood(&packet.marked(8).tagged(from, 1));
        assert_graded(&arrived, &packet.marked(46).tagged(to, 5), &packet.marked(8).tagged(to, 1));
    }
    network.connect(&format!("{soft} --from-vlan 102 --to-vlan untagged"));
    let packet = Frame::ipv4();
    assert_graded(&network.flood(&packet.tagged(102, 0)), &packet.marked(46), &packet.marked(8));
    // The fast circuit on the same ports has had none of that counted against it.
    assert_eq!(
        network.flood(&packet.tagged(110, 0)),
        vec![packet.marked(10).tagged(210, 3); FLOOD]
    );
}

#[test]
#[ignore = "needs sshd, Open vSwitch and root"]
fn marks_last_across_a_border_and_a_whole_port_keeps_its_own() {
    let network = Network::of_two_domains();
    let Network { west, east, switch, domain, .. } = &network;
    let connect = |options| {
        let (id, token) = domain.reserve_between("alpha:r1:west beta:r3:east", options);
        domain.signal("setup", &token).ok();
        switch.settle();
        id
    };
    let id = connect("--bandwidth 64k --soft --from-vlan 100 --to-vlan 200");
    let packet = Frame::ipv4();
    let arrived = network.flood(&packet.tagged(100, 0));
    assert_graded(&arrived, &packet.marked(10).tagged(200, 3), &packet.marked(8).tagged(200, 1));
    let arrived = flood(east, west, &packet.tagged(200, 0));
    assert_graded(&arrived, &packet.marked(10).tagged(100, 3), &packet.marked(8).tagged(100, 1));
    let has_detours = || switch.run("ip -brief link").contains("idc");
    assert!(has_detours());
    domain.run(&format!("cancel {id}")).ok();
    eventually("the circuit is gone", || switch.run("nft list ruleset").is_empty());
    eventually("its detours are gone", || !has_detours());

    connect("--bandwidth 64k --soft --whole-port");
    let own = packet.marked(34).tagged(7, 6);
    for frame in [&own, &Frame::plain()] {
        assert_eq!([&west.pass(frame, east), &east.pass(frame, west)], [frame; 2]);
    }
    assert_eq!(network.flood(&own), vec![own; FLOOD]);
}

#[test]
#[ignore = "needs sshd, Open vSwitch and root"]
fn a_stray_carries_frames_and_keeps_its_vlans_until_it_is_cleared() {
    let network = Network::start();
    let Network { west, east, switch, domain, .. } = &network;
    network.connect("--bandwidth 1G --from-vlan untagged --to-vlan 200");
    let stray = domain.lose_store();
    assert!(stray.ends_with("on east VLAN 200, west untagged"), "{stray}");
    let again = "reserve alpha:r1:west alpha:r1:east --bandwidth 1G --duration 1h --to-vlan 200";
    domain.run(again).refused("NO_PATH");
    assert_eq!(west.pass(&Frame::plain(), east), Frame::plain().tagged(200, 3));
    domain.run("device clear r1").ok();
    assert_eq!(switch.flows("r1"), [""; 0]);
}
