//! What a home keeps of its users' requests: idempotency keys, in-doubt requests, and mirrors of records elsewhere.

use std::{cell::RefCell, collections::BTreeMap, rc::Rc, sync::Arc};

use idc_model::{Annotations, Code, DomainName, Error, ReservationId, State};
use idc_protocol::{
    Capability, Change, Contract, IdempotencyKey, InDoubtRequest, Phase, Record, StatusQuery,
    rpc::Rpc,
};

use crate::{
    context::Context,
    mesh::{
        Mesh,
        calls::{Failure, GRACE},
    },
    reservation::{fingerprint::reservation_id, table::Table},
    runtime::io::{Deadline, Io},
    token,
    transaction::{confirmations::Confirmer, revision::Revisions},
};

/// The side of a user's own domain, where another one coordinates.
pub struct Home {
    domain: DomainName,
    io: Rc<Io>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    revisions: Rc<Revisions>,
    confirmer: Rc<Confirmer>,
    pub in_doubt_requests: RefCell<BTreeMap<ReservationId, InDoubtRequest>>,
}

impl Home {
    pub fn new(
        context: &Context,
        revisions: &Rc<Revisions>,
        confirmer: &Rc<Confirmer>,
        in_doubt: Vec<InDoubtRequest>,
    ) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            revisions: revisions.clone(),
            confirmer: confirmer.clone(),
            in_doubt_requests: RefCell::new(
                in_doubt.into_iter().map(|request| (request.id.clone(), request)).collect(),
            ),
        })
    }

    /// Passes a user's command on a reservation to its coordinator.
    pub async fn ask_coordinator(
        &self,
        record: &Record,
        call: impl Rpc<Reply = Arc<Record>>,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        let id = &record.contract.id;
        let coordinator = record.contract.from.domain();
        self.mesh.settle().await;
        match self.mesh.call_with_retry(&coordinator, call, deadline, GRACE).await {
            Ok(answer) if answer.contract.id == *id => Ok(self.learn(&coordinator, answer).await),
            Err(Failure::Refused(error)) => Err(error),
            Err(Failure::Unsent) if record.lease().is_some() => Err(Error::new(
                Code::PeerUnavailable,
                format!("{coordinator}, which coordinates {id}, cannot be reached"),
            )),
            _ => Err(Error::new(
                Code::Unavailable,
                format!(
                    "{coordinator}, which coordinates {id}, did not answer: repeat the command"
                ),
            )),
        }
    }

    /// Whether that request was passed to its coordinator, with no outcome heard.
    pub fn is_in_doubt(&self, id: &ReservationId) -> bool {
        self.in_doubt_requests.borrow().contains_key(id)
    }

    /// What the same request gave before, unless that came to nothing.
    pub async fn earlier_request(
        &self,
        id: &ReservationId,
        fingerprint: u64,
    ) -> Result<Option<Arc<Record>>, Error> {
        let record = self.table.find(id).await;
        let in_doubt = self
            .in_doubt_requests
            .borrow()
            .get(id)
            .map(|in_doubt_request| in_doubt_request.fingerprint);
        if record
            .iter()
            .map(|record| record.contract.fingerprint)
            .chain(in_doubt)
            .any(|earlier| earlier != fingerprint)
        {
            return Err(Error::new(
                Code::Conflict,
                format!("that request id was used for {id}, which asked for something else"),
            ));
        }
        Ok(record.filter(|record| !record.has_lapsed()))
    }

    /// Ends once the in-doubt request is on disk, so that a crash cannot make a later refusal look certain.
    pub async fn mark_in_doubt(
        &self,
        id: &ReservationId,
        fingerprint: u64,
        annotations: Option<Arc<Annotations>>,
    ) {
        self.store_in_doubt(id, fingerprint, annotations);
        self.io.synced().await;
    }

    /// Keeps the annotations of a record that is dropped though it may have been booked, for when it is learnt again.
    pub fn keep_annotations(&self, record: &Record) {
        let Contract { id, fingerprint, .. } = &record.contract;
        if let Some(annotations) = record.private.annotations.clone().filter(|_| !id.is_draft()) {
            self.store_in_doubt(id, *fingerprint, Some(annotations));
        }
    }

    fn store_in_doubt(
        &self,
        id: &ReservationId,
        fingerprint: u64,
        annotations: Option<Arc<Annotations>>,
    ) {
        let in_doubt_request =
            InDoubtRequest { id: id.clone(), fingerprint, since: self.io.second(), annotations };
        self.in_doubt_requests.borrow_mut().insert(id.clone(), in_doubt_request.clone());
        self.io.write(Change::PutInDoubt(in_doubt_request));
    }

    pub fn clear_in_doubt(&self, id: &ReservationId) {
        if self.in_doubt_requests.borrow_mut().remove(id).is_some() {
            self.io.write(Change::DeleteInDoubt(id.clone()));
        }
    }

    /// The record to show for the coordinator's answer: this domain's own, unless a notification is late.
    pub async fn learn(&self, coordinator: &DomainName, record: Arc<Record>) -> Arc<Record> {
        // A domain on the path has a record of its own, and no use for a mirror.
        self.mirror(coordinator, record.clone(), false).await.ok();
        // A coordinator of this release says that a circuit is up only once every domain has confirmed it.
        if record.circuit.up && self.mesh.has(coordinator, Capability::Health) {
            self.confirmer.confirm(&StatusQuery::of(&record), &record.serving_domains());
        }
        let generation = |record: &Record| token::generation(record.token.as_ref());
        let is_current = |own: &Arc<Record>| {
            (own.attempt == record.attempt && own.state() == State::Cancelled)
                || (progress(own) >= progress(&record)
                    && (own.attempt > record.attempt || generation(own) >= generation(&record)))
        };
        match self.table.find(&record.contract.id).await {
            Some(own) if is_current(&own) => own,
            own => {
                let mut record = record;
                Arc::make_mut(&mut record).private.annotations =
                    own.and_then(|own| own.private.annotations.clone());
                record
            }
        }
    }

    /// Keeps a copy of the coordinator's record of a circuit that does not cross its home.
    ///
    /// Copies that come `in_order` replace ones that have come as far; a reply may have been overtaken.
    pub async fn mirror(
        &self,
        caller: &DomainName,
        record: Arc<Record>,
        in_order: bool,
    ) -> Result<(), Error> {
        let id = &record.contract.id;
        let refusal = || {
            Err(Error::new(
                Code::PermissionDenied,
                format!("{caller} keeps no record of {id} for {}", self.domain),
            ))
        };
        let is_ours = *record.contract.owner.domain() == self.domain && id.is_from(&self.domain);
        if !is_ours
            || !record.is_coordinated_by(caller)
            || record.crosses(&self.domain)
            || !record.is_shown()
        {
            return refusal();
        }
        let known = self.table.find(id).await;
        // A restored coordinator sends again what it sent before the circuit moved onto this domain.
        if known.as_ref().is_some_and(|known| {
            known.attempt == record.attempt && known.revision.version > record.revision.version
        }) {
            return Ok(());
        }
        // An earlier attempt that crossed this domain is still to be withdrawn.
        if self.table.live(id).is_some_and(|live| live.crosses(&self.domain)) {
            return Err(Error::new(
                Code::Conflict,
                format!("{} still holds an earlier attempt at {id}", self.domain),
            ));
        }
        if let Some(known) = &known {
            if !known.is_coordinated_by(caller) {
                return refusal();
            }
            let is_level = progress(&record) == progress(known);
            if progress(&record) < progress(known)
                || (is_level && (!in_order || known.is_finished()))
                || (known.state() == State::Cancelled
                    && known.attempt == record.attempt
                    && !record.is_finished())
            {
                return Ok(());
            }
        }
        let phase = record.phase.clone();
        self.revisions.adopt(Arc::unwrap_or_clone(record), phase, known.as_deref());
        Ok(())
    }

    /// Passes on a change. A refusal is certain only while no earlier attempt is in doubt.
    pub async fn ask_for_change(
        &self,
        record: &Record,
        domain: &DomainName,
        call: impl Rpc<Reply = Arc<Record>>,
        idempotency_key: IdempotencyKey,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        let Contract { id, owner, .. } = &record.contract;
        // Each change is in doubt by itself, which the outcome of another does not settle.
        let in_doubt_request =
            reservation_id(owner, &format!("{id} {}", idempotency_key.key)).draft();
        let was_in_doubt = self.is_in_doubt(&in_doubt_request);
        self.mark_in_doubt(&in_doubt_request, idempotency_key.fingerprint, None).await;
        let (answer, was_lost) =
            self.mesh.call_with_retry_and_tell(domain, call, deadline, GRACE).await;
        let is_certain = |error: &Error| match error.code {
            Code::Unavailable => false,
            // These can come from a domain that has not looked for the earlier attempt.
            Code::Overloaded | Code::PeerUnavailable | Code::PermissionDenied => {
                !was_in_doubt && !was_lost
            }
            _ => true,
        };
        let changed = match answer {
            Ok(answer) if answer.contract.id == *id => {
                Ok(self.learn(&record.contract.from.domain(), answer).await)
            }
            Err(Failure::Refused(error)) if is_certain(&error) => Err(error),
            Err(Failure::Unsent) if !was_in_doubt => Err(Error::new(
                Code::PeerUnavailable,
                format!("{domain}, which a change to {id} needs, cannot be reached"),
            )),
            _ => {
                let message =
                    format!("{domain} did not say whether {id} has changed: repeat the request");
                return Err(Error::new(Code::Unavailable, message));
            }
        };
        self.clear_in_doubt(&in_doubt_request);
        changed
    }
}

/// Orders the records of one reservation by how far they have come.
fn progress(record: &Record) -> (u64, u64, u8, u64) {
    let phase = match record.phase {
        Phase::Freezing { .. } | Phase::Frozen { .. } => 0,
        Phase::Committed => 1,
        Phase::Finished { .. } => 2,
    };
    (record.attempt, record.revision.version, phase, record.circuit.serial)
}
