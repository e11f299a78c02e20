//! The circuits that a restored store would take down, though they may have changed since its export.
//!
//! One may have been extended or signalled up. So its cross-connects are left as strays, and
//! another domain of its path is asked. With no such domain, they stay until they are cleared.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use futures_util::future::join_all;
use idc_model::{Code, DomainName, Signal};
use idc_protocol::{
    Ending, Record,
    rpc::{Recall, Recalled},
};

use crate::{
    mesh::calls::{CALL_TIMEOUT, Failure},
    services::recovery::Recovery,
};

const AT_ONCE: usize = 64;
const ASK_AGAIN: Duration = Duration::from_secs(2);
const REMOVE_AGAIN: Duration = Duration::from_secs(30);

impl Recovery {
    /// Whether a record from a restored store is down by the clock or by an old signal alone.
    pub fn is_down_in_doubt(&self, record: &Record) -> bool {
        let now = self.io.second();
        let window = record.contract.window;
        record.stands()
            && record.crosses(&self.domain)
            && window.start() <= now
            && !record.is_wanted_up(now)
            && (window.end() <= now || !record.circuit.up)
    }

    /// Ends a freeze that this domain coordinates, now that its lease has run out.
    ///
    /// One from an export may have been committed since, so that waits for its domains to answer.
    pub fn end_lease(&self, record: Arc<Record>) {
        if !self.exported_freezes.borrow().contains(&record.attempt) {
            return self.endings.finish_everywhere(&record, Ending::Expired);
        }
        self.tasks.spawn(async move |this| {
            let comparing = &this.reconciler.comparing;
            while comparing.borrow().iter().any(|other| record.concerns(other)) {
                this.io.sleep(ASK_AGAIN).await;
            }
            let standing = this.table.standing(&record.contract.id, record.attempt);
            if standing.is_some_and(|standing| standing.lease().is_some()) {
                this.endings.finish_everywhere(&record, Ending::Expired);
            }
        });
    }

    /// Asks another domain about each of those records.
    pub fn resolve_all_in_doubt(&self, records: Vec<Arc<Record>>) {
        let mut by_domain = BTreeMap::<DomainName, Vec<_>>::new();
        for record in records {
            if let Some(other) = record.domains().into_iter().find(|other| *other != self.domain) {
                by_domain.entry(other).or_default().push(record);
            }
        }
        for (other, records) in by_domain {
            self.tasks.spawn(async move |this| {
                for some in records.chunks(AT_ONCE) {
                    join_all(some.iter().map(|record| this.resolve_in_doubt(&other, record))).await;
                }
            });
        }
    }

    async fn resolve_in_doubt(&self, other: &DomainName, own: &Arc<Record>) {
        let id = &own.contract.id;
        let reply = loop {
            while !self.mesh.reaches(other) {
                self.mesh.changed.notified().await;
            }
            match self
                .mesh
                .call(other, Recall(id.clone()), self.mesh.deadline_for(other, CALL_TIMEOUT))
                .await
            {
                Ok(reply) => break reply,
                Err(Failure::Refused(error)) if error.code != Code::Overloaded => return,
                Err(_) => self.io.sleep(ASK_AGAIN).await,
            }
        };
        let is_over = match reply {
            Recalled::Record(theirs)
                if (&theirs.contract.id, theirs.attempt) == (id, own.attempt) =>
            {
                self.reconciler.learner.take_later_signal(&theirs);
                theirs.is_finished()
                    || (theirs.circuit.signal == Some(Signal::Teardown)
                        && theirs.circuit.serial >= own.circuit.serial)
            }
            Recalled::MovedOn(marks) => own.has_moved_on(&marks),
            Recalled::Record(_) => false,
        };
        if is_over {
            let own = own.clone();
            self.tasks.spawn(async move |this| this.remove_left_over(&own).await);
        }
    }

    async fn remove_left_over(&self, record: &Record) {
        let is_wanted = || {
            let live = self.table.live(&record.contract.id);
            live.is_some_and(|live| live.is_wanted_up(self.io.second()))
        };
        for each in record.cross_connects() {
            while !is_wanted() && self.io.configure(Signal::Teardown, each.clone()).await.is_err() {
                self.io.sleep(REMOVE_AGAIN).await;
            }
        }
    }
}
