//! What users ask of their controller, and what it answers.

use std::sync::Arc;

use bytes::Bytes;
use idc_model::{
    AdminAnswer, AdminRequest, Allocation, Amendment, Attributes, AuditFilter, Bandwidth, Circuit,
    ConsoleStep, Criteria, Decision, Details, Device, Diagnosis, Directive, Edit, FoundPath, Group,
    GroupRequest, Impact, LedgerFilter, ListFilter, MeshView, Outage, OutageRequest, Page, Peer,
    Request, Reservation, ReservationId, Review, Seconds, Signal, Slot, StateChange, Stray, Terms,
    Timing, Token, Topology, Usage, WidestPath, Window,
};

use crate::Change;

const DEFAULT_PAGE: usize = 200;
const LARGEST_PAGE: usize = 1000;

/// A user's call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Command {
    /// Computes a path and books nothing. Answered with [`Answer::Path`].
    Path {
        /// What for.
        request: Request,
        /// Whether to answer from the advertisements alone.
        loose: bool,
        /// Whether to say which domain sequences were tried.
        explain: bool,
    },
    /// Finds the most bandwidth on one path. Answered with [`Answer::Widest`].
    Widest {
        /// Between what.
        circuit: Circuit,
        /// When; it must not be flexible.
        timing: Timing,
    },
    /// Finds the start times that fit. Answered with [`Answer::Slots`].
    Slots {
        /// Between what.
        circuit: Circuit,
        /// How much.
        bandwidth: Bandwidth,
        /// The window to look in, and the duration.
        timing: Timing,
        /// Whether the first slot is enough.
        first: bool,
    },
    /// Holds a path on a lease. Answered, like the next eight, with [`Answer::Reservation`].
    Freeze {
        /// What for.
        request: Request,
        /// On what terms.
        terms: Terms,
        /// With which other named values.
        attributes: Attributes,
        /// The length of the lease; by default two minutes.
        hold: Option<Seconds>,
    },
    /// Freezes and commits.
    Reserve {
        /// What for.
        request: Request,
        /// On what terms.
        terms: Terms,
        /// With which other named values.
        attributes: Attributes,
    },
    /// Turns a freeze into a reservation.
    Commit(ReservationId),
    /// Ends a freeze or a reservation.
    Cancel(ReservationId),
    /// Looks a reservation up.
    Show(ReservationId),
    /// Looks up the reservation that a token is for.
    Present(Token),
    /// Brings a circuit up or takes it down.
    Signal(Signal, Proof),
    /// Changes a reservation, all or nothing.
    Modify {
        /// Which one.
        id: ReservationId,
        /// How.
        amendment: Amendment,
        /// What its home changes, or makes the change depend on.
        edit: Edit,
        /// A key that makes it safe to repeat.
        request_id: Option<String>,
    },
    /// Gives a reservation a new token, which kills the old one.
    ReplaceToken {
        /// Which one.
        id: ReservationId,
        /// A key that makes it safe to repeat.
        request_id: Option<String>,
    },
    /// Books circuits, all or none, each with those attributes. Answered, like the next three, with [`Answer::Group`].
    ReserveGroup(GroupRequest, Attributes),
    /// Looks a group up.
    ShowGroup(ReservationId),
    /// Ends all of a group.
    CancelGroup(ReservationId),
    /// Brings all of a group up, or takes it down.
    SignalGroup(Signal, ReservationId),
    /// Lists the reservations that the caller may see. Answered with [`Answer::Reservations`].
    List(ListFilter, Criteria, PageRequest),
    /// Lists what the domain holds. Answered with [`Answer::Ledger`].
    Ledger(LedgerFilter, PageRequest),
    /// Lists the domain's devices, or that of one node. Answered with [`Answer::Devices`].
    Devices(Option<String>),
    /// Lists what they are to do. Answered with [`Answer::Directives`].
    Directives(DirectiveFilter, PageRequest),
    /// Lists the strays of all devices, or of one node's. Answered with [`Answer::Strays`].
    Strays(Option<String>, PageRequest),
    /// Removes a node's strays. Answered with [`Answer::Cleared`].
    ClearStrays(String),
    /// Lists the directives of a reservation that the caller may see, for their counters.
    Traffic(ReservationId),
    /// Tells a reservation's constraints, traffic and latest events. Answered with [`Answer::Details`].
    Details(ReservationId),
    /// Asks every domain of a circuit whether it works. Answered with [`Answer::Diagnosis`].
    Diagnose {
        /// Which one.
        id: ReservationId,
        /// Whether to send test frames too.
        probe: bool,
    },
    /// Stores [`Document::Deliveries`](crate::Document). Only the server itself gives it. Answered with [`Answer::Allowed`].
    SaveDeliveries(Bytes),
    /// Waits up to 20 s for state changes. Answered with [`Answer::Changes`].
    Watch {
        /// The last one seen. With none, the answer comes at once and says where the stream is.
        after: Option<u64>,
        /// The one reservation of interest.
        reservation: Option<ReservationId>,
    },
    /// Plans an outage, or reports a failure. Answered, like the next, with [`Answer::Impact`].
    AddOutage(OutageRequest),
    /// Removes the outage with that id, or the only one that was entered for that place.
    RemoveOutage(String),
    /// Removes the failure with that id, or at that place. It leaves planned outages alone.
    RepairOutage(String),
    /// Lists what is, or will be, out of service. Answered with [`Answer::Outages`].
    Outages,
    /// Lists the neighbours. Answered with [`Answer::Peers`].
    Peers,
    /// Shows what the domain knows of the mesh. Answered with [`Answer::Mesh`].
    Mesh,
    /// Tells how things stand, for the status and the metrics.
    Vitals,
    /// Gives the domain's own network. Answered with [`Answer::Topology`].
    Topology,
    /// Gives the network as its file declares it, to be edited. Answered like the last.
    DeclaredTopology,
    /// Allows and records a step into the web console. Answered with [`Answer::Allowed`].
    Console(ConsoleStep),
    /// Manages members, users or keys. Answered with [`Answer::Administered`].
    Administer(AdminRequest),
    /// Replaces the policy. Answered, like the next, with [`Answer::Review`].
    ApplyPolicy {
        /// The bytes of a `policy.toml`.
        file: Bytes,
        /// Whether only to say what would come of it.
        is_trial: bool,
    },
    /// Replaces the topology.
    ApplyTopology {
        /// The bytes of a `topology.toml`.
        file: Bytes,
        /// Whether only to say what would come of it.
        is_trial: bool,
    },
    /// Shows the policy in force. Answered with [`Answer::File`].
    ShowPolicy,
    /// Lists the audit trail. Answered with [`Answer::Decisions`].
    Audit(AuditFilter, PageRequest),
    /// Sums what was booked and active in a period. Answered with [`Answer::Usage`].
    Usage(Window),
    /// Reads the whole state, from its start or a page's `next`. Answered with [`Answer::Export`].
    Export(Option<String>),
}

/// What entitles a caller to signal a circuit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Proof {
    /// Its token.
    Token(Token),
    /// The caller's role, or that they own this reservation.
    Role(ReservationId),
}

/// Which directives to list.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct DirectiveFilter {
    /// Only those for the node of this name.
    pub node: Option<String>,
    /// Only those of this reservation, which must have been committed and not be over.
    pub reservation: Option<ReservationId>,
}

/// Which part of a long list to return.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct PageRequest {
    /// The most reservations to cover; 0 for the default. The controller may lower it.
    pub size: u32,
    /// What the page before gave as its `next`.
    pub token: Option<String>,
}

/// The answer to a command that succeeded.
#[derive(Clone, Debug, PartialEq)]
pub enum Answer {
    /// A path.
    Path(FoundPath),
    /// The widest path.
    Widest(WidestPath),
    /// Start times, as closed, merged, ascending ranges.
    Slots(Vec<Slot>),
    /// A reservation.
    Reservation(Box<Reservation>),
    /// Reservations, those that are not finished first, without their tokens.
    Reservations(Page<Reservation>),
    /// More about one reservation.
    Details(Box<Details>),
    /// What the domains of a circuit have found.
    Diagnosis(Box<Diagnosis>),
    /// Rows of the ledger.
    Ledger(Page<Allocation>),
    /// Devices, by name alone. The server knows the rest, and fills it in.
    Devices(Vec<Device>),
    /// Policy directives. The server knows their counters, and fills those in.
    Directives(Page<Directive>),
    /// Strays, by node and name.
    Strays(Page<Stray>),
    /// How many strays were removed.
    Cleared(u32),
    /// State changes that the caller may see, which may be none.
    Changes {
        /// The changes, in order.
        changes: Vec<StateChange>,
        /// The `after` of the next [`Command::Watch`].
        position: u64,
    },
    /// The neighbours. The server knows their addresses and problems, and fills those in.
    Peers(Vec<Peer>),
    /// The mesh.
    Mesh(MeshView),
    /// How things stand.
    Vitals(Box<crate::Vitals>),
    /// The domain's own network, as the text of a topology file.
    Topology(String),
    /// What an administrative call did or found.
    Administered(AdminAnswer),
    /// The server may go ahead.
    Allowed,
    /// A group.
    Group(Group),
    /// What adding or removing an outage has come to.
    Impact(Box<Impact>),
    /// Outages, by their start.
    Outages(Vec<Outage>),
    /// What a file comes to, and a topology that is now in force, whose routers the server follows.
    Review(Review, Option<Arc<Topology>>),
    /// A file's bytes.
    File(Bytes),
    /// Entries of the audit trail, oldest first.
    Decisions(Page<Decision>),
    /// Usage by each breakdown, in order of name.
    Usage(Vec<Usage>),
    /// Part of the state, as the changes that would store it.
    Export(Page<Change>),
}

impl Command {
    /// The one reservation that it is about, of whose id the start will do.
    pub fn reservation_mut(&mut self) -> Option<&mut ReservationId> {
        match self {
            Self::Commit(id)
            | Self::Cancel(id)
            | Self::Show(id)
            | Self::Signal(_, Proof::Role(id))
            | Self::Modify { id, .. }
            | Self::ReplaceToken { id, .. }
            | Self::Traffic(id)
            | Self::Details(id)
            | Self::Diagnose { id, .. } => Some(id),
            Self::Directives(filter, _) => filter.reservation.as_mut(),
            _ => None,
        }
    }

    /// A [`Self::Modify`] of the bandwidth or the window alone.
    pub fn modify(id: ReservationId, amendment: Amendment, request_id: Option<String>) -> Self {
        Self::Modify { id, amendment, edit: Edit::default(), request_id }
    }

    /// A [`Self::List`] with no criteria.
    pub fn list(filter: ListFilter, page: PageRequest) -> Self {
        Self::List(filter, Criteria::default(), page)
    }

    /// A [`Self::Reserve`] with no attributes.
    pub fn reserve(request: Request, terms: Terms) -> Self {
        Self::Reserve { request, terms, attributes: Attributes::default() }
    }

    /// A [`Self::Freeze`] with no attributes.
    pub fn freeze(request: Request, terms: Terms, hold: Option<Seconds>) -> Self {
        Self::Freeze { request, terms, attributes: Attributes::default(), hold }
    }
}

impl PageRequest {
    /// How many items the page may have.
    pub fn limit(&self) -> usize {
        if self.size == 0 { DEFAULT_PAGE } else { LARGEST_PAGE.min(self.size as usize) }
    }
}
