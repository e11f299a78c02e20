//! Notifications that another domain must hear: stored, and sent until it is acknowledged.

pub mod queue;

use std::{cell::RefCell, collections::BTreeMap, pin::pin, rc::Rc, time::Duration};

use futures_util::future::select;
use idc_model::{Code, DomainName, ReservationId};
use idc_protocol::{Change, Notification, OutboxEntry, Record};

use crate::{
    context::Context,
    mesh::{
        Mesh,
        calls::{CALL_TIMEOUT, Failure},
    },
    reservation::table::Table,
    runtime::{
        hook::Hook,
        io::{Deadline, Io},
        sync::Notify,
        tasks::Tasks,
    },
    transaction::outbox::queue::{PeerQueue, Queued},
};

const RETRY: Duration = Duration::from_secs(1);

/// The notifications that other domains have yet to acknowledge.
pub struct Outbox {
    io: Rc<Io>,
    tasks: Tasks<Self>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    queues: RefCell<BTreeMap<DomainName, PeerQueue>>,
    /// Notified when an outbox entry has been acknowledged.
    pub delivered: Notify,
    /// Ends a reservation whose new version a domain has refused.
    pub on_conflict: Hook<dyn Canceller>,
}

impl Outbox {
    pub fn new(context: &Context) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            io: context.io.clone(),
            tasks: Tasks::new(&context.io, this),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            queues: RefCell::default(),
            delivered: Notify::default(),
            on_conflict: Hook::default(),
        })
    }

    /// Stores an outbox entry. It goes out when it is dispatched, or after a restart.
    pub fn store_entry(&self, to: &DomainName, notification: Notification) -> OutboxEntry {
        let outbox_entry =
            OutboxEntry { serial: self.io.next_number(), to: to.clone(), notification };
        self.io.write(Change::PutOutboxEntry(outbox_entry.clone()));
        outbox_entry
    }

    pub fn dispatch_entry(&self, outbox_entry: OutboxEntry) {
        self.queue_entry(outbox_entry, false);
    }

    /// Queues an outbox entry. `has_no_draft` says that its recipient holds no draft of the version in it.
    pub fn queue_entry(&self, outbox_entry: OutboxEntry, has_no_draft: bool) {
        let to = outbox_entry.to.clone();
        let trace = self.io.trace.get();
        let queued = Queued { outbox_entry, trace, has_no_draft };
        let outdated = self.with_outbox(&to, |outbox| outbox.push(queued, self.mesh.reaches(&to)));
        for serial in outdated {
            self.io.write(Change::DeleteOutboxEntry(serial));
        }
        self.start_sending(&to, PeerQueue::start_next);
    }

    fn with_outbox<T>(&self, to: &DomainName, work: impl FnOnce(&mut PeerQueue) -> T) -> T {
        work(self.queues.borrow_mut().entry(to.clone()).or_default())
    }

    /// Starts a task that sends the outbox entries of the reservation that `pick` gives, if it gives one.
    fn start_sending(
        &self,
        to: &DomainName,
        pick: impl FnOnce(&mut PeerQueue) -> Option<ReservationId>,
    ) {
        let Some(subject) = self.with_outbox(to, pick) else { return };
        let to = to.clone();
        // The task goes on with outbox entries that have other spans.
        let trace = self.io.trace.take();
        self.tasks.spawn(async move |this| {
            this.send_all(&to, &subject).await;
            this.with_outbox(&to, |outbox| outbox.stop(subject));
            this.start_sending(&to, PeerQueue::start_next);
        });
        self.io.trace.set(trace);
    }

    /// Sends a reservation's outbox entries, until there are none or one has to be sent again.
    async fn send_all(&self, to: &DomainName, subject: &ReservationId) {
        loop {
            while !self.mesh.reaches(to) {
                self.mesh.changed.notified().await;
            }
            let Some((outbox_entry, trace)) = self.with_outbox(to, |outbox| outbox.first(subject))
            else {
                return;
            };
            self.io.synced().await;
            let changed = self.mesh.changed.notified();
            if !self.io.traced(trace, Box::pin(self.send_entry(&outbox_entry))).await {
                self.io.by(self.io.after(RETRY), changed).await;
                return;
            }
            self.with_outbox(to, |outbox| outbox.remove(subject, outbox_entry.serial));
            self.io.write(Change::DeleteOutboxEntry(outbox_entry.serial));
            self.delivered.notify_waiters();
        }
    }

    /// Sends an outbox entry once, and says whether that was the last time.
    async fn send_entry(&self, outbox_entry: &OutboxEntry) -> bool {
        match self
            .mesh
            .call(
                &outbox_entry.to,
                outbox_entry.notification.clone(),
                self.mesh.deadline_for(&outbox_entry.to, CALL_TIMEOUT),
            )
            .await
        {
            Ok(_) => {}
            Err(Failure::Refused(error)) if error.code == Code::PermissionDenied => {
                tracing::warn!(domain = %outbox_entry.to, reservation = %outbox_entry.notification.id(), %error, "a notification was refused");
            }
            Err(Failure::Refused(error))
                if error.code == Code::Conflict
                    && matches!(
                        outbox_entry.notification,
                        Notification::Revised(_) | Notification::Chosen(..)
                    ) =>
            {
                let standing = self
                    .table
                    .live(outbox_entry.notification.id())
                    .filter(|record| !record.is_finished());
                if let Some(record) = standing {
                    self.on_conflict.get().cancel_everywhere(&record);
                }
            }
            Err(_) => return false,
        }
        true
    }

    /// Waits until each domain that can be reached has heard all notifications about a reservation.
    pub async fn acknowledged(&self, id: &ReservationId, deadline: Deadline) {
        let deadline = deadline.min(self.mesh.deadline_for_all(CALL_TIMEOUT));
        let unacknowledged = || -> Vec<DomainName> {
            let outboxes = self.queues.borrow();
            let unacknowledged = outboxes
                .iter()
                .filter(|(to, outbox)| outbox.has_entries_for(id) && self.mesh.reaches(to));
            unacknowledged.map(|(to, _)| to.clone()).collect()
        };
        for to in unacknowledged().iter() {
            self.start_sending(to, |outbox| outbox.start_awaited(id));
        }
        while !unacknowledged().is_empty() && !self.io.is_past(deadline) {
            let delivered = pin!(self.delivered.notified());
            let changed = pin!(self.mesh.changed.notified());
            self.io.by(deadline, select(delivered, changed)).await;
        }
    }

    /// How many entries each domain has yet to acknowledge.
    pub fn counts(&self) -> Vec<(DomainName, u32)> {
        let queues = self.queues.borrow();
        let counts = queues.iter().map(|(to, queue)| (to.clone(), queue.count() as u32));
        counts.filter(|(_, count)| *count > 0).collect()
    }
}

/// Ends a reservation in every domain.
pub trait Canceller {
    fn cancel_everywhere(&self, record: &Record);
}
