//! Pre-emption in one domain: cancelling a booking's victims.
//!
//! A request that pre-empts is frozen and committed beside its victims. They go only once it is
//! decided, so a request that fails has cost them nothing, and only if they are still in its way.

use futures_util::lock::Mutex;
use std::{rc::Rc, sync::Arc, time::Duration};

use futures_util::future::join_all;
use idc_model::{Code, DomainName, Error, ReservationId};
use idc_protocol::{
    Change, Ending, Notification, OutboxEntry, Record,
    rpc::{Recall, Recalled},
};

use crate::{
    context::Context,
    journal::{Journals, asked::Asked, audit::Asker},
    mesh::{Mesh, calls::Failure},
    reservation::table::Table,
    runtime::{
        io::{Deadline, Io},
        tasks::Tasks,
    },
    segment::local::{
        LocalSegment,
        ledger::Ledger,
        rivals::rank_of,
        shares::{holds_of, shares_of},
    },
    transaction::{ending::Endings, outbox::Outbox},
};

/// How long the victims' coordinators have to say whether those have changed, and then to send the change.
const RECALL_TIMEOUT: Duration = Duration::from_secs(1);
const NOTIFICATION_TIMEOUT: Duration = Duration::from_secs(2);
const NOTIFICATION_POLL: Duration = Duration::from_millis(20);
const RECALLS_AT_ONCE: usize = 64;
/// How long after a member was asked for its group is either booked or undone.
const GROUP_DECIDED: Duration = Duration::from_secs(30);

/// What a decided booking does about its intended victims.
struct Verdict {
    /// Those that are in its way.
    blockers: Vec<Arc<Record>>,
    spared: Vec<ReservationId>,
    /// The bookings that may pre-empt too, and were left out of account since they are not decided.
    /// They may have counted on the spared ones going, so those become their victims.
    heirs: Vec<ReservationId>,
}

/// Cancels the victims of decided bookings.
pub struct Preemption {
    domain: DomainName,
    io: Rc<Io>,
    tasks: Tasks<Self>,
    journals: Rc<Journals>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
    outbox: Rc<Outbox>,
    endings: Rc<Endings>,
    /// Lets one booking at a time choose among its victims.
    evictions: Mutex<()>,
}

impl Preemption {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
        outbox: &Rc<Outbox>,
        endings: &Rc<Endings>,
    ) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            tasks: Tasks::new(&context.io, this),
            journals: context.journals.clone(),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            ledger: local.ledger.clone(),
            outbox: outbox.clone(),
            endings: endings.clone(),
            evictions: Mutex::default(),
        })
    }

    /// Tells every domain to cancel the victims of a booking that this domain has decided on.
    ///
    /// The outbox entries are stored with the decision. The one to this domain itself stands for its own victims.
    pub fn announce_decision(&self, record: &Record) {
        let notification =
            Notification::Decided { id: record.contract.id.clone(), attempt: record.attempt };
        for other in record.domains().iter().filter(|other| **other != self.domain) {
            self.outbox.dispatch_entry(self.outbox.store_entry(other, notification.clone()));
        }
        if !record.private.victims.is_empty() {
            self.evict_soon(self.outbox.store_entry(&self.domain, notification));
        }
    }

    /// Starts the pre-emption by a member, now that its group is booked.
    pub fn decide_member(&self, member: &Record) {
        let id = &member.contract.id;
        let attempt = member.attempt;
        if !member.is_coordinated_by(&self.domain) {
            let notification = Notification::Decided { id: id.clone(), attempt };
            self.outbox.dispatch_entry(
                self.outbox.store_entry(&member.contract.from.domain(), notification),
            );
        } else if let Some(record) = self.table.standing(id, attempt) {
            self.announce_decision(&record);
        }
    }

    /// Waits until the victims of a decided booking have gone, in the domains that can be reached.
    pub async fn await_preemption(&self, record: &Record, deadline: Deadline) {
        let id = &record.contract.id;
        while record.is_coordinated_by(&self.domain)
            && self.preempting(id, record.attempt).is_some()
            && !self.io.is_past(deadline)
        {
            self.io.by(deadline, self.outbox.delivered.notified()).await;
        }
        for each in record.private.victims.iter().chain([id]) {
            self.io.share_thread().await;
            self.outbox.acknowledged(each, deadline).await;
        }
    }

    pub async fn hear_decided(
        &self,
        caller: &DomainName,
        id: &ReservationId,
        attempt: u64,
        deadline: Deadline,
    ) -> Result<(), Error> {
        let Some(record) = self.table.standing(id, attempt).filter(|record| record.stands()) else {
            return Ok(());
        };
        if record.is_coordinated_by(caller) {
            self.evict(id, attempt).await;
        } else if record.is_coordinated_by(&self.domain) && record.contract.owner.domain() == caller
        {
            self.announce_decision(&record);
            self.await_preemption(&record, self.io.after(self.io.left(deadline) / 2)).await;
        } else {
            let refusal = format!("{caller} does not coordinate {id}");
            return Err(Error::new(Code::PermissionDenied, refusal));
        }
        Ok(())
    }

    /// Cancels the victims of a booking, in a restored domain whose export is from before the notification of the decision.
    pub fn resume_preemption(&self, booked: &Record) {
        let id = booked.contract.id.clone();
        let attempt = booked.attempt;
        if self.table.standing(&id, attempt).is_none_or(|own| own.private.victims.is_empty()) {
            return;
        }
        let wait = (booked.contract.created + GROUP_DECIDED).since(self.io.now().wall);
        let outbox_entry =
            self.outbox.store_entry(&self.domain, Notification::Decided { id, attempt });
        self.tasks.spawn(async move |this| {
            this.io.sleep(wait.min(GROUP_DECIDED)).await;
            this.evict_soon(outbox_entry);
        });
    }

    /// Carries out an outbox entry of a decision that this domain has left for itself.
    pub fn evict_soon(&self, outbox_entry: OutboxEntry) {
        self.tasks.spawn(async move |this| {
            if let Notification::Decided { id, attempt } = &outbox_entry.notification {
                this.evict(id, *attempt).await;
            }
            this.io.write(Change::DeleteOutboxEntry(outbox_entry.serial));
            this.outbox.delivered.notify_waiters();
        });
    }

    /// The record of that attempt, while it is booked and has victims here.
    fn preempting(&self, id: &ReservationId, attempt: u64) -> Option<Arc<Record>> {
        let record = self.table.standing(id, attempt);
        record.filter(|record| record.stands() && !record.private.victims.is_empty())
    }

    async fn evict(&self, id: &ReservationId, attempt: u64) {
        let Some(record) = self.preempting(id, attempt) else { return };
        self.await_changes(&record.private.victims).await;
        let _guard = self.evictions.lock().await;
        while let Some(record) = self.preempting(id, attempt) {
            let verdict = self.judge_victims(&record).await;
            if self.carry_out(&record, verdict).await {
                return;
            }
        }
    }

    /// Waits briefly for the notifications about victims that their coordinators have changed, which may have been held up.
    async fn await_changes(&self, victims: &[ReservationId]) {
        let mut victims = self.ledger.preemptible(victims);
        victims.retain(|victim| !victim.is_coordinated_by(&self.domain));
        let deadline = self.mesh.deadline_for_all(RECALL_TIMEOUT);
        let if_changed = async |victim: &Arc<Record>| {
            let coordinator = victim.contract.from.domain();
            let id = &victim.contract.id;
            let is_changed = match self.mesh.call(&coordinator, Recall(id.clone()), deadline).await
            {
                Ok(Recalled::Record(theirs)) => theirs.revision.version > victim.revision.version,
                // It may have left this domain, which then has no part in it.
                Err(Failure::Refused(error)) => error.code == Code::NotFound,
                _ => false,
            };
            is_changed.then(|| (id.clone(), victim.revision.version))
        };
        let mut changed = Vec::new();
        for some in victims.chunks(RECALLS_AT_ONCE).take_while(|_| !self.io.is_past(deadline)) {
            changed.extend(join_all(some.iter().map(if_changed)).await.into_iter().flatten());
        }
        let is_unheard = |(id, version): &(ReservationId, u64)| {
            let own = self.table.live(id);
            own.is_some_and(|own| own.stands() && own.revision.version == *version)
        };
        let deadline = self.mesh.deadline_for_all(NOTIFICATION_TIMEOUT);
        while changed.iter().any(is_unheard) && !self.io.is_past(deadline) {
            self.io.sleep(NOTIFICATION_POLL).await;
        }
    }

    async fn judge_victims(&self, record: &Arc<Record>) -> Verdict {
        let mut victims = self.ledger.preemptible(&record.private.victims);
        let network = self.ledger.network();
        let highest = victims.iter().map(|victim| rank_of(victim, &network)).max();
        let is_heir = |other: &Record| {
            !other.private.victims.is_empty()
                && !other.is_finished()
                && other.contract.id != record.contract.id
                && other.contract.window.overlaps(record.contract.window)
                && Some(rank_of(other, &network)) > highest
        };
        let heirs: Vec<_> = (self.table.live.borrow().unusual())
            .filter(|entry| is_heir(&entry.record))
            .map(|entry| entry.record.contract.id.clone())
            .collect();
        let (_, calendars) = self.ledger.snapshot_without(&heirs);
        let pending: Vec<_> = (self.ledger.holds.borrow().pending.iter())
            .filter(|(id, _)| !heirs.contains(id))
            .flat_map(|(_, (_, holds))| holds.clone())
            .collect();
        let record = record.clone();
        let now = self.io.second();
        let judge = move || {
            let mut calendars = Arc::unwrap_or_clone(calendars);
            for hold in &pending {
                calendars.book(hold);
            }
            // One that crosses more of the mesh may have to go for another domain's sake anyway.
            // Keeping the small ones first keeps the most.
            victims.sort_by_cached_key(|each| (each.domains().len(), each.contract.bandwidth));
            let holds = |each: &Arc<Record>| {
                holds_of(each, &network, &shares_of(each, network.domain(), None))
            };
            let candidates: Vec<_> = victims.iter().map(holds).collect();
            let blocking = calendars.blockers(&network, &holds(&record), &candidates, now);
            let mut verdict = Verdict { blockers: Vec::new(), spared: Vec::new(), heirs };
            // The calendars have nothing on a port that is gone, and it may come back.
            let ports = record.hops_in(network.domain()).map(|hop| &hop.port);
            let gone: Vec<_> = ports.filter(|port| !network.has_port(port)).collect();
            for (index, victim) in victims.into_iter().enumerate() {
                let meets_there = victim.contract.window.overlaps(record.contract.window)
                    && victim.hops_in(network.domain()).any(|hop| gone.contains(&&hop.port));
                if meets_there || blocking.binary_search(&index).is_ok() {
                    verdict.blockers.push(victim);
                } else {
                    verdict.spared.push(victim.contract.id.clone());
                }
            }
            verdict
        };
        self.io.compute(judge).await
    }

    /// Cancels the blockers, and says whether that is all done. It stops at a record that has changed since.
    async fn carry_out(&self, record: &Record, verdict: Verdict) -> bool {
        let contract = &record.contract;
        let priority = contract.service.resilience.priority;
        let domain = &self.domain;
        let reason = format!("it was pre-empted in {domain} by a request of priority {priority}");
        let unchanged = |judged: &Record| {
            let present = self.table.standing(&judged.contract.id, judged.attempt);
            present.filter(|present| present.stands() && present.is_placed_as(judged))
        };
        for blocker in &verdict.blockers {
            self.io.share_thread().await;
            let Some(victim) = unchanged(record).and_then(|_| unchanged(blocker)) else {
                return false;
            };
            self.endings.finish_everywhere(&victim, Ending::Preempted(reason.clone()));
            self.journals.audit(
                Asker { user: Some(&contract.owner), peer: None },
                Asked::about("preempt", &victim.contract.id),
                Ok(format!("cancelled for {}", contract.id)),
            );
        }
        if unchanged(record).is_none() {
            return false;
        }
        for heir in verdict.heirs.iter().filter(|_| !verdict.spared.is_empty()) {
            let is_undecided =
                |heir: Arc<Record>| !heir.is_finished() && !heir.private.victims.is_empty();
            if self.table.live(heir).is_some_and(is_undecided) {
                self.table.update(heir, |entry| entry.edit().add_victims(&verdict.spared));
            }
        }
        self.table.update(&contract.id, |entry| entry.edit().private.victims.clear());
        true
    }
}
