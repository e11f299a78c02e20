//! Takes back the report of a path that is whole again.

use std::sync::Arc;

use idc_model::{Cause, ReservationId};
use idc_protocol::{Record, ReservedPath, Segment};

use crate::services::health::PathHealth;

impl PathHealth {
    /// Starts on the paths of a record that are repaired, unless that is under way or has to wait.
    pub fn start_recovery(&self, record: &Record) {
        let id = &record.contract.id;
        let outages = &self.outages;
        if self.repaired_paths(record).is_empty()
            || outages.waiting.borrow().contains(id)
            || !self.recovering.borrow_mut().insert(id.clone())
        {
            return;
        }
        let id = id.clone();
        self.tasks.spawn(async move |this| {
            this.recover_paths(&id).await;
            this.recovering.borrow_mut().remove(&id);
            let record = this.table.live(&id).filter(|record| record.stands());
            if record.is_some_and(|record| !this.repaired_paths(&record).is_empty()) {
                this.outages.look_again(id);
            }
        });
    }

    /// The paths that this domain reports as broken, though all that they pass here works and has for
    /// long enough. A circuit that is down has nothing to lose by a link that flaps, so it does not wait.
    fn repaired_paths<'a>(&self, record: &'a Record) -> Vec<&'a ReservedPath> {
        let network = self.ledger.network();
        let is_down = record.outage().is_some();
        let is_repaired = |path: &&ReservedPath| {
            let segment = Segment::of(&self.domain, &path.route);
            segment.ports().iter().all(|hop| network.has_port(&hop.port))
                && self.gap_in(&network, path).is_none()
                && !self.outages.on(&segment).iter().any(|outage| {
                    self.outages.is_out_now(outage) || (outage.cause == Cause::HoldOff && !is_down)
                })
        };
        let faults = record.report_of(&self.domain).into_iter().flat_map(|report| &report.faults);
        let broken = faults.filter(|fault| fault.window.is_none());
        broken.filter_map(|fault| record.path_by_key(fault.path)).filter(is_repaired).collect()
    }

    /// Takes back the reports on a reservation's paths that could serve again.
    async fn recover_paths(&self, id: &ReservationId) {
        let is_informed = |record: Arc<Record>| {
            let was_just_repaired = |path: &&ReservedPath| {
                let outages = self.outages.on(&Segment::of(&self.domain, &path.route));
                outages.iter().any(|outage| outage.cause == Cause::HoldOff)
            };
            self.io.is_past(self.outages.informed)
                || self.repaired_paths(&record).iter().all(was_just_repaired)
        };
        if !self.table.live(id).is_some_and(is_informed) || !self.switches.make_resting(id).await {
            return;
        }
        let Some(record) = self.table.live(id).filter(|record| record.stands()) else {
            return;
        };
        // An end that did not hear of the return would go on sending the other way.
        let hears = |end| end == self.domain || self.mesh.reaches(&end);
        let may_move = record.outage().is_some()
            || [&record.contract.from, &record.contract.to]
                .into_iter()
                .all(|end| hears(end.domain()));
        let is_whole = |path: &&ReservedPath| {
            let mut earlier = record.in_force().take_while(|each| each.role.key != path.role.key);
            let would_serve = earlier.all(|each| record.breakage(each).is_some());
            !would_serve || (may_move && self.ledger.has_room_to_serve(&record, path))
        };
        let whole = self.repaired_paths(&record).into_iter().filter(is_whole);
        let whole: Vec<_> = whole.map(|path| path.role.key).collect();
        if !whole.is_empty() {
            self.table.update_health(id, |record| {
                self.reports.amend_report(record, |report| {
                    report
                        .faults
                        .retain(|fault| fault.window.is_some() || !whole.contains(&fault.path))
                })
            });
        }
    }
}
