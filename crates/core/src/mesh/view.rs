//! What operators are shown of the mesh.

use idc_model::{Abstraction, KnownDomain, MeshView, Peer, Topology};
use idc_path::{Member, add_schedules};

use crate::controller::Core;

impl Core {
    pub fn peers(&self) -> Vec<Peer> {
        let neighbours = self.mesh.neighbours.borrow();
        let peers = neighbours.iter().map(|(domain, neighbour)| Peer {
            domain: domain.clone(),
            addresses: Vec::new(),
            connected: neighbour.connected,
            since: neighbour.since,
            problem: None,
        });
        peers.collect()
    }

    /// The network as it stands, as a file that needs no routers.
    pub async fn topology_file(&self) -> String {
        let network = self.reservations.network();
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
        let graph = self.graph();
        let now = self.io.second();
        let heard_at = |member: &Member| {
            self.mesh.heard.borrow().get(&member.name).map(|heard| heard.at.wall.second())
        };
        let times: Vec<_> = graph.members().iter().map(heard_at).collect();
        let (network, calendars) = self.reservations.snapshot();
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
}
