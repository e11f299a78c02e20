//! What the core keeps on disk, and how it asks for it back.

use std::{collections::BTreeMap, sync::Arc};

use bytes::Bytes;
use idc_model::{
    Bandwidth, Circuit, CrossConnect, DomainName, LabelSet, Outage, PortName, ReservationId,
    Service, Signal, State, StateChange, Timestamp, Token, User, Window,
};

use crate::{Health, Instant, Journal, JournalEntry, Report, ReservedPath, Tuning};

/// What was booked and for whom. It is the same in every domain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Contract {
    /// The reservation's name.
    pub id: ReservationId,
    /// Who asked. Their domain is the reservation's home.
    pub owner: User,
    /// The owner's groups at the time.
    pub groups: Vec<String>,
    /// The source, whose domain is the coordinator.
    pub from: PortName,
    /// The destination.
    pub to: PortName,
    /// What it carries, and how.
    pub service: Service,
    /// The bandwidth in each direction that it carries.
    pub bandwidth: Bandwidth,
    /// When.
    pub window: Window,
    /// Whether the circuit waits to be signalled.
    pub manual: bool,
    /// The owner's note.
    pub description: String,
    /// A hash of the request as it was made, to tell a repeat from another use of its request id.
    pub fingerprint: u64,
    /// When the coordinator took the request. Of two that compete, the older wins.
    pub created: Instant,
}

/// One domain's record of a reservation.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    /// What was booked.
    pub contract: Contract,
    /// Tells the coordinator's tries apart. A higher one replaces a lower one.
    pub attempt: u64,
    /// Its paths, with this domain's own hops in full. Of those in force, the first that is whole serves.
    pub paths: Vec<ReservedPath>,
    /// Which of them are in force, and which are broken.
    pub health: Health,
    /// Where it is in its life.
    pub phase: Phase,
    /// Its token, once the last domain has minted it.
    pub token: Option<Token>,
    /// The state of its circuit.
    pub circuit: CircuitState,
    /// How it has been changed.
    pub revision: Revision,
    /// What no other domain is told.
    pub private: Private,
}

/// How a reservation has been changed since it was booked.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Revision {
    /// The try that made this version; 0 for the first. A higher one replaces a lower one.
    pub version: u64,
    /// The latest changes, oldest first.
    pub idempotency_keys: Vec<IdempotencyKey>,
}

/// What makes a change to a reservation safe to repeat.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct IdempotencyKey {
    /// A hash of the user and their request id.
    pub key: u64,
    /// A hash of what they asked for.
    pub fingerprint: u64,
}

/// The part of a record that stays in its domain.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Private {
    /// At the coordinator, the VLANs, scheme and constraints that were asked for, if any were.
    pub circuit: Option<Arc<Circuit>>,
    /// From the commit on, the cross-connects that its token may make.
    pub directives: Vec<CrossConnect>,
    /// Those of the path that a failure keeps it off. They stay, so that it can return with no gap.
    pub resting: Vec<CrossConnect>,
    /// Those of paths that it has left, which may still be on a switch.
    pub stale: Vec<CrossConnect>,
    /// The reservations whose room it has taken, until the coordinator has decided and they go.
    pub victims: Vec<ReservationId>,
    /// The time up to which its usage is in the journal.
    pub metered: Option<Timestamp>,
    /// Whether it is booked on a handshake's way back, and the coordinator's choice is still to come.
    pub is_provisional: bool,
    /// The channels that a shared backup has been given here, while it serves.
    pub tunings: Vec<Tuning>,
}

/// Where a record is in its life.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Phase {
    /// Held on a lease, with the answer of the other domains still to come, or to be committed at once.
    Freezing {
        /// The end of the lease, by this domain's clock.
        until: Instant,
    },
    /// Held on a lease in every domain.
    Frozen {
        /// The end of the lease, by this domain's clock.
        until: Instant,
    },
    /// Booked. At the coordinator, this means booked in every domain.
    Committed,
    /// Holding nothing any more.
    Finished {
        /// How it came to that.
        ending: Ending,
        /// When.
        at: Timestamp,
    },
}

/// How a reservation finished.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ending {
    /// Its window passed.
    Ended,
    /// A user cancelled it.
    Cancelled,
    /// A request of a higher priority took its room, as this says.
    Preempted(String),
    /// Its lease ran out.
    Expired,
    /// It could not be committed everywhere, for this reason.
    Failed(String),
    /// The try was given up before anyone was told of it, and leaves no trace.
    Withdrawn,
    /// It stands on another path, and leaves no trace in this domain.
    Moved,
}

impl Ending {
    /// The state that users see.
    pub fn state(&self) -> State {
        match self {
            Self::Ended | Self::Moved => State::Ended,
            Self::Cancelled | Self::Preempted(_) => State::Cancelled,
            Self::Expired => State::Expired,
            Self::Failed(_) | Self::Withdrawn => State::Failed,
        }
    }
}

/// What was signalled for a circuit, and what this domain's switches have done.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CircuitState {
    /// The latest signal, which overrides what the circuit does by itself.
    pub signal: Option<Signal>,
    /// The coordinator's number for that signal. A higher one replaces a lower one.
    pub serial: u64,
    /// Whether this domain's switches have confirmed that it is up.
    pub up: bool,
    /// What a switch is refusing to do.
    pub problem: Option<String>,
}

/// Something that one domain must hear from another, however long that takes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Notification {
    /// That try, and every earlier one, is over.
    Finished {
        /// The reservation.
        id: ReservationId,
        /// The try.
        attempt: u64,
        /// How.
        ending: Ending,
    },
    /// The circuit is to be in that state, since a signal could not pass along the whole path.
    Signalled {
        /// The reservation.
        id: ReservationId,
        /// The state.
        signal: Signal,
        /// The signal's number.
        serial: u64,
    },
    /// The coordinator's record, for a home that is not on the path.
    Mirror(Arc<Record>),
    /// The coordinator has adopted a draft, which makes this its record.
    Revised(Arc<Record>),
    /// The coordinator has decided on a handshake: its record, and the channels that enter the hearer's domain.
    Chosen(Arc<Record>, LabelSet),
    /// The token has been replaced.
    Rekeyed {
        /// The reservation.
        id: ReservationId,
        /// The new token.
        token: Token,
    },
    /// What is wrong with its paths: from a domain, its own report, and from the coordinator, all.
    Reported {
        /// The reservation.
        id: ReservationId,
        /// The try.
        attempt: u64,
        /// The reports.
        reports: Vec<Report>,
    },
    /// That try is booked in every domain, so those that are still in its way must go. The coordinator
    /// says so to each domain, and the home of a group to the coordinators of its members.
    Decided {
        /// The reservation.
        id: ReservationId,
        /// The try.
        attempt: u64,
    },
}

/// News that is sent again and again, across restarts, until it is acknowledged.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OutboxEntry {
    /// Its key in the store. Outbox entries to one domain go in this order.
    pub serial: u64,
    /// Who must hear it.
    pub to: DomainName,
    /// What they must hear.
    pub notification: Notification,
}

/// A request that its home passed to the coordinator, and has not heard the outcome of.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct InDoubtRequest {
    /// The reservation that may exist.
    pub id: ReservationId,
    /// The request's [`Contract::fingerprint`].
    pub fingerprint: u64,
    /// When it was passed on.
    pub since: Timestamp,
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
    /// The same of its policy file.
    PolicyHash,
    /// Empty, and there from a restore until the domain has caught up with every member.
    Restored,
    /// Empty, and there while a restore is not complete.
    Restoring,
    /// What makes the ids of a hidden domain's risks opaque.
    Secret,
}

impl Document {
    /// Every document.
    pub const ALL: [Self; 7] = [
        Self::Topology,
        Self::Policy,
        Self::TopologyHash,
        Self::PolicyHash,
        Self::Restored,
        Self::Restoring,
        Self::Secret,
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
    /// Puts a doubt, by its id.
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
