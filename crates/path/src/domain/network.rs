//! A topology, indexed for searches.

use std::{
    collections::BTreeMap,
    net::Ipv4Addr,
    ops::Bound,
    sync::{Arc, OnceLock},
};

use idc_model::{
    Abilities, Ability, Bandwidth, Delay, DomainName, Error, LinkAttributes, Node, Place, Policy,
    Port, PortName, Service, Switching, Topology, VlanScope, did_you_mean,
};

use super::{landmarks::Landmarks, risks::Risks};

/// A topology, indexed for searches, and the policy for it.
///
/// Link `n` has the ports `2n` and `2n + 1`. The edge and border ports follow those of the links.
/// A *stock* is a port, or after those a node's pool, whose transponders each count as one bit a second.
#[derive(Debug)]
pub struct Network {
    topology: Arc<Topology>,
    policy: Arc<Policy>,
    node_index: BTreeMap<String, u32>,
    port_index: BTreeMap<PortName, u32>,
    port_nodes: Vec<u32>,
    /// Node by node, and where those of each start.
    exits: Vec<Exit>,
    first_exits: Vec<u32>,
    translating: Vec<bool>,
    borders: Vec<u32>,
    abilities: Vec<Abilities>,
    secret: Arc<[u8]>,
    /// Worked out when a protected request first needs them.
    risks: OnceLock<Risks>,
    /// Placed by the first search that can afford to.
    landmarks: OnceLock<Landmarks>,
    line_rate: Option<Bandwidth>,
}

/// A link as it leaves a node, with all that a plain search needs of it in one place.
#[derive(Clone, Copy, Debug)]
pub struct Exit {
    /// Its port at the node. Port `p` is joined to `p ^ 1`.
    pub port: u32,
    pub to: u32,
    pub metric: u32,
    pub delay: Delay,
    pub room: Bandwidth,
    pub label_count: u16,
    pub is_plain: bool,
}

impl Network {
    /// Indexes a topology that has been checked: every port is on one of its nodes.
    pub fn new(topology: Arc<Topology>, policy: Arc<Policy>) -> Self {
        let node_index: BTreeMap<_, _> =
            topology.nodes.iter().map(|node| node.name.clone()).zip(0..).collect();
        let on_links = || topology.links.iter().flat_map(|link| [&link.a, &link.z]);
        let names = || on_links().chain(topology.ports.iter().map(|port| &port.name));
        let port_nodes: Vec<_> = names().map(|name| node_index[name.node()]).collect();
        let first_outer = 2 * topology.links.len() as u32;
        let outer = topology.ports.iter().zip(first_outer..);
        let borders =
            outer.filter_map(|(port, index)| port.remote.as_ref().map(|_| index)).collect();
        let port_index = names().cloned().zip(0..).collect();
        let abilities = vec![Abilities::ALL; topology.nodes.len()];
        let inner = topology.links.iter().map(|link| &link.attributes);
        let all = inner.chain(topology.ports.iter().map(|port| &port.attributes));
        let line_rate = all.filter_map(LinkAttributes::channel_rate).min();
        Self {
            topology,
            policy,
            node_index,
            port_index,
            port_nodes,
            exits: Vec::new(),
            first_exits: Vec::new(),
            translating: Vec::new(),
            borders,
            abilities,
            secret: Arc::default(),
            risks: OnceLock::new(),
            landmarks: OnceLock::new(),
            line_rate,
        }
        .indexed()
    }

    /// Works out what searches read of each node and link.
    fn indexed(self) -> Self {
        let exit = |port: u32| {
            let attributes = self.attributes(port);
            Exit {
                port,
                to: self.node_of(port ^ 1),
                metric: attributes.metric,
                delay: attributes.delay,
                room: self.room(port),
                label_count: attributes.labels.count(),
                is_plain: self.is_plain(port) && self.is_plain(port ^ 1),
            }
        };
        let mut exits: Vec<_> = (0..2 * self.topology.links.len() as u32).map(exit).collect();
        exits.sort_by_key(|exit| self.node_of(exit.port));
        let first = |node| exits.partition_point(|exit| self.node_of(exit.port) < node) as u32;
        let first_exits = (0..=self.topology.nodes.len() as u32).map(first).collect();
        let nodes = self.topology.nodes.iter().zip(&self.abilities);
        let translating = nodes
            .map(|(node, can)| node.vlan_translation && can.has(Ability::Translation))
            .collect();
        Self { exits, first_exits, translating, ..self }
    }

    /// The same network, with what some of its nodes' devices can do. The others can do anything.
    pub fn with_abilities(mut self, known: &BTreeMap<String, Abilities>) -> Self {
        for (node, abilities) in known {
            if let Some(node) = self.node_named(node) {
                self.abilities[node as usize] = *abilities;
            }
        }
        self.indexed()
    }

    /// The same network, with the secret that makes the ids of its risks opaque to other domains.
    pub fn with_secret(self, secret: &[u8]) -> Self {
        Self { secret: secret.into(), ..self }
    }

    /// The topology.
    pub fn topology(&self) -> &Arc<Topology> {
        &self.topology
    }

    /// The policy.
    pub fn policy(&self) -> &Arc<Policy> {
        &self.policy
    }

    /// The domain's name.
    pub fn domain(&self) -> &DomainName {
        &self.topology.domain
    }

    /// Whether the network has that port.
    pub fn has_port(&self, name: &PortName) -> bool {
        self.port_index.contains_key(name)
    }

    /// What `more` bandwidth takes of a port on which a circuit `had` some, in the port's steps.
    pub fn taken(&self, port: &PortName, had: Bandwidth, more: Bandwidth) -> Bandwidth {
        self.port(port).map_or(more, |port| self.attributes(port).taken_by(had, more))
    }

    /// The first port of the link that is lit on demand and has that port.
    pub fn link_on_demand(&self, name: &PortName) -> Option<&PortName> {
        self.port(name)
            .filter(|port| self.attributes(*port).over.is_some())
            .map(|port| self.name(port & !1))
    }

    /// The router id of a port's node.
    pub fn router_id(&self, port: &PortName) -> Option<Ipv4Addr> {
        self.node(self.node_named(port.node())?).router_id
    }

    /// The edge or border port of that name.
    pub fn outer_port(&self, name: &PortName) -> Option<&Port> {
        self.outer(self.port(name)?)
    }

    /// Refuses a name that is not an edge port's. Only a `trusted` caller learns anything else.
    pub fn check_endpoint(&self, name: &PortName, trusted: bool) -> Result<(), Error> {
        if self.outer_port(name).is_some_and(|port| port.remote.is_none()) {
            return Ok(());
        }
        let edges = self.topology.ports.iter().filter(|port| port.remote.is_none());
        let nearest = || did_you_mean(name.as_str(), edges.map(|port| port.name.as_str()));
        Err(Error::invalid(match self.port(name) {
            _ if !trusted => format!("there is no edge port {name}"),
            Some(_) => {
                format!("{name} is on a link, and a circuit ends at an edge port{}", nearest())
            }
            None => format!("there is no edge port {name}{}", nearest()),
        }))
    }

    /// Refuses an end in this domain that is not of the kind that the service needs.
    pub fn check_kind(&self, end: &PortName, service: &Service) -> Result<(), Error> {
        match (self.port(end).map(|port| self.is_optical(port)), service.wavelengths()) {
            (Some(true), None) => Err(Error::invalid(format!(
                "{end} is a port for wavelengths: ask for a number of those, not for a bandwidth"
            ))),
            (Some(false), Some(_)) => Err(Error::invalid(format!(
                "{end} is not a port for wavelengths: ask for a bandwidth"
            ))),
            _ => Ok(()),
        }
    }

    /// What a wavelength that starts here carries: what any of the domain's channels can.
    pub fn line_rate(&self) -> Option<Bandwidth> {
        self.line_rate
    }

    /// Refuses a place in this domain that does not exist.
    ///
    /// A caller that is not `trusted` may name only what is advertised, and gets one answer for
    /// all else, so that it cannot test for names.
    pub fn check_place(&self, place: &Place, trusted: bool) -> Result<(), Error> {
        let Some(node) = place.node() else { return Ok(()) };
        if !trusted {
            let public = self.borders.iter().any(|port| place.contains(self.name(*port)));
            let refusal = "hides its inside: only its border ports and their nodes can be named";
            return public
                .then_some(())
                .ok_or_else(|| Error::invalid(format!("{} {refusal}", self.domain())));
        }
        let (kind, nearest) = if !self.node_index.contains_key(node) {
            ("node", did_you_mean(node, self.node_index.keys().map(String::as_str)))
        } else if place.port().is_some() && !self.port_index.contains_key(place.as_str()) {
            ("port", did_you_mean(place.as_str(), self.port_index.keys().map(PortName::as_str)))
        } else {
            return Ok(());
        };
        Err(Error::invalid(format!("there is no {kind} {place}{nearest}")))
    }

    pub(crate) fn risks(&self) -> &Risks {
        self.risks.get_or_init(|| Risks::new(self, &self.secret))
    }

    /// The port that a place is, or all those of the node that it is.
    pub(crate) fn ports_in(&self, place: &Place) -> Vec<u32> {
        if place.port().is_some() {
            return Vec::from_iter(self.port_at(place));
        }
        let prefix = format!("{place}:");
        let later =
            self.port_index.range::<str, _>((Bound::Included(prefix.as_str()), Bound::Unbounded));
        later.take_while(|(name, _)| place.contains(name)).map(|(_, port)| *port).collect()
    }

    pub(crate) fn port(&self, name: &PortName) -> Option<u32> {
        self.port_index.get(name).copied()
    }

    pub(crate) fn port_at(&self, place: &Place) -> Option<u32> {
        self.port_index.get(place.as_str()).copied()
    }

    pub(crate) fn node_named(&self, name: &str) -> Option<u32> {
        self.node_index.get(name).copied()
    }

    pub(crate) fn port_count(&self) -> usize {
        self.port_nodes.len()
    }

    /// The stock of a node's transponders, unless they have no limit.
    pub(crate) fn pool(&self, node: u32) -> Option<u32> {
        self.node(node).transponders.map(|_| self.port_count() as u32 + node)
    }

    /// How much of a stock may be booked.
    pub(crate) fn room(&self, stock: u32) -> Bandwidth {
        match stock.checked_sub(self.port_count() as u32) {
            Some(node) => Bandwidth::from_bps(self.node(node).transponders.unwrap_or(0).into()),
            None => self.attributes(stock).reservable_capacity(),
        }
    }

    pub(crate) fn node_of(&self, port: u32) -> u32 {
        self.port_nodes[port as usize]
    }

    pub(crate) fn node(&self, node: u32) -> &Node {
        &self.topology.nodes[node as usize]
    }

    pub(crate) fn abilities(&self, node: u32) -> Abilities {
        self.abilities[node as usize]
    }

    /// Whether a circuit may leave the node with another label than it came with.
    pub(crate) fn translates(&self, node: u32) -> bool {
        self.translating[node as usize]
    }

    /// The port's node, if a label used on the port is closed on all of that node's ports.
    pub(crate) fn label_scope(&self, port: u32) -> Option<u32> {
        let is_node_wide = |node: &u32| self.node(*node).vlan_scope == VlanScope::Node;
        Some(self.node_of(port)).filter(|node| {
            is_node_wide(node) && self.attributes(port).switching == Switching::Ethernet
        })
    }

    pub(crate) fn is_mpls(&self, port: u32) -> bool {
        self.attributes(port).switching == Switching::Mpls
    }

    pub(crate) fn is_optical(&self, port: u32) -> bool {
        self.attributes(port).switching == Switching::Wavelength
    }

    pub(crate) fn is_edge(&self, port: u32) -> bool {
        self.outer(port).is_some_and(|outer| outer.remote.is_none())
    }

    pub(crate) fn exits(&self, node: u32) -> &[Exit] {
        match self.first_exits.get(node as usize..) {
            Some(&[first, end, ..]) => &self.exits[first as usize..end as usize],
            _ => &[],
        }
    }

    /// The landmarks, unless they have yet to be placed and that takes more than `effort`.
    pub(crate) fn landmarks(&self, effort: usize) -> Option<&Landmarks> {
        let place = || self.landmarks.get_or_init(|| Landmarks::place(self));
        self.landmarks.get().or_else(|| (Landmarks::effort(self) <= effort).then(place))
    }

    pub(crate) fn borders(&self) -> &[u32] {
        &self.borders
    }

    pub(crate) fn outer(&self, port: u32) -> Option<&Port> {
        self.topology.ports.get((port as usize).checked_sub(2 * self.topology.links.len())?)
    }

    pub(crate) fn name(&self, port: u32) -> &PortName {
        let on_link = || {
            let link = &self.topology.links[port as usize / 2];
            if port.is_multiple_of(2) { &link.a } else { &link.z }
        };
        self.outer(port).map_or_else(on_link, |outer| &outer.name)
    }

    pub(crate) fn attributes(&self, port: u32) -> &LinkAttributes {
        let on_link = || &self.topology.links[port as usize / 2].attributes;
        self.outer(port).map_or_else(on_link, |outer| &outer.attributes)
    }
}
