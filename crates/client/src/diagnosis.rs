//! The calls that say whether a circuit works.

use idc_model::{Details, Diagnosis, Error, ReservationId};
use idc_proto::v1;

use crate::{Client, client::call};

impl Client {
    /// A reservation's constraints, traffic and latest events.
    pub async fn details(&self, id: &ReservationId) -> Result<Details, Error> {
        call!(self.get_details(v1::GetDetailsRequest { id: id.to_string() }))
    }

    /// Asks every domain of a circuit whether it works. With `probe`, its OpenFlow switches pass test frames too.
    pub async fn diagnose(&self, id: &ReservationId, probe: bool) -> Result<Diagnosis, Error> {
        call!(self.diagnose(v1::DiagnoseRequest { id: id.to_string(), probe }))
    }
}
