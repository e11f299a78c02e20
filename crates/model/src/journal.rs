//! The account that a domain keeps: who asked for what, and who used how much.

use crate::{
    Bandwidth, Code, DomainName, ReservationId, Subject, Timestamp, User, Window, keyword::keyword,
};

/// An entry of the audit trail.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Decision {
    /// When it was made.
    pub time: Timestamp,
    /// The user who asked, if it is known.
    pub user: Option<User>,
    /// The domain that asked or passed the request on, unless the user asked here.
    pub peer: Option<DomainName>,
    /// What was asked for, as the command is named: `reserve`, `policy apply`.
    pub action: String,
    /// The particulars, for people.
    pub request: String,
    /// The reservation that it concerns.
    pub reservation: Option<ReservationId>,
    /// The code of the refusal; none if it was granted.
    pub refusal: Option<Code>,
    /// What was booked, or why it was refused.
    pub outcome: String,
}

/// Which entries of the audit trail to list. What is not set matches all.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct AuditFilter {
    /// The earliest time.
    pub since: Option<Timestamp>,
    /// The first time that is left out.
    pub until: Option<Timestamp>,
    /// A user, or a domain with all its users. Groups are not recorded.
    pub subject: Option<Subject>,
    /// An action, or the first word of some.
    pub action: Option<String>,
    /// A reservation.
    pub reservation: Option<ReservationId>,
    /// Whether to list refusals only.
    pub refused: bool,
}

impl AuditFilter {
    /// Whether the entry is wanted.
    pub fn admits(&self, entry: &Decision) -> bool {
        let is_by = |subject: &Subject| match subject {
            Subject::User(user) => entry.user.as_ref() == Some(user),
            Subject::Domain(domain) => entry
                .peer
                .iter()
                .chain(entry.user.as_ref().map(User::domain))
                .any(|by| by == domain),
            Subject::Group(..) => false,
        };
        let is_action = |action: &String| {
            entry.action == *action || entry.action.split(' ').next() == Some(action)
        };
        self.since.is_none_or(|since| since <= entry.time)
            && self.until.is_none_or(|until| entry.time < until)
            && self.subject.as_ref().is_none_or(is_by)
            && self.action.as_ref().is_none_or(is_action)
            && (self.reservation.is_none() || self.reservation == entry.reservation)
            && (!self.refused || entry.refusal.is_some())
    }
}

/// What usage is summed by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Breakdown {
    /// The circuit's owner.
    User,
    /// Each of the owner's groups.
    Group,
    /// Each neighbour that the circuit comes from or goes to.
    Peer,
    /// Each of the domain's ports that the circuit takes.
    Port,
}

impl Breakdown {
    /// Every breakdown.
    pub const ALL: [Self; 4] = [Self::User, Self::Group, Self::Peer, Self::Port];

    /// The breakdown as commands spell it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::User => "user",
            Self::Group => "group",
            Self::Peer => "peer",
            Self::Port => "port",
        }
    }
}

keyword!(Breakdown, "breakdown");

/// Bandwidth times time, in bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bits(pub u128);

impl Bits {
    /// What `bandwidth` carries in the part of `window` that lies in `period`.
    pub fn within(period: Window, bandwidth: Bandwidth, window: Window) -> Self {
        let seconds = window.end().min(period.end()).since(window.start().max(period.start()));
        Self(u128::from(bandwidth.bps()) * u128::from(seconds.0))
    }

    /// The amount in Gb/s-hours.
    pub fn gbps_hours(self) -> f64 {
        self.0 as f64 / 3.6e12
    }
}

/// What one user, group, neighbour or port had in a period.
#[derive(Clone, Debug, PartialEq)]
pub struct Usage {
    /// Which kind it is.
    pub by: Breakdown,
    /// The name of what this row sums, as `by` groups it.
    pub name: String,
    /// What was reserved, in Gb/s-hours.
    pub booked: f64,
    /// The part of that during which this domain's switches had the circuit up.
    pub active: f64,
}

/// A reservation that stands, although the policy or the network would not admit it now.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Misfit {
    /// The reservation.
    pub reservation: ReservationId,
    /// The user who owns the reservation.
    pub owner: User,
    /// Why the reservation no longer fits.
    pub reason: String,
}

/// What a new policy or topology comes to.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Review {
    /// What in the file deserves a look, each with its line.
    pub warnings: Vec<String>,
    /// The reservations that it would not have admitted, up to [`Self::MAX_LISTED`].
    pub misfits: Vec<Misfit>,
    /// How many there are in all.
    pub misfit_count: u64,
}

impl Review {
    /// The most misfits that are listed.
    pub const MAX_LISTED: usize = 5000;
}
