//! A large domain with some of its bandwidth free, and questions to put to it.

use std::{collections::BTreeSet, ops::Range};

use fastrand::Rng;
use idc_model::{
    Bandwidth, Error, Link, LinkAttributes, Node, Port, PortName, Topology, file::Text,
};
use serde::Deserialize;

const FREE_MBPS: [u64; 10] =
    [1000, 10_000, 10_000, 10_000, 100_000, 100_000, 100_000, 100_000, 100_000, 100_000];
const WANTED_MBPS: [u64; 4] = [100, 1000, 5000, 10_000];
/// The side of the square that a made-up backbone covers, in kilometres.
const SIDE: i64 = 6000;
const MAX_QUERIES: usize = 1_000_000;
const MEGABITS: Range<u64> = 0..1_000_000_000;

/// A graph with a metric and a free bandwidth on each link, and the paths to look for in it.
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
pub struct Backbone {
    /// The number of nodes.
    pub vertices: usize,
    /// Each link's two nodes, its metric, and the Mb/s that are free.
    #[serde(rename = "edges_u_v_km_mbps")]
    pub links: Vec<(usize, usize, u32, u64)>,
    /// Each query's two nodes, and the Mb/s that it needs.
    #[serde(rename = "queries_s_t_mbps")]
    pub queries: Vec<(usize, usize, u64)>,
}

impl Backbone {
    /// Reads and checks a JSON file.
    pub fn parse(bytes: &[u8]) -> Result<Self, Error> {
        let text = Text::decode(bytes).map_err(|problem| Error::invalid(problem.message))?;
        let graph: Self = serde_json::from_str(text.as_str())
            .map_err(|cause| Error::invalid(cause.to_string()))?;
        let Self { vertices, links, queries } = &graph;
        let sizes = [
            ("vertices", *vertices, Topology::MAX_NODES),
            ("edges", links.len(), Topology::MAX_LINKS),
            ("queries", queries.len(), MAX_QUERIES),
        ];
        for (name, count, most) in sizes {
            if !(1..=most).contains(&count) {
                return Err(Error::invalid(format!("it needs 1 to {most} {name}, not {count}")));
            }
        }
        let links = links.iter().map(|&(a, z, _, mbps)| ("an edge", a, z, mbps));
        for (what, a, z, mbps) in
            links.chain(queries.iter().map(|&(a, z, mbps)| ("a query", a, z, mbps)))
        {
            let fault = match () {
                () if a.max(z) >= *vertices => format!("the vertices end at {}", vertices - 1),
                () if !MEGABITS.contains(&mbps) => format!("{mbps} Mb/s is too much"),
                () => continue,
            };
            return Err(Error::invalid(format!("{what} joins {a} and {z}, but {fault}")));
        }
        Ok(graph)
    }

    /// Towns on a plane, with a tree of fibres between them and some rings.
    pub fn generate(vertices: usize, queries: usize, random: &mut Rng) -> Self {
        let towns: Vec<_> = (0..vertices).map(|_| [(); 2].map(|()| random.i64(0..SIDE))).collect();
        let distance = |a: usize, z: usize| {
            let [east, north] = [0, 1].map(|axis| towns[a][axis] - towns[z][axis]);
            (east * east + north * north).isqrt().max(1) as u32
        };
        let mut pairs = BTreeSet::new();
        for town in 1..vertices {
            let mut earlier: Vec<_> = (0..town).collect();
            earlier.sort_by_key(|other| distance(town, *other));
            let count = if random.u8(..5) < 2 { 2 } else { 1 };
            pairs.extend(earlier.into_iter().take(count).map(|other| (other, town)));
        }
        let link = |(a, z)| (a, z, distance(a, z), FREE_MBPS[random.usize(..FREE_MBPS.len())]);
        let links = pairs.into_iter().map(link).collect();
        let query = |_| {
            let [from, to] = [(); 2].map(|()| random.usize(..vertices));
            (from, to, WANTED_MBPS[random.usize(..WANTED_MBPS.len())])
        };
        Self { vertices, links, queries: (0..queries).map(query).collect() }
    }

    /// The graph as a domain whose ports all have that capacity. Node `n` has the edge ports `2n` and `2n + 1`.
    pub(super) fn topology(&self, capacity: Bandwidth) -> Topology {
        let mut topology = Topology::new("backbone".parse().expect("a plain name"));
        let domain = topology.domain.clone();
        let attributes = LinkAttributes::new(capacity);
        let port = |node: usize, name: &str| {
            PortName::new(&domain, &format!("n{node}"), name).expect("plain names")
        };
        for node in 0..self.vertices {
            topology.nodes.push(Node::new(format!("n{node}")));
            topology.ports.extend(["source", "sink"].map(|name| Port {
                name: port(node, name),
                remote: None,
                attributes: attributes.clone(),
                site: None,
                urn: None,
            }));
        }
        for (index, &(a, z, metric, _)) in self.links.iter().enumerate() {
            let [a, z] =
                [(a, 'a'), (z, 'z')].map(|(node, end)| port(node, &format!("{end}{index}")));
            let attributes = LinkAttributes { metric, ..attributes.clone() };
            topology.links.push(Link { a, z, attributes });
        }
        topology
    }
}
