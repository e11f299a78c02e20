//! The default engine loses nothing that it has confirmed when the power is cut.

use std::{
    collections::BTreeSet,
    fs,
    path::Path,
    sync::atomic::{AtomicU64, Ordering},
    thread::{self, sleep},
    time::{Duration, Instant},
};

use idc_protocol::Change;
use idc_store::{Store, StoreEngine::Fjall};
use idc_test_support::{disk::Disk, journal};

use crate::{formats::assert_migrates, open, oracle::Oracle, sample, samples, write_files};

/// The commit with that number. Some of its records stay, and others are replaced or deleted.
fn commit(number: u64) -> Vec<Change> {
    let mut large = (*samples::record(&format!("a-{}", number % 300), 2)).clone();
    large.contract.description = format!("{number:08}").repeat(5000);
    let mut changes = vec![
        Change::Incarnation(number),
        Change::PutLive(large.into()),
        Change::PutOutboxEntry(samples::outbox_entry(number)),
        Change::PutHistory(samples::history_entry(number)),
    ];
    changes.extend(number.checked_sub(20).map(Change::DeleteHistory));
    changes
}

#[test]
#[ignore = "needs root and a loop device: tests/run runs it"]
fn a_cut_loses_what_was_not_synced() {
    let disk = Disk::mount_new();
    let file = disk.path().join("file");
    fs::write(&file, "synced").unwrap();
    disk.sync();
    disk.cut_power_after(|| fs::write(&file, "cached").unwrap());
    disk.restore_power();
    assert_ne!(fs::read_to_string(&file).unwrap(), "cached");
}

#[test]
#[ignore = "needs root and a loop device: tests/run runs it"]
fn cuts_under_load_lose_no_confirmed_commit_and_split_none() {
    let disk = Disk::mount_new();
    let folder = disk.path().join("store");
    let mut oracle = Oracle::default();
    let mut known = 0;
    let confirmed = &AtomicU64::new(0);
    let mut promised = 0;
    // Cuts meet flushes and compactions. One run is long enough to fill its journal.
    for cut in 0..=25 {
        let mut store = open(&folder, Fjall).unwrap();
        let kept = store.load().unwrap().incarnation;
        assert!(kept >= promised, "cut {cut} left {kept} of {promised} commits");
        for number in known + 1..=kept {
            oracle.write(&commit(number));
        }
        known = kept;
        // Each commit leaves a record for good, so a loss shows at any later check.
        if cut % 5 == 0 {
            oracle.check(&mut store);
        }
        confirmed.store(kept, Ordering::SeqCst);
        let goal = kept + if cut == 12 { 1800 } else { 40 + cut * 37 % 150 };
        let first_journal = journal::path(&folder);
        promised = thread::scope(|scope| {
            disk.cut_power_after(|| {
                let load = scope.spawn(move || {
                    for number in kept + 1.. {
                        let Ok(()) = store.write(&commit(number)) else { return };
                        confirmed.store(number, Ordering::SeqCst);
                    }
                });
                while confirmed.load(Ordering::SeqCst) < goal {
                    assert!(!load.is_finished(), "a write failed before the cut");
                    sleep(Duration::from_millis(1));
                }
                // A sync that is under way at the cut may report success, so later ones do not count.
                confirmed.load(Ordering::SeqCst)
            })
        });
        disk.restore_power();
        assert!(cut != 12 || journal::path(&folder) != first_journal, "it never filled a journal");
    }
}

/// Cuts the power at moments spread over a store's first opening, and gives what the cuts left.
fn cut_first_starts(prepare: impl Fn(&Path), changes: &[Change]) -> BTreeSet<Vec<String>> {
    const CUTS: u32 = 40;
    let disk = Disk::mount_new();
    let folder = disk.path().join("store");
    let mut states = BTreeSet::new();
    let mut whole = Duration::ZERO;
    // The first round is cut after the end, and times the rest.
    for cut in (0..=CUTS).rev() {
        prepare(&folder);
        disk.sync();
        thread::scope(|scope| {
            disk.cut_power_after(|| {
                let start = Instant::now();
                let opening = scope.spawn(|| open(&folder, Fjall).is_ok());
                if cut == CUTS {
                    assert!(opening.join().unwrap());
                    whole = start.elapsed();
                    return;
                }
                sleep(whole * cut / (CUTS - 5));
            });
        });
        disk.restore_power();
        let entries = fs::read_dir(&folder).into_iter().flatten().flatten();
        let names = entries.map(|entry| entry.file_name().into_string().unwrap());
        states.insert(Vec::from_iter(BTreeSet::from_iter(names)));
        assert_migrates(&folder, Fjall, changes);
        fs::remove_dir_all(&folder).unwrap();
    }
    println!("the cuts left {states:?}");
    states
}

#[test]
#[ignore = "needs root and a loop device: tests/run runs it"]
fn a_cut_at_any_moment_of_a_migration_loses_nothing() {
    let old = sample("format-1-killed");
    let changes = samples::format_1_killed().concat();
    let states = cut_first_starts(|folder| write_files(folder, &old), &changes);
    assert!(states.iter().flatten().any(|name| name == "draft"), "no cut met the migration");
}

#[test]
#[ignore = "needs root and a loop device: tests/run runs it"]
fn a_cut_while_a_store_is_made_leaves_one_that_opens() {
    let states = cut_first_starts(|_| (), &[]);
    assert!(states.iter().flatten().any(|name| name == "draft"), "no cut met the making");
}

#[test]
#[ignore = "needs root and a loop device: tests/run runs it"]
fn a_cut_while_a_start_replaces_the_journal_loses_nothing() {
    let store = sample("format-2-fjall");
    cut_first_starts(|folder| write_files(folder, &store), &samples::format_2().concat());
}
