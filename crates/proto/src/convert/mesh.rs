//! Converts the mesh, its abstract topologies, and the peers.

use idc_model::{
    AbstractBorder, AbstractEndpoint, AbstractLink, AbstractNode, AbstractTopology, Abstraction,
    Bandwidth, Coordinates, Error, KnownDomain, MeshView, Peer, Schedule, ScheduleEntry, Topology,
};

use super::value::{
    delay, each, offered_labels, optional, optional_time, parse, parse_each, repeated, required,
    texts, time, to_delay, to_time, unknown, unless_empty,
};
use crate::v1::{self, abstract_topology};

impl From<MeshView> for v1::Mesh {
    fn from(mesh: MeshView) -> Self {
        Self {
            domain: mesh.domain.to_string(),
            domains: repeated(mesh.domains),
            one_sided_borders: texts(&mesh.one_sided_borders),
        }
    }
}

impl TryFrom<v1::Mesh> for MeshView {
    type Error = Error;

    fn try_from(mesh: v1::Mesh) -> Result<Self, Error> {
        Ok(Self {
            domain: parse(&mesh.domain, "domain")?,
            domains: each(mesh.domains)?,
            one_sided_borders: parse_each(&mesh.one_sided_borders, "one_sided_borders")?,
        })
    }
}

impl From<KnownDomain> for v1::KnownDomain {
    fn from(domain: KnownDomain) -> Self {
        Self {
            name: domain.name.to_string(),
            reachable: domain.reachable,
            topology: domain.topology.map(Into::into),
            heard_time: domain.heard.and_then(to_time),
        }
    }
}

impl TryFrom<v1::KnownDomain> for KnownDomain {
    type Error = Error;

    fn try_from(domain: v1::KnownDomain) -> Result<Self, Error> {
        Ok(Self {
            name: parse(&domain.name, "name")?,
            reachable: domain.reachable,
            topology: optional(domain.topology)?,
            heard: optional_time(domain.heard_time)?,
        })
    }
}

impl From<Peer> for v1::Peer {
    fn from(peer: Peer) -> Self {
        Self {
            domain: peer.domain.to_string(),
            addresses: peer.addresses,
            connected: peer.connected,
            change_time: to_time(peer.since),
            problem: peer.problem.unwrap_or_default(),
        }
    }
}

impl TryFrom<v1::Peer> for Peer {
    type Error = Error;

    fn try_from(peer: v1::Peer) -> Result<Self, Error> {
        Ok(Self {
            domain: parse(&peer.domain, "domain")?,
            addresses: peer.addresses,
            connected: peer.connected,
            since: time(peer.change_time, "change_time")?,
            problem: unless_empty(peer.problem),
        })
    }
}

impl TryFrom<v1::ListPeersResponse> for Vec<Peer> {
    type Error = Error;

    fn try_from(response: v1::ListPeersResponse) -> Result<Self, Error> {
        each(response.peers)
    }
}

fn to_abstraction(abstraction: Abstraction) -> i32 {
    i32::from(match abstraction {
        Abstraction::Full => abstract_topology::Abstraction::Full,
        Abstraction::BorderMesh => abstract_topology::Abstraction::BorderMesh,
        Abstraction::SingleNode => abstract_topology::Abstraction::SingleNode,
        Abstraction::Custom => abstract_topology::Abstraction::Custom,
    })
}

impl From<AbstractTopology> for v1::AbstractTopology {
    fn from(topology: AbstractTopology) -> Self {
        Self {
            abstraction: to_abstraction(topology.abstraction),
            reveal_hops: topology.reveal_hops,
            nodes: repeated(topology.nodes),
            links: repeated(topology.links),
            borders: repeated(topology.borders),
            endpoints: repeated(topology.endpoints),
            aaa: repeated(topology.aaa),
        }
    }
}

impl TryFrom<v1::AbstractTopology> for AbstractTopology {
    type Error = Error;

    /// Checks too that every index names a node, so that readers may rely on it.
    fn try_from(wire: v1::AbstractTopology) -> Result<Self, Error> {
        let highest = (wire.links.iter().flat_map(|link| [link.a_node, link.z_node]))
            .chain(wire.borders.iter().map(|border| border.node))
            .chain(wire.endpoints.iter().filter_map(|endpoint| endpoint.node))
            .max();
        if let Some(index) = highest.filter(|index| *index as usize >= wire.nodes.len()) {
            return Err(Error::invalid(format!("the topology has no node {index}")));
        }
        let level =
            Abstraction::ALL.into_iter().find(|each| to_abstraction(*each) == wire.abstraction);
        Ok(Self {
            abstraction: level.ok_or_else(|| unknown("abstraction", wire.abstraction))?,
            reveal_hops: wire.reveal_hops,
            nodes: each(wire.nodes)?,
            links: each(wire.links)?,
            borders: each(wire.borders)?,
            aaa: super::policy::known_tlvs(wire.aaa),
            endpoints: each(wire.endpoints)?,
        })
    }
}

impl From<AbstractNode> for v1::AbstractNode {
    fn from(node: AbstractNode) -> Self {
        let place = |Coordinates { latitude, longitude }| v1::Coordinates { latitude, longitude };
        Self { name: node.name, coordinates: node.coordinates.map(place) }
    }
}

impl TryFrom<v1::AbstractNode> for AbstractNode {
    type Error = Error;

    fn try_from(node: v1::AbstractNode) -> Result<Self, Error> {
        if node.name.is_empty() || node.name.chars().any(char::is_control) {
            return Err(Error::invalid(format!("{:?} is not a node's name", node.name)));
        }
        Ok(Self { name: node.name, coordinates: optional(node.coordinates)? })
    }
}

impl TryFrom<v1::Coordinates> for Coordinates {
    type Error = Error;

    fn try_from(v1::Coordinates { latitude, longitude }: v1::Coordinates) -> Result<Self, Error> {
        if latitude.abs() <= 90.0 && longitude.abs() <= 180.0 {
            Ok(Self { latitude, longitude })
        } else {
            Err(Error::invalid(format!("{latitude}, {longitude} is not a place on Earth")))
        }
    }
}

impl From<AbstractLink> for v1::AbstractLink {
    fn from(link: AbstractLink) -> Self {
        let ports = link.ports.map(|(a, z)| (a.to_string(), z.to_string()));
        let (a_port, z_port) = ports.unwrap_or_default();
        Self {
            a_node: link.a,
            z_node: link.z,
            a_port,
            z_port,
            capacity_bps: link.capacity.bps(),
            metric: link.metric,
            delay: Some(to_delay(link.delay)),
            vlans: link.labels.to_string(),
            schedule: Some(link.schedule.into()),
        }
    }
}

impl TryFrom<v1::AbstractLink> for AbstractLink {
    type Error = Error;

    fn try_from(link: v1::AbstractLink) -> Result<Self, Error> {
        let ports = match (link.a_port.as_str(), link.z_port.as_str()) {
            ("", "") => None,
            (a, z) => Some((parse(a, "a_port")?, parse(z, "z_port")?)),
        };
        Ok(Self {
            a: link.a_node,
            z: link.z_node,
            ports,
            capacity: Bandwidth::from_bps(link.capacity_bps),
            metric: link.metric,
            delay: delay(link.delay, "delay")?,
            labels: offered_labels(&link.vlans)?,
            schedule: optional(link.schedule)?.unwrap_or_default(),
        })
    }
}

impl From<AbstractBorder> for v1::AbstractBorder {
    fn from(border: AbstractBorder) -> Self {
        Self {
            port: border.port.to_string(),
            remote: border.remote.to_string(),
            node: border.node,
            capacity_bps: border.capacity.bps(),
            metric: border.metric,
            delay: Some(to_delay(border.delay)),
            vlans: border.labels.to_string(),
            schedule: Some(border.schedule.into()),
            urn: border.urn.unwrap_or_default(),
        }
    }
}

impl TryFrom<v1::AbstractBorder> for AbstractBorder {
    type Error = Error;

    fn try_from(border: v1::AbstractBorder) -> Result<Self, Error> {
        Ok(Self {
            port: parse(&border.port, "port")?,
            remote: parse(&border.remote, "remote")?,
            node: border.node,
            capacity: Bandwidth::from_bps(border.capacity_bps),
            metric: border.metric,
            delay: delay(border.delay, "delay")?,
            labels: offered_labels(&border.vlans)?,
            schedule: optional(border.schedule)?.unwrap_or_default(),
            urn: unless_empty(border.urn),
        })
    }
}

impl From<AbstractEndpoint> for v1::AbstractEndpoint {
    fn from(endpoint: AbstractEndpoint) -> Self {
        Self {
            port: endpoint.port.to_string(),
            node: endpoint.node,
            capacity_bps: endpoint.capacity.bps(),
            vlans: endpoint.labels.to_string(),
            urn: endpoint.urn.unwrap_or_default(),
        }
    }
}

impl TryFrom<v1::AbstractEndpoint> for AbstractEndpoint {
    type Error = Error;

    fn try_from(endpoint: v1::AbstractEndpoint) -> Result<Self, Error> {
        Ok(Self {
            port: parse(&endpoint.port, "port")?,
            node: endpoint.node,
            capacity: Bandwidth::from_bps(endpoint.capacity_bps),
            labels: offered_labels(&endpoint.vlans)?,
            urn: unless_empty(endpoint.urn),
        })
    }
}

impl From<Schedule> for v1::Schedule {
    fn from(schedule: Schedule) -> Self {
        let entry = |entry: ScheduleEntry| v1::ScheduleEntry {
            window: Some(entry.window.into()),
            booked_bps: entry.booked.bps(),
        };
        Self { entries: schedule.entries.into_iter().map(entry).collect() }
    }
}

impl TryFrom<v1::Schedule> for Schedule {
    type Error = Error;

    fn try_from(schedule: v1::Schedule) -> Result<Self, Error> {
        let count = schedule.entries.len();
        let most = Self::MAX_ENTRIES;
        if count > most {
            return Err(Error::invalid(format!(
                "a schedule has {count} entries; the limit is {most}"
            )));
        }
        let entry = |entry: v1::ScheduleEntry| {
            let booked = Bandwidth::from_bps(entry.booked_bps);
            Ok(ScheduleEntry { window: required(entry.window, "window")?, booked })
        };
        Ok(Self { entries: schedule.entries.into_iter().map(entry).collect::<Result<_, Error>>()? })
    }
}

impl TryFrom<v1::GetTopologyResponse> for Topology {
    type Error = Error;

    fn try_from(wire: v1::GetTopologyResponse) -> Result<Self, Error> {
        Ok(Self::parse(wire.toml.as_bytes()).map_err(|problems| problems.in_file("toml"))?.0)
    }
}
