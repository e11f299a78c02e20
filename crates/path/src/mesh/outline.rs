//! One abstract topology, with the bounds between its nodes.

use std::{cmp::Reverse, collections::BinaryHeap, sync::OnceLock};

use idc_model::{
    AbstractEndpoint, AbstractLink, AbstractTopology, Bandwidth, Delay, Place, PortName, Window,
};
use petgraph::unionfind::UnionFind;

/// An abstract topology, with the bounds between its nodes worked out when they are first needed.
#[derive(Debug)]
pub struct Outline {
    topology: AbstractTopology,
    /// Each node's links, with the node that each leads to.
    adjacent: Vec<Vec<(usize, usize)>>,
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

impl Outline {
    /// Indexes a topology. Links and borders on nodes that it does not have are dropped.
    pub fn new(mut topology: AbstractTopology) -> Self {
        let count = topology.nodes.len();
        topology.links.retain(|link| (link.a.max(link.z) as usize) < count);
        topology.borders.retain(|border| (border.node as usize) < count);
        for endpoint in &mut topology.endpoints {
            endpoint.node = endpoint.node.filter(|node| (*node as usize) < count);
        }
        let mut adjacent = vec![Vec::new(); count];
        for (index, link) in topology.links.iter().enumerate() {
            adjacent[link.a as usize].push((index, link.z as usize));
            adjacent[link.z as usize].push((index, link.a as usize));
        }
        let mut endpoints_by_name: Vec<_> = (0..topology.endpoints.len()).collect();
        endpoints_by_name.sort_by_key(|index| &topology.endpoints[*index].port);
        Self { topology, adjacent, reach: vec![OnceLock::new(); count], endpoints_by_name }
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
            let metrics = self.least(from, |cost, link| cost.saturating_add(link.metric));
            let delays = self.least(from, |delay, link| delay.saturating_add(link.delay.0));
            let shortfalls = self.least(from, |shortfall, link| {
                shortfall.max(Bandwidth::MAX.bps() - link.capacity.bps())
            });
            let reach = |node: usize| {
                let capacity = Bandwidth::from_bps(Bandwidth::MAX.bps() - shortfalls[node]?);
                Some(Reach { metric: metrics[node]?, delay: Delay(delays[node]?), capacity })
            };
            (0..self.adjacent.len()).map(reach).collect()
        });
        all[to as usize]
    }

    /// A number for each node, equal for those that links with room join; none if all have room.
    pub(crate) fn islands(
        &self,
        bandwidth: Bandwidth,
        window: Window,
        shunned: &[Place],
    ) -> Option<Vec<u32>> {
        let has_room = |link: &&AbstractLink| {
            let has_excluded_risk = |(a, z): &(_, _)| {
                shunned.iter().any(|place| place.contains(a) || place.contains(z))
            };
            link.capacity.saturating_sub(link.schedule.peak(window)) >= bandwidth
                && !link.ports.as_ref().is_some_and(has_excluded_risk)
        };
        if self.topology.links.iter().all(|link| has_room(&link)) {
            return None;
        }
        let mut islands = UnionFind::new(self.adjacent.len());
        for link in self.topology.links.iter().filter(has_room) {
            islands.union(link.a, link.z);
        }
        Some(islands.into_labeling())
    }

    /// Dijkstra's search, for any measure that a further link never lowers.
    fn least(&self, from: u32, add: impl Fn(u64, &AbstractLink) -> u64) -> Vec<Option<u64>> {
        let mut least = vec![None; self.adjacent.len()];
        let mut queue = BinaryHeap::from([Reverse((0, from as usize))]);
        while let Some(Reverse((value, node))) = queue.pop() {
            if least[node].is_none() {
                least[node] = Some(value);
                let onward = self.adjacent[node].iter().filter(|(_, far)| least[*far].is_none());
                queue.extend(
                    onward.map(|(link, far)| {
                        Reverse((add(value, &self.topology.links[*link]), *far))
                    }),
                );
            }
        }
        least
    }
}
