//! Controllers and switches that fail, and what others have put on a switch.

use std::fs;

use idc_test_support::{
    frame::Frame,
    harness::{assert_holds, each, eventually, text},
};
use serde_json::json;

use crate::{
    layer2::AF11,
    network::{ENDS, Network, UNTAGGED},
};

#[track_caller]
fn assert_carries(Network { west, east, .. }: &Network) {
    assert_eq!(west.pass(&Frame::ipv4(), east), Frame::ipv4().marked(AF11));
    assert_eq!(east.pass(&Frame::ipv4(), west), Frame::ipv4().marked(AF11));
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn traffic_outlives_a_controller_which_then_catches_up_and_leaves_the_flows_of_others() {
    let network @ Network { lab, switch, .. } = &Network::start();
    switch
        .ofctl("add-meter b1 meter=1,kbps,burst,stats,band=type=drop,rate=100000,burst_size=50000");
    switch.ofctl("add-flow b1 cookie=7,in_port=b1-a2,dl_vlan=999,actions=meter:1,output:b1-g1");
    switch.ofctl("add-flow b1 priority=0,actions=drop");
    let foreign = network.contents();
    let kept = network.connect(&format!("--bandwidth 100M {UNTAGGED}"));
    let wanted = network.contents();
    let ended = network.connect("--bandwidth 100M --from-vlan 10 --to-vlan 10");

    lab.kill("beta");
    switch.settle();
    assert_carries(network);
    network.order("cancel", &ended);
    lab.resume("beta");
    network.await_contents(&wanted);
    assert_carries(network);

    network.order("cancel", &kept);
    network.await_contents(&foreign);
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn a_switch_that_has_lost_its_flows_gets_them_back() {
    let mut network = Network::start();
    network.connect(&format!("--bandwidth 100M {UNTAGGED}"));
    let wanted = network.contents();

    network.switch.kill_daemon();
    network.switch.start_daemon();
    // The new daemon has its bridges once it has taken in a change.
    network.switch.vsctl("set open_vswitch . external_ids:restarted=true");
    network.await_contents(&wanted);
    assert_carries(&network);

    for loss in ["del-flows b1", "del-meters a1"] {
        network.switch.ofctl(loss);
        network.await_contents(&wanted);
        assert_carries(&network);
    }
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn a_setup_that_one_switch_refuses_is_undone_on_all() {
    let network @ Network { lab, switch, .. } = &Network::start();
    let circuit = network.book(&format!("--bandwidth 100M {UNTAGGED}"));
    switch.vsctl(
        "-- --id=@small create flow_table flow_limit=2 overflow_policy=refuse \
         -- set bridge g1 flow_tables:0=@small",
    );
    let setup = lab.run("alpha", &format!("signal setup --token {}", text(&circuit["token"])));
    setup.refused_saying("DEVICE_FAILED", &["gamma", "the flow table is full"]);
    network.await_contents(&[]);
    assert_eq!(lab.states(text(&circuit["id"])), ["reserved"; 3]);

    switch.vsctl("clear bridge g1 flow_tables");
    network.order("signal setup", &circuit);
    assert_carries(network);
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn a_lost_store_leaves_strays_that_carry_traffic_and_keep_their_vlans_until_they_are_cleared() {
    let network @ Network { lab, switch, .. } = &Network::start();
    network.connect(&format!("--bandwidth 100M {UNTAGGED}"));
    let made = network.contents();
    lab.kill("gamma");
    fs::remove_dir_all(lab.state().join("gamma/store")).unwrap();
    lab.resume("gamma");
    let strays = || lab.run("gamma", "device strays").ok()["strays"].clone();
    eventually("the stray is listed", || each(&strays(), "node") == ["g1"]);
    assert_holds(text(&strays()[0]["description"]), &["g1-b1 VLAN 300", "east untagged"]);
    assert_eq!(
        each(&lab.run("gamma", "status").json()["troubles"], "kind").last().unwrap(),
        "stray"
    );
    assert_eq!(network.contents(), made);
    assert_carries(network);

    lab.wait_until_reachable("alpha", "gamma", true);
    let again = format!("reserve {ENDS} --duration 1h --bandwidth 1M --to-vlan untagged");
    lab.run("alpha", &again).refused("NO_PATH");
    let later = network.connect("--bandwidth 1M");
    assert_carries(network);
    assert_eq!(lab.run("gamma", "device clear g1").ok()["cleared"], 1);
    assert_eq!(strays(), json!([]));
    network.order("cancel", &later);
    assert_eq!([switch.flows("g1"), switch.meters("g1")].concat(), [""; 0]);

    let log = fs::read_to_string(lab.state().join("gamma/controller.log")).unwrap();
    assert_holds(&log, &["no record accounts", "switch: it is cleared", "switch: it is torn down"]);
    assert_holds(
        &lab.read("gamma", "audit --action device"),
        &["device clear", "strays removed: 1"],
    );
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn a_renamed_node_keeps_its_flows_at_once_and_at_the_next_start() {
    let network @ Network { lab, .. } = &Network::start();
    network.connect(&format!("--bandwidth 100M {UNTAGGED}"));
    let made = network.contents();
    let topology = fs::read_to_string(lab.mesh().join("alpha/topology.toml")).unwrap();
    let renamed = topology.replace("name = 'a1'", "name = 'new'").replace("'a1:", "'new:");
    lab.run("alpha", &format!("topology apply {}", lab.file("renamed.toml", &renamed))).ok();
    for _ in 0..2 {
        let strays = || lab.run("alpha", "device strays").ok()["strays"].clone();
        eventually("the new name has a stray", || each(&strays(), "node") == ["new"]);
        assert_eq!(network.contents(), made);
        assert_carries(network);
        lab.wait_until_reachable("alpha", "gamma", true);
        let again = "reserve alpha:new:west gamma:g1:east --duration 1h --bandwidth 1M";
        lab.run("alpha", &format!("{again} --from-vlan untagged")).refused("NO_PATH");
        lab.restart("alpha");
    }
}
