//! This domain's report on a reservation's lanes, and how reports get round.
//!
//! A domain that sees a lane break tells every other domain of the reservation at once. Each picks
//! the first lane that nobody reports as broken, so both ends and all between switch together, and
//! none waits for a decision. The coordinator passes every report on too, until it is acknowledged.

use std::sync::Arc;

use idc_model::{Cause, Code, DomainName, Error, Outage, ReservationId};

use crate::{
    Call, Fault, Lane, LaneKind, News, Record, Report, controller::Core, search::CALL_PATIENCE,
};

impl Core {
    /// Brings a record's lanes in force, and this domain's report on it, up to date.
    ///
    /// A lane that is broken is reported at once. Only the watch takes that back, after the hold-off.
    pub fn assess(&self, before: Option<&Record>, record: &mut Arc<Record>) {
        let is_quiet = || record.is_untroubled() && self.outages.by_place.borrow().is_empty();
        // Until its coordinator has chosen, nobody would hear a report on a pledge.
        if is_quiet()
            || !record.stands()
            || record.private.is_pledged
            || !record.crosses(&self.domain)
        {
            return;
        }
        let (contract, now) = (&record.contract, self.io.second());
        let time = now.max(contract.window.start());
        let mut in_force: Vec<_> = record
            .lanes
            .iter()
            .filter(|lane| lane.stretch_at(contract, time).is_some())
            .map(|lane| lane.duty.key)
            .collect();
        if in_force.len() == record.lanes.len() {
            in_force.clear();
        }
        let mut new = Record::clone(record);
        new.health.in_force = in_force;

        let known = record.report_of(&self.domain).map_or(&[][..], |report| &report.faults);
        let (mut broken, mut planned) = (Vec::new(), Vec::new());
        for lane in new.lanes.iter().filter(|lane| lane.crosses(&self.domain)) {
            let (key, outages) = (lane.duty.key, self.outages.on(self.own_hops(&lane.path)));
            let fault = |outage, window| Fault { lane: key, window, reason: self.reason(outage) };
            if lane.stretch_at(contract, now).is_some() {
                let standing =
                    known.iter().find(|fault| fault.lane == key && fault.window.is_none());
                let present = outages.iter().find(|outage| self.is_out_now(outage));
                broken.extend(standing.cloned().or(present.map(|outage| fault(outage, None))));
            }
            // A booked lane's outage is still reported once it has a detour, or that would be undone.
            let is_booked = lane.duty.kind == LaneKind::Booked;
            let times = if is_booked {
                std::slice::from_ref(&contract.window)
            } else {
                lane.times(contract)
            };
            for outage in outages.iter().filter(|outage| outage.cause == Cause::Planned) {
                let windows = times.iter().filter_map(|window| window.intersection(outage.window));
                planned.extend(
                    windows
                        .filter(|window| window.end() > now)
                        .map(|window| fault(outage, Some(window))),
                );
            }
        }
        planned.sort_by_key(|fault| fault.window);
        planned.truncate(Report::MOST_FAULTS - Lane::MOST);
        self.set_faults(&mut new, [&broken[..], &planned].concat());

        // More may have failed than the circuits that share a backup's bandwidth are protected against.
        let served = before
            .filter(|before| before.stands())
            .and_then(Record::serving)
            .map(|lane| lane.duty.key);
        while let Some(lane) = { new.whole_lanes().next() }
            .filter(|lane| Some(lane.duty.key) != served && !self.make_room(&new, lane))
        {
            broken.push(self.crowded_out(lane));
            broken
                .sort_by_key(|fault| new.lanes.iter().position(|lane| lane.duty.key == fault.lane));
            self.set_faults(&mut new, [&broken[..], &planned].concat());
        }
        if self.tune(&mut new) && self.outages.dark.borrow_mut().insert(contract.id.clone()) {
            self.outages.changed.ring();
        }
        self.set_faults(&mut new, [&broken[..], &planned].concat());
        if !broken.is_empty() && self.outages.ailing.borrow_mut().insert(contract.id.clone()) {
            self.outages.changed.ring();
        }
        if (&new.health, &new.private.tunings) != (&record.health, &record.private.tunings) {
            *record = Arc::new(new);
        }
    }

    pub(super) fn is_out_now(&self, outage: &Outage) -> bool {
        match outage.cause {
            Cause::Planned => outage.window.contains(self.io.second()),
            Cause::Operator | Cause::Switch | Cause::Ospf => true,
            Cause::HoldOff => false,
        }
    }

    fn reason(&self, outage: &Outage) -> String {
        let state = if outage.cause == Cause::Planned { "has a planned outage" } else { "is down" };
        if self.reveals() {
            format!("{} {state}", outage.place)
        } else {
            format!("a link or a node in {} {state}", self.domain)
        }
    }

    pub(super) fn set_faults(&self, record: &mut Record, faults: Vec<Fault>) {
        let remark = record.report_of(&self.domain).and_then(|report| report.remark.clone());
        self.set_report(record, faults, remark);
    }

    /// Gives a record a new report of this domain's, unless it has said just that.
    pub fn set_report(&self, record: &mut Record, faults: Vec<Fault>, remark: Option<String>) {
        let (known, tunings) = (record.report_of(&self.domain), self.told_tunings(record));
        if known.map_or((&[][..], None, &[][..]), |known| {
            (&known.faults, known.remark.as_ref(), &known.tunings)
        }) != (&faults[..], remark.as_ref(), &tunings[..])
        {
            let serial =
                self.io.next_number().max(known.map_or(0, |known| known.serial.saturating_add(1)));
            record.merge_reports([Report {
                domain: self.domain.clone(),
                serial,
                faults,
                remark,
                tunings,
            }]);
        }
    }

    /// Tells the other domains what has changed in a record's reports, and sees to its repair.
    pub fn spread_reports(&self, before: Option<&Record>, record: &Record) {
        if !record.stands() || record.is_untroubled() {
            return;
        }
        let (id, attempt, before) =
            (&record.contract.id, record.attempt, before.filter(|before| before.stands()));
        let others = || record.domains().into_iter().filter(|other| *other != self.domain);
        let news = |reports| News::Reported { id: id.clone(), attempt, reports };
        if record.is_coordinated_by(&self.domain) {
            if before.map_or(&[][..], |before| &before.health.reports) != record.health.reports {
                others().for_each(|other| {
                    self.dispatch_notice(
                        self.draft_notice(&other, news(record.health.reports.clone())),
                    )
                });
            }
            self.tend_if_changed(before, record);
        } else if let Some(own) = record
            .report_of(&self.domain)
            .filter(|own| before.and_then(|before| before.report_of(&self.domain)) != Some(own))
        {
            self.dispatch_notice(
                self.draft_notice(&record.contract.from.domain(), news(vec![own.clone()])),
            );
        }

        // Notices wait their turn behind others. This does not, and need not arrive.
        let broken = |record: &Record| {
            let faults =
                record.report_of(&self.domain).into_iter().flat_map(|report| &report.faults);
            faults
                .filter(|fault| fault.window.is_none())
                .map(|fault| fault.lane)
                .collect::<Vec<_>>()
        };
        let is_retuned =
            before.is_some_and(|before| before.private.tunings != record.private.tunings);
        if !record.is_plain()
            && (is_retuned || before.map(broken).unwrap_or_default() != broken(record))
        {
            for other in others() {
                let call =
                    Call::Notify(news(Vec::from_iter(record.report_of(&self.domain).cloned())));
                self.spawn(async move |core| {
                    // A report that a crash took back here could never be withdrawn.
                    core.io.synced().await;
                    core.call(&other, call, core.io.after(CALL_PATIENCE)).await.ok();
                });
            }
        }
    }

    /// Takes a domain's own report, or the coordinator's word for any domain's.
    pub fn hear_reports(
        &self,
        caller: &DomainName,
        id: &ReservationId,
        attempt: u64,
        mut reports: Vec<Report>,
    ) -> Result<(), Error> {
        let Some(record) = self.reservations.standing(id, attempt) else { return Ok(()) };
        if !record.is_coordinated_by(caller)
            && reports.iter().any(|report| report.domain != *caller)
        {
            return Err(Error::new(
                Code::PermissionDenied,
                format!("{caller} does not coordinate {id}"),
            ));
        }
        let is_new = |report: &Report| {
            record.report_of(&report.domain).is_none_or(|known| known.serial < report.serial)
        };
        reports.retain(|report| record.crosses(&report.domain) && is_new(report));
        if !reports.is_empty() {
            self.update_health(id, |record| record.merge_reports(reports));
        }
        Ok(())
    }
}
