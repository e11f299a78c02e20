//! The embedded store: sled, behind a write-ahead log.
//!
//! A durable write to sled takes several times as long as a sync. So a commit goes to the log, and
//! waits in memory until the log is full. Then sled takes all that has waited, in one batch.

mod chunks;
mod log;
mod migrate;

use std::{
    cmp::Ordering,
    fs::File,
    mem,
    ops::Bound::Excluded,
    path::Path,
    thread,
    time::{Duration, Instant},
};

use idc_core::{Change, Found, Read, Saved};
use idc_model::DomainName;
use itertools::{EitherOrBoth, Itertools};

use self::log::Log;
use crate::{
    FORMAT_VERSION, Store, StoreError,
    folder::Folder,
    format::{Key, Table},
    records::{self, Records, Values},
};

const CACHE_BYTES: u64 = 2 << 20;

/// A store in a folder of the controller's own machine.
pub struct EmbeddedStore {
    database: sled::Db,
    /// sled's own flush stops at `sync_file_range`, which leaves the disk's cache unflushed.
    data_file: File,
    log: Log,
    /// What is in the log, and not yet in the database.
    recent: Values,
    commits: u64,
    folder: Folder,
}

impl EmbeddedStore {
    /// Opens the store of `domain` in that folder, or makes a new one.
    pub fn open(path: &Path, domain: &DomainName) -> Result<Self, StoreError> {
        let folder = Folder::lock(path)?;
        let existed = folder.has_store()?;
        let (database, data_file) = (open_database(path)?, File::open(path.join("db"))?);
        let (log, logged) = Log::open(path)?;
        let mut store =
            Self { database, data_file, log, recent: Values::new(), commits: 0, folder };
        store.commits = store.get_number(&Key::COMMITS)?;
        match store.get(&Key::DOMAIN)? {
            Some(name) if name == domain.as_str().as_bytes() => {}
            Some(name) => {
                return Err(StoreError::OtherDomain(String::from_utf8_lossy(&name).into_owned()));
            }
            // sled starts afresh, without a word, on a file that it cannot make sense of.
            None if existed => return Err(StoreError::Damaged("its records are gone".to_owned())),
            None => {
                let migrations = u64::from(FORMAT_VERSION - 1).to_be_bytes().into();
                store.recent.insert(Key::DOMAIN, Some(domain.as_str().into()));
                store.recent.insert(Key::MIGRATIONS, Some(migrations));
            }
        }
        // The database has the earlier ones. The later ones are of no use if it has lost some.
        for (number, values) in logged {
            if number == store.commits + 1 {
                store.commits = number;
                store.recent.extend(values);
            }
        }
        store.folder.check_progress(store.commits)?;
        store.checkpoint()?;
        if !existed {
            store.folder.mark_complete()?;
        }
        store.migrate(&migrate::MIGRATIONS)?;
        Ok(store)
    }

    fn commit(&mut self, values: Values) -> Result<(), StoreError> {
        self.commits += 1;
        let is_logged = self.log.append(self.commits, &values)?;
        self.recent.extend(values);
        if !is_logged {
            self.checkpoint()?;
        }
        self.folder.note_progress(self.commits)
    }

    /// Moves all that is recent to the database, all or none, and starts the log again.
    fn checkpoint(&mut self) -> Result<(), StoreError> {
        self.recent.insert(Key::COMMITS, Some(self.commits.to_be_bytes().into()));
        let mut batch = sled::Batch::default();
        for (key, value) in mem::take(&mut self.recent) {
            chunks::put(&self.database, &mut batch, &key, value.as_deref())?;
        }
        self.database.apply_batch(batch)?;
        self.database.flush()?;
        self.data_file.sync_data()?;
        self.log.rewind();
        Ok(())
    }
}

impl Records for EmbeddedStore {
    fn get(&self, key: &Key) -> Result<Option<Vec<u8>>, StoreError> {
        match self.recent.get(key) {
            Some(value) => Ok(value.clone()),
            None => chunks::get(&self.database, key),
        }
    }

    fn scan<T>(
        &self,
        table: Table,
        after: Option<Key>,
        limit: usize,
        decode: fn(&[u8]) -> Result<T, StoreError>,
    ) -> Result<Vec<T>, StoreError> {
        let [after, before] = records::bounds(table, after);
        let recent = self.recent.range((Excluded(&after), Excluded(&before)));
        let merged = chunks::between(&self.database, &after, &before)
            .merge_join_by(recent, |stored, (key, _)| {
                stored.as_ref().map_or(Ordering::Less, |stored| stored.0.cmp(key))
            });
        let values = merged.filter_map(|entry| match entry {
            EitherOrBoth::Left(stored) => Some(stored.and_then(|(_, value)| decode(&value))),
            EitherOrBoth::Right((_, value)) | EitherOrBoth::Both(_, (_, value)) => {
                value.as_deref().map(decode)
            }
        });
        values.take(limit).collect()
    }

    /// It looks only in the database, whatever is recent.
    fn last_key(&self, table: Table) -> Result<Option<Vec<u8>>, StoreError> {
        let last = self.database.scan_prefix([table as u8]).keys().next_back();
        Ok(last.transpose()?.map(|key| key.to_vec()))
    }
}

impl Store for EmbeddedStore {
    fn load(&mut self) -> Result<Saved, StoreError> {
        if !self.recent.is_empty() {
            self.checkpoint()?;
        }
        self.saved()
    }

    fn write(&mut self, changes: &[Change]) -> Result<(), StoreError> {
        self.commit(records::values(changes))
    }

    fn read(&mut self, read: &Read) -> Result<Found, StoreError> {
        match read {
            Read::Saved => Ok(Found::Saved(Box::new(self.load()?))),
            read => self.find(read),
        }
    }
}

fn open_database(path: &Path) -> Result<sled::Db, StoreError> {
    let config = sled::Config::new()
        .path(path)
        .segment_size(chunks::SEGMENT_BYTES)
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
