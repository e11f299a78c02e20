//! What operators are shown of the domain and the mesh.

use std::rc::Rc;

use idc_model::{Abstraction, Cause, DomainName, KnownDomain, MeshView, PortName, Topology};
use idc_path::{Member, MeshGraph, add_schedules};
use idc_protocol::Vitals;

use crate::{
    context::Context,
    mesh::Mesh,
    reservation::table::Table,
    runtime::io::Io,
    segment::local::{LocalSegment, ledger::Ledger, strays::Strays, switches::Switches},
    services::outage::Outages,
    transaction::{Transaction, outbox::Outbox},
};

/// Tells operators how the domain and the mesh stand.
pub struct Status {
    domain: DomainName,
    io: Rc<Io>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
    switches: Rc<Switches>,
    strays: Rc<Strays>,
    outbox: Rc<Outbox>,
    outages: Rc<Outages>,
}

impl Status {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
        transaction: &Transaction,
        outages: &Rc<Outages>,
    ) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            ledger: local.ledger.clone(),
            switches: local.switches.clone(),
            strays: local.strays.clone(),
            outbox: transaction.outbox.clone(),
            outages: outages.clone(),
        })
    }

    /// The network as it stands, as a file that needs no routers.
    pub async fn topology_file(&self) -> String {
        let network = self.ledger.network();
        let work = move || {
            let mut topology = Topology { ospf: None, ..Topology::clone(network.topology()) };
            // OSPF can bring up a link that a hand-written abstraction would hide.
            if !topology.broken_promises().is_empty() {
                topology.abstraction = Abstraction::SingleNode;
                topology.custom = Default::default();
            }
            topology.to_toml()
        };
        self.io.compute(work).await
    }

    pub async fn mesh_view(&self) -> MeshView {
        let graph = self.mesh.graph();
        let now = self.io.second();
        let times: Vec<_> =
            graph.members().iter().map(|member| self.mesh.heard_at(&member.name)).collect();
        let (network, calendars) = self.ledger.snapshot();
        let work = move || {
            let known = |(member, heard): (&Member, _)| {
                let mut topology =
                    member.outline.as_ref().map(|outline| outline.topology().clone());
                if let Some(own) = topology.as_mut().filter(|_| member.name == *network.domain()) {
                    add_schedules(own, &network, &calendars, now);
                }
                KnownDomain {
                    name: member.name.clone(),
                    reachable: member.reachable,
                    topology,
                    heard,
                }
            };
            MeshView {
                domain: network.domain().clone(),
                domains: graph.members().iter().zip(times).map(known).collect(),
                one_sided_borders: graph.one_sided_borders().to_vec(),
            }
        };
        self.io.compute(work).await
    }

    pub async fn vitals(&self) -> Vitals {
        let graph = self.mesh.graph();
        let now = self.io.second();
        let unreachable = graph.members().iter().filter(|member| !member.reachable);
        let mut vitals = Vitals {
            peers: self.mesh.peers(),
            unreachable: unreachable.map(|member| member.name.clone()).collect(),
            one_sided_borders: self.one_sided_borders(&graph),
            devices: self.switches.devices(None).unwrap_or_default(),
            strays: self.strays.found.borrow().counts(),
            failures: self.outages.all_outages(),
            ..Vitals::default()
        };
        vitals.failures.retain(|outage| !matches!(outage.cause, Cause::Planned | Cause::HoldOff));
        self.table.count(&mut vitals);
        vitals.outbox_entries = self.outbox.counts();
        let (network, calendars) = self.ledger.snapshot();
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
