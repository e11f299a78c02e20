//! The part of a domain's network that one request could use, for the centralized scheme.

use std::collections::BTreeSet;

use idc_model::{Delay, DomainName, LabelSet, PortName, Risk, Way};

use crate::{Availability, BorderEnd, DomainGraph, Graph, Run, domain::search::Traversal};

/// A domain's graph, pruned for one query. Nodes are named by their index.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Detail {
    /// The nodes.
    pub nodes: Vec<DetailNode>,
    /// The usable links, once for each direction, in order of the node that they leave.
    pub links: Vec<DetailLink>,
    /// The usable border ports and ends of the circuit.
    pub gates: Vec<Gate>,
    /// How many nodes the path must pass in order.
    pub waypoints: u32,
    /// How many ports the path must pass.
    pub required_ports: u32,
    /// For a protected request, the risk of each node and then of each link.
    pub risks: Vec<Risk>,
    /// The labels to enter with last: other circuits have them at other times, on nodes that cannot
    /// change them or have them node-wide.
    pub busy_labels: LabelSet,
    /// For a protected request, each risk group of a link, after that link's place. They ascend by that.
    pub link_groups: Vec<(u32, Risk)>,
    /// The same for the gates.
    pub gate_groups: Vec<(u32, Risk)>,
    /// As [`Matrix::busy_at_end`](crate::Matrix::busy_at_end).
    pub busy_at_end: LabelSet,
}

fn groups_at(groups: &[(u32, Risk)], place: u32) -> impl Iterator<Item = Risk> {
    let first = groups.partition_point(|(each, _)| *each < place);
    groups[first..].iter().take_while(move |(each, _)| *each == place).map(|(_, risk)| *risk)
}

impl Detail {
    /// Whether one of its nodes or links has that risk.
    pub fn has_risk(&self, risk: Risk) -> bool {
        self.risks.contains(&risk) || self.link_groups.iter().any(|(_, group)| *group == risk)
    }

    /// The same graph, with nothing free on the links that have or reach one of those risks, which ascend.
    pub fn clear_of(&self, risks: &[Risk]) -> Self {
        let mut detail = self.clone();
        for (number, link) in (0..).zip(&mut detail.links) {
            if self.risks_of_link(number).iter().any(|risk| risks.binary_search(risk).is_ok()) {
                link.usable = Availability::default();
            }
        }
        detail
    }

    /// Whether a detail can serve that query. It has one figure for both directions of a link, and no pools.
    pub fn serves(query: &crate::Query) -> bool {
        !query.service.is_one_way() && query.service.wavelengths().is_none()
    }
}

/// A node, as a search sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DetailNode {
    /// Whether it can change a circuit's label, which for light is to regenerate it.
    pub translates: bool,
    /// Its place among the nodes that the path must pass, counted from the source.
    pub waypoint: Option<u32>,
}

/// One direction of a usable link.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DetailLink {
    /// The node that it leaves.
    pub from: u32,
    /// The node that it reaches.
    pub to: u32,
    /// The link's traffic-engineering metric.
    pub metric: u32,
    /// The link's one-way delay.
    pub delay: Delay,
    /// The fibre that a wavelength crosses on the link.
    pub run: Run,
    /// What is free on both of its ports.
    pub usable: Availability,
    /// How many of its two ports the path must pass.
    pub required_ports: u32,
}

/// A port by which a path can enter or leave a domain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Gate {
    /// The port.
    pub port: PortName,
    /// The index of the node that the port is on.
    pub node: u32,
    /// Its side of the border link; none for an end of the circuit.
    pub border: Option<BorderEnd>,
    /// What is free on it.
    pub usable: Availability,
    /// Whether the path must pass it.
    pub required: bool,
}

impl Graph for Detail {
    type Exit = DetailLink;

    fn node_count(&self) -> usize {
        self.nodes.len()
    }

    fn node(&self, node: u32) -> DetailNode {
        let unknown = DetailNode { translates: false, waypoint: None };
        self.nodes.get(node as usize).copied().unwrap_or(unknown)
    }

    fn links(&self, node: u32, _: Way) -> Vec<(u32, DetailLink)> {
        self.exits(node).map(|(number, .., link)| (number, link.clone())).collect()
    }

    fn exits(&self, node: u32) -> impl Iterator<Item = (u32, u32, u32, &DetailLink)> {
        let first = self.links.partition_point(|link| link.from < node);
        let links = self.links[first..].iter().take_while(move |link| link.from == node);
        links.zip(first as u32..).map(|(link, number)| (number, link.to, link.metric, link))
    }

    fn toll(&self, link: &DetailLink, _: Way) -> Option<(u32, Delay)> {
        (!link.usable.is_empty()).then_some((link.metric, link.delay))
    }

    fn usable_on(&self, link: u32, _: Way) -> Availability {
        self.links[link as usize].usable.clone()
    }

    fn end(&self, port: &PortName, _: Way) -> Option<Gate> {
        self.gates.iter().find(|gate| gate.port == *port && gate.border.is_none()).cloned()
    }

    fn borders(&self, neighbour: &DomainName, _: Way) -> Vec<Gate> {
        let faces =
            |gate: &&Gate| gate.border.as_ref().is_some_and(|end| neighbour.owns(&end.remote));
        self.gates.iter().filter(faces).cloned().collect()
    }

    fn busy_labels(&self, way: &Traversal, beyond: &LabelSet) -> LabelSet {
        let entry = self.gates.iter().find(|gate| gate.port == *way.entry).map(|gate| gate.node);
        let mut nodes = way.links.iter().map(|link| self.links[*link as usize].from).chain(entry);
        if nodes.any(|node| self.node(node).translates) {
            return self.busy_labels.clone();
        }
        self.busy_labels.union(beyond)
    }

    fn to_pass(&self) -> (u32, u32) {
        (self.waypoints, self.required_ports)
    }
}

impl DomainGraph for Detail {
    fn neighbours(&self) -> Vec<DomainName> {
        let borders = self.gates.iter().filter_map(|gate| gate.border.as_ref());
        Vec::from_iter(BTreeSet::from_iter(borders.map(|border| border.remote.domain())))
    }

    fn risk_of_node(&self, node: u32) -> Option<Risk> {
        self.risks.get(node as usize).copied()
    }

    fn risks_of_link(&self, link: u32) -> Vec<Risk> {
        let own = self.risks.get(self.nodes.len() + link as usize).copied();
        let far = self.risk_of_node(self.links[link as usize].to);
        groups_at(&self.link_groups, link).chain(own).chain(far).collect()
    }

    fn risks_of_gate(&self, gate: &Gate) -> Vec<Risk> {
        let place = self.gates.iter().position(|each| each.port == gate.port);
        place.into_iter().flat_map(|place| groups_at(&self.gate_groups, place as u32)).collect()
    }

    fn busy_at_end(&self) -> LabelSet {
        self.busy_at_end.clone()
    }
}
