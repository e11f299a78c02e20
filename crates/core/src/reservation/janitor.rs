//! Drops what is older than the retention, which bounds the store.

use std::time::Duration;

use idc_model::Timestamp;

use crate::{Change, Phase, Read, controller::Core};

const MAX_PAUSE: Duration = Duration::from_secs(3600);
const PAGE: usize = 500;

impl Core {
    pub async fn keep_tidy(&self) {
        // The store then holds at most a quarter more than it must.
        let kept = self.settings.retention.min(self.settings.audit_retention);
        let pause = Duration::from_secs((kept.0 / 4).max(1)).min(MAX_PAUSE);
        loop {
            self.drop_finished().await;
            self.drop_history().await;
            self.drop_groups().await;
            self.trim_journals().await;
            let in_doubt_requests = self.reservations.in_doubt_requests.borrow().clone();
            in_doubt_requests
                .values()
                .filter(|in_doubt_request| self.is_too_old(in_doubt_request.since))
                .for_each(|in_doubt_request| self.clear_in_doubt(&in_doubt_request.id));
            self.io.sleep(pause).await;
        }
    }

    fn is_too_old(&self, time: Timestamp) -> bool {
        time + self.settings.retention < self.io.second()
    }

    async fn drop_finished(&self) {
        let mut after = None;
        loop {
            let records = self.read_records(Read::FinishedPage { after, limit: PAGE }).await;
            for record in &records {
                let is_renewed =
                    self.reservations.finishing.borrow().contains_key(&record.contract.id);
                if matches!(record.phase, Phase::Finished { at, .. } if self.is_too_old(at))
                    && !is_renewed
                {
                    self.io.write(Change::DeleteFinished(record.contract.id.clone()));
                }
            }
            let Some(last) = records.get(PAGE - 1) else { return };
            after = Some(last.contract.id.clone());
        }
    }

    async fn drop_history(&self) {
        let mut after = 0;
        loop {
            let changes = self.read_history(after).await.into_iter().map(|entry| entry.change);
            let before = after;
            // The latest stays, since the numbering carries on from it after a restart.
            let last = self.reservations.last_sequence.get();
            for change in
                changes.take_while(|change| change.sequence < last && self.is_too_old(change.time))
            {
                self.io.write(Change::DeleteHistory(change.sequence));
                after = change.sequence;
            }
            if after == before {
                return;
            }
        }
    }
}
