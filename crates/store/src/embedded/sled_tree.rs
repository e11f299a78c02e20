//! sled as an engine.

use std::{
    collections::HashSet,
    fs::{self, File},
    io::{self, ErrorKind},
    ops::Bound::Excluded,
    path::{Path, PathBuf},
    sync::{Mutex, PoisonError},
    thread,
    time::{Duration, Instant},
};

use super::engine::{Pairs, Tree, require_files};
use crate::{StoreError, format::Key, records::Values};

/// sled refuses a file that was made with another size.
const SEGMENT_BYTES: usize = 512 << 10;
const CACHE_BYTES: u64 = 2 << 20;

pub(super) struct SledTree {
    database: sled::Db,
    /// sled's own flush stops at `sync_file_range`, which leaves the disk's cache unflushed.
    file: File,
    /// Where sled puts large pages, in files that it never syncs.
    blobs: PathBuf,
    synced_blobs: Mutex<HashSet<PathBuf>>,
}

impl SledTree {
    pub(super) fn create(path: &Path) -> Result<Self, StoreError> {
        let tree = Self {
            database: open_database(path)?,
            file: File::open(path.join("db"))?,
            blobs: path.join("blobs"),
            synced_blobs: Mutex::default(),
        };
        // After a kill, what it has recovered may not be on disk yet.
        tree.sync()?;
        Ok(tree)
    }

    pub(super) fn open(path: &Path) -> Result<Self, StoreError> {
        require_files(path, &["db"])?;
        Self::create(path)
    }

    fn sync(&self) -> Result<(), StoreError> {
        self.database.flush()?;
        self.sync_blobs()?;
        Ok(self.file.sync_data()?)
    }

    fn sync_blobs(&self) -> io::Result<()> {
        let blobs = fs::read_dir(&self.blobs)?.map(|blob| Ok(blob?.path()));
        let blobs = blobs.collect::<io::Result<HashSet<_>>>()?;
        let mut synced = self.synced_blobs.lock().unwrap_or_else(PoisonError::into_inner);
        if blobs != *synced {
            for path in blobs.difference(&synced).chain([&self.blobs]) {
                match File::open(path) {
                    Err(cause) if cause.kind() == ErrorKind::NotFound => {}
                    file => file?.sync_all()?,
                }
            }
            *synced = blobs;
        }
        Ok(())
    }
}

impl Tree for SledTree {
    fn get(&self, key: &Key) -> Result<Option<Vec<u8>>, StoreError> {
        Ok(self.database.get(key.as_bytes())?.map(|value| value.to_vec()))
    }

    fn between(&self, [after, before]: &[Key; 2]) -> Pairs {
        let range = (Excluded(after.as_bytes()), Excluded(before.as_bytes()));
        let database = self.database.clone();
        Box::new(self.database.range::<&[u8], _>(range).map(move |pair| {
            let (key, value) = pair?;
            count_access(&database, &key)?;
            Ok((key.to_vec().into(), value.to_vec()))
        }))
    }

    fn commit(&self, values: Values) -> Result<(), StoreError> {
        let mut batch = sled::Batch::default();
        for (key, value) in values {
            match value {
                Some(value) => batch.insert(key.as_bytes(), value),
                None => batch.remove(key.as_bytes()),
            }
        }
        self.database.apply_batch(batch)?;
        self.sync()
    }
}

/// sled evicts pages only after some 16,000 accesses, and a scan makes one for each page. With a
/// second look at each key, it does not keep all that it has passed.
pub(super) fn count_access(database: &sled::Db, key: &[u8]) -> sled::Result<()> {
    database.contains_key(key).map(drop)
}

pub(super) fn open_database(path: &Path) -> Result<sled::Db, StoreError> {
    let config = sled::Config::new()
        .path(path)
        .segment_size(SEGMENT_BYTES)
        .cache_capacity(CACHE_BYTES)
        // The background flusher is also what reclaims the space of old segments.
        .flush_every_ms(Some(1000));
    // The folder's lock is ours, but sled's threads keep its own a moment after it was closed.
    let deadline = Instant::now() + Duration::from_secs(5);
    loop {
        match config.open() {
            Err(sled::Error::Io(cause)) if cause.to_string().contains("could not acquire lock") => {
                if Instant::now() > deadline {
                    return Err(StoreError::InUse);
                }
                thread::sleep(Duration::from_millis(10));
            }
            opened => return Ok(opened?),
        }
    }
}

impl From<sled::Error> for StoreError {
    fn from(error: sled::Error) -> Self {
        match error {
            sled::Error::Io(cause) => Self::Disk(cause),
            other => Self::Damaged(other.to_string()),
        }
    }
}
