//! The audit trail, and usage.

use std::{thread, time::Duration};

use idc_test_support::{
    harness::{ENDS, Lab, assert_holds, each, hour, text, window},
    meshes::Mesh,
};
use serde_json::{Value, json};

#[test]
fn the_audit_trail_has_grants_and_refusals_in_each_domain_and_survives_a_kill() {
    let lab =
        Lab::with_policy(&Mesh::example(), "beta", "[[rule]]\nid = 'small'\nmax_bandwidth = '2G'");
    lab.add_user("ann@alpha", "--role user");
    let booked = lab.run("ann@alpha", &format!("reserve {ENDS} --bandwidth 1G --duration 1h")).ok();
    let id = text(&booked["id"]);
    let token = text(&booked["token"]);
    lab.run("ann@alpha", &format!("signal teardown --token {token}")).ok();
    lab.run("ann@alpha", &format!("reserve {ENDS} --bandwidth 3G --duration 1h"))
        .refused("POLICY_DENIED");
    lab.run("ann@alpha", "audit").refused("PERMISSION_DENIED");
    lab.run("ann@alpha", &format!("cancel {id}")).ok();
    lab.restart("alpha");
    lab.restart("beta");

    let trail = |domain, filter: &str| {
        let all = lab.run(domain, &format!("audit {filter}")).ok()["decisions"].take();
        let line = |each: &Value| {
            format!("{} {}", text(&each["action"]), each["refusal"].as_str().unwrap_or("ok"))
        };
        all.as_array().unwrap().iter().map(line).collect::<Vec<_>>()
    };
    let asked = [
        "reserve ok",
        "signal teardown ok",
        "reserve POLICY_DENIED",
        "audit PERMISSION_DENIED",
        "cancel ok",
    ];
    assert_eq!(trail("alpha", "--user ann@alpha"), asked);
    assert_eq!(trail("alpha", "--user ann@alpha --refused --since 1h"), asked[2..4]);
    assert_eq!(trail("alpha", &format!("--reservation {id} --action signal")), asked[1..2]);
    assert_eq!(trail("beta", "--domain alpha"), ["reserve ok", "path POLICY_DENIED", "cancel ok"]);
    assert!(trail("alpha", "--until 1h").is_empty() && trail("alpha", "--since +1h").is_empty());
    let for_people = lab.read("alpha", "audit");
    assert_holds(&for_people, &["ann@alpha", "the rule small of beta", "3Gbps"]);
    assert!(!for_people.contains(token.rsplit('.').next().unwrap()));
}

#[test]
fn usage_is_summed_over_a_period_by_user_group_peer_and_port() {
    let lab = Lab::example();
    lab.add_user("ann@alpha", "--role user --group =sum");
    lab.run("ann@alpha", &format!("reserve {ENDS} --bandwidth 2G {}", window(1, 5))).ok();
    lab.book(&format!("--bandwidth 500M {}", window(3, 4)));
    let cancelled = lab.book(&format!("--bandwidth 5G {}", window(2, 3)));
    lab.run("alpha", &format!("cancel {cancelled}")).ok();

    let usage = lab.run("beta", &format!("usage {}", window(2, 10))).ok()["usage"].take();
    let rows: Vec<_> =
        each(&usage, "name").into_iter().zip(each(&usage, "booked_gbps_hours")).collect();
    let expected = [
        ("admin@alpha", 0.5),
        ("ann@alpha", 6.0),
        ("=sum@alpha", 6.0),
        ("alpha", 6.5),
        ("gamma", 6.5),
        ("beta:boston:express", 6.5),
        ("beta:boston:to-alpha", 6.5),
        ("beta:london:express", 6.5),
        ("beta:london:to-gamma", 6.5),
    ];
    assert_eq!(rows, expected.map(|(name, hours)| (json!(name), json!(hours))));
    let csv = lab.read("beta", &format!("usage {} --by group --csv", window(2, 10)));
    assert_eq!(
        csv.lines().nth(1).unwrap(),
        format!("{},{},group,'=sum@alpha,6,0", hour(2), hour(10))
    );
    lab.run("ann@alpha", "usage").refused("PERMISSION_DENIED");
}

#[test]
fn what_a_circuit_used_stays_on_record_after_it_is_cancelled() {
    let lab = Lab::example();
    let id = lab.book("--bandwidth 3600M --duration 1h --manual");
    for step in ["signal setup", "cancel"] {
        thread::sleep(Duration::from_millis(1100));
        lab.run("alpha", &format!("{step} {id}")).ok();
    }
    lab.restart("gamma");
    let usage = lab.run("gamma", "usage --by user --end +2h").ok();
    let [booked, active] = ["booked", "active"]
        .map(|kind| usage["usage"][0][format!("{kind}_gbps_hours")].as_f64().unwrap());
    // A second of it is a thousandth.
    assert!(0.001 <= active && active < booked && booked < 1.0, "{usage}");
}
