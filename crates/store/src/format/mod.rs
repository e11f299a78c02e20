//! The keys and values that changes become, whichever database holds them.

mod annotations;
mod confirmation;
mod decode;
mod directive;
mod encode;
mod journal;
mod lines;
mod path;
mod provider;
mod rows;

use std::borrow::Cow;

use idc_model::{Error, Outage, ReservationId};
use idc_protocol::{
    Change, Document, GroupRecord, HistoryEntry, InDoubtRequest, Journal, JournalEntry,
    OutboxEntry, Record,
};
pub use lines::{Exporter, Importer};
use prost::Message;

use crate::StoreError;

/// The format of the rows, which PostgreSQL states. It rises when an older release would
/// misread them.
pub const FORMAT_VERSION: u32 = 1;

const COMMIT_PREFIX: &[u8] = b"/commit/";

/// The first byte of a key.
#[derive(Clone, Copy)]
#[repr(u8)]
pub(crate) enum Table {
    Audit = b'a',
    InDoubtRequests = b'd',
    Finished = b'f',
    Groups = b'g',
    History = b'h',
    Live = b'l',
    Outbox = b'n',
    Outages = b'o',
    Usage = b'u',
}

impl Table {
    const ALL: [Self; 9] = [
        Self::Audit,
        Self::InDoubtRequests,
        Self::Finished,
        Self::Groups,
        Self::History,
        Self::Live,
        Self::Outbox,
        Self::Outages,
        Self::Usage,
    ];

    pub(crate) fn of(key: &Key) -> Option<Self> {
        Self::ALL.into_iter().find(|table| key.as_bytes().first() == Some(&(*table as u8)))
    }
}

impl From<Journal> for Table {
    fn from(journal: Journal) -> Self {
        match journal {
            Journal::Audit => Self::Audit,
            Journal::Usage => Self::Usage,
        }
    }
}

fn document_name(document: Document) -> &'static str {
    match document {
        Document::Topology => "topology",
        Document::Policy => "policy",
        Document::TopologyHash => "topology_hash",
        Document::PolicyHash => "policy_hash",
        Document::Restored => "restored",
        Document::Restoring => "restoring",
        Document::Secret => "secret",
        Document::Deliveries => "deliveries",
    }
}

/// A table, then an id or a big-endian number, so that keys sort as the core expects.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Key(Cow<'static, [u8]>);

impl Key {
    /// Every key lies between these.
    pub(crate) const ALL_BOUNDS: [Self; 2] =
        [Self(Cow::Borrowed(&[0])), Self(Cow::Borrowed(&[u8::MAX]))];
    /// The keys of commits lie between these, and start with the first.
    pub(crate) const COMMIT_BOUNDS: [Self; 2] =
        [Self(Cow::Borrowed(COMMIT_PREFIX)), Self(Cow::Borrowed(b"/commit0"))];
    pub(crate) const DOMAIN: Self = Self(Cow::Borrowed(b"/domain"));
    pub(crate) const FORMAT: Self = Self(Cow::Borrowed(b"/format"));
    pub(crate) const INCARNATION: Self = Self(Cow::Borrowed(b"/incarnation"));

    pub(crate) fn of_commit(number: u64) -> Self {
        Self([COMMIT_PREFIX, &number.to_be_bytes()].concat().into())
    }

    pub(crate) fn commit_number(&self) -> Result<u64, StoreError> {
        number(self.0.strip_prefix(COMMIT_PREFIX).unwrap_or_default())
    }

    pub(crate) fn of_document(document: Document) -> Self {
        Self(format!("/{}", document_name(document)).into_bytes().into())
    }

    pub(crate) fn named(table: Table, id: &ReservationId) -> Self {
        Self([&[table as u8], id.as_str().as_bytes()].concat().into())
    }

    fn of_outage(id: &str) -> Self {
        Self([&[Table::Outages as u8], id.as_bytes()].concat().into())
    }

    pub(crate) fn numbered(table: Table, number: u64) -> Self {
        Self([&[table as u8][..], &number.to_be_bytes()].concat().into())
    }

    pub(crate) fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}

impl From<Vec<u8>> for Key {
    fn from(bytes: Vec<u8>) -> Self {
        Self(bytes.into())
    }
}

/// The key that a change puts or deletes.
pub(crate) fn key(change: &Change) -> Key {
    match change {
        Change::Incarnation(_) => Key::INCARNATION,
        Change::PutLive(record) => Key::named(Table::Live, &record.contract.id),
        Change::DeleteLive(id) => Key::named(Table::Live, id),
        Change::PutFinished(record) => Key::named(Table::Finished, &record.contract.id),
        Change::DeleteFinished(id) => Key::named(Table::Finished, id),
        Change::PutOutboxEntry(OutboxEntry { serial, .. }) | Change::DeleteOutboxEntry(serial) => {
            Key::numbered(Table::Outbox, *serial)
        }
        Change::PutInDoubt(InDoubtRequest { id, .. }) | Change::DeleteInDoubt(id) => {
            Key::named(Table::InDoubtRequests, id)
        }
        Change::PutHistory(entry) => Key::numbered(Table::History, entry.change.sequence),
        Change::DeleteHistory(sequence) => Key::numbered(Table::History, *sequence),
        Change::PutGroup(GroupRecord { id, .. }) | Change::DeleteGroup(id) => {
            Key::named(Table::Groups, id)
        }
        Change::PutOutage(outage) => Key::of_outage(outage.id.as_deref().unwrap_or_default()),
        Change::DeleteOutage(id) => Key::of_outage(id),
        Change::Append(entry) => Key::numbered(entry.fact.journal().into(), entry.key),
        Change::Expunge(journal, key) => Key::numbered((*journal).into(), *key),
        Change::Set(document, _) => Key::of_document(*document),
    }
}

/// The value that a change puts; none if it deletes.
pub(crate) fn value(change: &Change) -> Option<Vec<u8>> {
    Some(match change {
        Change::Incarnation(number) => number.to_be_bytes().into(),
        Change::PutLive(record) | Change::PutFinished(record) => {
            encode::record(record).encode_to_vec()
        }
        Change::PutOutboxEntry(outbox_entry) => encode::outbox_entry(outbox_entry).encode_to_vec(),
        Change::PutInDoubt(in_doubt_request) => {
            encode::in_doubt_request(in_doubt_request).encode_to_vec()
        }
        Change::PutHistory(entry) => encode::history_entry(entry).encode_to_vec(),
        Change::PutGroup(group) => encode::group(group).encode_to_vec(),
        Change::PutOutage(outage) => rows::Outage::encode(outage).encode_to_vec(),
        Change::Append(entry) => journal::encode(entry).encode_to_vec(),
        Change::Set(_, bytes) => bytes.as_deref()?.to_vec(),
        Change::DeleteGroup(_)
        | Change::DeleteOutage(_)
        | Change::Expunge(..)
        | Change::DeleteLive(_)
        | Change::DeleteFinished(_)
        | Change::DeleteOutboxEntry(_)
        | Change::DeleteInDoubt(_)
        | Change::DeleteHistory(_) => return None,
    })
}

pub(crate) fn number(bytes: &[u8]) -> Result<u64, StoreError> {
    let damaged = |_| StoreError::Damaged("a counter does not have 8 bytes".to_owned());
    bytes.try_into().map(u64::from_be_bytes).map_err(damaged)
}

pub(crate) fn record(bytes: &[u8]) -> Result<Record, StoreError> {
    decoded(bytes, "a reservation", decode::record)
}

pub(crate) fn outbox_entry(bytes: &[u8]) -> Result<OutboxEntry, StoreError> {
    decoded(bytes, "a notice", decode::outbox_entry)
}

pub(crate) fn in_doubt_request(bytes: &[u8]) -> Result<InDoubtRequest, StoreError> {
    decoded(bytes, "a forwarded request", decode::in_doubt_request)
}

pub(crate) fn history_entry(bytes: &[u8]) -> Result<HistoryEntry, StoreError> {
    decoded(bytes, "a state change", decode::history_entry)
}

pub(crate) fn group(bytes: &[u8]) -> Result<GroupRecord, StoreError> {
    decoded(bytes, "a group", decode::group)
}

pub(crate) fn outage(bytes: &[u8]) -> Result<Outage, StoreError> {
    decoded(bytes, "an outage", rows::Outage::decode)
}

pub(crate) fn journal_entry(bytes: &[u8]) -> Result<JournalEntry, StoreError> {
    decoded(bytes, "an entry of a journal", journal::decode)
}

fn decoded<Row: Message + Default, T>(
    bytes: &[u8],
    what: &str,
    convert: fn(Row) -> Result<T, Error>,
) -> Result<T, StoreError> {
    let row = Row::decode(bytes).map_err(|cause| Error::invalid(cause.to_string()));
    row.and_then(convert)
        .map_err(|cause| StoreError::Damaged(format!("{what} cannot be read: {cause}")))
}
