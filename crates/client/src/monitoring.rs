//! The call that says how a controller is doing.

use idc_model::{Error, Status};
use idc_proto::v1::{self, monitoring_client::MonitoringClient};

use crate::{
    Client,
    client::{LARGEST_RESPONSE, Repeat},
};

impl Client {
    /// What is wrong in the domain, if anything. It is for operators, engineers and admins.
    pub async fn status(&self) -> Result<Status, Error> {
        let send = |channel, request| async move {
            let mut stub =
                MonitoringClient::new(channel).max_decoding_message_size(LARGEST_RESPONSE);
            stub.get_status(request).await
        };
        self.connection.read(self.send(Repeat::Safe, v1::GetStatusRequest {}, send).await?)
    }
}
