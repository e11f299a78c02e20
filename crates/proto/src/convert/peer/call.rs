//! Converts calls and replies.

use std::sync::Arc;

use idc_model::{Error, FoundPath, Policy, ReservationId, WidestPath};
use idc_protocol::{
    Call, Command, FetchMatrices, ForwardedRequest, Readiness, Reply, StatusQuery, Task,
    rpc::ResolveAll,
};

use super::{
    booking::{signal, to_action},
    bounds::{
        MAX_OFFERS, at_most, case, check_path, length, list, printable, printable_trace, to_length,
        to_token, token,
    },
    health::statuses,
};
use crate::{
    convert::{
        reservation::{attributes, to_attributes},
        value::{
            optional, parse, parse_each, parse_optional, repeated, required, text_of, texts,
            to_duration,
        },
    },
    v1::{
        self,
        peer::{self, call, decisions::Decision, errand, marks::Mark, reply},
    },
};

const MAX_SLOTS: usize = 1_000_000;
const MAX_MARKS: usize = 5000;

impl From<Call> for peer::Call {
    fn from(call: Call) -> Self {
        use call::Kind;
        let kind = match call {
            Call::ForwardedRequest(forwarded) => Kind::Errand((*forwarded).into()),
            Call::CheckEndpoint(port) => Kind::CheckEndpoint(port.to_string()),
            Call::Expand(expand) => Kind::Expand((*expand).into()),
            Call::Describe(inquiry) => Kind::Describe((*inquiry).into()),
            Call::Probe(probe) => Kind::Probe((*probe).into()),
            Call::Freeze(freeze) => Kind::Freeze((*freeze).into()),
            Call::Commit(commit) => Kind::Commit((*commit).into()),
            Call::Signal(signalling) => Kind::Signal((*signalling).into()),
            Call::AskCommit(id) => Kind::AskCommit(id.to_string()),
            Call::AskCommitMember(id) => Kind::AskCommitMember(id.to_string()),
            Call::AskSignal(signal, token) => Kind::AskSignal(peer::AskSignal {
                token: to_token(token),
                action: to_action(signal),
            }),
            Call::Notify(notification) => Kind::Notify(notification.into()),
            Call::Modify(order) => Kind::Modify((*order).into()),
            Call::AskToken(id, idempotency_key) => Kind::AskToken(peer::AskToken {
                id: id.to_string(),
                repeat: Some(idempotency_key.into()),
            }),
            Call::Mint(id, generation) => Kind::Mint(peer::Mint { id: id.to_string(), generation }),
            Call::FetchPolicy => Kind::FetchPolicy(true),
            Call::Compare { digest, after } => {
                Kind::Compare(peer::Compare { digest, after: text_of(after) })
            }
            Call::Recall(id) => Kind::Recall(id.to_string()),
            Call::Endorse(id) => Kind::Endorse(id.to_string()),
            Call::Tend(id) => Kind::Tend(id.to_string()),
            Call::OpticalTopology(end) => Kind::Chart(text_of(end)),
            Call::Handshake(probe) => Kind::Handshake((*probe).into()),
            Call::Connected(id, attempt, problem) => {
                Kind::Connected(peer::Try { id: id.to_string(), attempt, problem })
            }
            Call::Resolve(id, attempt) => {
                Kind::Resolve(peer::Try { id: id.to_string(), attempt, problem: None })
            }
            Call::Prepare(id, attempt) => {
                Kind::Prepare(peer::Try { id: id.to_string(), attempt, problem: None })
            }
            Call::ProviderAnswered(id) => Kind::ProviderAnswered(id.to_string()),
            Call::AskStatus(queries) => {
                Kind::AskStatus(peer::StatusQueries { queries: repeated(queries) })
            }
            Call::StatusChanged(ids) => {
                Kind::StatusChanged(peer::ReservationIds { ids: texts(&ids) })
            }
            Call::Examine(query) => Kind::Examine(query.into()),
            Call::FrameTest(test) => Kind::FrameTest(test.into()),
            Call::FetchMatrices(fetch) => Kind::FetchMatrices((*fetch).into()),
            Call::ResolveAll(attempts) => {
                let one = |(id, attempt): (ReservationId, u64)| peer::Try {
                    id: id.to_string(),
                    attempt,
                    problem: None,
                };
                Kind::ResolveAll(peer::Tries { tries: attempts.into_iter().map(one).collect() })
            }
            Call::Unknown => return Self { kind: None },
        };
        Self { kind: Some(kind) }
    }
}

impl TryFrom<peer::Call> for Call {
    type Error = Error;

    fn try_from(call: peer::Call) -> Result<Self, Error> {
        use call::Kind;
        let Some(kind) = call.kind else { return Ok(Self::Unknown) };
        Ok(match kind {
            Kind::Errand(forwarded) => Self::ForwardedRequest(Box::new(forwarded.try_into()?)),
            Kind::CheckEndpoint(port) => Self::CheckEndpoint(parse(&port, "check_endpoint")?),
            Kind::Expand(expand) => Self::Expand(Box::new(expand.try_into()?)),
            Kind::Describe(inquiry) => Self::Describe(Box::new(inquiry.try_into()?)),
            Kind::Probe(probe) => Self::Probe(Box::new(probe.try_into()?)),
            Kind::Freeze(freeze) => Self::Freeze(Box::new(freeze.try_into()?)),
            Kind::Commit(commit) => Self::Commit(Box::new(commit.try_into()?)),
            Kind::Signal(signalling) => Self::Signal(Box::new(signalling.try_into()?)),
            Kind::AskCommit(id) => Self::AskCommit(parse(&id, "ask_commit")?),
            Kind::AskCommitMember(id) => Self::AskCommitMember(parse(&id, "ask_commit_member")?),
            Kind::AskSignal(ask) => Self::AskSignal(signal(ask.action)?, token(ask.token)?),
            Kind::Notify(notification) => Self::Notify(notification.try_into()?),
            Kind::Modify(order) => Self::Modify(Box::new(order.try_into()?)),
            Kind::AskToken(ask) => {
                Self::AskToken(parse(&ask.id, "id")?, required(ask.repeat, "repeat")?)
            }
            Kind::Mint(mint) => Self::Mint(parse(&mint.id, "id")?, mint.generation),
            Kind::FetchPolicy(_) => Self::FetchPolicy,
            Kind::Compare(ask) => {
                Self::Compare { digest: ask.digest, after: parse_optional(&ask.after, "after")? }
            }
            Kind::Recall(id) => Self::Recall(parse(&id, "recall")?),
            Kind::Endorse(id) => Self::Endorse(parse(&id, "endorse")?),
            Kind::Tend(id) => Self::Tend(parse(&id, "tend")?),
            Kind::Chart(end) => Self::OpticalTopology(parse_optional(&end, "chart")?),
            Kind::Handshake(probe) => Self::Handshake(Box::new(probe.try_into()?)),
            Kind::Connected(told) => Self::Connected(
                parse(&told.id, "id")?,
                told.attempt,
                told.problem.as_deref().map(printable),
            ),
            Kind::Prepare(asked) => Self::Prepare(parse(&asked.id, "id")?, asked.attempt),
            Kind::ProviderAnswered(id) => Self::ProviderAnswered(parse(&id, "provider_answered")?),
            Kind::AskStatus(asked) => {
                Self::AskStatus(list(asked.queries, StatusQuery::MAX_IN_A_CALL, "queries")?)
            }
            Kind::StatusChanged(told) => {
                at_most(told.ids.len(), StatusQuery::MAX_IN_A_CALL, "ids")?;
                Self::StatusChanged(parse_each(&told.ids, "ids")?)
            }
            Kind::Examine(query) => Self::Examine(query.try_into()?),
            Kind::FrameTest(test) => Self::FrameTest(test.try_into()?),
            Kind::FetchMatrices(fetch) => Self::FetchMatrices(Box::new(fetch.try_into()?)),
            Kind::ResolveAll(peer::Tries { tries }) => {
                at_most(tries.len(), ResolveAll::MAX_ATTEMPTS, "tries")?;
                let attempts = tries.iter().map(|each| Ok((parse(&each.id, "id")?, each.attempt)));
                Self::ResolveAll(attempts.collect::<Result<_, Error>>()?)
            }
            Kind::Resolve(asked) => Self::Resolve(parse(&asked.id, "id")?, asked.attempt),
        })
    }
}

impl From<ForwardedRequest> for peer::Errand {
    fn from(forwarded: ForwardedRequest) -> Self {
        let tentative = matches!(forwarded.task, Task::Book { is_tentative: true, .. });
        let task = match forwarded.task {
            Task::Path { request, explain } => errand::Task::Path(v1::FindPathRequest {
                request: Some(request.into()),
                loose: false,
                explain,
            }),
            Task::Widest { circuit, timing } => errand::Task::Widest(v1::FindWidestPathRequest {
                circuit: Some(circuit.into()),
                timing: Some(timing.into()),
            }),
            Task::Slots { circuit, bandwidth, timing, first } => {
                errand::Task::Slots(v1::FindSlotsRequest {
                    circuit: Some(circuit.into()),
                    bandwidth_bps: bandwidth.bps(),
                    timing: Some(timing.into()),
                    first,
                })
            }
            Task::Book { request, terms, attributes, hold, .. } => {
                errand::Task::Book(v1::FreezeRequest {
                    request: Some(request.into()),
                    manual: terms.manual,
                    description: terms.description,
                    request_id: terms.request_id.unwrap_or_default(),
                    hold: hold.map(to_duration),
                    labels: Default::default(),
                    attributes: to_attributes(&attributes),
                })
            }
        };
        Self {
            ticket: Some(forwarded.authorization.into()),
            task: Some(task),
            provisional: tentative,
        }
    }
}

impl TryFrom<peer::Errand> for ForwardedRequest {
    type Error = Error;

    /// The request gets the very checks that a client's would, but its home judges which attributes it may set.
    fn try_from(forwarded: peer::Errand) -> Result<Self, Error> {
        let mut wire_attributes = Vec::new();
        let command = match case(forwarded.task, "a known task")? {
            errand::Task::Path(request) => Command::try_from(request),
            errand::Task::Widest(request) => request.try_into(),
            errand::Task::Slots(request) => request.try_into(),
            errand::Task::Book(mut request) => {
                wire_attributes = std::mem::take(&mut request.attributes);
                request.try_into()
            }
        };
        let task = match command? {
            Command::Path { request, explain, .. } => Task::Path { request, explain },
            Command::Widest { circuit, timing } => Task::Widest { circuit, timing },
            Command::Slots { circuit, bandwidth, timing, first } => {
                Task::Slots { circuit, bandwidth, timing, first }
            }
            Command::Freeze { request, terms, hold, .. } => {
                let attributes = attributes(wire_attributes)?;
                Task::Book { request, terms, attributes, hold, is_tentative: forwarded.provisional }
            }
            _ => return Err(Error::invalid("that request cannot be passed to another domain")),
        };
        Ok(Self { authorization: required(forwarded.ticket, "ticket")?, task })
    }
}

impl From<Reply> for peer::Reply {
    fn from(reply: Reply) -> Self {
        use reply::Kind;
        let kind = match reply {
            Reply::Done => Kind::Done(true),
            Reply::Path(found) => Kind::Path((*found).into()),
            Reply::Widest(widest) => Kind::Widest((*widest).into()),
            Reply::Slots(slots) => Kind::Slots(v1::FindSlotsResponse { slots: repeated(slots) }),
            Reply::Record(record) => Kind::Record(Arc::unwrap_or_clone(record).into()),
            Reply::Expansion(expansion) => Kind::Expansion(expansion.into()),
            Reply::Detail(detail) => {
                Kind::Description(peer::Description { detail: detail.map(Into::into) })
            }
            Reply::Probed(expansion, dead_ends) => Kind::Probed(peer::Probed {
                expansion: Some(expansion.into()),
                dead_ends: repeated(dead_ends),
            }),
            Reply::Frozen(frozen) => Kind::Frozen(frozen.into()),
            Reply::Token(token) => Kind::Token(to_token(token)),
            Reply::Authorization(authorization) => Kind::Ticket(authorization.into()),
            Reply::OpticalTopology(optical_topology) => {
                Kind::Chart(peer::Charted { chart: optical_topology.map(Into::into) })
            }
            Reply::ProvisionalReservation(provisional) => Kind::Pledge(provisional.into()),
            Reply::Readiness(Readiness::Prepared) => {
                Kind::Readiness(peer::Readiness { pending: None })
            }
            Reply::Readiness(Readiness::Pending(time)) => {
                Kind::Readiness(peer::Readiness { pending: Some(to_length(time)) })
            }
            Reply::Statuses(statuses) => {
                Kind::Statuses(peer::Statuses { statuses: repeated(statuses) })
            }
            Reply::Examination(examination) => Kind::Examination((*examination).into()),
            Reply::TestResult(result) => Kind::TestResult((*result).into()),
            Reply::Matrices(answers) => {
                Kind::Matrices(peer::Matrices { answers: repeated(answers) })
            }
            Reply::Decisions(decisions) => {
                let decision = |is_booked| match is_booked {
                    None => Decision::Unspecified.into(),
                    Some(true) => Decision::Booked.into(),
                    Some(false) => Decision::Aborted.into(),
                };
                Kind::Decisions(peer::Decisions {
                    decisions: decisions.into_iter().map(decision).collect(),
                })
            }
            Reply::Rules(rules) => Kind::Rules(peer::Rules { rules: repeated(rules) }),
            Reply::Marks(marks) => {
                let marks = marks.into_iter().map(|(id, hash)| Mark { id: id.to_string(), hash });
                Kind::Marks(peer::Marks { marks: marks.collect() })
            }
        };
        Self { kind: Some(kind) }
    }
}

impl TryFrom<peer::Reply> for Reply {
    type Error = Error;

    fn try_from(reply: peer::Reply) -> Result<Self, Error> {
        use reply::Kind;
        Ok(match case(reply.kind, "a known kind of reply")? {
            Kind::Done(_) => Self::Done,
            Kind::Path(found) => {
                let found = FoundPath::try_from(found)?;
                let path = check_path(found.path)?;
                let trace = found.trace.map(printable_trace);
                let backups =
                    found.backups.into_iter().map(check_path).collect::<Result<_, _>>()?;
                Self::Path(Box::new(FoundPath { path, backups, trace, ..found }))
            }
            Kind::Widest(widest) => {
                let widest = WidestPath::try_from(widest)?;
                Self::Widest(Box::new(WidestPath { path: check_path(widest.path)?, ..widest }))
            }
            Kind::Slots(found) => Self::Slots(list(found.slots, MAX_SLOTS, "slots")?),
            Kind::Record(record) => Self::Record(Arc::new(record.try_into()?)),
            Kind::Expansion(expansion) => Self::Expansion(expansion.try_into()?),
            Kind::Description(description) => Self::Detail(optional(description.detail)?),
            Kind::Probed(probed) => Self::Probed(
                required(probed.expansion, "expansion")?,
                list(probed.dead_ends, MAX_OFFERS, "dead_ends")?,
            ),
            Kind::Frozen(frozen) => Self::Frozen(frozen.try_into()?),
            Kind::Token(text) => Self::Token(token(text)?),
            Kind::Ticket(authorization) => Self::Authorization(authorization.try_into()?),
            Kind::Chart(charted) => Self::OpticalTopology(optional(charted.chart)?),
            Kind::Pledge(provisional) => Self::ProvisionalReservation(provisional.try_into()?),
            Kind::Readiness(readiness) => Self::Readiness(match readiness.pending {
                Some(time) => Readiness::Pending(length(time, "pending")?),
                None => Readiness::Prepared,
            }),
            Kind::Statuses(wire) => Self::Statuses(statuses(wire)?),
            Kind::Examination(examination) => Self::Examination(Box::new(examination.try_into()?)),
            Kind::TestResult(result) => Self::TestResult(Box::new(result.try_into()?)),
            Kind::Matrices(fetched) => {
                Self::Matrices(list(fetched.answers, FetchMatrices::MAX_QUERIES, "answers")?)
            }
            Kind::Decisions(peer::Decisions { decisions }) => {
                let is_booked = |wire| match Decision::try_from(wire).unwrap_or_default() {
                    Decision::Unspecified => None,
                    Decision::Booked => Some(true),
                    Decision::Aborted => Some(false),
                };
                Self::Decisions(decisions.into_iter().map(is_booked).collect())
            }
            Kind::Rules(fetched) => Self::Rules(list(fetched.rules, Policy::MAX_ENTRIES, "rules")?),
            Kind::Marks(peer::Marks { marks }) => {
                at_most(marks.len(), MAX_MARKS, "marks")?;
                let marks = marks.iter().map(|mark| Ok((parse(&mark.id, "id")?, mark.hash)));
                Self::Marks(marks.collect::<Result<_, Error>>()?)
            }
        })
    }
}
