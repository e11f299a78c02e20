//! When more has failed than some circuits are protected against, they give up the spare to those that
//! are protected against more.

use idc_model::ReservationId;

use crate::{Fault, Lane, Record, controller::Core};

/// A circuit that has given way may move to another backup on the same ports, and then has to again.
const MOST_ROUNDS: usize = 4;

fn survives(record: &Record) -> usize {
    record.contract.service.resilience.path_count() - 1
}

impl Core {
    /// Why a shared backup cannot serve, if it has no room.
    pub(super) fn crowded_out(&self, lane: &Lane) -> Fault {
        let reason = format!("the spare bandwidth of {} is in use", self.domain);
        Fault { lane: lane.duty.key, window: None, reason }
    }

    /// Whether a lane has room to serve, once the less protected circuits that are in its way have left their backups.
    pub(super) fn make_room(&self, record: &Record, lane: &Lane) -> bool {
        for _ in 0..MOST_ROUNDS {
            if self.has_room_to_serve(record, lane) {
                return true;
            }
            let Some(yielding) = self.in_the_way(record, lane) else { return false };
            for id in yielding {
                self.update_health(&id, |other| {
                    let fault = other.serving().map(|lane| self.crowded_out(lane));
                    self.amend_report(other, |report| report.faults.extend(fault));
                });
            }
        }
        self.has_room_to_serve(record, lane)
    }

    /// Those that must give way to a lane, the better protected spared first, if that makes room at all.
    fn in_the_way(&self, record: &Record, lane: &Lane) -> Option<Vec<ReservationId>> {
        let mut others = self.reservations.unusual_records();
        others.retain(|other| {
            let is_on_spare = || {
                other
                    .serving()
                    .is_some_and(|lane| lane.duty.triggers.is_some() && lane.crosses(&self.domain))
            };
            other.stands() && survives(other) < survives(record) && is_on_spare()
        });
        others.sort_by_key(|other| survives(other));
        let mut ids: Vec<_> = others.iter().map(|other| other.contract.id.clone()).collect();
        if ids.is_empty() || !self.has_room_without(record, lane, &ids) {
            return None;
        }
        for index in (0..ids.len()).rev() {
            let spared = ids.remove(index);
            if !self.has_room_without(record, lane, &ids) {
                ids.push(spared);
            }
        }
        Some(ids)
    }
}
