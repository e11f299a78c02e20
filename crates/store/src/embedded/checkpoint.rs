//! Moves a full log's commits to the database, on a thread of its own.

use std::{
    fs::File,
    io,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    thread::{self, JoinHandle},
};

use super::{Values, chunks};
use crate::{StoreError, format::Key, give_way};

/// sled, and the file that it keeps its records in.
pub(super) struct Database {
    pub tree: sled::Db,
    /// sled's own flush stops at `sync_file_range`, which leaves the disk's cache unflushed.
    pub file: File,
}

impl Database {
    /// Makes the values durable, all or none.
    pub(super) fn take(&self, values: &Values) -> Result<(), StoreError> {
        let mut batch = sled::Batch::default();
        for (key, value) in values {
            chunks::put(&self.tree, &mut batch, key, value.as_deref())?;
        }
        self.tree.apply_batch(batch)?;
        self.sync()
    }

    /// The same for values that a log has, which mends whatever a crash leaves half done. A batch
    /// would shut readers out, and keep a core from the threads that answer.
    fn take_one_by_one(&self, values: &Values, is_urgent: &AtomicBool) -> Result<(), StoreError> {
        // sled recovers its writes in order, so it has the count of commits only with all of them.
        let others = values.iter().filter(|(key, _)| **key != Key::COMMITS);
        for (key, value) in others.chain(values.get_key_value(&Key::COMMITS)) {
            chunks::set(&self.tree, key, value.as_deref())?;
            if !is_urgent.load(Ordering::Relaxed) {
                thread::yield_now();
            }
        }
        self.sync()
    }

    fn sync(&self) -> Result<(), StoreError> {
        self.tree.flush()?;
        Ok(self.file.sync_data()?)
    }
}

/// Values on their way to the database. Dropping it waits for them.
pub(super) struct Checkpoint {
    pub values: Arc<Values>,
    is_urgent: Arc<AtomicBool>,
    thread: Option<JoinHandle<Result<(), StoreError>>>,
}

impl Checkpoint {
    pub(super) fn start(database: Arc<Database>, values: Values) -> io::Result<Self> {
        let (values, is_urgent) = (Arc::new(values), Arc::<AtomicBool>::default());
        let shared = (values.clone(), is_urgent.clone());
        let thread = thread::Builder::new().name("checkpoint".to_owned()).spawn(move || {
            give_way();
            database.take_one_by_one(&shared.0, &shared.1)
        })?;
        Ok(Self { values, is_urgent, thread: Some(thread) })
    }

    pub(super) fn has_ended(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }

    /// Has it stop giving its turn to other threads.
    pub(super) fn hurry(&self) {
        self.is_urgent.store(true, Ordering::Relaxed);
    }

    pub(super) fn wait(&mut self) -> Result<(), StoreError> {
        self.hurry();
        self.thread
            .take()
            .map_or(Ok(()), |thread| thread.join().unwrap_or_else(|_| Err(StoreError::gave_up())))
    }
}

impl Drop for Checkpoint {
    fn drop(&mut self) {
        // The log still has all of it.
        self.wait().ok();
    }
}
