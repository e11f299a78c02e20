//! Verifies a stopped store.

use std::{collections::BTreeMap, fs::Permissions, os::unix::fs::PermissionsExt, path::Path};

use idc_model::DomainName;
use idc_protocol::Document;

use super::{
    EmbeddedStore, FOLDER_FORMAT, StoreEngine, commits,
    engine::on_background_thread,
    folder::{self, Content},
};
use crate::{
    StoreError,
    format::{self, Key, Table},
};

/// What a sound store holds.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Checked {
    /// The format of its folder.
    pub format: u32,
    /// The engine that has its records now.
    pub engine: StoreEngine,
    /// How many commits it has had.
    pub commits: u64,
    /// Whether it has the file `progress`, without which lost commits do not show.
    pub has_progress: bool,
    /// How many records of each kind it has. Those that only a later release can read are `unknown`.
    pub records: BTreeMap<&'static str, u64>,
    /// The size of their keys and values.
    pub record_bytes: u64,
}

/// Opens a store as a controller would, and reads every record.
///
/// It works on a temporary copy, since an engine repairs and compacts what it opens.
pub fn check(path: &Path, domain: &DomainName, engine: StoreEngine) -> Result<Checked, StoreError> {
    if !path.try_exists()? {
        return Err(StoreError::Missing);
    }
    let mut builder = tempfile::Builder::new();
    let copy = builder.prefix("idc-check-").permissions(Permissions::from_mode(0o700)).tempdir()?;
    let copy = copy.path();
    folder::copy_stopped(path, copy)?;
    let is_format_1 = Content::of(copy)? == Content::Format1;
    let has_progress = commits::noted(copy)?.is_some();
    on_background_thread(|| {
        let store = EmbeddedStore::open(copy, domain, engine)?;
        if store.tree.get(&Key::of_document(Document::Restoring))?.is_some() {
            return Err(StoreError::restore_cut_short());
        }
        let mut checked = Checked {
            format: if is_format_1 { 1 } else { FOLDER_FORMAT },
            engine: if is_format_1 { StoreEngine::Sled } else { engine },
            commits: store.commits.count(),
            has_progress,
            records: BTreeMap::new(),
            record_bytes: 0,
        };
        for pair in store.tree.between(&Key::ALL_BOUNDS) {
            let (key, value) = pair?;
            if let Some(kind) = decode(&key, &value).map_err(|cause| name_key(cause, &key))? {
                *checked.records.entry(kind).or_default() += 1;
                checked.record_bytes += (key.as_bytes().len() + value.len()) as u64;
            }
        }
        Ok(checked)
    })
}

/// Decodes a record and gives its kind, or none for the store's own keys.
fn decode(key: &Key, value: &[u8]) -> Result<Option<&'static str>, StoreError> {
    let kind = match Table::of(key) {
        Some(Table::Audit) => format::journal_entry(value).map(|_| "audit"),
        Some(Table::InDoubtRequests) => format::in_doubt_request(value).map(|_| "in_doubt"),
        Some(Table::Finished) => format::record(value).map(|_| "finished"),
        Some(Table::Groups) => format::group(value).map(|_| "groups"),
        Some(Table::History) => format::history_entry(value).map(|_| "history"),
        Some(Table::Live) => format::record(value).map(|_| "standing"),
        Some(Table::Outbox) => format::outbox_entry(value).map(|_| "outbox"),
        Some(Table::Outages) => format::outage(value).map(|_| "outages"),
        Some(Table::Usage) => format::journal_entry(value).map(|_| "usage"),
        None if *key == Key::INCARNATION => return format::number(value).map(|_| None),
        None if Document::ALL.map(Key::of_document).contains(key) => Ok("documents"),
        None if key.as_bytes().starts_with(b"/") => return Ok(None),
        None => Ok("unknown"),
    };
    kind.map(Some)
}

fn name_key(error: StoreError, key: &Key) -> StoreError {
    match error {
        StoreError::Damaged(cause) => {
            StoreError::Damaged(format!("{cause} (key {})", key.as_bytes().escape_ascii()))
        }
        other => other,
    }
}
