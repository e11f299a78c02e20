//! Works out this domain's report on a reservation's paths.

use std::sync::Arc;

use idc_model::{Cause, Outage};

use super::topology::Inspection;
use crate::{Fault, PathKind, Record, Report, controller::Core};

impl Core {
    /// Brings a record's paths in force, and this domain's report on it, up to date.
    ///
    /// A path that is broken is reported at once. Only its recovery takes that back, after the hold-off.
    pub fn assess(&self, before: Option<&Record>, record: &mut Arc<Record>) {
        // Until its coordinator has chosen, nobody would hear a report on a provisional reservation.
        if !record.stands() || record.private.is_provisional || !record.crosses(&self.domain) {
            return;
        }
        let inspection = self.inspect(record);
        if record.is_untroubled()
            && self.outages.by_place.borrow().is_empty()
            && inspection == Inspection::default()
        {
            return;
        }
        let Inspection { gaps, changes, misfit } = inspection;
        let contract = &record.contract;
        let now = self.io.second();
        let time = now.max(contract.window.start());
        let mut in_force: Vec<_> = record
            .paths
            .iter()
            .filter(|path| path.stretch_at(contract, time).is_some())
            .map(|path| path.role.key)
            .collect();
        if in_force.len() == record.paths.len() {
            in_force.clear();
        }
        let mut new = Record::clone(record);
        new.health.in_force = in_force;
        self.amend_report(&mut new, |report| (report.changes, report.misfit) = (changes, misfit));

        let known = record.report_of(&self.domain).map_or(&[][..], |report| &report.faults);
        let mut broken = Vec::new();
        let mut planned = Vec::new();
        for path in new.paths.iter().filter(|path| path.crosses(&self.domain)) {
            let key = path.role.key;
            let outages = self.outages.on(self.own_hops(&path.route));
            let fault = |outage, window| Fault { path: key, window, reason: self.reason(outage) };
            let gap = gaps.iter().find(|(path, _)| *path == key);
            let gap = |window| gap.map(|(_, gap)| Fault { path: key, window, reason: gap.clone() });
            if path.stretch_at(contract, now).is_some() {
                let standing =
                    known.iter().find(|fault| fault.path == key && fault.window.is_none());
                let present = outages.iter().find(|outage| self.is_out_now(outage));
                let present = present.map(|outage| fault(outage, None)).or_else(|| gap(None));
                broken.extend(standing.cloned().or(present));
            } else if path.role.kind == PathKind::Detour {
                // What is gone is not about to be repaired, so another detour is sought now.
                let ahead = path.times(contract).iter().filter(|window| window.end() > now);
                planned.extend(ahead.filter_map(|window| gap(Some(*window))));
            }
            // A booked path's outage is still reported once it has a detour, or that would be undone.
            let is_booked = path.role.kind == PathKind::Booked;
            let times = if is_booked {
                std::slice::from_ref(&contract.window)
            } else {
                path.times(contract)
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
        planned.truncate(Report::MAX_FAULTS / 2);
        self.set_faults(&mut new, [&broken[..], &planned].concat());

        // More may have failed than the circuits that share a backup's bandwidth are protected against.
        let served = before
            .filter(|before| before.stands())
            .and_then(Record::serving)
            .map(|path| path.role.key);
        while let Some(path) = { new.whole_paths().next() }
            .filter(|path| Some(path.role.key) != served && !self.make_room(&new, path))
        {
            broken.push(self.crowded_out(path));
            broken
                .sort_by_key(|fault| new.paths.iter().position(|path| path.role.key == fault.path));
            self.set_faults(&mut new, [&broken[..], &planned].concat());
        }
        let lacks_channels = self.tune(&mut new);
        self.set_faults(&mut new, [&broken[..], &planned].concat());
        // What the coordinator said of a circuit that was down is out of date once it is not.
        if before.is_some_and(|before| before.outage().is_some()) && new.outage().is_none() {
            self.amend_report(&mut new, |report| report.remark = None);
        }
        if !broken.is_empty() {
            self.start_recovery(&new);
        }
        if lacks_channels {
            self.outages.look_again(contract.id.clone());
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

    fn set_faults(&self, record: &mut Record, faults: Vec<Fault>) {
        self.amend_report(record, |report| report.faults = faults);
    }
}
