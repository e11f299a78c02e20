//! Labels, versions, and finding reservations.

use idc_test_support::harness::{ENDS, Lab, assert_holds, each, text, window};
use serde_json::json;

#[test]
fn a_reservation_is_found_by_its_labels_and_the_start_of_its_id() {
    let lab = Lab::example();
    let [first, second] = [150, 151].map(|job| {
        let options =
            format!("--label job={job} --label site=x=y --from-vlan {job} --request-id run-{job}");
        lab.run("alpha", &format!("reserve {ENDS} --bandwidth 1G {} {options}", window(9, 10))).ok()
    });
    assert_eq!(first["labels"], json!({"job": "150", "site": "x=y"}));
    assert_eq!([&first["request_id"], &first["asked"]["from_vlan"]], ["run-150", "150"]);
    for (options, wanted) in
        [("--label job=150", &first), ("--vlan 151", &second), ("--text RUN-151", &second)]
    {
        let listed = lab.run("alpha", &format!("list {options}")).ok();
        assert_eq!(each(&listed["reservations"], "id"), [wanted["id"].clone()], "{options}");
    }
    assert_eq!(lab.run("alpha", "list --ends-within 1d").ok()["reservations"], json!([]));
    let start = &text(&first["id"])[..14];
    let elsewhere = lab.run("beta", &format!("show {start}")).ok();
    assert_eq!((&elsewhere["id"], &elsewhere["labels"]), (&first["id"], &json!({})));
    assert_holds(
        &lab.read("alpha", &format!("ledger --reservation {start}")),
        &[text(&first["id"])],
    );

    let modify =
        |options: &str| lab.run("alpha", &format!("modify {start} --if-version 1 {options}"));
    assert_eq!(modify("--label job=Zürich --label site=").ok()["labels"], json!({"job": "Zürich"}));
    modify("--bandwidth 2G").refused_saying("CONFLICT", &["has the version 2"]);
    lab.run("beta", &format!("modify {start} --label a=b"))
        .refused_saying("INVALID_ARGUMENT", &["not its home"]);
    lab.restart("alpha");
    assert_holds(&lab.read("alpha", &format!("show {start}")), &["job=Zürich", "version"]);

    lab.run("alpha", &format!("cancel {start}")).ok();
    let watched = lab.read("alpha", &format!("watch {start} --after 0 --label job=Zürich"));
    let kinds: Vec<_> = watched.lines().filter_map(|line| line.split_whitespace().nth(4)).collect();
    assert_eq!(kinds, ["modified", "cancelled"], "{watched}");
}

#[test]
fn bad_labels_book_nothing() {
    let lab = Lab::example();
    for (labels, cause) in
        [("job", "KEY=VALUE"), ("job=", "no value"), ("a=1 --label a=2", "twice")]
    {
        lab.run("alpha", &format!("reserve {ENDS} --bandwidth 1G --duration 1h --label {labels}"))
            .refused_saying("INVALID_ARGUMENT", &[cause]);
    }
    lab.assert_holds_exactly(&[]);
}
