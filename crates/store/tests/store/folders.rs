//! Who may open an embedded store's folder, on each engine.

use std::fs;

use idc_protocol::{Change, Document};
use idc_store::{EmbeddedStore, Store, StoreEngine, StoreError};
use tempfile::tempdir;

use crate::{check, files, open, samples::record};

#[test]
fn a_newer_format_is_refused_and_left_alone() {
    for engine in StoreEngine::ALL {
        let folder = tempdir().unwrap();
        fs::write(folder.path().join("format"), "3\n").unwrap();
        let refusal = open(folder.path(), engine).err().unwrap().to_string();
        assert!(refusal.contains("format 3") && refusal.contains("upgrade"), "{refusal}");
        assert!(files(folder.path()).keys().eq(["format", "lock"]));
    }
}

#[test]
fn a_second_controller_and_a_check_are_refused_until_the_first_has_stopped() {
    for engine in StoreEngine::ALL {
        let folder = tempdir().unwrap();
        let first = open(folder.path(), engine).unwrap();
        let _outliving = first.probe();
        assert!(matches!(open(folder.path(), engine), Err(StoreError::InUse)));
        assert!(matches!(check(folder.path(), engine), Err(StoreError::InUse)));
        drop(first);
        open(folder.path(), engine).unwrap();
    }
}

#[test]
fn the_store_of_another_domain_is_refused() {
    for engine in StoreEngine::ALL {
        let folder = tempdir().unwrap();
        drop(EmbeddedStore::open(folder.path(), &"beta".parse().unwrap(), engine).unwrap());
        let opened = open(folder.path(), engine);
        assert!(matches!(opened, Err(StoreError::OtherDomain(name)) if name == "beta"));
    }
}

#[test]
fn the_store_of_another_engine_is_refused_and_left_alone() {
    let [fjall, sled] = StoreEngine::ALL;
    for (made, configured) in [(fjall, sled), (sled, fjall)] {
        let folder = tempdir().unwrap();
        open(folder.path(), made).unwrap().write(&[Change::Incarnation(4)]).unwrap();
        let refusal = open(folder.path(), configured).err().unwrap().to_string();
        assert!(refusal.contains(&format!("set engine = \"{made}\"")), "{refusal}");
        assert_eq!(open(folder.path(), made).unwrap().load().unwrap().incarnation, 4);
    }
}

#[test]
fn a_probe_finds_a_finished_record_absent_only_while_it_is() {
    for engine in StoreEngine::ALL {
        let folder = tempdir().unwrap();
        let id = "a-1".parse().unwrap();
        let mut store = open(folder.path(), engine).unwrap();
        let is_absent = store.probe().unwrap();
        assert!(is_absent(&id));
        store.write(&[Change::PutFinished(record("a-1", 3))]).unwrap();
        assert!(!is_absent(&id));
        store.write(&[Change::DeleteFinished(id.clone())]).unwrap();
        assert!(is_absent(&id));
    }
}

#[test]
fn a_check_refuses_a_missing_store_and_an_unfinished_restore() {
    let folder = tempdir().unwrap();
    let engine = StoreEngine::Fjall;
    for path in [folder.path(), &folder.path().join("absent")] {
        assert!(matches!(check(path, engine), Err(StoreError::Missing)));
    }
    assert!(files(folder.path()).is_empty());
    let restoring = Change::Set(Document::Restoring, Some(Default::default()));
    open(folder.path(), engine).unwrap().write(&[restoring]).unwrap();
    let refusal = check(folder.path(), engine).unwrap_err().to_string();
    assert!(refusal.contains("restore again"), "{refusal}");
}
