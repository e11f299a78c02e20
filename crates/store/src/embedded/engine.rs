//! The engines that an embedded store can run on, and what it needs of them.

use std::{fmt, path::Path, str::FromStr, sync::Arc, thread};

use super::{fjall_tree::FjallTree, sled_tree::SledTree};
use crate::{StoreError, format::Key, give_way, records::Values};

/// Keys with their values, in order.
pub(super) type Pairs = Box<dyn DoubleEndedIterator<Item = Result<(Key, Vec<u8>), StoreError>>>;

/// A durable, ordered map.
pub(super) trait Tree: Send + Sync {
    fn get(&self, key: &Key) -> Result<Option<Vec<u8>>, StoreError>;

    /// The pairs between two keys, both excluded.
    fn between(&self, bounds: &[Key; 2]) -> Pairs;

    /// Does what makes later commits quicker. None may run meanwhile.
    fn prepare_for_commits(&self) -> Result<(), StoreError> {
        Ok(())
    }

    /// Writes all of the values or none, and syncs them.
    fn commit(&self, values: Values) -> Result<(), StoreError>;
}

/// The database under an embedded store.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum StoreEngine {
    /// fjall, a log-structured merge tree.
    #[default]
    Fjall,
    /// sled 0.34, which a power cut can destroy.
    Sled,
}

impl StoreEngine {
    /// Every engine.
    pub const ALL: [Self; 2] = [Self::Fjall, Self::Sled];

    /// Its name in a config, and that of its folder inside the store's.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Fjall => "fjall",
            Self::Sled => "sled",
        }
    }

    pub(super) fn create(self, path: &Path) -> Result<Arc<dyn Tree>, StoreError> {
        on_background_thread(|| match self {
            Self::Fjall => Ok(Arc::new(FjallTree::create(path)?) as _),
            Self::Sled => Ok(Arc::new(SledTree::create(path)?) as _),
        })
    }

    pub(super) fn open(self, path: &Path) -> Result<Arc<dyn Tree>, StoreError> {
        on_background_thread(|| match self {
            Self::Fjall => Ok(Arc::new(FjallTree::open(path)?) as _),
            Self::Sled => Ok(Arc::new(SledTree::open(path)?) as _),
        })
    }
}

/// Runs `work` at a low priority, which the threads that it starts inherit. A panic counts as damage.
pub(super) fn on_background_thread<T: Send>(
    work: impl FnOnce() -> Result<T, StoreError> + Send,
) -> Result<T, StoreError> {
    thread::scope(|scope| {
        let thread = thread::Builder::new().spawn_scoped(scope, || {
            give_way();
            work()
        })?;
        thread.join().unwrap_or_else(|_| Err(StoreError::gave_up()))
    })
}

/// Refuses an engine's folder that lacks one of those files.
pub(super) fn require_files(path: &Path, names: &[&str]) -> Result<(), StoreError> {
    for file in names.iter().map(|name| path.join(name)) {
        if !file.try_exists()? {
            let name = path.parent().and_then(|store| file.strip_prefix(store).ok());
            let name = name.unwrap_or(&file).display();
            return Err(StoreError::Damaged(format!("its file {name} is missing")));
        }
    }
    Ok(())
}

impl fmt::Display for StoreEngine {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.as_str())
    }
}

impl FromStr for StoreEngine {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_named = |engine: &Self| engine.as_str().eq_ignore_ascii_case(text.trim());
        let engine = Self::ALL.into_iter().find(is_named);
        engine.ok_or_else(|| format!("unknown engine {text:?}: write \"fjall\" or \"sled\""))
    }
}
