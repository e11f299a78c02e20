//! The stores, on a real disk and a real database. This file has what is peculiar to sled.

#![cfg(test)]

mod cluster;
mod contract;
mod exports;
mod oracle;
mod postgres;
mod samples;

use std::{fs, path::Path};

use idc_core::Change;
use idc_store::{EmbeddedStore, Store, StoreError};
use oracle::Oracle;
use proptest::prelude::*;
use samples::record;
use tempfile::tempdir;

fn open(folder: &Path) -> Result<EmbeddedStore, StoreError> {
    EmbeddedStore::open(folder, &"alpha".parse().unwrap())
}

fn change() -> impl Strategy<Value = Change> {
    // Ids that start with each other, and numbers that differ in their higher bytes.
    let id = prop::sample::select(vec!["a", "a-1", "a-10", "a.1", "b"]);
    let number = prop::sample::select(vec![1, 2, 255, 256, 1 << 40]);
    let hops = prop_oneof![0..8_usize, 30..200_usize];
    (0..11, id, number, hops).prop_map(|(kind, id, number, hops)| match kind {
        0 => Change::Incarnation(number),
        1 => Change::PutLive(record(id, hops)),
        2 => Change::PutFinished(record(id, hops)),
        3 => Change::PutNotice(samples::notice(number)),
        4 => Change::PutDoubt(samples::doubt(id)),
        5 => Change::PutHistory(samples::history_entry(number)),
        6 => Change::DeleteLive(id.parse().unwrap()),
        7 => Change::DeleteFinished(id.parse().unwrap()),
        8 => Change::DeleteNotice(number),
        9 => Change::DeleteDoubt(id.parse().unwrap()),
        _ => Change::DeleteHistory(number),
    })
}

#[test]
fn long_paths_and_long_ids_make_no_blob_files() {
    let folder = tempdir().unwrap();
    let (mut store, mut oracle) = (open(folder.path()).unwrap(), Oracle::default());
    let id = |number: usize| format!("{}-{number:016}", "d".repeat(100));
    // The longest of these is by itself more than sled would keep out of a blob.
    let hops = |number: usize| if number.is_multiple_of(40) { 4000 } else { 82 + number };
    let puts: Vec<_> = (0..160).map(|n| Change::PutLive(record(&id(n), hops(n)))).collect();
    let deletes: Vec<_> = (0..160)
        .filter(|number| number % 5 != 0)
        .map(|number| Change::DeleteLive(id(number).parse().unwrap()))
        .collect();
    for changes in puts.chunks(20).chain(deletes.chunks(20)).chain([&puts[..]]) {
        store.write(changes).unwrap();
        oracle.write(changes);
        assert_eq!(fs::read_dir(folder.path().join("blobs")).unwrap().count(), 0);
    }
    drop(store);
    oracle.check(&mut open(folder.path()).unwrap());
}

/// Opens a copy of a committed store, which must hold exactly those changes.
fn check_sample(name: &str, changes: &[Change]) {
    let folder = tempdir().unwrap();
    let sample = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(name);
    copy(&sample, folder.path(), |_| true);
    let mut oracle = Oracle::default();
    oracle.write(changes);
    oracle.check(&mut open(folder.path()).unwrap());
}

#[test]
fn a_store_of_format_1_opens() {
    check_sample("format-1", &samples::format_1());
}

#[test]
fn a_store_of_format_1_opens_with_what_is_only_in_its_log() {
    check_sample("format-1-logged", &samples::format_1_logged());
}

#[test]
fn a_newer_format_is_refused_and_left_alone() {
    let folder = tempdir().unwrap();
    fs::write(folder.path().join("format"), "2\n").unwrap();
    let refusal = open(folder.path()).err().unwrap().to_string();
    assert!(refusal.contains("format 2") && refusal.contains("upgrade"), "{refusal}");
    assert!(!folder.path().join("db").exists());
}

#[test]
fn a_second_controller_is_refused_until_the_first_has_stopped() {
    let folder = tempdir().unwrap();
    let first = open(folder.path()).unwrap();
    assert!(matches!(open(folder.path()), Err(StoreError::InUse)));
    drop(first);
    assert!(open(folder.path()).is_ok());
}

#[test]
fn the_store_of_another_domain_is_refused() {
    let folder = tempdir().unwrap();
    drop(EmbeddedStore::open(folder.path(), &"beta".parse().unwrap()).unwrap());
    assert!(matches!(open(folder.path()), Err(StoreError::OtherDomain(name)) if name == "beta"));
}

#[test]
fn a_store_whose_data_is_gone_is_not_taken_for_a_new_one() {
    let folder = tempdir().unwrap();
    open(folder.path()).unwrap().write(&samples::format_1()).unwrap();
    fs::remove_file(folder.path().join("db")).unwrap();
    for _ in 0..2 {
        assert!(matches!(open(folder.path()), Err(StoreError::Damaged(_))));
    }
}

#[test]
fn damage_to_the_data_file_is_reported_and_never_loses_a_record_silently() {
    let (mut reported, puts) = (0, (0..60).map(|n| Change::PutLive(record(&format!("a-{n}"), 9))));
    let puts: Vec<_> = puts.collect();
    for case in 0..24 {
        let folder = tempdir().unwrap();
        // The second start leaves a snapshot, which sled then trusts for the first half.
        for half in puts.chunks(30) {
            let mut store = open(folder.path()).unwrap();
            half.chunks(3).for_each(|changes| store.write(changes).unwrap());
        }
        let mut bytes = fs::read(folder.path().join("db")).unwrap();
        let place = bytes.iter().rposition(|byte| *byte != 0).unwrap() * (case / 2) / 12;
        if case % 2 == 0 {
            bytes.truncate(place);
        } else {
            bytes[place..place + 500].fill(0xa5);
        }
        fs::write(folder.path().join("db"), bytes).unwrap();
        match open(folder.path()).and_then(|mut store| store.load()) {
            Ok(saved) => assert_eq!(saved.live.len(), puts.len(), "case {case}"),
            Err(_) => reported += 1,
        }
    }
    assert!(reported >= 12, "{reported}");
}

#[test]
fn many_rounds_of_the_log_lose_nothing_wherever_the_controller_stops() {
    let (folder, mut oracle) = (tempdir().unwrap(), Oracle::default());
    let mut written = 0;
    for count in [1, 150, 37, 400] {
        let mut store = open(folder.path()).unwrap();
        oracle.check(&mut store);
        for number in written..written + count {
            let changes = [Change::PutLive(record(&format!("a-{}", number % 90), number % 200))];
            store.write(&changes).unwrap();
            oracle.write(&changes);
        }
        written += count;
    }
    oracle.check(&mut open(folder.path()).unwrap());
}

#[test]
fn a_log_that_is_damaged_or_gone_is_reported_until_the_loss_is_accepted() {
    let damages: [fn(&Path); 3] = [
        |log| fs::remove_file(log).unwrap(),
        |log| fs::write(log, &fs::read(log).unwrap()[..3000]).unwrap(),
        |log| {
            let mut bytes = fs::read(log).unwrap();
            bytes[3000] ^= 1;
            fs::write(log, bytes).unwrap();
        },
    ];
    for damage in damages {
        let folder = tempdir().unwrap();
        let mut store = open(folder.path()).unwrap();
        for number in 0..30 {
            store.write(&[Change::PutLive(record(&format!("a-{number}"), 9))]).unwrap();
        }
        drop(store);
        damage(&folder.path().join("log"));
        for _ in 0..2 {
            let refusal = open(folder.path()).err().unwrap().to_string();
            assert!(refusal.contains("of its 30 writes"), "{refusal}");
        }
        fs::remove_file(folder.path().join("progress")).unwrap();
        assert!(open(folder.path()).unwrap().load().unwrap().live.len() < 30);
    }
}

/// Copies a folder's files that `is_wanted` picks.
fn copy(from: &Path, to: &Path, is_wanted: impl Fn(&str) -> bool) {
    for file in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if file.path().is_file() && is_wanted(file.file_name().to_str().unwrap()) {
            fs::copy(file.path(), to.join(file.file_name())).unwrap();
        }
    }
}

#[test]
fn both_logs_make_up_for_a_checkpoint_that_never_reached_the_database() {
    let (folder, crashed, mut oracle) = (tempdir().unwrap(), tempdir().unwrap(), Oracle::default());
    drop(open(folder.path()).unwrap());
    copy(folder.path(), crashed.path(), |_| true);
    let (mut store, mut number) = (open(folder.path()).unwrap(), 0);
    let mut write = |store: &mut EmbeddedStore| {
        number += 1;
        let changes =
            [Change::PutFinished(record(&format!("a-{}", number % 20), 150 - number % 140))];
        store.write(&changes).unwrap();
        oracle.write(&changes);
    };
    while fs::read(folder.path().join("log2")).unwrap()[..8] == [0; 8] {
        write(&mut store);
    }
    (0..3).for_each(|_| write(&mut store));
    // The checkpoint may still be under way.
    oracle.check(&mut store);
    drop(store);
    copy(folder.path(), crashed.path(), |name| name.starts_with("log"));
    oracle.check(&mut open(crashed.path()).unwrap());
}

#[test]
fn commits_that_were_given_up_as_lost_never_come_back() {
    let (folder, crashed) = (tempdir().unwrap(), tempdir().unwrap());
    drop(open(folder.path()).unwrap());
    copy(folder.path(), crashed.path(), |_| true);
    let (mut store, mut count) = (open(folder.path()).unwrap(), 0);
    while fs::read(folder.path().join("log2")).unwrap()[..8] == [0; 8] {
        store.write(&[Change::PutLive(record(&format!("a-{count}"), 150))]).unwrap();
        count += 1;
    }
    drop(store);
    // The first log is gone, and the second has the commit that came after all of its.
    copy(folder.path(), crashed.path(), |name| name == "log2");
    let mut store = open(crashed.path()).unwrap();
    (1..count).for_each(|number| store.write(&[Change::Incarnation(number)]).unwrap());
    drop(store);
    assert_eq!(open(crashed.path()).unwrap().load().unwrap().live, []);
}
