//! What the core keeps on disk, and how it asks for it back.

use std::{collections::BTreeMap, sync::Arc};

use bytes::Bytes;
use idc_model::{Annotations, Outage, PortName, ReservationId, StateChange, Timestamp, User};

use crate::{Journal, JournalEntry, OutboxEntry, Record};

/// A request that its home passed to the coordinator, and has not heard the outcome of.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InDoubtRequest {
    /// The reservation that may exist.
    pub id: ReservationId,
    /// The request's [`Contract::fingerprint`].
    pub fingerprint: u64,
    /// When it was passed on.
    pub since: Timestamp,
    /// What the home is to keep of the reservation, once it hears of it.
    pub annotations: Option<Arc<Annotations>>,
}

/// A state change, with what decides who may see it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct HistoryEntry {
    /// The change. Its sequence number is its key in the store.
    pub change: StateChange,
    /// The reservation's owner.
    pub owner: User,
    /// The reservation's source.
    pub from: PortName,
    /// The reservation's destination.
    pub to: PortName,
    /// The record as it then was, from which the change gets its snapshot. An earlier release stored none.
    pub record: Option<Arc<Record>>,
    /// The sequence number of the reservation's event before this one, or 0.
    pub previous: u64,
}

impl HistoryEntry {
    /// The event as users see it, with its snapshot.
    pub fn into_event(self) -> StateChange {
        let snapshot = self.record.map(|record| Box::new(record.shown_to(None)));
        StateChange { snapshot, ..self.change }
    }
}

/// Reservations that their home books as one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct GroupRecord {
    /// The group's name.
    pub id: ReservationId,
    /// Its members.
    pub members: Vec<ReservationId>,
    /// A hash of the request as it was made.
    pub fingerprint: u64,
    /// Whether all have been committed. Until then a restart cancels them.
    pub is_booked: bool,
}

/// What the store keeps one of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Document {
    /// The topology file that was applied last.
    Topology,
    /// The policy file that was applied last.
    Policy,
    /// A hash of the config's topology file, to tell whether it has been edited since.
    TopologyHash,
    /// A hash of the config's policy file.
    PolicyHash,
    /// Empty, and there from a restore until the domain has caught up with every member.
    Restored,
    /// Empty, and there while a restore is not complete.
    Restoring,
    /// What makes the ids of a hidden domain's risks opaque.
    Secret,
    /// How far through the history each webhook, and the mail, has come.
    Deliveries,
}

impl Document {
    /// Every document.
    pub const ALL: [Self; 8] = [
        Self::Topology,
        Self::Policy,
        Self::TopologyHash,
        Self::PolicyHash,
        Self::Restored,
        Self::Restoring,
        Self::Secret,
        Self::Deliveries,
    ];
}

/// A change to the store. A put replaces what has the same key; a missing key deletes nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Change {
    /// Sets [`Saved::incarnation`].
    Incarnation(u64),
    /// Puts a record among those that are loaded at the start, by its id.
    PutLive(Arc<Record>),
    /// Deletes one of those.
    DeleteLive(ReservationId),
    /// Puts a record among those that are read only on request, by its id.
    PutFinished(Arc<Record>),
    /// Deletes one of those.
    DeleteFinished(ReservationId),
    /// Puts an outbox entry, by its serial.
    PutOutboxEntry(OutboxEntry),
    /// Deletes one.
    DeleteOutboxEntry(u64),
    /// Puts an in-doubt request, by its id.
    PutInDoubt(InDoubtRequest),
    /// Deletes one.
    DeleteInDoubt(ReservationId),
    /// Puts a state change, by its sequence number.
    PutHistory(HistoryEntry),
    /// Deletes one. The latest is never deleted.
    DeleteHistory(u64),
    /// Puts a group, by its id.
    PutGroup(GroupRecord),
    /// Deletes one.
    DeleteGroup(ReservationId),
    /// Puts an outage that an operator has entered, by its id.
    PutOutage(Box<Outage>),
    /// Deletes one.
    DeleteOutage(String),
    /// Puts an entry in its journal, by its key.
    Append(Box<JournalEntry>),
    /// Deletes one.
    Expunge(Journal, u64),
    /// Puts a document, or deletes it.
    Set(Document, Option<Bytes>),
}

/// What a controller starts from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Saved {
    /// A number that rises with each start; 0 in a new store.
    pub incarnation: u64,
    /// The records that hold something, or whose teardown is not confirmed.
    pub live: Vec<Record>,
    /// The outbox entries not yet acknowledged, by ascending serial.
    pub outbox_entries: Vec<OutboxEntry>,
    /// The requests whose outcome is not known.
    pub in_doubt_requests: Vec<InDoubtRequest>,
    /// The highest sequence number in the history; 0 if it is empty.
    pub last_sequence: u64,
    /// The groups.
    pub groups: Vec<GroupRecord>,
    /// The outages that operators have entered.
    pub outages: Vec<Outage>,
    /// The highest key in either journal; 0 if both are empty.
    pub last_key: u64,
    /// The documents.
    pub documents: BTreeMap<Document, Bytes>,
}

impl Saved {
    /// The changes that would put all this in an empty store.
    pub fn into_changes(self) -> Vec<Change> {
        let documents =
            self.documents.into_iter().map(|(document, bytes)| Change::Set(document, Some(bytes)));
        [Change::Incarnation(self.incarnation)]
            .into_iter()
            .chain(documents)
            .chain(self.live.into_iter().map(Arc::new).map(Change::PutLive))
            .chain(self.outbox_entries.into_iter().map(Change::PutOutboxEntry))
            .chain(self.in_doubt_requests.into_iter().map(Change::PutInDoubt))
            .chain(self.groups.into_iter().map(Change::PutGroup))
            .chain(self.outages.into_iter().map(Box::new).map(Change::PutOutage))
            .collect()
    }
}

/// A question to the store.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Read {
    /// The finished record with that id, if there is one, as [`Found::Records`]. It may miss one
    /// whose write is not synced yet.
    Finished(ReservationId),
    /// Finished records by ascending id, as [`Found::Records`].
    FinishedPage {
        /// Only those with a higher id.
        after: Option<ReservationId>,
        /// How many, unless there are fewer.
        limit: usize,
    },
    /// State changes in order, as [`Found::History`].
    History {
        /// Only those with a higher sequence number.
        after: u64,
        /// How many, unless there are fewer.
        limit: usize,
    },
    /// A journal's entries in order, as [`Found::Journal`].
    Journal {
        /// Which journal.
        journal: Journal,
        /// Only those with a higher key.
        after: u64,
        /// How many, unless there are fewer.
        limit: usize,
    },
    /// What a controller would start from now, as [`Found::Saved`].
    Saved,
}

/// The store's answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Found {
    /// Finished records.
    Records(Vec<Record>),
    /// State changes.
    History(Vec<HistoryEntry>),
    /// A journal's entries.
    Journal(Vec<JournalEntry>),
    /// All that is loaded at a start.
    Saved(Box<Saved>),
}
