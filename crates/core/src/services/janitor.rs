//! Drops what is older than the retention, which bounds the store.

use std::{rc::Rc, time::Duration};

use idc_model::Timestamp;
use idc_protocol::{Change, Phase, Read};

use crate::{
    boundary::settings::Settings,
    context::Context,
    journal::Journals,
    reservation::{history::History, table::Table},
    runtime::io::Io,
    services::group::Groups,
    transaction::{Transaction, home::Home},
};

const MAX_PAUSE: Duration = Duration::from_secs(3600);
const PAGE: usize = 500;

/// Deletes what is older than the retention.
pub struct Janitor {
    io: Rc<Io>,
    settings: Rc<Settings>,
    journals: Rc<Journals>,
    history: Rc<History>,
    table: Rc<Table>,
    home: Rc<Home>,
    groups: Rc<Groups>,
}

impl Janitor {
    pub fn new(context: &Context, transaction: &Transaction, groups: &Rc<Groups>) -> Rc<Self> {
        Rc::new(Self {
            io: context.io.clone(),
            settings: context.settings.clone(),
            journals: context.journals.clone(),
            history: context.history.clone(),
            table: context.table.clone(),
            home: transaction.home.clone(),
            groups: groups.clone(),
        })
    }

    pub async fn keep_trimming(&self) {
        // The store then holds at most a quarter more than it must.
        let kept = self.settings.retention.min(self.settings.audit_retention);
        let pause = Duration::from_secs((kept.0 / 4).max(1)).min(MAX_PAUSE);
        loop {
            self.drop_finished().await;
            self.drop_history().await;
            self.groups.drop_groups().await;
            self.journals.trim_journals().await;
            let in_doubt_requests = self.home.in_doubt_requests.borrow().clone();
            for in_doubt_request in in_doubt_requests
                .values()
                .filter(|in_doubt_request| self.is_too_old(in_doubt_request.since))
            {
                self.home.clear_in_doubt(&in_doubt_request.id);
            }
            self.io.sleep(pause).await;
        }
    }

    fn is_too_old(&self, time: Timestamp) -> bool {
        time + self.settings.retention < self.io.second()
    }

    async fn drop_finished(&self) {
        let mut after = None;
        loop {
            let records = self.table.read_records(Read::FinishedPage { after, limit: PAGE }).await;
            for record in &records {
                let is_renewed = self.table.finishing.borrow().contains_key(&record.contract.id);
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
            let changes = self.history.read(after).await.into_iter().map(|entry| entry.change);
            let before = after;
            // The latest stays, since the numbering carries on from it after a restart.
            let last = self.history.last_sequence.get();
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
