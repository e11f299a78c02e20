//! The embedded store: sled, behind a write-ahead log.
//!
//! A durable write to sled takes several times as long as a sync. So a commit goes to the log, and
//! waits in memory until the log is full. Then sled takes all that has waited, in one batch.

mod chunks;
mod log;
mod migrate;

use std::{
    cmp::Ordering,
    collections::BTreeMap,
    fs::File,
    mem,
    ops::Bound::Excluded,
    path::Path,
    thread,
    time::{Duration, Instant},
};

use idc_core::{Change, Document, Found, Read, Saved};
use idc_model::DomainName;
use itertools::{EitherOrBoth, Itertools};

use self::log::Log;
use crate::{
    FORMAT_VERSION, Store, StoreError,
    folder::Folder,
    format::{self, Key, Table},
};

const CACHE_BYTES: u64 = 2 << 20;

/// The values to put, or with none to delete.
type Values = BTreeMap<Key, Option<Vec<u8>>>;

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

    fn get(&self, key: &Key) -> Result<Option<Vec<u8>>, StoreError> {
        match self.recent.get(key) {
            Some(value) => Ok(value.clone()),
            None => chunks::get(&self.database, key),
        }
    }

    fn get_number(&self, key: &Key) -> Result<u64, StoreError> {
        self.get(key)?.map_or(Ok(0), |value| format::number(&value))
    }

    /// Up to `limit` of a table's values in the order of their keys, from after a key on.
    fn scan<T>(
        &self,
        table: Table,
        after: Option<Key>,
        limit: usize,
        decode: fn(&[u8]) -> Result<T, StoreError>,
    ) -> Result<Vec<T>, StoreError> {
        let [first, before] = [table as u8, table as u8 + 1].map(|byte| Key::from(vec![byte]));
        let after = after.unwrap_or(first);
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

    /// The highest number of a table in the database, whatever is recent.
    fn last_number(&self, table: Table) -> Result<u64, StoreError> {
        let last = self.database.scan_prefix([table as u8]).keys().next_back();
        last.map_or(Ok(0), |key| format::number(key?.get(1..9).unwrap_or_default()))
    }
}

impl Store for EmbeddedStore {
    fn load(&mut self) -> Result<Saved, StoreError> {
        if !self.recent.is_empty() {
            self.checkpoint()?;
        }
        let mut documents = BTreeMap::new();
        for document in Document::ALL {
            documents.extend(
                self.get(&Key::of_document(document))?.map(|bytes| (document, bytes.into())),
            );
        }
        Ok(Saved {
            incarnation: self.get_number(&Key::INCARNATION)?,
            live: self.scan(Table::Live, None, usize::MAX, format::record)?,
            notices: self.scan(Table::Notices, None, usize::MAX, format::notice)?,
            doubts: self.scan(Table::Doubts, None, usize::MAX, format::doubt)?,
            last_sequence: self.last_number(Table::History)?,
            groups: self.scan(Table::Groups, None, usize::MAX, format::group)?,
            outages: self.scan(Table::Outages, None, usize::MAX, format::outage)?,
            last_key: self.last_number(Table::Audit)?.max(self.last_number(Table::Usage)?),
            documents,
        })
    }

    fn write(&mut self, changes: &[Change]) -> Result<(), StoreError> {
        let mut latest = BTreeMap::new();
        for change in changes.iter().rev() {
            latest.entry(format::key(change)).or_insert_with(|| format::value(change));
        }
        self.commit(latest)
    }

    fn read(&mut self, read: &Read) -> Result<Found, StoreError> {
        Ok(match read {
            Read::Finished(id) => {
                let value = self.get(&Key::named(Table::Finished, id))?;
                Found::Records(Vec::from_iter(value.as_deref().map(format::record).transpose()?))
            }
            Read::FinishedPage { after, limit } => {
                let after = after.as_ref().map(|id| Key::named(Table::Finished, id));
                Found::Records(self.scan(Table::Finished, after, *limit, format::record)?)
            }
            Read::History { after, limit } => {
                let after = Some(Key::numbered(Table::History, *after));
                Found::History(self.scan(Table::History, after, *limit, format::history_entry)?)
            }
            Read::Journal { journal, after, limit } => {
                let (table, after) = ((*journal).into(), Key::numbered((*journal).into(), *after));
                Found::Journal(self.scan(table, Some(after), *limit, format::journal_entry)?)
            }
            Read::Saved => Found::Saved(Box::new(self.load()?)),
        })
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
