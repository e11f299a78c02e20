//! News that another domain must hear: stored, and sent until it is acknowledged.

use std::{pin::pin, time::Duration};

use futures_util::future::select;
use idc_model::{Code, DomainName, Error, ReservationId};

use super::outbox::{Outbox, Queued};
use crate::{
    Call, Change, Ending, Notification, OutboxEntry, controller::Core, io::Deadline,
    mesh::calls::Failure, search::CALL_TIMEOUT,
};

const RETRY: Duration = Duration::from_secs(1);

impl Notification {
    pub(crate) fn id(&self) -> &ReservationId {
        match self {
            Self::Finished { id, .. }
            | Self::Signalled { id, .. }
            | Self::Rekeyed { id, .. }
            | Self::Reported { id, .. }
            | Self::Decided { id, .. } => id,
            Self::Mirror(record) | Self::Revised(record) | Self::Chosen(record, _) => {
                &record.contract.id
            }
        }
    }
}

impl Core {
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

    /// The same, where it may be known that the hearer holds no draft of the version that it tells of.
    pub(super) fn queue_entry(&self, outbox_entry: OutboxEntry, has_no_draft: bool) {
        let to = outbox_entry.to.clone();
        let trace = self.io.trace.get();
        let queued = Queued { outbox_entry, trace, has_no_draft };
        let outdated = self.with_outbox(&to, |outbox| outbox.push(queued, self.mesh.reaches(&to)));
        outdated.into_iter().for_each(|serial| self.io.write(Change::DeleteOutboxEntry(serial)));
        self.start_sending(&to, Outbox::start_next);
    }

    fn with_outbox<T>(&self, to: &DomainName, work: impl FnOnce(&mut Outbox) -> T) -> T {
        work(self.reservations.outbox.borrow_mut().entry(to.clone()).or_default())
    }

    /// Starts a task that sends the outbox entries of the reservation that `pick` gives, if it gives one.
    fn start_sending(
        &self,
        to: &DomainName,
        pick: impl FnOnce(&mut Outbox) -> Option<ReservationId>,
    ) {
        let Some(subject) = self.with_outbox(to, pick) else { return };
        let to = to.clone();
        // The task goes on with outbox entries that have other spans.
        let trace = self.io.trace.take();
        self.spawn(async move |core| {
            core.send_all(&to, &subject).await;
            core.with_outbox(&to, |outbox| outbox.stop(subject));
            core.start_sending(&to, Outbox::start_next);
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
            self.reservations.delivered.notify_waiters();
        }
    }

    /// Sends an outbox entry once, and says whether that was the last time.
    async fn send_entry(&self, outbox_entry: &OutboxEntry) -> bool {
        match self
            .call(
                &outbox_entry.to,
                Call::Notify(outbox_entry.notification.clone()),
                self.io.after(CALL_TIMEOUT),
            )
            .await
        {
            Ok(_) => {}
            Err(Failure::Refused(error)) if error.code == Code::PermissionDenied => {
                tracing::warn!(domain = %outbox_entry.to, reservation = %outbox_entry.notification.id(), %error, "news was refused");
            }
            Err(Failure::Refused(error))
                if error.code == Code::Conflict
                    && matches!(
                        outbox_entry.notification,
                        Notification::Revised(_) | Notification::Chosen(..)
                    ) =>
            {
                let standing = self
                    .reservations
                    .live(outbox_entry.notification.id())
                    .filter(|record| !record.is_finished());
                standing
                    .iter()
                    .for_each(|record| self.finish_everywhere(record, Ending::Cancelled));
            }
            Err(_) => return false,
        }
        true
    }

    /// Waits until each domain that can be reached has heard all news of a reservation.
    pub async fn told(&self, id: &ReservationId, deadline: Deadline) {
        let deadline = deadline.min(self.io.after(CALL_TIMEOUT));
        let untold = || -> Vec<DomainName> {
            let outboxes = self.reservations.outbox.borrow();
            let untold = outboxes
                .iter()
                .filter(|(to, outbox)| outbox.has_entries_for(id) && self.mesh.reaches(to));
            untold.map(|(to, _)| to.clone()).collect()
        };
        untold().iter().for_each(|to| self.start_sending(to, |outbox| outbox.start_awaited(id)));
        while !untold().is_empty() && !self.io.is_past(deadline) {
            let delivered = pin!(self.reservations.delivered.notified());
            let changed = pin!(self.mesh.changed.notified());
            self.io.by(deadline, select(delivered, changed)).await;
        }
    }

    pub async fn serve_notification(
        &self,
        caller: &DomainName,
        notification: Notification,
        deadline: Deadline,
    ) -> Result<(), Error> {
        match notification {
            Notification::Finished { id, attempt, ending } => {
                self.hear_finished(caller, id, attempt, ending, deadline).await
            }
            Notification::Signalled { id, signal, serial } => {
                self.hear_signalled(caller, &id, signal, serial, deadline).await
            }
            Notification::Mirror(record) => self.mirror(caller, record, true).await,
            Notification::Revised(record) => {
                self.hear_revised(caller, (record, None), deadline).await
            }
            Notification::Chosen(record, channels) => {
                self.hear_chosen(caller, record, channels, deadline).await
            }
            Notification::Rekeyed { id, token } => self.hear_rekeyed(caller, &id, token),
            Notification::Reported { id, attempt, reports } => {
                self.hear_reports(caller, &id, attempt, reports)
            }
            Notification::Decided { id, attempt } => {
                self.hear_decided(caller, &id, attempt, deadline).await
            }
        }
    }
}
