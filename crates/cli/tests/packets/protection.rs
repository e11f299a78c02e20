//! A link that is cut under traffic.

use idc_test_support::{
    frame::Frame,
    harness::{each, eventually, text},
    host::Wire,
    ring::Ring,
};

/// Sends in both directions until both ends receive, and says whether delta carried that.
#[track_caller]
fn passes_through_delta(Ring { west, east, switch, .. }: &Ring) -> bool {
    eventually("traffic passes both ways", || {
        for host in [west, east] {
            host.send(&Frame::ipv4());
        }
        [west, east].map(|host| host.drain().len()) == [1, 1]
    });
    let tap = Wire::at(&switch.namespace, "d1-a1");
    west.pass(&Frame::ipv4(), east);
    !tap.drain().is_empty()
}

#[test]
#[ignore = "needs Open vSwitch and root"]
fn traffic_returns_on_another_path_after_a_cut_and_on_its_own_after_the_repair() {
    let ring @ Ring { lab, switch, .. } = &Ring::start();
    let contents = || {
        ["a1", "b1", "g1", "d1"]
            .map(|bridge| [switch.flows(bridge), switch.meters(bridge)].concat())
    };
    for (options, link) in
        [("--protect dedicated", "b1-g1"), ("--protect shared", "a1-b1"), ("", "b1-g1")]
    {
        let circuit = ring.connect(options);
        let show = || lab.run("gamma", &format!("show {}", text(&circuit["id"]))).ok();
        assert!(!passes_through_delta(ring));
        let before = contents();

        switch.run(&format!("ip link set {link} down"));
        assert!(passes_through_delta(ring), "{options}");
        assert_eq!((&show()["state"], &show()["home_path"]), (&circuit["state"], &circuit["path"]));
        assert!(
            each(&lab.run("beta", "outage list").ok()["outages"], "cause")
                .contains(&"switch".into())
        );
        // The ends still take what comes by the working path, which lets the circuit return with no gap.
        assert_eq!(contents()[1], before[1]);
        assert!(switch.flows("g1").iter().any(|flow| flow.contains("in_port=\"g1-b1\"")));

        switch.run(&format!("ip link set {link} up"));
        eventually("the circuit is as it was", || {
            contents() == before && show()["path"] == circuit["path"]
        });
        assert!(!passes_through_delta(ring));
        lab.run("alpha", &format!("cancel {}", text(&circuit["id"]))).ok();
        assert!(contents().iter().all(Vec::is_empty));
    }
}
