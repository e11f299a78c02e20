//! The stores, on a real disk and a real database.

#![cfg(test)]

mod contract;
mod damage;
mod exports;
mod folders;
mod formats;
mod oracle;
mod postgres;
mod power_cuts;
mod samples;
mod space;

use std::{
    collections::BTreeMap,
    fs,
    path::{Path, PathBuf},
};

use idc_protocol::Change;
use idc_store::{Checked, EmbeddedStore, StoreEngine, StoreError};
use proptest::prelude::*;
use samples::record;

fn open(folder: &Path, engine: StoreEngine) -> Result<EmbeddedStore, StoreError> {
    EmbeddedStore::open(folder, &"alpha".parse().unwrap(), engine)
}

fn check(folder: &Path, engine: StoreEngine) -> Result<Checked, StoreError> {
    idc_store::check(folder, &"alpha".parse().unwrap(), engine)
}

/// Every file under a folder, by its path from there.
fn files(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let mut found = BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = PathBuf::from(entry.file_name());
        if entry.path().is_dir() {
            let inner = files(&entry.path()).into_iter();
            found.extend(inner.map(|(path, bytes)| (name.join(path), bytes)));
        } else {
            found.insert(name, fs::read(entry.path()).unwrap());
        }
    }
    found
}

fn write_files(folder: &Path, files: &BTreeMap<PathBuf, Vec<u8>>) {
    for (name, bytes) in files {
        fs::create_dir_all(folder.join(name).parent().unwrap()).unwrap();
        fs::write(folder.join(name), bytes).unwrap();
    }
}

/// The files of a committed store.
fn sample(name: &str) -> BTreeMap<PathBuf, Vec<u8>> {
    files(&Path::new(env!("CARGO_MANIFEST_DIR")).join("tests").join(name))
}

fn folder_with(files: &BTreeMap<PathBuf, Vec<u8>>) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    write_files(folder.path(), files);
    folder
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
        3 => Change::PutOutboxEntry(samples::outbox_entry(number)),
        4 => Change::PutInDoubt(samples::in_doubt_request(id)),
        5 => Change::PutHistory(samples::history_entry(number)),
        6 => Change::DeleteLive(id.parse().unwrap()),
        7 => Change::DeleteFinished(id.parse().unwrap()),
        8 => Change::DeleteOutboxEntry(number),
        9 => Change::DeleteInDoubt(id.parse().unwrap()),
        _ => Change::DeleteHistory(number),
    })
}
