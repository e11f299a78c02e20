//! `idc watch` misses no change and repeats none.

use idc_test_support::harness::{ENDS, Lab, Running, text, window};
use serde_json::Value;

fn watch(lab: &Lab, who: &str, options: &str) -> Running {
    Running::start(&mut lab.command(who, &format!("watch --json {options}")))
}

/// Reads on to that change of that reservation, which must be the only one to change.
#[track_caller]
fn read_until(watch: &Running, id: &str, state: &str) -> Vec<Value> {
    let mut changes: Vec<Value> = Vec::new();
    while changes.last().is_none_or(|change| change["state"] != state) {
        changes.push(serde_json::from_str(&watch.line()).unwrap());
        assert_eq!(changes.last().unwrap()["reservation"], id);
    }
    changes
}

#[test]
fn a_watch_carries_on_across_a_restart_and_can_be_resumed_later() {
    let lab = Lab::example();
    let running = watch(&lab, "beta", "--after 0");
    let id = lab.book(&format!("--bandwidth 1G {}", window(9, 10)));
    let reserved = read_until(&running, &id, "reserved").pop().unwrap();

    lab.kill("beta");
    lab.manage("start beta").ok();
    lab.run("alpha", &format!("cancel {id}")).ok();
    let rest = read_until(&running, &id, "cancelled");
    assert_eq!(rest.len(), 1, "{rest:?}");

    let resumed = watch(&lab, "beta", &format!("--after {}", reserved["sequence"]));
    assert_eq!(read_until(&resumed, &id, "cancelled"), rest);
}

#[test]
fn a_user_is_told_of_their_own_reservations_only() {
    let lab = Lab::example();
    lab.add_user("ann@alpha", "--role user");
    let request = format!("--bandwidth 1G {}", window(9, 10));
    let other = lab.book(&request);
    let own = lab.run("ann@alpha", &format!("reserve {ENDS} {request}")).ok();
    read_until(&watch(&lab, "ann@alpha", "--after 0"), text(&own["id"]), "reserved");
    lab.run("ann@alpha", &format!("watch {other}")).refused("NOT_FOUND");
}

#[test]
fn waiting_for_a_state_that_cannot_come_fails() {
    let lab = Lab::example();
    let id = lab.book(&format!("--bandwidth 1G {}", window(9, 10)));
    let mut waiting = watch(&lab, "alpha", &format!("{id} --until active"));
    lab.run("alpha", &format!("cancel {id}")).ok();
    assert_eq!(waiting.finish(), Some(1));
    lab.run("alpha", &format!("watch {id} --until active"))
        .refused_saying("CONFLICT", &["cancelled"]);
}
