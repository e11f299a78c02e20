//! One abstract topology, with the bounds between its nodes.

use std::{num::Saturating, ops::Add, sync::OnceLock};

use idc_model::{
    AbstractEndpoint, AbstractLink, AbstractTopology, Bandwidth, Delay, Place, PortName, Window,
};
use petgraph::{
    algo::{Measure, dijkstra},
    graph::UnGraph,
    unionfind::UnionFind,
    visit::EdgeRef,
};

/// An abstract topology, with the bounds between its nodes worked out when they are first needed.
#[derive(Debug)]
pub struct Outline {
    topology: AbstractTopology,
    /// Its nodes and edges have the indices of the topology's nodes and links.
    graph: UnGraph<(), ()>,
    reach: Vec<OnceLock<Vec<Option<Reach>>>>,
    endpoints_by_name: Vec<usize>,
}

/// The best that any way between two nodes could offer, by each measure on its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Reach {
    pub metric: u64,
    pub delay: Delay,
    pub capacity: Bandwidth,
}

impl Reach {
    /// The bound that says nothing.
    pub const FREE: Self = Self { metric: 0, delay: Delay(0), capacity: Bandwidth::MAX };
}

/// How far a path's narrowest link falls short of the greatest bandwidth.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
struct Shortfall(u64);

impl Add for Shortfall {
    type Output = Self;

    /// Two paths in a row are as narrow as the narrower one.
    fn add(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }
}

impl Outline {
    /// Indexes a topology. Links and borders on nodes that it does not have are dropped.
    pub fn new(mut topology: AbstractTopology) -> Self {
        let count = topology.nodes.len();
        topology.links.retain(|link| (link.a.max(link.z) as usize) < count);
        topology.borders.retain(|border| (border.node as usize) < count);
        for endpoint in &mut topology.endpoints {
            endpoint.node = endpoint.node.filter(|node| (*node as usize) < count);
        }
        let mut graph = UnGraph::with_capacity(count, topology.links.len());
        for _ in 0..count {
            graph.add_node(());
        }
        graph.extend_with_edges(topology.links.iter().map(|link| (link.a, link.z)));
        let mut endpoints_by_name: Vec<_> = (0..topology.endpoints.len()).collect();
        endpoints_by_name.sort_by_key(|index| &topology.endpoints[*index].port);
        Self { topology, graph, reach: vec![OnceLock::new(); count], endpoints_by_name }
    }

    /// The topology.
    pub fn topology(&self) -> &AbstractTopology {
        &self.topology
    }

    /// The edge port of that name, if it is shown.
    pub fn endpoint(&self, port: &PortName) -> Option<&AbstractEndpoint> {
        let endpoints = &self.topology.endpoints;
        let found =
            self.endpoints_by_name.binary_search_by_key(&port, |index| &endpoints[*index].port);
        Some(&endpoints[self.endpoints_by_name[found.ok()?]])
    }

    /// The bounds between two nodes that are joined. All bounds from `from` are then kept.
    pub(crate) fn reach(&self, from: u32, to: u32) -> Option<Reach> {
        let all = self.reach[from as usize].get_or_init(|| {
            let metrics = self.least(from, |link| Saturating(link.metric));
            let delays = self.least(from, |link| Saturating(link.delay.0));
            let shortfalls =
                self.least(from, |link| Shortfall(Bandwidth::MAX.bps() - link.capacity.bps()));
            let reach = |node: usize| {
                let capacity = Bandwidth::from_bps(Bandwidth::MAX.bps() - shortfalls[node]?.0);
                Some(Reach { metric: metrics[node]?.0, delay: Delay(delays[node]?.0), capacity })
            };
            (0..self.graph.node_count()).map(reach).collect()
        });
        all[to as usize]
    }

    /// A number for each node, equal for those that links with room join; none if all have room.
    pub(crate) fn islands(
        &self,
        bandwidth: Bandwidth,
        window: Window,
        excluded: &[Place],
    ) -> Option<Vec<u32>> {
        let has_room = |link: &&AbstractLink| {
            let has_excluded_risk = |(a, z): &(_, _)| {
                excluded.iter().any(|place| place.contains(a) || place.contains(z))
            };
            link.capacity.saturating_sub(link.schedule.peak(window)) >= bandwidth
                && !link.ports.as_ref().is_some_and(has_excluded_risk)
        };
        if self.topology.links.iter().all(|link| has_room(&link)) {
            return None;
        }
        let mut islands = UnionFind::new(self.graph.node_count());
        for link in self.topology.links.iter().filter(has_room) {
            islands.union(link.a, link.z);
        }
        Some(islands.into_labeling())
    }

    /// The least total weight of a path to each node, by any measure that a further link never lowers.
    fn least<Weight: Measure + Copy>(
        &self,
        from: u32,
        weigh: impl Fn(&AbstractLink) -> Weight,
    ) -> Vec<Option<Weight>> {
        let links = &self.topology.links;
        let totals =
            dijkstra(&self.graph, from.into(), None, |edge| weigh(&links[edge.id().index()]));
        self.graph.node_indices().map(|node| totals.get(&node).copied()).collect()
    }
}
