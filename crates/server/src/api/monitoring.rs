//! The call that says how the controller is doing.

use idc_core::Command;
use idc_proto::{
    to_status,
    v1::{self, monitoring_server::Monitoring},
};
use tonic::{Request, Response};

use super::caller::{Reply, open};
use crate::monitor::Inspector;

pub(super) struct MonitoringService(pub Inspector);

#[tonic::async_trait]
impl Monitoring for MonitoringService {
    async fn get_status(&self, request: Request<v1::GetStatusRequest>) -> Reply<v1::Status> {
        let (_, identity, _) = open::<_, Command>(request)?;
        Ok(Response::new(self.0.status(identity).await.map_err(to_status)?.into()))
    }
}
