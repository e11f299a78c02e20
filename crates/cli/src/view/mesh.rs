//! The peers and the mesh, for people.

use idc_model::{AbstractTopology, KnownDomain, MeshView, Peer};

use super::{
    json::node_name,
    table::{row, table},
};

pub fn peers_text(peers: &[Peer]) -> String {
    let rows = peers.iter().map(|peer| {
        let state = match (&peer.problem, peer.connected) {
            (_, true) => "connected".to_owned(),
            (Some(problem), false) => format!("down: {problem}"),
            (None, false) => "down".to_owned(),
        };
        row![peer.domain, peer.addresses.join(", "), peer.since, state]
    });
    table(["PEER", "ADDRESS", "SINCE", "STATE"], rows, "There are no peers.")
}

/// A line for each domain.
pub fn summary(view: &MeshView) -> String {
    let rows = view.domains.iter().map(|known| {
        let state = match (known.name == view.domain, known.reachable) {
            (true, _) => "this domain",
            (false, true) => "reachable",
            (false, false) => "unreachable",
        };
        let Some(topology) = &known.topology else {
            return row![known.name, state, "not heard from", "", "", "", ""];
        };
        let AbstractTopology { abstraction, nodes, links, borders, endpoints, .. } = topology;
        let mut neighbours: Vec<_> = borders.iter().map(|border| border.remote.domain()).collect();
        neighbours.sort();
        neighbours.dedup();
        let neighbours: Vec<_> = neighbours.iter().map(|domain| domain.as_str()).collect();
        let hidden = !topology.reveal_hops && endpoints.is_empty();
        let endpoints = if hidden { "hidden".to_owned() } else { endpoints.len().to_string() };
        row![
            known.name,
            state,
            abstraction,
            nodes.len(),
            links.len(),
            endpoints,
            neighbours.join(", ")
        ]
    });
    let headings = ["DOMAIN", "STATE", "SHOWN AS", "NODES", "LINKS", "ENDPOINTS", "BORDERS ON"];
    let unused = view
        .one_sided_borders
        .iter()
        .map(|port| format!("\n{port} is unused: the port that it names does not name it"));
    table(headings, rows, "No domain is known.") + &unused.collect::<String>()
}

/// One domain's line, and its endpoints, borders and links.
pub fn detail(view: &MeshView, known: &KnownDomain) -> String {
    let Some(topology) = &known.topology else {
        return summary(view);
    };
    let endpoints = topology
        .endpoints
        .iter()
        .map(|each| row![each.port, each.capacity, each.labels, each.urn.as_deref().unwrap_or("")]);
    let borders = (topology.borders.iter()).map(|each| {
        row![each.port, each.remote, each.capacity, each.metric, each.delay, each.labels]
    });
    let links = topology.links.iter().map(|each| {
        let (a, z) = match &each.ports {
            Some((a, z)) => (a.local(), z.local()),
            None => (node_name(topology, each.a), node_name(topology, each.z)),
        };
        row![a, z, each.capacity, each.metric, each.delay, each.labels]
    });
    [
        summary(view),
        table(["ENDPOINT", "CAPACITY", "VLANS", "URN"], endpoints, "No endpoint is shown."),
        table(
            ["BORDER", "TO", "CAPACITY", "METRIC", "DELAY", "VLANS"],
            borders,
            "It has no border.",
        ),
        table(["LINK", "TO", "CAPACITY", "METRIC", "DELAY", "VLANS"], links, "No link is shown."),
    ]
    .join("\n\n")
}
