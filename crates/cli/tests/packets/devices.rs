//! What `idc device` says of a real switch.

use idc_test_support::{
    frame::Frame,
    harness::{eventually, text},
    web::Visitor,
};
use serde_json::{Value, json};

use crate::network::{Network, UNTAGGED};

fn device(network: &Network, domain: &str, node: &str) -> Value {
    network.lab.run(domain, &format!("device show {node}")).ok()["devices"][0].take()
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn counters_agree_with_the_frames_and_outlast_a_change_of_rate() {
    let network @ Network { west, east, switch, .. } = &Network::start();
    let circuit = network.connect(&format!("--bandwidth 8kbps {UNTAGGED}"));
    let kilobyte = Frame { length: 1000 - 42, ..Frame::ipv4() };
    for _ in 0..60 {
        west.send(&kilobyte);
    }
    let passed = east.drain().len();
    for _ in 0..3 {
        east.pass(&kilobyte, west);
    }
    switch.settle();

    let at = |domain, node| device(network, domain, node)["directives"][0]["counters"].take();
    let counters = || at("alpha", "a1");
    // A frame is longer by its tag at the later meters, which may drop a few more.
    let dropped = |domain, node| {
        let excess = at(domain, node)["excess_packets"].take();
        excess.as_array().unwrap().iter().map(|count| count.as_u64().unwrap()).sum::<u64>()
    };
    let excess = 60 - passed as u64 - dropped("beta", "b1") - dropped("gamma", "g1");
    assert!(excess > 0);
    // What comes back has a tag as it reaches this switch.
    let wanted =
        json!({"packets": [60, 3], "bytes": [60_000, 3012], "excess_packets": [excess, 0]});
    assert_eq!(counters(), wanted);
    let traffic = Visitor::of(&network.lab, "alpha").call("traffic", json!({"id": circuit["id"]}));
    assert_eq!(traffic["nodes"][0], json!({"node": "a1", "up": true, "counters": wanted}));
    network.order("modify --bandwidth 1M", &circuit);
    assert_eq!(counters(), wanted);
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn a_port_that_goes_down_and_a_switch_that_stops_are_shown() {
    let mut network = Network::start();
    let shown = |network: &Network, key: &str| device(network, "gamma", "g1")[key].take();
    eventually("the ports are up", || shown(&network, "ports")["east"] == true);
    assert_eq!(shown(&network, "problem"), Value::Null);
    network.switch.run("ip link set east down");
    eventually("the port is down", || shown(&network, "ports")["east"] == false);
    network.switch.kill_daemon();
    eventually("the switch is missed", || {
        shown(&network, "problem").as_str().is_some_and(|problem| problem.contains("g1.mgmt"))
    });
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn what_is_rendered_is_what_is_sent() {
    let network @ Network { lab, switch, .. } = &Network::start();
    let selector = "--layer3 --protocol tcp --src-ip 192.0.2.0/24 --dst-port 5000-5004 --dscp ef";
    let contents = || {
        let lines = [switch.flows("a1"), switch.meters("a1")].concat();
        lines.iter().map(|line| line.replace("send_flow_rem ", "")).collect::<Vec<_>>()
    };
    let circuits = [UNTAGGED, "--from-vlan 10", "--whole-port", selector].map(|options| {
        let circuit = network.connect(&format!("--bandwidth 20M {options}"));
        let scripts = ["", "--teardown"].map(|flag| {
            let render = format!("device render {} --node a1 {flag}", text(&circuit["id"]));
            lab.run("alpha", &render).ok()["renderings"][0]["text"].take()
        });
        let sent = contents();
        network.order("cancel", &circuit);
        network.await_contents(&[]);
        (scripts, sent)
    });

    // It would remove the copies, whose circuits are over.
    lab.kill("alpha");
    let replay = |script: &Value| {
        for (command, rest) in text(script).lines().filter_map(|line| line.split_once(' ')) {
            switch.ofctl(&format!("{command} a1 '{rest}'"));
        }
        contents()
    };
    for ([setup, teardown], sent) in circuits {
        assert!(sent.len() > 2, "{sent:?}");
        assert_eq!(replay(&setup), sent);
        assert_eq!(replay(&teardown), [""; 0]);
    }
}
