//! The gRPC services on the controller's port.

mod administration;
mod caller;
mod console;
mod controller;

mod monitoring;
mod sizes;
mod streams;

use std::sync::Arc;

use idc_console::Console;
use idc_proto::{
    DESCRIPTOR_SET, LARGEST_FRAME,
    v1::{
        administration_server::AdministrationServer,
        console_server::ConsoleServer,
        controller_server::{ControllerServer, SERVICE_NAME},
        monitoring_server::MonitoringServer,
        peer::peering_server::PeeringServer,
    },
};
use tonic::service::Routes;
use tonic_health::{
    ServingStatus,
    server::{HealthReporter, health_reporter},
};

use self::sizes::{BySize, LARGEST_REQUEST, LARGEST_UPLOAD};
pub(crate) use self::streams::export;
use crate::{console::ConsoleBackend, monitor::Inspector, peers::PeeringService};

/// The client API, the peer protocol, health and reflection.
pub(crate) async fn routes(
    inspector: Inspector,
    backend: ConsoleBackend,
    console: Option<Arc<Console>>,
    peering: PeeringService,
) -> (Routes, HealthReporter) {
    let Inspector { handle, switches, .. } = inspector.clone();
    let (reporter, health) = health_reporter();
    set_health(&reporter, true).await;
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(DESCRIPTOR_SET)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let admins = AdministrationServer::new(administration::AdministrationService(handle.clone()));
    let clients = ControllerServer::new(controller::ControllerService::new(handle, switches));
    let [small, large] = [LARGEST_REQUEST, LARGEST_UPLOAD]
        .map(|size| clients.clone().max_decoding_message_size(size));
    let routes = Routes::new(BySize { small, large })
        .add_service(admins.max_decoding_message_size(LARGEST_REQUEST))
        .add_service(
            MonitoringServer::new(monitoring::MonitoringService(inspector))
                .max_decoding_message_size(LARGEST_REQUEST),
        )
        .add_service(
            ConsoleServer::new(console::ConsoleService { backend, console })
                .max_decoding_message_size(LARGEST_REQUEST),
        )
        .add_service(PeeringServer::new(peering).max_decoding_message_size(LARGEST_FRAME))
        .add_service(health)
        .add_service(reflection().build_v1().expect("the descriptors are compiled in"))
        // Python's and older tools' reflection clients know only this version.
        .add_service(reflection().build_v1alpha().expect("the descriptors are compiled in"));
    (routes.prepare(), reporter)
}

/// Sets the health of the whole server, which has the empty name, and of the client API.
pub(crate) async fn set_health(reporter: &HealthReporter, serving: bool) {
    let status = if serving { ServingStatus::Serving } else { ServingStatus::NotServing };
    for service in ["", SERVICE_NAME] {
        reporter.set_service_status(service, status).await;
    }
}
