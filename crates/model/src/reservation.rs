//! Reservations as users see them.

use std::{fmt, sync::Arc};

use crate::{
    Annotations, Attributes, Bandwidth, DomainStatus, Label, LabelSet, Path, Place, PortName,
    ReservationId, Service, Timestamp, User, Way, Window, keyword::keyword,
};

/// A freeze or a reservation, as one domain knows it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reservation {
    /// Its name in every domain.
    pub id: ReservationId,
    /// Where it is in its life.
    pub state: State,
    /// Who asked for it.
    pub owner: User,
    /// The source.
    pub from: PortName,
    /// The destination.
    pub to: PortName,
    /// What it has in each direction.
    pub bandwidth: Bandwidth,
    /// When it has it.
    pub window: Window,
    /// The path that carries it now, or will first.
    pub path: Path,
    /// The other paths that stand ready for it, in the order that they would be used.
    pub backups: Vec<Path>,
    /// The path that it returns to, while a failure keeps it off that.
    pub home_path: Option<Path>,
    /// The other ways that it goes during planned outages.
    pub detours: Vec<Detour>,
    /// Whether the circuit waits to be signalled.
    pub manual: bool,
    /// What it carries, and how.
    pub service: Service,
    /// The owner's note.
    pub description: String,
    /// Its other named values.
    pub attributes: Attributes,
    /// Its labels, its version and how it was asked for. Only its home has them.
    pub annotations: Option<Arc<Annotations>>,
    /// When it was asked for.
    pub created: Timestamp,
    /// When the lease runs out, while it is frozen.
    pub frozen_until: Option<Timestamp>,
    /// What brings the circuit up: for the owner, from the commit until the end.
    pub token: Option<Token>,
    /// Why it failed or is down, what it lacks, or what a switch is refusing to do.
    pub problem: Option<String>,
    /// While it is booked, each domain of the path in use. Only its home and its coordinator list the others.
    pub domains: Vec<DomainStatus>,
}

/// The way that a reservation goes during a planned outage.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Detour {
    /// The time for which the circuit takes the detour.
    pub window: Window,
    /// The working path for that time.
    pub path: Path,
    /// The backup paths during the detour.
    pub backups: Vec<Path>,
}

/// Where a reservation is in its life.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum State {
    /// Held on a lease, until it is committed.
    Frozen,
    /// Booked, with the circuit down.
    Reserved,
    /// Booked, and every domain of the path in use has confirmed the circuit.
    Active,
    /// Booked and due to be up, but something known keeps it down.
    Down,
    /// Its window is over.
    Ended,
    /// A user ended it.
    Cancelled,
    /// Its lease ran out before the commit.
    Expired,
    /// It could not be committed in every domain.
    Failed,
}

impl State {
    /// Every state.
    pub const ALL: [Self; 8] = [
        Self::Frozen,
        Self::Reserved,
        Self::Active,
        Self::Down,
        Self::Ended,
        Self::Cancelled,
        Self::Expired,
        Self::Failed,
    ];

    /// The state as JSON spells it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Frozen => "frozen",
            Self::Reserved => "reserved",
            Self::Active => "active",
            Self::Down => "down",
            Self::Ended => "ended",
            Self::Cancelled => "cancelled",
            Self::Expired => "expired",
            Self::Failed => "failed",
        }
    }

    /// Whether the reservation holds nothing any more.
    pub fn is_finished(self) -> bool {
        !matches!(self, Self::Frozen | Self::Reserved | Self::Active | Self::Down)
    }
}

keyword!(State, "state");

/// The secret that brings a circuit up. It has no `Display`, so that it cannot slip into a log.
#[derive(Clone, PartialEq, Eq)]
pub struct Token(Arc<str>);

impl Token {
    /// Wraps a token's text, less the white space that copying and pasting adds.
    pub fn new(text: &str) -> Self {
        let is_clean = text.bytes().all(|letter| letter.is_ascii_graphic());
        Self(if is_clean {
            text.into()
        } else {
            text.split_whitespace().collect::<String>().into()
        })
    }

    /// The secret itself.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Token {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Token(..)")
    }
}

/// A row of the ledger: what one reservation holds on one port for one stretch of time.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Allocation {
    /// The holder.
    pub reservation: ReservationId,
    /// The port.
    pub port: PortName,
    /// The label held.
    pub label: Option<Label>,
    /// The channels and transponders that a wavelength circuit holds there.
    pub light: Option<std::sync::Arc<crate::Light>>,
    /// The bandwidth held.
    pub bandwidth: Bandwidth,
    /// The one direction that the bandwidth is held in, unless it is held in both.
    pub way: Option<Way>,
    /// The stretch of time.
    pub window: Window,
    /// [`State::Frozen`] or [`State::Reserved`].
    pub state: State,
    /// Whether it is on a backup that carries nothing now.
    pub standby: bool,
}

impl Allocation {
    /// Its state as JSON spells it: `frozen`, `reserved` or `standby`.
    pub fn state_word(&self) -> &'static str {
        if self.standby { "standby" } else { self.state.as_str() }
    }
}

/// Part of a long list.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Page<Item> {
    /// The items. A page may be short, or even empty, and still not be the last.
    pub items: Vec<Item>,
    /// What to pass for the next page, unless this is the last.
    pub next: Option<String>,
}

/// Which reservations to list.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ListFilter {
    /// Those in one of these states; with none, all.
    pub states: Vec<State>,
    /// Those of this user.
    pub owner: Option<User>,
    /// Those whose path, as this domain knows it, passes this place.
    pub place: Option<Place>,
    /// Those whose window overlaps this one.
    pub during: Option<Window>,
}

/// Which rows of the ledger to list.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LedgerFilter {
    /// Those of this reservation.
    pub reservation: Option<ReservationId>,
    /// Those on this node or port.
    pub place: Option<Place>,
    /// Those that hold one of these VLANs.
    pub labels: Option<LabelSet>,
    /// Those whose time overlaps this window.
    pub during: Option<Window>,
}

impl LedgerFilter {
    /// Whether the row passes.
    pub fn admits(&self, row: &Allocation) -> bool {
        let has_label =
            |labels: &LabelSet| row.label.is_some_and(|label| labels.contains(label.number()));
        self.reservation.as_ref().is_none_or(|id| *id == row.reservation)
            && self.place.as_ref().is_none_or(|place| place.contains(&row.port))
            && self.labels.as_ref().is_none_or(has_label)
            && self.during.is_none_or(|during| during.overlaps(row.window))
    }
}
