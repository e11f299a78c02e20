//! Follows outages as they start and end, and takes back the report of a lane that is whole again.

use std::time::Duration;

use idc_model::{Cause, ReservationId, Timestamp};

use crate::{Change, Instant, Lane, Record, controller::Core};

/// How often a lane that only waits for room, a domain or a switch is looked at.
const PAUSE: Duration = Duration::from_millis(500);
/// The longest sleep before a time of day, since the clock may be set meanwhile.
const LONGEST_SLEEP: Duration = Duration::from_secs(10);

impl Core {
    pub async fn keep_watch(&self) {
        let mut last = self.io.second();
        loop {
            self.pass_time(std::mem::replace(&mut last, self.io.second()));
            self.outages.dark.take().iter().for_each(|id| self.reconsider(id));
            let changed = self.outages.changed.rung();
            let ailing: Vec<_> = self.outages.ailing.borrow().iter().cloned().collect();
            let mut is_waiting = !self.outages.dark.borrow().is_empty();
            for id in ailing {
                let record = self.reservations.live(&id).filter(|record| record.stands());
                let broken =
                    record.as_ref().map(|record| self.broken_here(record)).unwrap_or_default();
                if broken.is_empty() {
                    self.outages.ailing.borrow_mut().remove(&id);
                } else if broken.iter().any(|lane| self.is_repaired(lane)) {
                    is_waiting = true;
                    if self.outages.recovering.borrow_mut().insert(id.clone()) {
                        self.spawn(async move |core| {
                            core.recover_lanes(&id).await;
                            core.outages.recovering.borrow_mut().remove(&id);
                        });
                    }
                }
            }
            match self.next_change(last).into_iter().chain(is_waiting.then_some(PAUSE)).min() {
                Some(wait) => drop(self.io.by(self.io.after(wait), changed).await),
                None => changed.await,
            }
        }
    }

    /// Follows the outages and hold-offs that have started or ended `since`.
    fn pass_time(&self, since: Timestamp) {
        let (outages, now) = (&self.outages, self.io.second());
        let over: Vec<_> = outages
            .entered
            .borrow_mut()
            .extract_if(.., |_, outage| outage.window.end() <= now)
            .collect();
        over.iter().for_each(|(id, _)| self.io.write(Change::DeleteOutage(id.clone())));
        let has_begun = |start| since < start && start <= now;
        let begun = outages
            .entered
            .borrow()
            .values()
            .filter(|outage| has_begun(outage.window.start()))
            .map(|outage| outage.place.clone())
            .collect::<Vec<_>>();
        let places: Vec<_> =
            over.into_iter().map(|(_, outage)| outage.place).chain(begun).collect();

        outages.repaired.borrow_mut().retain(|_, repair| !self.io.is_past(repair.remembered));
        let holding = outages
            .repaired
            .borrow()
            .values()
            .filter(|repair| !self.io.is_past(repair.until))
            .count();
        let indexed = outages
            .by_place
            .borrow()
            .values()
            .flatten()
            .filter(|outage| outage.cause == Cause::HoldOff)
            .count();
        if !places.is_empty() || holding != indexed {
            self.follow_outages(&places);
        }
    }

    /// How long it is until an outage starts or ends, or a hold-off does, after `since`.
    fn next_change(&self, since: Timestamp) -> Option<Duration> {
        let (entered, repaired) = (self.outages.entered.borrow(), self.outages.repaired.borrow());
        let times =
            entered.values().flat_map(|outage| [outage.window.start(), outage.window.end()]);
        let next = times.filter(|time| *time > since).filter_map(Timestamp::finite).min();
        let next =
            next.map(|time| Instant::from(time).since(self.io.now().wall).min(LONGEST_SLEEP));
        let holds = repaired.values().map(|repair| self.io.left(repair.until));
        next.into_iter().chain(holds.filter(|left| !left.is_zero())).min()
    }

    /// The lanes that this domain reports as broken.
    fn broken_here<'a>(&self, record: &'a Record) -> Vec<&'a Lane> {
        let faults = record.report_of(&self.domain).into_iter().flat_map(|report| &report.faults);
        faults
            .filter(|fault| fault.window.is_none())
            .filter_map(|fault| record.lane(fault.lane))
            .collect()
    }

    /// Whether all that the lane passes here works, and has for long enough.
    fn is_repaired(&self, lane: &Lane) -> bool {
        let (network, hops) = (self.reservations.network(), self.own_hops(&lane.path));
        hops.iter().all(|hop| network.has_port(&hop.port))
            && !self
                .outages
                .on(hops)
                .iter()
                .any(|outage| outage.cause == Cause::HoldOff || self.is_out_now(outage))
    }

    /// Takes back the reports on a reservation's lanes that could serve again.
    async fn recover_lanes(&self, id: &ReservationId) {
        if !self.io.is_past(self.outages.informed) || !self.make_resting(id).await {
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
        let is_whole = |lane: &Lane| {
            let mut earlier = record.in_force().take_while(|each| each.duty.key != lane.duty.key);
            let would_serve = earlier.all(|each| record.breakage(each).is_some());
            self.is_repaired(lane)
                && (!would_serve || (may_move && self.has_room_to_serve(&record, lane)))
        };
        let whole: Vec<_> = self
            .broken_here(&record)
            .into_iter()
            .filter(|lane| is_whole(lane))
            .map(|lane| lane.duty.key)
            .collect();
        if let Some(report) = record.report_of(&self.domain).filter(|_| !whole.is_empty()) {
            let mut faults = report.faults.clone();
            faults.retain(|fault| fault.window.is_some() || !whole.contains(&fault.lane));
            self.update_health(id, |record| self.set_faults(record, faults));
        }
    }
}
