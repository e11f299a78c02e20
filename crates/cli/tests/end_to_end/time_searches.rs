//! `idc widest`, `idc slots`, flexible reservations and volumes.

use idc_test_support::harness::{ENDS, Lab, assert_holds, each, hour, text, window};
use serde_json::{Value, json};

/// The example mesh, where 40Gbps is free from end to end but for 15 from 2 to 4 and none from 6
/// to 7.
fn busy_lab() -> Lab {
    let lab = Lab::example();
    lab.book(&format!("--bandwidth 25G {}", window(2, 4)));
    lab.book(&format!("--bandwidth 40G {}", window(6, 7)));
    lab
}

fn slots(hours: &[(u32, u32)]) -> Value {
    let slot = |&(first, last)| json!({"earliest_start": hour(first), "latest_start": hour(last)});
    hours.iter().map(slot).collect()
}

#[test]
fn widest_is_the_most_that_is_free_throughout_the_window() {
    let lab = busy_lab();
    let widest = |start, end| lab.run("beta", &format!("widest {ENDS} {}", window(start, end)));
    let gigabits =
        |start, end| widest(start, end).ok()["bandwidth_bps"].as_u64().unwrap() / 1_000_000_000;
    assert_eq!([gigabits(0, 2), gigabits(1, 3), gigabits(4, 6)], [40, 15, 40]);
    assert_eq!(widest(0, 2).ok()["path"]["cost"], 80);
    widest(5, 8).refused("NO_PATH");
    assert_holds(
        &lab.read("alpha", &format!("widest {ENDS} {}", window(1, 3))),
        &["15Gbps", "reykjavik"],
    );
}

#[test]
fn slots_are_closed_merged_ranges_exact_to_the_second() {
    let lab = busy_lab();
    let line = |options: &str| format!("slots {ENDS} {} {options}", window(0, 12));
    let found = |options: &str| lab.run("alpha", &line(options)).ok()["slots"].take();
    assert_eq!(found("--bandwidth 15G --duration 2h"), slots(&[(0, 4), (7, 10)]));
    assert_eq!(found("--bandwidth 16G --duration 2h"), slots(&[(0, 0), (4, 4), (7, 10)]));
    assert_eq!(found("--bandwidth 16G --duration 2h --first"), slots(&[(0, 0)]));
    let longer = json!([{"earliest_start": hour(7), "latest_start": "2099-03-01T09:59:59Z"}]);
    assert_eq!(found("--bandwidth 16G --duration 2h1s"), longer);
    assert_eq!(found("--bandwidth 16G --duration 6h"), json!([]));
    assert_holds(
        &lab.read("alpha", &line("--bandwidth 15G --duration 2h")),
        &[&hour(7), &hour(10)],
    );
    assert_holds(
        &lab.read("alpha", &line("--bandwidth 41G --duration 2h")),
        &["No start time fits"],
    );
}

#[test]
fn a_search_may_look_ten_years_ahead_or_for_ever() {
    let lab = busy_lab();
    let last = |end: &str| {
        let line =
            format!("slots {ENDS} --bandwidth 1G --duration 1h --start {} --end {end}", hour(0));
        each(&lab.run("alpha", &line).ok()["slots"], "latest_start")
    };
    assert_eq!(last("2109-03-01T01:00Z"), [json!(hour(5)), json!("2109-03-01T00:00:00Z")]);
    assert_eq!(last("never"), [json!(hour(5)), json!(null)]);
}

#[test]
fn one_call_finds_the_slots_of_all_pairs() {
    let lab = busy_lab();
    let line = |ends: &str| {
        format!("slots --all-pairs {ends} --bandwidth 5G --duration 1h {}", window(0, 12))
    };
    let three = line(&format!("{ENDS} beta:london:host alpha:newyork:host"));
    let pairs = &lab.run("beta", &three).ok()["pairs"];
    let name = |pair: &Value| format!("{} {}", text(&pair["from"]), text(&pair["to"]));
    assert_eq!(name(&pairs[0]), ENDS);
    assert_eq!(name(&pairs[5]), "beta:london:host alpha:newyork:host");
    let mut expected = vec![slots(&[(0, 5), (7, 11)]); 5];
    expected.push(slots(&[(0, 11)]));
    assert_eq!(each(pairs, "slots"), expected);
    assert_holds(&lab.read("beta", &three), &["FROM", "alpha:newyork:host", &hour(11)]);

    let mistyped = lab.run("beta", &line(&format!("{ENDS} beta:london:hots")));
    mistyped.refused_saying("INVALID_ARGUMENT", &["hots"]);

    lab.kill("gamma");
    lab.wait_until_reachable("alpha", "gamma", false);
    let partly = lab.run("alpha", &line(&format!("{ENDS} beta:london:host")));
    partly.refused_saying("PEER_UNAVAILABLE", &["2 of 3 pairs"]);
    assert_eq!(
        each(&partly.json()["pairs"], "slots"),
        [json!(null), expected[0].clone(), json!(null)]
    );
}

#[test]
fn a_flexible_reservation_takes_the_earliest_fit() {
    let lab = busy_lab();
    let reserve = || {
        lab.run("alpha", &format!("reserve {ENDS} --bandwidth 30G --duration 2h {}", window(1, 10)))
    };
    for start in [4, 7] {
        let booked = reserve().ok();
        assert_eq!([text(&booked["start"]), text(&booked["end"])], [hour(start), hour(start + 2)]);
    }
    reserve().refused("NO_PATH");
}

#[test]
fn a_volume_gets_the_bandwidth_and_start_that_finish_first() {
    let lab = busy_lab();
    let plan = |command: &str, options: &str| {
        let found =
            lab.run("alpha", &format!("{command} {ENDS} --start {} {options}", hour(2))).ok();
        let gigabits = found["bandwidth_bps"].as_u64().unwrap() / 1_000_000_000;
        (gigabits, text(&found["start"]).to_owned(), text(&found["end"]).to_owned())
    };
    // 15Gbps moves 6.75TB an hour, and 40Gbps 18TB.
    assert_eq!(plan("path", "--volume 6.75TB"), (15, hour(2), hour(3)));
    assert_eq!(plan("path", "--volume 36TB"), (40, hour(4), hour(6)));
    assert_eq!(plan("path", "--volume 9TB --bandwidth 10G"), (10, hour(2), hour(4)));
    assert_eq!(plan("reserve", "--volume 36TB"), (40, hour(4), hour(6)));
    lab.run("alpha", &format!("path {ENDS} --volume 36TB {}", window(2, 8))).refused("NO_PATH");
}
