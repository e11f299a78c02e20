//! Lower bounds on the cost between any two nodes, from each node's distances to a few far ones
//! (Goldberg and Harrelson, 2005). Bookings only close links or make them dearer, so the bounds last.

use std::{cmp::Reverse, collections::BinaryHeap};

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
        let mut apart = distances(network, hub, 1);
        let scale = (2 * apart.iter().flatten().max().unwrap_or(&0)) / i16::MAX as u64 + 1;
        let mut positions = vec![Position([0; COUNT]); nodes.len()];
        for index in 0..COUNT {
            let landmark = nodes.clone().max_by_key(|node| apart[*node as usize]).unwrap_or(hub);
            let each = positions.iter_mut().zip(&mut apart);
            for ((Position(position), apart), distance) in
                each.zip(distances(network, landmark, scale))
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

/// Dijkstra's search, with each metric divided by `scale`.
fn distances(network: &Network, from: u32, scale: u64) -> Vec<Option<u64>> {
    let mut least = vec![None; network.topology().nodes.len()];
    let mut queue = BinaryHeap::from([Reverse((0, from))]);
    while let Some(Reverse((distance, node))) = queue.pop() {
        if let Some(slot @ None) = least.get_mut(node as usize) {
            *slot = Some(distance);
            let onward =
                network.exits(node).iter().filter(|exit| least[exit.to as usize].is_none());
            queue.extend(
                onward.map(|exit| Reverse((distance + u64::from(exit.metric) / scale, exit.to))),
            );
        }
    }
    least
}
