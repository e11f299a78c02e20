//! Works out this domain's report on a reservation's paths, and sends it round.
//!
//! A domain that sees a path break tells every other domain of the reservation at once. Each picks
//! the first path that nobody reports as broken, so both ends and all between switch together, and
//! none waits for a decision. The coordinator passes every report on too, until it is acknowledged.

pub mod crowding;
pub mod inspect;
pub mod recover;

use std::{
    cell::RefCell,
    collections::{BTreeMap, BTreeSet},
    rc::Rc,
    sync::Arc,
};

use idc_model::{Cause, DomainName, Outage, ReservationId};
use idc_protocol::{Fault, MoreDelay, Notification, PathKind, Record, Report, Segment};

use crate::{
    context::Context,
    mesh::{Mesh, calls::CALL_TIMEOUT},
    reservation::{
        entry::Entry,
        table::{Follower, Table},
    },
    runtime::{io::Io, tasks::Tasks},
    segment::local::{
        LocalSegment, ledger::Ledger, reports::Reports, switches::Switches, tuning::Tuner,
    },
    services::{health::inspect::Inspection, outage::Outages, repair::Repairs},
    transaction::{Transaction, outbox::Outbox},
};

const MAX_REASONS: usize = 8;

/// Judges the paths of each reservation that crosses this domain.
pub struct PathHealth {
    domain: DomainName,
    io: Rc<Io>,
    tasks: Tasks<Self>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
    switches: Rc<Switches>,
    reports: Rc<Reports>,
    tuner: Rc<Tuner>,
    outbox: Rc<Outbox>,
    pub(super) repairs: Rc<Repairs>,
    outages: Rc<Outages>,
    /// How much longer a reservation's paths have come to take, by key, until its report has that.
    pub more_delay: RefCell<BTreeMap<ReservationId, MoreDelay>>,
    /// The reservations whose report of a broken path is being taken back.
    recovering: RefCell<BTreeSet<ReservationId>>,
}

impl PathHealth {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
        transaction: &Transaction,
        repairs: &Rc<Repairs>,
        outages: &Rc<Outages>,
    ) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            tasks: Tasks::new(&context.io, this),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            ledger: local.ledger.clone(),
            switches: local.switches.clone(),
            reports: local.reports.clone(),
            tuner: local.tuner.clone(),
            outbox: transaction.outbox.clone(),
            repairs: repairs.clone(),
            outages: outages.clone(),
            more_delay: RefCell::default(),
            recovering: RefCell::default(),
        })
    }

    /// Brings a record's paths in force, and this domain's report on it, up to date.
    ///
    /// A path that is broken is reported at once. Only its recovery takes that back, after the hold-off.
    pub fn assess(&self, before: Option<&Record>, record: &mut Arc<Record>) {
        // Until its coordinator has chosen, nobody would hear a report on a provisional reservation.
        if !record.stands() || record.awaits_choice() || !record.crosses(&self.domain) {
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
        self.reports
            .amend_report(&mut new, |report| (report.changes, report.misfit) = (changes, misfit));

        let known = record.report_of(&self.domain).map_or(&[][..], |report| &report.faults);
        let mut broken = Vec::new();
        let mut planned = Vec::new();
        for path in new.paths.iter().filter(|path| path.crosses(&self.domain)) {
            let key = path.role.key;
            let outages = self.outages.on(&Segment::of(&self.domain, &path.route));
            let fault = |outage, window| Fault { path: key, window, reason: self.reason(outage) };
            let gap = gaps.iter().find(|(path, _)| *path == key);
            let gap = |window| gap.map(|(_, gap)| Fault { path: key, window, reason: gap.clone() });
            if path.stretch_at(contract, now).is_some() {
                let standing =
                    known.iter().find(|fault| fault.path == key && fault.window.is_none());
                // While the circuit works elsewhere, a link that flaps is no news.
                let kept = standing.filter(|_| record.outage().is_none());
                let present = self.present_failure(key, &outages, kept).or_else(|| gap(None));
                broken.extend(present.or(standing.cloned()));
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
        let lacks_channels = self.tuner.tune(&mut new);
        self.set_faults(&mut new, [&broken[..], &planned].concat());
        // What the coordinator said of a circuit that was down is out of date once it is not.
        if before.is_some_and(|before| before.outage().is_some()) && new.outage().is_none() {
            self.reports.amend_report(&mut new, |report| report.remark = None);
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

    fn reason(&self, outage: &Outage) -> String {
        let state = if outage.cause == Cause::Planned { "has a planned outage" } else { "is down" };
        if self.ledger.reveals() {
            format!("{} {state}", outage.place)
        } else {
            format!("a link or a node in {} {state}", self.domain)
        }
    }

    /// The fault of a path that those of its outages make that are in force now. It names the first few,
    /// and the places in their hold-off that `kept` names.
    fn present_failure(
        &self,
        path: u64,
        outages: &[Outage],
        kept: Option<&Fault>,
    ) -> Option<Fault> {
        let is_named = |outage: &&Outage| {
            self.outages.is_out_now(outage)
                || (outage.cause == Cause::HoldOff
                    && kept.is_some_and(|fault| fault.reason.contains(&self.reason(outage))))
        };
        let mut reasons: Vec<_> =
            outages.iter().filter(is_named).map(|outage| self.reason(outage)).collect();
        reasons.sort();
        reasons.dedup();
        reasons.truncate(MAX_REASONS);
        (!reasons.is_empty()).then(|| Fault { path, window: None, reason: reasons.join(", ") })
    }

    fn set_faults(&self, record: &mut Record, faults: Vec<Fault>) {
        self.reports.amend_report(record, |report| report.faults = faults);
    }

    /// Tells the other domains what has changed in a record's reports, and starts its repair.
    pub fn spread_reports(&self, before: Option<&Record>, record: &Record) {
        if !record.stands() || record.is_untroubled() {
            return;
        }
        let id = &record.contract.id;
        let attempt = record.attempt;
        let before = before.filter(|before| before.stands());
        let others = || record.domains().into_iter().filter(|other| *other != self.domain);
        let notification = |reports| Notification::Reported { id: id.clone(), attempt, reports };
        if record.is_coordinated_by(&self.domain) {
            if before.map_or(&[][..], |before| &before.health.reports) != record.health.reports {
                for other in others() {
                    self.outbox.dispatch_entry(
                        self.outbox
                            .store_entry(&other, notification(record.health.reports.clone())),
                    );
                }
            }
            self.repairs.repair_if_changed(before, record);
        } else if let Some(own) = record
            .report_of(&self.domain)
            .filter(|own| before.and_then(|before| before.report_of(&self.domain)) != Some(own))
        {
            self.outbox.dispatch_entry(
                self.outbox
                    .store_entry(&record.contract.from.domain(), notification(vec![own.clone()])),
            );
        }

        // Outbox entries wait their turn behind others. This does not, and need not arrive.
        let broken = |record: &Record| {
            let faults =
                record.report_of(&self.domain).into_iter().flat_map(|report| &report.faults);
            faults
                .filter(|fault| fault.window.is_none())
                .map(|fault| fault.path)
                .collect::<Vec<_>>()
        };
        let is_retuned =
            before.is_some_and(|before| before.private.tunings != record.private.tunings);
        if !record.is_plain()
            && (is_retuned || before.map(broken).unwrap_or_default() != broken(record))
        {
            for other in others() {
                let call = notification(Vec::from_iter(record.report_of(&self.domain).cloned()));
                self.tasks.spawn(async move |this| {
                    // A report that a crash took back here could never be withdrawn.
                    this.io.synced().await;
                    this.mesh
                        .call(&other, call, this.mesh.deadline_for(&other, CALL_TIMEOUT))
                        .await
                        .ok();
                });
            }
        }
    }
}

impl Follower for PathHealth {
    fn prepare(&self, before: Option<&Record>, entry: &mut Entry) {
        self.assess(before, &mut entry.record);
    }

    fn changed(&self, before: Option<&Record>, record: &Record) {
        self.spread_reports(before, record);
    }
}
