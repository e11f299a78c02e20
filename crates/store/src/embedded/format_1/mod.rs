//! Reads a store of format 1: sled, with values cut into chunks, behind two write-ahead logs.

mod log;

use std::{
    fs, io, mem,
    path::{Path, PathBuf},
};

use idc_model::DomainName;

use super::{
    check_domain, commits,
    engine::{Tree, on_background_thread},
    folder::{self, Folder},
    sled_tree,
};
use crate::{
    StoreError,
    format::{self, Key},
    records::Values,
};

const LOGS: [&str; 2] = ["log", "log2"];
const SLED_FILES: [&str; 3] = ["db", "conf", "blobs"];
const SLED_SNAPSHOTS: &str = "snap.";
/// How many commits sled has. The logs may have later ones.
const COMMITS: &[u8] = b"/commits";
const MIGRATIONS: &[u8] = b"/migrations";
/// What follows a key in that of a chunk: a zero and the chunk's index.
const SUFFIX_BYTES: usize = 5;
/// Ends each chunk but a value's last.
const MORE: u8 = 1;
const BYTES_AT_ONCE: usize = 1 << 20;

/// The files of format 1 that a store's folder has.
pub(super) fn files(store: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(store)? {
        let name = entry?.file_name();
        let text = name.to_string_lossy();
        if LOGS.contains(&&*text)
            || SLED_FILES.contains(&&*text)
            || text.starts_with(SLED_SNAPSHOTS)
        {
            files.push(store.join(name));
        }
    }
    Ok(files)
}

/// Writes every record to `tree`, and gives the number of commits that they stand for.
///
/// It reads a copy of the files. sled writes to what it opens, and a power cut then can destroy that.
pub(super) fn copy(
    folder: &Folder,
    domain: &DomainName,
    tree: &dyn Tree,
) -> Result<u64, StoreError> {
    let copy = folder.draft().join("format-1");
    fs::create_dir(&copy)?;
    for file in files(folder.path())? {
        folder::copy(&file, &copy.join(file.file_name().unwrap_or_default()))?;
    }
    on_background_thread(|| {
        let database = sled_tree::open_database(&copy)?;
        check_domain(get(&database, Key::DOMAIN.as_bytes())?, domain)?;
        let stored = get(&database, COMMITS)?.map_or(Ok(0), |bytes| format::number(&bytes))?;
        let (count, logged) = commits_after(&copy, stored)?;
        commits::check_progress(folder.path(), count)?;
        copy_database(&database, tree)?;
        tree.commit(logged)?;
        Ok(count)
    })
}

/// The number of the last commit in the logs that follows on from `count`, and what those commits
/// come to.
fn commits_after(store: &Path, mut count: u64) -> io::Result<(u64, Values)> {
    let mut logged = Vec::new();
    for name in LOGS {
        logged.extend(log::read(&store.join(name))?);
    }
    logged.sort_by_key(|(number, _)| *number);
    let mut latest = Values::new();
    for (number, values) in logged {
        if number == count + 1 {
            count = number;
            latest.extend(values);
        }
    }
    Ok((count, latest))
}

fn copy_database(database: &sled::Db, tree: &dyn Tree) -> Result<(), StoreError> {
    let mut chunks = database.iter();
    let mut batch = Values::new();
    let mut bytes = 0;
    while let Some((key, value)) = next_value(database, &mut chunks)? {
        if key == COMMITS || key == MIGRATIONS {
            continue;
        }
        bytes += key.len() + value.len();
        batch.insert(key.into(), Some(value));
        if bytes >= BYTES_AT_ONCE {
            tree.commit(mem::take(&mut batch))?;
            bytes = 0;
        }
    }
    tree.commit(batch)
}

fn get(database: &sled::Db, key: &[u8]) -> Result<Option<Vec<u8>>, StoreError> {
    let mut chunks = database.scan_prefix([key, &[0]].concat());
    Ok(next_value(database, &mut chunks)?.map(|(_, value)| value))
}

type Pair = (Vec<u8>, Vec<u8>);

/// Joins the next run of chunks into the value that they were cut from.
fn next_value(database: &sled::Db, chunks: &mut sled::Iter) -> Result<Option<Pair>, StoreError> {
    let cut_short = || StoreError::Damaged("a record is cut short".to_owned());
    let mut value = Vec::new();
    for index in 0_u32.. {
        let Some((key, chunk)) = chunks.next().transpose()? else { break };
        if !key.ends_with(&index.to_be_bytes()) {
            return Err(cut_short());
        }
        sled_tree::count_access(database, &key)?;
        value.extend_from_slice(&chunk);
        if value.pop() != Some(MORE) {
            return Ok(Some((key[..key.len().saturating_sub(SUFFIX_BYTES)].to_vec(), value)));
        }
    }
    if value.is_empty() { Ok(None) } else { Err(cut_short()) }
}
