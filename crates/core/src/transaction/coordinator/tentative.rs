//! Tentative freezes: held like any other, but shown to no user, so that giving one up leaves no trace.
//!
//! To the other domains it is a freeze that is about to be committed, whose lease is short. So the
//! coordinator renews that, once, if the freeze is still tentative when half of it has passed.

use std::sync::Arc;

use idc_model::{Error, ReservationId};
use idc_protocol::{Ending, Phase, Record};

use crate::{
    runtime::sync::KeyedGuard,
    transaction::{
        coordinator::Coordinator,
        order::Order,
        participant::{RESERVE_LEASE, commit::RENEWED_LEASE},
    },
};

impl Coordinator {
    /// The tentative freeze that the same order has made before.
    pub fn earlier_tentative_freeze(
        &self,
        guard: &KeyedGuard<'_>,
        id: &ReservationId,
        order: &Order,
    ) -> Result<Option<Arc<Record>>, Error> {
        debug_assert!(guard.is_for(id));
        let earlier = self.table.live(id).filter(|record| {
            matches!(record.phase, Phase::Freezing { .. })
                && record.is_coordinated_by(&self.domain)
                && record.contract.fingerprint == order.fingerprint
        });
        if let Some(record) = &earlier {
            order.authorization.check_contract(&record.contract)?;
        }
        Ok(earlier)
    }

    pub fn renew_in_time(&self, record: &Record) {
        let id = record.contract.id.clone();
        let attempt = record.attempt;
        let lease = record.lease();
        let left = lease.unwrap_or_default().since(self.io.now().wall);
        self.tasks.spawn(async move |this| {
            this.io.sleep(left.saturating_sub(RESERVE_LEASE / 2)).await;
            let _guard = this.table.locks.lock(&id).await;
            let record = this.table.standing(&id, attempt);
            let Some(record) = record.filter(|each| !each.is_shown() && each.lease() == lease)
            else {
                return;
            };
            let until = this.io.now().wall + RENEWED_LEASE;
            let deadline = this.io.after(RESERVE_LEASE / 2);
            match this.complete(&record, Some(RENEWED_LEASE), true, deadline).await {
                Ok(()) => this.participant.renew(&record, until),
                Err(_) => this.endings.finish_everywhere(&record, Ending::Withdrawn),
            }
        });
    }
}
