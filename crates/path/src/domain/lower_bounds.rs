//! The least cost and the least delay from each node to a search's goals.
//!
//! Under a delay bound a node is reached by many partial paths of which none dominates. These bounds drop
//! those that cannot arrive in time, and make the search an A*.

use std::num::Saturating;

use idc_model::{Delay, Way};
use petgraph::{algo::dijkstra, graph::DiGraph};

use super::search::{EFFORT_OF_A_LINK, Effort, Graph};
use crate::Gate;

/// For each node that has a way to a goal.
pub(super) struct LowerBounds(Vec<Option<(u64, Delay)>>);

impl LowerBounds {
    /// The bounds for a search that leaves nodes that `way`, if they are to be had for that effort.
    pub fn new(graph: &impl Graph, goals: &[Gate], way: Way, effort: Effort) -> Option<Self> {
        let count = graph.node_count() as u32;
        let mut backwards = DiGraph::<(), [u64; 2]>::new();
        for _ in 0..=count {
            backwards.add_node(());
        }
        for goal in goals {
            backwards.add_edge(count.into(), goal.node.into(), [0, 0]);
        }
        for node in 0..count {
            for (_, to, _, exit) in graph.exits(node) {
                if let Some((weight, delay)) = graph.toll(exit, way) {
                    backwards.add_edge(to.into(), node.into(), [weight.into(), delay.0]);
                }
            }
            if backwards.edge_count() * EFFORT_OF_A_LINK > effort.0 {
                return None;
            }
        }
        let [costs, delays] = [0, 1].map(|measure| {
            dijkstra(&backwards, count.into(), None, |edge| Saturating(edge.weight()[measure]))
        });
        let bounds = |node| Some((costs.get(&node)?.0, Delay(delays.get(&node)?.0)));
        Some(Self(backwards.node_indices().map(bounds).collect()))
    }

    /// The least that the rest of a path from that node costs and takes, if there is one.
    pub fn from(&self, node: u32) -> Option<(u64, Delay)> {
        *self.0.get(node as usize)?
    }
}
