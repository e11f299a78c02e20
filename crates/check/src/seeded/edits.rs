//! Changes to a topology: what they make of it, and what it is once they are taken back.

use std::collections::BTreeSet;

use idc_model::{
    Bandwidth, Delay, LabelSet, Link, LinkAttributes, Node, Place, Port, PortName, Switching,
    Topology,
};
use idc_sim::generate::redraw_abstraction;

use super::Case;

/// A change to one domain's topology. A port stands for its link, if it is on one.
#[derive(Clone, Debug)]
pub enum Edit {
    /// See [`narrowed`].
    Narrow,
    Lose(Place),
    /// The place is renamed by adding this number to its name.
    Rename(Place, u64),
    Shrink(Place),
    Slow(Place),
    Regroup(Place),
}

impl Edit {
    pub fn place(&self) -> Option<&Place> {
        match self {
            Self::Narrow => None,
            Self::Lose(place)
            | Self::Rename(place, _)
            | Self::Shrink(place)
            | Self::Slow(place)
            | Self::Regroup(place) => Some(place),
        }
    }

    /// The case that this edit counts as when it affects a circuit.
    pub fn case(&self, topology: &Topology) -> Case {
        let kind = |place: &Place, [link, node, port]: [Case; 3]| match place.port() {
            None => node,
            Some(_) if topology.ports.iter().any(|each| place.contains(&each.name)) => port,
            Some(_) => link,
        };
        match self {
            Self::Lose(place) => kind(place, [Case::LinkLost, Case::NodeLost, Case::PortLost]),
            Self::Rename(place, _) => {
                kind(place, [Case::LinkRenamed, Case::NodeRenamed, Case::PortRenamed])
            }
            Self::Narrow | Self::Shrink(_) => Case::Shrunk,
            Self::Slow(_) => Case::Slowed,
            Self::Regroup(_) => Case::Regrouped,
        }
    }

    pub fn made_to(&self, old: &Topology) -> Topology {
        let mut new = old.clone();
        match self {
            Self::Narrow => return narrowed(old),
            Self::Lose(place) => remove(&mut new, place),
            Self::Rename(place, number) => {
                add_copy(&mut new, place, *number);
                remove(&mut new, place);
            }
            Self::Shrink(place) => attributes_at(&mut new, place).for_each(shrink),
            Self::Slow(place) => attributes_at(&mut new, place)
                .for_each(|attributes| attributes.delay = attributes.delay + Delay(20_000)),
            Self::Regroup(place) => {
                for attributes in attributes_at(&mut new, place) {
                    attributes.admin_groups = vec!["green".into()];
                    let ducts = (0..3).map(|number| format!("duct-{number}"));
                    let added = { ducts }.find(|duct| !attributes.risk_groups.contains(duct));
                    attributes.risk_groups.extend(added);
                }
            }
        }
        redraw_abstraction(&mut new);
        new
    }

    /// The topology with all that it had before, and whatever the edit has added.
    ///
    /// Circuits get booked under new names too, so only this makes every path whole again.
    pub fn taken_back(&self, old: &Topology) -> Topology {
        let mut new = old.clone();
        if let Self::Rename(place, number) = self {
            add_copy(&mut new, place, *number);
            redraw_abstraction(&mut new);
        }
        new
    }
}

/// The network with less bandwidth, and one label fewer, on its first link and its last port.
pub fn narrowed(topology: &Topology) -> Topology {
    let mut topology = topology.clone();
    if topology.ports.iter().all(|port| port.attributes.switching == Switching::Wavelength) {
        topology.nodes[0].transponders = Some(4);
        return topology;
    }
    let link = topology.links.first_mut().map(|link| &mut link.attributes);
    for attributes in
        link.into_iter().chain(topology.ports.last_mut().map(|port| &mut port.attributes))
    {
        attributes.capacity = attributes.capacity.min(Bandwidth::from_gbps(2));
        attributes.labels = attributes.labels.without(&LabelSet::only(3));
    }
    topology
}

fn touches(link: &Link, place: &Place) -> bool {
    place.contains(&link.a) || place.contains(&link.z)
}

fn is_node(place: &Place, node: &Node) -> bool {
    place.port().is_none() && place.node() == Some(&node.name)
}

fn attributes_at<'a>(
    topology: &'a mut Topology,
    place: &Place,
) -> impl Iterator<Item = &'a mut LinkAttributes> {
    let links = topology.links.iter_mut().filter(|link| touches(link, place));
    let ports = topology.ports.iter_mut().filter(|port| place.contains(&port.name));
    links.map(|link| &mut link.attributes).chain(ports.map(|port| &mut port.attributes))
}

fn shrink(attributes: &mut LinkAttributes) {
    let rate = attributes.channel_rate();
    if attributes.switching != Switching::Wavelength || rate.is_some() {
        let kept = attributes.labels.highest(attributes.labels.count().div_ceil(2));
        attributes.capacity =
            rate.map_or(Bandwidth::from_gbps(1), |rate| rate.times(kept.count().into()));
        attributes.labels = kept;
    }
}

fn remove(topology: &mut Topology, place: &Place) {
    topology.nodes.retain(|node| !is_node(place, node));
    topology.ports.retain(|port| !place.contains(&port.name));
    let ports: BTreeSet<_> = topology.ports.iter().map(|port| &port.name).collect();
    topology.links.retain(|link| {
        !touches(link, place)
            && link.attributes.over.iter().flatten().all(|end| ports.contains(end))
    });
}

/// Adds what is at a place once more, under new names. A border port is left out: no neighbour
/// names the new one, so nothing could be booked on it.
fn add_copy(topology: &mut Topology, place: &Place, number: u64) {
    let renamed = |name: &PortName| {
        let (node, port) = match place.port() {
            None if place.contains(name) => {
                (format!("{}-{number}", name.node()), name.port().into())
            }
            _ => (name.node().into(), format!("{}-{number}", name.port())),
        };
        PortName::new(&name.domain(), &node, &port).expect("plain names")
    };
    let node = topology.nodes.iter().find(|node| is_node(place, node));
    let node = node.map(|node| Node { name: format!("{}-{number}", node.name), ..node.clone() });
    topology.nodes.extend(node);

    let copy = |link: &Link| {
        let mut attributes = link.attributes.clone();
        for end in attributes.over.iter_mut().flatten().filter(|end| place.contains(end)) {
            *end = renamed(end);
        }
        Link { a: renamed(&link.a), z: renamed(&link.z), attributes }
    };
    let links: Vec<_> =
        topology.links.iter().filter(|link| touches(link, place)).map(copy).collect();
    topology.links.extend(links);

    let edges =
        topology.ports.iter().filter(|port| port.remote.is_none() && place.contains(&port.name));
    let edges: Vec<_> =
        edges.map(|port| Port { name: renamed(&port.name), ..port.clone() }).collect();
    // The last port stays the one that is narrowed.
    topology.ports.splice(..0, edges);
}
