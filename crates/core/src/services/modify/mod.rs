//! Modifying: the next version is frozen and committed as a draft, beside the one that serves.
//!
//! A draft is a record of its own that no user sees, and holds only what it needs beyond the old
//! version. Once it is committed everywhere, the coordinator's adopting it is the decision.

pub mod amend;

use std::{rc::Rc, sync::Arc};

use idc_model::{Amendment, Bandwidth, Code, DomainName, Edit, Error, Window};
use idc_protocol::{Contract, Modify, Record};

use crate::{
    context::Context,
    mesh::{
        Mesh,
        authorization::{Authorizations, VerifiedAuthorization},
    },
    pce::Pce,
    reservation::table::Table,
    runtime::io::{Deadline, Io},
    segment::local::{LocalSegment, conceal::Concealer, switches::Switches},
    services::{annotations::Annotator, modify::amend::Amending},
    transaction::{
        Transaction, confirmations::Confirmer, coordinator::Coordinator, home::Home,
        outbox::Outbox, revision::Revisions,
    },
};

/// Changes the bandwidth and the window of reservations.
pub struct Modifications {
    domain: DomainName,
    io: Rc<Io>,
    mesh: Rc<Mesh>,
    authorizations: Rc<Authorizations>,
    table: Rc<Table>,
    concealer: Rc<Concealer>,
    switches: Rc<Switches>,
    pce: Rc<Pce>,
    outbox: Rc<Outbox>,
    confirmer: Rc<Confirmer>,
    revisions: Rc<Revisions>,
    home: Rc<Home>,
    coordinator: Rc<Coordinator>,
    annotator: Rc<Annotator>,
}

impl Modifications {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
        pce: &Rc<Pce>,
        transaction: &Transaction,
        annotator: &Rc<Annotator>,
    ) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            mesh: context.mesh.clone(),
            authorizations: context.authorizations.clone(),
            table: context.table.clone(),
            concealer: local.concealer.clone(),
            switches: local.switches.clone(),
            pce: pce.clone(),
            outbox: transaction.outbox.clone(),
            confirmer: transaction.confirmer.clone(),
            revisions: transaction.revisions.clone(),
            home: transaction.home.clone(),
            coordinator: transaction.coordinator.clone(),
            annotator: annotator.clone(),
        })
    }

    /// Makes a user's change. Its labels come last, since only its other part can fail.
    pub async fn change(
        &self,
        record: Arc<Record>,
        order: Modify,
        edit: &Edit,
        deadline: Deadline,
        is_own_user: bool,
    ) -> Result<Arc<Record>, Error> {
        let key = order.idempotency_key;
        let guard = self.annotator.begin_change(&record, edit, key).await?;
        let mut changed = record.clone();
        if order.amendment != Amendment::default() || edit.labels.is_empty() {
            changed = Box::pin(self.ask_modify(&record, order, deadline, is_own_user)).await?;
        }
        match guard.filter(|_| !edit.labels.is_empty()) {
            Some(guard) => Ok(self
                .annotator
                .relabel(&guard, &record.contract.id, edit, key)?
                .unwrap_or(changed)),
            None => Ok(changed),
        }
    }

    /// Takes a change to the home, which signs for its user, and from there to the coordinator.
    pub async fn ask_modify(
        &self,
        record: &Record,
        mut order: Modify,
        deadline: Deadline,
        is_own_user: bool,
    ) -> Result<Arc<Record>, Error> {
        let home = record.contract.owner.domain();
        let coordinator = record.contract.from.domain();
        let idempotency_key = order.idempotency_key;
        self.mesh.settle().await;
        if *home != self.domain {
            return self.home.ask_for_change(record, home, order, idempotency_key, deadline).await;
        }
        let authorization = self.authorizations.issue_for_draft(
            &record.contract,
            order.amendment.bandwidth,
            Window::ALWAYS,
            is_own_user,
        );
        if coordinator == self.domain {
            return self.modify(&authorization, &order, deadline).await;
        }
        order.authorization = Some(self.authorizations.signed(&authorization));
        self.home.ask_for_change(record, &coordinator, order, idempotency_key, deadline).await
    }

    pub async fn serve_modify(
        &self,
        caller: &DomainName,
        order: Modify,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        let record = self.table.find_for(caller, &order.id).await?;
        let contract = &record.contract;
        let changed = match &order.authorization {
            None if *contract.owner.domain() == self.domain => {
                self.change(record.clone(), order, &Edit::default(), deadline, false).await
            }
            Some(authorization)
                if record.is_coordinated_by(&self.domain) && authorization.signer == *caller =>
            {
                let authorization = self.authorizations.accept(authorization)?;
                authorization.check_contract(&Contract {
                    id: contract.id.draft(),
                    bandwidth: Bandwidth::ZERO,
                    ..contract.clone()
                })?;
                self.mesh.settle().await;
                self.modify(&authorization, &order, deadline).await
            }
            _ => Err(Error::new(
                Code::PermissionDenied,
                format!(
                    "a change to {} goes to its home, and from there to its coordinator",
                    contract.id
                ),
            )),
        };
        Ok(self.concealer.conceal_record(changed?))
    }

    /// Changes a reservation that this domain coordinates.
    async fn modify(
        &self,
        authorization: &VerifiedAuthorization,
        order: &Modify,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        let id = &order.id;
        let draft = order.id.draft();
        let guard = self.table.locks.lock(id).await;
        let record = self.table.find_for(&self.domain, id).await?;
        if !record.has_had(order.idempotency_key)? {
            record.check_changeable()?;
            let Contract { bandwidth, window, .. } = record.contract;
            let target = order.amendment.resolve(bandwidth, window, self.io.second())?;
            if target.0 != bandwidth && record.contract.service.wavelengths().is_some() {
                return Err(Error::invalid(format!(
                    "{id} has the bandwidth of its wavelengths: only its start and end can change"
                )));
            }
            let (bandwidth, window) = target;
            let amending =
                Amending { modifications: self, authorization, record: &record, bandwidth, window };
            if let Err(error) = amending.run(&guard, order.idempotency_key, deadline).await {
                self.outbox.acknowledged(&draft, deadline).await;
                self.table.find_for(&self.domain, id).await?.check_changeable()?;
                return Err(Error {
                    message: error.message.replace(draft.as_str(), id.as_str()),
                    ..error
                });
            }
        }
        // A switch that refuses is tried again later, and shows as the reservation's problem.
        self.switches.switched(id, deadline).await.ok();
        self.outbox.acknowledged(id, deadline).await;
        self.confirmer.confirmed(id, deadline).await;
        self.table.find_for(&self.domain, id).await
    }
}
