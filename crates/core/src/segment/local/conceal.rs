//! Keeps a hidden domain's inside out of what it sends, and puts it back in what it hears.

use std::{rc::Rc, sync::Arc};

use idc_model::{Constraints, DomainName, Hop, Path, PortName};
use idc_protocol::{Record, ReservedPath, hops_in, range_in};

use crate::{context::Context, segment::local::ledger::Ledger};

/// Takes this domain's inside out of messages, if its topology hides it.
pub struct Concealer {
    domain: DomainName,
    ledger: Rc<Ledger>,
}

impl Concealer {
    pub fn new(context: &Context, ledger: &Rc<Ledger>) -> Rc<Self> {
        Rc::new(Self { domain: context.domain.clone(), ledger: ledger.clone() })
    }

    /// The path as others may see it.
    ///
    /// A hidden domain is one loose hop: the end of the circuit that it has, or else its exit.
    /// With both ends it is those two.
    pub fn conceal(&self, mut path: Path, from: &PortName, to: &PortName) -> Path {
        if !self.ledger.reveals() {
            let range = range_in(&self.domain, &path);
            let own = &path.hops[range.clone()];
            let entry = own.first().filter(|hop| hop.port == *from);
            let exit = own.last().filter(|hop| entry.is_none() || hop.port == *to);
            let shown = entry.into_iter().chain(exit).map(|hop| Hop { loose: true, ..hop.clone() });
            let mut shown: Vec<_> = shown.collect();
            let mut transponders =
                own.iter().flat_map(|hop| &hop.light).map(|light| light.transponders).sum();
            for light in shown.iter_mut().flat_map(|hop| &mut hop.light) {
                Arc::make_mut(light).transponders = std::mem::take(&mut transponders);
            }
            path.hops.splice(range, shown);
        }
        path
    }

    /// The path that another domain sent, with this domain's own hops in place of what it says.
    pub fn restore(&self, mut path: Path, own: &[Hop]) -> Path {
        path.hops.splice(range_in(&self.domain, &path), own.iter().cloned());
        path
    }

    /// The paths that another domain sent, with this domain's own hops as one of `known` has them.
    /// There are none if it has some path from none of those.
    pub fn restore_paths(
        &self,
        paths: &[ReservedPath],
        known: &[&Record],
    ) -> Option<Vec<ReservedPath>> {
        let restore = |path: &ReservedPath| {
            if !path.crosses(&self.domain) {
                return Some(path.clone());
            }
            let own = known.iter().find_map(|record| record.path_by_key(path.role.key))?;
            let hops = Some(hops_in(&self.domain, &own.route)).filter(|hops| !hops.is_empty())?;
            Some(ReservedPath {
                route: self.restore(path.route.clone(), hops),
                role: path.role.clone(),
            })
        };
        paths.iter().map(restore).collect()
    }

    /// A record's paths as others may see them.
    pub fn conceal_paths(&self, record: &Record) -> Vec<ReservedPath> {
        let from = &record.contract.from;
        let to = &record.contract.to;
        let conceal =
            |path: ReservedPath| ReservedPath { route: self.conceal(path.route, from, to), ..path };
        record.paths.iter().cloned().map(conceal).collect()
    }

    /// The record as others may see it.
    pub fn conceal_record(&self, record: Arc<Record>) -> Arc<Record> {
        if self.ledger.reveals() {
            return record;
        }
        let mut record = Arc::unwrap_or_clone(record);
        record.paths = self.conceal_paths(&record);
        record.circuit.problem =
            record.circuit.problem.map(|problem| self.conceal_problem(problem));
        Arc::new(record)
    }

    /// What a switch said, as others may hear it.
    pub fn conceal_problem(&self, problem: String) -> String {
        if self.ledger.reveals() { problem } else { format!("a switch of {} refused", self.domain) }
    }

    /// The constraints that other domains need: those on this one are its own business.
    pub fn conceal_constraints(&self, constraints: &Constraints) -> Constraints {
        let mut constraints = constraints.clone();
        if !self.ledger.reveals() {
            constraints.avoid.retain(|place| !place.is_in(&self.domain));
            for place in constraints.via.iter_mut().filter(|place| place.is_in(&self.domain)) {
                *place = self.domain.clone().into();
            }
        }
        constraints
    }
}
