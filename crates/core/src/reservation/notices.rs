//! News that another domain must hear: stored, and sent until it is acknowledged.

use std::{collections::BTreeSet, pin::pin, time::Duration};

use futures_util::future::{join_all, select};
use idc_model::{Code, DomainName, Error, ReservationId};

use crate::{
    Call, Change, Ending, News, Notice, controller::Core, io::Deadline, mesh::calls::Failure,
    search::CALL_PATIENCE,
};

/// The most notices on their way to one domain.
const MOST_AT_ONCE: usize = 128;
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
        let (mut outbox, to) = (self.reservations.outbox.borrow_mut(), notice.to.clone());
        if !outbox.contains_key(&to) {
            let to = to.clone();
            self.spawn(async move |core| core.empty_outbox(&to).await);
        }
        let trace = self.io.trace.get().map(|trace| (notice.serial, trace));
        self.reservations.notice_traces.borrow_mut().extend(trace);
        outbox.entry(to).or_default().push_back(notice);
    }

    async fn empty_outbox(&self, to: &DomainName) {
        loop {
            // News of one reservation goes one at a time, to keep its order.
            let batch: Vec<_> = {
                let (outbox, mut ids) = (self.reservations.outbox.borrow(), BTreeSet::new());
                let queue = outbox.get(to).into_iter().flatten().take(MOST_AT_ONCE);
                queue.take_while(|notice| ids.insert(notice.news.id())).cloned().collect()
            };
            if batch.is_empty() {
                self.reservations.outbox.borrow_mut().remove(to);
                return;
            }
            self.io.synced().await;
            while !self.mesh.reaches(to) {
                self.mesh.changed.rung().await;
            }
            let changed = self.mesh.changed.rung();
            let sent = batch.iter().map(|notice| {
                let trace = self.reservations.notice_traces.borrow_mut().remove(&notice.serial);
                self.io.traced(trace, Box::pin(self.send_notice(notice)))
            });
            let heard = join_all(sent).await;
            if heard.contains(&false) {
                self.io.by(self.io.after(RETRY), changed).await;
            }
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
        let mut outbox = self.reservations.outbox.borrow_mut();
        if let Some(queue) = outbox.get_mut(&notice.to) {
            queue
                .iter()
                .position(|each| each.serial == notice.serial)
                .and_then(|index| queue.remove(index));
        }
        self.io.write(Change::DeleteNotice(notice.serial));
        self.reservations.delivered.ring();
        true
    }

    /// Waits until each domain that can be reached has heard all news of a reservation.
    pub async fn told(&self, id: &ReservationId, deadline: Deadline) {
        let deadline = deadline.min(self.io.after(CALL_PATIENCE));
        let is_untold = || {
            let outbox = self.reservations.outbox.borrow();
            let mut queued =
                outbox.iter().filter(|(to, _)| self.mesh.reaches(to)).flat_map(|(_, queue)| queue);
            queued.any(|notice| notice.news.id() == id)
        };
        while is_untold() && !self.io.is_past(deadline) {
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
            News::Decided { id, attempt } => self.hear_decided(caller, &id, attempt),
        }
    }
}
