//! Each call between controllers, with the type of its reply.
//!
//! [`Call`] and [`Reply`] are what goes on the wire. Callers and callees use these types instead, so
//! that the compiler pairs them.

use std::sync::Arc;

use idc_model::{
    DomainStatus, FoundPath, PortName, ReservationId, Rule, Signal, Slot, Token, WidestPath,
};
use idc_path::{Detail, Offer, OpticalTopology};

use crate::{
    Call, Commit, Connectivity, Examination, Expand, Expansion, FetchMatrices, ForwardedRequest,
    FrameTest, Freeze, Frozen, Handshake, IdempotencyKey, Inquiry, Modify, Notification, Probe,
    ProvisionalReservation, Readiness, Record, Reply, Signalling, Signed, StatusQuery, TestResult,
};

/// A call whose reply has a known type.
pub trait Rpc: Into<Call> {
    /// What the callee answers with.
    type Reply;

    /// The callee's answer as it goes on the wire.
    fn wrap(reply: Self::Reply) -> Reply;

    /// The answer, unless the callee has sent one of another kind.
    fn unwrap(reply: Reply) -> Option<Self::Reply>;
}

/// Each row has a call as a pattern and as it goes on the wire, and then each form of its reply likewise.
macro_rules! rpcs {
    ($($name:ty: $call:pat => $wire:expr, $reply:ty { $([$($typed:tt)+] = [$($sent:tt)+]),+ })+) => {$(
        impl From<$name> for Call {
            fn from($call: $name) -> Self {
                $wire
            }
        }

        impl Rpc for $name {
            type Reply = $reply;

            fn wrap(reply: $reply) -> Reply {
                match reply {
                    $($($typed)+ => $($sent)+),+
                }
            }

            fn unwrap(reply: Reply) -> Option<$reply> {
                match reply {
                    $($($sent)+ => Some($($typed)+),)+
                    _ => None,
                }
            }
        }
    )+};
}

/// Asks whether a port is one of the callee's edge ports.
pub struct CheckEndpoint(pub PortName);
/// Passes a user's commit to the coordinator.
pub struct AskCommit(pub ReservationId);
/// Passes on the commit of a group's member, which pre-empts nobody until [`Notification::Decided`].
pub struct AskCommitMember(pub ReservationId);
/// Passes a user's signal to the coordinator.
pub struct AskSignal(pub Signal, pub Token);
/// Passes a user's request for a new token to the coordinator.
pub struct AskToken(pub ReservationId, pub IdempotencyKey);
/// Has the last domain mint that generation of a token.
pub struct Mint(pub ReservationId, pub u32);
/// Asks for the rules that the callee's advertised policy id stands for.
pub struct FetchPolicy;
/// Asks for the callee's record.
pub struct Recall(pub ReservationId);
/// Has the owner's home sign for a repair.
pub struct Endorse(pub ReservationId);
/// Has the coordinator repair a reservation now.
pub struct Tend(pub ReservationId);
/// Asks for the callee's optical topology, with that edge port.
pub struct FetchOpticalTopology(pub Option<PortName>);
/// Tells the source that the switches have made that attempt's cross-connects, or have that problem.
pub struct Connected(pub ReservationId, pub u64, pub Option<String>);
/// Asks the source whether it decided on that attempt. It is refused if not.
pub struct Resolve(pub ReservationId, pub u64);
/// Asks whether the callee's provider has prepared that attempt, and has it start to.
pub struct Prepare(pub ReservationId, pub u64);
/// Tells the coordinator that a [`Prepare`] would now get another reply. It need not arrive.
pub struct ProviderAnswered(pub ReservationId);
/// Asks how the callee's part of each circuit stands.
pub struct AskStatus(pub Vec<StatusQuery>);
/// Tells a home or a coordinator that an [`AskStatus`] about these would now get another reply.
pub struct StatusChanged(pub Vec<ReservationId>);
/// Has the callee look at its record of a circuit, and at its switches.
pub struct Examine(pub StatusQuery);

/// Asks the coordinator whether it decided on each of up to [`Self::MAX_ATTEMPTS`] attempts.
pub struct ResolveAll(pub Vec<(ReservationId, u64)>);

impl ResolveAll {
    /// The most attempts in one call.
    pub const MAX_ATTEMPTS: usize = 256;
}

/// Asks what the callee has in common with the caller.
pub struct Compare {
    /// The sum of the caller's marks.
    pub digest: u64,
    /// The last id of the page before.
    pub after: Option<ReservationId>,
}

/// The reply to [`Compare`].
pub enum Compared {
    /// The digests agree.
    Same,
    /// A page of reservations by ascending id, each with a hash of its attempt, version and token.
    Marks(Vec<(ReservationId, u64)>),
}

/// The reply to [`Recall`].
pub enum Recalled {
    /// The callee's record.
    Record(Arc<Record>),
    /// The caller has no part in it. This has its id, with the number of its latest attempt or version.
    MovedOn(Vec<(ReservationId, u64)>),
}

/// The reply to a [`ForwardedRequest`], by its [`Task`](crate::Task).
pub enum TaskReply {
    /// A path.
    Path(Box<FoundPath>),
    /// The widest path.
    Widest(Box<WidestPath>),
    /// Start times.
    Slots(Vec<Slot>),
    /// The coordinator's record of the booking.
    Booked(Arc<Record>),
}

rpcs! {
    ForwardedRequest: request => Call::ForwardedRequest(Box::new(request)),
        TaskReply {
            [TaskReply::Path(path)] = [Reply::Path(path)],
            [TaskReply::Widest(path)] = [Reply::Widest(path)],
            [TaskReply::Slots(slots)] = [Reply::Slots(slots)],
            [TaskReply::Booked(record)] = [Reply::Record(record)]
        }
    CheckEndpoint: CheckEndpoint(port) => Call::CheckEndpoint(port),
        () { [()] = [Reply::Done] }
    Expand: expand => Call::Expand(Box::new(expand)),
        Expansion { [expansion] = [Reply::Expansion(expansion)] }
    Inquiry: inquiry => Call::Describe(Box::new(inquiry)),
        Option<Detail> { [detail] = [Reply::Detail(detail)] }
    Probe: probe => Call::Probe(Box::new(probe)),
        (Expansion, Vec<Offer>) { [(found, dead_ends)] = [Reply::Probed(found, dead_ends)] }
    Freeze: freeze => Call::Freeze(Box::new(freeze)),
        Frozen { [frozen] = [Reply::Frozen(frozen)] }
    Commit: commit => Call::Commit(Box::new(commit)),
        () { [()] = [Reply::Done] }
    Signalling: signalling => Call::Signal(Box::new(signalling)),
        () { [()] = [Reply::Done] }
    AskCommit: AskCommit(id) => Call::AskCommit(id),
        Arc<Record> { [record] = [Reply::Record(record)] }
    AskCommitMember: AskCommitMember(id) => Call::AskCommitMember(id),
        Arc<Record> { [record] = [Reply::Record(record)] }
    AskSignal: AskSignal(signal, token) => Call::AskSignal(signal, token),
        Arc<Record> { [record] = [Reply::Record(record)] }
    Notification: notification => Call::Notify(notification),
        () { [()] = [Reply::Done] }
    Modify: modify => Call::Modify(Box::new(modify)),
        Arc<Record> { [record] = [Reply::Record(record)] }
    AskToken: AskToken(id, key) => Call::AskToken(id, key),
        Arc<Record> { [record] = [Reply::Record(record)] }
    Mint: Mint(id, generation) => Call::Mint(id, generation),
        Token { [token] = [Reply::Token(token)] }
    FetchPolicy: FetchPolicy => Call::FetchPolicy,
        Vec<Rule> { [rules] = [Reply::Rules(rules)] }
    Compare: Compare { digest, after } => Call::Compare { digest, after },
        Compared {
            [Compared::Same] = [Reply::Done],
            [Compared::Marks(marks)] = [Reply::Marks(marks)]
        }
    Recall: Recall(id) => Call::Recall(id),
        Recalled {
            [Recalled::Record(record)] = [Reply::Record(record)],
            [Recalled::MovedOn(marks)] = [Reply::Marks(marks)]
        }
    Endorse: Endorse(id) => Call::Endorse(id),
        Signed { [authorization] = [Reply::Authorization(authorization)] }
    Tend: Tend(id) => Call::Tend(id),
        () { [()] = [Reply::Done] }
    FetchOpticalTopology: FetchOpticalTopology(end) => Call::OpticalTopology(end),
        Option<OpticalTopology> { [topology] = [Reply::OpticalTopology(topology)] }
    Handshake: probe => Call::Handshake(Box::new(probe)),
        ProvisionalReservation { [reserved] = [Reply::ProvisionalReservation(reserved)] }
    Connected: Connected(id, attempt, problem) => Call::Connected(id, attempt, problem),
        () { [()] = [Reply::Done] }
    Resolve: Resolve(id, attempt) => Call::Resolve(id, attempt),
        () { [()] = [Reply::Done] }
    Prepare: Prepare(id, attempt) => Call::Prepare(id, attempt),
        Readiness { [readiness] = [Reply::Readiness(readiness)] }
    ProviderAnswered: ProviderAnswered(id) => Call::ProviderAnswered(id),
        () { [()] = [Reply::Done] }
    AskStatus: AskStatus(queries) => Call::AskStatus(queries),
        Vec<DomainStatus> { [statuses] = [Reply::Statuses(statuses)] }
    StatusChanged: StatusChanged(ids) => Call::StatusChanged(ids),
        () { [()] = [Reply::Done] }
    Examine: Examine(query) => Call::Examine(query),
        Box<Examination> { [examination] = [Reply::Examination(examination)] }
    FetchMatrices: fetch => Call::FetchMatrices(Box::new(fetch)),
        Vec<Connectivity> { [answers] = [Reply::Matrices(answers)] }
    ResolveAll: ResolveAll(attempts) => Call::ResolveAll(attempts),
        Vec<Option<bool>> { [decisions] = [Reply::Decisions(decisions)] }
    FrameTest: test => Call::FrameTest(test),
        Box<TestResult> { [result] = [Reply::TestResult(result)] }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reply_of_another_kind_is_none() {
        let marks = || vec![("a-1".parse().unwrap(), 7)];
        assert_eq!(Recall::wrap(Recalled::MovedOn(marks())), Reply::Marks(marks()));
        assert!(matches!(Recall::unwrap(Reply::Marks(marks())), Some(Recalled::MovedOn(_))));
        assert!(Recall::unwrap(Reply::Done).is_none());
        assert_eq!(Commit::unwrap(Reply::Done), Some(()));
        assert_eq!(Commit::unwrap(Reply::Marks(marks())), None);
    }
}
