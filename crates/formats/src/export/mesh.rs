//! Turns what a controller knows of the mesh into topologies that can be exported.

use std::collections::{BTreeSet, HashMap};

use idc_model::{
    AbstractTopology, DomainName, Error, Link, LinkAttributes, MeshView, Node, Port, PortName,
    Topology,
};

/// The viewer's own domain, and each other that has been heard from, as it advertises itself.
///
/// A port that is shown on an abstract node becomes a port of that node, named `node:port` after
/// the real one. An edge port on a hidden node gets that node, with no links.
pub fn topologies_of(view: &MeshView, own: &Topology) -> Result<Vec<Topology>, Error> {
    let mut renamed = HashMap::new();
    let mut topologies = Vec::new();
    for known in &view.domains {
        if known.name == own.domain {
            topologies.push(own.clone());
        } else if let Some(shown) = &known.topology {
            topologies.push(topology_of(&known.name, shown, &mut renamed)?);
        }
    }
    let ports = topologies.iter_mut().flat_map(|topology| &mut topology.ports);
    for remote in ports.filter_map(|port| port.remote.as_mut()) {
        if let Some(name) = renamed.get(remote) {
            *remote = name.clone();
        }
    }
    Ok(topologies)
}

fn topology_of(
    domain: &DomainName,
    shown: &AbstractTopology,
    renamed: &mut HashMap<PortName, PortName>,
) -> Result<Topology, Error> {
    let node_name = |index: u32| {
        let missing =
            || Error::invalid(format!("{domain} advertises a node that it does not list"));
        shown.nodes.get(index as usize).map(|node| node.name.as_str()).ok_or_else(missing)
    };
    let mut shown_on = |port: &PortName, node: &str| {
        if port.node() == node {
            return Ok(port.clone());
        }
        let name = PortName::new(domain, node, port.local())?;
        renamed.insert(port.clone(), name.clone());
        Ok::<_, Error>(name)
    };
    let mut topology = Topology::new(domain.clone());
    topology.abstraction = shown.abstraction;
    topology.reveal_hops = shown.reveal_hops;
    for node in &shown.nodes {
        topology.nodes.push(Node { coordinates: node.coordinates, ..Node::new(&node.name) });
    }
    for (link, number) in shown.links.iter().zip(1..) {
        let made_up = |node| PortName::new(domain, node_name(node)?, &format!("abstract-{number}"));
        let (a, z) = match &link.ports {
            Some(ports) => ports.clone(),
            None => (made_up(link.a)?, made_up(link.z)?),
        };
        let attributes = LinkAttributes {
            metric: link.metric.try_into().unwrap_or(u32::MAX),
            delay: link.delay,
            labels: link.labels.clone(),
            ..LinkAttributes::new(link.capacity)
        };
        topology.links.push(Link { a, z, attributes });
    }
    for border in &shown.borders {
        topology.ports.push(Port {
            name: shown_on(&border.port, node_name(border.node)?)?,
            remote: Some(border.remote.clone()),
            attributes: LinkAttributes {
                metric: border.metric,
                delay: border.delay,
                labels: border.labels.clone(),
                ..LinkAttributes::new(border.capacity)
            },
            site: None,
            urn: border.urn.clone(),
        });
    }
    let mut nodes: BTreeSet<_> = shown.nodes.iter().map(|node| node.name.as_str()).collect();
    for endpoint in &shown.endpoints {
        let node = endpoint.node.map_or(Ok(endpoint.port.node()), node_name)?;
        if nodes.insert(node) {
            topology.nodes.push(Node::new(node));
        }
        topology.ports.push(Port {
            name: shown_on(&endpoint.port, node)?,
            remote: None,
            attributes: LinkAttributes {
                labels: endpoint.labels.clone(),
                ..LinkAttributes::new(endpoint.capacity)
            },
            site: None,
            urn: endpoint.urn.clone(),
        });
    }
    Ok(topology)
}
