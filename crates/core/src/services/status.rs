//! What operators are shown of the domain and the mesh.

use std::{collections::BTreeMap, rc::Rc};

use idc_model::{
    Abstraction, Cause, DomainName, KnownDomain, MeshView, PortName, ReservationId, State, Topology,
};
use idc_path::{Member, MeshGraph, add_schedules};
use idc_protocol::{Troubled, Vitals};

use crate::{
    context::Context,
    mesh::Mesh,
    reservation::{entry::Entry, table::Table},
    runtime::io::Io,
    segment::local::{LocalSegment, ledger::Ledger, strays::Strays, switches::Switches},
    services::{outage::Outages, repair::actions::lacks_protection, topology::misfits::Misfits},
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
    misfits: Misfits,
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
            misfits: Misfits::new(context, local),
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
        let misfits = self.misfits.find().await.into_iter().collect();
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
            distrust: self.mesh.distrust(),
            ..Vitals::default()
        };
        vitals.failures.retain(|outage| !matches!(outage.cause, Cause::Planned | Cause::HoldOff));
        self.count_reservations(&mut vitals, misfits);
        vitals.outbox_entries = self.outbox.counts();
        let (network, calendars) = self.ledger.snapshot();
        vitals.ports = self.io.compute(move || calendars.use_at(&network, now)).await;
        vitals
    }

    /// Adds how many reservations are in each state, and which are in trouble.
    fn count_reservations(
        &self,
        vitals: &mut Vitals,
        mut misfits: BTreeMap<ReservationId, String>,
    ) {
        let live = self.table.live.borrow();
        [vitals.reserved, vitals.active] = live.usual().map(|count| count as u32);
        for Entry { record, .. } in live.unusual() {
            let id = &record.contract.id;
            let problem =
                || record.problem().unwrap_or_else(|| "a backup is being sought".to_owned());
            match record.state() {
                _ if !record.is_shown() => {}
                State::Frozen => vitals.frozen += 1,
                State::Active => vitals.active += 1,
                State::Down => vitals.down.add(id, problem),
                _ => vitals.reserved += u32::from(record.stands()),
            }
            let refusal = record.circuit.problem.as_ref().filter(|_| record.crosses(&self.domain));
            if let Some(refusal) = refusal.filter(|_| vitals.stuck.len() < Troubled::MAX_NAMED) {
                vitals.stuck.push((id.clone(), refusal.clone()));
            }
            if record.stands()
                && record.outage().is_none()
                && lacks_protection(record, self.io.second())
            {
                vitals.unprotected.add(id, problem);
            }
            if let Some(misfit) = record.misfit().filter(|_| record.stands()) {
                misfits.entry(id.clone()).or_insert(misfit);
            }
        }
        for (id, reason) in misfits {
            vitals.misfits.add(&id, || reason);
        }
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
