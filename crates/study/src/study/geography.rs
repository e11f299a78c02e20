//! How long light takes between a mesh's nodes.

use std::{collections::HashMap, time::Duration};

use idc_model::{LinkAttributes, PortName, Topology};
use petgraph::{Graph, algo::dijkstra, graph::NodeIndex};

/// The nodes of a mesh, numbered through all of its domains, and the delays of its links.
pub struct Geography {
    /// Each node, as `domain:node`.
    pub names: Vec<String>,
    /// The node of each port.
    pub nodes: HashMap<PortName, usize>,
    links: Graph<(), Duration>,
}

/// A fibre that has a length and no delay takes 5 µs a kilometre.
fn delay(link: &LinkAttributes) -> Duration {
    Duration::from_micros(if link.delay.0 == 0 { link.length.0 / 200 } else { link.delay.0 })
}

impl Geography {
    pub fn new(mesh: &[Topology]) -> Self {
        let mut names = Vec::new();
        let mut nodes = HashMap::new();
        for topology in mesh {
            let own: HashMap<_, _> =
                topology.nodes.iter().map(|node| node.name.as_str()).zip(names.len()..).collect();
            names.extend(
                topology.nodes.iter().map(|node| format!("{}:{}", topology.domain, node.name)),
            );
            nodes.extend(topology.port_names().map(|port| (port.clone(), own[port.node()])));
        }
        let mut links = Graph::new();
        let vertices: Vec<_> = names.iter().map(|_| links.add_node(())).collect();
        for topology in mesh {
            let inner = topology.links.iter().flat_map(|link| {
                [(&link.a, &link.z), (&link.z, &link.a)].map(|ends| (ends, &link.attributes))
            });
            let borders = topology
                .ports
                .iter()
                .filter_map(|port| Some(((&port.name, port.remote.as_ref()?), &port.attributes)));
            for ((near, far), link) in inner.chain(borders) {
                if let Some(far) = nodes.get(far) {
                    links.add_edge(vertices[nodes[near]], vertices[*far], delay(link));
                }
            }
        }
        Self { names, nodes, links }
    }

    pub fn degree(&self, node: usize) -> usize {
        self.links.edges(NodeIndex::new(node)).count()
    }

    /// The least delay from a node to each. One that no links lead to counts as being right there.
    pub fn from(&self, node: usize) -> Vec<Duration> {
        let least = dijkstra(&self.links, NodeIndex::new(node), None, |link| *link.weight());
        self.links
            .node_indices()
            .map(|each| least.get(&each).copied().unwrap_or_default())
            .collect()
    }

    /// The one of those nodes from which the furthest of them is nearest. Of very many, some are tried.
    pub fn centre(&self, nodes: std::ops::Range<usize>) -> usize {
        let tried = nodes.clone().step_by(nodes.len().div_ceil(200).max(1));
        tried
            .min_by_key(|node| self.from(*node)[nodes.clone()].iter().copied().max())
            .unwrap_or(nodes.start)
    }
}
