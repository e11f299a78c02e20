//! Answers the core's questions from any database that keeps its keys in order.

use std::collections::BTreeMap;

use idc_protocol::{Change, Document, Found, Read, Saved};

use crate::{
    StoreError,
    format::{self, Key, Table},
};

/// The values to put, or with none to delete.
pub(crate) type Values = BTreeMap<Key, Option<Vec<u8>>>;

/// What the changes come to, made in order.
pub(crate) fn values(changes: &[Change]) -> Values {
    let mut latest = Values::new();
    for change in changes.iter().rev() {
        latest.entry(format::key(change)).or_insert_with(|| format::value(change));
    }
    latest
}

/// The keys between which those of a table lie: all of them, or those after one.
pub(crate) fn bounds(table: Table, after: Option<Key>) -> [Key; 2] {
    let [first, before] = [table as u8, table as u8 + 1].map(|byte| Key::from(vec![byte]));
    [after.unwrap_or(first), before]
}

/// Values in the order of their keys.
pub(crate) trait Records {
    fn get(&self, key: &Key) -> Result<Option<Vec<u8>>, StoreError>;

    /// Up to `limit` of a table's values in the order of their keys, from after a key on.
    fn scan<T>(
        &self,
        table: Table,
        after: Option<Key>,
        limit: usize,
        decode: fn(&[u8]) -> Result<T, StoreError>,
    ) -> Result<Vec<T>, StoreError>;

    /// A table's highest key.
    fn last_key(&self, table: Table) -> Result<Option<Vec<u8>>, StoreError>;

    fn get_number(&self, key: &Key) -> Result<u64, StoreError> {
        self.get(key)?.map_or(Ok(0), |value| format::number(&value))
    }

    fn last_number(&self, table: Table) -> Result<u64, StoreError> {
        self.last_key(table)?.map_or(Ok(0), |key| format::number(key.get(1..9).unwrap_or_default()))
    }

    fn saved(&self) -> Result<Saved, StoreError> {
        let mut documents = BTreeMap::new();
        for document in Document::ALL {
            documents.extend(
                self.get(&Key::of_document(document))?.map(|bytes| (document, bytes.into())),
            );
        }
        Ok(Saved {
            incarnation: self.get_number(&Key::INCARNATION)?,
            live: self.scan(Table::Live, None, usize::MAX, format::record)?,
            outbox_entries: self.scan(Table::Outbox, None, usize::MAX, format::outbox_entry)?,
            in_doubt_requests: self.scan(
                Table::InDoubtRequests,
                None,
                usize::MAX,
                format::in_doubt_request,
            )?,
            last_sequence: self.last_number(Table::History)?,
            groups: self.scan(Table::Groups, None, usize::MAX, format::group)?,
            outages: self.scan(Table::Outages, None, usize::MAX, format::outage)?,
            last_key: self.last_number(Table::Audit)?.max(self.last_number(Table::Usage)?),
            documents,
        })
    }

    fn find(&self, read: &Read) -> Result<Found, StoreError> {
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
                let table = (*journal).into();
                let after = Key::numbered((*journal).into(), *after);
                Found::Journal(self.scan(table, Some(after), *limit, format::journal_entry)?)
            }
            Read::Saved => Found::Saved(Box::new(self.saved()?)),
        })
    }
}
