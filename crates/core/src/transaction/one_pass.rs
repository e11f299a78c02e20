//! Settles the bookings that were made in one pass.
//!
//! Each participant books its part on the freeze's way back, and the coordinator's booking is the decision. If that
//! never comes, the coordinator tells all to let go. But a freeze can arrive after that notification has been forgotten,
//! and it then has no lease to end it. So the part stays provisional until the participant has asked the coordinator,
//! which it does for many at once.

use std::{cell::RefCell, collections::BTreeMap, rc::Rc, time::Duration};

use futures_util::future::join_all;
use idc_model::{DomainName, ReservationId};
use idc_protocol::{Ending, Record, rpc::ResolveAll};

use crate::{
    context::Context,
    mesh::{Mesh, calls::CALL_TIMEOUT},
    reservation::{state::Event, table::Table},
    runtime::{backoff::Backoff, io::Io, tasks::Tasks},
    transaction::ending::Endings,
};

/// How long bookings are gathered for one call, and the longest pause while their coordinator does not answer.
const FIRST_PAUSE: Duration = Duration::from_secs(1);
const MAX_PAUSE: Duration = Duration::from_secs(8);
const SETTLED_PER_STEP: usize = 16;

/// A reservation, and one attempt at it.
type Attempt = (ReservationId, u64);

/// Asks about this domain's provisional parts, and answers for those that it coordinates.
pub struct OnePass {
    io: Rc<Io>,
    tasks: Tasks<Self>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    endings: Rc<Endings>,
    /// The attempts before this one may have been in a store that is lost.
    first_remembered: u64,
    /// What each coordinator has yet to be asked about.
    unasked: RefCell<BTreeMap<DomainName, Vec<Attempt>>>,
}

impl OnePass {
    pub fn new(context: &Context, endings: &Rc<Endings>) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            io: context.io.clone(),
            tasks: Tasks::new(&context.io, this),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            endings: endings.clone(),
            first_remembered: context.first_remembered,
            unasked: RefCell::default(),
        })
    }

    /// Will ask the coordinator about a provisional part, until that has decided.
    pub fn ask_later(&self, record: &Record) {
        let coordinator = record.contract.from.domain();
        let mut unasked = self.unasked.borrow_mut();
        if !unasked.contains_key(&coordinator) {
            let coordinator = coordinator.clone();
            self.tasks.spawn(async move |this| {
                this.io.traced(None, Box::pin(this.keep_asking(coordinator))).await
            });
        }
        unasked.entry(coordinator).or_default().push((record.contract.id.clone(), record.attempt));
    }

    async fn keep_asking(&self, coordinator: DomainName) {
        let mut backoff = Backoff::new(FIRST_PAUSE, MAX_PAUSE);
        loop {
            self.io.sleep(backoff.next_pause()).await;
            let all = self
                .unasked
                .borrow_mut()
                .insert(coordinator.clone(), Vec::new())
                .unwrap_or_default();
            let mut open = Vec::new();
            for attempts in all.chunks(ResolveAll::MAX_ATTEMPTS) {
                open.extend(self.ask(&coordinator, attempts).await);
            }
            if open.len() < all.len() {
                backoff = Backoff::new(FIRST_PAUSE, MAX_PAUSE);
            }
            let mut unasked = self.unasked.borrow_mut();
            let waiting = unasked.entry(coordinator.clone()).or_default();
            waiting.extend(open);
            if waiting.is_empty() {
                unasked.remove(&coordinator);
                return;
            }
        }
    }

    /// Settles those that the coordinator has decided on, and gives the rest.
    async fn ask(&self, coordinator: &DomainName, attempts: &[Attempt]) -> Vec<Attempt> {
        let attempts: Vec<_> =
            attempts.iter().filter(|each| self.is_provisional(each)).cloned().collect();
        if attempts.is_empty() {
            return attempts;
        }
        let deadline = self.mesh.deadline_for(coordinator, CALL_TIMEOUT);
        let decisions = self.mesh.call(coordinator, ResolveAll(attempts.clone()), deadline).await;
        let mut decisions = decisions.unwrap_or_default().into_iter();
        let mut open = Vec::new();
        for some in attempts.chunks(SETTLED_PER_STEP) {
            self.io.idle().await;
            for attempt @ (id, number) in some {
                match decisions.next().flatten() {
                    _ if !self.is_provisional(attempt) => {}
                    Some(true) => self.io.defer(|| _ = self.table.apply(id, Event::Commit, |_| {})),
                    Some(false) => _ = self.endings.finish(id, *number, Ending::Withdrawn),
                    None => open.push(attempt.clone()),
                }
            }
        }
        open
    }

    fn is_provisional(&self, (id, attempt): &Attempt) -> bool {
        self.table.standing(id, *attempt).is_some_and(|record| record.private.is_provisional)
    }

    /// Says of each attempt whether it is booked, once that is certain.
    pub async fn serve_resolve_all(&self, attempts: Vec<Attempt>) -> Vec<Option<bool>> {
        let decide = async |(id, attempt): Attempt| {
            if self.table.standing(&id, attempt).is_some_and(|record| record.lease().is_some()) {
                return None;
            }
            let is_booked =
                self.table.find(&id).await.is_some_and(|record| record.attempt == attempt);
            // A circuit that may have been promised is never taken down for lack of knowledge.
            Some(is_booked || attempt < self.first_remembered)
        };
        join_all(attempts.into_iter().map(decide)).await
    }
}
