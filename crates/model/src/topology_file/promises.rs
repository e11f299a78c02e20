//! Finds where a hand-written abstraction promises less than the network has, and would hide paths.

use std::{collections::BTreeMap, fmt, ops::Add};

use petgraph::{
    algo::dijkstra,
    graph::{EdgeReference, NodeIndex, UnGraph},
};

use crate::{Abstraction, Bandwidth, Delay, Port, PortName, Topology};

/// Enough to act on; the pairs of ports can run to millions.
const MAX_REPORTED: usize = 100;

/// One way in which an abstraction shows less than the network has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BrokenPromise {
    /// A border port that it concerns.
    pub port: PortName,
    /// The index of an abstract link that is to blame, if one is.
    pub link: Option<usize>,
    /// What is promised, and the right figure.
    pub message: String,
}

impl fmt::Display for BrokenPromise {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl Topology {
    /// Where a custom abstraction shows less than the network has. Other abstractions never do.
    ///
    /// Between each two border ports that the network joins, the abstraction must offer no greater
    /// metric, no greater delay and no less bandwidth than a circuit through both could have.
    pub fn broken_promises(&self) -> Vec<BrokenPromise> {
        if self.abstraction != Abstraction::Custom {
            return Vec::new();
        }
        let real = Graph::real(self);
        let shown = Graph::shown(self);
        let (borders, mut broken) = self.place_borders(&real, &shown);
        for (index, from) in borders.iter().enumerate() {
            let real_reach = Measure::ALL.map(|measure| real.search(from.real, measure));
            let shown_reach = Measure::ALL.map(|measure| shown.search(from.shown, measure));
            for to in &borders[index + 1..] {
                for measure in Measure::ALL {
                    let Some(real) = real_reach[measure as usize][to.real] else { break };
                    let shown = shown_reach[measure as usize][to.shown];
                    broken.extend(compare(measure, from.port, to.port, real, shown));
                    if shown.is_none() {
                        break;
                    }
                }
            }
            if broken.len() >= MAX_REPORTED {
                break;
            }
        }
        broken.truncate(MAX_REPORTED);
        broken
    }

    fn place_borders(&self, real: &Graph, shown: &Graph) -> (Vec<Border<'_>>, Vec<BrokenPromise>) {
        let mut homes: BTreeMap<&PortName, Vec<usize>> = BTreeMap::new();
        for node in &self.custom.nodes {
            for port in &node.ports {
                homes.entry(port).or_default().push(shown.numbers[node.name.as_str()]);
            }
        }
        let mut borders = Vec::new();
        let mut broken = Vec::new();
        for port in self.ports.iter().filter(|port| port.remote.is_some()) {
            match homes.get(&port.name).map_or(&[][..], Vec::as_slice) {
                &[shown] => {
                    let real = real.numbers.get(port.name.node());
                    borders.extend(real.map(|&real| Border { port, real, shown }));
                }
                homes => broken.push(BrokenPromise {
                    port: port.name.clone(),
                    link: None,
                    message: format!(
                        "the border port {:?} is on {} abstract nodes; list it in the ports of one",
                        port.name.local(),
                        homes.len()
                    ),
                }),
            }
        }
        (borders, broken)
    }
}

struct Border<'a> {
    port: &'a Port,
    real: usize,
    shown: usize,
}

fn compare(
    measure: Measure,
    from: &Port,
    to: &Port,
    real: Reach,
    shown: Option<Reach>,
) -> Option<BrokenPromise> {
    let ends = [from, to].map(|port| narrowness(port.attributes.reservable_capacity()));
    let least = match measure {
        Measure::Narrowness => real.total.max(ends[0]).max(ends[1]),
        Measure::Metric | Measure::Delay => real.total,
    };
    let fault = match shown {
        Some(shown) if shown.total <= least => return None,
        Some(shown) => format!(
            "offers {}, but the network has {}",
            measure.describe(shown.total),
            measure.describe(least)
        ),
        None => "has no way, but the network has one; add an [[abstract_link]]".to_owned(),
    };
    let a = from.name.local();
    let z = to.name.local();
    Some(BrokenPromise {
        port: to.name.clone(),
        link: shown.and_then(|shown| shown.worst_link).map(|(_, index)| index),
        message: format!("between {a:?} and {z:?} the abstraction {fault}"),
    })
}

/// What a way is judged by. Less is better in each, so that one search serves all.
#[derive(Clone, Copy)]
enum Measure {
    Metric,
    Delay,
    Narrowness,
}

impl Measure {
    const ALL: [Self; 3] = [Self::Metric, Self::Delay, Self::Narrowness];

    fn describe(self, total: u64) -> String {
        match self {
            Self::Metric => format!("metric {total}"),
            Self::Delay => format!("delay {}", Delay(total)),
            Self::Narrowness => format!("capacity {}", Bandwidth::from_bps(u64::MAX - total)),
        }
    }
}

fn narrowness(capacity: Bandwidth) -> u64 {
    u64::MAX - capacity.bps()
}

/// The best way to a node, and the weight and index of the link that weighs most on it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Reach {
    total: u64,
    worst_link: Option<(u64, usize)>,
}

impl Add for Reach {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            total: self.total.saturating_add(other.total),
            worst_link: self.worst_link.max(other.worst_link),
        }
    }
}

struct Edge {
    /// The link's index in its file.
    link: usize,
    /// Its weight in each [`Measure`].
    weights: [u64; 3],
}

struct Graph<'a> {
    numbers: BTreeMap<&'a str, usize>,
    graph: UnGraph<(), Edge>,
}

impl<'a> Graph<'a> {
    fn real(topology: &'a Topology) -> Self {
        let links = topology.links.iter().map(|link| {
            let offer = &link.attributes;
            let weights =
                [offer.metric.into(), offer.delay.0, narrowness(offer.reservable_capacity())];
            (link.a.node(), link.z.node(), weights)
        });
        Self::new(topology.nodes.iter().map(|node| node.name.as_str()), links)
    }

    fn shown(topology: &'a Topology) -> Self {
        let links = topology.custom.links.iter().map(|link| {
            (
                link.a.as_str(),
                link.z.as_str(),
                [link.metric, link.delay.0, narrowness(link.capacity)],
            )
        });
        Self::new(topology.custom.nodes.iter().map(|node| node.name.as_str()), links)
    }

    fn new(
        nodes: impl Iterator<Item = &'a str>,
        links: impl Iterator<Item = (&'a str, &'a str, [u64; 3])>,
    ) -> Self {
        let mut graph = UnGraph::default();
        let numbers: BTreeMap<_, _> =
            nodes.map(|name| (name, graph.add_node(()).index())).collect();
        for (link, (a, z, weights)) in links.enumerate() {
            if let (Some(&a), Some(&z)) = (numbers.get(a), numbers.get(z)) {
                graph.add_edge(NodeIndex::new(a), NodeIndex::new(z), Edge { link, weights });
            }
        }
        Self { numbers, graph }
    }

    /// The best path from `start` to each node.
    fn search(&self, start: usize, measure: Measure) -> Vec<Option<Reach>> {
        // Narrowness does not add up: a path is as narrow as its worst link.
        let is_sum = !matches!(measure, Measure::Narrowness);
        let cost = |edge: EdgeReference<Edge>| {
            let Edge { link, weights } = edge.weight();
            let weight = weights[measure as usize];
            Reach { total: if is_sum { weight } else { 0 }, worst_link: Some((weight, *link)) }
        };
        let mut reached = vec![None; self.graph.node_count()];
        for (node, mut reach) in dijkstra(&self.graph, NodeIndex::new(start), None, cost) {
            if !is_sum {
                reach.total = reach.worst_link.map_or(0, |(weight, _)| weight);
            }
            reached[node.index()] = Some(reach);
        }
        reached
    }
}
