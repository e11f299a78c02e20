//! Makes the optimistic picture of a network that its domain advertises.

use idc_model::{
    AbstractBorder, AbstractEndpoint, AbstractLink, AbstractNode, AbstractTopology, Abstraction,
    Bandwidth, Coordinates, LabelSet, Port, Schedule, Timestamp, Window,
};

use super::network::Exit;
use crate::{Calendars, Network, Outline};

impl Network {
    /// The whole network, in the form that is advertised, for the domain's own use.
    pub fn in_full(&self) -> AbstractTopology {
        let topology = self.topology();
        let links = topology.links.iter().zip((0..).step_by(2)).map(|(link, port)| AbstractLink {
            a: self.node_of(port),
            z: self.node_of(port + 1),
            ports: Some((link.a.clone(), link.z.clone())),
            capacity: link.attributes.reservable_capacity(),
            metric: link.attributes.metric.into(),
            delay: link.attributes.delay,
            labels: link.attributes.labels.clone(),
            schedule: Schedule::default(),
        });
        let nodes = (0..topology.nodes.len() as u32).map(|node| self.shown_node(node)).collect();
        let node_of = |port: &Port| self.node_named(port.name.node());
        self.with_ports(Abstraction::Full, nodes, links.collect(), node_of)
    }

    fn shown_node(&self, node: u32) -> AbstractNode {
        AbstractNode {
            name: self.node(node).name.clone(),
            coordinates: self.node(node).coordinates,
        }
    }

    fn border_mesh(&self, own: &Outline) -> AbstractTopology {
        let mut real: Vec<_> = self.borders().iter().map(|port| self.node_of(*port)).collect();
        real.sort_unstable();
        real.dedup();
        let mut links = Vec::new();
        for (a, z) in (0..real.len()).flat_map(|a| (a + 1..real.len()).map(move |z| (a, z))) {
            links.extend(own.reach(real[a], real[z]).map(|reach| AbstractLink {
                a: a as u32,
                z: z as u32,
                ports: None,
                capacity: reach.capacity,
                metric: reach.metric,
                delay: reach.delay,
                labels: LabelSet::any(),
                schedule: Schedule::default(),
            }));
        }
        let nodes = real.iter().map(|node| self.shown_node(*node)).collect();
        self.with_ports(Abstraction::BorderMesh, nodes, links, |port| {
            real.binary_search(&self.node_named(port.name.node())?).ok().map(|index| index as u32)
        })
    }

    fn single_node(&self) -> AbstractTopology {
        let places =
            self.borders().iter().filter_map(|port| self.node(self.node_of(*port)).coordinates);
        let coordinates: Option<Coordinates> = places.into_iter().next();
        let nodes = vec![AbstractNode { name: self.domain().to_string(), coordinates }];
        self.with_ports(Abstraction::SingleNode, nodes, Vec::new(), |_| Some(0))
    }

    fn custom(&self) -> AbstractTopology {
        let custom = &self.topology().custom;
        let index = |name: &str| custom.nodes.iter().position(|node| node.name == name);
        let links = custom.links.iter().filter_map(|link| {
            Some(AbstractLink {
                a: index(&link.a)? as u32,
                z: index(&link.z)? as u32,
                ports: None,
                capacity: link.capacity,
                metric: link.metric,
                delay: link.delay,
                labels: LabelSet::any(),
                schedule: Schedule::default(),
            })
        });
        let nodes = custom.nodes.iter();
        let nodes = nodes
            .map(|node| AbstractNode { name: node.name.clone(), coordinates: node.coordinates });
        self.with_ports(Abstraction::Custom, nodes.collect(), links.collect(), |port| {
            let index = custom.nodes.iter().position(|node| node.ports.contains(&port.name))?;
            Some(index as u32)
        })
    }

    fn with_ports(
        &self,
        abstraction: Abstraction,
        nodes: Vec<AbstractNode>,
        links: Vec<AbstractLink>,
        node_of: impl Fn(&Port) -> Option<u32>,
    ) -> AbstractTopology {
        let mut borders = Vec::new();
        let mut endpoints = Vec::new();
        for each in &self.topology().ports {
            let port = each.name.clone();
            let node = node_of(each);
            let urn = each.urn.clone();
            let capacity = each.attributes.reservable_capacity();
            let labels = each.attributes.labels.clone();
            let metric = each.attributes.metric;
            let delay = each.attributes.delay;
            let schedule = Schedule::default();
            match each.remote.clone() {
                None => endpoints.push(AbstractEndpoint { port, node, capacity, labels, urn }),
                Some(remote) => borders.extend(node.map(|node| AbstractBorder {
                    port,
                    remote,
                    node,
                    capacity,
                    metric,
                    delay,
                    labels,
                    schedule,
                    urn,
                })),
            }
        }
        let reveal_hops = self.topology().reveal_hops;
        AbstractTopology {
            abstraction,
            reveal_hops,
            nodes,
            links,
            borders,
            endpoints,
            aaa: Vec::new(),
        }
    }
}

/// What a domain advertises, without schedules. `own` is the outline of [`Network::in_full`].
pub fn advertised(network: &Network, own: &Outline) -> AbstractTopology {
    let topology = network.topology();
    let mut shown = match topology.abstraction {
        Abstraction::Full if topology.reveal_hops => own.topology().clone(),
        Abstraction::Full | Abstraction::BorderMesh => network.border_mesh(own),
        // A network that follows OSPF can outgrow what was written for it.
        Abstraction::Custom if topology.broken_promises().is_empty() => network.custom(),
        Abstraction::Custom | Abstraction::SingleNode => network.single_node(),
    };
    if !topology.reveal_hops {
        shown.endpoints.clear();
    }
    shown
}

/// Fills in what is booked from `now` on.
pub fn add_schedules(
    shown: &mut AbstractTopology,
    network: &Network,
    calendars: &Calendars,
    now: Timestamp,
) {
    let slot_start =
        Timestamp::saturating_from_unix(now.unix() - now.unix() % Schedule::SLOT_SECONDS);
    let future = Window::new(slot_start, Timestamp::NEVER).unwrap_or(Window::ALWAYS);
    let load =
        |port: u32| calendars.stock(port).steps(future).map(|(time, load)| (time, load.larger()));
    let schedule =
        |port: Option<u32>| port.map(|port| Schedule::summarise(load(port))).unwrap_or_default();
    for border in &mut shown.borders {
        border.schedule = schedule(network.port(&border.port));
    }
    if shown.abstraction == Abstraction::Full {
        for link in &mut shown.links {
            link.schedule = schedule(link.ports.as_ref().and_then(|(port, _)| network.port(port)));
        }
    } else if shown.abstraction == Abstraction::BorderMesh {
        // No way between two nodes has more free than the best link at either.
        let free = |&Exit { port, .. }: &Exit| {
            let capacity = network.attributes(port).reservable_capacity();
            load(port).map(move |(time, load)| (time, capacity.saturating_sub(load)))
        };
        let best_link = |node: &AbstractNode| {
            let exits = network.node_named(&node.name).map_or(&[][..], |node| network.exits(node));
            Vec::from_iter(combine(exits.iter().map(free), Ord::max))
        };
        let best_links: Vec<_> = shown.nodes.iter().map(best_link).collect();
        for link in &mut shown.links {
            let ends = [link.a, link.z].map(|node| best_links[node as usize].iter().copied());
            let free = combine(ends, Ord::min);
            link.schedule = Schedule::summarise(
                free.map(|(time, free)| (time, link.capacity.saturating_sub(free))),
            );
        }
    }
}

/// Merges step functions that all start at the same time.
fn combine<Steps: Iterator<Item = (Timestamp, Bandwidth)>>(
    functions: impl IntoIterator<Item = Steps>,
    pick: fn(Bandwidth, Bandwidth) -> Bandwidth,
) -> impl Iterator<Item = (Timestamp, Bandwidth)> {
    let mut functions: Vec<_> =
        functions.into_iter().map(|steps| (steps.peekable(), Bandwidth::ZERO)).collect();
    std::iter::from_fn(move || {
        let time = functions.iter_mut().filter_map(|(steps, _)| Some(steps.peek()?.0)).min()?;
        let values = functions.iter_mut().map(|(steps, value)| {
            *value = steps.next_if(|(at, _)| *at == time).map_or(*value, |(_, new)| new);
            *value
        });
        Some((time, values.reduce(pick)?))
    })
}
