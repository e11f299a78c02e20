//! Times the setup of a circuit across three domains of Open vSwitch, beside the floor under it.
//!
//! It needs root and the packages of `tests/suites/openvswitch.sh`:
//! `cargo bench -p idc-cli --bench setup`.

// As in a test, any failure ends the run.
#![allow(clippy::unwrap_used)]

mod floor;

use std::time::{Duration, Instant};

use floor::Floor;
use idc_client::{Client, Profile};
use idc_model::{Signal, State, Token};
use idc_test_support::{
    harness::{Lab, text},
    meshes::Mesh,
    open_vswitch::OpenVswitch,
};

/// The kinds of step take turns, so that a change in the machine's load meets them all.
const ROUNDS: usize = 20;
const STEPS_PER_ROUND: usize = 50;
/// The user's call to alpha, alpha's to beta, and beta's to gamma.
const CALLS: u32 = 3;

/// The switches and controllers of `examples/openvswitch`.
fn start() -> (Lab, OpenVswitch) {
    let switch = OpenVswitch::start(&["s1", "s2", "s3"]);
    switch.join(("s1", "s1east"), ("s2", "s2west"));
    switch.join(("s2", "s2east"), ("s3", "s3west"));
    for (bridge, port) in [("s1", "s1west"), ("s3", "s3east")] {
        switch.namespace.cable(port, &switch.namespace, &format!("{bridge}host"));
        switch.vsctl(&format!("add-port {bridge} {port}"));
    }
    let examples = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/openvswitch");
    let files = ["alpha", "beta", "gamma"].map(|domain| {
        let file = std::fs::read_to_string(format!("{examples}/{domain}/topology.toml")).unwrap();
        (domain, file.replace("unix:..", &format!("unix:{}", switch.folder().display())))
    });
    (Lab::of(&Mesh(files.into())), switch)
}

async fn signal(client: &Client, signal: Signal, token: &Token, wanted: State) -> Duration {
    let start = Instant::now();
    assert_eq!(client.signal(signal, token).await.unwrap().state, wanted);
    start.elapsed()
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    // `cargo test --all-targets` runs this too, without the flag, and must not need root.
    if !std::env::args().any(|argument| argument == "--bench") {
        return;
    }
    let (lab, switch) = start();
    let request = "reserve alpha:s1:s1west gamma:s3:s3east --bandwidth 20M --duration 1h --manual";
    let token = Token::new(text(&lab.run("alpha", request).ok()["token"]));
    let profile = Profile::load(lab.profile("alpha")).unwrap();
    let client = Client::new(&profile).unwrap();
    let mut floor = Floor::open(&profile, &lab.state(), &switch.folder().join("s2.mgmt")).await;

    let [mut calls, mut syncs, mut flow_mods, mut setups, mut teardowns] =
        [const { Vec::new() }; 5];
    for _ in 0..ROUNDS {
        for _ in 0..STEPS_PER_ROUND {
            calls.push(floor.call().await);
        }
        syncs.extend((0..STEPS_PER_ROUND).map(|_| floor.sync()));
        flow_mods.extend((0..STEPS_PER_ROUND).map(|_| floor.flow_mod()));
        for _ in 0..STEPS_PER_ROUND {
            setups.push(signal(&client, Signal::Setup, &token, State::Active).await);
            teardowns.push(signal(&client, Signal::Teardown, &token, State::Reserved).await);
        }
    }

    println!("{:<22}{:>10}{:>10}", "microseconds", "median", "p99");
    let call = report("empty call", calls);
    let rest = report("sync", syncs) + report("flow-mod and barrier", flow_mods);
    let setup = report("setup", setups);
    report("teardown", teardowns);
    let floor = call * CALLS + rest;
    println!("floor: {CALLS} calls + 1 sync + 1 flow-mod = {} microseconds", floor.as_micros());
    println!("setup / floor: {:.2}", setup.div_duration_f64(floor));
}

/// Prints a row, and gives its median.
fn report(name: &str, mut times: Vec<Duration>) -> Duration {
    times.sort();
    let [median, p99] = [50, 99].map(|percent| times[times.len() * percent / 100]);
    println!("{name:<22}{:>10}{:>10}", median.as_micros(), p99.as_micros());
    median
}
