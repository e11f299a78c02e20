//! The events in a reservation's life.

use crate::{Reservation, ReservationId, State, Timestamp, keyword::keyword};

/// An entry in a domain's stream of events.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StateChange {
    /// Its place in the stream. A client resumes after the last one that it saw.
    pub sequence: u64,
    /// When it happened.
    pub time: Timestamp,
    /// The reservation.
    pub reservation: ReservationId,
    /// What happened.
    pub kind: EventKind,
    /// The state that it entered, or is still in.
    pub state: State,
    /// What else its owner should know, such as that it has moved or has no detour.
    pub note: Option<String>,
    /// The reservation as it then was, without its token. An earlier release's events have none.
    pub snapshot: Option<Box<Reservation>>,
}

/// What has happened to a reservation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EventKind {
    /// It is held on a lease.
    Frozen,
    /// It is committed.
    Booked,
    /// Its bandwidth or its window has changed.
    Modified,
    /// Its circuit has become active.
    Up,
    /// Its circuit has failed, has not come up, or was signalled down.
    Down,
    /// It has another path in use.
    Moved,
    /// A planned outage touches one of its paths.
    Outage,
    /// It has a new token.
    Rekeyed,
    /// Something else has changed, such as its problem, its backups or its detours.
    Changed,
    /// Its end is near.
    Ending,
    /// Its window is over.
    Ended,
    /// A user ended it.
    Cancelled,
    /// A request of a higher priority took its room.
    Preempted,
    /// Its lease ran out before the commit.
    Expired,
    /// It could not be committed in every domain.
    Failed,
}

impl EventKind {
    /// Every kind.
    pub const ALL: [Self; 15] = [
        Self::Frozen,
        Self::Booked,
        Self::Modified,
        Self::Up,
        Self::Down,
        Self::Moved,
        Self::Outage,
        Self::Rekeyed,
        Self::Changed,
        Self::Ending,
        Self::Ended,
        Self::Cancelled,
        Self::Preempted,
        Self::Expired,
        Self::Failed,
    ];

    /// The kind as JSON spells it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Frozen => "frozen",
            Self::Booked => "booked",
            Self::Modified => "modified",
            Self::Up => "up",
            Self::Down => "down",
            Self::Moved => "moved",
            Self::Outage => "outage",
            Self::Rekeyed => "rekeyed",
            Self::Changed => "changed",
            Self::Ending => "ending",
            Self::Ended => "ended",
            Self::Cancelled => "cancelled",
            Self::Preempted => "preempted",
            Self::Expired => "expired",
            Self::Failed => "failed",
        }
    }

    /// The kind of the event in which a reservation enters that state.
    pub fn of_entering(state: State) -> Self {
        match state {
            State::Frozen => Self::Frozen,
            State::Reserved => Self::Booked,
            State::Active => Self::Up,
            State::Down => Self::Down,
            State::Ended => Self::Ended,
            State::Cancelled => Self::Cancelled,
            State::Expired => Self::Expired,
            State::Failed => Self::Failed,
        }
    }
}

keyword!(EventKind, "kind of event");
