//! `idc modify` changes all or nothing.

use idc_test_support::{
    harness::{ENDS, Lab, each, eventually, hour, text, window},
    meshes::Mesh,
};
use serde_json::Value;

fn modify(
    lab: &Lab,
    who: &str,
    reservation: &Value,
    options: &str,
) -> idc_test_support::harness::Answer {
    lab.run(who, &format!("modify {} {options}", text(&reservation["id"])))
}

#[test]
fn a_change_counts_the_old_share_as_free_and_one_that_does_not_fit_changes_nothing() {
    let lab = Lab::example();
    let booked = lab
        .run("alpha", &format!("reserve {ENDS} --bandwidth 6G --max-delay 50ms {}", window(1, 2)))
        .ok();
    let grown = modify(&lab, "alpha", &booked, "--bandwidth 8G").ok();
    for kept in ["id", "start", "end", "path", "token"] {
        assert_eq!(grown[kept], booked[kept], "{kept}");
    }
    // The way through reykjavik has room, but is slower than was first asked for.
    lab.restart("alpha");
    modify(&lab, "alpha", &booked, "--bandwidth 12G")
        .refused_saying("NO_PATH", &["At most 10Gbps"]);
    modify(&lab, "alpha", &booked, &format!("--end {}", hour(1))).refused("INVALID_ARGUMENT");
    modify(&lab, "alpha", &booked, "").refused("INVALID_ARGUMENT");
    lab.assert_holds_exactly(&[&grown]);

    let shifted = modify(&lab, "gamma", &booked, &format!("--start {} --end never", hour(3))).ok();
    assert_eq!(
        (&shifted["start"], &shifted["end"], &shifted["token"]),
        (&hour(3).into(), &Value::Null, &Value::Null)
    );
    lab.assert_holds_exactly(&[&shifted]);
    lab.run("beta", &format!("cancel {}", text(&booked["id"]))).ok();
    modify(&lab, "alpha", &booked, "--bandwidth 1G").refused_saying("CONFLICT", &["cancelled"]);
    assert!(lab.holds_nothing());
}

#[test]
fn an_active_circuit_moves_through_other_domains_and_keeps_its_token_and_its_vlans() {
    let lab =
        Lab::of(&Mesh::diamond().replace("beta", "reservable = \"80%\"", "reservable = \"1%\""));
    let booked = lab
        .run("beta", &format!("reserve {ENDS} --bandwidth 2G --duration 1h --from-vlan 150-160"))
        .ok();
    let id = text(&booked["id"]);
    lab.run("beta", &format!("signal setup {id}")).ok();
    let rival = lab.run("alpha", &format!("reserve {ENDS} --bandwidth 7G --duration 2h")).ok();

    let moved = modify(&lab, "beta", &booked, "--bandwidth 4G").ok();
    assert_eq!(
        (&moved["path"]["cost"], &moved["state"], &moved["token"]),
        (&200.into(), &"active".into(), &booked["token"])
    );
    assert_eq!(moved["path"]["hops"][0]["vlan"], 150);
    assert_eq!(lab.states(id), ["active"; 4]);
    lab.assert_holds_exactly(&[&moved, &rival]);
    lab.run("delta", &format!("signal teardown --token {}", text(&booked["token"]))).ok();

    lab.run("alpha", &format!("cancel {}", text(&rival["id"]))).ok();
    let back = modify(&lab, "delta", &booked, "--bandwidth 9G").ok();
    assert_eq!((&back["path"]["cost"], &back["state"]), (&60.into(), &"reserved".into()));
    lab.run("delta", &format!("show {id}")).refused("NOT_FOUND");
    lab.assert_holds_exactly(&[&back]);
}

#[test]
fn a_change_goes_around_a_domain_that_is_down_which_lets_go_on_its_return() {
    let lab = Lab::of(&Mesh::diamond());
    let booked = lab.run("alpha", &format!("reserve {ENDS} --bandwidth 1G {}", window(1, 2))).ok();
    lab.kill("beta");
    lab.wait_until_reachable("alpha", "beta", false);
    modify(&lab, "alpha", &booked, "--bandwidth 6G").refused("PEER_UNAVAILABLE");
    let moved = modify(&lab, "alpha", &booked, "--bandwidth 2G").ok();
    lab.resume("beta");
    eventually("beta lets go", || {
        each(&lab.run("beta", "ledger").ok()["allocations"], "port").is_empty()
    });
    lab.assert_holds_exactly(&[&moved]);
}

#[test]
fn a_change_is_held_to_rules_and_quotas_and_to_roles() {
    let policy = "[[rule]]\nid = 'brief'\nmax_duration = '3h'\n[[quota]]\nid = 'three'\nmax_bandwidth = '3G'";
    let lab = Lab::with_policy(&Mesh::example(), "beta", policy);
    lab.add_user("bob@alpha", "--role user");
    let booked = lab.run("alpha", &format!("reserve {ENDS} --bandwidth 2G {}", window(1, 2))).ok();
    modify(&lab, "alpha", &booked, "--bandwidth 4G").refused_saying("QUOTA_EXCEEDED", &["three"]);
    modify(&lab, "beta", &booked, &format!("--end {}", hour(5)))
        .refused_saying("POLICY_DENIED", &["brief"]);
    modify(&lab, "bob@alpha", &booked, "--bandwidth 1G").refused("NOT_FOUND");
    lab.assert_holds_exactly(&[&modify(&lab, "alpha", &booked, "--bandwidth 3G").ok()]);
}

#[test]
fn a_repeated_change_is_not_made_again_even_after_a_restart_and_a_later_change() {
    let lab = Lab::example();
    let booked = lab.run("gamma", &format!("reserve {ENDS} --bandwidth 1G {}", window(1, 2))).ok();
    modify(&lab, "gamma", &booked, "--bandwidth 2G --request-id first").ok();
    let latest = modify(&lab, "gamma", &booked, "--bandwidth 3G").ok();
    lab.restart("alpha");
    assert_eq!(modify(&lab, "gamma", &booked, "--bandwidth 2G --request-id first").ok(), latest);
    modify(&lab, "gamma", &booked, "--bandwidth 4G --request-id first").refused("CONFLICT");
    lab.assert_holds_exactly(&[&latest]);
}

#[test]
fn a_list_is_filtered_and_comes_in_pages() {
    let lab = Lab::example();
    lab.add_user("ann@alpha", "--role user");
    let early = lab.book(&format!("--bandwidth 1G {}", window(1, 2)));
    let north = lab.book(&format!("--bandwidth 20G {}", window(3, 4)));
    let anns =
        lab.run("ann@alpha", &format!("reserve {ENDS} --bandwidth 1G {}", window(5, 6))).ok();
    let list = |options: &str| lab.run("beta", &format!("list {options}")).ok();
    let ids = |options: &str| each(&list(options)["reservations"], "id");
    assert_eq!(ids("--user ann@alpha"), [anns["id"].clone()]);
    assert_eq!(ids("--through beta:reykjavik"), [north]);
    assert_eq!(ids(&window(0, 3)), [early]);
    let rest = format!("--page {}", text(&list("--limit 2")["next_page"]));
    assert_eq!([ids("--limit 2"), ids(&rest)].concat(), ids(""));
    assert_eq!((ids(&rest).len(), &list(&rest)["next_page"]), (1, &Value::Null));
}
