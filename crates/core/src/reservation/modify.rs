//! Modifying: the next version is frozen and committed as a draft, beside the one that serves.
//!
//! A draft is a record of its own that no user sees, and holds only what it needs beyond the old
//! version. Once it is committed everywhere, the coordinator's adopting it is the decision.

use std::sync::Arc;

use idc_model::{Bandwidth, Code, DomainName, Error, Window};

use super::{Part, amend::Amending};
use crate::{
    Call, Contract, IdempotencyKey, Modify, Phase, Record, Reply,
    controller::Core,
    io::Deadline,
    mesh::calls::Failure,
    request::{authorization::VerifiedAuthorization, fingerprint::reservation_id},
    search::GRACE,
};

/// How many changes a reservation remembers, to know their repeats.
const MAX_IDEMPOTENCY_KEYS: usize = 32;

impl Record {
    /// Whether that change has been made already.
    pub(super) fn has_had(&self, change: IdempotencyKey) -> Result<bool, Error> {
        match self.revision.idempotency_keys.iter().find(|earlier| earlier.key == change.key) {
            Some(earlier) if *earlier != change => Err(Error::new(
                Code::Conflict,
                format!("that request id was used for another change to {}", self.contract.id),
            )),
            earlier => Ok(earlier.is_some()),
        }
    }

    pub(super) fn remember(&mut self, change: IdempotencyKey) {
        let idempotency_keys = &mut self.revision.idempotency_keys;
        idempotency_keys.drain(..idempotency_keys.len().saturating_sub(MAX_IDEMPOTENCY_KEYS - 1));
        idempotency_keys.push(change);
    }

    /// Refuses to change a record that is not committed.
    pub(super) fn check_changeable(&self) -> Result<(), Error> {
        let id = &self.contract.id;
        let state = self.state();
        let refusal =
            || format!("{id} is {state}, and only one that is reserved or active can change");
        (self.phase == Phase::Committed)
            .then_some(())
            .ok_or_else(|| Error::new(Code::Conflict, refusal()))
    }
}

impl Core {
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
        self.settle().await;
        if *home != self.domain {
            return self
                .ask_for_change(
                    record,
                    home,
                    (Call::Modify(Box::new(order)), idempotency_key),
                    deadline,
                )
                .await;
        }
        let authorization = self.issue_for_draft(
            &record.contract,
            (order.amendment.bandwidth, Window::ALWAYS),
            is_own_user,
        );
        if coordinator == self.domain {
            return self.modify(&authorization, &order, deadline).await;
        }
        order.authorization = Some(self.signed(&authorization));
        self.ask_for_change(
            record,
            &coordinator,
            (Call::Modify(Box::new(order)), idempotency_key),
            deadline,
        )
        .await
    }

    /// Passes on a change. A refusal is certain only while no earlier try is in doubt.
    pub(super) async fn ask_for_change(
        &self,
        record: &Record,
        domain: &DomainName,
        (call, idempotency_key): (Call, IdempotencyKey),
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        let Contract { id, owner, .. } = &record.contract;
        // Each change has a doubt of its own, which the outcome of another does not settle.
        let in_doubt_request =
            reservation_id(owner, &format!("{id} {}", idempotency_key.key)).draft();
        let was_in_doubt = self.reservations.is_in_doubt(&in_doubt_request);
        self.mark_in_doubt(&in_doubt_request, idempotency_key.fingerprint).await;
        let (answer, was_lost) = self.call_with_retry_and_tell(domain, call, deadline, GRACE).await;
        let is_certain = |error: &Error| match error.code {
            Code::Unavailable => false,
            // These can come from a domain that has not looked for the earlier try.
            Code::Overloaded | Code::PeerUnavailable | Code::PermissionDenied => {
                !was_in_doubt && !was_lost
            }
            _ => true,
        };
        let changed = match answer {
            Ok(Reply::Record(answer)) if answer.contract.id == *id => {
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

    pub async fn serve_modify(
        &self,
        caller: &DomainName,
        order: Modify,
        deadline: Deadline,
    ) -> Result<Reply, Error> {
        let record = self.find_for(caller, &order.id).await?;
        let contract = &record.contract;
        let changed = match &order.authorization {
            None if *contract.owner.domain() == self.domain => {
                self.ask_modify(&record, order, deadline, false).await
            }
            Some(authorization)
                if record.is_coordinated_by(&self.domain) && authorization.signer == *caller =>
            {
                let authorization = self.accept(authorization)?;
                authorization.check_contract(&Contract {
                    id: contract.id.draft(),
                    bandwidth: Bandwidth::ZERO,
                    ..contract.clone()
                })?;
                self.settle().await;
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
        Ok(Reply::Record(self.conceal_record(changed?)))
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
        let _guard = self.reservations.locks.lock(id).await;
        let record = self.find_for(&self.domain, id).await?;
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
                Amending { core: self, authorization, record: &record, bandwidth, window };
            if let Err(error) = amending.run(order.idempotency_key, deadline).await {
                self.told(&draft, deadline).await;
                self.find_for(&self.domain, id).await?.check_changeable()?;
                return Err(Error {
                    message: error.message.replace(draft.as_str(), id.as_str()),
                    ..error
                });
            }
        }
        // A switch that refuses is tried again later, and shows as the reservation's problem.
        self.switched(id, deadline).await.ok();
        self.told(id, deadline).await;
        self.find_for(&self.domain, id).await
    }

    /// Freezes `parts` as the draft of a record's next version.
    ///
    /// Once it is committed, the caller must decide on it before awaiting anything, so that the two are one write.
    pub async fn freeze_draft(
        &self,
        authorization: &VerifiedAuthorization,
        record: &Record,
        parts: impl AsyncFn(bool) -> Result<Vec<Part>, Error>,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        // Each domain must have the version that this one builds on.
        self.told(&record.contract.id, deadline).await;
        let based = async |has_failed| {
            let mut parts = parts(has_failed).await?;
            parts.iter_mut().for_each(|part| part.freeze.base = record.revision.version);
            Ok(parts)
        };
        self.keep_freezing(authorization, &record.contract.id.draft(), deadline, based).await
    }
}
