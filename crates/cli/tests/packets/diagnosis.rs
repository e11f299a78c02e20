//! `idc diagnose` on real switches: each fault is made by hand, and must be named.

use idc_test_support::{
    frame::Frame,
    harness::{Answer, assert_holds, eventually, text},
};
use serde_json::Value;

use crate::network::{Network, UNTAGGED};

fn diagnose(network: &Network, circuit: &Value, options: &str) -> Answer {
    network.lab.run("alpha", &format!("diagnose {} {options}", text(&circuit["id"])))
}

/// The findings that come with advice, each as its domain, its subject, its message and that advice.
fn remarks(answer: &Answer) -> Vec<String> {
    let diagnosis = answer.json();
    let findings = diagnosis["findings"].as_array().unwrap().iter();
    let line = |each: &Value| {
        ["domain", "subject", "message", "advice"].map(|key| text(&each[key])).join(" | ")
    };
    findings.filter(|each| each["advice"].is_string()).map(line).collect()
}

/// How many frames of any kind each host has received.
fn received(network: &Network) -> [u64; 2] {
    [&network.west, &network.east].map(|host| {
        let links: Value =
            serde_json::from_str(&host.namespace.run("ip -json -stats link show eth0")).unwrap();
        links[0]["stats64"]["rx"]["packets"].as_u64().unwrap()
    })
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn test_frames_cross_every_link_both_ways_reach_no_customer_and_leave_nothing_behind() {
    let network = Network::start();
    for options in [UNTAGGED, "--from-vlan 7 --to-vlan 8", "--dst-ip 192.0.2.0/24"] {
        let circuit = network.connect(&format!("--bandwidth 10M {options}"));
        let before = (network.contents(), received(&network));
        let diagnosis = diagnose(&network, &circuit, "--probe").ok();
        let findings = diagnosis["findings"].as_array().unwrap();
        let crossings = findings.iter().filter(|each| text(&each["message"]).contains("both"));
        assert_eq!(crossings.count(), 3, "{diagnosis}");
        assert_eq!((network.contents(), received(&network)), before);
        network.order("cancel", &circuit);
    }
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn show_has_the_traffic_of_a_circuit() {
    let network = Network::start();
    let circuit = network.connect(&format!("--bandwidth 10M {UNTAGGED}"));
    for _ in 0..3 {
        network.west.pass(&Frame::ipv4(), &network.east);
    }
    network.switch.settle();
    let said = network.lab.read("alpha", &format!("show {}", text(&circuit["id"])));
    assert_holds(&said, &["TRAFFIC AT", "alpha:a2", "3 packets"]);
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn a_cut_link_is_named() {
    let network = Network::start();
    let circuit = network.connect("--bandwidth 10M");
    network.switch.run("ip link set b1-g1 down");
    network.lab.await_state("alpha", text(&circuit["id"]), "down");
    let answer = diagnose(&network, &circuit, "--probe");
    assert_eq!(answer.status, Some(1));
    let found = remarks(&answer);
    assert_holds(&found.join("\n"), &["beta:b1:b1-g1 is down"]);
    assert!(!found.iter().any(|each| each.starts_with("alpha")), "{found:?}");

    network.switch.run("ip link set b1-g1 up");
    eventually("all is well", || diagnose(&network, &circuit, "--probe").status == Some(0));
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn a_customers_port_that_is_down_is_named_and_no_job_is_started_into_it() {
    let network = Network::start();
    let circuit = network.connect("--bandwidth 10M");
    network.east.namespace.run("ip link set eth0 down");
    network.lab.await_state("alpha", text(&circuit["id"]), "down");
    let found = remarks(&diagnose(&network, &circuit, ""));
    let named = "gamma | g1:east | the customer's port is down";
    assert!(matches!(&found[..], [one] if one.starts_with(named)), "{found:?}");

    let other = network.book("--bandwidth 10M");
    let line = format!("run --token {} -- echo started", text(&other["token"]));
    let job = Answer::of(&mut network.lab.command("alpha", &line));
    assert_eq!((job.status, job.stdout.as_str()), (Some(1), ""));
    assert_holds(&job.stderr, &["DEVICE_FAILED", "gamma:g1:east is down"]);

    network.east.namespace.run("ip link set eth0 up");
    network.lab.await_state("alpha", text(&circuit["id"]), "active");
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn a_flow_that_is_deleted_by_hand_is_named_whether_or_not_it_is_back_yet() {
    let network = Network::start();
    let circuit = network.connect("--bandwidth 10M");
    let whole = network.contents();
    network.switch.ofctl("del-flows b1 in_port=b1-a2");
    let at_once = remarks(&diagnose(&network, &circuit, ""));
    assert!(!at_once.is_empty(), "nothing is found");
    assert!(
        at_once.iter().all(|each| each.starts_with("beta | b1 | ") && each.contains("flow")),
        "{at_once:?}"
    );

    network.await_contents(&whole);
    let later = remarks(&diagnose(&network, &circuit, "--probe"));
    assert_holds(&later.concat(), &["beta | b1 | its flows were deleted", "who else changes it"]);
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn two_swapped_border_cables_are_found_by_the_probe_alone() {
    let network = Network::with_second_border();
    let circuit = network.connect("--bandwidth 10M --via beta:b1:b1-g1");
    diagnose(&network, &circuit, "--probe").ok();

    // The two cables trade their ports on g1.
    network.switch.vsctl("del-port g1 g1-b1 -- del-port g1 g1-spare");
    network.switch.run(
        "ip link set g1-b1 down name held; ip link set g1-spare down name g1-b1 up
         ip link set held name g1-spare up",
    );
    network.switch.vsctl("add-port g1 g1-b1 -- add-port g1 g1-spare");
    eventually("no controller knows of a fault", || {
        let answer = diagnose(&network, &circuit, "");
        answer.status == Some(0) && answer.json()["state"] == "active"
    });

    let before = received(&network);
    let answer = diagnose(&network, &circuit, "--probe");
    assert_eq!(answer.status, Some(1));
    assert_holds(
        &remarks(&answer).join("\n"),
        &[
            "gamma | g1:g1-spare | a test frame from beta",
            "miswired",
            "swap the cables at g1:g1-spare and g1:g1-b1",
        ],
    );
    assert_eq!(received(&network), before);
}
