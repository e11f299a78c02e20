//! When more has failed than some circuits are protected against, they give up the spare to those that
//! are protected against more.

use idc_model::ReservationId;
use idc_protocol::{Fault, Record, ReservedPath};

use crate::services::health::PathHealth;

/// A circuit that has given way may move to another backup on the same ports, and then has to again.
const MAX_ROUNDS: usize = 4;

fn survives(record: &Record) -> usize {
    record.contract.service.resilience.path_count() - 1
}

impl PathHealth {
    /// Why a shared backup cannot serve, if it has no room.
    pub fn crowded_out(&self, path: &ReservedPath) -> Fault {
        let reason = format!("the spare bandwidth of {} is in use", self.domain);
        Fault { path: path.role.key, window: None, reason }
    }

    /// Whether a path has room to serve, once the less protected circuits that are in its way have left their backups.
    pub fn make_room(&self, record: &Record, path: &ReservedPath) -> bool {
        for _ in 0..MAX_ROUNDS {
            if self.ledger.has_room_to_serve(record, path) {
                return true;
            }
            let Some(yielding) = self.in_the_way(record, path) else { return false };
            for id in yielding {
                self.table.update_health(&id, |other| {
                    let fault = other.serving().map(|path| self.crowded_out(path));
                    self.reports.amend_report(other, |report| report.faults.extend(fault));
                });
            }
        }
        self.ledger.has_room_to_serve(record, path)
    }

    /// Those that must give way to a path, the better protected spared first, if that makes room at all.
    fn in_the_way(&self, record: &Record, path: &ReservedPath) -> Option<Vec<ReservationId>> {
        let mut others = self.table.unusual_records();
        others.retain(|other| {
            let is_on_spare = || {
                other
                    .serving()
                    .is_some_and(|path| path.role.triggers.is_some() && path.crosses(&self.domain))
            };
            other.stands() && survives(other) < survives(record) && is_on_spare()
        });
        others.sort_by_key(|other| survives(other));
        let mut ids: Vec<_> = others.iter().map(|other| other.contract.id.clone()).collect();
        if ids.is_empty() || !self.ledger.has_room_without(record, path, &ids) {
            return None;
        }
        for index in (0..ids.len()).rev() {
            let spared = ids.remove(index);
            if !self.ledger.has_room_without(record, path, &ids) {
                ids.push(spared);
            }
        }
        Some(ids)
    }
}
