//! Committing: every domain books what it holds, and then the coordinator does.
//!
//! The coordinator's own record is the decision. Until that says committed, a lease that runs out
//! or a restart undoes the commit in every domain (presumed abort).

use std::sync::Arc;

use idc_model::{Code, DomainName, Error, ReservationId};
use idc_protocol::{
    Ending, Record,
    rpc::{AskCommit, AskCommitMember},
};

use crate::{
    reservation::state::Event,
    runtime::{io::Deadline, sync::KeyedGuard},
    transaction::{
        coordinator::Coordinator,
        ending::{expired, outcome},
        transport::Transport,
    },
};

impl Coordinator {
    /// Has the coordinator commit a freeze, for a user of this domain.
    pub async fn ask_commit(
        &self,
        record: Arc<Record>,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        let id = &record.contract.id;
        let coordinator = record.contract.from.domain();
        if record.is_finished() {
            outcome(record)
        } else if coordinator == self.domain {
            let guard = self.table.locks.lock(id).await;
            self.commit(&guard, self.table.find(id).await.ok_or_else(|| expired(id))?, deadline)
                .await
        } else {
            self.home.ask_coordinator(&record, AskCommit(id.clone()), deadline).await
        }
    }

    pub async fn serve_ask_commit(
        &self,
        caller: &DomainName,
        id: &ReservationId,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        let record = self
            .table
            .find(id)
            .await
            .filter(|record| record.is_coordinated_by(&self.domain) && record.concerns(caller));
        let record = self.ask_commit(record.ok_or_else(|| expired(id))?, deadline).await?;
        Ok(self.concealer.conceal_record(record))
    }

    /// Commits a member of one of the caller's groups, which pre-empts nobody until the group is booked.
    pub async fn serve_commit_member(
        &self,
        caller: &DomainName,
        id: &ReservationId,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        let guard = self.table.locks.lock(id).await;
        let record = self.table.find(id).await.filter(|record| {
            record.is_coordinated_by(&self.domain) && record.contract.owner.domain() == caller
        });
        let record =
            self.commit_unannounced(&guard, record.ok_or_else(|| expired(id))?, deadline).await?;
        Ok(self.concealer.conceal_record(record))
    }

    /// Commits a member of a group, and says whether its victims wait for [`Self::decide_member`].
    pub async fn ask_commit_member(
        &self,
        record: Arc<Record>,
        deadline: Deadline,
    ) -> Result<bool, Error> {
        let id = &record.contract.id;
        if record.contract.service.resilience.priority > 0 && !record.is_finished() {
            let committed = if record.is_coordinated_by(&self.domain) {
                self.serve_commit_member(&self.domain, id, deadline).await.map(drop)
            } else {
                let call = AskCommitMember(id.clone());
                self.home.ask_coordinator(&record, call, deadline).await.map(drop)
            };
            // An earlier release does not know the call, and pre-empts as it commits.
            if !committed.as_ref().is_err_and(|error| error.code == Code::InvalidArgument) {
                return committed.map(|()| true);
            }
        }
        self.ask_commit(record, deadline).await.map(|_| false)
    }

    /// Commits a freeze that this domain coordinates.
    pub async fn commit(
        &self,
        guard: &KeyedGuard<'_>,
        record: Arc<Record>,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        let was_frozen = record.lease().is_some();
        let booked = self.commit_unannounced(guard, record, deadline).await?;
        let id = &booked.contract.id;
        if !was_frozen || booked.contract.service.resilience.priority == 0 || id.is_draft() {
            return Ok(booked);
        }
        self.preemption.announce_decision(&booked);
        self.preemption.await_preemption(&booked, deadline).await;
        Ok(self.table.standing(id, booked.attempt).unwrap_or(booked))
    }

    /// Commits a freeze, and does not yet cancel its victims.
    async fn commit_unannounced(
        &self,
        guard: &KeyedGuard<'_>,
        record: Arc<Record>,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        debug_assert!(guard.is_for(&record.contract.id));
        if record.lease().is_none() {
            return outcome(record);
        }
        let id = &record.contract.id;
        let confirmed = match self.providers.await_all(&record, deadline).await {
            // The freeze stands, and the commit may be repeated.
            Err(error) if error.code == Code::PeerUnavailable && record.is_shown() => {
                return Err(error);
            }
            Err(error) => Err(error),
            Ok(()) => {
                let timeout =
                    deadline.min(self.io.after(self.mesh.call_timeout(record.domains().len())));
                if Transport::of_freeze(&record) == Transport::Chain {
                    self.participant.commit_onward(&record, timeout).await
                } else {
                    self.complete(&record, None, false, timeout).await
                }
            }
        };
        let is_standing = self.table.standing(id, record.attempt).is_some();
        let error = match confirmed {
            Ok(()) if is_standing => {
                return self.table.apply(id, Event::Commit, |_| {}).ok_or_else(|| expired(id));
            }
            Err(error) if is_standing => error,
            _ => self
                .table
                .find(id)
                .await
                .and_then(|record| outcome(record).err())
                .unwrap_or_else(|| expired(id)),
        };
        self.abort(&record, &error);
        self.outbox.acknowledged(id, deadline).await;
        Err(error)
    }

    /// Ends a freeze in every domain, since that error keeps it from being committed.
    pub fn abort(&self, record: &Record, error: &Error) {
        let ending = match error.code {
            Code::FreezeExpired => Ending::Expired,
            Code::Conflict => Ending::Cancelled,
            _ => Ending::Failed(error.message.clone()),
        };
        self.endings.finish_everywhere(record, ending);
    }
}
