//! Takes back the report of a lane that is whole again.

use std::sync::Arc;

use idc_model::{Cause, ReservationId};

use crate::{Lane, Record, controller::Core};

impl Core {
    /// Starts on the lanes of a record that are repaired, unless that is under way or has to wait.
    pub(super) fn start_recovery(&self, record: &Record) {
        let (id, outages) = (&record.contract.id, &self.outages);
        if self.repaired_lanes(record).is_empty()
            || outages.waiting.borrow().contains(id)
            || !outages.recovering.borrow_mut().insert(id.clone())
        {
            return;
        }
        let id = id.clone();
        self.spawn(async move |core| {
            core.recover_lanes(&id).await;
            core.outages.recovering.borrow_mut().remove(&id);
            let record = core.reservations.live(&id).filter(|record| record.stands());
            if record.is_some_and(|record| !core.repaired_lanes(&record).is_empty()) {
                core.outages.look_again(id);
            }
        });
    }

    /// The lanes that this domain reports as broken, though all that they pass here works and has for
    /// long enough. A circuit that is down has nothing to lose by a link that flaps, so it does not wait.
    fn repaired_lanes<'a>(&self, record: &'a Record) -> Vec<&'a Lane> {
        let (network, is_down) = (self.reservations.network(), record.outage().is_some());
        let is_repaired = |lane: &&Lane| {
            let hops = self.own_hops(&lane.path);
            hops.iter().all(|hop| network.has_port(&hop.port))
                && self.gap_in(&network, lane).is_none()
                && !self.outages.on(hops).iter().any(|outage| {
                    self.is_out_now(outage) || (outage.cause == Cause::HoldOff && !is_down)
                })
        };
        let faults = record.report_of(&self.domain).into_iter().flat_map(|report| &report.faults);
        let broken = faults.filter(|fault| fault.window.is_none());
        broken.filter_map(|fault| record.lane(fault.lane)).filter(is_repaired).collect()
    }

    /// Takes back the reports on a reservation's lanes that could serve again.
    async fn recover_lanes(&self, id: &ReservationId) {
        let is_informed = |record: Arc<Record>| {
            let was_just_repaired = |lane: &&Lane| {
                let outages = self.outages.on(self.own_hops(&lane.path));
                outages.iter().any(|outage| outage.cause == Cause::HoldOff)
            };
            self.io.is_past(self.outages.informed)
                || self.repaired_lanes(&record).iter().all(was_just_repaired)
        };
        if !self.reservations.live(id).is_some_and(is_informed) || !self.make_resting(id).await {
            return;
        }
        let Some(record) = self.reservations.live(id).filter(|record| record.stands()) else {
            return;
        };
        // An end that did not hear of the return would go on sending the other way.
        let hears = |end| end == self.domain || self.mesh.reaches(&end);
        let may_move = record.outage().is_some()
            || [&record.contract.from, &record.contract.to]
                .into_iter()
                .all(|end| hears(end.domain()));
        let is_whole = |lane: &&Lane| {
            let mut earlier = record.in_force().take_while(|each| each.duty.key != lane.duty.key);
            let would_serve = earlier.all(|each| record.breakage(each).is_some());
            !would_serve || (may_move && self.has_room_to_serve(&record, lane))
        };
        let whole = self.repaired_lanes(&record).into_iter().filter(is_whole);
        let whole: Vec<_> = whole.map(|lane| lane.duty.key).collect();
        if !whole.is_empty() {
            self.update_health(id, |record| {
                self.amend_report(record, |report| {
                    report
                        .faults
                        .retain(|fault| fault.window.is_some() || !whole.contains(&fault.lane))
                })
            });
        }
    }
}
