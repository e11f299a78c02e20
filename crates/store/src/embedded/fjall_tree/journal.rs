//! Has fjall begin a new journal at each start.
//!
//! fjall gives a new journal its full length, but appends to one that it has recovered. Each sync must then
//! write the file's length too, which is a second write to the disk. It has no call to replace a journal, and
//! does so at a flush that finds one full. So the recovered one is made to look full.
//!
//! A new journal is not filled with zeros, though syncs would be quicker still. A power cut could then keep the
//! end of a commit without its middle, and fjall refuses such a journal.

use std::{
    fs::{self, File},
    io,
    path::{Path, PathBuf},
    thread,
    time::Duration,
};

use fjall::{Database, Keyspace, PersistMode};

use super::upkeep::rotate;

/// A journal is full past this length.
const FULL_BYTES: u64 = 64_000_000;

/// No record may be written meanwhile: recovery stops at the gap that this leaves in the old journal.
pub(super) fn renew(folder: &Path, database: &Database, keyspace: &Keyspace) -> fjall::Result<()> {
    let old = newest(folder)?;
    let file = File::options().write(true).open(&old)?;
    let length = file.metadata()?.len();
    if let Err(cause) = file.set_len(length.max(FULL_BYTES)) {
        tracing::info!(%cause, "the store goes on with its old journal");
        return Ok(());
    }
    rotate(keyspace)?;
    while keyspace.sealed_memtable_count() > 0 {
        // This fails once the flush has.
        database.persist(PersistMode::Buffer)?;
        thread::sleep(Duration::from_millis(1));
    }
    if newest(folder)? == old {
        file.set_len(length)?;
        file.sync_all()?;
    }
    Ok(())
}

fn newest(folder: &Path) -> io::Result<PathBuf> {
    let entries = fs::read_dir(folder)?.collect::<io::Result<Vec<_>>>()?;
    let numbered = entries.iter().filter_map(|entry| {
        let number: u64 = entry.file_name().to_str()?.strip_suffix(".jnl")?.parse().ok()?;
        Some((number, entry.path()))
    });
    numbered.max().map(|(_, path)| path).ok_or_else(|| io::ErrorKind::NotFound.into())
}
