//! The state machine of one domain's record of a reservation. No other file assigns a state.
//!
//! A record stores its state as a [`Phase`] and two flags, which the store's format fixes. Whether its hold
//! is settled is known only in memory: after a restart every hold is.

use idc_model::{DomainName, Timestamp};
use idc_protocol::{Ending, Instant, Phase, Record};

/// What a domain is to a reservation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// It has the source, and its record is the decision.
    Coordinator,
    /// It is another domain on one of the paths.
    Participant,
    /// It is on none of them, and has a copy for its user.
    Home,
}

impl Role {
    pub fn of(domain: &DomainName, record: &Record) -> Self {
        if record.is_coordinated_by(domain) {
            Self::Coordinator
        } else if record.crosses(domain) {
            Self::Participant
        } else {
            Self::Home
        }
    }
}

/// Where a record is in its life. `until` is the end of its lease, by this domain's clock.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum State {
    /// The domain has no record.
    Absent,
    /// Held here, with the answer of the later domains still to come. Searches do not count the hold.
    Preparing { until: Instant },
    /// Held here and in the later domains, and shown to no user: a commit is about to follow.
    Prepared { until: Instant },
    /// Held in every domain, and shown to users as a freeze.
    Frozen { until: Instant },
    /// Frozen, and to be committed as soon as every provider on its paths has prepared. Only the coordinator knows.
    Pending { until: Instant },
    /// Booked on the way back of a handshake or a one-pass freeze, with no lease, until the source's word comes.
    /// Searches count the hold once it is settled.
    Provisional { is_settled: bool },
    /// Booked. At the coordinator, that means booked in every domain.
    Committed,
    /// Holding nothing more, once its switches have let go.
    Finished { ending: Ending, at: Timestamp },
}

/// What changes a record's state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Event {
    /// A freeze has taken a route here, for the first path or one more.
    Prepare { until: Instant },
    /// The later domains have granted that freeze.
    Grant { is_shown: bool },
    /// The coordinator extends a lease that no user is shown.
    Renew { until: Instant },
    /// The coordinator turns a lease into a freeze that users are shown.
    Hold { until: Instant },
    /// The coordinator turns a booking's lease into a freeze, to wait for a provider.
    Wait { until: Instant },
    /// The coordinator commits: in a participant before it has decided, and at last in its own domain.
    Commit,
    /// A handshake's choice, or a one-pass freeze, passes on its way back to the source.
    ReserveProvisionally,
    /// A provisional reservation has waited so long that other requests should go round it.
    Settle,
    /// The source of a handshake books what every later domain has reserved.
    Decide,
    /// A version that has been decided takes the record's place, in that phase.
    Adopt(Phase),
    /// The attempt is over.
    Finish { ending: Ending, at: Timestamp },
}

/// What the table must do about a transition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Write the record.
    Store,
    /// Keep it in memory: a restart can do without it.
    KeepInMemory,
}

/// The state after an event, or none if the event cannot happen to that role in that state.
pub fn apply(role: Role, state: State, event: Event) -> Option<(State, Action)> {
    use Role::{Coordinator, Home, Participant};
    use State::{Absent, Committed, Finished, Frozen, Pending, Prepared, Preparing, Provisional};

    let stored = match (role, state, event) {
        (_, _, Event::Adopt(Phase::Committed)) => Committed,
        (_, _, Event::Adopt(Phase::Finished { ending, at })) => Finished { ending, at },
        (Home, _, Event::Adopt(Phase::Frozen { until })) => Frozen { until },
        (_, Absent | Finished { .. }, Event::Finish { .. }) => return None,
        (_, _, Event::Finish { ending, at }) => Finished { ending, at },
        (Home, ..) => return None,

        (_, Absent, Event::Prepare { until }) => Preparing { until },
        // All the paths of one attempt share the lease of the first.
        (_, Preparing { until } | Prepared { until }, Event::Prepare { .. }) => Preparing { until },
        // The commit brings the path and the token again, so they need no write of their own.
        (_, Preparing { until } | Prepared { until }, Event::Grant { is_shown: false }) => {
            return Some((Prepared { until }, Action::KeepInMemory));
        }
        (_, Preparing { until } | Prepared { until } | Frozen { until }, Event::Grant { .. }) => {
            Frozen { until }
        }
        (_, Preparing { .. }, Event::Renew { until }) => Preparing { until },
        (_, Prepared { .. }, Event::Renew { until }) => Prepared { until },
        (_, Preparing { .. } | Prepared { .. }, Event::Hold { until }) => Frozen { until },
        (_, Preparing { .. } | Prepared { .. } | Frozen { .. } | Committed, Event::Commit) => {
            Committed
        }

        (Coordinator, Prepared { .. }, Event::Wait { until }) => Pending { until },
        (Coordinator, Pending { .. }, Event::Commit) => Committed,

        (Participant, Absent, Event::ReserveProvisionally) => Provisional { is_settled: false },
        (Participant, Prepared { .. }, Event::ReserveProvisionally) => {
            Provisional { is_settled: true }
        }
        (Participant, Provisional { is_settled: true }, Event::Commit) => Committed,
        (Participant, Provisional { .. }, Event::Settle) => {
            return Some((Provisional { is_settled: true }, Action::KeepInMemory));
        }
        (Coordinator, Absent, Event::Decide) => Committed,
        _ => return None,
    };
    Some((stored, Action::Store))
}

impl State {
    /// The state of a record whose hold is settled or not.
    pub fn of(record: &Record, is_settled: bool) -> Self {
        match record.phase.clone() {
            Phase::Freezing { until } if is_settled => Self::Prepared { until },
            Phase::Freezing { until } => Self::Preparing { until },
            Phase::Frozen { until } if record.private.is_pending => Self::Pending { until },
            Phase::Frozen { until } => Self::Frozen { until },
            Phase::Committed if record.private.is_provisional => Self::Provisional { is_settled },
            Phase::Committed => Self::Committed,
            Phase::Finished { ending, at } => Self::Finished { ending, at },
        }
    }

    /// A record as other domains are told of it, in the same write that brings it to this state.
    pub fn told(self, mut record: Record) -> Record {
        self.assign(&mut record, &mut true);
        record
    }

    /// Puts a record in this state. A finished hold stays as it was until its switches have let go.
    pub(super) fn assign(self, record: &mut Record, is_settled: &mut bool) {
        record.private.is_pending = matches!(self, Self::Pending { .. });
        if !matches!(self, Self::Finished { .. }) {
            record.private.is_provisional = matches!(self, Self::Provisional { .. });
            *is_settled =
                !matches!(self, Self::Preparing { .. } | Self::Provisional { is_settled: false });
        }
        record.phase = match self {
            Self::Absent => unreachable!("no event leads to it"),
            Self::Preparing { until } | Self::Prepared { until } => Phase::Freezing { until },
            Self::Frozen { until } | Self::Pending { until } => Phase::Frozen { until },
            Self::Provisional { .. } | Self::Committed => Phase::Committed,
            Self::Finished { ending, at } => Phase::Finished { ending, at },
        };
    }

    /// Asserts what must hold of a record that has come to this state. The simulator runs with these on.
    pub(super) fn check(&self, role: Role, record: &Record) {
        let contract = &record.contract;
        match self {
            Self::Absent | Self::Finished { .. } => return,
            // A restart may have taken the token, which the commit brings again.
            Self::Preparing { .. } | Self::Prepared { .. } => debug_assert!(!record.is_shown()),
            Self::Frozen { .. } => debug_assert!(record.private.directives.is_empty()),
            Self::Pending { .. } => debug_assert!(role == Role::Coordinator && record.is_shown()),
            Self::Provisional { .. } => {
                debug_assert!(!contract.id.is_draft());
                debug_assert!(record.token.is_some() && record.private.victims.is_empty());
            }
            Self::Committed => debug_assert!(record.token.is_some() || role == Role::Home),
        }
        debug_assert!(!record.paths.is_empty());
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const OLD: Instant = Instant(1);
    const NEW: Instant = Instant(2);
    const AT: Timestamp = Timestamp::EPOCH;

    fn states() -> [State; 9] {
        [
            State::Absent,
            State::Preparing { until: OLD },
            State::Prepared { until: OLD },
            State::Frozen { until: OLD },
            State::Pending { until: OLD },
            State::Provisional { is_settled: false },
            State::Provisional { is_settled: true },
            State::Committed,
            State::Finished { ending: Ending::Expired, at: AT },
        ]
    }

    /// A letter for the state, `+` for a new lease, and `~` if it is not stored.
    fn cell(outcome: Option<(State, Action)>) -> String {
        let Some((state, action)) = outcome else { return ".".into() };
        let (name, until) = match state {
            State::Absent => ("A", None),
            State::Preparing { until } => ("p", Some(until)),
            State::Prepared { until } => ("P", Some(until)),
            State::Frozen { until } => ("F", Some(until)),
            State::Pending { until } => ("W", Some(until)),
            State::Provisional { is_settled: false } => ("v", None),
            State::Provisional { is_settled: true } => ("V", None),
            State::Committed => ("C", None),
            State::Finished { ending: Ending::Cancelled, .. } => ("X", None),
            State::Finished { .. } => ("x", None),
        };
        let lease = if until == Some(NEW) { "+" } else { "" };
        format!("{name}{lease}{}", if action == Action::Store { "" } else { "~" })
    }

    #[test]
    fn each_event_in_each_state_has_its_outcome_for_each_role() {
        use Event::*;
        const NEVER: &str = ". . . . . . . . .";
        let cancelled = Phase::Finished { ending: Ending::Cancelled, at: AT };
        let on_path = |row| [row, row, NEVER];
        // The columns are those of `states`. The three rows are a coordinator's, a participant's and a home's.
        let table = [
            (Prepare { until: NEW }, on_path("p+ p p . . . . . .")),
            (Grant { is_shown: false }, on_path(". P~ P~ F . . . . .")),
            (Grant { is_shown: true }, on_path(". F F F . . . . .")),
            (Renew { until: NEW }, on_path(". p+ P+ . . . . . .")),
            (Hold { until: NEW }, on_path(". F+ F+ . . . . . .")),
            (Wait { until: NEW }, [". . W+ . . . . . .", NEVER, NEVER]),
            (Commit, [". C C C C . . C .", ". C C C . . C C .", NEVER]),
            (ReserveProvisionally, [NEVER, "v . V . . . . . .", NEVER]),
            (Settle, [NEVER, ". . . . . V~ V~ . .", NEVER]),
            (Decide, ["C . . . . . . . .", NEVER, NEVER]),
            (Adopt(Phase::Freezing { until: NEW }), [NEVER; 3]),
            (Adopt(Phase::Frozen { until: NEW }), [NEVER, NEVER, "F+ F+ F+ F+ F+ F+ F+ F+ F+"]),
            (Adopt(Phase::Committed), ["C C C C C C C C C"; 3]),
            (Adopt(cancelled), ["X X X X X X X X X"; 3]),
            (Finish { ending: Ending::Cancelled, at: AT }, [". X X X X X X X ."; 3]),
        ];
        for (event, rows) in table {
            for (role, row) in [Role::Coordinator, Role::Participant, Role::Home].iter().zip(rows) {
                let cells = states().map(|state| cell(apply(*role, state, event.clone())));
                assert_eq!(cells.join(" "), row, "{event:?} for a {role:?}");
            }
        }
    }
}
