//! The calls between controllers, and their replies.

use std::sync::Arc;

use idc_model::{
    Amendment, DomainStatus, FoundPath, PortName, ReservationId, Rule, Signal, Slot, Token,
    WidestPath,
};
use idc_path::{Detail, Offer, OpticalTopology};

use crate::{
    Commit, Connectivity, Examination, Expand, Expansion, FetchMatrices, ForwardedRequest,
    FrameTest, Freeze, Frozen, Handshake, IdempotencyKey, Inquiry, Notification, Probe,
    ProvisionalReservation, Readiness, Record, Signed, StatusQuery, TestResult,
};

/// What one controller asks of another. [`rpc`](crate::rpc) has the reply to each.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Call {
    /// A home passes its user's request to the source's domain.
    ForwardedRequest(Box<ForwardedRequest>),
    /// Is this one of your edge ports?
    CheckEndpoint(PortName),
    /// Which offers do you have?
    Expand(Box<Expand>),
    /// What does your network offer this query?
    Describe(Box<Inquiry>),
    /// Can you take this path on to the destination?
    Probe(Box<Probe>),
    /// Hold your part of this path.
    Freeze(Box<Freeze>),
    /// Book what you hold.
    Commit(Box<Commit>),
    /// Configure your switches.
    Signal(Box<Signalling>),
    /// A user asked me for this commit, which you coordinate.
    AskCommit(ReservationId),
    /// Commit this member of a group of mine, which pre-empts nobody until I send [`Notification::Decided`].
    AskCommitMember(ReservationId),
    /// A user gave me this signal, which you coordinate.
    AskSignal(Signal, Token),
    /// Take note.
    Notify(Notification),
    /// Change this reservation.
    Modify(Box<Modify>),
    /// A user asked me for a new token, and you coordinate.
    AskToken(ReservationId, IdempotencyKey),
    /// Mint this generation of a token.
    Mint(ReservationId, u32),
    /// Which rules does your advertised policy id stand for?
    FetchPolicy,
    /// What do we have in common?
    Compare {
        /// The sum of the caller's marks.
        digest: u64,
        /// The last id of the page before.
        after: Option<ReservationId>,
    },
    /// What is your record of this? If the caller has no part in
    /// it, the answer is [`Reply::Marks`] with the number of its latest attempt or version, which
    /// releases that do not know of that take for no record.
    Recall(ReservationId),
    /// Sign for a repair of this reservation of your user's.
    Endorse(ReservationId),
    /// Make up now for what has been reported of this one.
    Tend(ReservationId),
    /// What is the optical topology of your fibres, with this edge port?
    OpticalTopology(Option<PortName>),
    /// Pass this probe on, and hold what the destination picks.
    Handshake(Box<Handshake>),
    /// My switches have made that attempt's cross-connects, or have this problem.
    Connected(ReservationId, u64, Option<String>),
    /// Did you decide on that attempt, to which I am provisionally reserved?
    Resolve(ReservationId, u64),
    /// Has your provider prepared that attempt? Ask it to, if you have not.
    Prepare(ReservationId, u64),
    /// My provider has answered about this reservation, which you coordinate: ask again.
    ProviderAnswered(ReservationId),
    /// How does your part of each of these circuits stand?
    AskStatus(Vec<StatusQuery>),
    /// My part of each of these circuits has changed: ask again.
    StatusChanged(Vec<ReservationId>),
    /// What do your record and your switches say of this circuit?
    Examine(StatusQuery),
    /// Do this step of a test with frames.
    FrameTest(FrameTest),
    /// What are your ways between your borders?
    FetchMatrices(Box<FetchMatrices>),
    /// Did you decide on these attempts, which I have booked in one pass?
    ResolveAll(Vec<(ReservationId, u64)>),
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
    /// The callee's connectivity, for each query.
    Matrices(Vec<Connectivity>),
    /// For each attempt, whether it is booked. None is known of one that is still under way.
    Decisions(Vec<Option<bool>>),
    /// Whether the callee could commit.
    Readiness(Readiness),
    /// The callee's status for each query, in order.
    Statuses(Vec<DomainStatus>),
    /// What the callee finds.
    Examination(Box<Examination>),
    /// What came of a step of a test.
    TestResult(Box<TestResult>),
}
