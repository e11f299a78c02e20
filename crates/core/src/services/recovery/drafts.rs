//! Lets go of drafts that no coordinator will decide on.
//!
//! A committed draft has no lease, and waits for the coordinator's outbox entry. That never comes if the
//! coordinator has lost its store, or if this domain was restored from before it came.

use std::{sync::Arc, time::Duration};

use futures_util::{StreamExt, stream};
use idc_model::{Code, Error};
use idc_protocol::{
    Ending, Phase, Record,
    rpc::{Recall, Recalled},
};

use crate::{
    mesh::calls::{CALL_TIMEOUT, Failure},
    services::recovery::Recovery,
};

/// Longer than a coordinator works on one draft, so that its answer after this long is final.
const PAUSE: Duration = Duration::from_secs(60);
const AT_ONCE: usize = 16;

impl Recovery {
    pub async fn keep_dropping_drafts(&self) {
        loop {
            let mut drafts = self.table.unusual_records();
            drafts.retain(|record| {
                record.contract.id.is_draft()
                    && record.phase == Phase::Committed
                    && !record.is_coordinated_by(&self.domain)
            });
            self.io.sleep(PAUSE).await;
            stream::iter(drafts)
                .for_each_concurrent(AT_ONCE, |draft| self.drop_if_void(draft))
                .await;
        }
    }

    async fn drop_if_void(&self, draft: Arc<Record>) {
        let standing = self.table.standing(&draft.contract.id, draft.attempt);
        let Some(id) = standing.and_then(|draft| draft.contract.id.replaces()) else { return };
        let coordinator = draft.contract.from.domain();
        let deadline = self.mesh.deadline_for_all(CALL_TIMEOUT);
        let has_it = |record: &Record| record.revision.version >= draft.attempt;
        let is_awaited = match self.mesh.call(&coordinator, Recall(id.clone()), deadline).await {
            Ok(Recalled::Record(theirs)) => {
                theirs.stands()
                    && has_it(&theirs)
                    && theirs.crosses(&self.domain)
                    && !self.table.live(&id).is_some_and(|own| has_it(&own))
            }
            Ok(_) | Err(Failure::Refused(Error { code: Code::NotFound, .. })) => false,
            Err(_) => true,
        };
        if !is_awaited
            && self.endings.finish(&draft.contract.id, draft.attempt, Ending::Withdrawn).is_some()
        {
            tracing::info!(reservation = %id, "let go of a change that {coordinator} has no use for");
        }
    }
}
