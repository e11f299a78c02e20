//! Lower bounds on the cost between any two nodes, from each node's distances to a few far ones
//! (Goldberg and Harrelson, 2005). Bookings only close links or make them dearer, so the bounds last.

use petgraph::{
    algo::dijkstra,
    graph::{DiGraph, EdgeReference, NodeIndex},
};

use crate::Network;

const COUNT: usize = 64;

/// A node's distances, in 16 bits each so that eight compare in one step.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Position([i16; COUNT]);

/// Every node's distance to each landmark.
#[derive(Debug)]
pub struct Landmarks {
    positions: Vec<Position>,
    /// What metrics were divided by, and rounded down, so that distances fit.
    scale: u64,
}

/// The bounds on the way to the nearest of some nodes.
pub(crate) struct Bearing<'a> {
    landmarks: &'a Landmarks,
    nearest: [i16; COUNT],
    farthest: [i16; COUNT],
}

impl Landmarks {
    /// The effort of placing them in that network.
    pub(crate) fn effort(network: &Network) -> usize {
        COUNT * (network.topology().nodes.len() + network.topology().links.len())
    }

    /// Puts each landmark as far from the earlier ones as it can be.
    pub(crate) fn place(network: &Network) -> Self {
        let nodes = 0..network.topology().nodes.len() as u32;
        let hub = nodes.clone().max_by_key(|node| network.exits(*node).len()).unwrap_or(0);
        let graph = metric_graph(network);
        let mut apart = distances(&graph, hub, 1);
        let scale = (2 * apart.iter().flatten().max().unwrap_or(&0)) / i16::MAX as u64 + 1;
        let mut positions = vec![Position([0; COUNT]); nodes.len()];
        for index in 0..COUNT {
            let landmark = nodes.clone().max_by_key(|node| apart[*node as usize]).unwrap_or(hub);
            let each = positions.iter_mut().zip(&mut apart);
            for ((Position(position), apart), distance) in
                each.zip(distances(&graph, landmark, scale))
            {
                // Nodes that it does not reach all have 0, which bounds nothing among them.
                position[index] = distance.map_or(0, |far| far.try_into().unwrap_or(i16::MAX));
                *apart = if index == 0 { distance } else { distance.min(*apart) };
            }
        }
        Self { positions, scale }
    }

    pub(crate) fn towards(&self, nodes: impl Iterator<Item = u32>) -> Bearing<'_> {
        let mut nearest = [i16::MAX; COUNT];
        let mut farthest = [0; COUNT];
        for Position(position) in nodes.map(|node| &self.positions[node as usize]) {
            nearest = std::array::from_fn(|index| nearest[index].min(position[index]));
            farthest = std::array::from_fn(|index| farthest[index].max(position[index]));
        }
        Bearing { landmarks: self, nearest, farthest }
    }
}

impl Bearing<'_> {
    /// The least that the rest of the way from a node can cost. No link lowers it by more than its metric.
    pub fn least_from(&self, node: u32) -> u64 {
        let Position(position) = &self.landmarks.positions[node as usize];
        let gap = |index: usize| {
            let own = position[index];
            own.wrapping_sub(self.farthest[index]).max(self.nearest[index].wrapping_sub(own))
        };
        u64::from((0..COUNT).map(gap).fold(0, i16::max).unsigned_abs()) * self.landmarks.scale
    }
}

/// The network's nodes, and each direction of its links with the link's metric.
fn metric_graph(network: &Network) -> DiGraph<(), u32> {
    let mut graph = DiGraph::new();
    let nodes: Vec<_> = network.topology().nodes.iter().map(|_| graph.add_node(())).collect();
    for node in nodes {
        for exit in network.exits(node.index() as u32) {
            graph.add_edge(node, exit.to.into(), exit.metric);
        }
    }
    graph
}

/// The distance to each node that can be reached, with each metric divided by `scale`.
fn distances(graph: &DiGraph<(), u32>, from: u32, scale: u64) -> Vec<Option<u64>> {
    let mut distances = vec![None; graph.node_count()];
    // A network may have no nodes.
    if distances.is_empty() {
        return distances;
    }
    let metric = |link: EdgeReference<u32>| u64::from(*link.weight()) / scale;
    for (node, distance) in dijkstra(graph, NodeIndex::from(from), None, metric) {
        distances[node.index()] = Some(distance);
    }
    distances
}
