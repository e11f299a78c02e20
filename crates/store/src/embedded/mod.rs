//! The embedded store: sled, behind a write-ahead log.
//!
//! A durable write to sled takes several times as long as a sync. So a commit goes to a log, and
//! waits in memory until that is full. Then sled takes all that has waited, while the
//! next commits go to the other log.

mod checkpoint;
mod chunks;
mod log;
mod migrate;

use std::{
    cmp::Ordering,
    fs::File,
    mem,
    ops::Bound::Excluded,
    path::Path,
    sync::Arc,
    thread,
    time::{Duration, Instant},
};

use idc_core::{Change, Found, Read, Saved};
use idc_model::DomainName;
use itertools::{EitherOrBoth, Itertools};

use self::{
    checkpoint::{Checkpoint, Database},
    log::Log,
};
use crate::{
    FORMAT_VERSION, Store, StoreError,
    folder::Folder,
    format::{Key, Table},
    records::{self, Records, Values},
};

const CACHE_BYTES: u64 = 2 << 20;

/// A store in a folder of the controller's own machine.
pub struct EmbeddedStore {
    /// What sled is taking from the second log. It comes first, so that it ends before the folder is let go.
    checkpoint: Option<Checkpoint>,
    database: Arc<Database>,
    /// The one that is being written, and the other.
    logs: [Log; 2],
    /// What is in the first.
    recent: Values,
    commits: u64,
    folder: Folder,
}

impl EmbeddedStore {
    /// Opens the store of `domain` in that folder, or makes a new one.
    pub fn open(path: &Path, domain: &DomainName) -> Result<Self, StoreError> {
        let folder = Folder::lock(path)?;
        let existed = folder.has_store()?;
        let database = Database { tree: open_database(path)?, file: File::open(path.join("db"))? };
        let ((first, mut logged), (second, more)) =
            (Log::open(path, "log")?, Log::open(path, "log2")?);
        logged.extend(more);
        logged.sort_by_key(|(number, _)| *number);
        let (database, logs) = (Arc::new(database), [first, second]);
        let mut store =
            Self { checkpoint: None, database, logs, recent: Values::new(), commits: 0, folder };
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
        let latest = logged.last().map_or(0, |(number, _)| *number);
        for (number, values) in logged {
            if number == store.commits + 1 {
                store.commits = number;
                store.recent.extend(values);
            }
        }
        store.folder.check_progress(store.commits)?;
        store.empty_logs()?;
        // Their numbers will be used again.
        if latest > store.commits {
            store.logs.iter_mut().try_for_each(Log::erase)?;
        }
        if !existed {
            store.folder.mark_complete()?;
        }
        store.migrate(&migrate::MIGRATIONS)?;
        Ok(store)
    }

    fn commit(&mut self, values: Values) -> Result<(), StoreError> {
        match &self.checkpoint {
            Some(checkpoint) if checkpoint.has_ended() => self.await_checkpoint()?,
            Some(checkpoint) if self.logs[0].is_half_full() => checkpoint.hurry(),
            _ => {}
        }
        let body = log::body(self.commits + 1, &values);
        if !self.logs[0].has_room_for(&body) {
            self.start_checkpoint()?;
        }
        self.commits += 1;
        self.recent.extend(values);
        if self.logs[0].has_room_for(&body) {
            self.logs[0].append(&body)?;
        } else {
            self.empty_logs()?;
        }
        self.folder.note_progress(self.commits)
    }

    /// Has the database take all that is recent, and turns to the other log once it has all of that.
    fn start_checkpoint(&mut self) -> Result<(), StoreError> {
        self.await_checkpoint()?;
        self.recent.insert(Key::COMMITS, Some(self.commits.to_be_bytes().into()));
        self.checkpoint =
            Some(Checkpoint::start(self.database.clone(), mem::take(&mut self.recent))?);
        self.logs.reverse();
        self.logs[0].rewind();
        Ok(())
    }

    fn await_checkpoint(&mut self) -> Result<(), StoreError> {
        self.checkpoint.take().map_or(Ok(()), |mut checkpoint| checkpoint.wait())
    }

    /// Moves everything to the database, and waits for that.
    fn empty_logs(&mut self) -> Result<(), StoreError> {
        self.await_checkpoint()?;
        self.recent.insert(Key::COMMITS, Some(self.commits.to_be_bytes().into()));
        self.database.take(&mem::take(&mut self.recent))?;
        self.logs[0].rewind();
        Ok(())
    }
}

impl Records for EmbeddedStore {
    fn get(&self, key: &Key) -> Result<Option<Vec<u8>>, StoreError> {
        match self.recent.get(key).or_else(|| self.checkpoint.as_ref()?.values.get(key)) {
            Some(value) => Ok(value.clone()),
            None => chunks::get(&self.database.tree, key),
        }
    }

    /// No checkpoint may be under way.
    fn scan<T>(
        &self,
        table: Table,
        after: Option<Key>,
        limit: usize,
        decode: fn(&[u8]) -> Result<T, StoreError>,
    ) -> Result<Vec<T>, StoreError> {
        let [after, before] = records::bounds(table, after);
        let recent = self.recent.range((Excluded(&after), Excluded(&before)));
        let merged = chunks::between(&self.database.tree, &after, &before)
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
        let last = self.database.tree.scan_prefix([table as u8]).keys().next_back();
        Ok(last.transpose()?.map(|key| key.to_vec()))
    }
}

impl Store for EmbeddedStore {
    fn load(&mut self) -> Result<Saved, StoreError> {
        self.await_checkpoint()?;
        if !self.recent.is_empty() {
            self.empty_logs()?;
        }
        self.saved()
    }

    fn write(&mut self, changes: &[Change]) -> Result<(), StoreError> {
        self.commit(records::values(changes))
    }

    fn is_local(&self) -> bool {
        true
    }

    fn read(&mut self, read: &Read) -> Result<Found, StoreError> {
        match read {
            Read::Saved => Ok(Found::Saved(Box::new(self.load()?))),
            Read::Finished(_) => self.find(read),
            read => self.await_checkpoint().and_then(|()| self.find(read)),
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
