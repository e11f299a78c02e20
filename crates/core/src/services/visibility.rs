//! Which reservations a user may see.

use std::{rc::Rc, sync::Arc};

use idc_model::{Code, DomainName, Error, Identity, PortName, ReservationId, Role, User};
use idc_protocol::Record;

use crate::{
    context::Context,
    reservation::table::Table,
    segment::local::{LocalSegment, ledger::Ledger},
};

/// Decides which reservations a user may see.
pub struct Visibility {
    domain: DomainName,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
}

impl Visibility {
    pub fn new(context: &Context, local: &LocalSegment) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            table: context.table.clone(),
            ledger: local.ledger.clone(),
        })
    }

    /// Whether the caller may see a reservation, and so do with it what [`idc_protocol::permit`] allows.
    pub fn may_see(&self, caller: &Identity, owner: &User, ends: [&PortName; 2]) -> bool {
        let is_at_site = |end| {
            let network = self.ledger.network();
            network
                .outer_port(end)
                .is_some_and(|port| port.site.is_some() && port.site == caller.site)
        };
        match caller.role {
            Role::Admin | Role::Engineer | Role::Operator => true,
            Role::SiteAdmin => caller.user == *owner || ends.into_iter().any(is_at_site),
            Role::User => caller.user == *owner,
        }
    }

    pub fn is_visible(&self, caller: &Identity, record: &Record) -> bool {
        record.is_shown()
            && self.may_see(
                caller,
                &record.contract.owner,
                [&record.contract.from, &record.contract.to],
            )
    }

    /// The record, if the caller may see it.
    pub async fn look_up(
        &self,
        caller: &Identity,
        id: &ReservationId,
    ) -> Result<Arc<Record>, Error> {
        self.table.find(id).await.filter(|record| self.is_visible(caller, record)).ok_or_else(
            || {
                Error::new(
                    Code::NotFound,
                    format!("{} has no reservation {id} that {} may see", self.domain, caller.user),
                )
            },
        )
    }
}
