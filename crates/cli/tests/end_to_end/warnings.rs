//! What commands say of a change that may not have been meant, and how they print others' text.

use std::fs;

use idc_test_support::harness::{Answer, ENDS, Lab, assert_holds, each, text, window};

#[test]
fn a_policy_with_nothing_in_it_is_applied_with_a_warning() {
    let lab = Lab::example();
    for content in ["", "# [[rule]]\n# deny = true\n"] {
        let file = lab.file("empty.toml", content);
        for verb in ["check", "apply"] {
            let answer = lab.run("alpha", &format!("policy {verb} {file}")).ok();
            assert_holds(&answer["warnings"].to_string(), &["no rules or quotas"]);
        }
    }
    let file = lab.file("closed.toml", "[[rule]]\nid = 'closed'\ndeny = true\n");
    let answer = lab.run("alpha", &format!("policy apply {file}")).ok();
    assert!(!answer["warnings"].to_string().contains("no rules"));
}

#[test]
fn revoking_a_user_or_removing_a_peer_names_the_reservations_that_stay() {
    let lab = Lab::example();
    lab.add_user("ann@alpha", "--role user");
    let reserve = |who| lab.run(who, &booking()).ok()["id"].clone();
    let [anns, cancelled, admins] = ["ann@alpha", "ann@alpha", "alpha"].map(reserve);
    lab.run("alpha", &format!("cancel {}", text(&cancelled))).ok();
    let revoked = lab.run("alpha", "user revoke ann").ok();
    assert_eq!(each(&revoked["reservations"], "id"), std::slice::from_ref(&anns));
    let removed = Answer::of(&mut lab.command("beta", "peer remove gamma"));
    assert_eq!(removed.text(), "gamma is no longer trusted.\n");
    assert_holds(&removed.stderr, &["2 reservations", text(&anns), text(&admins)]);
}

fn booking() -> String {
    format!("reserve {ENDS} --bandwidth 1G {}", window(0, 1))
}

#[test]
fn a_description_cannot_reorder_a_line_and_is_the_same_in_json() {
    let lab = Lab::example();
    let description = "pay \u{202e}01\u{2066}2";
    let mut reserve = lab.command("alpha", &format!("{} --json", booking()));
    let answer = Answer::of(reserve.args(["--description", description]));
    assert_eq!(answer.ok()["description"], description);
    let id = text(&answer.ok()["id"]).to_owned();
    let mut outage = lab.command("gamma", "outage fail gamma:geneva --description");
    Answer::of(outage.arg(description));
    let shown = lab.read("gamma", &format!("show {id}"));
    assert_holds(&shown, &["pay \\u202e01\\u2066"]);
    let others =
        ["list", "outage list", "audit", "list --json"].map(|line| lab.read("gamma", line));
    let log = fs::read_to_string(lab.state().join("gamma/controller.log")).unwrap();
    for said in others.iter().chain([&shown, &log]) {
        assert!(!said.contains(['\u{202e}', '\u{2066}']), "{said:?}");
    }
}
