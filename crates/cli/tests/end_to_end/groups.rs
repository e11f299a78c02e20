//! Groups are booked, signalled and cancelled as one.

use idc_test_support::{
    harness::{Answer, ENDS, Lab, each, hour, text, window},
    meshes::Mesh,
};
use serde_json::Value;

const WEST: &str = "alpha:chicago:host";
const EAST: &str = "gamma:geneva:host";

fn circuit(from: &str, to: &str, bandwidth: &str, keys: &str) -> String {
    format!("[[circuit]]\nfrom = '{from}'\nto = '{to}'\nbandwidth = '{bandwidth}'\n{keys}\n")
}

fn hours(start: u32, end: u32) -> String {
    format!("start = '{}'\nend = '{}'\n", hour(start), hour(end))
}

fn reserve(lab: &Lab, parts: &[String], options: &str) -> Answer {
    lab.run(
        "beta",
        &format!("reserve --file {} {options}", lab.file("group.toml", &parts.concat())),
    )
}

fn members(group: &Value) -> Vec<&Value> {
    group["reservations"].as_array().unwrap().iter().collect()
}

#[test]
fn a_group_from_several_domains_lives_and_ends_as_one() {
    let lab = Lab::example();
    let file = [
        "duration = '1h'\n".to_owned(),
        circuit(WEST, EAST, "2G", "from_vlan = 120"),
        circuit(EAST, "beta:london:host", "3G", ""),
        circuit(WEST, "alpha:newyork:host", "1G", ""),
    ];
    let group = reserve(&lab, &file, "--manual --request-id night").ok();
    lab.assert_holds_exactly(&members(&group));
    assert_eq!(group["reservations"][0]["path"]["hops"][0]["vlan"], 120);
    lab.restart("beta");
    assert_eq!(reserve(&lab, &file, "--manual --request-id night").ok(), group);
    reserve(&lab, &file[..2], "--manual --request-id night").refused("CONFLICT");

    for (command, state) in [
        ("show", "reserved"),
        ("signal setup", "active"),
        ("signal teardown", "reserved"),
        ("cancel", "cancelled"),
        ("cancel", "cancelled"),
    ] {
        let now = lab.run("beta", &format!("{command} {}", text(&group["group"]))).ok();
        assert_eq!(each(&now["reservations"], "state"), [state; 3], "{command}");
    }
    assert!(lab.holds_nothing());
}

#[test]
fn a_member_gives_way_to_one_that_has_no_other_path() {
    let lab = Lab::example();
    let file = [
        hours(1, 2),
        circuit(WEST, EAST, "6G", ""),
        circuit(EAST, WEST, "6G", "max_delay = '50ms'"),
    ];
    let group = reserve(&lab, &file, "").ok();
    assert_eq!(
        members(&group).iter().map(|each| &each["path"]["cost"]).collect::<Vec<_>>(),
        [80, 60]
    );
    lab.assert_holds_exactly(&members(&group));

    let file =
        [hours(3, 4), circuit(WEST, EAST, "1G", ""), circuit(WEST, EAST, "1G", "from_vlan = 100")];
    assert_eq!(reserve(&lab, &file, "").ok()["reservations"][1]["path"]["hops"][0]["vlan"], 100);
}

#[test]
fn a_group_that_does_not_fit_or_has_a_mistake_books_nothing() {
    let lab = Lab::of(&Mesh::diamond());
    let quick = "max_delay = '50ms'";
    for (second, code, cause) in [
        (circuit(EAST, WEST, "6G", quick), "NO_PATH", "do not fit together"),
        (circuit(WEST, EAST, "35G", ""), "NO_PATH", "do not fit together"),
        (circuit(WEST, EAST, "1G", "from_vlan = 100"), "NO_PATH", "VLAN 100 is taken"),
        (
            circuit(WEST, EAST, "50G", ""),
            "NO_PATH",
            "circuit 2 (alpha:chicago:host to gamma:geneva:host): no path",
        ),
        (
            circuit(WEST, "gamma:geneva:hots", "1G", ""),
            "INVALID_ARGUMENT",
            "did you mean gamma:geneva:host?",
        ),
        (circuit(WEST, EAST, "1G", "form_vlan = 7"), "INVALID_ARGUMENT", "group.toml:13:"),
    ] {
        let file =
            [hours(1, 2), circuit(WEST, EAST, "6G", &format!("{quick}\nfrom_vlan = 100")), second];
        reserve(&lab, &file, "").refused_saying(code, &[cause]);
        assert!(lab.holds_nothing());
    }
    reserve(&lab, &[], "--bandwidth 1G").refused("INVALID_ARGUMENT");
}

#[test]
fn a_flexible_group_starts_when_all_fit_beside_each_other() {
    let lab = Lab::example();
    lab.book(&format!("--bandwidth 40G {}", window(0, 2)));
    // Either fits alone from 2 o'clock, and both from 5.
    lab.run("alpha", &format!("reserve {ENDS} --bandwidth 25G {}", window(2, 5))).ok();
    let file = [
        hours(0, 12),
        "duration = '2h'\n".into(),
        circuit(WEST, EAST, "10G", ""),
        circuit("alpha:newyork:host", EAST, "10G", ""),
    ];
    assert_eq!(each(&reserve(&lab, &file, "").ok()["reservations"], "start"), [hour(5), hour(5)]);
}
