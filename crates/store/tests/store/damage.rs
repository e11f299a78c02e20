//! Damage to an embedded store is reported, and never loses a record silently.

use std::{fs, path::Path};

use idc_protocol::Change;
use idc_store::{Store, StoreEngine, StoreError};
use idc_test_support::journal;
use tempfile::tempdir;

use crate::{check, files, folder_with, open, oracle::Oracle, sample, samples, samples::record};

/// Whether the check refuses the store. If it does not, the store must have all of those changes.
fn is_reported(folder: &Path, engine: StoreEngine, changes: &[Change]) -> bool {
    let is_reported = check(folder, engine).is_err();
    if !is_reported {
        Oracle::of(changes).check(&mut open(folder, engine).unwrap());
    }
    is_reported
}

#[test]
fn no_file_can_be_deleted_cut_or_changed_without_a_report_unless_nothing_is_lost() {
    let changes = samples::format_2().concat();
    for engine in StoreEngine::ALL {
        let whole = sample(&format!("format-2-{engine}"));
        let mut reported = 0;
        for (name, bytes) in &whole {
            let mut versions = vec![None];
            for place in (0..bytes.len()).step_by(bytes.len() / 4 + 1) {
                let mut changed = bytes.clone();
                changed[place] ^= 0x04;
                versions.extend([Some(bytes[..place].to_vec()), Some(changed)]);
            }
            for (number, version) in versions.into_iter().enumerate() {
                println!("{name:?}, version {number}");
                let mut damaged = whole.clone();
                damaged.remove(name);
                damaged.extend(version.map(|bytes| (name.clone(), bytes)));
                reported += u32::from(is_reported(folder_with(&damaged).path(), engine, &changes));
            }
        }
        assert!(reported >= 12, "{engine}: {reported}");
    }
}

#[test]
fn a_store_whose_data_is_gone_is_not_taken_for_a_new_one() {
    for engine in StoreEngine::ALL {
        for left in ["format", "progress"] {
            let mut remains = sample(&format!("format-2-{engine}"));
            remains.retain(|name, _| name == Path::new(left));
            let folder = folder_with(&remains);
            for _ in 0..2 {
                assert!(matches!(open(folder.path(), engine), Err(StoreError::Damaged(_))));
            }
        }
    }
}

#[test]
fn the_tables_survive_the_loss_of_a_file_without_which_fjall_would_delete_them() {
    for name in ["version", "keyspaces/0/current", "keyspaces/1/current"] {
        let mut damaged = sample("format-2-fjall");
        damaged.remove(&Path::new("fjall").join(name)).unwrap();
        let folder = folder_with(&damaged);
        let refusal = open(folder.path(), StoreEngine::Fjall).err().unwrap().to_string();
        assert!(refusal.contains(&format!("fjall/{name} is missing")), "{refusal}");
        let left = files(folder.path());
        assert!(damaged.iter().all(|(name, bytes)| left.get(name) == Some(bytes)));
    }
}

/// Writes 30 reservations, and gives the length of the journal after each ten.
fn write_thirty(folder: &Path) -> [usize; 3] {
    let mut store = open(folder, StoreEngine::Fjall).unwrap();
    [0, 10, 20].map(|first| {
        for number in first..first + 10 {
            store.write(&[Change::PutLive(record(&format!("a-{number}"), 9))]).unwrap();
        }
        journal::commits(folder).len()
    })
}

#[test]
fn lost_writes_are_reported_until_the_loss_is_accepted() {
    for (is_gap, cause) in [(false, "only 20 of its 30 writes"), (true, "after number 10")] {
        let folder = tempdir().unwrap();
        let engine = StoreEngine::Fjall;
        let [ten, twenty, thirty] = write_thirty(folder.path());
        let mut bytes = journal::commits(folder.path());
        bytes.drain(if is_gap { ten..twenty } else { twenty..thirty });
        fs::write(journal::path(folder.path()), bytes).unwrap();
        for _ in 0..2 {
            let refusal = open(folder.path(), engine).err().unwrap().to_string();
            assert!(refusal.contains(cause), "{refusal}");
        }
        fs::remove_file(folder.path().join("progress")).unwrap();
        assert!(!check(folder.path(), engine).unwrap().has_progress);
        for _ in 0..2 {
            assert_eq!(open(folder.path(), engine).unwrap().load().unwrap().live.len(), 20);
        }
    }
}

#[test]
fn each_start_begins_a_journal_that_no_commit_makes_longer() {
    let folder = tempdir().unwrap();
    let mut journals = Vec::new();
    for number in 0..3 {
        let mut store = open(folder.path(), StoreEngine::Fjall).unwrap();
        assert_eq!(store.load().unwrap().live.len(), number);
        let file = journal::path(folder.path());
        let length = fs::metadata(&file).unwrap().len();
        store.write(&[Change::PutLive(record(&format!("a-{number}"), 9))]).unwrap();
        assert_eq!(fs::metadata(&file).unwrap().len(), length);
        assert!(!journals.contains(&file));
        journals.push(file);
    }
}
