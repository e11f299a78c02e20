//! The JSON of the peers and the mesh.

use idc_model::{
    AbstractBorder, AbstractEndpoint, AbstractLink, AbstractNode, AbstractTopology, KnownDomain,
    MeshView, Peer, Schedule, ScheduleEntry,
};
use serde_json::{Value, json};

use crate::time;

pub fn peers(peers: &[Peer]) -> Value {
    let peer = |peer: &Peer| {
        json!({
            "domain": peer.domain.as_str(),
            "addresses": peer.addresses,
            "connected": peer.connected,
            "since": time(peer.since),
            "problem": peer.problem,
        })
    };
    json!({"peers": peers.iter().map(peer).collect::<Value>()})
}

pub fn mesh(view: &MeshView) -> Value {
    let domain = |known: &KnownDomain| {
        json!({
            "name": known.name.as_str(),
            "reachable": known.reachable,
            "heard": known.heard.map(time),
            "topology": known.topology.as_ref().map(topology),
        })
    };
    json!({
        "domain": view.domain.as_str(),
        "domains": view.domains.iter().map(domain).collect::<Value>(),
        "one_sided_borders": view.one_sided_borders.iter().map(|port| port.as_str()).collect::<Value>(),
    })
}

fn topology(topology: &AbstractTopology) -> Value {
    let node = |node: &AbstractNode| {
        json!({
            "name": node.name,
            "latitude": node.coordinates.map(|place| place.latitude),
            "longitude": node.coordinates.map(|place| place.longitude),
        })
    };
    let link = |link: &AbstractLink| {
        json!({
            "a": node_name(topology, link.a),
            "z": node_name(topology, link.z),
            "a_port": link.ports.as_ref().map(|(a, _)| a.as_str()),
            "z_port": link.ports.as_ref().map(|(_, z)| z.as_str()),
            "capacity_bps": link.capacity.bps(),
            "metric": link.metric,
            "delay_us": link.delay.0,
            "vlans": link.labels.to_string(),
            "schedule": schedule(&link.schedule),
        })
    };
    let border = |border: &AbstractBorder| {
        json!({
            "port": border.port.as_str(),
            "remote": border.remote.as_str(),
            "node": node_name(topology, border.node),
            "capacity_bps": border.capacity.bps(),
            "metric": border.metric,
            "delay_us": border.delay.0,
            "vlans": border.labels.to_string(),
            "schedule": schedule(&border.schedule),
            "urn": border.urn,
        })
    };
    let endpoint = |endpoint: &AbstractEndpoint| {
        json!({
            "port": endpoint.port.as_str(),
            "node": endpoint.node.map(|index| node_name(topology, index)),
            "capacity_bps": endpoint.capacity.bps(),
            "vlans": endpoint.labels.to_string(),
            "urn": endpoint.urn,
        })
    };
    json!({
        "abstraction": topology.abstraction.as_str(),
        "reveal_hops": topology.reveal_hops,
        "nodes": topology.nodes.iter().map(node).collect::<Value>(),
        "links": topology.links.iter().map(link).collect::<Value>(),
        "borders": topology.borders.iter().map(border).collect::<Value>(),
        "endpoints": topology.endpoints.iter().map(endpoint).collect::<Value>(),
    })
}

fn schedule(schedule: &Schedule) -> Value {
    let entry = |ScheduleEntry { window, booked }: &ScheduleEntry| json!({"start": time(window.start()), "end": time(window.end()), "booked_bps": booked.bps()});
    schedule.entries.iter().map(entry).collect()
}

pub fn node_name(topology: &AbstractTopology, index: u32) -> &str {
    topology.nodes.get(index as usize).map_or("", |node| &node.name)
}
