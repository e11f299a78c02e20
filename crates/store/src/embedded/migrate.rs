//! Brings a store of an earlier format up to this release's, one format and one commit at a time.

use super::{EmbeddedStore, Values};
use crate::{FORMAT_VERSION, StoreError, format::Key, records::Records};

/// Gives what to write for a store to have the next format.
type Migration = fn(&EmbeddedStore) -> Result<Values, StoreError>;

/// The first leads from format 1 to 2. A field or a table that is only added needs none.
pub(super) const MIGRATIONS: [Migration; FORMAT_VERSION as usize - 1] = [];

impl EmbeddedStore {
    pub(super) fn migrate(&mut self, migrations: &[Migration]) -> Result<(), StoreError> {
        let done = self.get_number(&Key::MIGRATIONS)?;
        for (count, migration) in (1_u32..).zip(migrations).skip(done as usize) {
            // Earlier releases must keep out before anything changes.
            self.folder.set_format(count + 1)?;
            self.await_checkpoint()?;
            let mut values = migration(self)?;
            values.insert(Key::MIGRATIONS, Some(u64::from(count).to_be_bytes().into()));
            self.commit(values)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use idc_core::Change;

    use super::*;
    use crate::Store;

    #[test]
    fn each_migration_runs_once_and_one_that_fails_changes_no_record() {
        let double: Migration = |store| {
            let doubled = 2 * store.get_number(&Key::INCARNATION)?;
            Ok([(Key::INCARNATION, Some(doubled.to_be_bytes().into()))].into())
        };
        let fail: Migration = |_| Err(StoreError::Damaged("on purpose".into()));
        let (folder, domain) = (tempfile::tempdir().unwrap(), "alpha".parse().unwrap());
        let mut store = EmbeddedStore::open(folder.path(), &domain).unwrap();
        store.write(&[Change::Incarnation(3)]).unwrap();

        assert!(store.migrate(&[double, fail]).is_err());
        assert_eq!(store.load().unwrap().incarnation, 6);
        store.migrate(&[double, double]).unwrap();
        store.migrate(&[double, double]).unwrap();
        assert_eq!(store.load().unwrap().incarnation, 12);

        drop(store);
        assert!(matches!(
            EmbeddedStore::open(folder.path(), &domain),
            Err(StoreError::NewerFormat(3))
        ));
    }
}
