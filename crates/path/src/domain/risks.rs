//! The ids of a network's links, nodes and risk groups, as things that fail.

use idc_model::{Hop, PortName, Risk};
use ring::digest::{Context, SHA256};

use crate::{Network, View};

/// The risks of a network.
#[derive(Debug)]
pub(crate) struct Risks {
    /// For each port, its link's own and then its groups'. An edge port has none: no path avoids it.
    pub ports: Vec<Vec<Risk>>,
    pub nodes: Vec<Risk>,
}

/// Stores keep these ids, so the way that they are made must never change.
fn risk(parts: &[&[u8]], is_node: bool) -> Risk {
    let mut hash = Context::new(&SHA256);
    for part in parts {
        hash.update(&(part.len() as u64).to_le_bytes());
        hash.update(part);
    }
    let hash = hash.finish();
    Risk::new(u64::from_le_bytes(std::array::from_fn(|index| hash.as_ref()[index])), is_node)
}

fn link_risk(secret: &[u8], a: &PortName, z: &PortName) -> Risk {
    risk(&[b"link", secret, a.min(z).as_str().as_bytes(), a.max(z).as_str().as_bytes()], false)
}

/// The risk of a border link, which both of its domains know by the same id.
pub(crate) fn border_risk(a: &PortName, z: &PortName) -> Risk {
    link_risk(&[], a, z)
}

impl Risks {
    /// The `secret` keeps others from testing for the names inside. A group's id has none, since a
    /// duct of that name is the same duct in every domain.
    pub fn new(network: &Network, secret: &[u8]) -> Self {
        let of_port = |port: u32| {
            let name = network.name(port);
            let own = match network.outer(port).map(|outer| &outer.remote) {
                Some(None) => return Vec::new(),
                Some(Some(remote)) => border_risk(name, remote),
                None => link_risk(secret, name, network.name(port ^ 1)),
            };
            let groups = network.attributes(port).risk_groups.iter();
            let groups = groups.map(|group| risk(&[b"group", group.as_bytes()], false));
            [own].into_iter().chain(groups).collect()
        };
        let domain = network.domain().as_str().as_bytes();
        let nodes = network.topology().nodes.iter();
        Self {
            ports: (0..network.port_count() as u32).map(of_port).collect(),
            nodes: nodes
                .map(|node| risk(&[b"node", secret, domain, node.name.as_bytes()], true))
                .collect(),
        }
    }
}

impl Network {
    /// All that would break those hops, ascending, but for the nodes that the circuit ends on.
    pub fn risks_of(&self, hops: &[Hop]) -> Vec<Risk> {
        let network = self;
        let all = self.risks();
        let ports = || hops.iter().filter_map(|hop| network.port(&hop.port));
        let ends = ports().filter(|port| network.is_edge(*port));
        let ends: Vec<_> = ends.map(|port| network.node_of(port)).collect();
        let nodes = ports().map(|port| network.node_of(port)).filter(|node| !ends.contains(node));
        let mut risks: Vec<_> = nodes.map(|node| all.nodes[node as usize]).collect();
        risks.extend(ports().flat_map(|port| &all.ports[port as usize]));
        risks.sort_unstable();
        risks.dedup();
        risks
    }
}

impl View<'_> {
    /// As [`Network::risks_of`].
    pub fn risks(&self, hops: &[Hop]) -> Vec<Risk> {
        self.network.risks_of(hops)
    }

    /// Whether the port, or its node, has a risk that the path must not.
    pub(crate) fn has_excluded_risk(&self, port: u32) -> bool {
        let excluded_risks = &self.query.options.excluded_risks;
        !excluded_risks.is_empty() && {
            let all = self.network.risks();
            let node = &all.nodes[self.network.node_of(port) as usize];
            all.ports[port as usize]
                .iter()
                .chain([node])
                .any(|risk| excluded_risks.binary_search(risk).is_ok())
        }
    }
}
