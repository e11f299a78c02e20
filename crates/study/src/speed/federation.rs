//! A large mesh as research networks form them: a few hubs, and many domains with two ways out.

use fastrand::Rng;
use idc_model::{
    Abstraction, Bandwidth, Circuit, Delay, Demand, DomainName, Endpoint, Link, LinkAttributes,
    Node, Port, PortName, Request, Seconds, Timestamp, Timing, Topology, Window,
};

/// Of ten domains, how many advertise in each way.
const ABSTRACTIONS: [(Abstraction, usize); 3] =
    [(Abstraction::BorderMesh, 7), (Abstraction::Full, 2), (Abstraction::SingleNode, 1)];
const NODES_WITH_HOSTS: usize = 4;

/// Generates a mesh of domains of equal size. Each is a ring with chords, and borders two earlier
/// domains, which are picked by how many borders they have.
pub fn federation(domains: usize, nodes: usize, random: &mut Rng) -> Vec<Topology> {
    let mut mesh: Vec<_> = (0..domains).map(|index| domain(index, nodes, random)).collect();
    let mut ends = vec![0];
    for near in 1..domains {
        let earlier = ends.len();
        for _ in 0..2 {
            let far = ends[random.usize(..earlier)];
            let attributes = attributes(random);
            let name = format!("border{}", ends.len());
            let [a, z] =
                [near, far].map(|domain| port(&mesh[domain], random.usize(..nodes), &name));
            mesh[near].ports.push(outer(a.clone(), Some(z.clone()), attributes.clone()));
            mesh[far].ports.push(outer(z, Some(a), attributes));
            ends.extend([near, far]);
        }
    }
    mesh
}

fn domain(index: usize, nodes: usize, random: &mut Rng) -> Topology {
    let mut topology = Topology::new(format!("d{index}").parse().expect("a plain name"));
    let kinds = ABSTRACTIONS.into_iter().flat_map(|(kind, count)| std::iter::repeat_n(kind, count));
    topology.abstraction = kinds.cycle().nth(3 * index % 10).unwrap_or_default();
    topology.nodes.extend((0..nodes).map(|node| Node::new(format!("n{node}"))));
    for link in 0..nodes + nodes / 2 {
        let a = link % nodes;
        let step = if link < nodes { 1 } else { random.usize(1..nodes) };
        let [a, z] =
            [a, (a + step) % nodes].map(|node| port(&topology, node, &format!("link{link}")));
        topology.links.push(Link { a, z, attributes: attributes(random) });
    }
    for node in (0..nodes).step_by(nodes.div_ceil(NODES_WITH_HOSTS)) {
        let attributes = LinkAttributes::new(Bandwidth::from_gbps(100));
        topology.ports.push(outer(port(&topology, node, "host"), None, attributes));
    }
    topology
}

fn port(topology: &Topology, node: usize, name: &str) -> PortName {
    PortName::new(&topology.domain, &topology.nodes[node].name, name).expect("plain names")
}

fn outer(name: PortName, remote: Option<PortName>, attributes: LinkAttributes) -> Port {
    Port { name, remote, attributes, site: None, urn: None }
}

fn attributes(random: &mut Rng) -> LinkAttributes {
    let metric = random.u32(1..=20);
    let delay = Delay(u64::from(metric) * 250);
    LinkAttributes { metric, delay, ..LinkAttributes::new(Bandwidth::from_gbps(100)) }
}

/// Requests between a mesh's edge ports, for some hours of a week.
pub struct Traffic {
    ends: Vec<PortName>,
    week: Timestamp,
    random: Rng,
}

impl Traffic {
    /// Requests for the week that starts a day after `now`, or `None` with fewer than two edge ports.
    pub fn new(mesh: &[Topology], now: Timestamp, random: Rng) -> Option<Self> {
        let edges =
            mesh.iter().flat_map(|domain| &domain.ports).filter(|port| port.remote.is_none());
        let ends: Vec<_> = edges.map(|port| port.name.clone()).collect();
        (ends.len() > 1).then_some(Self { ends, week: now + Seconds(86_400), random })
    }

    /// The next request, of up to that many Gb/s, and the domain of its source.
    pub fn request(&mut self, max_gbps: u64) -> (DomainName, Request) {
        let Self { ends, random, .. } = self;
        let from = random.usize(..ends.len());
        let to = (from + random.usize(1..ends.len())) % ends.len();
        let start = self.week + Seconds(3600 * random.u64(..7 * 24));
        let window = Window::new(start, start + Seconds(3600 * random.u64(1..=12)));
        let request = Request {
            circuit: Circuit::new(
                Endpoint::Port(ends[from].clone()),
                Endpoint::Port(ends[to].clone()),
            ),
            demand: Demand::Bandwidth(Bandwidth::from_gbps(random.u64(1..=max_gbps))),
            timing: Timing::fixed(window.expect("it lasts an hour or more")),
        };
        (ends[from].domain(), request)
    }
}
