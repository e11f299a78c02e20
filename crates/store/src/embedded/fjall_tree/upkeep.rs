//! Bounds fjall's memory and disk, on a thread of its own.
//!
//! It does two things that fjall 3.1 cannot be left to do:
//!
//! - It rotates the memtable. fjall asks its worker for that with every commit until it is done. In a
//!   long compaction those requests fill the worker's queue, to which the worker itself then sends.
//! - It compacts all tables once many records are deleted. fjall compacts a level when that is
//!   large, and tombstones are small, so gigabytes of deleted records could stay under them.

use std::{
    io,
    sync::{
        Mutex, PoisonError,
        mpsc::{self, Receiver, RecvTimeoutError, SyncSender},
    },
    thread::{self, JoinHandle},
    time::Duration,
};

use fjall::{AbstractTree, Database, Keyspace};

use crate::StoreError;

const MEMTABLE_BYTES: u64 = 4 << 20;
/// At four, fjall halts commits, and does so for good if its worker has failed.
const MAX_SEALED_MEMTABLES: usize = 2;
/// Tables are compacted once one entry in this many is a tombstone. Each hides an entry, so about a
/// third of the records are dead then, and the work stays in proportion to the writes.
const ENTRIES_PER_TOMBSTONE: u64 = 4;
/// Below this, there is too little to gain.
const MIN_COMPACTED_BYTES: u64 = 8 << 20;
const PAUSE: Duration = Duration::from_secs(1);
/// No record has this key.
const UNUSED_KEY: &str = "/";

pub(super) struct Upkeep {
    keyspace: Keyspace,
    wake: Option<SyncSender<()>>,
    thread: Mutex<Option<JoinHandle<fjall::Result<()>>>>,
}

impl Upkeep {
    pub(super) fn start(database: Database, keyspace: Keyspace) -> io::Result<Self> {
        let (wake, wakes) = mpsc::sync_channel(1);
        let shared = keyspace.clone();
        let thread = thread::Builder::new().name("upkeep".to_owned());
        let thread = thread.spawn(move || run(&database, &shared, &wakes))?;
        Ok(Self { keyspace, wake: Some(wake), thread: Mutex::new(Some(thread)) })
    }

    pub(super) fn note_commit(&self) {
        if let Some(wake) = &self.wake
            && is_rotation_due(&self.keyspace)
        {
            wake.try_send(()).ok();
        }
    }

    /// Gives the error at which the thread has ended, if it has.
    pub(super) fn check(&self) -> Result<(), StoreError> {
        let mut thread = self.thread.lock().unwrap_or_else(PoisonError::into_inner);
        match thread.take_if(|thread| thread.is_finished()).map(JoinHandle::join) {
            None => Ok(()),
            Some(Ok(outcome)) => Ok(outcome?),
            Some(Err(_)) => Err(StoreError::gave_up()),
        }
    }
}

impl Drop for Upkeep {
    fn drop(&mut self) {
        self.wake = None;
        if let Some(thread) = self.thread.get_mut().unwrap_or_else(PoisonError::into_inner).take() {
            thread.join().ok();
        }
    }
}

fn run(database: &Database, keyspace: &Keyspace, wakes: &Receiver<()>) -> fjall::Result<()> {
    // Keeps tombstones that a compaction had to leave from starting the next.
    let mut last_compacted = 0;
    // There are fewer now if fjall has merged them since the last rotation.
    let mut flushed_at_rotation = 0;
    while wakes.recv_timeout(PAUSE) != Err(RecvTimeoutError::Disconnected) {
        let tombstones = keyspace.tree.tombstone_count();
        let is_compaction_due = tombstones != last_compacted
            && tombstones * ENTRIES_PER_TOMBSTONE >= keyspace.approximate_len() as u64
            && keyspace.disk_space() >= MIN_COMPACTED_BYTES
            && keyspace.sealed_memtable_count() == 0
            && database.active_compactions() == 0;
        if !is_compaction_due && !is_rotation_due(keyspace) {
            continue;
        }
        // A merge's old tables must go first, or the disk would have the records three times.
        if is_compaction_due && keyspace.l0_table_count() >= flushed_at_rotation {
            last_compacted = tombstones;
            keyspace.major_compact()?;
        }
        flushed_at_rotation = keyspace.l0_table_count();
        rotate(keyspace)?;
    }
    Ok(())
}

fn is_rotation_due(keyspace: &Keyspace) -> bool {
    keyspace.tree.active_memtable().size() >= MEMTABLE_BYTES
        && keyspace.sealed_memtable_count() < MAX_SEALED_MEMTABLES
}

/// fjall deletes the tables that a compaction has replaced only at a rotation that follows a later write.
pub(super) fn rotate(keyspace: &Keyspace) -> fjall::Result<()> {
    keyspace.remove(UNUSED_KEY)?;
    keyspace.rotate_memtable().map(drop)
}
