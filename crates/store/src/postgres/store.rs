//! A domain's records as rows, under the same keys and values as in the embedded store.

use std::{collections::BTreeMap, time::Duration};

use idc_protocol::{Change, Found, Read, Saved};
use tokio_postgres::{Row, types::Type};

use super::{
    Lease,
    session::{Parameter, Session},
};
use crate::{
    Store, StoreError,
    format::{Key, Table},
    records::{self, Records, Values},
};

const ANSWER_TIME: Duration = Duration::from_secs(30);
const ROWS_AT_ONCE: usize = 5000;
const FILES: &str = "/files/";
/// The first key after those that start with [`FILES`].
const AFTER_FILES: &str = "/files0";

pub(super) const GET: &str =
    "SELECT value FROM {schema}.idc_records WHERE domain = $1 AND key = $2";
const SCAN: &str = "SELECT key, value FROM {schema}.idc_records \
                    WHERE domain = $1 AND key > $2 AND key < $3 ORDER BY key LIMIT $4";
const LAST: &str = "SELECT key FROM {schema}.idc_records \
                    WHERE domain = $1 AND key > $2 AND key < $3 ORDER BY key DESC LIMIT 1";
/// It is one statement, so that a controller that is paused holds no lock. Its lock on the lease
/// keeps the next epoch from starting until it has committed, and after that it changes nothing.
const WRITE: &str = "
    WITH lease AS (SELECT FROM {schema}.idc_leases WHERE domain = $1 AND epoch = $2 FOR KEY SHARE),
    changes AS (SELECT key, value FROM lease, unnest($3, $4) AS _ (key, value)),
    put AS (
        INSERT INTO {schema}.idc_records SELECT $1, key, value FROM changes WHERE value IS NOT NULL
        ON CONFLICT (domain, key) DO UPDATE SET value = excluded.value
    ),
    deleted AS (
        DELETE FROM {schema}.idc_records
        WHERE domain = $1 AND key = ANY (ARRAY(SELECT key FROM changes WHERE value IS NULL))
    )
    SELECT {durably} FROM lease";

pub(super) fn file_key(name: &str) -> Key {
    Key::from(format!("{FILES}{name}").into_bytes())
}

/// The store of the controller that holds the lease. Any failure of it ends the lease.
pub struct PostgresStore {
    session: Session,
    lease: Lease,
}

impl PostgresStore {
    /// Makes a connection of its own.
    pub fn open(lease: &Lease) -> Result<Self, StoreError> {
        let session = wait(lease, lease.connector.join(&lease.primary))?;
        Ok(Self { session, lease: lease.clone() })
    }

    /// What the domain's controllers share beside the records, by name.
    pub fn files(&self) -> Result<BTreeMap<String, Vec<u8>>, StoreError> {
        let bounds = [FILES, AFTER_FILES].map(|key| Key::from(key.as_bytes().to_vec()));
        let file = |key: &[u8], value: &[u8]| {
            Ok((String::from_utf8_lossy(&key[FILES.len()..]).into_owned(), value.to_vec()))
        };
        self.between(bounds, usize::MAX, file).map(BTreeMap::from_iter)
    }

    /// Replaces or deletes those of [`Self::files`], all or none.
    pub fn write_files<'a>(
        &self,
        files: impl IntoIterator<Item = (&'a str, Option<&'a [u8]>)>,
    ) -> Result<(), StoreError> {
        let entry = |(name, content): (_, Option<&[u8]>)| (file_key(name), content.map(Vec::from));
        self.commit(&files.into_iter().map(entry).collect())
    }

    fn commit(&self, values: &Values) -> Result<(), StoreError> {
        let (keys, values): (Vec<_>, Vec<_>) =
            values.iter().map(|(key, value)| (key.as_bytes(), value.as_deref())).unzip();
        let parameters: [Parameter; _] = [
            (&self.lease.epoch, Type::INT8),
            (&keys, Type::BYTEA_ARRAY),
            (&values, Type::BYTEA_ARRAY),
        ];
        if self.query(WRITE, &parameters)?.is_empty() {
            let cause = "another controller has taken over".to_owned();
            self.lease.end(cause.clone());
            return Err(StoreError::Deposed(cause));
        }
        Ok(())
    }

    fn between<T>(
        &self,
        [mut after, before]: [Key; 2],
        limit: usize,
        decode: impl Fn(&[u8], &[u8]) -> Result<T, StoreError>,
    ) -> Result<Vec<T>, StoreError> {
        let mut found = Vec::new();
        loop {
            let wanted = ROWS_AT_ONCE.min(limit - found.len());
            let rows = self.query(
                SCAN,
                &[
                    (&after.as_bytes(), Type::BYTEA),
                    (&before.as_bytes(), Type::BYTEA),
                    (&(wanted as i64), Type::INT8),
                ],
            )?;
            for row in &rows {
                found.push(decode(row.try_get(0)?, row.try_get(1)?)?);
            }
            match rows.last() {
                Some(last) if rows.len() == ROWS_AT_ONCE => {
                    after = last.try_get::<_, Vec<u8>>(0)?.into()
                }
                _ => return Ok(found),
            }
        }
    }

    fn query(&self, statement: &str, others: &[Parameter]) -> Result<Vec<Row>, StoreError> {
        wait(&self.lease, self.session.query(statement, others))
    }
}

/// Waits for `work` while the lease holds. After a failure it is not known what has been written,
/// so only a new lease, with all read afresh, can go on.
fn wait<T>(
    lease: &Lease,
    work: impl Future<Output = Result<T, StoreError>>,
) -> Result<T, StoreError> {
    lease.check()?;
    let unless_lost = async {
        tokio::select! {
            outcome = work => outcome,
            lost = lease.lost() => Err(lost),
        }
    };
    let outcome = lease.connector.wait(&lease.primary, ANSWER_TIME, unless_lost);
    outcome.inspect_err(|cause| lease.end(cause.to_string()))
}

impl Records for PostgresStore {
    fn get(&self, key: &Key) -> Result<Option<Vec<u8>>, StoreError> {
        let rows = self.query(GET, &[(&key.as_bytes(), Type::BYTEA)])?;
        Ok(rows.first().map(|row| row.try_get(0)).transpose()?)
    }

    fn scan<T>(
        &self,
        table: Table,
        after: Option<Key>,
        limit: usize,
        decode: fn(&[u8]) -> Result<T, StoreError>,
    ) -> Result<Vec<T>, StoreError> {
        self.between(records::bounds(table, after), limit, |_, value| decode(value))
    }

    fn last_key(&self, table: Table) -> Result<Option<Vec<u8>>, StoreError> {
        let [after, before] = records::bounds(table, None);
        let rows = self
            .query(LAST, &[(&after.as_bytes(), Type::BYTEA), (&before.as_bytes(), Type::BYTEA)])?;
        Ok(rows.first().map(|row| row.try_get(0)).transpose()?)
    }
}

impl Store for PostgresStore {
    fn load(&mut self) -> Result<Saved, StoreError> {
        self.saved()
    }

    fn write(&mut self, changes: &[Change]) -> Result<(), StoreError> {
        self.commit(&records::values(changes))
    }

    fn read(&mut self, read: &Read) -> Result<Found, StoreError> {
        self.find(read)
    }
}
