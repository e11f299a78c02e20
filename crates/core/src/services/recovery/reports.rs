//! Learns what a domain that is out of reach has reported, from the other domains of its circuits.
//!
//! A domain that was down when a path broke has missed the report. Were the reporter then to stay
//! down, the two ends would stay on different paths. A second-hand report is taken only for a domain that
//! cannot be asked itself.

use std::{collections::BTreeSet, time::Duration};

use futures_util::{StreamExt, future::join_all, stream};
use idc_model::{DomainName, ReservationId};
use idc_protocol::rpc::{Recall, Recalled};

use crate::{
    mesh::calls::{CALL_TIMEOUT, Failure},
    services::recovery::Recovery,
};

/// How long the mesh is given to settle after a domain has come or gone.
const SETTLING: Duration = Duration::from_secs(1);
const AT_ONCE: usize = 16;

impl Recovery {
    pub async fn keep_recalling(&self) {
        let missing = || -> BTreeSet<DomainName> {
            let trust = self.mesh.trust();
            let others = trust.members.keys().filter(|name| **name != self.domain);
            others.filter(|name| !self.mesh.reaches(name)).cloned().collect()
        };
        let mut covered = BTreeSet::new();
        loop {
            while missing() == covered {
                self.mesh.changed.notified().await;
            }
            self.io.sleep(SETTLING).await;
            covered = missing();
            if covered.is_empty() {
                continue;
            }
            let mut records = self.table.unusual_records();
            records.retain(|record| {
                record.stands()
                    && !record.is_plain()
                    && record.crosses(&self.domain)
                    && covered.iter().any(|domain| record.crosses(domain))
            });
            let recalls = stream::iter(records)
                .map(async |record| self.recall_reports(&record.contract.id).await)
                .buffer_unordered(AT_ONCE);
            if recalls.collect::<Vec<_>>().await.contains(&false) {
                covered.clear();
            }
        }
    }

    /// Asks each of a reservation's domains that can be reached, and says whether all have answered.
    async fn recall_reports(&self, id: &ReservationId) -> bool {
        let Some(record) = self.table.live(id) else { return true };
        let recall = async |other: DomainName| {
            let answer = self
                .mesh
                .call(&other, Recall(id.clone()), self.mesh.deadline_for(&other, CALL_TIMEOUT))
                .await;
            if let Ok(Recalled::Record(theirs)) = &answer
                && theirs.contract.id == *id
            {
                let is_missing = |domain: &_| *domain != self.domain && !self.mesh.reaches(domain);
                let reports =
                    theirs.health.reports.iter().filter(|report| is_missing(&report.domain));
                self.reports.take_reports(id, theirs.attempt, reports.cloned().collect());
            }
            !matches!(answer, Err(Failure::Unanswered))
        };
        let others = record.domains().into_iter().filter(|other| *other != self.domain);
        !join_all(others.map(recall)).await.contains(&false)
    }
}
