//! Whether a circuit works: each domain's state, and what a diagnosis finds.

use crate::{Constraints, Counters, DomainName, Reservation, StateChange, keyword::keyword};

/// How one domain's part of a circuit stands.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DomainStatus {
    /// The domain.
    pub domain: DomainName,
    /// Its state.
    pub state: DomainState,
    /// What is wrong there, as far as the domain reveals it.
    pub problem: Option<String>,
}

impl DomainStatus {
    /// A status with no problem.
    pub fn new(domain: DomainName, state: DomainState) -> Self {
        Self { domain, state, problem: None }
    }
}

/// The state of one domain's part of a circuit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DomainState {
    /// Its switches have confirmed the circuit.
    Up,
    /// Something there keeps the circuit down.
    Down,
    /// It is not configured yet.
    Pending,
    /// Its controller, or one of its switches, is out of reach.
    Unknown,
}

impl DomainState {
    /// Every state.
    pub const ALL: [Self; 4] = [Self::Up, Self::Down, Self::Pending, Self::Unknown];

    /// The state as JSON spells it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Up => "up",
            Self::Down => "down",
            Self::Pending => "pending",
            Self::Unknown => "unknown",
        }
    }
}

keyword!(DomainState, "state of a domain");

/// What every domain on a circuit's path finds when it is asked.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnosis {
    /// The reservation, without its token.
    pub reservation: Reservation,
    /// The findings, from the source's domain to the destination's.
    pub findings: Vec<Finding>,
}

impl Diagnosis {
    /// Whether all is well.
    pub fn is_ok(&self) -> bool {
        self.findings.iter().all(|finding| finding.is_ok)
    }
}

/// One thing that a diagnosis has looked at.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    /// The domain that it is in.
    pub domain: DomainName,
    /// A node, a port as `node:port`, or a word such as `record`.
    pub subject: String,
    /// Whether it is as it should be.
    pub is_ok: bool,
    /// What was found, for people.
    pub message: String,
    /// What to do about it.
    pub advice: Option<String>,
}

/// What there is to tell of one reservation, beyond what a list has.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Details {
    /// The constraints that it was booked with, unless its coordinator cannot be asked.
    pub constraints: Option<Constraints>,
    /// The counters of the switches that have any: in the domain that was asked, or else in the coordinator's.
    pub traffic: Vec<Traffic>,
    /// Its latest events in the domain that was asked, oldest first.
    pub history: Vec<StateChange>,
}

/// What has passed through a circuit at one place.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Traffic {
    /// The node as `domain:node`, or a domain that hides its nodes.
    pub place: String,
    /// The counts.
    pub counters: Counters,
}
