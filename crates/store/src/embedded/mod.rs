//! The embedded store: a key-value engine in a folder, with a sync in each commit.

mod check;
mod commits;
mod engine;
mod fjall_tree;
mod folder;
mod format_1;
mod sled_tree;

use std::{path::Path, sync::Arc};

use idc_model::DomainName;
use idc_protocol::{Change, Found, Read, Saved};

pub use self::{
    check::{Checked, check},
    engine::StoreEngine,
};
use self::{
    commits::Commits,
    engine::Tree,
    folder::{Content, Folder},
};
use crate::{
    Probe, Store, StoreError,
    format::{Key, Table},
    records::{self, Records, Values},
};

/// The format of the store's folder. A table, a key or a field can be added within it.
const FOLDER_FORMAT: u32 = 2;

/// A store in a folder of the controller's own machine.
pub struct EmbeddedStore {
    /// It comes first, so that it is closed before the folder is unlocked.
    tree: Arc<dyn Tree>,
    commits: Commits,
    _folder: Folder,
}

impl EmbeddedStore {
    /// Opens the store of `domain` in that folder. It makes one if there is none, and migrates one
    /// of format 1.
    pub fn open(path: &Path, domain: &DomainName, engine: StoreEngine) -> Result<Self, StoreError> {
        let folder = Folder::lock(path)?;
        match Content::of(path)? {
            Content::Format2(found) if found == engine => {}
            Content::Format2(found) => {
                return Err(StoreError::OtherEngine { found, configured: engine });
            }
            Content::Nothing => create(&folder, domain, engine, |_| Ok(0))?,
            Content::Format1 => {
                tracing::info!(store = %path.display(), %engine, "migrating the store to format 2");
                create(&folder, domain, engine, |tree| format_1::copy(&folder, domain, tree))?;
            }
        }
        let tree = engine.open(&path.join(engine.as_str()))?;
        check_domain(tree.get(&Key::DOMAIN)?, domain)?;
        check_format(&*tree)?;
        let commits = Commits::recover(path, &*tree)?;
        folder.finish()?;
        tree.prepare_for_commits()?;
        Ok(Self { tree, commits, _folder: folder })
    }
}

/// Builds the engine's files aside, and puts them in place once they are whole and on disk.
///
/// `fill` writes the first records, and gives the number of commits that they stand for.
fn create(
    folder: &Folder,
    domain: &DomainName,
    engine: StoreEngine,
    fill: impl FnOnce(&dyn Tree) -> Result<u64, StoreError>,
) -> Result<(), StoreError> {
    let draft = folder.start_draft()?.join(engine.as_str());
    let build = || {
        let tree = engine.create(&draft)?;
        let count = fill(&*tree)?;
        tree.commit(Values::from([
            (Key::DOMAIN, Some(domain.as_str().into())),
            (Key::FORMAT, Some(u64::from(FOLDER_FORMAT).to_be_bytes().into())),
            (Key::of_commit(count), Some(Vec::new())),
        ]))?;
        drop(tree);
        folder.install(&draft, engine)?;
        Commits::start(folder.path(), count).map(drop)
    };
    // A draft that has filled the disk must not keep it full.
    build().inspect_err(|_| folder.discard_draft())
}

fn check_domain(stored: Option<Vec<u8>>, domain: &DomainName) -> Result<(), StoreError> {
    match stored {
        Some(name) if name == domain.as_str().as_bytes() => Ok(()),
        Some(name) => Err(StoreError::OtherDomain(String::from_utf8_lossy(&name).into_owned())),
        // Both engines start afresh, without an error, on some kinds of damage.
        None => Err(StoreError::records_gone()),
    }
}

/// The engine has the format too, in case the folder's file of it is lost.
fn check_format(tree: &dyn Tree) -> Result<(), StoreError> {
    let stored = tree.get(&Key::FORMAT)?.ok_or_else(StoreError::records_gone)?;
    match u32::try_from(crate::format::number(&stored)?).unwrap_or(u32::MAX) {
        ..=FOLDER_FORMAT => Ok(()),
        newer => Err(StoreError::NewerFormat(newer)),
    }
}

impl Records for EmbeddedStore {
    fn get(&self, key: &Key) -> Result<Option<Vec<u8>>, StoreError> {
        self.tree.get(key)
    }

    fn scan<T>(
        &self,
        table: Table,
        after: Option<Key>,
        limit: usize,
        decode: fn(&[u8]) -> Result<T, StoreError>,
    ) -> Result<Vec<T>, StoreError> {
        let pairs = self.tree.between(&records::bounds(table, after));
        pairs.take(limit).map(|pair| decode(&pair?.1)).collect()
    }

    fn last_key(&self, table: Table) -> Result<Option<Vec<u8>>, StoreError> {
        let last = self.tree.between(&records::bounds(table, None)).next_back().transpose()?;
        Ok(last.map(|(key, _)| key.as_bytes().to_vec()))
    }
}

impl Store for EmbeddedStore {
    fn load(&mut self) -> Result<Saved, StoreError> {
        self.saved()
    }

    fn write(&mut self, changes: &[Change]) -> Result<(), StoreError> {
        self.commits.commit(&*self.tree, records::values(changes))
    }

    fn read(&mut self, read: &Read) -> Result<Found, StoreError> {
        self.find(read)
    }

    fn is_local(&self) -> bool {
        true
    }

    fn probe(&self) -> Option<Probe> {
        let tree = Arc::downgrade(&self.tree);
        Some(Box::new(move |id| {
            let key = Key::named(Table::Finished, id);
            tree.upgrade().is_some_and(|tree| matches!(tree.get(&key), Ok(None)))
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn put(folder: &Path, engine: StoreEngine, key: Key, value: &[u8]) {
        let mut store = EmbeddedStore::open(folder, &"alpha".parse().unwrap(), engine).unwrap();
        store.commits.commit(&*store.tree, [(key, Some(value.into()))].into()).unwrap();
    }

    #[test]
    fn a_table_that_a_later_release_adds_is_kept_and_passes_the_check() {
        for engine in StoreEngine::ALL {
            let folder = tempfile::tempdir().unwrap();
            let domain = "alpha".parse().unwrap();
            let key = || Key::from(b"w-1".to_vec());
            put(folder.path(), engine, key(), b"later");
            let checked = check(folder.path(), &domain, engine).unwrap();
            assert_eq!(checked.records.get("unknown"), Some(&1));
            let mut store = EmbeddedStore::open(folder.path(), &domain, engine).unwrap();
            assert_eq!(store.load().unwrap(), Saved::default());
            assert_eq!(store.get(&key()).unwrap().unwrap(), b"later");
        }
    }

    #[test]
    fn a_newer_format_is_refused_even_without_its_file() {
        let folder = tempfile::tempdir().unwrap();
        let engine = StoreEngine::Fjall;
        put(folder.path(), engine, Key::FORMAT, &3_u64.to_be_bytes());
        std::fs::remove_file(folder.path().join("format")).unwrap();
        let opened = EmbeddedStore::open(folder.path(), &"alpha".parse().unwrap(), engine);
        assert!(matches!(opened, Err(StoreError::NewerFormat(3))));
    }

    #[test]
    fn the_check_names_a_record_that_cannot_be_read() {
        let folder = tempfile::tempdir().unwrap();
        let engine = StoreEngine::Fjall;
        put(folder.path(), engine, Key::from(b"falpha-7".to_vec()), b"\xff\xff");
        let said = check(folder.path(), &"alpha".parse().unwrap(), engine).unwrap_err().to_string();
        assert!(said.contains("alpha-7") && said.contains("cannot be read"), "{said}");
    }
}
