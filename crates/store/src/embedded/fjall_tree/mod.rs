//! The default engine: one keyspace of fjall.

mod journal;
mod upkeep;

use std::{
    io,
    ops::Bound::Excluded,
    path::{Path, PathBuf},
    sync::Arc,
};

use fjall::{
    CompressionType, Database, Keyspace, KeyspaceCreateOptions, LsmError, PersistMode,
    compaction::Leveled,
    config::{PartitioningPolicy, PinningPolicy},
};

use self::upkeep::Upkeep;
use super::engine::{Pairs, Tree, require_files};
use crate::{StoreError, format::Key, records::Values};

const KEYSPACE: &str = "records";
/// Live records are in the core's memory, so the cache serves only finished ones and indexes.
const CACHE_BYTES: u64 = 2 << 20;
const TABLE_BYTES: u64 = 8 << 20;
/// How many flushed memtables are merged at once. They are small, and each merge rewrites a level.
/// fjall slows commits down at 20.
const FLUSHES_PER_MERGE: u8 = 12;
/// Leaves most of the usual limit of 1,024 open files to connections.
const MAX_OPEN_TABLES: usize = 128;
/// Without one of these, fjall would start afresh and delete its tables.
const VITAL_FILES: [&str; 3] = ["version", "keyspaces/0/current", "keyspaces/1/current"];

pub(super) struct FjallTree {
    /// It comes first, so that its thread ends before fjall's.
    upkeep: Upkeep,
    keyspace: Keyspace,
    database: Database,
    folder: PathBuf,
}

impl FjallTree {
    pub(super) fn create(path: &Path) -> Result<Self, StoreError> {
        Self::on(open_database(path)?, path)
    }

    pub(super) fn open(path: &Path) -> Result<Self, StoreError> {
        require_files(path, &VITAL_FILES)?;
        let database = open_database(path)?;
        if !database.keyspace_exists(KEYSPACE) {
            return Err(StoreError::records_gone());
        }
        Self::on(database, path)
    }

    fn on(database: Database, folder: &Path) -> Result<Self, StoreError> {
        let keyspace = database.keyspace(KEYSPACE, keyspace_options)?;
        let upkeep = Upkeep::start(database.clone(), keyspace.clone())?;
        Ok(Self { upkeep, keyspace, database, folder: folder.to_owned() })
    }
}

fn open_database(path: &Path) -> fjall::Result<Database> {
    Database::builder(path)
        .cache_size(CACHE_BYTES)
        .max_cached_files(Some(MAX_OPEN_TABLES))
        // With more workers, the first spins for as long as the others are compacting.
        .worker_threads(1)
        // Recovery checks an entry by compressing it again, which a later lz4 may do otherwise.
        .journal_compression(CompressionType::None)
        .open()
}

/// fjall stores these with the keyspace, so a change reaches only new stores.
fn keyspace_options() -> KeyspaceCreateOptions {
    let levels =
        Leveled::default().with_l0_threshold(FLUSHES_PER_MERGE).with_table_target_size(TABLE_BYTES);
    KeyspaceCreateOptions::default()
        // `Upkeep` rotates the memtable.
        .max_memtable_size(u64::MAX)
        .compaction_strategy(Arc::new(levels))
        // Each booking looks for a key that is absent, and must not wait for the disk to learn that.
        .filter_block_partitioning_policy(PartitioningPolicy::all(false))
        .filter_block_pinning_policy(PinningPolicy::all(true))
        // A large table's whole index would not stay in the cache.
        .index_block_partitioning_policy(PartitioningPolicy::all(true))
}

impl Tree for FjallTree {
    fn get(&self, key: &Key) -> Result<Option<Vec<u8>>, StoreError> {
        Ok(self.keyspace.get(key.as_bytes())?.map(|value| value.to_vec()))
    }

    fn between(&self, [after, before]: &[Key; 2]) -> Pairs {
        let range = (Excluded(after.as_bytes()), Excluded(before.as_bytes()));
        Box::new(self.keyspace.range::<&[u8], _>(range).map(|pair| {
            let (key, value) = pair.into_inner()?;
            Ok((key.to_vec().into(), value.to_vec()))
        }))
    }

    fn prepare_for_commits(&self) -> Result<(), StoreError> {
        Ok(journal::renew(&self.folder, &self.database, &self.keyspace)?)
    }

    fn commit(&self, values: Values) -> Result<(), StoreError> {
        self.upkeep.check()?;
        let mut batch = self.database.batch().durability(Some(PersistMode::SyncData));
        for (key, value) in values {
            match value {
                Some(value) => batch.insert(&self.keyspace, key.as_bytes(), value),
                None => batch.remove(&self.keyspace, key.as_bytes()),
            }
        }
        batch.commit()?;
        self.upkeep.note_commit();
        Ok(())
    }
}

impl From<fjall::Error> for StoreError {
    fn from(error: fjall::Error) -> Self {
        use io::ErrorKind::{InvalidData, NotFound, UnexpectedEof};
        match error {
            fjall::Error::Io(cause) | fjall::Error::Storage(LsmError::Io(cause)) => {
                match cause.kind() {
                    InvalidData | NotFound | UnexpectedEof => {
                        Self::Damaged(format!("a file is missing or cut short: {cause}"))
                    }
                    _ => Self::Disk(cause),
                }
            }
            fjall::Error::Locked => Self::InUse,
            fjall::Error::Poisoned => Self::Disk(io::Error::other(
                "a flush or a compaction failed; the log has the cause",
            )),
            fjall::Error::JournalRecovery(cause) => {
                Self::Damaged(format!("its journal cannot be read: {cause:?}"))
            }
            fjall::Error::Storage(cause) => {
                Self::Damaged(format!("a table is missing or cannot be read: {cause:?}"))
            }
            other => Self::Damaged(format!("fjall cannot read it: {other:?}")),
        }
    }
}
