//! Random meshes that are short of bandwidth and VLANs, with every kind of node and domain.

use fastrand::Rng;
use idc_model::{
    Abstraction, Bandwidth, CustomAbstraction, CustomLink, CustomNode, Delay, Demand, LabelSet,
    Length, Link, LinkAttributes, Node, Port, PortName, Request, Topology, VlanScope,
};

/// The size of a random mesh.
#[derive(Clone, Copy, Debug)]
pub struct Shape {
    /// How many domains, called `d0`, `d1` and so on.
    pub domains: usize,
    /// The most nodes in a domain.
    pub max_nodes: usize,
    /// How many border links there are beyond those that join all domains.
    pub extra_borders: usize,
}

impl Shape {
    /// A mesh. No two domains have a node of the same name, so a name shows where it came from.
    pub fn generate(self, random: &mut Rng) -> Vec<Topology> {
        let mut mesh: Vec<_> = (0..self.domains).map(|index| self.domain(index, random)).collect();
        for index in 1..self.domains + if self.domains > 1 { self.extra_borders } else { 0 } {
            let a = if index < self.domains { index } else { random.usize(1..self.domains) };
            let z = random.usize(..a);
            let ends =
                [a, z].map(|domain| outer_port(&mesh[domain], &format!("border{index}"), random));
            for (domain, near, far) in [(a, &ends[0], &ends[1]), (z, &ends[1], &ends[0])] {
                mesh[domain].ports.push(port(near.clone(), Some(far.clone()), attributes(random)));
            }
        }
        for domain in &mut mesh {
            redraw_abstraction(domain);
        }
        mesh
    }

    fn domain(self, index: usize, random: &mut Rng) -> Topology {
        let mut topology = Topology::new(format!("d{index}").parse().expect("a plain name"));
        topology.abstraction = Abstraction::ALL[random.usize(..Abstraction::ALL.len())];
        topology.reveal_hops = random.u8(..4) > 0;
        let translating = random.u8(..=4);
        for node in 0..random.usize(1..=self.max_nodes) {
            topology.nodes.push(Node {
                vlan_translation: random.u8(..4) < translating,
                vlan_scope: if random.u8(..5) == 0 { VlanScope::Node } else { VlanScope::Port },
                ..Node::new(format!(
                    "{}{node}-of-d{index}",
                    if node % 3 == 2 { "core" } else { "node" }
                ))
            });
        }
        let count = topology.nodes.len();
        for link in 1..2 * count - 1 {
            let a = if link < count { link } else { random.usize(1..count) };
            let [a, z] = [a, random.usize(..a)]
                .map(|node| name(&topology, &topology.nodes[node].name, &format!("inner{link}")));
            topology.links.push(Link { a, z, attributes: attributes(random) });
        }
        for edge in 0..2 {
            let labels = LabelSet::from_ranges([random.u16(..2)..=8]);
            let attributes =
                LinkAttributes { labels, ..LinkAttributes::new(Bandwidth::from_gbps(12)) };
            topology.ports.push(port(
                outer_port(&topology, &format!("host{edge}"), random),
                None,
                attributes,
            ));
        }
        topology
    }
}

/// One domain, `grid`, of `side` × `side` nodes, from `n0:host` to the last one's `host`. Its cheap links
/// are the slow ones, so that a bound on the delay leaves very many paths of which none beats another.
pub fn grid(side: usize, random: &mut Rng) -> Topology {
    let mut topology = Topology::new("grid".parse().expect("a plain name"));
    let count = side * side;
    topology.nodes.extend((0..count).map(|node| Node::new(format!("n{node}"))));
    let plain = || LinkAttributes::new(Bandwidth::from_gbps(100));
    let end =
        |topology: &Topology, node: usize, port: &str| name(topology, &format!("n{node}"), port);
    for near in 0..count {
        let east = (near % side + 1 < side).then_some((near + 1, "east", "west"));
        let south = (near + side < count).then_some((near + side, "south", "north"));
        for (far, out, back) in east.into_iter().chain(south) {
            let metric = random.u32(1..1000);
            let delay = Delay(u64::from(1000 - metric) + random.u64(..100));
            let attributes = LinkAttributes { metric, delay, ..plain() };
            let link =
                Link { a: end(&topology, near, out), z: end(&topology, far, back), attributes };
            topology.links.push(link);
        }
    }
    for node in [0, count - 1] {
        topology.ports.push(port(end(&topology, node, "host"), None, plain()));
    }
    topology
}

/// Brings a hand-written abstraction in line with its network.
pub fn redraw_abstraction(topology: &mut Topology) {
    if topology.abstraction == Abstraction::Custom {
        topology.custom = two_halves(topology);
    }
}

/// An abstraction as an operator might write it: the first node, and all others as one.
fn two_halves(topology: &Topology) -> CustomAbstraction {
    let half = |name: &str, is_first: bool| {
        let borders = topology.ports.iter().filter(|port| port.remote.is_some());
        let own = borders.filter(|port| (port.name.node() == topology.nodes[0].name) == is_first);
        let ports = own.map(|port| port.name.clone()).collect();
        CustomNode { name: name.into(), coordinates: None, ports }
    };
    let metrics = topology.links.iter().map(|link| u64::from(link.attributes.metric));
    let capacities = topology.links.iter().map(|link| link.attributes.capacity);
    let link = CustomLink {
        a: "first".into(),
        z: "rest".into(),
        capacity: capacities.fold(Bandwidth::from_gbps(10), Bandwidth::max),
        metric: metrics.min().unwrap_or(0),
        delay: Delay(0),
    };
    CustomAbstraction { nodes: vec![half("first", true), half("rest", false)], links: vec![link] }
}

fn name(topology: &Topology, node: &str, port: &str) -> PortName {
    PortName::new(&topology.domain, node, port).expect("plain names")
}

fn outer_port(topology: &Topology, port: &str, random: &mut Rng) -> PortName {
    let nodes: Vec<_> =
        topology.nodes.iter().filter(|node| !node.name.starts_with("core")).collect();
    name(topology, &nodes[random.usize(..nodes.len())].name, port)
}

fn port(name: PortName, remote: Option<PortName>, attributes: LinkAttributes) -> Port {
    Port { name, remote, attributes, site: None, urn: None }
}

fn attributes(random: &mut Rng) -> LinkAttributes {
    let lowest = random.u16(..4);
    LinkAttributes {
        metric: random.u32(1..20),
        delay: Delay(random.u64(..10) * 1000),
        labels: LabelSet::from_ranges([lowest..=lowest + random.u16(1..5)]),
        admin_groups: [("red", 4), ("blue", 4), ("green", 1)]
            .into_iter()
            .filter(|(_, fifths)| random.u8(..5) < *fifths)
            .map(|(group, _)| group.to_owned())
            .collect(),
        ..LinkAttributes::new(Bandwidth::from_gbps(random.u64(3..=10)))
    }
}

/// Puts some links in risk groups that cross domains, and perhaps gives every port more labels, so
/// that requests get further than the search.
pub fn add_risks_and_labels(topology: &mut Topology, has_labels: bool, random: &mut Rng) {
    let links = topology.links.iter_mut().map(|link| &mut link.attributes);
    for attributes in links.chain(topology.ports.iter_mut().map(|port| &mut port.attributes)) {
        if has_labels {
            attributes.labels = attributes.labels.union(&LabelSet::from_ranges([4..=20]));
        }
        if random.u8(..6) == 0 {
            attributes.risk_groups.push(format!("duct-{}", random.u8(..3)));
        }
    }
}

/// The edge port of each domain that may be given every VLAN, and can then be booked whole.
pub const OPEN_PORT: &str = "host0";

/// Gives a domain's [`OPEN_PORT`] every VLAN.
pub fn open_port(topology: &mut Topology) {
    for port in topology.ports.iter_mut().filter(|port| port.name.port() == OPEN_PORT) {
        let labels = &mut port.attributes.labels;
        *labels = labels.union(&LabelSet::from_ranges([2..=LabelSet::HIGHEST]));
    }
}

/// Changes a request to ask for `count` wavelengths.
pub fn lit(count: u32, mut request: Request) -> Request {
    request.circuit.service =
        request.circuit.service.on_wavelengths(Some(count)).expect("it is a plain request");
    Request { demand: Demand::LineRate, ..request }
}

/// Makes each link and border port a fibre with the channels and kilometres that `fibre` gives.
pub fn in_fibre(
    mut mesh: Vec<Topology>,
    mut fibre: impl FnMut() -> (Vec<u16>, u64),
) -> Vec<Topology> {
    let mut convert = |old: &mut LinkAttributes| {
        let (channels, kilometres) = fibre();
        let new =
            LinkAttributes::optical(channels.into_iter().collect(), Bandwidth::from_gbps(100));
        *old = LinkAttributes {
            metric: old.metric,
            risk_groups: old.risk_groups.clone(),
            delay: old.delay,
            length: Length(1000 * kilometres),
            ..new
        };
    };
    for domain in &mut mesh {
        for link in &mut domain.links {
            convert(&mut link.attributes);
        }
        for port in &mut domain.ports {
            if port.remote.is_some() {
                convert(&mut port.attributes)
            } else {
                port.attributes = LinkAttributes::add_drop()
            }
        }
    }
    mesh
}

/// Makes a mesh one of fibres with a few channels each, and gives some domains a reach and some nodes a pool.
pub fn add_optics(mesh: Vec<Topology>, random: &mut Rng) -> Vec<Topology> {
    let channels: Vec<_> = (1..=random.u16(4..12)).collect();
    let mut mesh = in_fibre(mesh, || (channels.clone(), random.u64(1..=8) * 100));
    for domain in &mut mesh {
        domain.optical_reach = random.bool().then_some(Length(1_200_000));
        for node in &mut domain.nodes {
            node.transponders = random.bool().then(|| random.u32(6..24));
        }
        redraw_abstraction(domain);
    }
    mesh
}

/// Adds a node with a host, joined to the first node by a link that is lit on demand over either of
/// two fibres, and perhaps by a narrow one that is always there.
pub fn add_lit_link(topology: &mut Topology, random: &mut Rng) {
    let nodes = [topology.nodes[0].name.clone(), format!("lit-of-{}", topology.domain)];
    topology.nodes.push(Node::new(&nodes[1]));
    let ends = |port: &str| nodes.each_ref().map(|node| name(topology, node, port));
    let packets = |gigabits| LinkAttributes {
        labels: LabelSet::from_ranges([2..=20]),
        ..LinkAttributes::new(Bandwidth::from_gbps(gigabits))
    };
    let fibre = LinkAttributes::optical(LabelSet::from_ranges([1..=2]), Bandwidth::from_gbps(10));
    let mut links = vec![
        ("inner-lit", LinkAttributes { over: Some(ends("host-light")), ..packets(10) }),
        ("inner-fibre0", fibre.clone()),
        ("inner-fibre1", fibre),
    ];
    links.extend(random.bool().then(|| ("inner-narrow", packets(1))));
    let links = links.into_iter().map(|(port, attributes)| {
        let [a, z] = ends(port);
        Link { a, z, attributes }
    });
    let links: Vec<_> = links.collect();
    let lights = ends("host-light").map(|end| port(end, None, LinkAttributes::add_drop()));
    let host = port(name(topology, &nodes[1], "host2"), None, packets(12));
    topology.links.extend(links);
    topology.ports.splice(..0, lights.into_iter().chain([host]));
    redraw_abstraction(topology);
}
