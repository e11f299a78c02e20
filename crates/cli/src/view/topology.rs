//! The size of a topology, as JSON and for people.

use idc_model::Topology;
use serde::Serialize;

use super::text::count;

/// The numbers of edge ports and of border ports.
fn ports(topology: &Topology) -> (usize, usize) {
    let borders = topology.ports.iter().filter(|port| port.remote.is_some()).count();
    (topology.ports.len() - borders, borders)
}

/// The links in the file, whether or not they wait for OSPF.
fn links(topology: &Topology) -> usize {
    topology.links.len() + topology.ospf.as_ref().map_or(0, |ospf| ospf.links.len())
}

#[derive(Serialize)]
pub struct SizeJson<'a> {
    domain: &'a str,
    nodes: usize,
    links: usize,
    edge_ports: usize,
    border_ports: usize,
}

pub fn json(topology: &Topology) -> SizeJson<'_> {
    let (edge_ports, border_ports) = ports(topology);
    SizeJson {
        domain: topology.domain.as_str(),
        nodes: topology.nodes.len(),
        links: links(topology),
        edge_ports,
        border_ports,
    }
}

pub fn counts(topology: &Topology) -> String {
    let (edges, borders) = ports(topology);
    let nodes = count(topology.nodes.len(), "node");
    let links = count(links(topology), "link");
    let edges = count(edges, "edge port");
    let borders = count(borders, "border port");
    format!("{} has {nodes}, {links}, {edges} and {borders}", topology.domain)
}
