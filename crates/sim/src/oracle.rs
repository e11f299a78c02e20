//! The right answers, by brute force over every simple path of the whole mesh.

use std::{collections::BTreeMap, collections::BTreeSet};

use idc_model::{
    Bandwidth, Circuit, Constraints, Delay, DomainName, Hop, LabelSet, LinkAttributes, Node, Place,
    PortName, Risk, Topology, VlanScope, Window,
};

struct PortFacts {
    attributes: LinkAttributes,
    node: Node,
    /// The same for all ports of one node.
    node_number: usize,
    booked: Vec<Booked>,
    /// The port at the other end of its link.
    far: Option<PortName>,
}

#[derive(Clone)]
struct Booked {
    /// The same for the versions of one reservation, of which only the largest counts.
    holder: usize,
    label: u16,
    bandwidth: Bandwidth,
    window: Window,
    sharing: Option<Sharing>,
}

/// When a shared backup is needed.
#[derive(Clone, Debug, PartialEq)]
pub struct Sharing {
    /// The risks of each path that must be broken first.
    pub triggers: Vec<Vec<Risk>>,
    /// How many failures its circuit survives.
    pub survive: u8,
}

/// Every set of up to `most` of `all` in which at most one is a node.
pub(crate) fn failure_sets<T: Clone>(
    all: &BTreeSet<T>,
    most: u8,
    is_node: fn(&T) -> bool,
) -> Vec<Vec<T>> {
    let mut sets = vec![Vec::new()];
    for failure in all {
        let has_room = |set: &&Vec<T>| {
            set.len() < most.into() && !(is_node(failure) && set.iter().any(is_node))
        };
        let larger: Vec<_> = sets
            .iter()
            .filter(has_room)
            .map(|set| [&set[..], std::slice::from_ref(failure)].concat())
            .collect();
        sets.extend(larger);
    }
    sets
}

/// The most that bookings take at any one time of `window`, whatever fails.
fn peak(booked: &[Booked], window: Window) -> u64 {
    let load_at = |time| {
        let then: Vec<_> = booked.iter().filter(|booked| booked.window.contains(time)).collect();
        let shared = || then.iter().filter_map(|booked| booked.sharing.as_ref());
        let risks = shared().flat_map(|sharing| sharing.triggers.concat()).collect();
        let most = shared().map(|sharing| sharing.survive).max().unwrap_or(0);
        let load = |failed: Vec<Risk>| {
            let is_broken = |path: &Vec<Risk>| path.iter().any(|risk| failed.contains(risk));
            let is_needed = |booked: &&&Booked| {
                booked.sharing.iter().flat_map(|sharing| &sharing.triggers).all(is_broken)
            };
            let largest = |versions: &[&Booked]| {
                versions.iter().filter(is_needed).map(|booked| booked.bandwidth.bps()).max()
            };
            then.chunk_by(|a, z| a.holder == z.holder).filter_map(largest).sum::<u64>()
        };
        failure_sets(&risks, most, |risk| risk.is_node()).into_iter().map(load).max()
    };
    let overlapping = booked.iter().filter(|booked| booked.window.overlaps(window));
    overlapping
        .filter_map(|booked| load_at(booked.window.start().max(window.start())))
        .max()
        .unwrap_or(0)
}

/// A whole mesh, and all that is booked in it.
pub struct Oracle {
    ports: BTreeMap<PortName, PortFacts>,
    /// The ports of each node.
    nodes: Vec<Vec<PortName>>,
    holders: usize,
}

fn same_node(a: &PortName, b: &PortName) -> bool {
    a.node() == b.node() && a.domain() == b.domain()
}

impl Oracle {
    /// The mesh with nothing booked.
    pub fn new(mesh: &[Topology]) -> Self {
        let (mut ports, mut nodes) = (BTreeMap::new(), Vec::new());
        for topology in mesh {
            let first_node = nodes.len();
            nodes.resize(first_node + topology.nodes.len(), Vec::new());
            let inner = topology.links.iter().flat_map(|link| {
                [(&link.a, Some(&link.z)), (&link.z, Some(&link.a))]
                    .map(|(near, far)| (near, far, &link.attributes))
            });
            for (name, far, attributes) in inner.chain(
                topology
                    .ports
                    .iter()
                    .map(|port| (&port.name, port.remote.as_ref(), &port.attributes)),
            ) {
                let index = topology.nodes.iter().position(|node| node.name == name.node());
                let index = index.expect("a port is on a node");
                nodes[first_node + index].push(name.clone());
                let facts = PortFacts {
                    attributes: attributes.clone(),
                    node: topology.nodes[index].clone(),
                    node_number: first_node + index,
                    booked: Vec::new(),
                    far: far.cloned(),
                };
                ports.insert(name.clone(), facts);
            }
        }
        Self { ports, nodes, holders: 0 }
    }

    /// Every path that keeps to the circuit's constraints, as its ports, whatever is booked.
    pub fn paths(&self, circuit: &Circuit) -> Vec<Vec<PortName>> {
        let [from, to] = [&circuit.from, &circuit.to]
            .map(|end| end.to_string().parse::<PortName>().expect("an end is a port"));
        let node_of = |port: &PortName| self.ports[port].node_number;
        // Each path so far, with the nodes and the domains that it has been in.
        let (mut paths, mut open) =
            (Vec::new(), vec![(vec![node_of(&from)], vec![from.domain()], vec![from])]);
        while let Some((nodes, domains, path)) = open.pop() {
            let here = nodes[nodes.len() - 1];
            if here == node_of(&to) {
                paths.push([&path[..], std::slice::from_ref(&to)].concat());
                continue;
            }
            for exit in &self.nodes[here] {
                let names_it = |far: &&PortName| {
                    self.ports.get(*far).is_some_and(|far| far.far.as_ref() == Some(exit))
                };
                let Some(far) = self.ports[exit].far.as_ref().filter(names_it) else { continue };
                let (node, domain) = (node_of(far), far.domain());
                let enters_again = domains.last() != Some(&domain) && domains.contains(&domain);
                if !enters_again && !nodes.contains(&node) {
                    let path = [&path[..], &[exit.clone(), far.clone()]].concat();
                    open.push((
                        [&nodes[..], &[node]].concat(),
                        [&domains[..], &[domain]].concat(),
                        path,
                    ));
                }
            }
        }
        paths.retain(|path| self.keeps_to(path, &circuit.constraints));
        paths
    }

    fn keeps_to(&self, path: &[PortName], constraints: &Constraints) -> bool {
        let mut at = 0;
        let passes_in_order = constraints.via.iter().all(|place| {
            // Places on one node may be named in any order.
            let found = path[at..].iter().position(|port| place.contains(port));
            found.map(|offset| at = (at + offset) & !1).is_some()
        });
        let ends = [&path[0], &path[path.len() - 1]];
        let is_listed = |port: &PortName| {
            let in_domain: Vec<&Place> =
                constraints.via.iter().filter(|place| place.is_in(&port.domain())).collect();
            let is_an_end = |domain: DomainName| ends.iter().any(|end| domain.owns(end));
            let nodes: Vec<&str> = in_domain.iter().filter_map(|place| place.node()).collect();
            (!in_domain.is_empty() || is_an_end(port.domain()))
                && (nodes.is_empty()
                    || nodes.contains(&port.node())
                    || ends.iter().any(|end| same_node(end, port)))
        };
        passes_in_order
            && (!constraints.explicit || path.iter().all(is_listed))
            && !path.iter().any(|port| constraints.avoid.iter().any(|place| place.contains(port)))
            && path[1..path.len() - 1]
                .iter()
                .all(|port| constraints.groups.admit(&self.ports[port].attributes.admin_groups))
            && constraints.max_delay.is_none_or(|most| self.measure(path).1 <= most)
    }

    /// A path's cost and delay.
    pub fn measure(&self, path: &[PortName]) -> (u64, Delay) {
        path[1..].chunks_exact(2).fold((0, Delay(0)), |(cost, delay), link| {
            let [a, z] = [&link[0], &link[1]].map(|port| &self.ports[port].attributes);
            (cost + u64::from(a.metric.max(z.metric)), delay + a.delay.max(z.delay))
        })
    }

    /// The bandwidth and the labels that a port has free for a whole window.
    fn free(&self, port: &PortName, window: Window) -> (Bandwidth, LabelSet) {
        let facts = &self.ports[port];
        let peak = peak(&facts.booked, window);
        let scope = match facts.node.vlan_scope {
            VlanScope::Node => &self.nodes[facts.node_number][..],
            VlanScope::Port => std::slice::from_ref(port),
        };
        let held = scope.iter().flat_map(|port| &self.ports[port].booked);
        let held = held.filter(|booked| booked.window.overlaps(window));
        let labels = facts.attributes.labels.without(&held.map(|booked| booked.label).collect());
        (facts.attributes.reservable_capacity().saturating_sub(Bandwidth::from_bps(peak)), labels)
    }

    /// The cost of each of `paths` that has labels for the window, with the bandwidth that it has.
    pub fn open(
        &self,
        circuit: &Circuit,
        paths: &[Vec<PortName>],
        window: Window,
    ) -> Vec<(u64, Bandwidth)> {
        let mut free = BTreeMap::new();
        for port in paths.iter().flatten() {
            free.entry(port).or_insert_with(|| self.free(port, window));
        }
        let room = |path: &Vec<PortName>| {
            let mut labels = circuit.from_labels.clone();
            for ports in path.chunks_exact(2) {
                labels = labels.intersection(&free[&ports[0]].1);
                if self.ports[&ports[0]].node.vlan_translation && !labels.is_empty() {
                    labels = LabelSet::any();
                }
                labels = labels.intersection(&free[&ports[1]].1);
            }
            let bandwidth = path.iter().map(|port| free[port].0).min()?;
            (!labels.intersection(&circuit.to_labels).is_empty())
                .then(|| (self.measure(path).0, bandwidth))
        };
        paths.iter().filter_map(room).collect()
    }

    /// The cost of the cheapest path that fits.
    pub fn least_cost(
        &self,
        circuit: &Circuit,
        bandwidth: Bandwidth,
        window: Window,
    ) -> Option<u64> {
        let open = self.open(circuit, &self.paths(circuit), window);
        open.into_iter().filter(|(_, free)| *free >= bandwidth).map(|(cost, _)| cost).min()
    }

    /// Says why the hops are not a stretch of a circuit that fits beside what is booked.
    pub fn judge(&self, hops: &[Hop], bandwidth: Bandwidth, window: Window) -> Result<(), String> {
        if hops.is_empty() || !hops.len().is_multiple_of(2) {
            return Err(format!("there are not two ports for each node: {hops:?}"));
        }
        for hop in hops {
            let (free, labels) = self.free(&hop.port, window);
            if free < bandwidth {
                return Err(format!("{} is overbooked", hop.port));
            } else if !hop.label.is_some_and(|label| labels.contains(label.number())) {
                return Err(format!("the label of {hop:?} is not free"));
            }
        }
        let crosses = |pair: &&[Hop]| {
            let translates = self.ports[&pair[0].port].node.vlan_translation;
            same_node(&pair[0].port, &pair[1].port)
                && (translates || pair[0].label == pair[1].label)
        };
        let is_link = |pair: &&[Hop]| {
            self.ports[&pair[0].port].far.as_ref() == Some(&pair[1].port)
                && pair[0].label == pair[1].label
        };
        let broken = hops.chunks_exact(2).find(|pair| !crosses(pair));
        match broken.or(hops[1..].chunks_exact(2).find(|pair| !is_link(pair))) {
            Some(pair) => Err(format!("nothing joins {pair:?}")),
            None => Ok(()),
        }
    }

    /// Says why the hops do not fit as a shared backup. Its edge ports are its working path's too.
    pub fn judge_shared(
        &self,
        hops: &[Hop],
        bandwidth: Bandwidth,
        window: Window,
        sharing: &Sharing,
    ) -> Result<(), String> {
        self.judge(hops, Bandwidth::ZERO, window)?;
        let own = Booked { holder: 0, label: 0, bandwidth, window, sharing: Some(sharing.clone()) };
        let is_overbooked = |hop: &&Hop| {
            let facts = &self.ports[&hop.port];
            peak(&[&facts.booked[..], std::slice::from_ref(&own)].concat(), window)
                > facts.attributes.reservable_capacity().bps()
        };
        hops.iter()
            .find(is_overbooked)
            .map_or(Ok(()), |hop| Err(format!("some failure would overbook {}", hop.port)))
    }

    /// The links, risk groups and inner nodes of a path, by their names. A node's starts with "node".
    pub fn risks<'a>(&self, path: impl IntoIterator<Item = &'a PortName>) -> BTreeSet<String> {
        let path: Vec<_> = path.into_iter().collect();
        let mut risks = BTreeSet::new();
        for port in path.iter().copied() {
            let facts = &self.ports[port];
            if let Some(far) = &facts.far {
                risks.insert(format!("link {}", port.min(far)));
                risks.extend(
                    facts.attributes.risk_groups.iter().map(|group| format!("group {group}")),
                );
            }
            if !same_node(port, path[0]) && !same_node(port, path[path.len() - 1]) {
                risks.insert(format!("node {}:{}", port.domain(), port.node()));
            }
        }
        risks
    }

    /// The bandwidth that may be booked on a port.
    pub(crate) fn capacity(&self, port: &PortName) -> Bandwidth {
        self.ports[port].attributes.reservable_capacity()
    }

    /// The least that `count` paths cost that fit, share no risk, and have the same labels at their ends.
    pub fn least_disjoint(
        &self,
        circuit: &Circuit,
        (bandwidth, window): (Bandwidth, Window),
        count: usize,
    ) -> Option<u64> {
        fn least(
            open: &[(u64, BTreeSet<String>)],
            taken: &BTreeSet<String>,
            count: usize,
        ) -> Option<u64> {
            if count == 0 {
                return Some(0);
            }
            let clear = open.iter().enumerate().filter(|(_, (_, risks))| risks.is_disjoint(taken));
            clear
                .filter_map(|(at, (cost, risks))| {
                    Some(cost + least(&open[at..], &(risks | taken), count - 1)?)
                })
                .min()
        }
        let paths = self.paths(circuit);
        let choices = |end: &PortName, asked: &LabelSet| {
            self.free(end, window).1.intersection(asked).ranges().flatten().collect::<Vec<_>>()
        };
        let (from, to) = paths.first().map(|path| (&path[0], &path[path.len() - 1]))?;
        let mut costs = Vec::new();
        for from_label in choices(from, &circuit.from_labels) {
            for to_label in choices(to, &circuit.to_labels) {
                let [from_labels, to_labels] = [from_label, to_label].map(LabelSet::only);
                let pinned = Circuit { from_labels, to_labels, ..circuit.clone() };
                let fits = |path: &Vec<PortName>| {
                    let (cost, room) =
                        self.open(&pinned, std::slice::from_ref(path), window).pop()?;
                    (room >= bandwidth).then(|| (cost, self.risks(path)))
                };
                costs.extend(least(
                    &paths.iter().filter_map(fits).collect::<Vec<_>>(),
                    &BTreeSet::new(),
                    count,
                ));
            }
        }
        costs.into_iter().min()
    }

    /// Panics unless the hops fit.
    #[track_caller]
    pub fn verify(&self, hops: &[Hop], bandwidth: Bandwidth, window: Window) {
        assert_eq!(self.judge(hops, bandwidth, window), Ok(()));
    }

    /// Verifies a circuit, and counts it from now on.
    #[track_caller]
    pub fn book(&mut self, hops: &[Hop], bandwidth: Bandwidth, window: Window) {
        self.verify(hops, bandwidth, window);
        self.assume(hops, bandwidth, window);
    }

    /// Counts the hops as booked, whether or not they fit.
    pub fn assume(&mut self, hops: &[Hop], bandwidth: Bandwidth, window: Window) {
        self.begin_holder();
        self.assume_version(hops, bandwidth, window, None);
    }

    /// Starts on another reservation.
    pub fn begin_holder(&mut self) {
        self.holders += 1;
    }

    /// Counts another version or path of the reservation in hand, which shares its room.
    pub fn assume_version(
        &mut self,
        hops: &[Hop],
        bandwidth: Bandwidth,
        window: Window,
        sharing: Option<&Sharing>,
    ) {
        let holder = self.holders;
        for hop in hops {
            let booked = hop.label.map(|label| Booked {
                holder,
                label: label.number(),
                bandwidth,
                window,
                sharing: sharing.cloned(),
            });
            self.ports.entry(hop.port.clone()).and_modify(|facts| facts.booked.extend(booked));
        }
    }
}
