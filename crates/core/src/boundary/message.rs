//! What controllers say to each other.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use idc_model::{
    AbstractTopology, Amendment, Bandwidth, Circuit, Constraints, DomainName, Error, FoundPath,
    Label, Path, PortName, Request, ReservationId, Risk, Rule, Seconds, Service, Signal, Slot,
    Terms, Timestamp, Timing, Token, User, WidestPath, Window,
};
use idc_path::{
    Blockage, Detail, Leg, Offer, OpticalTopology, PolicyBypass, Query, SearchOptions, Shortage,
};

use crate::{
    Contract, Handshake, IdempotencyKey, Notification, PathRole, ProvisionalReservation, Record,
    ReservedPath,
};

/// Turns what is signed into bytes and back, so that the core signs what goes on the wire
/// without knowing its format.
pub trait Codec: Send + Sync {
    /// The bytes of an advertisement.
    fn encode_advertisement(&self, advertisement: &Advertisement) -> Bytes;
    /// The advertisement in those bytes.
    fn decode_advertisement(&self, bytes: &[u8]) -> Result<Advertisement, Error>;
    /// The bytes of an authorization.
    fn encode_authorization(&self, authorization: &Authorization) -> Bytes;
    /// The authorization in those bytes.
    fn decode_authorization(&self, bytes: &[u8]) -> Result<Authorization, Error>;
    /// The bytes of an envelope.
    fn encode_envelope(&self, envelope: &Envelope) -> Bytes;
    /// The envelope in those bytes.
    fn decode_envelope(&self, bytes: &[u8]) -> Result<Envelope, Error>;
}

/// Bytes that a domain has signed. Others pass them on untouched.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Signed {
    /// The domain that claims to have signed.
    pub signer: DomainName,
    /// What it signed.
    pub payload: Bytes,
    /// Its signature, followed by a second while the signer renews its key.
    pub signature: Bytes,
}

/// What one neighbour sends another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Frame {
    /// A signed [`Advertisement`].
    Advertisement(Signed),
    /// A message from the neighbour itself, for which TLS vouches.
    Direct(Message),
    /// A signed [`Envelope`] between two domains that are not neighbours.
    Relayed {
        /// Where it is going.
        destination: DomainName,
        /// How many more domains may pass it on.
        hops_left: u32,
        /// The envelope.
        envelope: Signed,
    },
}

/// A domain's link state.
#[derive(Clone, Debug, PartialEq)]
pub struct Advertisement {
    /// Rises with each new advertisement, across restarts too.
    pub sequence: u64,
    /// Changes when the controller restarts, which loses the calls that it had in hand.
    pub incarnation: u64,
    /// The controllers that it has a connection to.
    pub neighbours: Vec<DomainName>,
    /// Its network.
    pub topology: AbstractTopology,
    /// Changes with the optical topology of its fibres; 0 if it has none.
    pub optical_topology: u64,
    /// Whether it has links that are lit on demand.
    pub lights: bool,
    /// Changes when a link or a node returns to service.
    pub repairs: u64,
}

/// A message that is relayed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Envelope {
    /// Who it is for. It is signed, so that a relay cannot hand it to another domain.
    pub destination: DomainName,
    /// Which run of that controller it is for, so that a relay cannot hand a call to a later one.
    pub incarnation: u64,
    /// What it says.
    pub message: Message,
}

/// A call or its reply.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Message {
    /// A call.
    Call {
        /// Unique among its sender's calls, across restarts too.
        id: u64,
        /// How long the sender will wait.
        timeout: Duration,
        /// What is asked.
        call: Call,
    },
    /// The reply to the call with that id.
    Reply {
        /// The call's id.
        id: u64,
        /// The reply.
        reply: Result<Reply, Error>,
    },
}

/// A home domain's word that one of its users asks for this.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Authorization {
    /// The user.
    pub user: User,
    /// Their groups.
    pub groups: Vec<String>,
    /// The reservation or draft to be made; none for a search alone.
    pub reservation: Option<ReservationId>,
    /// The source.
    pub from: PortName,
    /// The destination.
    pub to: PortName,
    /// What the circuit is to carry, and how.
    pub service: Service,
    /// The most bandwidth that may be booked.
    pub bandwidth: Bandwidth,
    /// The longest time that it may be booked for.
    pub duration: Seconds,
    /// The window that the booking must lie in. It is open where the user gave a relative time.
    pub span: Window,
    /// When it was signed.
    pub issued: Timestamp,
}

/// What one controller asks of another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Call {
    /// A home passes its user's request to the source's domain.
    ForwardedRequest(Box<ForwardedRequest>),
    /// Is this one of your edge ports? Answered with [`Reply::Done`].
    CheckEndpoint(PortName),
    /// Which offers do you have? Answered with [`Reply::Expansion`].
    Expand(Box<Expand>),
    /// What does your network offer this query? Answered with [`Reply::Detail`].
    Describe(Box<Inquiry>),
    /// Can you take this path on to the destination? Answered with [`Reply::Probed`].
    Probe(Box<Probe>),
    /// Hold your part of this path. Answered with [`Reply::Frozen`].
    Freeze(Box<Freeze>),
    /// Book what you hold. Answered with [`Reply::Done`].
    Commit(Box<Commit>),
    /// Configure your switches. Answered with [`Reply::Done`].
    Signal(Box<Signalling>),
    /// A user asked me for this commit, which you coordinate. Answered with [`Reply::Record`].
    AskCommit(ReservationId),
    /// The same for a member of a group of mine, which pre-empts nobody until I send [`Notification::Decided`].
    AskCommitMember(ReservationId),
    /// A user gave me this signal, which you coordinate. Answered with [`Reply::Record`].
    AskSignal(Signal, Token),
    /// Take note. Answered with [`Reply::Done`].
    Notify(Notification),
    /// Change this reservation. Answered with [`Reply::Record`].
    Modify(Box<Modify>),
    /// A user asked me for a new token, and you coordinate. Answered with [`Reply::Record`].
    AskToken(ReservationId, IdempotencyKey),
    /// Mint this generation of a token. Answered with [`Reply::Token`].
    Mint(ReservationId, u32),
    /// Which rules does your advertised policy id stand for? Answered with [`Reply::Rules`].
    FetchPolicy,
    /// What do we have in common? Answered with [`Reply::Marks`], or [`Reply::Done`] if we agree.
    Compare {
        /// The sum of the caller's marks.
        digest: u64,
        /// The last id of the page before.
        after: Option<ReservationId>,
    },
    /// What is your record of this? Answered with [`Reply::Record`]. If the caller has no part in
    /// it, the answer is [`Reply::Marks`] with the number of its latest try or version, which
    /// releases that do not know of that take for no record.
    Recall(ReservationId),
    /// Sign for a repair of this reservation of your user's. Answered with [`Reply::Authorization`].
    Endorse(ReservationId),
    /// Make up now for what has been reported of this one. Answered with [`Reply::Done`].
    Tend(ReservationId),
    /// What is the optical topology of your fibres, with this edge port? Answered with [`Reply::OpticalTopology`].
    OpticalTopology(Option<PortName>),
    /// Pass this probe on, and hold what the destination picks. Answered with [`Reply::ProvisionalReservation`].
    Handshake(Box<Handshake>),
    /// My switches have made that try's cross-connects, or have this problem. Answered with [`Reply::Done`].
    Connected(ReservationId, u64, Option<String>),
    /// Did you decide on that try, to which I am provisionally reserved? Answered with [`Reply::Done`] if so.
    Resolve(ReservationId, u64),
    /// A call of a later release, which is refused.
    Unknown,
}

/// A change on its way to a reservation's home, and from there to its coordinator.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Modify {
    /// The signed [`Authorization`] for the draft, once the home has issued it.
    pub authorization: Option<Signed>,
    /// The reservation.
    pub id: ReservationId,
    /// What to change.
    pub amendment: Amendment,
    /// What makes it safe to repeat.
    pub idempotency_key: IdempotencyKey,
}

/// A user's request on its way to the source's domain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ForwardedRequest {
    /// The signed [`Authorization`].
    pub authorization: Signed,
    /// What to do.
    pub task: Task,
}

/// The requests that the source's domain deals with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Task {
    /// Answered with [`Reply::Path`].
    Path {
        /// What for.
        request: Request,
        /// Whether to say which domain sequences were tried.
        explain: bool,
    },
    /// Answered with [`Reply::Widest`].
    Widest {
        /// Between what.
        circuit: Circuit,
        /// When.
        timing: Timing,
    },
    /// Answered with [`Reply::Slots`].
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
    /// Answered with [`Reply::Record`].
    Book {
        /// What for.
        request: Request,
        /// On what terms.
        terms: Terms,
        /// The lease of a freeze; none to commit at once.
        hold: Option<Seconds>,
        /// Whether no user is shown the freeze, until the task is repeated without this.
        is_tentative: bool,
    },
}

/// A query, and on whose behalf it is made.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Inquiry {
    /// The signed [`Authorization`].
    pub authorization: Signed,
    /// The query.
    pub query: Query,
}

/// Asks a domain for its offers to the domain before it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Expand {
    /// The query.
    pub inquiry: Inquiry,
    /// The domain sequence, from source to destination. With `onward`, the callee and its
    /// neighbours are enough.
    pub domains: Vec<DomainName>,
    /// The next domain's offers, if the caller has them. Otherwise the callee asks for them.
    pub onward: Option<Vec<Offer>>,
}

/// A domain's offers, or why it has none.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Expansion {
    /// Ways from its border to the destination, none of which another dominates.
    pub offers: Vec<Offer>,
    /// What stood in the way, if there are none.
    pub blockage: Option<Blockage>,
    /// The domain that did not answer, if that is why there are none.
    pub unreachable: Option<DomainName>,
    /// Whether a search reached its effort bound, so that offers may be missing.
    pub cut_short: bool,
}

/// Asks a domain to continue a path that has come as far as its border.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Probe {
    /// The query.
    pub inquiry: Inquiry,
    /// The whole domain sequence, from source to destination.
    pub domains: Vec<DomainName>,
    /// The path so far, without its legs.
    pub arrival: Offer,
    /// Arrivals further on that are known to lead nowhere.
    pub dead_ends: Vec<Offer>,
}

/// Asks a domain to hold its leg of a path, and to pass the rest on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Freeze {
    /// The signed [`Authorization`].
    pub authorization: Signed,
    /// What is to be booked.
    pub contract: Contract,
    /// The coordinator's try.
    pub attempt: u64,
    /// The length of the lease. With none, hops are picked and nothing is held.
    pub lease: Option<Duration>,
    /// Whether the commit follows at once, so that no user is shown the freeze.
    pub at_once: bool,
    /// For a draft, the version that it builds on.
    pub base: u64,
    /// Whether a draft keeps that version's hops, so that its legs only name the domains.
    pub in_place: bool,
    /// What the path must and must not do.
    pub constraints: Constraints,
    /// The path up to the callee's entry, the border link included.
    pub behind: Path,
    /// The label on the callee's entry.
    pub label: Option<Label>,
    /// The callee's leg, and those after it.
    pub legs: Vec<Leg>,
    /// What the path is for, if it is one of several that are frozen in turn under one try.
    pub role: Option<PathRole>,
    /// What the coordinator adds to the request.
    pub options: SearchOptions,
    /// What to leave out of the policy, if there is no lease.
    pub policy_bypass: PolicyBypass,
    /// Where the legs have weights for costs: the caller's metric of the border link.
    pub entry_metric: u32,
    /// The channels on which light comes over the border.
    pub channels: idc_model::LabelSet,
    /// The fibre that it has crossed since its last transponder.
    pub run: idc_path::Run,
}

/// The answer to a [`Freeze`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Frozen {
    /// Every domain from the callee on holds its leg.
    Granted {
        /// The whole path.
        path: Path,
        /// The token, if something is held.
        token: Option<Token>,
        /// What those domains found of their legs.
        findings: Findings,
    },
    /// A leg is no longer to be had: search again.
    Stale,
    /// An older request that is not settled is in the way: try again shortly.
    Contended,
}

/// What domains find of a path as they pick its hops.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Findings {
    /// For a protected request, what would break the path, ascending.
    pub risks: Vec<Risk>,
    /// For a request that may pre-empt and holds nothing yet, what the path lacks.
    pub shortages: Vec<Shortage>,
    /// For a path that may pass planned outages and holds nothing yet, when it does.
    pub maintenance: Vec<Window>,
}

/// Asks a domain to book what it holds. With no `paths` it passes that on along the path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Commit {
    /// The reservation.
    pub id: ReservationId,
    /// The try.
    pub attempt: u64,
    /// The whole path, for a domain that restarted before the freeze's answer came back.
    pub path: Path,
    /// The token.
    pub token: Token,
    /// Every path, if they were frozen in turn. The coordinator then calls each domain itself.
    pub paths: Vec<ReservedPath>,
    /// With `paths`, a lease to hold them on, in place of booking them.
    pub hold: Option<Duration>,
    /// With `hold`, whether users are still not to be shown the freeze.
    pub is_tentative: bool,
}

/// Asks a domain to configure its switches, and to pass that on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Signalling {
    /// The token, which each domain checks for itself.
    pub token: Token,
    /// What to do.
    pub signal: Signal,
    /// The coordinator's number for this signal.
    pub serial: u64,
    /// Whether the coordinator calls each domain itself, so that none passes it on.
    pub is_direct: bool,
}

/// The reply to a call that succeeded.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reply {
    /// It is done, and on disk.
    Done,
    /// A path.
    Path(Box<FoundPath>),
    /// The widest path.
    Widest(Box<WidestPath>),
    /// Start times.
    Slots(Vec<Slot>),
    /// The coordinator's record.
    Record(Arc<Record>),
    /// Offers.
    Expansion(Expansion),
    /// The callee's graph, or none if it does not reveal it.
    Detail(Option<Detail>),
    /// At most one offer, and every dead end known so far.
    Probed(Expansion, Vec<Offer>),
    /// How a freeze went.
    Frozen(Frozen),
    /// A token.
    Token(Token),
    /// The rules of a policy that are neither advertised nor private.
    Rules(Vec<Rule>),
    /// A signed [`Authorization`].
    Authorization(Signed),
    /// Reservations by ascending id, each with a hash of its try, version and token.
    Marks(Vec<(ReservationId, u64)>),
    /// An optical topology, unless it is too large.
    OpticalTopology(Option<OpticalTopology>),
    /// How a probe went.
    ProvisionalReservation(ProvisionalReservation),
}
