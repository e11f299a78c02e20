//! Links and nodes that fail or are taken out of service, and invariant 8 on the switches themselves.

use std::{collections::BTreeSet, time::Duration};

use idc_core::{Change, Command, PathKind};
use idc_model::{Outage, OutageRequest, Place, PortName, ReservationId, Timing};
use idc_sim::{World, admin};

use super::{Run, answers::Purpose, damaged::REPAIR_TIME};
use crate::{Inspect, check, judge_active, paths::hops_in};

/// Longer than any hold-off, which doubles six times, and the repairs that follow it.
pub const MAX_RECOVERY: Duration = Duration::from_secs(700);

/// The ports that circuits are booked on, each as often as it is.
pub fn booked_ports(world: &World) -> Vec<PortName> {
    let booked = world.hosts.iter().flat_map(|(domain, host)| {
        let paths = host.disk.live.values().flat_map(|record| &record.paths);
        paths.flat_map(|path| hops_in(domain, &path.route)).map(|hop| hop.port.clone())
    });
    booked.collect()
}

pub fn node_of(port: &PortName) -> Place {
    format!("{}:{}", port.domain(), port.node()).parse().expect("a port is on a node")
}

impl Run {
    /// A link or a node, with a liking for those that circuits pass.
    pub(super) fn draw_place(&mut self) -> Place {
        let mut ports = booked_ports(&self.world);
        ports.retain(|port| !port.port().starts_with("host"));
        let all = self.mesh.iter().flat_map(|domain| &domain.ports);
        ports
            .extend(all.filter(|port| port.remote.is_some()).take(1).map(|port| port.name.clone()));
        let port = ports.swap_remove(self.random.usize(..ports.len()));
        let place = if self.random.u8(..4) == 0 { node_of(&port) } else { port.into() };
        self.holds.ever_out.push(place.clone());
        place
    }

    fn entered(&self) -> Vec<Outage> {
        self.world.hosts.values().flat_map(|host| host.disk.outages.values()).cloned().collect()
    }

    /// Plans an outage, reports a failure or takes one of them back, as an admin.
    pub(super) fn maintain(&mut self) {
        let entered = self.entered();
        let (place, command) = match self.random.choice(entered).filter(|_| self.random.bool()) {
            Some(outage) => (outage.place, Command::RemoveOutage(outage.id.unwrap_or_default())),
            None => {
                let place = self.draw_place();
                let window = self.draw_window(true);
                let timing = (self.random.u8(..4) > 0).then(|| Timing::fixed(window));
                (
                    place.clone(),
                    Command::AddOutage(OutageRequest {
                        place,
                        timing,
                        description: String::new(),
                        is_trial: false,
                    }),
                )
            }
        };
        self.ask(&admin(place.domain().as_str()), command, Purpose::Other);
    }

    pub(super) fn end_outages(&mut self) {
        let entered = self.entered();
        for outage in entered {
            let command = Command::RemoveOutage(outage.id.unwrap_or_default());
            self.ask(&admin(outage.place.domain().as_str()), command, Purpose::Other);
        }
    }

    pub(super) fn count_repairs(&mut self, changes: &[Change]) {
        for change in changes {
            let Change::PutLive(record) = change else { continue };
            let has_moved = !record.private.resting.is_empty()
                || record.paths.iter().any(|path| path.role.kind != PathKind::Booked);
            self.report.rerouted += u64::from(has_moved);
            self.report.provisional += u64::from(record.private.is_provisional);
            self.report.tuned += u64::from(!record.private.tunings.is_empty());
            self.report.preempting += u64::from(!record.private.victims.is_empty());
        }
    }

    /// Breaks a link or a node of the quiet mesh, and demands that each circuit that is protected
    /// against that carries on at once, and that all comes back after the repair.
    pub(super) fn demand_survival(&mut self, standing: &BTreeSet<ReservationId>) {
        let place = self.draw_place();
        let is_covered = |id: &&ReservationId| {
            let Some(record) = self.world.true_record(id) else { return false };
            let is_an_end = [&record.contract.from, &record.contract.to]
                .into_iter()
                .any(|end| place.contains(end));
            let in_force =
                |key| record.health.in_force.is_empty() || record.health.in_force.contains(&key);
            let has_backup =
                record.paths.iter().any(|path| path.role.is_backup && in_force(path.role.key));
            has_backup && !is_an_end && self.world.trace_circuit(id).is_some()
        };
        let covered: Vec<_> = standing.iter().filter(is_covered).collect();
        self.world.break_links(place.as_str(), true);
        self.pass(Duration::from_millis(50));
        for id in covered {
            assert!(
                self.world.trace_circuit(id).is_some(),
                "invariant 8: {id} does not survive the failure of {place}"
            );
            self.report.survived += 1;
        }
        self.pass(Duration::from_secs(3));
        self.demand(|run| judge_active(&mut run.world));
        self.pass(REPAIR_TIME);
        self.demand_truthful();
        self.world.break_links(place.as_str(), false);
        self.pass(MAX_RECOVERY);
        let standing = self.standing();
        check(&mut self.world, &standing);
    }
}
