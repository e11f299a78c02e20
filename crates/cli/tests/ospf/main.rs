//! The real `idc` binary follows real FRR routers. `tests/run` installs FRR and runs these.

// The whole crate is tests, helpers included.
#![allow(clippy::unwrap_used)]

mod network;
mod router;

use std::fs;

use idc_test_support::harness::{assert_holds, each, eventually, text};
use network::{DETOUR_COST, DIRECT_COST, Network};
use rustix::process::Signal;
use serde_json::json;

const FOUR_GIGABITS: &str = "interface direct, link-params, max-rsv-bw 5e8";

#[test]
#[ignore = "needs FRR and root"]
fn paths_and_advertisements_follow_the_routers() {
    let network = Network::start();
    let path = network.request("path", "--bandwidth 8G").ok();
    assert_eq!((&path["cost"], &path["delay_us"]), (&json!(DIRECT_COST), &json!(1500)));
    assert_eq!(path["hops"][1], json!({"port": "alpha:west:direct", "vlan": 700, "loose": false}));
    let detour = network.request("path", "--bandwidth 1G --exclude express").ok();
    let unnamed = ["alpha:north:10.0.23.2", "alpha:east:10.0.23.3"];
    assert_eq!(each(&detour["hops"], "port")[3..5], unnamed);
    assert_eq!((network.cost("9G"), network.cost("41G")), (Some(DETOUR_COST), None));
    let export = network.run("alpha", "topology export --format dot").ok();
    assert_holds(text(&export["document"]), &["north:10.0.23.2 - east:10.0.23.3", "8Gbps"]);

    let (id, cost) = network.book("3G");
    assert_eq!(cost, DIRECT_COST);
    network.east.ip("link set direct down");
    network.await_direct("a link fails", None);
    assert_eq!(network.cost("1G"), Some(DETOUR_COST));
    network.assert_booked(&id);

    network.east.ip("link set direct up");
    network.await_direct("the link returns", Some(8));
    assert_eq!((network.cost("5G"), network.cost("6G")), (Some(DIRECT_COST), Some(DETOUR_COST)));

    network.east.configure(FOUR_GIGABITS);
    network.await_direct("its bandwidth changes", Some(4));
    assert_eq!((network.cost("1G"), network.cost("2G")), (Some(DIRECT_COST), Some(DETOUR_COST)));

    // North can no longer withdraw what it has said, so its LSAs stay in the database.
    network.north.ip("link set uphill down");
    network.north.ip("link set downhill down");
    eventually("north is cut off", || network.advertised().len() == 1);
    assert_eq!(network.cost("2G"), None);
}

#[test]
#[ignore = "needs FRR and root"]
fn losing_ospfd_loses_no_booking() {
    let mut network = Network::start();
    let (id, _) = network.book("2G");
    network.west.stop_ospfd(Signal::KILL);
    let log = network.lab.state().join("alpha/controller.log");
    eventually("the loss is logged", || {
        fs::read_to_string(&log).unwrap().contains("ospfd closed the connection")
    });
    network.assert_booked(&id);
    assert_eq!(network.book("1G").1, DIRECT_COST);

    network.east.configure(FOUR_GIGABITS);
    network.west.start_ospfd();
    network.await_direct("ospfd is back, with news", Some(4));

    // A controller that starts without ospfd has none of its links, but all of its bookings.
    network.west.stop_ospfd(Signal::TERM);
    network.lab.kill("alpha");
    network.inside(&network.lab.lab_command("start alpha")).ok();
    network.await_direct("the controller starts without ospfd", None);
    network.assert_booked(&id);

    network.west.start_ospfd();
    eventually("every link is back", || network.advertised().len() == 3);
    assert_eq!((network.cost("1G"), network.cost("2G")), (Some(DIRECT_COST), Some(DETOUR_COST)));
    network.run("alpha", &format!("cancel {id}")).ok();
    assert_eq!(network.cost("3G"), Some(DIRECT_COST));
}

#[test]
#[ignore = "needs FRR and root"]
fn a_circuit_leaves_a_link_that_ospf_loses() {
    let network = Network::start();
    let circuit = network
        .run("alpha", "reserve alpha:west:host beta:hub:host --bandwidth 1G --duration 1h")
        .ok();
    let cost = || {
        network.run("beta", &format!("show {}", text(&circuit["id"]))).ok()["path"]["cost"].take()
    };
    assert_eq!(cost(), DIRECT_COST);
    network.east.ip("link set direct down");
    eventually("it is rerouted", || cost() == DETOUR_COST);
    assert_eq!(each(&network.run("alpha", "outage list").ok()["outages"], "cause"), ["ospf"]);
}
