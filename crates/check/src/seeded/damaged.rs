//! What must hold once the domains hear each other again, while links are still broken, topologies
//! still changed and quotas still low.

use std::time::Duration;

use idc_core::{Answer, Command, PathKind, Record};
use idc_model::{Circuit, LabelSet, Payload, PortName, Reservation, Seconds, State, Window};
use idc_sim::{World, admin};

use super::{Case, Run, answers::Purpose, orders::Modification, policies::is_restricted};
use crate::{
    Inspect, Oracle, judge_active, judge_protection, judge_told,
    paths::times,
    truthful::{paths_during, shown, unprotected_time},
};

/// Longer than the longest pause between two tries of a repair.
pub const REPAIR_TIME: Duration = Duration::from_secs(60);

impl Run {
    /// Demands that a judgement passes. A hold-off may just have ended, so it gets a second look.
    pub(super) fn demand(&mut self, judge: impl Fn(&mut Self) -> Result<(), String>) {
        if judge(self).is_err() {
            self.pass(Duration::from_secs(3));
            judge(self).unwrap_or_else(|fault| panic!("{fault}"));
        }
        self.look();
    }

    /// Invariants 9, 10 and 13.
    pub(super) fn demand_truthful(&mut self) {
        self.demand(|run| judge_active(&mut run.world));
        self.demand(|run| judge_protection(&mut run.world));
        self.demand(|run| judge_told(&mut run.world));
        self.demand(Self::judge_diagnoses);
        self.demand(Self::judge_sought);
    }

    /// Says which circuit is down though its diagnosis finds nothing, or is blamed though it has no problem.
    fn judge_diagnoses(&mut self) -> Result<(), String> {
        for (domain, Reservation { id, owner, state, problem, .. }) in shown(&mut self.world) {
            let is_well = state == State::Active && problem.is_none();
            if *owner.domain() != domain || !(is_well || state == State::Down) {
                continue;
            }
            let command = Command::Diagnose { id: id.clone(), probe: false };
            let answer = self.world.ask(&admin(domain.as_str()), command);
            if !matches!(&answer, Ok(Answer::Diagnosis(found)) if found.is_ok() == is_well) {
                return Err(format!(
                    "invariant 13: {id} is {state}, but its diagnosis is {answer:?}"
                ));
            }
            let says = |words| problem.as_ref().is_some_and(|problem| problem.contains(words));
            self.report.cases.note_if(says("out of reach"), Case::ToldOfLostSwitch);
            self.report.cases.note_if(says("customer's port"), Case::ToldOfCustomersPort);
        }
        Ok(())
    }

    /// Says which circuit is down or short of a backup, though a path for it has long been free.
    fn judge_sought(&mut self) -> Result<(), String> {
        for (domain, Reservation { id, from, state, .. }) in shown(&mut self.world) {
            let record = self.world.committed(&domain, &id).filter(|_| domain.owns(&from));
            let Some(record) = record else { continue };
            let is_short = unprotected_time(&self.world, record).is_some();
            self.report.cases.note_if(state == State::Down, Case::ShownDown);
            self.report.cases.note_if(is_short, Case::ShownUnprotected);
            if let Some(path) = self.missed_path(record) {
                return Err(format!("invariant 9: {id} lacks a path, though {path:?} is free"));
            }
        }
        Ok(())
    }

    /// A free path that would make up for one that a circuit lacks now.
    fn missed_path(&self, record: &Record) -> Option<Vec<PortName>> {
        let contract = &record.contract;
        let now = self.world.now();
        let resilience = contract.service.resilience;
        // The oracle's searches know nothing of policies, shared backups or other payloads.
        let is_judged = contract.service.payload == Payload::Vlan
            && !resilience.shares()
            && !is_restricted(&contract.owner)
            && contract.window.contains(now);
        let present = Window::new(now, now + Seconds(1)).ok()?;
        let whole = paths_during(&self.world, record, present);
        if !is_judged || whole.len() >= resilience.path_count() {
            return None;
        }
        let asked = self.asked_circuit(record)?;
        let [from_labels, to_labels] = record.paths[0].route.end_labels().map(LabelSet::pinned);
        let mut circuit = Circuit { from_labels, to_labels, ..asked.clone() };
        circuit.constraints.avoid.extend_from_slice(&self.holds.ever_out);
        let since = self.world.elapsed.saturating_sub(REPAIR_TIME);
        let oracle = self.holds.oracle_since(since, Some(&contract.id));
        let named = Oracle::new(&self.world.networks());
        let rest = contract.window.since(now)?;
        oracle.paths(&circuit).into_iter().find(|path| {
            let open = oracle.open(&circuit, std::slice::from_ref(path), rest);
            open.iter().any(|(_, room)| *room >= contract.bandwidth)
                && whole.iter().all(|other| named.risks(other).is_disjoint(&named.risks(path)))
        })
    }

    /// Gives back part of each circuit as its owner, which must succeed whatever is broken.
    pub(super) fn demand_giving_back(&mut self) {
        for number in 0..self.items.len() {
            let item = &self.items[number];
            let promise = item.promise.clone().filter(|_| item.change.is_none());
            let Some(promise) = promise.filter(|promise| self.is_owed(number, promise)) else {
                continue;
            };
            let record = self.world.committed(&promise.from.domain(), &promise.id);
            let is_broken = record.is_some_and(|record| has_broken_path(&self.world, record));
            let caller = self.orders[item.order].owner.clone();
            let amendment = self.draw_giving_back(&promise);
            let request_id = "last".to_owned();
            self.items[number].change = Some(Modification {
                caller: caller.clone(),
                amendment,
                request_id: request_id.clone(),
            });
            let command = Command::Modify {
                edit: Default::default(),
                id: promise.id.clone(),
                amendment,
                request_id: Some(request_id),
            };
            self.ask(&caller, command, Purpose::Modify(number));
            while self.in_flight.has(Purpose::Modify(number)) {
                self.pass(Duration::from_millis(100));
            }
            let kept =
                self.items[number].promise.as_ref().map(|kept| (kept.bandwidth, kept.window));
            assert!(
                kept != Some((promise.bandwidth, promise.window)),
                "invariant 12: {} could not give back {amendment:?}",
                promise.id
            );
            self.report.cases.note_if(is_broken, Case::GaveBackBroken);
        }
    }

    /// Demands that every path keeps to what its circuit was asked with, where no edit has changed it.
    pub(super) fn demand_constraints_kept(&self, record: &Record) {
        let Some(asked) = self.asked_circuit(record).filter(|_| !self.is_forgotten(record)) else {
            return;
        };
        let oracle = Oracle::new(&self.mesh);
        for path in &record.paths {
            let ports: Vec<_> = path.route.hops.iter().map(|hop| hop.port.clone()).collect();
            let mut constraints = asked.constraints.clone();
            if path.role.is_backup || path.role.kind != PathKind::Booked {
                constraints.via.clear();
            }
            let is_edited = |port| self.holds.ever_out.iter().any(|place| place.contains(port));
            if ports.iter().any(is_edited) {
                constraints.groups = Default::default();
            }
            assert!(
                oracle.keeps_to(&ports, &constraints),
                "{} has the path {ports:?}, against {constraints:?}",
                record.contract.id
            );
        }
    }
}

fn has_broken_path(world: &World, record: &Record) -> bool {
    let held = record.paths.iter().filter(|path| !times(record, path).is_empty());
    held.filter_map(|path| world.true_ports(record, path)).flatten().any(|port| world.is_out(&port))
}
