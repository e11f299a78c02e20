//! The coordinator's repairs: restoration paths for broken paths, and detours around planned outages.
//!
//! Each is a new version, made as a modify is, but with a draft of only the paths that it adds. So
//! it needs no domain but theirs, and the owner's home, which signs for it.

pub mod actions;
pub mod perform;
pub mod queue;

use std::{cell::RefCell, collections::BTreeMap, pin::pin, rc::Rc, time::Duration};

use futures_util::{
    FutureExt,
    future::{Either, select},
};
use idc_model::{Code, DomainName, Error, ReservationId};
use idc_protocol::{Record, Signed};

use crate::{
    context::Context,
    journal::Journals,
    mesh::{Mesh, authorization::Authorizations, calls::GRACE},
    pce::Pce,
    reservation::table::Table,
    runtime::{
        backoff::Backoff,
        io::{Deadline, Io},
        sync::Notify,
        tasks::Tasks,
    },
    segment::local::{
        LocalSegment,
        reports::Reports,
        switches::{LINGER, Switches},
    },
    services::{
        backlog::Backlog,
        repair::{
            actions::{RepairAction, repair_actions, short_lived_backup, spare_restoration_paths},
            queue::{Class, Permit, Queue, Urgency},
        },
    },
    transaction::{
        Transaction, confirmations::Confirmer, coordinator::Coordinator, outbox::Outbox,
        revision::Revisions,
    },
};

/// How long a restoration path stays once it is spare. The last packets are still on it.
const SPARE_FOR: Duration = LINGER.saturating_mul(2);
const TIMEOUT: Duration = Duration::from_secs(15);
/// The most changes in one go.
const MAX_ACTIONS: usize = 64;
/// The first pause before a repair that failed is tried again.
const FIRST_RETRY: Duration = Duration::from_secs(1);
/// The longest such pause while a path is broken, and for an outage that is still to come.
const MAX_RETRY_WHILE_BROKEN: Duration = Duration::from_secs(30);
const MAX_RETRY: Duration = Duration::from_secs(600);

/// The repairs that are under way.
pub struct Repairs {
    domain: DomainName,
    io: Rc<Io>,
    tasks: Tasks<Self>,
    journals: Rc<Journals>,
    mesh: Rc<Mesh>,
    authorizations: Rc<Authorizations>,
    table: Rc<Table>,
    switches: Rc<Switches>,
    reports: Rc<Reports>,
    pce: Rc<Pce>,
    outbox: Rc<Outbox>,
    confirmer: Rc<Confirmer>,
    revisions: Rc<Revisions>,
    coordinator: Rc<Coordinator>,
    backlog: Rc<Backlog>,
    /// For each reservation that has a task, what makes that look again.
    repairing: Rc<RefCell<BTreeMap<ReservationId, Rc<Notify>>>>,
    queue: Queue,
}

impl Repairs {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
        pce: &Rc<Pce>,
        transaction: &Transaction,
        backlog: &Rc<Backlog>,
    ) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            tasks: Tasks::new(&context.io, this),
            journals: context.journals.clone(),
            mesh: context.mesh.clone(),
            authorizations: context.authorizations.clone(),
            table: context.table.clone(),
            switches: local.switches.clone(),
            reports: local.reports.clone(),
            pce: pce.clone(),
            outbox: transaction.outbox.clone(),
            confirmer: transaction.confirmer.clone(),
            revisions: transaction.revisions.clone(),
            coordinator: transaction.coordinator.clone(),
            backlog: backlog.clone(),
            repairing: Rc::default(),
            queue: Queue::default(),
        })
    }

    pub async fn run_queue(&self) {
        self.queue.run(&self.io).await;
    }

    /// Catches up with what happened while the controller was not running.
    pub fn resume_repairs(&self, has_outages: bool) {
        let is_due = |record: &Record| {
            record.stands()
                && (has_outages || !record.is_plain() || !record.health.reports.is_empty())
        };
        let records = if has_outages { self.table.records() } else { self.table.unusual_records() };
        for id in records
            .into_iter()
            .filter(|record| is_due(record))
            .map(|record| record.contract.id.clone())
        {
            self.table.reconsider(&id);
            let record =
                self.table.live(&id).filter(|record| record.is_coordinated_by(&self.domain));
            if let Some(record) = &record {
                self.repair_if_changed(None, record);
            }
        }
    }

    /// Starts or wakes the repair of a reservation that this domain coordinates, if its faults or its paths have changed.
    pub fn repair_if_changed(&self, before: Option<&Record>, record: &Record) {
        let id = &record.contract.id;
        let now = self.io.second();
        let actions = repair_actions(record, now);
        let has_remark =
            record.report_of(&self.domain).is_some_and(|report| report.remark.is_some());
        let has_changed = before.is_none_or(|before| {
            repair_actions(before, now) != actions
                || before.health.in_force != record.health.in_force
        });
        if !has_changed || (actions.is_empty() && !has_remark) {
            return;
        }
        let mut tasks = self.repairing.borrow_mut();
        if let Some(again) = tasks.get(id) {
            return again.notify_waiters();
        }
        let (id, again) = (id.clone(), tasks.entry(id.clone()).or_default().clone());
        self.tasks.spawn(async move |this| {
            this.keep_repairing(&id, &again).await;
            this.repairing.borrow_mut().remove(&id);
        });
    }

    /// Retries every repair that has failed, since something here has returned to service.
    pub fn retry_repairs(&self) {
        self.mesh.note_repair();
        self.wake_those(|_| true);
    }

    /// Retries the repairs of circuits that are down, since something has returned to service in another domain.
    pub fn retry_reroutes(&self) {
        let table = self.table.clone();
        self.wake_those(move |id| table.live(id).is_some_and(|record| record.outage().is_some()));
    }

    fn wake_those(&self, is_wanted: impl Fn(&ReservationId) -> bool + 'static) {
        let repairing = self.repairing.clone();
        let ids = repairing.borrow().keys().cloned().collect();
        self.backlog.add(ids, move |id| {
            if let Some(again) = repairing.borrow().get(id).filter(|_| is_wanted(id)) {
                again.notify_waiters();
            }
        });
    }

    async fn keep_repairing(&self, id: &ReservationId, again: &Notify) {
        let mut backoff = Backoff::new(FIRST_RETRY, MAX_RETRY);
        let mut is_retry = false;
        let mut spare = (Vec::new(), self.io.after(SPARE_FOR));
        self.mesh.settle().await;
        loop {
            let keys = self
                .table
                .live(id)
                .map(|record| spare_restoration_paths(&record))
                .unwrap_or_default();
            if keys != spare.0 {
                spare = (keys, self.io.after(SPARE_FOR));
            }
            let dismissible = if self.io.is_past(spare.1) { &spare.0[..] } else { &[] };
            let permit = self.await_permit(id, dismissible, is_retry, again).await;
            let mut notified = pin!(again.notified());
            let longest =
                self.repair_under(permit.as_ref(), id, dismissible, self.io.after(TIMEOUT)).await;
            // A crowd must not run ahead of the switches, whose answers every other event would queue behind.
            if permit.as_ref().is_some_and(|permit| permit.is_of_a_crowd) {
                self.switches.switched(id, self.io.after(queue::AT_WORK)).await.ok();
            }
            drop(permit);
            let Some(longest) = longest else {
                if (&mut notified).now_or_never().is_none() {
                    return;
                }
                continue;
            };
            let jitter = Duration::from_millis(self.io.random_below(250));
            let pause = backoff.next_pause().min(longest) + jitter;
            is_retry = self.io.by(self.io.after(pause), notified).await.is_none();
            if !is_retry {
                backoff.reset();
            }
        }
    }

    /// The line that a reservation's repair belongs in, if it has a repair action that is due.
    fn class_of(&self, id: &ReservationId, dismissible: &[u64], is_retry: bool) -> Option<Class> {
        let record = self.table.live(id).filter(|record| record.stands())?;
        let first = repair_actions(&record, self.io.second())
            .into_iter()
            .find(|action| action.is_due(dismissible))?;
        let urgency = match record.outage() {
            _ if is_retry => Urgency::Retry,
            Some(_) => Urgency::Down,
            None => Urgency::Degraded,
        };
        let cause = match first {
            RepairAction::Detour(_, reason) => reason,
            _ => record
                .in_force()
                .find_map(|path| record.breakage(path))
                .unwrap_or_default()
                .to_owned(),
        };
        Some(Class { urgency, cause, home: record.contract.owner.domain().clone() })
    }

    /// Waits for the home to be in reach for a moment, and then for the repair's permit. It changes
    /// lines if the `notification` calls for that.
    async fn await_permit(
        &self,
        id: &ReservationId,
        dismissible: &[u64],
        is_retry: bool,
        notification: &Notify,
    ) -> Option<Permit> {
        let home = self.class_of(id, dismissible, is_retry)?.home;
        let grace = self.io.after(GRACE);
        if home != self.domain {
            self.mesh.await_route(&home, grace).await;
        }
        let mut class = self.class_of(id, dismissible, is_retry)?;
        let mut permit = self.queue.join(class.clone());
        loop {
            if let Either::Left((permit, _)) = select(&mut permit, notification.notified()).await {
                return permit;
            }
            let now = self.class_of(id, dismissible, false)?;
            if now != class {
                permit = self.queue.join(now.clone());
                class = now;
            }
        }
    }

    /// Repairs a reservation, in the background if its permit is one of a crowd's.
    async fn repair_under(
        &self,
        permit: Option<&Permit>,
        id: &ReservationId,
        dismissible: &[u64],
        deadline: Deadline,
    ) -> Option<Duration> {
        let repairing = Box::pin(self.repair(id, dismissible, deadline));
        if permit.is_some_and(|permit| permit.is_of_a_crowd) {
            self.io.in_background(repairing).await
        } else {
            repairing.await
        }
    }

    /// Does each repair action that can be done, and remarks on the rest. It gives the longest that those may wait.
    ///
    /// Only those restoration paths are let go of that have been spare for long enough to be `dismissible`.
    async fn repair(
        &self,
        id: &ReservationId,
        dismissible: &[u64],
        deadline: Deadline,
    ) -> Option<Duration> {
        let Some(guard) = self.io.by(deadline, self.table.locks.lock(id)).await else {
            return Some(Duration::ZERO);
        };
        let mut failed: Vec<(RepairAction, Error)> = Vec::new();
        let standing = || self.table.live(id).filter(|record| record.stands());
        for _ in 0..MAX_ACTIONS {
            let record = standing()?;
            let mut repair_actions = repair_actions(&record, self.io.second()).into_iter();
            let Some(action) = repair_actions.find(|action| {
                action.is_due(dismissible) && !failed.iter().any(|(tried, _)| tried.is_like(action))
            }) else {
                break;
            };
            if self.io.is_past(deadline) {
                break;
            } else if let Err(error) =
                Box::pin(self.do_action(&guard, &record, &action, deadline)).await
            {
                tracing::debug!(reservation = %id, ?action, %error, "a repair failed");
                failed.push((action, error));
            }
        }

        let record = standing()?;
        let mut remarks = Vec::new();
        let mut longest = None::<Duration>;
        for action in repair_actions(&record, self.io.second()) {
            let error =
                failed.iter().find(|(tried, _)| tried.is_like(&action)).map(|(_, error)| error);
            let wait = match (&action, error.map(|error| error.code)) {
                _ if !action.is_due(dismissible) => SPARE_FOR,
                (
                    RepairAction::Detour(window, _)
                    | RepairAction::Protect(window, _)
                    | RepairAction::Restore(window),
                    Some(Code::NoPath),
                ) if window.start() > self.io.second() => MAX_RETRY,
                (_, None) => Duration::ZERO,
                _ => MAX_RETRY_WHILE_BROKEN,
            };
            longest = Some(longest.map_or(wait, |longest| longest.min(wait)));
            remarks.extend(error.and_then(|error| action.remark(&record, error)));
        }
        remarks.extend(short_lived_backup(&record, self.io.second()));
        remarks.dedup();
        remarks.truncate(4);
        let remark = (!remarks.is_empty()).then(|| remarks.join("; "));
        if record.report_of(&self.domain).and_then(|report| report.remark.as_ref())
            != remark.as_ref()
        {
            self.table.update_health(id, |record| {
                self.reports.amend_report(record, |report| report.remark = remark)
            });
        }
        longest
    }

    /// Repairs a reservation at once, and waits until its domains have heard what came of that.
    pub async fn serve_repair(
        &self,
        caller: &DomainName,
        id: &ReservationId,
        deadline: Deadline,
    ) -> Result<(), Error> {
        let record = self.table.find_for(caller, id).await?;
        if !record.is_coordinated_by(&self.domain) {
            return Err(Error::new(
                Code::PermissionDenied,
                format!("{} does not coordinate {id}", self.domain),
            ));
        }
        let timeout = self.io.after(self.io.left(deadline) * 3 / 4);
        let permit = self
            .io
            .by(timeout, self.await_permit(id, &[], false, &Notify::default()))
            .await
            .flatten();
        let left = self.repair_under(permit.as_ref(), id, &[], timeout).await;
        drop(permit);
        self.outbox.acknowledged(id, deadline).await;
        self.confirmer.confirmed(id, deadline).await;
        let busy =
            || Error::new(Code::Overloaded, format!("{} is still repairing {id}", self.domain));
        (left != Some(Duration::ZERO)).then_some(()).ok_or_else(busy)
    }

    /// Signs for a repair of one of this domain's users' reservations: for no more than it has.
    pub async fn serve_endorse(
        &self,
        caller: &DomainName,
        id: &ReservationId,
    ) -> Result<Signed, Error> {
        let record = self.table.find_for(caller, id).await?;
        let contract = &record.contract;
        if !record.stands()
            || !record.is_coordinated_by(caller)
            || *contract.owner.domain() != self.domain
        {
            return Err(Error::new(
                Code::PermissionDenied,
                format!("{} does not sign for {caller} to repair {id}", self.domain),
            ));
        }
        Ok(self.authorizations.signed(&self.authorizations.issue_for_draft(
            contract,
            Some(contract.bandwidth),
            contract.window,
            false,
        )))
    }
}
