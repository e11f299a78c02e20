//! Who may call each method of each service.

use std::collections::BTreeSet;

use futures_util::stream;
use idc_client::UserKey;
use idc_model::{
    Bandwidth, Circuit, Code, Demand, Endpoint, Moment, PairsRequest, Request, ReservationId, Role,
    Seconds, Timestamp, Timing, Window,
};
use idc_proto::{
    DESCRIPTOR_SET, from_status,
    v1::{
        self, administration_client::AdministrationClient, console_client::ConsoleClient,
        controller_client::ControllerClient, monitoring_client::MonitoringClient,
        peer::peering_client::PeeringClient, signal_request,
    },
};
use prost::Message;
use prost_types::FileDescriptorSet;
use tonic::{Status, transport::Channel};
use tonic_health::pb::{HealthCheckRequest, health_client::HealthClient};
use tonic_reflection::pb::{v1 as reflection, v1alpha as old_reflection};

use crate::harness::{Mesh, credentials, new_user};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Caller {
    User(Role),
    Peer,
}

/// Who may make a call.
#[derive(Clone, Copy, Debug)]
enum Rule {
    /// Whoever has a connection.
    Anyone,
    Peers,
    Users,
    AllButOperators,
    Staff,
    AdminsAndEngineers,
    AdminsAndOperators,
    Admins,
}

impl Rule {
    fn allows(self, caller: Caller) -> bool {
        let Caller::User(role) = caller else { return matches!(self, Self::Anyone | Self::Peers) };
        match self {
            Self::Anyone | Self::Users => true,
            Self::Peers => false,
            Self::AllButOperators => role != Role::Operator,
            Self::Staff => matches!(role, Role::Admin | Role::Engineer | Role::Operator),
            Self::AdminsAndOperators => matches!(role, Role::Admin | Role::Operator),
            Self::AdminsAndEngineers => matches!(role, Role::Admin | Role::Engineer),
            Self::Admins => role == Role::Admin,
        }
    }
}

/// Lists each method with its rule, and with a well-formed call of it on `$channel`.
macro_rules! methods {
    ($channel:ident; $($service:literal by $client:ty { $($method:literal, $rule:ident, $call:ident($request:expr);)* })*) => {
        const RULES: &[(&str, Rule)] = &[$($((concat!($service, "/", $method), Rule::$rule),)*)*];

        async fn call(method: &str, $channel: Channel) -> Result<(), Status> {
            match method {
                $($(concat!($service, "/", $method) => {
                    Box::pin(<$client>::new($channel).$call($request)).await.map(drop)
                })*)*
                _ => panic!("{method} has no call"),
            }
        }
    };
}

methods! {
    channel;
    "idc.v1.Controller" by ControllerClient<_> {
        "FindPath", Users, find_path(v1::FindPathRequest { request: request(), ..Default::default() });
        "FindWidestPath", Users, find_widest_path(v1::FindWidestPathRequest {
            circuit: Some(circuit().into()),
            timing: Some(timing().into()),
        });
        "FindSlots", Users, find_slots(v1::FindSlotsRequest {
            circuit: Some(circuit().into()),
            timing: Some(timing().into()),
            bandwidth_bps: 1,
            first: true,
        });
        "FindPairSlots", Users, find_pair_slots(v1::FindPairSlotsRequest::from(
            PairsRequest::new(ends().into(), Bandwidth::from_gbps(1), timing())
        ));
        "Freeze", AllButOperators, freeze(v1::FreezeRequest { request: request(), ..Default::default() });
        "Commit", AllButOperators, commit(v1::CommitRequest { id: id() });
        "Reserve", AllButOperators, reserve(v1::ReserveRequest { request: request(), ..Default::default() });
        "Cancel", AllButOperators, cancel(v1::CancelRequest { id: id() });
        "Signal", AllButOperators, signal(v1::SignalRequest {
            action: signal_request::Action::Setup.into(),
            proof: Some(signal_request::Proof::Id(id())),
        });
        "Modify", AllButOperators, modify(v1::ModifyRequest {
            id: id(),
            amendment: Some(v1::Amendment::default()),
            ..Default::default()
        });
        "ReplaceToken", AllButOperators, replace_token(v1::ReplaceTokenRequest { id: id(), ..Default::default() });
        "ReserveGroup", AllButOperators, reserve_group(v1::ReserveGroupRequest::default());
        "GetGroup", Users, get_group(v1::GetGroupRequest { id: id() });
        "CancelGroup", AllButOperators, cancel_group(v1::CancelGroupRequest { id: id() });
        "SignalGroup", AllButOperators, signal_group(v1::SignalGroupRequest {
            id: id(),
            action: signal_request::Action::Setup.into(),
        });
        "ApplyPolicy", Admins, apply_policy(v1::ApplyPolicyRequest::default());
        "GetPolicy", AdminsAndOperators, get_policy(v1::GetPolicyRequest {});
        "ApplyTopology", Admins, apply_topology(v1::ApplyTopologyRequest::default());
        "ListDecisions", AdminsAndOperators, list_decisions(v1::ListDecisionsRequest::default());
        "GetUsage", Staff, get_usage(v1::GetUsageRequest { period: Some(first_hour().into()) });
        "Export", Admins, export(v1::ExportRequest::default());
        "GetReservation", Users, get_reservation(v1::GetReservationRequest { id: id(), token: String::new() });
        "GetDetails", Users, get_details(v1::GetDetailsRequest { id: id() });
        "Diagnose", Users, diagnose(v1::DiagnoseRequest { id: id(), probe: false });
        "ListReservations", Users, list_reservations(v1::ListReservationsRequest::default());
        "WatchReservations", Users, watch_reservations(v1::WatchReservationsRequest::default());
        "ListAllocations", Staff, list_allocations(v1::ListAllocationsRequest::default());
        "ListDevices", Staff, list_devices(v1::ListDevicesRequest::default());
        "ListDirectives", Staff, list_directives(v1::ListDirectivesRequest::default());
        "Render", Staff, render(v1::RenderRequest { id: id(), action: 1, node: String::new() });
        "ListStrays", Staff, list_strays(v1::ListStraysRequest::default());
        "ClearStrays", AdminsAndEngineers, clear_strays(v1::ClearStraysRequest { node: "n".into() });
        "AddOutage", AdminsAndEngineers, add_outage(v1::AddOutageRequest { place: "alpha:n".into(), ..Default::default() });
        "RemoveOutage", AdminsAndEngineers, remove_outage(v1::RemoveOutageRequest::default());
        "ListOutages", Staff, list_outages(v1::ListOutagesRequest {});
        "ListPeers", Users, list_peers(v1::ListPeersRequest {});
        "GetMesh", Users, get_mesh(v1::GetMeshRequest {});
        "GetTopology", Users, get_topology(v1::GetTopologyRequest {});
        "GetDeclaredTopology", Admins, get_declared_topology(v1::GetDeclaredTopologyRequest {});
    }
    "idc.v1.Administration" by AdministrationClient<_> {
        "ExportPeer", AdminsAndOperators, export_peer(v1::ExportPeerRequest {});
        "AddPeer", Admins, add_peer(v1::AddPeerRequest { domain: "delta".into(), ..Default::default() });
        "RemovePeer", Admins, remove_peer(v1::RemovePeerRequest { domain: "gamma".into() });
        "ListMembers", AdminsAndOperators, list_members(v1::ListMembersRequest {});
        "AddUser", Admins, add_user(v1::AddUserRequest::from(
            new_user("ann", Role::User, &UserKey::generate())
        ));
        "RenewUser", Admins, renew_user(v1::RenewUserRequest {
            name: "ann".into(),
            issue: Some(UserKey::generate().request(None).into()),
        });
        "RevokeUser", Admins, revoke_user(v1::RevokeUserRequest { name: "ann".into() });
        "ListUsers", AdminsAndOperators, list_users(v1::ListUsersRequest {});
        "ListKeys", AdminsAndOperators, list_keys(v1::ListKeysRequest {});
        "RenewKey", Admins, renew_key(v1::RenewKeyRequest { kind: signing(), valid: None });
        "RetireKey", Admins, retire_key(v1::RetireKeyRequest { kind: signing(), force: false });
    }
    "idc.v1.Console" by ConsoleClient<_> {
        "CreateLink", Users, create_link(v1::CreateLinkRequest {});
        "SetPassword", Users, set_password(v1::SetPasswordRequest::default());
    }
    "idc.v1.Monitoring" by MonitoringClient<_> {
        "GetStatus", Staff, get_status(v1::GetStatusRequest {});
    }
    "idc.v1.peer.Peering" by PeeringClient<_> {
        "Exchange", Peers, exchange(stream::pending());
    }
    "grpc.health.v1.Health" by HealthClient<_> {
        "Check", Anyone, check(HealthCheckRequest::default());
        "Watch", Anyone, watch(HealthCheckRequest::default());
    }
    "grpc.reflection.v1.ServerReflection"
    by reflection::server_reflection_client::ServerReflectionClient<_> {
        "ServerReflectionInfo", Anyone, server_reflection_info(stream::pending());
    }
    "grpc.reflection.v1alpha.ServerReflection"
    by old_reflection::server_reflection_client::ServerReflectionClient<_> {
        "ServerReflectionInfo", Anyone, server_reflection_info(stream::pending());
    }
}

fn ends() -> [Endpoint; 2] {
    ["alpha:n:host", "alpha:n:other"].map(|end| end.parse().unwrap())
}

fn circuit() -> Circuit {
    let [from, to] = ends();
    Circuit::new(from, to)
}

fn timing() -> Timing {
    Timing { end: Some(Moment::After(Seconds(7200))), ..Timing::lasting(Seconds(3600)) }
}

fn request() -> Option<v1::CircuitRequest> {
    let demand = Demand::Bandwidth(Bandwidth::from_gbps(1));
    Some(Request { circuit: circuit(), demand, timing: timing() }.into())
}

fn first_hour() -> Window {
    Window::new(Timestamp::EPOCH, Timestamp::EPOCH + Seconds(3600)).unwrap()
}

fn id() -> String {
    ReservationId::new(&"alpha".parse().unwrap(), [1; 10]).to_string()
}

fn signing() -> i32 {
    v1::KeyKind::Signing.into()
}

#[test]
fn every_method_of_every_service_has_a_rule() {
    let descriptors = [
        DESCRIPTOR_SET,
        tonic_health::pb::FILE_DESCRIPTOR_SET,
        reflection::FILE_DESCRIPTOR_SET,
        old_reflection::FILE_DESCRIPTOR_SET,
    ];
    let mut methods = BTreeSet::new();
    for file in descriptors.iter().flat_map(|set| FileDescriptorSet::decode(*set).unwrap().file) {
        for service in &file.service {
            let name = |method| format!("{}.{}/{method}", file.package(), service.name());
            methods.extend(service.method.iter().map(|method| name(method.name())));
        }
    }
    let ruled: BTreeSet<_> = RULES.iter().map(|(method, _)| method.to_string()).collect();
    let odd: Vec<_> = methods.symmetric_difference(&ruled).collect();
    assert!(odd.is_empty(), "these have no rule in this file, or no longer exist: {odd:?}");
}

#[tokio::test]
async fn each_caller_may_make_exactly_the_calls_that_the_rules_allow() {
    let mesh = Mesh::new();
    let alpha = mesh.start("alpha", &[("beta", &[])]);
    let mut callers = vec![(Caller::Peer, mesh.controller("beta"))];
    for role in Role::ALL {
        let profile = alpha.add_user(&format!("some-{role}"), role).await;
        callers.push((Caller::User(role), credentials(profile)));
    }
    for (caller, credentials) in callers {
        let channel = alpha.channel(Some(credentials));
        for &(method, rule) in RULES {
            let outcome = call(method, channel.clone()).await;
            let code = outcome.as_ref().err().map(|status| from_status(status).code);
            assert_ne!(code, Some(Code::Unavailable), "{caller:?}, {method}: {outcome:?}");
            let is_allowed = code != Some(Code::PermissionDenied);
            assert_eq!(is_allowed, rule.allows(caller), "{caller:?}, {method}: {outcome:?}");
        }
    }
}

#[tokio::test]
async fn a_revoked_admin_may_make_no_call_at_all() {
    let mesh = Mesh::new();
    let alpha = mesh.start("alpha", &[]);
    let channel = alpha.channel(Some(credentials(alpha.add_user("eve", Role::Admin).await)));
    alpha.admin.revoke_user("eve").await.unwrap();
    for (method, _) in RULES {
        let refusal = from_status(&call(method, channel.clone()).await.unwrap_err());
        assert_eq!(refusal.code, Code::PermissionDenied, "{method}: {refusal}");
    }
}
