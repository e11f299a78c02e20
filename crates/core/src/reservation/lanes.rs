//! What can be read off a record's lanes: which serves, which are broken, and what users are told.

use idc_model::{Detour, DomainName, Hop, Path, Timestamp, Window};

use crate::{Contract, Fault, Health, Lane, LaneKind, Record, Report, conceal::hops_in};

impl Lane {
    pub(crate) fn crosses(&self, domain: &DomainName) -> bool {
        self.path.hops.iter().any(|hop| domain.owns(&hop.port))
    }

    /// Its domains, in order.
    pub(crate) fn domains(&self) -> Vec<DomainName> {
        let stretches = self.path.hops.chunk_by(|a, b| a.port.domain().owns(&b.port));
        stretches.map(|hops| hops[0].port.domain()).collect()
    }

    /// The domains before and after `domain`.
    pub(crate) fn neighbours_of(
        &self,
        domain: &DomainName,
    ) -> (Option<DomainName>, Option<DomainName>) {
        let domains = self.domains();
        let Some(index) = domains.iter().position(|each| each == domain) else {
            return (None, None);
        };
        (domains[..index].last().cloned(), domains.get(index + 1).cloned())
    }

    /// When it is held.
    pub(crate) fn times<'a>(&'a self, contract: &'a Contract) -> &'a [Window] {
        self.duty.times.as_deref().unwrap_or(std::slice::from_ref(&contract.window))
    }

    /// The stretch of its times that has `time`.
    pub(crate) fn stretch_at(&self, contract: &Contract, time: Timestamp) -> Option<Window> {
        self.times(contract).iter().copied().find(|window| window.contains(time))
    }
}

impl Record {
    pub(crate) fn lane(&self, key: u64) -> Option<&Lane> {
        self.lanes.iter().find(|lane| lane.duty.key == key)
    }

    /// Whether it has one path, for its whole window.
    pub(crate) fn is_plain(&self) -> bool {
        matches!(&self.lanes[..], [only] if only.duty.times.is_none())
    }

    /// Whether it has just the lanes that were booked, and nothing has been reported of them.
    pub(crate) fn is_untroubled(&self) -> bool {
        self.health == Health::default() && self.lanes.iter().all(|lane| lane.duty.times.is_none())
    }

    /// A domain's hops on all of its lanes.
    pub(crate) fn hops_in<'a>(&'a self, domain: &'a DomainName) -> impl Iterator<Item = &'a Hop> {
        self.lanes.iter().flat_map(move |lane| hops_in(domain, &lane.path))
    }

    /// The first thing that `objection` has against a domain's hops on a lane, at a time that it is held.
    pub(crate) fn judge(
        &self,
        domain: &DomainName,
        objection: impl Fn(&Lane, &[Hop], Window) -> Option<String>,
    ) -> Option<String> {
        self.lanes.iter().filter(|lane| lane.crosses(domain)).find_map(|lane| {
            let hops = hops_in(domain, &lane.path);
            lane.times(&self.contract).iter().find_map(|window| objection(lane, hops, *window))
        })
    }

    /// The lanes that are held now, in the order that they would serve.
    pub(crate) fn in_force(&self) -> impl Iterator<Item = &Lane> {
        let keys = &self.health.in_force;
        self.lanes.iter().filter(|lane| keys.is_empty() || keys.contains(&lane.duty.key))
    }

    pub(crate) fn report_of(&self, domain: &DomainName) -> Option<&Report> {
        self.health.reports.iter().find(|report| report.domain == *domain)
    }

    /// What the lane's own domains report of it.
    pub(crate) fn faults<'a>(&'a self, lane: &'a Lane) -> impl Iterator<Item = &'a Fault> {
        self.health.reports.iter().flat_map(move |report| {
            let faults = report.faults.iter();
            faults.filter(move |fault| fault.lane == lane.duty.key && lane.crosses(&report.domain))
        })
    }

    /// Why the lane cannot carry traffic now.
    pub(crate) fn breakage<'a>(&'a self, lane: &'a Lane) -> Option<&'a str> {
        self.faults(lane).find(|fault| fault.window.is_none()).map(|fault| fault.reason.as_str())
    }

    /// The lanes in force that are not broken.
    pub(crate) fn whole_lanes(&self) -> impl Iterator<Item = &Lane> {
        self.in_force().filter(|lane| self.breakage(lane).is_none())
    }

    /// The lane that the switches are to have. Every domain that has the same reports picks the same.
    pub(crate) fn serving(&self) -> Option<&Lane> {
        self.whole_lanes().next().or_else(|| self.in_force().next()).or(self.lanes.first())
    }

    /// The first lane in force, while it is broken and another serves.
    pub(crate) fn displaced(&self) -> Option<&Lane> {
        let (first, serving) = self.in_force().next().zip(self.serving())?;
        (first.duty.key != serving.duty.key).then_some(first)
    }

    /// Why it is down, if every lane in force is broken.
    pub(crate) fn outage(&self) -> Option<&str> {
        self.breakage(self.serving()?)
    }

    /// Takes in the reports that are newer than those that it has.
    pub(crate) fn merge_reports(&mut self, reports: impl IntoIterator<Item = Report>) {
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
    pub(crate) fn trouble(&self) -> Option<String> {
        let remark =
            self.report_of(&self.contract.from.domain()).and_then(|report| report.remark.clone());
        let down = self.outage().map(|reason| format!("it has no working path: {reason}"));
        let misfit = self.misfit().map(|misfit| format!("it no longer fits: {misfit}"));
        down.into_iter()
            .chain(remark)
            .chain(misfit)
            .reduce(|down, remark| format!("{down}; {remark}"))
    }

    /// What a watcher is told beside its state.
    pub(crate) fn note(&self) -> Option<String> {
        if self.is_finished() {
            return self.failure();
        } else if self.is_plain() && self.health.reports.is_empty() {
            return None;
        }
        let moved = self.displaced().and_then(|lane| self.breakage(lane));
        let moved = moved.map(|reason| format!("it has moved to another path: {reason}"));
        let detours =
            self.detours().into_iter().map(|detour| format!("it has a detour {}", detour.window));
        let parts = moved.into_iter().chain(self.trouble()).chain(detours.take(8));
        parts.reduce(|all, next| format!("{all}; {next}"))
    }

    /// The paths that stand ready, in the order that they would serve.
    pub(crate) fn backups(&self) -> Vec<Path> {
        let is_protected = self.contract.service.resilience.protection.is_some();
        let others = self.whole_lanes().skip(1).filter(|_| is_protected);
        others.map(|lane| self.path_now(lane)).collect()
    }

    pub(crate) fn detours(&self) -> Vec<Detour> {
        let lanes = || self.lanes.iter().filter(|lane| lane.duty.kind == LaneKind::Detour);
        let mut detours = Vec::new();
        for working in lanes().filter(|lane| !lane.duty.is_backup) {
            for &window in working.times(&self.contract) {
                let is_then =
                    |lane: &&Lane| lane.stretch_at(&self.contract, window.start()).is_some();
                let backups = lanes().filter(|lane| lane.duty.is_backup).filter(is_then);
                let backups = backups.map(|lane| self.path_now(lane)).collect();
                detours.push(Detour { window, path: self.path_now(working), backups });
            }
        }
        detours.sort_by_key(|detour| detour.window);
        detours
    }
}
