//! Ending a reservation in every domain, from any of them.

use std::sync::Arc;

use idc_model::{Code, DomainName, Error, ReservationId, State};

use crate::{
    Contract, Ending, Notification, Record,
    controller::Core,
    io::Deadline,
    journal::{Asker, asked::Asked},
};

/// For each domain. A freeze is overtaken only while it is on its way, which is for seconds.
const MAX_TOMBSTONES: usize = 1024;

impl Core {
    /// Ends a freeze or a reservation, and waits until each domain that can be reached has freed it.
    pub async fn cancel(&self, record: Arc<Record>, deadline: Deadline) -> Arc<Record> {
        let id = &record.contract.id;
        if !record.is_finished() {
            self.finish_everywhere(&record, Ending::Cancelled);
        }
        // A switch that refuses is tried again later, and shows as the reservation's problem.
        self.switched(id, deadline).await.ok();
        self.settle().await;
        self.told(id, deadline).await;
        self.find(id).await.unwrap_or(record)
    }

    /// Ends a try here, and sees to it that every other domain that it concerns does.
    pub fn finish_everywhere(&self, record: &Record, ending: Ending) {
        let id = &record.contract.id;
        let attempt = record.attempt;
        let home = record.contract.owner.domain();
        self.finish(id, attempt, ending.clone());
        let mut others = record.domains();
        // The coordinator mirrors its own record to the home, but it may be down.
        if !record.crosses(home) && !record.is_coordinated_by(&self.domain) {
            others.push(home.clone());
        }
        for other in others.iter().filter(|other| **other != self.domain) {
            let notification =
                Notification::Finished { id: id.clone(), attempt, ending: ending.clone() };
            self.dispatch_entry(self.store_entry(other, notification));
        }
    }

    /// Takes another domain's word that a try is over.
    pub(super) async fn hear_finished(
        &self,
        caller: &DomainName,
        id: ReservationId,
        attempt: u64,
        ending: Ending,
        deadline: Deadline,
    ) -> Result<(), Error> {
        match self.reservations.live(&id).filter(|record| record.attempt == attempt) {
            Some(record) if !record.concerns(caller) => {
                return Err(Error::new(
                    Code::PermissionDenied,
                    format!("{caller} has no part in {id}"),
                ));
            }
            Some(record) if record.is_finished() => drop(self.switched(&id, deadline).await),
            Some(record) => {
                if ending.state() == State::Cancelled && record.is_shown() {
                    self.audit(
                        Asker::peer(caller, None),
                        Asked::about("cancel", &id),
                        Ok("cancelled".into()),
                    );
                }
                // The caller may know only the path of an earlier version.
                if record.revision.version > 0 && record.is_coordinated_by(&self.domain) {
                    self.finish_everywhere(&record, ending);
                } else {
                    self.finish(&id, attempt, ending);
                }
                self.switched(&id, deadline).await.ok();
            }
            None => {
                let mut all = self.reservations.tombstones.borrow_mut();
                let tombstones = all.entry(caller.clone()).or_default();
                if tombstones.len() == MAX_TOMBSTONES {
                    tombstones.pop_front();
                }
                tombstones.push_back((id, attempt));
            }
        }
        Ok(())
    }

    /// Whether its home, or one of the `domains` of its path, ended that try before it came here.
    pub fn is_buried(&self, contract: &Contract, attempt: u64, domains: &[DomainName]) -> bool {
        let tombstones = self.reservations.tombstones.borrow();
        let concerned = domains.iter().chain([contract.owner.domain()]);
        let mut buried = concerned.filter_map(|domain| tombstones.get(domain)).flatten();
        buried.any(|(id, tried)| *tried == attempt && *id == contract.id)
    }
}
