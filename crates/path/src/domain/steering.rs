//! A request's places to pass and to avoid, as they bear on one network.

use std::collections::{BTreeMap, BTreeSet};

use crate::{Network, Query};

/// The nodes and ports that a path must pass or keep out of.
#[derive(Clone, Debug, Default)]
pub(crate) struct Steering {
    /// Each node to pass, with its place among them.
    pub waypoints: BTreeMap<u32, u32>,
    /// How many there are to pass. A node named twice, apart, counts twice and cannot be met.
    pub waypoint_count: u32,
    pub required_ports: BTreeSet<u32>,
    avoided_nodes: BTreeSet<u32>,
    avoided_ports: BTreeSet<u32>,
    /// The only nodes that may be used, on an explicit route.
    only_nodes: Option<BTreeSet<u32>>,
    closed: bool,
}

impl Steering {
    pub fn new(network: &Network, query: &Query) -> Self {
        let mut steering = Self::default();
        let domain = network.domain();
        for place in query.constraints.avoid.iter().filter(|place| place.is_in(domain)) {
            match (place.node(), place.port()) {
                (None, _) => steering.closed = true,
                (Some(node), None) => steering.avoided_nodes.extend(network.node_named(node)),
                (Some(_), Some(_)) => steering.avoided_ports.extend(network.port_at(place)),
            }
        }
        let mut last = None;
        let mut names_inside = false;
        for place in query.constraints.via.iter().filter(|place| place.is_in(domain)) {
            let Some(name) = place.node() else { continue };
            let node = network.node_named(name);
            let port = network.port_at(place);
            steering.closed |= node.is_none() || port.is_some() != place.port().is_some();
            steering.required_ports.extend(port);
            names_inside |= port.is_none_or(|port| network.outer(port).is_none());
            if node != std::mem::replace(&mut last, node) {
                steering.waypoints.extend(node.map(|node| (node, steering.waypoint_count)));
                steering.waypoint_count += 1;
            }
        }
        // Edge and border ports alone are how a loose hop names a domain: they leave its inside open.
        if query.constraints.explicit && names_inside {
            let ends = [&query.from, &query.to].into_iter().filter_map(|end| network.port(end));
            let ends = ends.map(|port| network.node_of(port));
            steering.only_nodes = Some(steering.waypoints.keys().copied().chain(ends).collect());
        }
        steering
    }

    /// Whether a path may use every port.
    pub fn allows_all(&self) -> bool {
        !self.closed
            && self.avoided_ports.is_empty()
            && self.avoided_nodes.is_empty()
            && self.only_nodes.is_none()
    }

    /// Whether a path may use that port and its node.
    pub fn allows(&self, port: u32, node: u32) -> bool {
        !self.closed
            && !self.avoided_ports.contains(&port)
            && !self.avoided_nodes.contains(&node)
            && self.only_nodes.as_ref().is_none_or(|nodes| nodes.contains(&node))
    }
}
