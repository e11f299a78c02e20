//! Numbers the commits, so that a store that has lost any is refused.
//!
//! Both engines take damage for the torn end of a log, and silently go on without the rest of that
//! log. Two records show such a loss:
//!
//! - The file `progress` has the number of a commit that was synced, and as a rule of the last. That shows a lost end.
//! - Each commit puts a key with its number, and deletes that of the one before. A key that is left
//!   over shows a gap.

use std::{
    fs::{self, File},
    io::{self, ErrorKind},
    os::unix::fs::FileExt,
    path::Path,
    time::{Duration, Instant},
};

use super::engine::Tree;
use crate::{StoreError, format::Key, records::Values};

const PROGRESS_FILE: &str = "progress";
/// Answers wait for the note, so of commits that follow each other closely only some get one.
const NOTE_EVERY: Duration = Duration::from_millis(5);

pub(super) struct Commits {
    count: u64,
    progress: File,
    next_note: Instant,
}

impl Commits {
    /// Carries on from the commits in `tree`, unless some are lost and the loss was not accepted.
    pub(super) fn recover(folder: &Path, tree: &dyn Tree) -> Result<Self, StoreError> {
        let keys = tree.between(&Key::COMMIT_BOUNDS).map(|pair| pair?.0.commit_number());
        let numbers = keys.collect::<Result<Vec<_>, _>>()?;
        let (&count, gaps) = numbers.split_last().ok_or_else(StoreError::records_gone)?;
        check_progress(folder, count)?;
        match (noted(folder)?, gaps.first()) {
            (Some(_), None) => {}
            (Some(_), Some(gap)) => {
                return Err(lost(format!("some of its writes after number {gap} are missing")));
            }
            (None, _) => {
                tree.commit(gaps.iter().map(|gap| (Key::of_commit(*gap), None)).collect())?;
            }
        }
        Self::start(folder, count)
    }

    /// Notes durably that this many commits are on disk.
    pub(super) fn start(folder: &Path, count: u64) -> Result<Self, StoreError> {
        let mut options = File::options();
        let progress =
            options.write(true).create(true).truncate(false).open(folder.join(PROGRESS_FILE))?;
        progress.write_all_at(&count.to_be_bytes(), 0)?;
        progress.sync_all()?;
        File::open(folder)?.sync_all()?;
        Ok(Self { count, progress, next_note: Instant::now() })
    }

    pub(super) fn commit(&mut self, tree: &dyn Tree, mut values: Values) -> Result<(), StoreError> {
        values.insert(Key::of_commit(self.count), None);
        values.insert(Key::of_commit(self.count + 1), Some(Vec::new()));
        tree.commit(values)?;
        self.count += 1;
        let now = Instant::now();
        if now >= self.next_note {
            self.next_note = now + NOTE_EVERY;
            self.note()?;
        }
        Ok(())
    }

    /// The note is not synced, so it can only lag.
    fn note(&self) -> io::Result<()> {
        self.progress.write_all_at(&self.count.to_be_bytes(), 0)
    }

    pub(super) fn count(&self) -> u64 {
        self.count
    }
}

impl Drop for Commits {
    fn drop(&mut self) {
        self.note().ok();
    }
}

/// How many commits the folder is known to have had, unless its note of that is gone.
pub(super) fn noted(folder: &Path) -> Result<Option<u64>, StoreError> {
    match fs::read(folder.join(PROGRESS_FILE)) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(None),
        bytes => Ok(bytes?.first_chunk().copied().map(u64::from_be_bytes)),
    }
}

/// Refuses a store that has fewer commits than were once synced.
pub(super) fn check_progress(folder: &Path, count: u64) -> Result<(), StoreError> {
    match noted(folder)? {
        Some(noted) if count < noted => {
            Err(lost(format!("it has only {count} of its {noted} writes")))
        }
        Some(_) => Ok(()),
        None => {
            tracing::warn!(
                store = %folder.display(),
                "the store has no file {PROGRESS_FILE:?}, so any writes that it has lost are given up"
            );
            Ok(())
        }
    }
}

fn lost(what: String) -> StoreError {
    StoreError::Damaged(format!(
        "{what}; restore it from a backup, or delete its file {PROGRESS_FILE:?} to go on without the rest"
    ))
}
