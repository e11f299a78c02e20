//! Whether a reservation's paths still meet the terms that it was booked on, after topologies have changed.
//!
//! A path keeps the delay and the risks that it was booked with. Each domain reports how its own part
//! has changed since, and every domain reads the present ones off those reports.

use std::{borrow::Cow, sync::Arc};

use idc_model::{Circuit, Constraints, Delay, Endpoint, Path, Risk};
use idc_path::Network;

use crate::{Contract, PathChange, PathKind, Record, Report, ReservedPath, hops_in};

/// By key, how many microseconds longer a record's paths have come to take.
pub type MoreDelay = Vec<(u64, i64)>;

/// What a domain further along keeps of the constraints, to tell when its own topology breaks them.
pub fn kept_in_transit(contract: &Contract, asked: &Constraints) -> Option<Arc<Circuit>> {
    let constraints = Constraints {
        max_delay: asked.max_delay,
        groups: asked.groups.clone(),
        ..Constraints::default()
    };
    (constraints != Constraints::default()).then(|| {
        let [from, to] = [&contract.from, &contract.to].map(|end| Endpoint::Port(end.clone()));
        Arc::new(Circuit { constraints, ..Circuit::new(from, to) })
    })
}

/// Whether two ascending lists have a risk in common.
pub fn share_a_risk(one: &[Risk], other: &[Risk]) -> bool {
    one.iter().any(|risk| other.binary_search(risk).is_ok())
}

impl Record {
    /// What the path's own domains report as changed on it.
    fn changes<'a>(&'a self, path: &'a ReservedPath) -> impl Iterator<Item = &'a PathChange> {
        self.health.reports.iter().flat_map(move |report| {
            let changes = report.changes.iter();
            changes
                .filter(move |change| change.path == path.role.key && path.crosses(&report.domain))
        })
    }

    fn delay_now(&self, path: &ReservedPath) -> Delay {
        let add = |delay: u64, change: &PathChange| delay.saturating_add_signed(change.added_delay);
        Delay(self.changes(path).fold(path.route.delay.0, add))
    }

    /// A path's route as users are shown it.
    pub fn path_now(&self, path: &ReservedPath) -> Path {
        Path { delay: self.delay_now(path), ..self.tuned(path).into_owned() }
    }

    /// The risks that a path was booked with and those that it has gained, ascending.
    pub fn risks_now(&self, path: &ReservedPath) -> Vec<Risk> {
        let mut risks = path.role.risks.clone();
        risks.extend(self.changes(path).flat_map(|change| &change.added_risks));
        risks.sort_unstable();
        risks.dedup();
        risks
    }

    /// Whether it shares spare bandwidth on the strength of risks that are no longer all that it has.
    pub fn has_outgrown_its_triggers(&self) -> bool {
        let mut changes = self.health.reports.iter().flat_map(|report| &report.changes);
        self.contract.service.resilience.shares()
            && changes.any(|change| {
                !change.added_risks.is_empty() && self.path_by_key(change.path).is_some()
            })
    }

    /// The record with each shared backup called on by all that breaks the paths before it now.
    pub fn with_present_triggers(&self) -> Cow<'_, Self> {
        if !self.has_outgrown_its_triggers() {
            return Cow::Borrowed(self);
        }
        let present = |booked: &Vec<Risk>| {
            let path = self.paths.iter().find(|path| path.role.risks == *booked);
            path.map_or_else(|| booked.clone(), |path| self.risks_now(path))
        };
        let mut record = self.clone();
        for triggers in record.paths.iter_mut().flat_map(|path| &mut path.role.triggers) {
            *triggers = triggers.iter().map(present).collect();
        }
        Cow::Owned(record)
    }

    /// How a network's part of each path differs from when it was booked.
    ///
    /// Only a path's whole delay is kept. So for one that crosses other domains too, the differences
    /// are added up as they come, with `more_delay` the latest, by key.
    pub fn changes_in(&self, network: &Network, more_delay: &[(u64, i64)]) -> Vec<PathChange> {
        let known = self.report_of(network.domain()).map_or(&[][..], |report| &report.changes);
        let is_protected = self.contract.service.resilience.protection.is_some();
        let change = |path: &ReservedPath| {
            let key = path.role.key;
            let hops = hops_in(network.domain(), &path.route);
            let so_far =
                known.iter().find(|known| known.path == key).map_or(0, |known| known.added_delay);
            let added_delay = if hops.len() == path.route.hops.len() {
                let now = network.delay_of(hops, |_| Delay(0));
                now.and_then(|now| now.0.checked_signed_diff(path.route.delay.0)).unwrap_or(so_far)
            } else {
                let more = more_delay.iter().filter(|(path, _)| *path == key);
                more.fold(so_far, |sum, (_, more)| sum.saturating_add(*more))
            };
            let mut added_risks = Vec::new();
            if is_protected && network.gap_at_ends(hops).is_none() {
                added_risks = network.risks_of(hops);
                added_risks.retain(|risk| path.role.risks.binary_search(risk).is_err());
            }
            (added_delay != 0 || !added_risks.is_empty()).then_some(PathChange {
                path: key,
                added_delay,
                added_risks,
            })
        };
        self.paths.iter().filter_map(change).collect()
    }

    /// The record as it is once that network's domain has reported those changes.
    pub fn changed_by(&self, network: &Network, changes: Vec<PathChange>) -> Cow<'_, Self> {
        let known = self.report_of(network.domain());
        if known.map_or(&[][..], |known| &known.changes) == changes {
            return Cow::Borrowed(self);
        }
        let known = known.cloned().unwrap_or_else(|| Report::blank(network.domain().clone()));
        let mut record = self.clone();
        record.merge_reports([Report { serial: known.serial.saturating_add(1), changes, ..known }]);
        Cow::Owned(record)
    }

    /// Which of that network's links is not in the administrative groups that were asked for.
    pub fn outside_its_groups(&self, network: &Network, names_it: bool) -> Option<String> {
        let groups = &self.private.circuit.as_ref()?.constraints.groups;
        let domain = network.domain();
        let port = self
            .paths
            .iter()
            .find_map(|path| network.outside(groups, hops_in(domain, &path.route)))?;
        let link = if names_it { port.to_string() } else { format!("a link in {domain}") };
        Some(format!("{link} does not have the administrative groups that were asked for"))
    }

    /// The term that its paths break as a whole: the delay bound, or that they share no risk.
    pub fn broken_term(&self, network: &Network) -> Option<String> {
        let bound = self.private.circuit.as_ref().and_then(|asked| asked.constraints.max_delay);
        if let Some((bound, delay)) =
            bound.zip(self.paths.iter().map(|path| self.delay_now(path)).max())
            && delay > bound
        {
            return Some(format!("a path takes {delay}, and it was booked for at most {bound}"));
        }
        let has_gained =
            |path: &ReservedPath| self.changes(path).any(|change| !change.added_risks.is_empty());
        // The network knows which risks a path of its own has lost, too.
        let risks = |path: &ReservedPath| match hops_in(network.domain(), &path.route) {
            hops if hops.len() == path.route.hops.len() => network.risks_of(hops),
            _ => self.risks_now(path),
        };
        let protects = |one: &ReservedPath, other: &ReservedPath| {
            let one_times = one.times(&self.contract);
            let other_times = other.times(&self.contract);
            one.role.key != other.role.key
                && one_times.iter().any(|time| other_times.iter().any(|its| its.overlaps(*time)))
        };
        // A restoration path that shares a risk is replaced without being asked for.
        let planned = || self.paths.iter().filter(|path| path.role.kind != PathKind::Restoration);
        let clashes = |one: &ReservedPath| {
            planned().any(|other| protects(one, other) && share_a_risk(&risks(one), &risks(other)))
        };
        (planned().filter(|path| has_gained(path)).any(clashes))
            .then(|| "two of its paths have a risk group in common".into())
    }

    /// The terms that its domains report as broken.
    pub fn misfit(&self) -> Option<String> {
        let misfits = self.health.reports.iter().filter_map(|report| report.misfit.clone());
        misfits.reduce(|all, next| format!("{all}; {next}"))
    }
}
