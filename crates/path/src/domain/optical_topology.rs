//! A domain's links with nothing booked, for others to work out paths on beforehand.

use idc_model::{PortName, Risk};
use ring::digest::{SHA256, digest};

use super::network::Network;
use crate::CandidatePaths;

/// The most nodes and links that are charted for others.
const LARGEST: usize = 20_000;

/// A hidden domain optical topologies this many ways between each two of up to that many nodes.
const HIDDEN_WAYS: usize = 4;
const MAX_HIDDEN_NODES: usize = 64;

/// A domain's links, known by their risks alone. Nodes are named by their index.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct OpticalTopology {
    /// The risk of each node.
    pub nodes: Vec<Risk>,
    /// What joins them.
    pub spans: Vec<Span>,
    /// The edge and border ports.
    pub landings: Vec<Landing>,
    /// Whether each span is a whole way across, so that a path takes at most one.
    pub is_hidden: bool,
}

/// A link, or a way across a hidden domain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Span {
    /// The nodes at its ends.
    pub ends: [u32; 2],
    /// The span's cost.
    pub metric: u64,
    /// All that would break it, but for those nodes.
    pub risks: Vec<Risk>,
}

/// An edge or a border port.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Landing {
    /// The port.
    pub port: PortName,
    /// The port that it names, if it is on a border.
    pub remote: Option<PortName>,
    /// The index of the node that the port is on.
    pub node: u32,
    /// The port's traffic-engineering metric.
    pub metric: u32,
    /// What would break its link.
    pub risks: Vec<Risk>,
}

impl Network {
    /// The whole optical topology of its fibres, or else of its packet links.
    pub fn optical_topology(&self, is_optical: bool) -> OpticalTopology {
        let risks = self.risks();
        let links = 2 * self.topology().links.len() as u32;
        let is_charted = |port: &u32| self.is_optical(*port) == is_optical;
        let span = |port: u32| Span {
            ends: [port, port + 1].map(|end| self.node_of(end)),
            metric: self.attributes(port).metric.into(),
            risks: risks.ports[port as usize].clone(),
        };
        let landing = |port: u32| Landing {
            port: self.name(port).clone(),
            remote: self.outer(port).and_then(|outer| outer.remote.clone()),
            node: self.node_of(port),
            metric: self.attributes(port).metric,
            risks: risks.ports[port as usize].clone(),
        };
        OpticalTopology {
            nodes: risks.nodes.clone(),
            spans: (0..links).step_by(2).filter(is_charted).map(span).collect(),
            landings: (links..self.port_count() as u32).filter(is_charted).map(landing).collect(),
            is_hidden: false,
        }
    }
}

impl OpticalTopology {
    /// A number that changes when it does, and is never 0.
    pub fn id(&self) -> u64 {
        let hash = digest(&SHA256, format!("{self:?}").as_bytes());
        u64::from_le_bytes(std::array::from_fn(|index| hash.as_ref()[index])) | 1
    }

    /// What other domains may have of it, unless it is too large. A hidden domain shows its border
    /// ports, an `end` that the caller has named, and a few ways between them.
    pub fn shown(self, is_hidden: bool, end: Option<&PortName>) -> Option<Self> {
        if self.nodes.len() + self.spans.len() + self.landings.len() > LARGEST {
            return None;
        } else if !is_hidden {
            return Some(self);
        }
        let mut landings = self.landings.clone();
        landings.retain(|landing| landing.remote.is_some() || Some(&landing.port) == end);
        landings.sort_by_key(|landing| self.nodes[landing.node as usize]);
        let stops: Vec<_> =
            landings.chunk_by(|a, b| a.node == b.node).map(|same| same[0].clone()).collect();
        if stops.len() > MAX_HIDDEN_NODES {
            return None;
        }
        let candidate_paths = CandidatePaths::new(vec![&self]);
        let mut spans = Vec::new();
        for (a, z) in (0..stops.len()).flat_map(|a| (a + 1..stops.len()).map(move |z| (a, z))) {
            let ways = candidate_paths.ways(&stops[a].port, &stops[z].port, HIDDEN_WAYS);
            spans.extend(ways.into_iter().map(|(metric, risks)| Span {
                ends: [a as u32, z as u32],
                metric,
                risks,
            }));
        }
        for landing in &mut landings {
            landing.node = stops.iter().take_while(|stop| stop.node != landing.node).count() as u32;
        }
        let nodes = stops.iter().map(|stop| self.nodes[stop.node as usize]).collect();
        Some(Self { nodes, spans, landings, is_hidden })
    }
}
