//! Ports and nodes that are out of service, by plan or by failure.

use crate::{
    Error, Place, ReservationId, Timestamp, Timing, User, Window, keyword::keyword, name::checked,
};

/// A time for which a port, with its link, or a node carries nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Outage {
    /// Its name in its domain. What a switch or OSPF reports has none.
    pub id: Option<String>,
    /// The port or the node.
    pub place: Place,
    /// When. A failure has no end until it is repaired, and then ends with its hold-off.
    pub window: Window,
    /// How it came about.
    pub cause: Cause,
    /// The operator's note, which no other domain is told.
    pub description: String,
}

impl Outage {
    /// The most outages that operators may have entered in a domain.
    pub const MAX_ENTERED: usize = 10_000;
}

/// How an outage came about.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Cause {
    /// An operator planned it.
    Planned,
    /// An operator reported a failure.
    Operator,
    /// A switch reported its port as down.
    Switch,
    /// The link has gone from OSPF.
    Ospf,
    /// It failed, and works again. Circuits that left it wait before they return.
    HoldOff,
}

impl Cause {
    /// Every cause.
    pub const ALL: [Self; 5] =
        [Self::Planned, Self::Operator, Self::Switch, Self::Ospf, Self::HoldOff];

    /// The cause as JSON spells it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Planned => "planned",
            Self::Operator => "operator",
            Self::Switch => "switch",
            Self::Ospf => "ospf",
            Self::HoldOff => "hold-off",
        }
    }
}

keyword!(Cause, "cause");

/// An outage as an operator enters it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct OutageRequest {
    /// The port or the node.
    pub place: Place,
    /// When it is planned for. With none it is a failure, which lasts until it is removed.
    pub timing: Option<Timing>,
    /// A note for people.
    pub description: String,
    /// Whether only to say whom it would affect.
    pub is_trial: bool,
}

impl OutageRequest {
    /// The window that it comes to at `now`.
    pub fn resolve(&self, now: Timestamp) -> Result<Window, Error> {
        if !self.description.trim().is_empty() {
            checked(&self.description, "the description", 500)?;
        }
        if self.place.node().is_none() {
            let place = &self.place;
            return Err(Error::invalid(format!(
                "{place} is a whole domain: name a node or a port, as domain:node[:port]"
            )));
        }
        match self.timing.map(|timing| timing.resolve(now)).transpose()? {
            None => Window::new(now, Timestamp::NEVER),
            Some((window, None)) => Ok(window),
            Some(_) => Err(Error::invalid("an outage takes an end or a duration, not both")),
        }
    }
}

/// What adding or removing an outage has come to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Impact {
    /// The outage.
    pub outage: Outage,
    /// The reservations that it bears on, up to [`Self::MAX_LISTED`].
    pub affected: Vec<Affected>,
    /// How many there are in all.
    pub affected_count: u64,
}

impl Impact {
    /// The most reservations that are listed.
    pub const MAX_LISTED: usize = 5000;
}

/// A reservation that an outage bears on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Affected {
    /// The reservation.
    pub reservation: ReservationId,
    /// The user who owns the reservation.
    pub owner: User,
    /// The part of its window that the outage covers.
    pub window: Window,
    /// What has become of it.
    pub remedy: Remedy,
    /// What its owner is told, if there is anything.
    pub problem: Option<String>,
}

/// What has become of a reservation that an outage bears on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Remedy {
    /// Nothing, since it was a dry run.
    Untried,
    /// It goes another way for that time.
    Rerouted,
    /// It has no other way.
    Stranded,
    /// Its coordinator has not answered yet, and deals with it when it can.
    Pending,
    /// The outage is removed, and it goes its own way at that time.
    Restored,
}

impl Remedy {
    /// Every remedy.
    pub const ALL: [Self; 5] =
        [Self::Untried, Self::Rerouted, Self::Stranded, Self::Pending, Self::Restored];

    /// The remedy as JSON spells it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Untried => "untried",
            Self::Rerouted => "rerouted",
            Self::Stranded => "stranded",
            Self::Pending => "pending",
            Self::Restored => "restored",
        }
    }
}

keyword!(Remedy, "remedy");
