//! The default engine gives back the disk that deleted records took.

use std::{
    fs,
    path::Path,
    thread::sleep,
    time::{Duration, Instant},
};

use idc_protocol::{Change, Document, Found, Read};
use idc_store::{Store, StoreEngine};

use crate::{open, samples::record};

fn table_bytes(folder: &Path) -> u64 {
    let tables = fs::read_dir(folder.join("fjall/keyspaces/1/tables")).unwrap().flatten();
    tables.filter_map(|table| Some(table.metadata().ok()?.len())).sum()
}

fn eventually(what: &str, holds: impl Fn() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(120), "it is still not so that {what}");
        sleep(Duration::from_millis(50));
    }
}

/// Text that does not compress.
fn noise(seed: u64, bytes: usize) -> String {
    let next = |state: &u64| Some(state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1));
    let states = std::iter::successors(Some(seed), next).take(bytes);
    states.map(|state| char::from(b'0' + (state >> 58) as u8)).collect()
}

#[test]
fn deleted_records_leave_the_disk_with_no_further_writes() {
    let folder = tempfile::tempdir().unwrap();
    let mut store = open(folder.path(), StoreEngine::Fjall).unwrap();
    let id = |number| format!("a-{number}");
    for first in (0..400).step_by(20) {
        let put = |number| {
            let mut record = (*record(&id(number), 2)).clone();
            record.contract.description = noise(number, 50_000);
            Change::PutFinished(record.into())
        };
        store.write(&Vec::from_iter((first..first + 20).map(put))).unwrap();
    }
    eventually("the records are in tables", || table_bytes(folder.path()) > 15_000_000);

    let delete = |number| Change::DeleteFinished(id(number).parse().unwrap());
    let mut changes = Vec::from_iter((10..400).map(delete));
    // This fills the memtable, so that the tombstones reach a table.
    changes.push(Change::Set(Document::Policy, Some(noise(0, 4 << 20).into())));
    store.write(&changes).unwrap();
    eventually("the tables have shrunk", || table_bytes(folder.path()) < 6_000_000);

    drop(store);
    let mut store = open(folder.path(), StoreEngine::Fjall).unwrap();
    let found = store.read(&Read::FinishedPage { after: None, limit: 400 }).unwrap();
    assert!(matches!(found, Found::Records(records) if records.len() == 10));
}
