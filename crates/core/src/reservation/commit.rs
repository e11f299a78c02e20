//! Committing: every domain books what it holds, and then the coordinator does.
//!
//! The coordinator's own record is the decision. Until that says committed, a lease that runs out
//! or a restart undoes the commit in every domain (presumed abort).

use std::{sync::Arc, time::Duration};

use idc_model::{Code, DomainName, Error, ReservationId, State};

use crate::{
    Call, Commit, Ending, Phase, Record, Reply,
    controller::Core,
    io::Deadline,
    journal::{Asker, asked::Asked},
    mesh::calls::{Failure, unexpected_reply},
    search::{CALL_TIMEOUT, GRACE},
};

/// How long a commit waits for a domain that is down before it is undone.
const COMMIT_GRACE: Duration = Duration::from_secs(5);

pub(super) fn expired(id: &ReservationId) -> Error {
    Error::new(
        Code::FreezeExpired,
        format!("the lease of {id} ran out before it was committed: ask again"),
    )
}

/// The answer to a commit of a record that is not frozen.
fn outcome(record: Arc<Record>) -> Result<Arc<Record>, Error> {
    let id = &record.contract.id;
    match record.state() {
        State::Reserved | State::Active | State::Down | State::Ended => Ok(record),
        State::Frozen | State::Expired => Err(expired(id)),
        State::Cancelled => Err(Error::new(
            Code::Conflict,
            format!("{id} was cancelled, so it cannot be committed"),
        )),
        State::Failed => {
            Err(Error::new(Code::Conflict, format!("{id} has failed, so it cannot be committed")))
        }
    }
}

impl Core {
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
            let _guard = self.reservations.locks.lock(id).await;
            self.commit(self.find(id).await.ok_or_else(|| expired(id))?, deadline).await
        } else {
            self.ask_coordinator(&record, Call::AskCommit(id.clone()), deadline).await
        }
    }

    /// Passes a user's command on a reservation to its coordinator.
    pub(super) async fn ask_coordinator(
        &self,
        record: &Record,
        call: Call,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        let id = &record.contract.id;
        let coordinator = record.contract.from.domain();
        self.settle().await;
        match self.call_with_retry(&coordinator, call, deadline, GRACE).await {
            Ok(Reply::Record(answer)) if answer.contract.id == *id => {
                Ok(self.learn(&coordinator, answer).await)
            }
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

    pub async fn serve_ask_commit(
        &self,
        caller: &DomainName,
        id: &ReservationId,
        deadline: Deadline,
    ) -> Result<Reply, Error> {
        let record = self
            .find(id)
            .await
            .filter(|record| record.is_coordinated_by(&self.domain) && record.concerns(caller));
        let record = self.ask_commit(record.ok_or_else(|| expired(id))?, deadline).await?;
        Ok(Reply::Record(self.conceal_record(record)))
    }

    /// Commits a member of one of the caller's groups, which pre-empts nobody until the group is booked.
    pub async fn serve_commit_member(
        &self,
        caller: &DomainName,
        id: &ReservationId,
        deadline: Deadline,
    ) -> Result<Reply, Error> {
        let _guard = self.reservations.locks.lock(id).await;
        let record = self.find(id).await.filter(|record| {
            record.is_coordinated_by(&self.domain) && record.contract.owner.domain() == caller
        });
        let record = self.commit_unannounced(record.ok_or_else(|| expired(id))?, deadline).await?;
        Ok(Reply::Record(self.conceal_record(record)))
    }

    /// Has a member of a group committed, and says whether its victims wait for [`Self::decide_member`].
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
                let call = Call::AskCommitMember(id.clone());
                self.ask_coordinator(&record, call, deadline).await.map(drop)
            };
            // An earlier release does not know the call, and pre-empts as it commits.
            if !committed.as_ref().is_err_and(|error| error.code == Code::InvalidArgument) {
                return committed.map(|()| true);
            }
        }
        self.ask_commit(record, deadline).await.map(|_| false)
    }

    /// Commits a freeze that this domain coordinates. The caller has the reservation's turn.
    pub async fn commit(
        &self,
        record: Arc<Record>,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        let was_frozen = record.lease().is_some();
        let booked = self.commit_unannounced(record, deadline).await?;
        let id = &booked.contract.id;
        if !was_frozen || booked.contract.service.resilience.priority == 0 || id.is_draft() {
            return Ok(booked);
        }
        self.announce_decision(&booked);
        self.await_preemption(&booked, deadline).await;
        Ok(self.reservations.standing(id, booked.attempt).unwrap_or(booked))
    }

    /// The same, short of having its victims go.
    async fn commit_unannounced(
        &self,
        record: Arc<Record>,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        if record.lease().is_none() {
            return outcome(record);
        }
        let id = &record.contract.id;
        let timeout = deadline.min(self.io.after(CALL_TIMEOUT));
        let is_direct = record.is_frozen_in_parts();
        let confirmed = if is_direct {
            self.complete(&record, None, false, timeout).await
        } else {
            self.commit_onward(&record, timeout).await
        };
        let is_standing = self.reservations.standing(id, record.attempt).is_some();
        let error = match confirmed {
            Ok(()) if is_standing => {
                return self
                    .update(id, |entry| entry.edit().phase = Phase::Committed)
                    .ok_or_else(|| expired(id));
            }
            Err(error) if is_standing => error,
            _ => self
                .find(id)
                .await
                .and_then(|record| outcome(record).err())
                .unwrap_or_else(|| expired(id)),
        };
        let ending = match error.code {
            Code::FreezeExpired => Ending::Expired,
            Code::Conflict => Ending::Cancelled,
            _ => Ending::Failed(error.message.clone()),
        };
        self.finish_everywhere(&record, ending);
        self.told(id, deadline).await;
        Err(error)
    }

    /// Has every domain after this one commit.
    async fn commit_onward(&self, record: &Record, deadline: Deadline) -> Result<(), Error> {
        let (Some(next), contract) = (record.neighbours_of(&self.domain).1, &record.contract)
        else {
            return Ok(());
        };
        let commit = Commit {
            id: contract.id.clone(),
            attempt: record.attempt,
            path: self.conceal(record.path().clone(), &contract.from, &contract.to),
            token: record.token.clone().ok_or_else(|| expired(&contract.id))?,
            paths: Vec::new(),
            hold: None,
            is_tentative: false,
        };
        self.send_commit(next, commit, deadline).await
    }

    pub(super) async fn send_commit(
        &self,
        next: DomainName,
        commit: Commit,
        deadline: Deadline,
    ) -> Result<(), Error> {
        let id = commit.id.clone();
        match self
            .call_with_retry(&next, Call::Commit(Box::new(commit)), deadline, COMMIT_GRACE)
            .await
        {
            Ok(Reply::Done) => Ok(()),
            Ok(_) => Err(unexpected_reply(&next)),
            Err(Failure::Refused(error)) => Err(error),
            Err(_) => Err(Error::new(
                Code::PeerUnavailable,
                format!("{next} did not confirm the commit of {id}"),
            )),
        }
    }

    pub async fn serve_commit(
        &self,
        caller: &DomainName,
        commit: Commit,
        deadline: Deadline,
    ) -> Result<(), Error> {
        let Commit { id, attempt, path, token, paths, hold, is_tentative } = commit;
        let Some(mut record) = self.reservations.standing(&id, attempt) else {
            let over = self
                .find(&id)
                .await
                .filter(|record| record.attempt == attempt && record.concerns(caller));
            return over.map_or_else(|| Err(expired(&id)), |record| outcome(record).map(drop));
        };
        if let Some(hold) = hold.filter(|_| is_tentative) {
            return self.serve_renewal(caller, &record, hold).await;
        } else if !paths.is_empty() {
            return self.serve_complete(caller, &record, (paths, token), hold).await;
        } else if record.neighbours_of(&self.domain).0.as_ref() != Some(caller) {
            return Err(Error::new(
                Code::PermissionDenied,
                format!("only the domain before {} commits {id} there", self.domain),
            ));
        }
        if record.phase != Phase::Committed {
            let own = self.own_hops(record.path()).to_vec();
            let committed = self.update(&id, |entry| {
                entry.is_settled = true;
                let record = entry.edit();
                if record.token.is_none() {
                    record.paths.truncate(1);
                    record.paths[0].route = self.restore(path, &own);
                    record.token = Some(token);
                }
                record.phase = Phase::Committed;
            });
            record = committed.ok_or_else(|| expired(&id))?;
            let asker = Asker::peer(caller, Some(&record.contract.owner));
            self.audit(asker, Asked::holding("reserve", &record.contract), Ok("reserved".into()));
        }
        let written = self.io.synced();
        self.commit_onward(&record, deadline).await?;
        written.await;
        Ok(())
    }
}
