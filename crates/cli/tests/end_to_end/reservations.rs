//! Freezing, committing, reserving, cancelling and listing.

use idc_test_support::harness::{ENDS, Lab, assert_holds, each, eventually, hour, text, window};
use serde_json::{Value, json};

fn sorted(mut values: Vec<Value>) -> Vec<Value> {
    values.sort_by_key(Value::to_string);
    values
}

#[test]
fn a_reservation_is_held_in_every_domain_until_it_is_cancelled() {
    let lab = Lab::example();
    let line = format!("reserve {ENDS} --bandwidth 6G {} --description survey", window(9, 10));
    let booked = lab.run("alpha", &line).ok();
    let id = text(&booked["id"]);
    assert_eq!(
        [&booked["state"], &booked["owner"], &booked["description"]],
        ["reserved", "admin@alpha", "survey"]
    );
    assert_eq!(lab.states(id), ["reserved"; 3]);

    let row = |hop: &Value| {
        json!({"reservation": id, "port": hop["port"], "vlan": hop["vlan"], "bandwidth_bps": 6_000_000_000_u64,
               "direction": "both", "start": hour(9), "end": hour(10), "state": "reserved"})
    };
    let rows = booked["path"]["hops"].as_array().unwrap().iter().map(row).collect();
    assert_eq!(sorted(lab.ledger().as_array().unwrap().clone()), sorted(rows));
    assert_holds(
        &lab.read("alpha", &format!("show {id} --token")),
        &["6Gbps", "survey", text(&booked["token"])],
    );
    assert_holds(&lab.read("beta", "ledger"), &[id, "beta:boston:express", "1000", "6Gbps"]);
    assert_holds(&lab.read("gamma", "list"), &[id, "reserved", "alpha:chicago:host"]);

    for _ in 0..2 {
        assert_eq!(lab.run("alpha", &format!("cancel {id}")).ok()["state"], "cancelled");
        assert!(lab.holds_nothing());
    }
    assert_eq!(lab.states(id), ["cancelled"; 3]);
}

#[test]
fn a_domain_that_holds_both_ends_one_or_neither_takes_the_request() {
    let lab = Lab::example();
    let inside = "alpha:chicago:host alpha:newyork:host";
    for (ends, hops) in [(inside, 4), (ENDS, 12)] {
        for asked in &lab.domains {
            let frozen =
                lab.run(asked, &format!("freeze {ends} --bandwidth 10G {}", window(9, 10))).ok();
            let run =
                |command: &str| lab.run(asked, &format!("{command} {}", text(&frozen["id"]))).ok();
            let committed = run("commit");
            assert!(committed["token"].is_string() && run("show") == committed, "{committed}");
            assert_eq!(each(&lab.ledger(), "state"), vec!["reserved"; hops]);
            assert!(
                each(&lab.run(asked, "list").ok()["reservations"], "id").contains(&frozen["id"])
            );
            assert_eq!(run("cancel")["state"], "cancelled");
            assert!(lab.holds_nothing());
        }
    }
}

#[test]
fn a_freeze_holds_its_path_and_has_no_token_until_the_commit() {
    let lab = Lab::example();
    let freeze = format!("freeze {ENDS} --bandwidth 40G {}", window(9, 10));
    let frozen = lab.run("alpha", &freeze).ok();
    let id = text(&frozen["id"]);
    assert!(frozen["state"] == "frozen" && frozen["frozen_until"].is_string(), "{frozen}");
    assert_eq!(frozen.get("token"), None);
    assert_eq!(each(&lab.ledger(), "state"), ["frozen"; 14]);
    assert_holds(&lab.read("alpha", &format!("show {id}")), &[&format!("idc commit {id}")]);
    lab.run("alpha", &freeze).refused("NO_PATH");

    let committed = lab.run("alpha", &format!("commit {id}")).ok();
    assert!(committed["state"] == "reserved" && committed["token"].is_string(), "{committed}");
    assert_eq!(lab.run("alpha", &format!("commit {id}")).ok(), committed);
    lab.run("alpha", &format!("cancel {id}")).ok();
    lab.run("alpha", &format!("commit {id}")).refused("CONFLICT");
}

#[test]
fn a_freeze_that_is_not_committed_expires_everywhere() {
    let lab = Lab::example();
    let frozen =
        lab.run("alpha", &format!("freeze {ENDS} --bandwidth 40G --end never --hold 3s")).ok();
    let id = text(&frozen["id"]);
    for domain in &lab.domains {
        lab.read(domain, &format!("watch {id} --until expired"));
    }
    assert!(lab.holds_nothing());
    lab.run("alpha", &format!("commit {id}")).refused_saying("FREEZE_EXPIRED", &[id]);
    let endless = lab.run("alpha", &format!("reserve {ENDS} --bandwidth 40G --end never")).ok();
    assert_eq!(endless["end"], json!(null));
}

#[test]
fn the_peak_of_what_is_booked_counts_and_not_the_sum() {
    let lab = Lab::example();
    lab.book(&format!("--bandwidth 24G {}", window(9, 10)));
    lab.book(&format!("--bandwidth 24G {}", window(10, 11)));
    lab.run("alpha", &format!("reserve {ENDS} --bandwidth 17G {}", window(9, 11)))
        .refused("NO_PATH");
    lab.book(&format!("--bandwidth 16G {}", window(9, 11)));
}

#[test]
fn an_unreachable_controller_names_the_request_id_that_is_safe_to_repeat() {
    let lab = Lab::example();
    let reserve = format!("reserve {ENDS} --bandwidth 1G --start +1h --duration 1h");
    lab.kill("alpha");
    let error = lab.run("alpha", &reserve).refused("UNAVAILABLE");
    let key = format!("--request-id {}", text(&error["request_id"]));
    assert_holds(text(&error["message"]), &[&key]);

    lab.manage("start alpha").ok();
    lab.wait_until_reachable("alpha", "gamma", true);
    let first = lab.run("alpha", &format!("{reserve} {key}")).ok();
    assert_eq!(lab.run("alpha", &format!("{reserve} {key}")).ok(), first);
    lab.run("alpha", &format!("{reserve} {key} --manual")).refused("CONFLICT");
    assert_eq!(each(&lab.ledger(), "reservation"), vec![first["id"].clone(); 12]);
    assert_ne!(lab.run("alpha", &reserve).ok()["id"], first["id"]);
}

#[test]
fn a_domain_that_was_down_frees_a_cancelled_reservation_on_its_return() {
    let lab = Lab::example();
    let id = lab.book(&format!("--bandwidth 1G {}", window(9, 10)));
    lab.kill("gamma");
    assert_eq!(lab.run("alpha", &format!("cancel {id}")).ok()["state"], "cancelled");
    lab.manage("start gamma").ok();
    eventually("gamma frees it", || lab.holds_nothing());
}

#[test]
fn users_see_their_own_and_lists_hold_no_token() {
    let lab = Lab::example();
    for (who, role) in [("ann@alpha", "user"), ("bob@alpha", "user"), ("olga@alpha", "operator")] {
        lab.add_user(who, &format!("--role {role}"));
    }
    let request = format!("{ENDS} --bandwidth 1G {}", window(9, 10));
    let anns = lab.run("ann@alpha", &format!("reserve {request}")).ok()["id"].take();
    let bobs = lab.run("bob@alpha", &format!("freeze {request}")).ok()["id"].take();
    let listed = |who, options: &str, key| {
        each(&lab.run(who, &format!("list {options}")).ok()["reservations"], key)
    };
    assert_eq!(listed("ann@alpha", "", "id"), [text(&anns)]);
    assert_eq!(listed("olga@alpha", "--state frozen,ended", "id"), [bobs]);
    assert_eq!(listed("alpha", "", "token"), [json!(null), json!(null)]);

    let id = text(&anns);
    lab.run("bob@alpha", &format!("cancel {id}")).refused("NOT_FOUND");
    lab.run("bob@alpha", "ledger").refused("PERMISSION_DENIED");
    assert_eq!(lab.run("olga@alpha", &format!("show {id}")).ok().get("token"), None);
    lab.run("olga@alpha", &format!("cancel {id}")).refused("PERMISSION_DENIED");
    lab.run("olga@alpha", &format!("reserve {request}")).refused("PERMISSION_DENIED");
}
