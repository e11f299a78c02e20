//! Pending bookings: frozen in every domain, and committed as soon as every provider has prepared.
//!
//! The coordinator's record says that a booking is pending, so the wait goes on after a restart. The
//! coordinator keeps asking, and a provider's domain only tells it when to ask early.

use std::{cell::RefCell, collections::BTreeMap, rc::Rc, sync::Arc, time::Duration};

use idc_model::{Code, DomainName, ReservationId};
use idc_protocol::{ProviderState, Record, rpc::ProviderAnswered};

use crate::{
    context::Context,
    mesh::{Mesh, calls::CALL_TIMEOUT},
    reservation::{
        entry::Entry,
        table::{Follower, Table},
    },
    runtime::{backoff::Backoff, io::Io, sync::Notify, tasks::Tasks},
    transaction::{coordinator::Coordinator, providers::Providers},
};

/// The pauses between questions, for when a domain's message that its provider has answered is lost.
const FIRST_PAUSE: Duration = Duration::from_secs(2);
const MAX_PAUSE: Duration = Duration::from_secs(30);
const COMMIT_TIMEOUT: Duration = Duration::from_secs(25);

/// Commits the pending bookings that this domain coordinates.
pub struct PendingBookings {
    domain: DomainName,
    io: Rc<Io>,
    tasks: Tasks<Self>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    providers: Rc<Providers>,
    coordinator: Rc<Coordinator>,
    /// For each booking that has a task, what makes the task ask at once.
    waiting: RefCell<BTreeMap<ReservationId, Rc<Notify>>>,
}

impl PendingBookings {
    pub fn new(
        context: &Context,
        providers: &Rc<Providers>,
        coordinator: &Rc<Coordinator>,
    ) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            tasks: Tasks::new(&context.io, this),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            providers: providers.clone(),
            coordinator: coordinator.clone(),
            waiting: RefCell::default(),
        })
    }

    /// Wakes the task of a pending booking, which then asks the providers again.
    pub fn ask_again(&self, id: &ReservationId) {
        if let Some(again) = self.waiting.borrow().get(id) {
            again.notify_waiters();
        }
    }

    fn pending(&self, id: &ReservationId) -> Option<Arc<Record>> {
        self.table.live(id).filter(|record| record.private.is_pending)
    }

    async fn wait(&self, id: &ReservationId, again: &Notify) {
        let mut backoff = Backoff::new(FIRST_PAUSE, MAX_PAUSE);
        self.mesh.settle().await;
        loop {
            let answered = again.notified();
            self.try_to_commit(id).await;
            if self.pending(id).is_none() {
                return;
            }
            self.io.by(self.io.after(backoff.next_pause()), answered).await;
        }
    }

    async fn try_to_commit(&self, id: &ReservationId) {
        let guard = self.table.locks.lock(id).await;
        let Some(record) = self.pending(id) else { return };
        let prepared =
            self.providers.prepare(&record, self.mesh.deadline_for_all(CALL_TIMEOUT)).await;
        let Some(record) = self.pending(id) else { return };
        // A commit is undone if a domain is down, and this one can afford to wait for it.
        let is_reached = |domain: &DomainName| *domain == self.domain || self.mesh.reaches(domain);
        match prepared {
            Ok(None) if record.domains().iter().all(is_reached) => {
                // A commit that fails leaves its cause in the record.
                self.coordinator.commit(&guard, record, self.io.after(COMMIT_TIMEOUT)).await.ok();
            }
            Err(error) if !matches!(error.code, Code::PeerUnavailable | Code::Overloaded) => {
                self.coordinator.abort(&record, &error);
            }
            _ => {}
        }
    }
}

impl Follower for PendingBookings {
    fn track(&self, _before: Option<&Entry>, entry: &mut Entry) {
        let id = &entry.record.contract.id;
        if entry.record.private.is_pending && !self.waiting.borrow().contains_key(id) {
            let id = id.clone();
            let again = self.waiting.borrow_mut().entry(id.clone()).or_default().clone();
            self.tasks.spawn(async move |this| {
                this.wait(&id, &again).await;
                this.waiting.borrow_mut().remove(&id);
            });
        }
    }

    /// Tells the coordinator when this domain's provider has answered.
    fn changed(&self, before: Option<&Record>, record: &Record) {
        let is_preparing = |record: &Record| record.private.provider == ProviderState::Preparing;
        if !before.is_some_and(is_preparing) || is_preparing(record) || !record.is_shown() {
            return;
        }
        let id = record.contract.id.clone();
        let coordinator = record.contract.from.domain();
        if coordinator == self.domain {
            return self.ask_again(&id);
        }
        self.tasks.spawn(async move |this| {
            this.mesh
                .call(
                    &coordinator,
                    ProviderAnswered(id),
                    this.mesh.deadline_for(&coordinator, CALL_TIMEOUT),
                )
                .await
                .ok();
        });
    }
}
