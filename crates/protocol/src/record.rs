//! One domain's record of a reservation.

use std::sync::Arc;

use idc_model::{
    Annotations, Attributes, Bandwidth, Circuit, Code, CrossConnect, Error, Path, PortName,
    ReservationId, Searched, Service, Signal, State, Timestamp, Token, User, Window,
};
use idc_path::Query;

use crate::{Confirmations, Health, Instant, ProviderState, ReservedPath, Tuning};

/// How many changes a reservation remembers, to know their repeats.
const MAX_IDEMPOTENCY_KEYS: usize = 32;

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
    /// From its start up to, and not including, its end.
    pub window: Window,
    /// Whether the circuit waits to be signalled.
    pub manual: bool,
    /// The owner's note.
    pub description: String,
    /// Its other named values.
    pub attributes: Attributes,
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
    /// Tells the coordinator's attempts apart. A higher one replaces a lower one.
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
    /// The attempt that made this version; 0 for the first. A higher one replaces a lower one.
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

impl IdempotencyKey {
    /// Whether it is among the keys of a reservation's changes. Another change with its request id is refused.
    pub fn is_among(self, keys: &[Self], id: &ReservationId) -> Result<bool, Error> {
        match keys.iter().find(|earlier| earlier.key == self.key) {
            Some(earlier) if *earlier != self => Err(Error::new(
                Code::Conflict,
                format!("that request id was used for another change to {id}"),
            )),
            earlier => Ok(earlier.is_some()),
        }
    }

    /// Adds it to those keys, in place of the oldest if there are too many.
    pub fn add_to(self, keys: &mut Vec<Self>) {
        keys.drain(..keys.len().saturating_sub(MAX_IDEMPOTENCY_KEYS - 1));
        keys.push(self);
    }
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
    /// Whether it was booked on a freeze's or a handshake's way back, and the coordinator's word is still to come.
    pub is_provisional: bool,
    /// The channels that a shared backup has been given here, while it serves.
    pub tunings: Vec<Tuning>,
    /// At the coordinator, whether the freeze is to be committed as soon as every provider has prepared.
    pub is_pending: bool,
    /// How far the domain's provider has come with it.
    pub provider: ProviderState,
    /// While its circuit is due to be up, which domains have confirmed it.
    pub confirmations: Option<Confirmations>,
    /// The sequence number of its latest event in this domain, or 0.
    pub last_event: u64,
    /// The end that an event has said is near.
    pub announced_end: Option<Timestamp>,
    /// At the home, its labels and how it was asked for. Those of an earlier release have none.
    pub annotations: Option<Arc<Annotations>>,
    /// At the home, the latest changes to its labels, oldest first.
    pub edits: Vec<IdempotencyKey>,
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
        /// The second that it finished in, by this domain's clock.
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
    /// The attempt was given up before anyone was told of it, and leaves no trace.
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

impl Contract {
    /// Whether its circuit is to come up as soon as it is booked.
    pub fn is_immediate(&self) -> bool {
        !self.manual && self.window.start() <= self.created.second()
    }
}

impl Record {
    /// The record of an attempt that holds nothing yet: its lease has run out.
    pub fn new(
        contract: Contract,
        attempt: u64,
        paths: Vec<ReservedPath>,
        token: Option<Token>,
    ) -> Self {
        Self {
            contract,
            attempt,
            paths,
            health: Health::default(),
            phase: Phase::Freezing { until: Instant::default() },
            token,
            circuit: CircuitState::default(),
            revision: Revision::default(),
            private: Private::default(),
        }
    }

    /// Whether it was booked in a handshake, and so has spare channels and knows only part of its path.
    pub fn awaits_choice(&self) -> bool {
        self.private.is_provisional && self.contract.service.wavelengths().is_some()
    }

    /// Whether it was booked in one pass, and has yet to hear that the coordinator has booked it too.
    pub fn awaits_decision(&self) -> bool {
        self.private.is_provisional && !self.awaits_choice()
    }

    /// The coordinator's number for its latest attempt or version. Both come from one rising series.
    pub fn latest_number(&self) -> u64 {
        self.attempt.max(self.revision.version)
    }

    /// Whether the answer to a recall says that a later version has no part for this domain.
    pub fn has_moved_on(&self, marks: &[(ReservationId, u64)]) -> bool {
        matches!(marks, [(id, number)] if *id == self.contract.id && *number > self.latest_number())
    }
}

impl Record {
    /// Whether that change has been made already.
    pub fn has_had(&self, change: IdempotencyKey) -> Result<bool, Error> {
        change.is_among(&self.revision.idempotency_keys, &self.contract.id)
    }

    /// Keeps the key of a change that has been made.
    pub fn remember(&mut self, change: IdempotencyKey) {
        change.add_to(&mut self.revision.idempotency_keys);
    }

    /// Its parts that criteria look at.
    pub fn searched(&self) -> Searched<'_> {
        let path = self.serving().map(|path| &path.route);
        let searched = self.contract.searched(self.private.annotations.as_deref(), path);
        Searched { end: searched.end.filter(|_| !self.is_finished()), ..searched }
    }

    /// Refuses to change a record that is not committed.
    pub fn check_changeable(&self) -> Result<(), Error> {
        let id = &self.contract.id;
        let state = self.state();
        let refusal =
            || format!("{id} is {state}, and only one that is reserved or active can change");
        (self.phase == Phase::Committed)
            .then_some(())
            .ok_or_else(|| Error::new(Code::Conflict, refusal()))
    }
}

impl Record {
    /// Adds reservations whose room it has taken.
    pub fn add_victims(&mut self, ids: &[ReservationId]) {
        let victims = &mut self.private.victims;
        victims.extend_from_slice(ids);
        victims.sort_unstable();
        victims.dedup();
    }

    /// Whether it holds what the other does.
    pub fn is_placed_as(&self, other: &Self) -> bool {
        (&self.contract, &self.paths) == (&other.contract, &other.paths)
    }
}

impl Contract {
    /// What criteria look at, of a reservation that is not finished.
    pub fn searched<'a>(
        &'a self,
        annotations: Option<&'a Annotations>,
        path: Option<&'a Path>,
    ) -> Searched<'a> {
        Searched {
            id: &self.id,
            owner: &self.owner,
            ends: [&self.from, &self.to],
            description: &self.description,
            annotations,
            end: Some(self.window.end()),
            path,
        }
    }

    /// The query for its room in that window.
    pub fn query(&self, window: Window) -> Query {
        Query::fixed(
            [self.from.clone(), self.to.clone()],
            self.service.clone(),
            self.bandwidth,
            window,
        )
    }
}
