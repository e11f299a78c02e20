//! Gathers how things stand, for the status and the metrics.

use idc_model::{Cause, PortName};
use idc_path::MeshGraph;

use crate::{Vitals, controller::Core};

impl Core {
    pub async fn vitals(&self) -> Vitals {
        let graph = self.graph();
        let now = self.io.second();
        let unreachable = graph.members().iter().filter(|member| !member.reachable);
        let mut vitals = Vitals {
            peers: self.peers(),
            unreachable: unreachable.map(|member| member.name.clone()).collect(),
            one_sided_borders: self.one_sided_borders(&graph),
            devices: self.devices(None).unwrap_or_default(),
            strays: self.strays.borrow().counts(),
            failures: self.all_outages(),
            ..Vitals::default()
        };
        vitals.failures.retain(|outage| !matches!(outage.cause, Cause::Planned | Cause::HoldOff));
        self.reservations.count(&mut vitals);
        let (network, calendars) = self.reservations.snapshot();
        vitals.ports = self.io.compute(move || calendars.use_at(&network, now)).await;
        vitals
    }

    /// Those that this domain's admin can do something about.
    fn one_sided_borders(&self, graph: &MeshGraph) -> Vec<(PortName, PortName)> {
        let with_remote = |port: &PortName| {
            let borders = &graph.member(&port.domain())?.outline.as_ref()?.topology().borders;
            Some((port.clone(), borders.iter().find(|border| border.port == *port)?.remote.clone()))
        };
        let all = graph.one_sided_borders().iter().filter_map(with_remote);
        all.filter(|(port, remote)| self.domain.owns(port) || self.domain.owns(remote)).collect()
    }
}
