//! Puts into words what a user or a peer asks for, and what came of it. No token gets in.

use idc_model::{
    Amendment, Circuit, ConsoleStep, Demand, Moment, OutageRequest, Request, ReservationId,
    Service, Timing,
};
use idc_protocol::{Answer, Call, Command, Contract, Notification, Proof, Signed, Task, TestStep};

use crate::token;

/// A request, as the audit trail names it.
#[derive(Clone, Default)]
pub struct Asked {
    pub action: String,
    pub request: String,
    pub reservation: Option<ReservationId>,
    /// Whether it is recorded whatever comes of it, and not only when it is forbidden.
    pub is_notable: bool,
}

impl Asked {
    pub fn new(action: impl Into<String>, request: String) -> Self {
        Self { action: action.into(), request, reservation: None, is_notable: true }
    }

    pub fn about(action: impl Into<String>, id: &ReservationId) -> Self {
        let reservation = Some(id.replaces().unwrap_or_else(|| id.clone()));
        Self { reservation, ..Self::new(action, String::new()) }
    }

    /// A freeze or a booking, as the domains on its path hear of it.
    pub fn holding(action: &str, contract: &Contract) -> Self {
        let action = if contract.id.is_draft() { "modify" } else { action };
        let Contract { from, to, service, bandwidth, window, .. } = contract;
        Self {
            request: format!("{from} to {to}{}, {bandwidth} {window}", unless_plain(service)),
            ..Self::about(action, &contract.id)
        }
    }

    fn minor(self) -> Self {
        Self { is_notable: false, ..self }
    }

    fn look(action: &str) -> Self {
        Self::new(action, String::new()).minor()
    }

    pub fn of_command(command: &Command) -> Self {
        let apply = |what, is_trial: bool, file: &[u8]| {
            let action = format!("{what} {}", if is_trial { "check" } else { "apply" });
            let digest = ring::digest::digest(&ring::digest::SHA256, file);
            let digest: String = digest.as_ref().iter().map(|byte| format!("{byte:02x}")).collect();
            Self {
                is_notable: !is_trial,
                ..Self::new(action, format!("the file with SHA-256 {digest}"))
            }
        };
        match command {
            Command::Path { request, .. } => Self::new("path", describe(request)).minor(),
            Command::Widest { circuit, .. } => Self::new("widest", ends(circuit)).minor(),
            Command::Slots { circuit, .. } => Self::new("slots", ends(circuit)).minor(),
            Command::Freeze { request, .. } => Self::new("freeze", describe(request)),
            Command::Reserve { request, .. } => Self::new("reserve", describe(request)),
            Command::ReserveGroup(group, _) => {
                let circuits: Vec<_> =
                    group.circuits.iter().map(|(each, _)| describe(each)).collect();
                Self::new("reserve group", circuits.join("; "))
            }
            Command::Commit(id) => Self::about("commit", id),
            Command::Cancel(id) => Self::about("cancel", id),
            Command::CancelGroup(id) => Self::about("cancel group", id),
            Command::Modify { id, amendment, .. } => {
                Self { request: amended(amendment), ..Self::about("modify", id) }
            }
            Command::ReplaceToken { id, .. } => Self::about("token replace", id),
            Command::Signal(signal, Proof::Role(id)) | Command::SignalGroup(signal, id) => {
                Self::about(format!("signal {signal}"), id)
            }
            Command::Signal(signal, Proof::Token(token)) => Self {
                reservation: token::subject(token).ok(),
                ..Self::new(format!("signal {signal}"), "with a token".into())
            },
            Command::ApplyPolicy { file, is_trial } => apply("policy", *is_trial, file),
            Command::ApplyTopology { file, is_trial } => apply("topology", *is_trial, file),
            Command::Administer(request) => {
                let words = request.to_string();
                let mut words = words.splitn(3, ' ');
                let action = words.by_ref().take(2).collect::<Vec<_>>().join(" ");
                Self { is_notable: request.changes(), ..Self::new(action, words.collect()) }
            }
            Command::Export(position) => {
                Self { is_notable: position.is_none(), ..Self::look("export") }
            }
            Command::Show(id)
            | Command::ShowGroup(id)
            | Command::Traffic(id)
            | Command::Details(id) => Self::about("show", id).minor(),
            Command::Present(token) => {
                Self { reservation: token::subject(token).ok(), ..Self::look("show") }
            }
            Command::Devices(_) | Command::Directives(..) => Self::look("device show"),
            Command::Strays(..) => Self::look("device strays"),
            Command::ClearStrays(node) => Self::new("device clear", node.clone()),
            Command::List(..) => Self::look("list"),
            Command::Ledger(..) => Self::look("ledger"),
            Command::Watch { .. } | Command::SaveDeliveries(_) => Self::look("watch"),
            Command::Diagnose { id, probe } => {
                Self { is_notable: *probe, ..Self::about("diagnose", id) }
            }
            Command::AddOutage(OutageRequest { place, timing, is_trial, .. }) => {
                let action = if timing.is_some() { "outage add" } else { "outage fail" };
                Self {
                    is_notable: !is_trial,
                    ..Self::new(action, format!("{place}{}", times(timing.unwrap_or_default())))
                }
            }
            Command::RepairOutage(name) => Self::new("outage repair", name.clone()),
            Command::RemoveOutage(name) => Self::new("outage remove", name.clone()),
            Command::Outages => Self::look("outage list"),
            Command::Peers => Self::look("peers"),
            Command::Vitals => Self::look("status"),
            Command::Mesh => Self::look("topology show"),
            Command::Topology => Self::look("topology export"),
            Command::DeclaredTopology => Self::look("topology edit"),
            Command::Console(ConsoleStep::AskForLink) => Self::look("console"),
            Command::Console(ConsoleStep::UseLink) => Self::new("sign-in", "with a link".into()),
            Command::Console(ConsoleStep::UsePassword) => {
                Self::new("sign-in", "with a password".into())
            }
            Command::ShowPolicy => Self::look("policy show"),
            Command::Audit(..) => Self::look("audit"),
            Command::Usage(_) => Self::look("usage"),
        }
    }

    /// What a peer asks, with the authorization that says for whom. Grants on the path are recorded there.
    pub fn of_call(call: &Call) -> (Self, Option<Signed>) {
        let signal = |signal, token| Self {
            reservation: token::subject(token).ok(),
            ..Self::look(&format!("signal {signal}"))
        };
        match call {
            Call::ForwardedRequest(forwarded) => {
                let asked = match &forwarded.task {
                    Task::Book { request, hold: Some(_), .. } => {
                        Self::new("freeze", describe(request))
                    }
                    Task::Book { request, .. } => Self::new("reserve", describe(request)),
                    task => Self::new("path", ends(task.circuit())).minor(),
                };
                (asked, Some(forwarded.authorization.clone()))
            }
            Call::Freeze(freeze) => {
                let asked = Self::holding(
                    if freeze.lease.is_some() { "freeze" } else { "path" },
                    &freeze.contract,
                );
                let reservation = asked.reservation.clone().filter(|_| freeze.lease.is_some());
                (Self { reservation, ..asked.minor() }, Some(freeze.authorization.clone()))
            }
            Call::Modify(modify) => {
                let asked = Self {
                    request: amended(&modify.amendment),
                    ..Self::about("modify", &modify.id)
                };
                (asked, modify.authorization.clone())
            }
            Call::Expand(expand) => {
                (Self::look("path"), Some(expand.inquiry.authorization.clone()))
            }
            Call::Describe(inquiry) => (Self::look("path"), Some(inquiry.authorization.clone())),
            Call::FetchMatrices(fetch) => (Self::look("path"), Some(fetch.authorization.clone())),
            Call::Probe(probe) => (Self::look("path"), Some(probe.inquiry.authorization.clone())),
            Call::Handshake(probe) => (
                Self::about("reserve", &probe.contract.id).minor(),
                Some(probe.authorization.clone()),
            ),
            Call::Connected(id, ..)
            | Call::Resolve(id, _)
            | Call::Prepare(id, _)
            | Call::ProviderAnswered(id) => (Self::about("reserve", id).minor(), None),
            Call::Commit(commit) => (Self::about("commit", &commit.id).minor(), None),
            Call::AskCommit(id) | Call::AskCommitMember(id) => (Self::about("commit", id), None),
            Call::Signal(signalling) => (signal(signalling.signal, &signalling.token), None),
            Call::AskSignal(which, token) => {
                (Self { is_notable: true, ..signal(*which, token) }, None)
            }
            Call::AskToken(id, _) => (Self::about("token replace", id), None),
            Call::Mint(id, _) => (Self::about("token replace", id).minor(), None),
            Call::Notify(Notification::Finished { id, .. }) => {
                (Self::about("cancel", id).minor(), None)
            }
            Call::Notify(notification) => (Self::about("notify", notification.id()).minor(), None),
            Call::Endorse(id) | Call::Tend(id) => (Self::about("repair", id).minor(), None),
            Call::AskStatus(_) | Call::StatusChanged(_) => (Self::look("status"), None),
            Call::Examine(query) => (Self::about("diagnose", &query.id).minor(), None),
            Call::FrameTest(test) => {
                let is_notable = test.step == TestStep::Arm;
                (Self { is_notable, ..Self::about("diagnose", &test.circuit.id) }, None)
            }
            Call::Compare { .. } | Call::Recall(_) => (Self::look("compare"), None),
            Call::CheckEndpoint(_)
            | Call::OpticalTopology(_)
            | Call::FetchPolicy
            | Call::ResolveAll(_)
            | Call::Unknown => (Self::look("call"), None),
        }
    }
}

/// The reservation that an answer tells of, and what it says.
pub fn outcome(answer: &Answer) -> (Option<ReservationId>, String) {
    match answer {
        Answer::Reservation(booked) => {
            let said = format!("{}, {} {}", booked.state, booked.bandwidth, booked.window);
            (Some(booked.id.clone()), said)
        }
        Answer::Group(group) => {
            let members: Vec<_> = group.reservations.iter().map(|each| each.id.as_str()).collect();
            (Some(group.id.clone()), members.join(", "))
        }
        Answer::Review(review, _) => {
            (None, format!("reservations that do not fit: {}", review.misfit_count))
        }
        Answer::Impact(impact) => (
            None,
            format!(
                "{}; reservations affected: {}",
                impact.outage.id.as_deref().unwrap_or_default(),
                impact.affected_count
            ),
        ),
        Answer::Cleared(count) => (None, format!("strays removed: {count}")),
        _ => (None, String::new()),
    }
}

fn ends(circuit: &Circuit) -> String {
    format!("{} to {}{}", circuit.from, circuit.to, unless_plain(&circuit.service))
}

fn unless_plain(service: &Service) -> String {
    if *service == Service::default() { String::new() } else { format!(", {service}") }
}

fn describe(Request { circuit, demand, timing }: &Request) -> String {
    let amount = match demand {
        Demand::Bandwidth(bandwidth) => bandwidth.to_string(),
        Demand::Volume { volume, .. } => volume.to_string(),
        Demand::LineRate => circuit.service.payload.to_string(),
    };
    format!("{}, {amount}{}", ends(circuit), times(*timing))
}

fn amended(&Amendment { bandwidth, start, end }: &Amendment) -> String {
    let bandwidth = bandwidth.map(|bandwidth| bandwidth.to_string()).unwrap_or_default();
    format!("{bandwidth}{}", times(Timing { start, end, duration: None })).trim_start().to_owned()
}

fn times(timing: Timing) -> String {
    let moment = |word, moment| match moment {
        Some(Moment::At(time)) => format!(" {word} {time}"),
        Some(Moment::After(delay)) => format!(" {word} +{delay}"),
        None => String::new(),
    };
    let duration = timing.duration.map(|duration| format!(" for {duration}")).unwrap_or_default();
    moment("from", timing.start) + &moment("until", timing.end) + &duration
}
