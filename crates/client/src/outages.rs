//! The calls about what is out of service.

use idc_model::{Error, Impact, Outage, OutageRequest};
use idc_proto::v1;

use crate::{Client, client::call};

impl Client {
    /// Plans an outage or reports a failure, and returns once the reservations that it bears on are replanned.
    pub async fn add_outage(&self, request: OutageRequest) -> Result<Impact, Error> {
        call!(Never, self.add_outage(v1::AddOutageRequest::from(request)))
    }

    /// Removes an outage by its id, or by its place if that has a failure or only one outage.
    pub async fn remove_outage(&self, name: &str) -> Result<Impact, Error> {
        let request = v1::RemoveOutageRequest { name: name.into(), failure_only: false };
        call!(Never, self.remove_outage(request))
    }

    /// Ends the failure with that id, or at that place. It never removes a planned outage.
    pub async fn repair_outage(&self, name: &str) -> Result<Impact, Error> {
        let request = v1::RemoveOutageRequest { name: name.into(), failure_only: true };
        call!(Never, self.remove_outage(request))
    }

    /// What is, or will be, out of service.
    pub async fn outages(&self) -> Result<Vec<Outage>, Error> {
        call!(self.list_outages(v1::ListOutagesRequest {}))
    }
}
