//! A request to book, at its coordinator.

use idc_model::{Attributes, Bandwidth, Request, ReservationId, Seconds, Terms, Window};
use idc_protocol::{Contract, Instant};

use crate::{mesh::authorization::VerifiedAuthorization, pce::route::blank_contract};

/// A request to book.
pub struct Order<'a> {
    pub authorization: &'a VerifiedAuthorization,
    pub request: &'a Request,
    pub terms: &'a Terms,
    pub attributes: &'a Attributes,
    /// The lease of a freeze; none to commit at once.
    pub hold: Option<Seconds>,
    /// Whether the freeze is shown to no user yet.
    pub is_tentative: bool,
    pub fingerprint: u64,
}

impl Order<'_> {
    /// What it comes to with that bandwidth and window.
    pub fn contract(
        &self,
        id: &ReservationId,
        extent: (Bandwidth, Window),
        created: Instant,
    ) -> Contract {
        Contract {
            manual: self.terms.manual,
            description: self.terms.description.trim().to_owned(),
            attributes: self.attributes.clone(),
            fingerprint: self.fingerprint,
            ..blank_contract(self.authorization, id.clone(), extent, created)
        }
    }
}
