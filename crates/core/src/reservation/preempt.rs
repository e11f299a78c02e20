//! Pre-emption in one domain: whom a request outranks, and their going.
//!
//! A request that pre-empts is frozen and committed beside its victims. They go only once its
//! coordinator has decided, so a request that fails has cost them nothing.

use std::sync::Arc;

use idc_model::{Code, DomainName, Error, ReservationId, Resilience, User};
use idc_path::{Hold, Query, Victims};

use crate::{
    Ending, News, Record, Ticket,
    controller::Core,
    io::Deadline,
    journal::{Asker, asked::Asked},
};

impl Core {
    /// The priority that was asked for, as far as this domain's policy grants it.
    fn rank(&self, user: &User, groups: &[String], asked: Resilience) -> u8 {
        asked.priority.min(self.reservations.network().policy().highest_priority(user, groups))
    }

    /// Refuses a priority that this domain does not grant, for a circuit that starts in it.
    pub fn check_priority(
        &self,
        Ticket { user, groups, service, .. }: &Ticket,
    ) -> Result<(), Error> {
        let (asked, domain) = (service.resilience.priority, &self.domain);
        let granted = match self.rank(user, groups, service.resilience) {
            granted if granted == asked => return Ok(()),
            0 => "no priority".to_owned(),
            granted => format!("a priority of at most {granted}"),
        };
        Err(Error::new(
            Code::PolicyDenied,
            format!("the policy of {domain} grants {user} {granted}, not {asked}"),
        ))
    }

    /// The reservations that a query may pre-empt here, with what they hold on the ports.
    pub(super) fn rivals(&self, ticket: &Ticket, query: &Query) -> Vec<(ReservationId, Vec<Hold>)> {
        let ids = match &query.brief.victims {
            Victims::None => return Vec::new(),
            Victims::Any => self.reservations.preemptible.borrow().clone(),
            Victims::Only(ids) => ids.iter().cloned().collect(),
        };
        let (rank, live) = (
            self.rank(&ticket.user, &ticket.groups, ticket.service.resilience),
            self.reservations.live.borrow(),
        );
        let rival = |id: ReservationId| {
            let record = live.get(&id)?.record;
            let (contract, resilience) = (&record.contract, record.contract.service.resilience);
            let yields = record.stands()
                && resilience.preemptible
                && contract.window.overlaps(query.span())
                && self.rank(&contract.owner, &contract.groups, resilience) < rank;
            // What a shared backup frees depends on all the others, so it is not counted on.
            let mut shares = yields.then(|| record.shares(&self.domain, None))?;
            shares.retain(|share| !share.is_shared());
            let holds = record.holds(&self.reservations.network(), &shares);
            (!holds.is_empty()).then(|| (id, holds.into_iter().map(Hold::uncharged).collect()))
        };
        ids.into_iter().filter_map(rival).collect()
    }

    /// Has the victims of a reservation that has just been decided go, in every domain.
    pub(super) async fn announce_decision(
        &self,
        record: Arc<Record>,
        deadline: Deadline,
    ) -> Arc<Record> {
        let (id, attempt) = (&record.contract.id, record.attempt);
        if record.contract.service.resilience.priority == 0 || id.is_draft() {
            return record;
        }
        for other in record.domains().iter().filter(|other| **other != self.domain) {
            self.dispatch_notice(
                self.draft_notice(other, News::Decided { id: id.clone(), attempt }),
            );
        }
        self.evict(&record);
        for each in record.private.victims.iter().chain([id]) {
            self.told(each, deadline).await;
        }
        self.reservations.standing(id, attempt).unwrap_or(record)
    }

    pub(super) fn hear_decided(
        &self,
        caller: &DomainName,
        id: &ReservationId,
        attempt: u64,
    ) -> Result<(), Error> {
        let Some(record) = self.reservations.standing(id, attempt).filter(|record| record.stands())
        else {
            return Ok(());
        };
        if !record.is_coordinated_by(caller) {
            return Err(Error::new(
                Code::PermissionDenied,
                format!("{caller} does not coordinate {id}"),
            ));
        }
        self.evict(&record);
        Ok(())
    }

    fn evict(&self, record: &Record) {
        let (contract, victims) = (&record.contract, &record.private.victims);
        if victims.is_empty() {
            return;
        }
        let (priority, domain) = (contract.service.resilience.priority, &self.domain);
        let reason = format!("it was pre-empted in {domain} by a request of priority {priority}");
        for victim in victims
            .iter()
            .filter_map(|id| self.reservations.live(id))
            .filter(|victim| victim.stands())
        {
            self.finish_everywhere(&victim, Ending::Preempted(reason.clone()));
            let asker = Asker { user: Some(&contract.owner), peer: None };
            self.audit(
                asker,
                Asked::about("preempt", &victim.contract.id),
                Ok(format!("cancelled for {}", contract.id)),
            );
        }
        self.update(&contract.id, |entry| entry.edit().private.victims.clear());
    }
}
