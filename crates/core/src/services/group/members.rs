//! The freezes of a group's members. They are tentative until all of them fit.

use std::sync::Arc;

use futures_util::future::join_all;
use idc_model::{
    Annotations, Attributes, Code, Error, Identity, Request, ReservationId, Seconds, Terms,
};
use idc_protocol::{Ending, Record, Task, rpc::TaskReply};

use crate::{
    mesh::calls::{CALL_TIMEOUT, unexpected_reply},
    pce::refusal::search_limit,
    runtime::io::Deadline,
    services::group::Groups,
};

/// Long enough for the slowest group to be committed.
const HOLD: Seconds = Seconds(30);

/// All that a member is booked with, beside its request.
#[derive(Clone)]
pub struct MemberTerms {
    pub terms: Terms,
    pub attributes: Attributes,
    pub annotations: Annotations,
}

/// A circuit of a group, as it was asked for and frozen.
pub struct Member {
    request: Request,
    terms: MemberTerms,
    pub record: Arc<Record>,
}

impl Member {
    fn task(
        request: &Request,
        MemberTerms { terms, attributes, .. }: &MemberTerms,
        is_tentative: bool,
    ) -> Task {
        let terms = Terms { request_id: None, ..terms.clone() };
        Task::Book {
            request: request.clone(),
            terms,
            attributes: attributes.clone(),
            hold: Some(HOLD),
            is_tentative,
        }
    }
}

impl Groups {
    /// Freezes a circuit tentatively. A coordinator of an earlier release shows the freeze all the same.
    pub async fn freeze_member(
        &self,
        caller: &Identity,
        request: Request,
        terms: MemberTerms,
        deadline: Deadline,
    ) -> Result<Member, Error> {
        let id = ReservationId::new(&self.domain, self.io.random());
        let task = Member::task(&request, &terms, true);
        let record = self.ask_to_freeze(caller, id, task, &terms, deadline).await?;
        Ok(Member { request, terms, record })
    }

    /// Makes every member's freeze one that users are shown, or else gives them all up.
    pub async fn show_members(
        &self,
        caller: &Identity,
        members: Vec<Member>,
        deadline: Deadline,
    ) -> Result<Vec<ReservationId>, Error> {
        let show = async |Member { request, terms, record }: &Member| {
            if record.is_shown() {
                return Ok(record.clone());
            }
            let task = Member::task(request, terms, false);
            self.ask_to_freeze(caller, record.contract.id.clone(), task, terms, deadline).await
        };
        let shown = join_all(members.iter().map(show)).await;
        let Some(error) = shown.iter().find_map(|shown| shown.as_ref().err()) else {
            return Ok(members.iter().map(|member| member.record.contract.id.clone()).collect());
        };
        let latest = shown.iter().zip(&members);
        self.withdraw(latest.map(|(shown, member)| shown.as_ref().unwrap_or(&member.record))).await;
        Err(Error::new(error.code, format!("the group was undone: {error}")))
    }

    /// Ends freezes, and waits for the other domains. A tentative one leaves no trace.
    pub async fn withdraw(&self, records: impl Iterator<Item = &Arc<Record>>) {
        let deadline = self.mesh.deadline_for_all(CALL_TIMEOUT);
        let withdraw = async |record: &Arc<Record>| {
            if record.is_shown() {
                self.endings.cancel(record.clone(), deadline).await;
            } else {
                self.endings.finish_everywhere(record, Ending::Withdrawn);
                self.outbox.acknowledged(&record.contract.id, deadline).await;
            }
        };
        join_all(records.map(withdraw)).await;
    }

    async fn ask_to_freeze(
        &self,
        caller: &Identity,
        id: ReservationId,
        task: Task,
        terms: &MemberTerms,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        let is_rushed = deadline < self.mesh.deadline_for_all(CALL_TIMEOUT);
        match self.requests.book(caller, task, &id, terms.annotations.clone(), deadline).await {
            // This domain's own record has the hops that it hides from the coordinator.
            Ok(TaskReply::Booked(record)) => Ok(self
                .table
                .standing(&id, record.attempt)
                .filter(|own| own.is_shown() == record.is_shown())
                .unwrap_or(record)),
            Ok(_) => Err(unexpected_reply(&self.domain)),
            // A freeze that is in doubt is never committed.
            Err(error)
                if error.code == Code::Unavailable && is_rushed && self.io.is_past(deadline) =>
            {
                Err(search_limit())
            }
            Err(error) if error.code == Code::Unavailable => {
                Err(Error { code: Code::PeerUnavailable, ..error })
            }
            Err(error) => Err(error),
        }
    }
}
