//! Commits what this domain holds, or changes its lease, when the coordinator says so.

use std::{sync::Arc, time::Duration};

use idc_model::{Code, DomainName, Error, Token};
use idc_protocol::{Commit, Instant, Phase, Record, ReservedPath, hops_in};

use crate::{
    journal::{asked::Asked, audit::Asker},
    mesh::calls::Failure,
    reservation::state::Event,
    runtime::io::Deadline,
    transaction::{
        ending::{expired, outcome},
        participant::Participant,
    },
};

/// How long a commit waits for a domain that is down before it is undone.
const COMMIT_GRACE: Duration = Duration::from_secs(5);
/// The renewed lease, which outlasts any command.
pub const RENEWED_LEASE: Duration = Duration::from_secs(25);

impl Participant {
    /// Has every domain after this one commit.
    pub async fn commit_onward(&self, record: &Record, deadline: Deadline) -> Result<(), Error> {
        let (Some(next), contract) = (record.neighbours_of(&self.domain).1, &record.contract)
        else {
            return Ok(());
        };
        let commit = Commit {
            id: contract.id.clone(),
            attempt: record.attempt,
            path: self.concealer.conceal(record.path().clone(), &contract.from, &contract.to),
            token: record.token.clone().ok_or_else(|| expired(&contract.id))?,
            paths: Vec::new(),
            hold: None,
            is_tentative: false,
        };
        self.send_commit(next, commit, deadline).await
    }

    pub async fn send_commit(
        &self,
        next: DomainName,
        commit: Commit,
        deadline: Deadline,
    ) -> Result<(), Error> {
        let id = commit.id.clone();
        match self.mesh.call_with_retry(&next, commit, deadline, COMMIT_GRACE).await {
            Ok(()) => Ok(()),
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
        let is_from_before =
            |record: &Record| record.neighbours_of(&self.domain).0.as_ref() == Some(caller);
        let may_commit = |record: &Arc<Record>| {
            if paths.is_empty() { is_from_before(record) } else { record.is_coordinated_by(caller) }
        };
        if hold.is_none()
            && self.providers.are_among([self.domain.clone()])
            && self.table.standing(&id, attempt).iter().any(may_commit)
        {
            self.providers.await_own(&id, attempt, deadline).await?;
        }
        let Some(mut record) = self.table.standing(&id, attempt) else {
            let over = self
                .table
                .find(&id)
                .await
                .filter(|record| record.attempt == attempt && record.concerns(caller));
            return over.map_or_else(|| Err(expired(&id)), |record| outcome(record).map(drop));
        };
        if let Some(hold) = hold.filter(|_| is_tentative) {
            return self.serve_renewal(caller, &record, hold).await;
        } else if !paths.is_empty() {
            return self.serve_complete(caller, &record, paths, token, hold).await;
        } else if !is_from_before(&record) {
            return Err(Error::new(
                Code::PermissionDenied,
                format!("only the domain before {} commits {id} there", self.domain),
            ));
        }
        if record.phase != Phase::Committed {
            let own = hops_in(&self.domain, record.path()).to_vec();
            let committed = self.table.apply(&id, Event::Commit, |record| {
                if record.token.is_none() {
                    record.paths.truncate(1);
                    record.paths[0].route = self.concealer.restore(path, &own);
                    record.token = Some(token);
                }
            });
            record = committed.ok_or_else(|| expired(&id))?;
            let asker = Asker::peer(caller, Some(&record.contract.owner));
            self.journals.audit(
                asker,
                Asked::holding("reserve", &record.contract),
                Ok("reserved".into()),
            );
        }
        let written = self.io.synced();
        self.commit_onward(&record, deadline).await?;
        written.await;
        Ok(())
    }

    pub async fn serve_complete(
        &self,
        caller: &DomainName,
        record: &Record,
        paths: Vec<ReservedPath>,
        token: Token,
        hold: Option<Duration>,
    ) -> Result<(), Error> {
        let id = &record.contract.id;
        if !record.is_coordinated_by(caller) {
            return Err(Error::new(
                Code::PermissionDenied,
                format!("{caller} does not coordinate {id}"),
            ));
        }
        let (event, action, outcome) = match (hold, &record.phase) {
            (Some(hold), Phase::Freezing { .. }) => {
                self.table.leases.borrow().check(&record.contract.owner, false, &self.domain)?;
                let until = self.io.now().wall
                    + hold.min(
                        self.providers.max_lease(paths.iter().flat_map(ReservedPath::domains)),
                    );
                (Event::Hold { until }, "freeze", "frozen")
            }
            (None, Phase::Freezing { .. } | Phase::Frozen { .. }) => {
                (Event::Commit, "reserve", "reserved")
            }
            _ => {
                self.io.synced().await;
                return Ok(());
            }
        };
        // A lease that ran out between two parts has taken the earlier ones with it.
        let paths = self.concealer.restore_paths(&paths, &[record]).ok_or_else(|| expired(id))?;
        let new = Record { paths, token: Some(token), ..record.clone() };
        if !self.revisions.is_covered(&new, &[record]) || !new.crosses(&self.domain) {
            return Err(expired(id));
        }
        self.table.apply(id, event, |record| *record = new).ok_or_else(|| expired(id))?;
        let asker = Asker::peer(caller, Some(&record.contract.owner));
        self.journals.audit(asker, Asked::holding(action, &record.contract), Ok(outcome.into()));
        self.io.synced().await;
        Ok(())
    }

    pub async fn serve_renewal(
        &self,
        caller: &DomainName,
        record: &Record,
        lease: Duration,
    ) -> Result<(), Error> {
        if !record.is_coordinated_by(caller) {
            let refusal = format!("{caller} does not coordinate {}", record.contract.id);
            return Err(Error::new(Code::PermissionDenied, refusal));
        }
        self.renew(record, self.io.now().wall + lease.min(RENEWED_LEASE));
        self.io.synced().await;
        Ok(())
    }

    pub fn renew(&self, record: &Record, until: Instant) {
        let id = &record.contract.id;
        if self.table.standing(id, record.attempt).is_some() {
            self.table.apply(id, Event::Renew { until }, |_| {});
        }
    }
}
