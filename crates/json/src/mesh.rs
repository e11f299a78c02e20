//! The JSON of the peers and the mesh.

use idc_model::{
    AbstractBorder, AbstractEndpoint, AbstractLink, AbstractNode, AbstractTopology, KnownDomain,
    MeshView, Peer, ScheduleEntry,
};
use serde::Serialize;

use crate::time::{Time, time};

#[derive(Serialize)]
pub struct PeersJson<'a> {
    peers: Vec<PeerJson<'a>>,
}

pub fn peers(peers: &[Peer]) -> PeersJson<'_> {
    PeersJson { peers: peers.iter().map(peer).collect() }
}

#[derive(Serialize)]
struct PeerJson<'a> {
    domain: &'a str,
    addresses: &'a [String],
    connected: bool,
    since: Time,
    problem: Option<&'a str>,
}

fn peer(peer: &Peer) -> PeerJson<'_> {
    PeerJson {
        domain: peer.domain.as_str(),
        addresses: &peer.addresses,
        connected: peer.connected,
        since: time(peer.since),
        problem: peer.problem.as_deref(),
    }
}

#[derive(Serialize)]
pub struct MeshJson<'a> {
    domain: &'a str,
    domains: Vec<DomainJson<'a>>,
    one_sided_borders: Vec<&'a str>,
}

pub fn mesh(view: &MeshView) -> MeshJson<'_> {
    MeshJson {
        domain: view.domain.as_str(),
        domains: view.domains.iter().map(domain).collect(),
        one_sided_borders: view.one_sided_borders.iter().map(|port| port.as_str()).collect(),
    }
}

#[derive(Serialize)]
struct DomainJson<'a> {
    name: &'a str,
    reachable: bool,
    heard: Option<Time>,
    topology: Option<TopologyJson<'a>>,
}

fn domain(known: &KnownDomain) -> DomainJson<'_> {
    DomainJson {
        name: known.name.as_str(),
        reachable: known.reachable,
        heard: known.heard.map(time),
        topology: known.topology.as_ref().map(topology),
    }
}

#[derive(Serialize)]
struct TopologyJson<'a> {
    abstraction: &'a str,
    reveal_hops: bool,
    nodes: Vec<NodeJson<'a>>,
    links: Vec<LinkJson<'a>>,
    borders: Vec<BorderJson<'a>>,
    endpoints: Vec<EndpointJson<'a>>,
}

fn topology(topology: &AbstractTopology) -> TopologyJson<'_> {
    TopologyJson {
        abstraction: topology.abstraction.as_str(),
        reveal_hops: topology.reveal_hops,
        nodes: topology.nodes.iter().map(node).collect(),
        links: topology.links.iter().map(|each| link(topology, each)).collect(),
        borders: topology.borders.iter().map(|each| border(topology, each)).collect(),
        endpoints: topology.endpoints.iter().map(|each| endpoint(topology, each)).collect(),
    }
}

#[derive(Serialize)]
struct NodeJson<'a> {
    name: &'a str,
    latitude: Option<f64>,
    longitude: Option<f64>,
}

fn node(node: &AbstractNode) -> NodeJson<'_> {
    NodeJson {
        name: &node.name,
        latitude: node.coordinates.map(|place| place.latitude),
        longitude: node.coordinates.map(|place| place.longitude),
    }
}

#[derive(Serialize)]
struct LinkJson<'a> {
    a: &'a str,
    z: &'a str,
    a_port: Option<&'a str>,
    z_port: Option<&'a str>,
    capacity_bps: u64,
    metric: u64,
    delay_us: u64,
    vlans: String,
    schedule: Vec<ScheduleEntryJson>,
}

fn link<'a>(topology: &'a AbstractTopology, link: &'a AbstractLink) -> LinkJson<'a> {
    LinkJson {
        a: node_name(topology, link.a),
        z: node_name(topology, link.z),
        a_port: link.ports.as_ref().map(|(a, _)| a.as_str()),
        z_port: link.ports.as_ref().map(|(_, z)| z.as_str()),
        capacity_bps: link.capacity.bps(),
        metric: link.metric,
        delay_us: link.delay.0,
        vlans: link.labels.to_string(),
        schedule: link.schedule.entries.iter().map(schedule_entry).collect(),
    }
}

#[derive(Serialize)]
struct BorderJson<'a> {
    port: &'a str,
    remote: &'a str,
    node: &'a str,
    capacity_bps: u64,
    metric: u32,
    delay_us: u64,
    vlans: String,
    schedule: Vec<ScheduleEntryJson>,
    urn: Option<&'a str>,
}

fn border<'a>(topology: &'a AbstractTopology, border: &'a AbstractBorder) -> BorderJson<'a> {
    BorderJson {
        port: border.port.as_str(),
        remote: border.remote.as_str(),
        node: node_name(topology, border.node),
        capacity_bps: border.capacity.bps(),
        metric: border.metric,
        delay_us: border.delay.0,
        vlans: border.labels.to_string(),
        schedule: border.schedule.entries.iter().map(schedule_entry).collect(),
        urn: border.urn.as_deref(),
    }
}

#[derive(Serialize)]
struct EndpointJson<'a> {
    port: &'a str,
    node: Option<&'a str>,
    capacity_bps: u64,
    vlans: String,
    urn: Option<&'a str>,
}

fn endpoint<'a>(
    topology: &'a AbstractTopology,
    endpoint: &'a AbstractEndpoint,
) -> EndpointJson<'a> {
    EndpointJson {
        port: endpoint.port.as_str(),
        node: endpoint.node.map(|index| node_name(topology, index)),
        capacity_bps: endpoint.capacity.bps(),
        vlans: endpoint.labels.to_string(),
        urn: endpoint.urn.as_deref(),
    }
}

#[derive(Serialize)]
struct ScheduleEntryJson {
    start: Time,
    end: Time,
    booked_bps: u64,
}

fn schedule_entry(entry: &ScheduleEntry) -> ScheduleEntryJson {
    ScheduleEntryJson {
        start: time(entry.window.start()),
        end: time(entry.window.end()),
        booked_bps: entry.booked.bps(),
    }
}

pub fn node_name(topology: &AbstractTopology, index: u32) -> &str {
    topology.nodes.get(index as usize).map_or("", |node| &node.name)
}
