//! News that another domain must hear: stored, and sent until it is acknowledged.

use std::{pin::pin, time::Duration};

use futures_util::future::select;
use idc_model::{Code, DomainName, Error, ReservationId};

use super::outbox::{Outbox, Queued};
use crate::{
    Call, Change, Ending, News, Notice, controller::Core, io::Deadline, mesh::calls::Failure,
    search::CALL_PATIENCE,
};

const RETRY: Duration = Duration::from_secs(1);

impl News {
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
    /// Stores a notice. It goes out when it is dispatched, or after a restart.
    pub fn draft_notice(&self, to: &DomainName, news: News) -> Notice {
        let notice = Notice { serial: self.io.next_number(), to: to.clone(), news };
        self.io.write(Change::PutNotice(notice.clone()));
        notice
    }

    pub fn dispatch_notice(&self, notice: Notice) {
        self.queue_notice(notice, false);
    }

    /// The same, where it may be known that the hearer holds no draft of the version that it tells of.
    pub(super) fn queue_notice(&self, notice: Notice, has_no_draft: bool) {
        let (to, trace) = (notice.to.clone(), self.io.trace.get());
        let queued = Queued { notice, trace, has_no_draft };
        let outdated = self.with_outbox(&to, |outbox| outbox.push(queued, self.mesh.reaches(&to)));
        outdated.into_iter().for_each(|serial| self.io.write(Change::DeleteNotice(serial)));
        self.start_sending(&to, Outbox::start_next);
    }

    fn with_outbox<T>(&self, to: &DomainName, work: impl FnOnce(&mut Outbox) -> T) -> T {
        work(self.reservations.outbox.borrow_mut().entry(to.clone()).or_default())
    }

    /// Starts a task that sends the notices of the reservation that `pick` gives, if it gives one.
    fn start_sending(
        &self,
        to: &DomainName,
        pick: impl FnOnce(&mut Outbox) -> Option<ReservationId>,
    ) {
        let Some(subject) = self.with_outbox(to, pick) else { return };
        let to = to.clone();
        // The task goes on with notices that have other spans.
        let trace = self.io.trace.take();
        self.spawn(async move |core| {
            core.send_all(&to, &subject).await;
            core.with_outbox(&to, |outbox| outbox.stop(subject));
            core.start_sending(&to, Outbox::start_next);
        });
        self.io.trace.set(trace);
    }

    /// Sends a reservation's notices, until there are none or one has to be sent again.
    async fn send_all(&self, to: &DomainName, subject: &ReservationId) {
        loop {
            while !self.mesh.reaches(to) {
                self.mesh.changed.rung().await;
            }
            let Some((notice, trace)) = self.with_outbox(to, |outbox| outbox.first(subject)) else {
                return;
            };
            self.io.synced().await;
            let changed = self.mesh.changed.rung();
            if !self.io.traced(trace, Box::pin(self.send_notice(&notice))).await {
                self.io.by(self.io.after(RETRY), changed).await;
                return;
            }
            self.with_outbox(to, |outbox| outbox.remove(subject, notice.serial));
            self.io.write(Change::DeleteNotice(notice.serial));
            self.reservations.delivered.ring();
        }
    }

    /// Sends a notice once, and says whether that was the last time.
    async fn send_notice(&self, notice: &Notice) -> bool {
        match self
            .call(&notice.to, Call::Notify(notice.news.clone()), self.io.after(CALL_PATIENCE))
            .await
        {
            Ok(_) => {}
            Err(Failure::Refused(error)) if error.code == Code::PermissionDenied => {
                tracing::warn!(domain = %notice.to, reservation = %notice.news.id(), %error, "news was refused");
            }
            Err(Failure::Refused(error))
                if error.code == Code::Conflict
                    && matches!(notice.news, News::Revised(_) | News::Chosen(..)) =>
            {
                let standing =
                    self.reservations.live(notice.news.id()).filter(|record| !record.is_finished());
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
        let deadline = deadline.min(self.io.after(CALL_PATIENCE));
        let untold = || -> Vec<DomainName> {
            let outboxes = self.reservations.outbox.borrow();
            let untold = outboxes
                .iter()
                .filter(|(to, outbox)| outbox.has_news_of(id) && self.mesh.reaches(to));
            untold.map(|(to, _)| to.clone()).collect()
        };
        untold().iter().for_each(|to| self.start_sending(to, |outbox| outbox.start_awaited(id)));
        while !untold().is_empty() && !self.io.is_past(deadline) {
            let (delivered, changed) =
                (pin!(self.reservations.delivered.rung()), pin!(self.mesh.changed.rung()));
            self.io.by(deadline, select(delivered, changed)).await;
        }
    }

    pub async fn serve_news(
        &self,
        caller: &DomainName,
        news: News,
        deadline: Deadline,
    ) -> Result<(), Error> {
        match news {
            News::Finished { id, attempt, ending } => {
                self.hear_finished(caller, id, attempt, ending, deadline).await
            }
            News::Signalled { id, signal, serial } => {
                self.hear_signalled(caller, &id, signal, serial, deadline).await
            }
            News::Mirror(record) => self.mirror(caller, record, true).await,
            News::Revised(record) => self.hear_revised(caller, (record, None), deadline).await,
            News::Chosen(record, channels) => {
                self.hear_chosen(caller, record, channels, deadline).await
            }
            News::Rekeyed { id, token } => self.hear_rekeyed(caller, &id, token),
            News::Reported { id, attempt, reports } => {
                self.hear_reports(caller, &id, attempt, reports)
            }
            News::Decided { id, attempt } => {
                self.hear_decided(caller, &id, attempt, deadline).await
            }
        }
    }
}
