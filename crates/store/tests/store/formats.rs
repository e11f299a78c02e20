//! The committed samples of each format open, and a migration can be cut short anywhere.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::{Command, Stdio},
    thread::sleep,
    time::Instant,
};

use idc_protocol::Change;
use idc_store::{EmbeddedStore, Store, StoreEngine, StoreError};

use crate::{check, files, folder_with, open, oracle::Oracle, sample, samples, write_files};

/// Asserts that the store opens with those changes, and that only format 2 is left of it.
#[track_caller]
pub fn assert_migrates(folder: &Path, engine: StoreEngine, changes: &[Change]) {
    Oracle::of(changes).check(&mut open(folder, engine).unwrap());
    assert_eq!(fs::read_to_string(folder.join("format")).unwrap(), "2\n");
    let mut store = open(folder, engine).unwrap();
    Oracle::of(changes).check(&mut store);
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name());
    let kept = ["format", "lock", "progress", engine.as_str()];
    assert_eq!(
        Vec::from_iter(entries.filter(|name| !kept.iter().any(|kept| name == kept))),
        [""; 0]
    );
}

#[test]
fn a_store_of_format_1_migrates_to_either_engine() {
    for engine in StoreEngine::ALL {
        for (name, changes) in [
            ("format-1", samples::format_1()),
            ("format-1-logged", samples::format_1_logged()),
            ("format-1-killed", samples::format_1_killed().concat()),
        ] {
            assert_migrates(folder_with(&sample(name)).path(), engine, &changes);
        }
    }
}

#[test]
fn a_store_of_format_2_opens() {
    for engine in StoreEngine::ALL {
        let folder = folder_with(&sample(&format!("format-2-{engine}")));
        Oracle::of(&samples::format_2().concat()).check(&mut open(folder.path(), engine).unwrap());
    }
}

#[test]
fn a_check_counts_the_records_of_each_format_and_changes_no_file() {
    for (name, engine, format, changes) in [
        ("format-1-killed", StoreEngine::Fjall, 1, samples::format_1_killed().concat()),
        ("format-2-fjall", StoreEngine::Fjall, 2, samples::format_2().concat()),
        ("format-2-sled", StoreEngine::Sled, 2, samples::format_2().concat()),
    ] {
        let folder = folder_with(&sample(name));
        let checked = check(folder.path(), engine).unwrap();
        assert!(files(folder.path()) == sample(name), "{name}");
        let counts = ["standing", "finished"].map(|kind| checked.records[kind] as usize);
        assert_eq!((checked.format, counts), (format, Oracle::of(&changes).reservation_counts()));
    }
}

#[test]
fn a_store_of_format_1_that_is_refused_is_left_as_it_was() {
    let whole = sample("format-1-killed");
    let refusal = |files_before, domain: &str| {
        let folder = folder_with(&files_before);
        let opened =
            EmbeddedStore::open(folder.path(), &domain.parse().unwrap(), StoreEngine::Fjall);
        let mut left = files(folder.path());
        left.retain(|name, _| name != Path::new("lock") && !name.starts_with("draft"));
        assert!(left == files_before);
        opened.err().unwrap().to_string()
    };
    assert!(refusal(whole.clone(), "beta").contains("of the domain alpha"));
    for name in ["db", "log", "log2"].map(PathBuf::from) {
        let mut deleted = whole.clone();
        let mut changed = whole.clone();
        deleted.remove(&name);
        changed.get_mut(&name).unwrap()[3000] ^= 1;
        for damaged in [deleted, changed] {
            let said = refusal(damaged, "alpha");
            assert!(said.contains("it is damaged"), "{name:?}: {said}");
        }
    }
}

#[test]
fn a_loss_in_format_1_can_be_accepted() {
    let mut damaged = sample("format-1-killed");
    damaged.retain(|name, _| name != Path::new("log") && name != Path::new("progress"));
    let in_sled = samples::format_1_killed()[..10].concat();
    assert_migrates(folder_with(&damaged).path(), StoreEngine::Fjall, &in_sled);
}

#[test]
fn what_the_earlier_release_wrote_after_a_migration_was_cut_short_is_kept() {
    let folder = folder_with(&sample("format-1"));
    drop(open(folder.path(), StoreEngine::Fjall).unwrap());
    write_files(folder.path(), &sample("format-1-killed"));
    assert_migrates(folder.path(), StoreEngine::Fjall, &samples::format_1_killed().concat());
}

#[test]
fn a_store_whose_format_was_set_back_by_hand_is_refused_and_keeps_its_records() {
    let folder = folder_with(&sample("format-2-fjall"));
    let engine = StoreEngine::Fjall;
    fs::write(folder.path().join("format"), "1\n").unwrap();
    assert!(matches!(open(folder.path(), engine), Err(StoreError::Damaged(_))));
    fs::write(folder.path().join("format"), "2\n").unwrap();
    let mut store = open(folder.path(), engine).unwrap();
    Oracle::of(&samples::format_2().concat()).check(&mut store);
    store.write(&[Change::Incarnation(9)]).unwrap();
}

#[test]
fn a_kill_at_any_moment_of_a_migration_loses_nothing() {
    const KILLS: u32 = 30;
    const FOLDER: &str = "IDC_TEST_MIGRATE";
    const KILLER: &str = "IDC_TEST_KILLER";
    // The test runs itself as the process that is killed.
    if let Some(folder) = env::var_os(FOLDER) {
        open(folder.as_ref(), StoreEngine::Fjall).unwrap();
        return;
    }
    let itself = || {
        let mut test = Command::new(env::current_exe().unwrap());
        test.arg("a_kill_at_any_moment_of_a_migration");
        test
    };
    // And as the one that kills, since each new child holds the locks of the other tests' stores for a moment.
    if env::var_os(KILLER).is_none() {
        let output = itself().env(KILLER, "1").output().unwrap();
        let said = String::from_utf8_lossy(&output.stdout);
        assert!(output.status.success() && said.contains("1 passed"), "{said}");
        return;
    }
    let migrate =
        |folder: &Path| itself().env(FOLDER, folder).stdout(Stdio::null()).spawn().unwrap();
    let old = sample("format-1-killed");
    let changes = samples::format_1_killed().concat();
    let folder = folder_with(&old);
    let start = Instant::now();
    assert!(migrate(folder.path()).wait().unwrap().success());
    let whole = start.elapsed();
    assert!(!folder.path().join("db").exists());
    for kill in 0..KILLS {
        let folder = folder_with(&old);
        // The second kill meets what the first has left.
        for step in [kill, kill * 7 % KILLS] {
            let mut process = migrate(folder.path());
            sleep(whole * step / KILLS);
            process.kill().and_then(|()| process.wait()).unwrap();
        }
        assert_migrates(folder.path(), StoreEngine::Fjall, &changes);
    }
}
