//! Converts the pruned graph that a domain shows to the centralized scheme.

use idc_model::{Constraints, Error, Risk, Topology};
use idc_path::{Detail, DetailLink, DetailNode, Gate};

use super::bounds::{at_most, availability, delay, labels, list, to_availability, to_labels};
use crate::{
    convert::value::{optional, parse, repeated},
    v1::peer::{self, detail},
};

impl From<Detail> for peer::Detail {
    fn from(detail: Detail) -> Self {
        Self {
            nodes: repeated(detail.nodes),
            links: repeated(detail.links),
            gates: repeated(detail.gates),
            waypoints: detail.waypoints,
            required_ports: detail.required_ports,
            risks: detail.risks.iter().map(|risk| risk.0).collect(),
            busy_labels: to_labels(&detail.busy_labels),
            link_groups: to_groups(detail.link_groups),
            gate_groups: to_groups(detail.gate_groups),
            busy_at_end: to_labels(&detail.busy_at_end),
        }
    }
}

impl TryFrom<peer::Detail> for Detail {
    type Error = Error;

    fn try_from(wire: peer::Detail) -> Result<Self, Error> {
        let ends = wire.links.iter().flat_map(|link| [link.from_node, link.to_node]);
        let mut named = ends.chain(wire.gates.iter().map(|gate| gate.node));
        if let Some(index) = named.find(|index| *index as usize >= wire.nodes.len()) {
            return Err(Error::invalid(format!("the graph has no node {index}")));
        }
        if !wire.links.is_sorted_by_key(|link| link.from_node) {
            return Err(Error::invalid("links must be in order of the node that they leave"));
        }
        Ok(Self {
            nodes: list(wire.nodes, Topology::MAX_NODES, "nodes")?,
            links: list(wire.links, 2 * Topology::MAX_LINKS, "links")?,
            gates: list(wire.gates, Topology::MAX_PORTS, "gates")?,
            waypoints: places(wire.waypoints, "waypoints")?,
            required_ports: places(wire.required_ports, "required_ports")?,
            risks: wire.risks.into_iter().map(Risk).collect(),
            busy_labels: labels(&wire.busy_labels)?,
            link_groups: groups(wire.link_groups),
            gate_groups: groups(wire.gate_groups),
            busy_at_end: labels(&wire.busy_at_end)?,
        })
    }
}

fn to_groups(groups: Vec<(u32, Risk)>) -> Vec<detail::Group> {
    groups.into_iter().map(|(place, risk)| detail::Group { place, risk: risk.0 }).collect()
}

fn groups(mut wire: Vec<detail::Group>) -> Vec<(u32, Risk)> {
    wire.sort_by_key(|group| group.place);
    wire.into_iter().map(|group| (group.place, Risk(group.risk))).collect()
}

/// A count of places to pass, which come from the request.
fn places(count: u32, name: &str) -> Result<u32, Error> {
    at_most(count, Constraints::MAX_ENTRIES as u32, name)
}

impl From<DetailNode> for detail::Node {
    fn from(node: DetailNode) -> Self {
        Self { translates: node.translates, waypoint: node.waypoint }
    }
}

impl TryFrom<detail::Node> for DetailNode {
    type Error = Error;

    fn try_from(node: detail::Node) -> Result<Self, Error> {
        let waypoint = node.waypoint.map(|place| places(place, "waypoint")).transpose()?;
        Ok(Self { translates: node.translates, waypoint })
    }
}

impl From<DetailLink> for detail::Link {
    fn from(link: DetailLink) -> Self {
        Self {
            from_node: link.from,
            to_node: link.to,
            metric: link.metric,
            delay_us: link.delay.0,
            usable: to_availability(&link.usable),
            required_ports: link.required_ports,
        }
    }
}

impl TryFrom<detail::Link> for DetailLink {
    type Error = Error;

    fn try_from(link: detail::Link) -> Result<Self, Error> {
        Ok(Self {
            from: link.from_node,
            to: link.to_node,
            metric: link.metric,
            delay: delay(link.delay_us)?,
            usable: availability(&link.usable)?,
            required_ports: at_most(link.required_ports, 2, "a link's required_ports")?,
            run: Default::default(),
        })
    }
}

impl From<Gate> for detail::Gate {
    fn from(gate: Gate) -> Self {
        Self {
            port: gate.port.to_string(),
            node: gate.node,
            border: gate.border.map(Into::into),
            usable: to_availability(&gate.usable),
            required: gate.required,
        }
    }
}

impl TryFrom<detail::Gate> for Gate {
    type Error = Error;

    fn try_from(gate: detail::Gate) -> Result<Self, Error> {
        Ok(Self {
            port: parse(&gate.port, "port")?,
            node: gate.node,
            border: optional(gate.border)?,
            usable: availability(&gate.usable)?,
            required: gate.required,
        })
    }
}
