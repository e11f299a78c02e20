//! The embedded store's engines and migration, `idc store check`, and scheduled exports.

use std::{
    fs,
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};

use idc_test_support::harness::{Answer, Lab, assert_holds, each, eventually, idc, text, window};
use serde_json::json;

const STORE: &str = "store = \"store\"";

/// Runs a command on alpha's config.
fn with_config(lab: &Lab, words: &[&str]) -> Answer {
    let config = lab.state().join("alpha/controller.toml");
    idc([words, &["--json", "--config", config.to_str().unwrap()]].concat())
}

fn edit_config(lab: &Lab, old: &str, new: &str) {
    let config = lab.state().join("alpha/controller.toml");
    let before = fs::read_to_string(&config).unwrap();
    assert!(before.contains(old));
    fs::write(config, before.replace(old, new)).unwrap();
}

fn check(lab: &Lab) -> Answer {
    with_config(lab, &["store", "check"])
}

fn exports(lab: &Lab) -> Vec<PathBuf> {
    let files = fs::read_dir(lab.state().join("alpha/exports")).into_iter().flatten();
    let mut files = Vec::from_iter(files.map(|file| file.unwrap().path()));
    files.retain(|file| file.extension().is_some_and(|end| end == "jsonl"));
    files.sort();
    files
}

#[test]
fn a_check_counts_a_stopped_stores_records_and_reports_damage() {
    let lab = Lab::example();
    let [_, _, cancelled] =
        [1, 2, 3].map(|hour| lab.book(&format!("--bandwidth 1G {}", window(hour, hour + 1))));
    lab.run("alpha", &format!("cancel {cancelled}")).ok();
    check(&lab).refused_saying("SYSTEM_ERROR", &["another controller"]);
    lab.kill("alpha");
    let sound = check(&lab).ok();
    let records = &sound["records"];
    assert_eq!(
        json!([sound["format"], sound["engine"], records["standing"], records["finished"]]),
        json!([2, "fjall", 2, 1])
    );

    let store = lab.state().join("alpha/store");
    let journal = idc_test_support::journal::path(&store);
    let mut bytes = idc_test_support::journal::commits(&store);
    let middle = bytes.len() / 2;
    bytes[middle..middle + 40].fill(0);
    fs::write(&journal, &bytes).unwrap();
    check(&lab).refused_saying("SYSTEM_ERROR", &["is damaged"]);
    assert!(fs::read(&journal).unwrap() == bytes);
    fs::remove_dir_all(lab.state().join("alpha/store")).unwrap();
    check(&lab).refused_saying("INVALID_ARGUMENT", &["no store"]);
}

#[test]
fn a_store_of_format_1_is_checked_as_it_is_and_migrates_at_the_first_start() {
    let lab = Lab::example();
    lab.kill("alpha");
    let store = lab.state().join("alpha/store");
    fs::remove_dir_all(&store).and_then(|()| fs::create_dir(&store)).unwrap();
    let sample = Path::new(env!("CARGO_MANIFEST_DIR")).join("../store/tests/format-1-example");
    for file in fs::read_dir(sample).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), store.join(file.file_name())).unwrap();
    }
    for format in [1, 2] {
        assert_eq!(check(&lab).ok()["format"], format);
        lab.resume("alpha");
        let standing = lab.run("alpha", "list").ok();
        let mut descriptions = each(&standing["reservations"], "description");
        descriptions.sort_by_key(|description| description.to_string());
        assert_eq!(descriptions, ["in-sled", "in-the-log"]);
        lab.kill("alpha");
    }
}

#[test]
fn an_export_moves_a_domain_to_sled_which_serves_it() {
    let lab = Lab::example();
    let first = lab.book(&format!("--bandwidth 1G {}", window(1, 2)));
    let file = lab.file("state.jsonl", "");
    lab.run("alpha", &format!("export {file}")).ok();
    lab.kill("alpha");
    edit_config(&lab, STORE, "engine = 'sled'");
    with_config(&lab, &["serve"]).refused_saying("INVALID_ARGUMENT", &["set engine = \"fjall\""]);

    fs::remove_dir_all(lab.state().join("alpha/store")).unwrap();
    with_config(&lab, &["restore", &file]).ok();
    lab.resume("alpha");
    let second = lab.book(&format!("--bandwidth 1G {}", window(2, 3)));
    lab.kill("alpha");
    assert_eq!(check(&lab).ok()["engine"], "sled");
    lab.resume("alpha");
    for id in [first, second] {
        assert_eq!(lab.run("alpha", &format!("show {id}")).ok()["state"], "reserved");
    }
}

#[test]
fn scheduled_exports_keep_the_newest_and_can_be_restored() {
    let lab = Lab::example();
    let id = lab.book(&format!("--bandwidth 1G {}", window(1, 2)));
    lab.reconfigure("alpha", STORE, "exports = { every = '1s', keep = 2 }");
    eventually("there is an export", || !exports(&lab).is_empty());
    let first = exports(&lab).remove(0);
    eventually("the first has given way to two", || !first.exists() && exports(&lab).len() == 2);
    assert_holds(&lab.read("alpha", "audit --action export"), &["scheduled-export@alpha"]);

    lab.kill("alpha");
    let newest = exports(&lab).pop().unwrap();
    assert_eq!(fs::metadata(&newest).unwrap().permissions().mode() & 0o777, 0o600);
    fs::remove_dir_all(lab.state().join("alpha/store")).unwrap();
    with_config(&lab, &["restore", newest.to_str().unwrap()]).ok();
    edit_config(&lab, "'1s', keep = 2", "'1h', keep = 1");
    let before = exports(&lab);
    for _ in 0..2 {
        lab.resume("alpha");
        assert_eq!(lab.run("alpha", &format!("show {id}")).ok()["state"], "reserved");
        lab.kill("alpha");
    }
    assert_eq!(exports(&lab), before, "a restart makes no export before its time");
}

#[test]
fn a_failed_export_is_a_trouble_until_one_succeeds() {
    let lab = Lab::example();
    let obstacle = lab.state().join("alpha/exports");
    fs::write(&obstacle, "not a folder").unwrap();
    lab.reconfigure("alpha", STORE, "exports = { every = '1s' }");
    let troubles = || lab.run("alpha", "status").json()["troubles"].take();
    eventually("it is a trouble", || each(&troubles(), "kind") == ["export"]);
    assert_holds(text(&troubles()[0]["message"]), &["failed", "not a directory"]);
    lab.book(&format!("--bandwidth 1G {}", window(1, 2)));
    fs::remove_file(obstacle).unwrap();
    eventually("the trouble is over", || troubles() == json!([]));
    assert!(!exports(&lab).is_empty());
}

#[test]
fn bad_settings_of_the_store_are_named() {
    let lab = Lab::example();
    lab.kill("alpha");
    edit_config(&lab, STORE, "engine = 'redb'\nexports = { folder = '', every = '0s', keep = 0 }");
    let causes = ["unknown engine \"redb\"", "folder:", "every:", "keep"];
    with_config(&lab, &["serve"]).refused_saying("INVALID_ARGUMENT", &causes);
}
