//! Tentative freezes: held like any other, but shown to no user, so that giving one up leaves no trace.
//!
//! To the other domains it is a freeze that is about to be committed, whose lease is short. So the
//! coordinator renews that, once, if the freeze is still tentative when half of it has passed.

use std::{sync::Arc, time::Duration};

use idc_model::{Code, DomainName, Error, ReservationId};

use super::book::{Order, RESERVE_LEASE};
use crate::{Ending, Instant, Phase, Record, controller::Core};

/// The renewed lease, which outlasts any command.
const RENEWED_LEASE: Duration = Duration::from_secs(25);

impl Core {
    /// The tentative freeze that the same order has made before. The caller has the reservation's turn.
    pub(super) fn tentative(
        &self,
        id: &ReservationId,
        order: &Order,
    ) -> Result<Option<Arc<Record>>, Error> {
        let earlier = self.reservations.live(id).filter(|record| {
            matches!(record.phase, Phase::Freezing { .. })
                && record.is_coordinated_by(&self.domain)
                && record.contract.fingerprint == order.fingerprint
        });
        earlier
            .iter()
            .try_for_each(|record| order.authorization.check_contract(&record.contract))?;
        Ok(earlier)
    }

    pub(super) fn renew_in_time(&self, record: &Record) {
        let id = record.contract.id.clone();
        let attempt = record.attempt;
        let lease = record.lease();
        let left = lease.unwrap_or_default().since(self.io.now().wall);
        self.spawn(async move |core| {
            core.io.sleep(left.saturating_sub(RESERVE_LEASE / 2)).await;
            let _guard = core.reservations.locks.lock(&id).await;
            let record = core.reservations.standing(&id, attempt);
            let Some(record) = record.filter(|each| !each.is_shown() && each.lease() == lease)
            else {
                return;
            };
            let until = core.io.now().wall + RENEWED_LEASE;
            let deadline = core.io.after(RESERVE_LEASE / 2);
            match core.complete(&record, Some(RENEWED_LEASE), true, deadline).await {
                Ok(()) => core.renew(&record, until),
                Err(_) => core.finish_everywhere(&record, Ending::Withdrawn),
            }
        });
    }

    pub(super) async fn serve_renewal(
        &self,
        caller: &DomainName,
        record: &Record,
        lease: Duration,
    ) -> Result<(), Error> {
        if !record.is_coordinated_by(caller) {
            let refusal = format!("{caller} does not coordinate {}", record.contract.id);
            return Err(Error::new(Code::PermissionDenied, refusal));
        }
        self.renew(record, self.io.now().wall + lease.min(RENEWED_LEASE));
        self.io.synced().await;
        Ok(())
    }

    fn renew(&self, record: &Record, until: Instant) {
        let id = &record.contract.id;
        let standing = self.reservations.standing(id, record.attempt);
        if standing.is_some_and(|record| matches!(record.phase, Phase::Freezing { .. })) {
            self.update(id, |entry| entry.edit().phase = Phase::Freezing { until });
        }
    }
}
