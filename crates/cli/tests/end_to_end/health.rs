//! What `show`, `list`, `ledger`, `diagnose` and the log tell of circuits.

use std::fs;

use idc_test_support::harness::{Answer, ENDS, Lab, assert_holds, each, hour, text, window};
use serde_json::json;

#[test]
fn a_failure_in_transit_is_in_the_status_the_diagnosis_and_the_log_at_home() {
    let lab = Lab::example();
    let id = lab.book("--bandwidth 1G --duration 1h");
    lab.await_state("alpha", &id, "active");
    assert_holds(&lab.read("alpha", &format!("diagnose {id} --probe")), &["all is well"]);

    lab.run("beta", "outage fail beta:boston:express").ok();
    let moved = || lab.run("alpha", &format!("show {id}")).ok().get("home_path").is_some();
    idc_test_support::harness::eventually("it has moved", moved);
    lab.run("beta", "outage fail beta:london").ok();
    lab.await_state("alpha", &id, "down");
    let shown = lab.run("alpha", &format!("show {id}")).ok();
    assert_eq!(json!(each(&shown["domains"], "domain")), json!(["alpha", "beta", "gamma"]));
    assert_eq!(shown["domains"][1]["state"], "down");
    let troubles = lab.troubles("alpha");
    assert!(
        matches!(&troubles[..], [one] if one.starts_with("down: ") && one.contains("beta:london"))
    );

    let answer = Answer::of(&mut lab.command("alpha", &format!("diagnose {id}")));
    assert_eq!(answer.status, Some(1));
    assert_holds(
        &answer.stdout,
        &["something is wrong in beta\n", "beta:london is down", "What to do"],
    );
    assert!(answer.stdout.lines().count() <= 30, "{}", answer.stdout);

    lab.run("beta", "outage remove beta:london").ok();
    lab.await_state("alpha", &id, "active");
    lab.run("alpha", &format!("modify {id} --bandwidth 500M")).ok();
    let log =
        |domain: &str| fs::read_to_string(lab.state().join(domain).join("controller.log")).unwrap();
    assert_holds(&log("beta"), &["a place has failed", "a place is repaired"]);
    assert_holds(
        &log("alpha"),
        &["moved to another path", "a circuit is down", "no longer down", "modified"],
    );
}

#[test]
fn show_has_the_constraints_the_ports_the_domains_and_the_history_and_the_token_only_if_asked() {
    let lab = Lab::example();
    let options = "--bandwidth 1G --duration 1h --via beta:reykjavik --max-delay 90ms";
    let booked = lab.run("gamma", &format!("reserve {ENDS} {options}")).ok();
    let id = text(&booked["id"]);
    lab.await_state("gamma", id, "active");
    let said = lab.read("gamma", &format!("show {id}"));
    assert_holds(
        &said,
        &["via ", "beta:reykjavik", "90ms", "to-newyork", "DOMAIN", "booked", "up "],
    );
    assert!(!said.contains(text(&booked["token"])));
    assert_holds(&lab.read("gamma", &format!("show {id} --token")), &[text(&booked["token"])]);
    assert_eq!(lab.run("gamma", &format!("show {id}")).ok()["token"], booked["token"]);
}

#[test]
fn a_list_is_in_order_of_start_and_the_ledger_takes_filters() {
    let lab = Lab::example();
    let book = |start, vlan| {
        let window = window(start, start + 1);
        lab.book(&format!("--bandwidth 1G {window} --from-vlan {vlan} --description at-{start}"))
    };
    let [late, gone, early, middle] =
        [(15, 150), (8, 180), (9, 190), (12, 120)].map(|(start, vlan)| book(start, vlan));
    lab.run("alpha", &format!("cancel {gone}")).ok();
    let list = lab.read("alpha", "list");
    let rows: Vec<Vec<_>> = list.lines().map(|line| line.split_whitespace().collect()).collect();
    assert_eq!(
        Vec::from_iter(rows.iter().map(|row| row[0])),
        ["ID", &early, &middle, &late, &gone]
    );
    assert!(rows[1][4].starts_with("190") && rows[1].ends_with(&["admin@alpha", "at-9"]), "{list}");

    let held = |filter: &str| {
        let rows = &lab.run("alpha", &format!("ledger {filter}")).ok()["allocations"];
        let mut ids: Vec<_> =
            each(rows, "reservation").iter().map(|id| text(id).to_owned()).collect();
        ids.sort();
        ids.dedup();
        ids
    };
    assert_eq!(held(&format!("--reservation {late}")), [late.as_str()]);
    assert_eq!(held("--vlan 110-130 --through alpha:chicago:host"), [middle.as_str()]);
    assert_eq!(held(&format!("--end {}", hour(11))), [early.as_str()]);
    assert_eq!(held(&format!("--start {}", hour(14))), [late.as_str()]);
    lab.run("alpha", "ledger --reservation alpha-0000000000000000").refused("NOT_FOUND");
    let ports = &lab.run("alpha", "ledger --through alpha:newyork").ok()["allocations"];
    assert_eq!(
        each(ports, "port").iter().filter(|port| text(port).starts_with("alpha:newyork:")).count(),
        6
    );
    assert_eq!(each(ports, "port").len(), 6);
}
