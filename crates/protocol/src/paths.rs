//! What can be read off a record's paths: which serves, which are broken, and what users are told.

use std::{borrow::Cow, sync::Arc};

use idc_model::{Detour, DomainName, Hop, Path, Timestamp, Window};

use crate::{Contract, Fault, Health, PathKind, Record, Report, ReservedPath, hops_in};

impl ReservedPath {
    /// Whether it has a hop in that domain.
    pub fn crosses(&self, domain: &DomainName) -> bool {
        self.route.hops.iter().any(|hop| domain.owns(&hop.port))
    }

    /// Its domains, in order.
    pub fn domains(&self) -> Vec<DomainName> {
        let stretches = self.route.hops.chunk_by(|a, b| a.port.domain().owns(&b.port));
        stretches.map(|hops| hops[0].port.domain()).collect()
    }

    /// The domains before and after `domain`.
    pub fn neighbours_of(&self, domain: &DomainName) -> (Option<DomainName>, Option<DomainName>) {
        let domains = self.domains();
        let Some(index) = domains.iter().position(|each| each == domain) else {
            return (None, None);
        };
        (domains[..index].last().cloned(), domains.get(index + 1).cloned())
    }

    /// When it is held.
    pub fn times<'a>(&'a self, contract: &'a Contract) -> &'a [Window] {
        self.role.times.as_deref().unwrap_or(std::slice::from_ref(&contract.window))
    }

    /// The stretch of its times that has `time`.
    pub fn stretch_at(&self, contract: &Contract, time: Timestamp) -> Option<Window> {
        self.times(contract).iter().copied().find(|window| window.contains(time))
    }
}

impl Record {
    /// The path with that key.
    pub fn path_by_key(&self, key: u64) -> Option<&ReservedPath> {
        self.paths.iter().find(|path| path.role.key == key)
    }

    /// Whether it has one path, for its whole window.
    pub fn is_plain(&self) -> bool {
        matches!(&self.paths[..], [only] if only.role.times.is_none())
    }

    /// Whether it has just the paths that were booked, and nothing has been reported of them.
    pub fn is_untroubled(&self) -> bool {
        self.health == Health::default() && self.paths.iter().all(|path| path.role.times.is_none())
    }

    /// A domain's hops on all of its paths.
    pub fn hops_in<'a>(&'a self, domain: &'a DomainName) -> impl Iterator<Item = &'a Hop> {
        self.paths.iter().flat_map(move |path| hops_in(domain, &path.route))
    }

    /// The first thing that `objection` has against a domain's hops on a path, at a time that it is held.
    pub fn judge(
        &self,
        domain: &DomainName,
        objection: impl Fn(&ReservedPath, &[Hop], Window) -> Option<String>,
    ) -> Option<String> {
        self.paths.iter().filter(|path| path.crosses(domain)).find_map(|path| {
            let hops = hops_in(domain, &path.route);
            path.times(&self.contract).iter().find_map(|window| objection(path, hops, *window))
        })
    }

    /// The paths that are held now, in the order that they would serve.
    pub fn in_force(&self) -> impl Iterator<Item = &ReservedPath> {
        let keys = &self.health.in_force;
        self.paths.iter().filter(|path| keys.is_empty() || keys.contains(&path.role.key))
    }

    /// A domain's latest report, if it has made one.
    pub fn report_of(&self, domain: &DomainName) -> Option<&Report> {
        self.health.reports.iter().find(|report| report.domain == *domain)
    }

    /// What the path's own domains report of it.
    pub fn faults<'a>(&'a self, path: &'a ReservedPath) -> impl Iterator<Item = &'a Fault> {
        self.health.reports.iter().flat_map(move |report| {
            let faults = report.faults.iter();
            faults.filter(move |fault| fault.path == path.role.key && path.crosses(&report.domain))
        })
    }

    /// Why the path cannot carry traffic now.
    pub fn breakage<'a>(&'a self, path: &'a ReservedPath) -> Option<&'a str> {
        self.faults(path).find(|fault| fault.window.is_none()).map(|fault| fault.reason.as_str())
    }

    /// The paths in force that are not broken.
    pub fn whole_paths(&self) -> impl Iterator<Item = &ReservedPath> {
        self.in_force().filter(|path| self.breakage(path).is_none())
    }

    /// The path that the switches are to have. Every domain that has the same reports picks the same.
    pub fn serving(&self) -> Option<&ReservedPath> {
        self.whole_paths().next().or_else(|| self.in_force().next()).or(self.paths.first())
    }

    /// The first path in force, while it is broken and another serves.
    pub fn displaced(&self) -> Option<&ReservedPath> {
        let (first, serving) = self.in_force().next().zip(self.serving())?;
        (first.role.key != serving.role.key).then_some(first)
    }

    /// Why it is down, if every path in force is broken.
    pub fn outage(&self) -> Option<&str> {
        self.breakage(self.serving()?)
    }

    /// Every reason for which a path in force is broken, each once.
    pub fn breaks(&self) -> Vec<&str> {
        let mut reasons = Vec::new();
        for fault in self.in_force().flat_map(|path| self.faults(path)) {
            if fault.window.is_none() && !reasons.contains(&fault.reason.as_str()) {
                reasons.push(fault.reason.as_str());
            }
        }
        reasons
    }

    /// Takes in the reports that are newer than those that it has.
    pub fn merge_reports(&mut self, reports: impl IntoIterator<Item = Report>) {
        let known = &mut self.health.reports;
        for report in reports {
            match known.binary_search_by(|each| each.domain.cmp(&report.domain)) {
                Ok(index) if known[index].serial < report.serial => known[index] = report,
                Ok(_) => {}
                Err(index) => known.insert(index, report),
            }
        }
    }

    /// Why it is down, what its coordinator has not been able to make up for, and which terms it breaks.
    pub fn trouble(&self) -> Option<String> {
        let remark =
            self.report_of(&self.contract.from.domain()).and_then(|report| report.remark.clone());
        let down =
            self.outage().map(|_| format!("it has no working path: {}", self.breaks().join(", ")));
        let misfit = self.misfit().map(|misfit| format!("it no longer fits: {misfit}"));
        down.into_iter()
            .chain(remark)
            .chain(self.domain_problems())
            .chain(misfit)
            .reduce(|down, remark| format!("{down}; {remark}"))
    }

    /// What a watcher is told beside its state.
    pub fn note(&self) -> Option<String> {
        if self.is_finished() {
            return self.failure();
        } else if self.is_plain() && self.health.reports.is_empty() && self.exceptions().is_empty()
        {
            return None;
        }
        let moved = self.displaced().and_then(|path| self.breakage(path));
        let moved = moved.map(|reason| format!("it has moved to another path: {reason}"));
        let detours =
            self.detours().into_iter().map(|detour| format!("it has a detour {}", detour.window));
        let parts = moved.into_iter().chain(self.trouble()).chain(detours.take(8));
        parts.reduce(|all, next| format!("{all}; {next}"))
    }

    /// The paths that stand ready, in the order that they would serve.
    pub fn backups(&self) -> Vec<Path> {
        let is_protected = self.contract.service.resilience.protection.is_some();
        let others = self.whole_paths().skip(1).filter(|_| is_protected);
        others.map(|path| self.path_now(path)).collect()
    }

    /// Its detours around planned outages, in order of time.
    pub fn detours(&self) -> Vec<Detour> {
        let paths = || self.paths.iter().filter(|path| path.role.kind == PathKind::Detour);
        let mut detours = Vec::new();
        for working in paths().filter(|path| !path.role.is_backup) {
            for &window in working.times(&self.contract) {
                let is_then = |path: &&ReservedPath| {
                    path.stretch_at(&self.contract, window.start()).is_some()
                };
                let backups = paths().filter(|path| path.role.is_backup).filter(is_then);
                let backups = backups.map(|path| self.path_now(path)).collect();
                detours.push(Detour { window, path: self.path_now(working), backups });
            }
        }
        detours.sort_by_key(|detour| detour.window);
        detours
    }
}

impl Record {
    /// A path's route, with the channels that its domains have picked for it.
    pub fn tuned<'a>(&self, path: &'a ReservedPath) -> Cow<'a, Path> {
        let mut route = Cow::Borrowed(&path.route);
        let told = self.health.reports.iter().flat_map(|report| {
            report.tunings.iter().filter(|tuning| report.domain.owns(&tuning.port))
        });
        for tuning in
            told.chain(&self.private.tunings).filter(|tuning| tuning.path == path.role.key)
        {
            let there = route.to_mut().hops.iter_mut().filter(|hop| hop.port == tuning.port);
            there
                .flat_map(|hop| &mut hop.light)
                .for_each(|light| Arc::make_mut(light).channels = tuning.channels.clone());
        }
        route
    }
}
