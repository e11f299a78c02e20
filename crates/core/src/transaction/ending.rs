//! Ends a reservation in every domain, from any of them.

use std::{
    cell::RefCell,
    collections::{BTreeMap, VecDeque},
    rc::Rc,
    sync::Arc,
};

use idc_model::{Code, DomainName, Error, ReservationId, State};
use idc_protocol::{Contract, Ending, Notification, Record};

use crate::{
    context::Context,
    journal::{Journals, asked::Asked, audit::Asker},
    mesh::Mesh,
    reservation::{state::Event, table::Table},
    runtime::io::{Deadline, Io},
    segment::local::{LocalSegment, switches::Switches},
    transaction::outbox::{Canceller, Outbox},
};

/// For each domain. A freeze is overtaken only while it is on its way, which is for seconds.
const MAX_TOMBSTONES: usize = 1024;

/// Ends attempts: here, or in every domain.
pub struct Endings {
    domain: DomainName,
    io: Rc<Io>,
    journals: Rc<Journals>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    switches: Rc<Switches>,
    outbox: Rc<Outbox>,
    /// The attempts that each domain cancelled before their freeze came, oldest first.
    tombstones: RefCell<BTreeMap<DomainName, VecDeque<(ReservationId, u64)>>>,
}

impl Endings {
    pub fn new(context: &Context, local: &LocalSegment, outbox: &Rc<Outbox>) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            journals: context.journals.clone(),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            switches: local.switches.clone(),
            outbox: outbox.clone(),
            tombstones: RefCell::default(),
        })
    }

    /// Ends a freeze or a reservation, and waits until each domain that can be reached has freed it.
    pub async fn cancel(&self, record: Arc<Record>, deadline: Deadline) -> Arc<Record> {
        let id = &record.contract.id;
        if !record.is_finished() {
            self.finish_everywhere(&record, Ending::Cancelled);
        }
        // A switch that refuses is tried again later, and shows as the reservation's problem.
        self.switches.switched(id, deadline).await.ok();
        self.mesh.settle().await;
        self.outbox.acknowledged(id, deadline).await;
        self.table.find(id).await.unwrap_or(record)
    }

    /// Ends an attempt here, and notifies every other domain that it concerns.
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
            self.outbox.dispatch_entry(self.outbox.store_entry(other, notification));
        }
    }

    /// Handles another domain's notification that an attempt is over.
    pub async fn hear_finished(
        &self,
        caller: &DomainName,
        id: ReservationId,
        attempt: u64,
        ending: Ending,
        deadline: Deadline,
    ) -> Result<(), Error> {
        match self.table.live(&id).filter(|record| record.attempt == attempt) {
            Some(record) if !record.concerns(caller) => {
                return Err(Error::new(
                    Code::PermissionDenied,
                    format!("{caller} has no part in {id}"),
                ));
            }
            Some(record) if record.is_finished() => {
                self.switches.switched(&id, deadline).await.ok();
            }
            Some(record) => {
                if ending.state() == State::Cancelled && record.is_shown() {
                    self.journals.audit(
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
                self.switches.switched(&id, deadline).await.ok();
            }
            None => {
                let mut all = self.tombstones.borrow_mut();
                let tombstones = all.entry(caller.clone()).or_default();
                if tombstones.len() == MAX_TOMBSTONES {
                    tombstones.pop_front();
                }
                tombstones.push_back((id, attempt));
            }
        }
        Ok(())
    }

    /// Whether its home, or one of the `domains` of its path, ended that attempt before it came here.
    pub fn has_tombstone(&self, contract: &Contract, attempt: u64, domains: &[DomainName]) -> bool {
        let tombstones = self.tombstones.borrow();
        let concerned = domains.iter().chain([contract.owner.domain()]);
        let mut buried = concerned.filter_map(|domain| tombstones.get(domain)).flatten();
        buried.any(|(id, tried)| *tried == attempt && *id == contract.id)
    }

    /// Ends that attempt in this domain, unless it is over.
    pub fn finish(&self, id: &ReservationId, attempt: u64, ending: Ending) -> Option<Arc<Record>> {
        let record = self.table.standing(id, attempt)?;
        // Users have been shown it as booked, and must see it end.
        let ending = match ending {
            Ending::Withdrawn if record.awaits_decision() => Ending::Failed(format!(
                "{} did not complete the booking",
                record.contract.from.domain()
            )),
            ending => ending,
        };
        // A draft leans on the version that it replaces. Only a window's end leaves it all that it
        // needs, and then only the coordinator knows whether it was adopted in time.
        match self.table.live(&id.draft()).filter(|draft| !draft.is_finished()) {
            Some(draft) if record.is_coordinated_by(&self.domain) => {
                self.finish_everywhere(&draft, Ending::Withdrawn)
            }
            Some(draft) if ending != Ending::Ended => {
                self.finish(&draft.contract.id, draft.attempt, Ending::Withdrawn);
            }
            _ => {}
        }
        self.table.apply(id, Event::Finish { ending, at: self.io.second() }, |_| {})
    }
}

pub fn expired(id: &ReservationId) -> Error {
    Error::new(
        Code::FreezeExpired,
        format!("the lease of {id} ran out before it was committed: ask again"),
    )
}

/// The answer to a commit of a record that is not frozen.
pub fn outcome(record: Arc<Record>) -> Result<Arc<Record>, Error> {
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

impl Canceller for Endings {
    fn cancel_everywhere(&self, record: &Record) {
        self.finish_everywhere(record, Ending::Cancelled);
    }
}
