//! Converts requests to the core's commands, and its answers to responses.

use idc_model::{
    AdminAnswer, AdminRequest, Attributes, Code, ConsoleStep, Edit, Error, Labels, Password,
    Signal, Terms, Token, Window,
};
use idc_protocol::{Answer, Command, DirectiveFilter, PageRequest, Proof};

use super::{
    administration::key_kind,
    annotations::labels,
    service::slot_bandwidth,
    value::{
        missing, optional, parse, parse_optional, repeated, required, seconds, unknown,
        unless_empty,
    },
};
use crate::v1::{self, signal_request};

/// Each request becomes one command.
macro_rules! commands {
    ($($message:ident($request:pat) => $command:expr,)*) => {$(
        impl TryFrom<v1::$message> for Command {
            type Error = Error;

            fn try_from($request: v1::$message) -> Result<Self, Error> {
                Ok($command)
            }
        }
    )*};
}

commands! {
    FindPathRequest(wire) => Self::Path {
        request: required(wire.request, "request")?,
        loose: wire.loose,
        explain: wire.explain,
    },
    FindWidestPathRequest(wire) => Self::Widest {
        circuit: required(wire.circuit, "circuit")?,
        timing: required(wire.timing, "timing")?,
    },
    FindSlotsRequest(wire) => Self::Slots {
        bandwidth: slot_bandwidth(wire.bandwidth_bps, wire.circuit.as_ref().and_then(|circuit| circuit.service.as_ref()))?,
        circuit: required(wire.circuit, "circuit")?,
        timing: required(wire.timing, "timing")?,
        first: wire.first,
    },
    FreezeRequest(wire) => Self::Freeze {
        request: required(wire.request, "request")?,
        terms: terms(wire.manual, wire.description, wire.request_id)?,
        attributes: asked_attributes(wire.attributes, wire.labels)?,
        hold: wire.hold.map(|hold| seconds(hold, "hold")).transpose()?,
    },
    ReserveRequest(wire) => Self::Reserve {
        request: required(wire.request, "request")?,
        terms: terms(wire.manual, wire.description, wire.request_id)?,
        attributes: asked_attributes(wire.attributes, wire.labels)?,
    },
    CommitRequest(wire) => Self::Commit(parse(&wire.id, "id")?),
    CancelRequest(wire) => Self::Cancel(parse(&wire.id, "id")?),
    GetReservationRequest(wire) => match (wire.id.as_str(), wire.token.as_str()) {
        (id, "") => Self::Show(parse(id, "id")?),
        ("", token) => Self::Present(Token::new(token)),
        _ => return Err(Error::invalid("give an id or a token, not both")),
    },
    ListDevicesRequest(wire) => Self::Devices(unless_empty(wire.node)),
    ListDirectivesRequest(wire) => Self::Directives(
        DirectiveFilter {
            node: unless_empty(wire.node),
            reservation: parse_optional(&wire.reservation_id, "reservation_id")?,
        },
        page(wire.page_size, wire.page_token)?,
    ),
    ListStraysRequest(wire) => {
        Self::Strays(unless_empty(wire.node), page(wire.page_size, wire.page_token)?)
    },
    ClearStraysRequest(wire) => {
        Self::ClearStrays(unless_empty(wire.node).ok_or_else(|| missing("node"))?)
    },
    SignalRequest(wire) => Self::Signal(signal(wire.action)?, proof(wire.proof)?),
    ModifyRequest(wire) => {
        let mut edit = Edit::default();
        edit.labels = labels(wire.labels)?;
        edit.if_version = wire.if_version;
        Self::Modify {
            id: parse(&wire.id, "id")?,
            amendment: match edit.labels[..] {
                [] => required(wire.amendment, "amendment")?,
                _ => optional(wire.amendment)?.unwrap_or_default(),
            },
            edit,
            request_id: terms(false, String::new(), wire.request_id)?.request_id,
        }
    },
    ReplaceTokenRequest(wire) => Self::ReplaceToken {
        id: parse(&wire.id, "id")?,
        request_id: terms(false, String::new(), wire.request_id)?.request_id,
    },
    ReserveGroupRequest(wire) => {
        let attributes = asked_attributes(wire.attributes.clone(), wire.labels.clone())?;
        Self::ReserveGroup(wire.try_into()?, attributes)
    },
    GetGroupRequest(wire) => Self::ShowGroup(parse(&wire.id, "id")?),
    CancelGroupRequest(wire) => Self::CancelGroup(parse(&wire.id, "id")?),
    SignalGroupRequest(wire) => Self::SignalGroup(signal(wire.action)?, parse(&wire.id, "id")?),
    ApplyPolicyRequest(wire) => Self::ApplyPolicy { file: wire.file, is_trial: wire.validate_only },
    GetPolicyRequest(_) => Self::ShowPolicy,
    ApplyTopologyRequest(wire) => {
        Self::ApplyTopology { file: wire.file, is_trial: wire.validate_only }
    },
    ListDecisionsRequest(wire) => {
        Self::Audit((&wire).try_into()?, page(wire.page_size, wire.page_token)?)
    },
    GetUsageRequest(wire) => Self::Usage(period(required(wire.period, "period")?)?),
    ExportRequest(_) => Self::Export(None),
    ListReservationsRequest(wire) => {
        Self::List((&wire).try_into()?, optional(wire.criteria)?.unwrap_or_default(), page(wire.page_size, wire.page_token)?)
    },
    ListAllocationsRequest(wire) => {
        Self::Ledger((&wire).try_into()?, page(wire.page_size, wire.page_token)?)
    },
    GetDetailsRequest(wire) => Self::Details(parse(&wire.id, "id")?),
    DiagnoseRequest(wire) => Self::Diagnose { id: parse(&wire.id, "id")?, probe: wire.probe },
    WatchReservationsRequest(wire) => Self::Watch {
        after: wire.after,
        reservation: unless_empty(wire.reservation_id)
            .map(|id| parse(&id, "reservation_id"))
            .transpose()?,
    },
    AddOutageRequest(wire) => Self::AddOutage(wire.try_into()?),
    RemoveOutageRequest(wire) => match wire.failure_only {
        true => Self::RepairOutage(wire.name),
        false => Self::RemoveOutage(wire.name),
    },
    ListOutagesRequest(_) => Self::Outages,
    ListPeersRequest(_) => Self::Peers,
    GetMeshRequest(_) => Self::Mesh,
    GetStatusRequest(_) => Self::Vitals,
    GetTopologyRequest(_) => Self::Topology,
    GetDeclaredTopologyRequest(_) => Self::DeclaredTopology,
}

commands! {
    ExportPeerRequest(_) => Self::Administer(AdminRequest::ExportPeer),
    AddPeerRequest(wire) => Self::Administer(AdminRequest::AddPeer(wire.try_into()?)),
    RemovePeerRequest(wire) => {
        Self::Administer(AdminRequest::RemovePeer(parse(&wire.domain, "domain")?))
    },
    ListMembersRequest(_) => Self::Administer(AdminRequest::ListMembers),
    AddUserRequest(wire) => Self::Administer(AdminRequest::AddUser(wire.try_into()?)),
    RenewUserRequest(wire) => Self::Administer(AdminRequest::RenewUser {
        name: wire.name,
        request: required(wire.issue, "issue")?,
    }),
    RevokeUserRequest(wire) => Self::Administer(AdminRequest::RevokeUser(wire.name)),
    SetPasswordRequest(wire) => Self::Administer(AdminRequest::SetPassword {
        name: wire.name,
        password: wire.password.as_deref().map(Password::new).transpose()?,
    }),
    CreateLinkRequest(_) => Self::Console(ConsoleStep::AskForLink),
    ListUsersRequest(_) => Self::Administer(AdminRequest::ListUsers),
    ListKeysRequest(_) => Self::Administer(AdminRequest::ListKeys),
    RenewKeyRequest(wire) => Self::Administer(AdminRequest::RenewKey {
        kind: key_kind(wire.kind)?,
        valid: wire.valid.map(|valid| seconds(valid, "valid")).transpose()?,
    }),
    RetireKeyRequest(wire) => Self::Administer(AdminRequest::RetireKey {
        kind: key_kind(wire.kind)?,
        force: wire.force,
    }),
}

fn terms(manual: bool, description: String, request_id: String) -> Result<Terms, Error> {
    let terms = Terms { manual, description, request_id: unless_empty(request_id) };
    terms.check()?;
    Ok(terms)
}

fn asked_attributes(
    wire: Vec<v1::Attribute>,
    own: impl IntoIterator<Item = (String, String)>,
) -> Result<Attributes, Error> {
    let attributes = super::reservation::attributes(wire)?.with_labels(&Labels::new(labels(own)?)?);
    attributes.check_asked()?;
    Ok(attributes)
}

fn signal(action: i32) -> Result<Signal, Error> {
    let named = |signal: &Signal| i32::from(signal_request::Action::from(*signal)) == action;
    Signal::ALL.into_iter().find(named).ok_or_else(|| unknown("action", action))
}

fn proof(proof: Option<signal_request::Proof>) -> Result<Proof, Error> {
    match proof.ok_or_else(|| missing("token or id"))? {
        signal_request::Proof::Token(token) => Ok(Proof::Token(Token::new(&token))),
        signal_request::Proof::Id(id) => parse(&id, "id").map(Proof::Role),
    }
}

fn period(period: Window) -> Result<Window, Error> {
    period.end().finite().map(|_| period).ok_or_else(|| Error::invalid("a period needs an end"))
}

fn page(size: i32, token: String) -> Result<PageRequest, Error> {
    let size = size.try_into().map_err(|_| Error::invalid("page_size cannot be negative"))?;
    Ok(PageRequest { size, token: unless_empty(token) })
}

/// Each response comes from one kind of answer.
macro_rules! responses {
    ($($message:ident: $answer:pat => $response:expr,)*) => {$(
        impl TryFrom<Answer> for v1::$message {
            type Error = Error;

            fn try_from(answer: Answer) -> Result<Self, Error> {
                match answer {
                    $answer => Ok($response),
                    _ => Err(Error::new(
                        Code::Unavailable,
                        concat!("the controller's answer is not a ", stringify!($message)),
                    )),
                }
            }
        }
    )*};
}

responses! {
    FindPathResponse: Answer::Path(found) => found.into(),
    FindWidestPathResponse: Answer::Widest(widest) => widest.into(),
    FindSlotsResponse: Answer::Slots(slots) => Self { slots: repeated(slots) },
    Reservation: Answer::Reservation(reservation) => (*reservation).into(),
    ListReservationsResponse: Answer::Reservations(page) => Self {
        reservations: repeated(page.items),
        meets_criteria: true,
        next_page_token: page.next.unwrap_or_default(),
    },
    ListDevicesResponse: Answer::Devices(devices) => Self { devices: repeated(devices) },
    ListDirectivesResponse: Answer::Directives(page) => Self {
        directives: repeated(page.items),
        next_page_token: page.next.unwrap_or_default(),
    },
    ListStraysResponse: Answer::Strays(page) => Self {
        strays: repeated(page.items),
        next_page_token: page.next.unwrap_or_default(),
    },
    ClearStraysResponse: Answer::Cleared(cleared_count) => Self { cleared_count },
    ListAllocationsResponse: Answer::Ledger(page) => Self {
        allocations: repeated(page.items),
        next_page_token: page.next.unwrap_or_default(),
    },
    WatchReservationsResponse: Answer::Changes { changes, position } => Self {
        changes: repeated(changes),
        position,
    },
    Details: Answer::Details(details) => (*details).into(),
    Diagnosis: Answer::Diagnosis(diagnosis) => (*diagnosis).into(),
    Group: Answer::Group(group) => group.into(),
    Impact: Answer::Impact(impact) => (*impact).into(),
    ListOutagesResponse: Answer::Outages(outages) => Self { outages: repeated(outages) },
    Review: Answer::Review(review, _) => review.into(),
    GetPolicyResponse: Answer::File(file) => Self { file },
    ListDecisionsResponse: Answer::Decisions(page) => Self {
        decisions: repeated(page.items),
        next_page_token: page.next.unwrap_or_default(),
    },
    GetUsageResponse: Answer::Usage(usages) => Self { usages: repeated(usages) },
    ListPeersResponse: Answer::Peers(peers) => Self { peers: repeated(peers) },
    Mesh: Answer::Mesh(mesh) => mesh.into(),
    GetTopologyResponse: Answer::Topology(toml) => Self { toml },
}

responses! {
    TrustFile: Answer::Administered(AdminAnswer::TrustFile(file)) => file.into(),
    Member: Answer::Administered(AdminAnswer::Member(member)) => member.into(),
    ListMembersResponse: Answer::Administered(AdminAnswer::Members(members)) => Self {
        members: repeated(members),
    },
    Enrolment: Answer::Administered(AdminAnswer::Enrolment(enrolment)) => enrolment.into(),
    Account: Answer::Administered(AdminAnswer::Account(account)) => account.into(),
    ListUsersResponse: Answer::Administered(AdminAnswer::Accounts(users)) => Self {
        users: repeated(users),
    },
    Keys: Answer::Administered(AdminAnswer::Keys(keys)) => Self { keys: repeated(keys) },
}

impl TryFrom<v1::RenderRequest> for (Signal, Command) {
    type Error = Error;

    fn try_from(wire: v1::RenderRequest) -> Result<Self, Error> {
        let node = unless_empty(wire.node);
        let reservation = Some(parse(&wire.id, "id")?);
        let filter = DirectiveFilter { node, reservation };
        Ok((signal(wire.action)?, Command::Directives(filter, PageRequest::default())))
    }
}
