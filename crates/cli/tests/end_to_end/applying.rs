//! `idc topology apply` on a running controller.

use idc_test_support::{
    harness::{ENDS, Lab, assert_holds, each, eventually, text, window},
    meshes::Mesh,
};

#[test]
fn a_booking_that_no_longer_fits_is_reported_and_kept() {
    let lab = Lab::example();
    let booked = lab.run("alpha", &format!("reserve {ENDS} --bandwidth 6G {}", window(1, 2))).ok();
    let apply = |old, new, options| {
        let file = lab.file("beta.toml", &Mesh::example().replace("beta", old, new).0["beta"]);
        lab.run("beta", &format!("topology apply {file} {options}")).ok()
    };
    assert_eq!(apply("1000-1999", "1000-2999", "")["misfit_count"], 0);
    for (old, new, cause) in [
        ("\"10Gbps\"", "\"5Gbps\"", "has 6Gbps booked, and room for 5Gbps"),
        ("1000-1999", "1500-1999", "does not allow VLAN 1000"),
        (
            "name = \"boston\"",
            "name = \"boston\"\nvlan_translation = false",
            "boston does not translate",
        ),
        ("gamma:paris:to-beta", "gamma:paris:other", "beta:london:to-gamma leads elsewhere"),
        (":express", ":fast", "beta:boston:express is gone"),
    ] {
        let review = apply(old, new, "--dry-run");
        assert_eq!(each(&review["misfits"], "reservation"), [booked["id"].clone()]);
        assert_holds(text(&review["misfits"][0]["reason"]), &[cause]);
    }
    assert_eq!(apply(":express", ":fast", "")["misfit_count"], 1);
    lab.restart("beta");
    lab.assert_holds_exactly(&[&booked]);
    let path = lab.run("alpha", &format!("path {ENDS} --bandwidth 1G {}", window(1, 2))).ok();
    assert!(each(&path["hops"], "port").contains(&"beta:boston:fast".into()));
    let moved = lab.run("alpha", &format!("modify {} --bandwidth 6G", text(&booked["id"]))).ok();
    assert!(each(&moved["path"]["hops"], "port").contains(&"beta:boston:fast".into()));
    lab.assert_holds_exactly(&[&moved]);
}

#[test]
fn a_large_topology_is_applied_and_advertised() {
    let lab = Lab::example();
    let nodes: String = (0..20_000)
        .map(|number| format!("\n[[node]]\nname = 'a-node-with-quite-a-long-name-number-{number}'"))
        .collect();
    let mesh = Mesh::example()
        .add("gamma", &nodes)
        .add("gamma", "\n[[port]]\nname = 'paris:new'\ncapacity = '1G'");
    assert!(mesh.0["gamma"].len() > 1 << 20);
    lab.run("gamma", &format!("topology apply {}", lab.file("gamma.toml", &mesh.0["gamma"]))).ok();
    eventually("alpha hears of the port", || {
        lab.read("alpha", "topology show gamma").contains("paris:new")
    });
}

#[test]
fn a_topology_that_is_anothers_or_would_void_a_rule_is_refused() {
    let lab = Lab::with_policy(
        &Mesh::example(),
        "beta",
        "[[rule]]\nid = 'shut'\nports = 'boston:express'\ndeny = true",
    );
    let mesh = Mesh::example().replace("beta", ":express", ":fast");
    for (domain, cause) in
        [("alpha", "the topology of alpha, not of beta"), ("beta", "change the policy first")]
    {
        let file = lab.file("new.toml", &mesh.0[domain]);
        lab.run("beta", &format!("topology apply {file}"))
            .refused_saying("INVALID_ARGUMENT", &[cause]);
    }
}
