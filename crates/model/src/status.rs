//! How a controller is doing, as its operators are told.

use crate::{Bandwidth, DomainName, PortName, keyword::keyword};

/// How a controller is doing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Status {
    /// The controller's domain.
    pub domain: DomainName,
    /// The release that the controller runs.
    pub version: String,
    /// The folder of its store, or its database.
    pub store: String,
    /// On PostgreSQL, which of the domain's controllers this is.
    pub leader: Option<String>,
    /// On PostgreSQL, the epoch of its lease.
    pub epoch: Option<u64>,
    /// How many neighbours it has.
    pub peers: u32,
    /// How many devices it has, simulated ones included.
    pub devices: u32,
    /// How many reservations stand.
    pub reservations: u32,
    /// How many of those have their circuit up.
    pub active: u32,
    /// What is wrong, with those of one kind together.
    pub troubles: Vec<Trouble>,
}

/// Something that is wrong.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trouble {
    /// What kind of thing is wrong.
    pub kind: TroubleKind,
    /// The name of what is in trouble.
    pub subject: String,
    /// What is wrong with it, for people.
    pub message: String,
}

/// What can be wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TroubleKind {
    /// A neighbour is not connected.
    Peer,
    /// A trusted domain that is no neighbour cannot be reached.
    Member,
    /// A border port names one that does not name it.
    Border,
    /// A neighbour's clock and this one disagree.
    Clock,
    /// A certificate is near its end, or past it.
    Certificate,
    /// A device is out of reach.
    Device,
    /// A device keeps refusing a circuit's setup or teardown.
    Circuit,
    /// A port or a node has failed.
    Link,
    /// A device has cross-connects that no record accounts for.
    Stray,
    /// The last scheduled export failed.
    Export,
    /// A circuit is due to be up, and something keeps it down.
    Down,
    /// A circuit lacks a backup that it was booked with.
    Unprotected,
    /// A reservation no longer fits a topology or a policy.
    Misfit,
    /// A member refuses this domain's signatures, or this domain refuses a member's.
    Trust,
    /// A webhook does not take its events.
    Webhook,
    /// Mail cannot be sent.
    Mail,
    /// What only a later release knows.
    Other,
}

impl TroubleKind {
    /// Every kind.
    pub const ALL: [Self; 17] = [
        Self::Peer,
        Self::Member,
        Self::Border,
        Self::Clock,
        Self::Certificate,
        Self::Device,
        Self::Circuit,
        Self::Link,
        Self::Stray,
        Self::Export,
        Self::Down,
        Self::Unprotected,
        Self::Misfit,
        Self::Trust,
        Self::Webhook,
        Self::Mail,
        Self::Other,
    ];

    /// The kind as JSON spells it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Peer => "peer",
            Self::Member => "member",
            Self::Border => "border",
            Self::Clock => "clock",
            Self::Certificate => "certificate",
            Self::Device => "device",
            Self::Circuit => "circuit",
            Self::Link => "link",
            Self::Stray => "stray",
            Self::Export => "export",
            Self::Down => "down",
            Self::Unprotected => "unprotected",
            Self::Misfit => "misfit",
            Self::Trust => "trust",
            Self::Webhook => "webhook",
            Self::Mail => "mail",
            Self::Other => "other",
        }
    }
}

keyword!(TroubleKind, "kind of trouble");

/// How much of a port is booked at one moment.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PortUse {
    /// The port.
    pub port: PortName,
    /// What may be booked in each direction.
    pub reservable: Bandwidth,
    /// What is booked in the fuller direction, with the spare for shared backups.
    pub booked: Bandwidth,
}
