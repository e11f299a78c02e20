//! What the core appends to its two journals: the audit trail, and the record of usage.

use idc_model::{Bandwidth, Decision, DomainName, PortName, ReservationId, User, Window};

/// A list that is only appended to, and that loses its oldest entries with time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Journal {
    /// Holds [`Fact::Decision`]s.
    Audit,
    /// Holds [`Fact::Stint`]s.
    Usage,
}

/// An entry of a journal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct JournalEntry {
    /// When it was written, in microseconds since 1970, raised where need be to above all earlier keys.
    pub key: u64,
    /// What it says.
    pub fact: Fact,
}

/// What a journal's entry says.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fact {
    /// Something was asked for, and decided.
    Decision(Decision),
    /// Something was held.
    Stint(Stint),
}

impl Fact {
    /// Where it belongs.
    pub fn journal(&self) -> Journal {
        match self {
            Self::Decision(_) => Journal::Audit,
            Self::Stint(_) => Journal::Usage,
        }
    }
}

/// A time through which a reservation was the same in this domain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stint {
    /// The reservation.
    pub reservation: ReservationId,
    /// Its owner.
    pub owner: User,
    /// The owner's groups.
    pub groups: Vec<String>,
    /// Its ports in this domain.
    pub ports: Vec<PortName>,
    /// The domains before and after this one on its path.
    pub peers: Vec<DomainName>,
    /// Its bandwidth.
    pub bandwidth: Bandwidth,
    /// The time.
    pub window: Window,
    /// Whether its circuit was up.
    pub up: bool,
}
