//! The embedded store's folder: its lock, what it holds, and the steps by which that changes.
//!
//! A new or migrated store is built in `draft`, renamed to its engine's name, and then named in the
//! file `format`. Only after that are the files of format 1 deleted. Each step is on disk before the
//! next begins, so a start that was cut short can be made again.

use std::{
    fs::{self, DirBuilder, File, TryLockError},
    io::{self, ErrorKind, Write},
    os::unix::fs::DirBuilderExt,
    path::{Path, PathBuf},
};

use super::{FOLDER_FORMAT, StoreEngine, commits, format_1};
use crate::StoreError;

const DRAFT: &str = "draft";
const FORMAT_FILE: &str = "format";
const LOCK_FILE: &str = "lock";

/// What a folder holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Content {
    Nothing,
    Format1,
    Format2(StoreEngine),
}

impl Content {
    /// Opens no database, since merely opening one changes it.
    pub(super) fn of(path: &Path) -> Result<Self, StoreError> {
        let format = stated_format(path)?;
        let mut engines = Vec::new();
        for engine in StoreEngine::ALL {
            if path.join(engine.as_str()).try_exists()? {
                engines.push(engine);
            }
        }
        match (format, &engines[..]) {
            // An engine's folder is then left from a migration that was cut short.
            (Some(1), _) => Ok(Self::Format1),
            (_, [engine]) => Ok(Self::Format2(*engine)),
            (_, [_, ..]) => {
                Err(StoreError::Damaged("it has the folders of two engines".to_owned()))
            }
            (None, []) if !format_1::files(path)?.is_empty() => Ok(Self::Format1),
            (None, []) if commits::noted(path)?.unwrap_or(0) == 0 => Ok(Self::Nothing),
            (_, []) => Err(StoreError::records_gone()),
        }
    }
}

/// The version in the file `format`, if that is there. One that is too new is an error.
pub(super) fn stated_format(path: &Path) -> Result<Option<u32>, StoreError> {
    let bytes = match fs::read(path.join(FORMAT_FILE)) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => return Ok(None),
        bytes => bytes?,
    };
    match String::from_utf8_lossy(&bytes).trim().parse() {
        Ok(version @ 1..=FOLDER_FORMAT) => Ok(Some(version)),
        Ok(version) if version > FOLDER_FORMAT => Err(StoreError::NewerFormat(version)),
        _ => Err(StoreError::Damaged(format!("its file {FORMAT_FILE:?} has no version"))),
    }
}

/// A folder that this process alone has open.
pub(super) struct Folder {
    path: PathBuf,
    _lock: File,
}

impl Folder {
    /// Takes the folder, making it if need be. Only its owner may enter, since records hold tokens.
    pub(super) fn lock(path: &Path) -> Result<Self, StoreError> {
        DirBuilder::new().recursive(true).mode(0o700).create(path)?;
        Ok(Self { path: path.to_owned(), _lock: take_lock(File::create(path.join(LOCK_FILE))?)? })
    }

    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    pub(super) fn draft(&self) -> PathBuf {
        self.path.join(DRAFT)
    }

    /// Makes an empty folder for drafts.
    pub(super) fn start_draft(&self) -> io::Result<PathBuf> {
        remove(&self.draft())?;
        fs::create_dir(self.draft())?;
        Ok(self.draft())
    }

    /// What it cannot delete now goes at the next start.
    pub(super) fn discard_draft(&self) {
        remove(&self.draft()).ok();
    }

    /// Moves a whole draft into its place, instead of any that an earlier try had put there.
    pub(super) fn install(&self, draft: &Path, engine: StoreEngine) -> io::Result<()> {
        sync_all_under(draft)?;
        for earlier in StoreEngine::ALL {
            remove(&self.path.join(earlier.as_str()))?;
        }
        fs::rename(draft, self.path.join(engine.as_str()))?;
        // The store's folder, and some above it, may be new too.
        for (depth, folder) in self.path.canonicalize()?.ancestors().enumerate() {
            match File::open(folder).and_then(|folder| folder.sync_all()) {
                Err(_) if depth > 1 => break,
                synced => synced?,
            }
        }
        Ok(())
    }

    /// Declares the engine's files, which have opened, to be the store. Deletes what they replace.
    pub(super) fn finish(&self) -> Result<(), StoreError> {
        if stated_format(&self.path)? != Some(FOLDER_FORMAT) {
            let draft = self.path.join("format.new");
            let mut file = File::create(&draft)?;
            writeln!(file, "{FOLDER_FORMAT}")?;
            file.sync_all()?;
            fs::rename(draft, self.path.join(FORMAT_FILE))?;
        }
        // Even if an earlier start renamed it: a kill may have come before the sync.
        File::open(&self.path)?.sync_all()?;
        self.discard_draft();
        Ok(format_1::files(&self.path)?.iter().try_for_each(|file| remove(file))?)
    }
}

/// Copies the store of a stopped controller, and changes nothing in its folder.
pub(super) fn copy_stopped(path: &Path, to: &Path) -> Result<(), StoreError> {
    let _lock = match File::open(path.join(LOCK_FILE)) {
        Err(cause) if cause.kind() == ErrorKind::NotFound => None,
        file => Some(take_lock(file?)?),
    };
    if Content::of(path)? == Content::Nothing {
        return Err(StoreError::Missing);
    }
    for entry in fs::read_dir(path)? {
        let name = entry?.file_name();
        // The folder may be the root of a file system.
        if name != DRAFT && name != "lost+found" {
            copy(&path.join(&name), &to.join(&name)).map_err(|cause| {
                io::Error::new(cause.kind(), format!("cannot copy it to {}: {cause}", to.display()))
            })?;
        }
    }
    Ok(())
}

fn take_lock(file: File) -> Result<File, StoreError> {
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(StoreError::InUse),
        Err(TryLockError::Error(cause)) => Err(cause.into()),
    }
}

/// Copies a file, or a folder with all in it. The copy can be written, whatever the original's mode.
pub(super) fn copy(from: &Path, to: &Path) -> io::Result<()> {
    if !from.is_dir() {
        return io::copy(&mut File::open(from)?, &mut File::create(to)?).map(drop);
    }
    fs::create_dir(to)?;
    for entry in fs::read_dir(from)? {
        let name = entry?.file_name();
        copy(&from.join(&name), &to.join(&name))?;
    }
    Ok(())
}

/// Neither engine syncs every file and folder that it makes.
fn sync_all_under(path: &Path) -> io::Result<()> {
    if path.is_dir() {
        for entry in fs::read_dir(path)? {
            sync_all_under(&entry?.path())?;
        }
    }
    File::open(path)?.sync_all()
}

fn remove(path: &Path) -> io::Result<()> {
    match if path.is_dir() { fs::remove_dir_all(path) } else { fs::remove_file(path) } {
        Err(cause) if cause.kind() == ErrorKind::NotFound => Ok(()),
        outcome => outcome,
    }
}
