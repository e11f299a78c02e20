//! The example that builds three domains of Open vSwitch.

use std::process::Command;

use idc_test_support::harness::{Answer, assert_holds};

#[test]
#[ignore = "needs Open vSwitch and root"]
fn the_example_shows_traffic_only_during_its_circuit() {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples/openvswitch/run");
    let answer = Answer::of(Command::new(script).arg(env!("CARGO_BIN_EXE_idc")));
    let stages: Vec<_> = answer.text().split("\n== ").collect();
    let [before, during, after] = stages[..] else { panic!("{answer:#?}") };
    assert_holds(during, &[" 3 received", "Mbits/sec"]);
    for stage in [before, after] {
        assert_holds(stage, &[" 0 received", "iperf3: unable to connect"]);
    }
}
