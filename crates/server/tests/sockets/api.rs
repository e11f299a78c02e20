//! The services that a client sees.

use futures_util::stream;
use idc_model::{
    Bandwidth, Circuit, Code, Demand, Endpoint, Moment, PairsRequest, Request, Seconds, State,
    Terms, Timing,
};
use idc_proto::v1::{self, controller_client::ControllerClient};
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};
use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
    server_reflection_request::MessageRequest, server_reflection_response::MessageResponse,
};

use crate::harness::{Mesh, eventually};

const HOUR: Seconds = Seconds(3600);

fn host(domain: &str) -> Endpoint {
    format!("{domain}:n:host").parse().unwrap()
}

fn request(gigabits: u64) -> Request {
    Request {
        circuit: Circuit::new(host("alpha"), host("gamma")),
        demand: Demand::Bandwidth(Bandwidth::from_gbps(gigabits)),
        timing: Timing { start: Some(Moment::After(HOUR)), ..Timing::lasting(HOUR) },
    }
}

#[tokio::test]
async fn health_is_serving_until_the_controller_stops() {
    let mesh = Mesh::new();
    let alpha = mesh.start("alpha", &[]);
    let mut health = HealthClient::new(alpha.admin_channel());
    let api = HealthCheckRequest { service: "idc.v1.Controller".to_owned() };
    assert_eq!(health.check(api).await.unwrap().into_inner().status(), ServingStatus::Serving);

    let mut changes = health.watch(HealthCheckRequest::default()).await.unwrap().into_inner();
    assert_eq!(changes.message().await.unwrap().unwrap().status(), ServingStatus::Serving);
    let stopping = tokio::task::spawn_blocking(|| drop(alpha));
    assert_eq!(changes.message().await.unwrap().unwrap().status(), ServingStatus::NotServing);
    stopping.await.unwrap();
}

#[tokio::test]
async fn reflection_lists_and_describes_the_services() {
    let mesh = Mesh::new();
    let alpha = mesh.start("alpha", &[]);
    let questions = [
        MessageRequest::ListServices(String::new()),
        MessageRequest::FileContainingSymbol("idc.v1.Controller.Reserve".to_owned()),
    ];
    let questions = questions
        .map(|each| ServerReflectionRequest { host: String::new(), message_request: Some(each) });
    let mut client = ServerReflectionClient::new(alpha.admin_channel());
    let mut answers =
        client.server_reflection_info(stream::iter(questions)).await.unwrap().into_inner();
    let mut next = async || answers.message().await.unwrap().unwrap().message_response.unwrap();

    let MessageResponse::ListServicesResponse(list) = next().await else { panic!("not a list") };
    for name in ["idc.v1.Controller", "idc.v1.peer.Peering", "grpc.health.v1.Health"] {
        assert!(list.service.iter().any(|service| service.name == name), "{name}");
    }
    assert!(matches!(next().await, MessageResponse::FileDescriptorResponse(_)));
}

#[tokio::test]
async fn a_bad_or_oversized_request_is_refused() {
    let mesh = Mesh::new();
    let alpha = mesh.start("alpha", &[]);
    let mut client = ControllerClient::new(alpha.admin_channel());
    let empty = client.reserve(v1::ReserveRequest::default()).await.unwrap_err();
    assert_eq!(
        (empty.code(), empty.message()),
        (tonic::Code::InvalidArgument, "request is required")
    );
    let huge = client.cancel(v1::CancelRequest { id: "a".repeat(2 << 20) }).await.unwrap_err();
    assert_eq!(huge.code(), tonic::Code::OutOfRange, "{huge}");
}

#[tokio::test]
async fn a_booking_across_three_domains_and_its_history_outlive_a_restart() {
    let mesh = Mesh::new();
    let chain = mesh.start_chain().await;
    let position = chain[0].admin.watch(None, None).await.unwrap().position();
    let booked = chain[0].admin.reserve(request(6), Terms::default()).await.unwrap();
    assert_eq!((booked.state, booked.path.hops.len()), (State::Reserved, 6));
    drop(chain);

    let [alpha, beta, _gamma] = mesh.start_chain().await;
    assert_eq!(beta.admin.show(&booked.id).await.unwrap().state, State::Reserved);
    let second = alpha.admin.reserve(request(6), Terms::default()).await;
    assert_eq!(second.unwrap_err().code, Code::NoPath);

    let mut watch = alpha.admin.watch(Some(&booked.id), Some(position)).await.unwrap();
    while watch.next().await.unwrap().state != State::Reserved {}
    alpha.admin.cancel(&booked.id).await.unwrap();
    assert_eq!(watch.next().await.unwrap().state, State::Cancelled);
}

#[tokio::test]
async fn a_user_has_128_streams_and_gets_one_back_by_closing_it() {
    let mesh = Mesh::new();
    let alpha = mesh.start("alpha", &[]);
    let mut watches = Vec::new();
    for _ in 0..128 {
        watches.push(alpha.admin.watch(None, None).await.unwrap());
    }
    let refusal = alpha.admin.watch(None, None).await.err().unwrap();
    assert_eq!(refusal.code, Code::Overloaded);
    watches.pop();
    eventually(async || alpha.admin.watch(None, None).await.ok()).await;
}

#[tokio::test]
async fn a_stop_ends_an_open_watch() {
    let mesh = Mesh::new();
    let alpha = mesh.start("alpha", &[]);
    let mut client = ControllerClient::new(alpha.admin_channel());
    let request = v1::WatchReservationsRequest::default();
    let mut changes = client.watch_reservations(request).await.unwrap().into_inner();
    assert!(changes.message().await.unwrap().is_some());
    let stopping = tokio::task::spawn_blocking(|| drop(alpha));
    assert_eq!(changes.message().await.unwrap_err().message(), "the controller is stopping");
    stopping.await.unwrap();
}

#[tokio::test]
async fn each_pair_comes_with_progress_and_one_that_fails_leaves_the_others() {
    let mesh = Mesh::new();
    let [alpha, beta, gamma] = mesh.start_chain().await;
    drop(gamma);
    beta.peer("gamma", |peer| !peer.connected).await;

    let timing = Timing { end: Some(Moment::After(Seconds(86_400))), ..Timing::lasting(HOUR) };
    let endpoints = ["alpha", "gamma", "beta"].map(host).into();
    let request = PairsRequest::new(endpoints, Bandwidth::from_gbps(1), timing);
    let mut pairs = alpha.admin.pair_slots(request).await.unwrap();
    let mut seen = Vec::new();
    while let Some(pair) = pairs.next().await.unwrap() {
        let slots = pair.slots.map(|slots| slots.len()).map_err(|error| error.code);
        seen.push((pair.done, pair.total, slots));
    }
    let down = Err(Code::PeerUnavailable);
    assert_eq!(seen, [(1, 3, down), (2, 3, Ok(1)), (3, 3, down)]);
}
