//! The right answers, by brute force over every simple path of the whole mesh.

use std::{collections::BTreeMap, collections::BTreeSet};

use idc_model::{
    Bandwidth, Circuit, Constraints, Delay, DomainName, Hop, LabelSet, LinkAttributes, Node,
    Payload, Place, PortName, Switching, Topology, VlanScope, Way, Window,
};

use crate::booked::{Booked, Sharing, peak_towards};

struct PortFacts {
    attributes: LinkAttributes,
    node: Node,
    /// The index of the port's node.
    node_number: usize,
    booked: Vec<Booked>,
    /// The port at the other end of its link.
    far: Option<PortName>,
}

/// A whole mesh, and all that is booked in it.
pub struct Oracle {
    ports: BTreeMap<PortName, PortFacts>,
    /// The ports of each node.
    nodes: Vec<Vec<PortName>>,
    /// The transponders that are taken of each node, counted as bits a second.
    pools: Vec<Vec<Booked>>,
    holders: usize,
    /// The payload of the circuit that is being judged.
    payload: Payload,
}

fn same_node(a: &PortName, b: &PortName) -> bool {
    a.node() == b.node() && a.domain() == b.domain()
}

/// A hop's label, or its channels.
pub(crate) fn labels(hop: &Hop) -> LabelSet {
    hop.label.map_or_else(|| hop.channels(), |label| LabelSet::only(label.number()))
}

fn transponders(node: &[Hop]) -> u32 {
    node.iter().flat_map(|hop| &hop.light).map(|light| light.transponders).sum()
}

fn on_pool(node: &[Hop], circuit: &Booked) -> Booked {
    Booked { bandwidth: Bandwidth::from_bps(transponders(node).into()), ..circuit.clone() }
}

impl Oracle {
    /// The mesh with nothing booked.
    pub fn new(mesh: &[Topology]) -> Self {
        let mut ports = BTreeMap::new();
        let mut nodes = Vec::new();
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
        Self {
            ports,
            pools: vec![Vec::new(); nodes.len()],
            nodes,
            holders: 0,
            payload: Payload::Vlan,
        }
    }

    /// Says what the circuits carry that are judged or counted from now on.
    pub fn set_payload(&mut self, payload: &Payload) {
        self.payload = payload.clone();
    }

    /// The circuit that is being judged, as a booking on no port yet.
    fn circuit(&self, bandwidth: Bandwidth, window: Window, sharing: Option<&Sharing>) -> Booked {
        Booked {
            holder: self.holders,
            labels: LabelSet::default(),
            bandwidth,
            window,
            sharing: sharing.cloned(),
            payload: self.payload.clone(),
            way: None,
        }
    }

    /// Every path that keeps to the circuit's constraints, as its ports, whatever is booked.
    pub fn paths(&self, circuit: &Circuit) -> Vec<Vec<PortName>> {
        let [from, to] = [&circuit.from, &circuit.to]
            .map(|end| end.to_string().parse::<PortName>().expect("an end is a port"));
        let node_of = |port: &PortName| self.ports[port].node_number;
        let is_fibre =
            |port: &PortName| self.ports[port].attributes.switching == Switching::Wavelength;
        let is_optical = is_fibre(&from);
        // Each path so far, with the nodes and the domains that it has been in.
        let mut paths = Vec::new();
        let mut open = vec![(vec![node_of(&from)], vec![from.domain()], vec![from])];
        while let Some((nodes, domains, path)) = open.pop() {
            let here = nodes[nodes.len() - 1];
            if here == node_of(&to) {
                paths.push([&path[..], std::slice::from_ref(&to)].concat());
                continue;
            }
            for exit in self.nodes[here].iter().filter(|exit| is_fibre(exit) == is_optical) {
                let names_it = |far: &&PortName| {
                    self.ports.get(*far).is_some_and(|far| far.far.as_ref() == Some(exit))
                };
                let Some(far) = self.ports[exit].far.as_ref().filter(names_it) else { continue };
                let node = node_of(far);
                let domain = far.domain();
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

    pub(crate) fn keeps_to(&self, path: &[PortName], constraints: &Constraints) -> bool {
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
        let peak = Bandwidth::from_bps(peak_towards(&facts.booked, window, None));
        let labels = self.free_labels(port, window, |_, _| false);
        (facts.attributes.reservable_capacity().saturating_sub(peak), labels)
    }

    /// The labels that a port has free, but for the bookings on ports that `may_share` theirs.
    fn free_labels(
        &self,
        port: &PortName,
        window: Window,
        may_share: impl Fn(&PortName, &Booked) -> bool,
    ) -> LabelSet {
        let facts = &self.ports[port];
        let is_fibre = |facts: &PortFacts| facts.attributes.switching == Switching::Wavelength;
        let scope = match facts.node.vlan_scope {
            VlanScope::Node if !is_fibre(facts) => &self.nodes[facts.node_number][..],
            _ => std::slice::from_ref(port),
        };
        let mut free = facts.attributes.labels.clone();
        for other in scope.iter().filter(|other| is_fibre(&self.ports[*other]) == is_fibre(facts)) {
            let held = self.ports[other].booked.iter();
            for booked in held.filter(|booked| booked.window.overlaps(window)) {
                if booked.payload == Payload::WholePort && other == port && facts.far.is_none() {
                    return LabelSet::default();
                } else if !may_share(other, booked) {
                    free = free.without(&booked.labels);
                }
            }
        }
        free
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
        if let Some(hop) = hops.iter().find(|hop| !self.ports.contains_key(&hop.port)) {
            return Err(format!("there is no port {}", hop.port));
        }
        self.judge_labels(hops, window)?;
        let own = Booked { holder: 0, ..self.circuit(bandwidth, window, None) };
        self.judge_room(hops, &own, |_| true)?;
        let crosses = |pair: &&[Hop]| {
            let translates = match pair[0].light {
                Some(_) => transponders(pair) > 0,
                // The end of a whole-port circuit adds a tag of its own.
                None if pair.iter().any(|hop| hop.label.is_none()) => true,
                None => self.ports[&pair[0].port].node.vlan_translation,
            };
            same_node(&pair[0].port, &pair[1].port)
                && (translates || labels(&pair[0]) == labels(&pair[1]))
        };
        let is_link = |pair: &&[Hop]| {
            self.ports[&pair[0].port].far.as_ref() == Some(&pair[1].port)
                && labels(&pair[0]) == labels(&pair[1])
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
        let own = Booked { holder: 0, ..self.circuit(bandwidth, window, Some(sharing)) };
        self.judge_room(hops, &own, |_| true)
    }

    /// Says why a shared backup has no room to serve. The circuit has had its labels and its edge ports all along.
    pub fn judge_serving(
        &self,
        hops: &[Hop],
        bandwidth: Bandwidth,
        window: Window,
    ) -> Result<(), String> {
        let own = Booked { holder: 0, ..self.circuit(bandwidth, window, None) };
        self.judge_room(hops, &own, |hop| self.ports[&hop.port].far.is_some())
    }

    /// Says which of the hops has a label or a channel that is not free.
    pub fn judge_labels(&self, hops: &[Hop], window: Window) -> Result<(), String> {
        let is_edge = |port: &PortName| self.ports[port].far.is_none();
        let is_free = |(hop, way): &(&Hop, Way)| {
            if self.payload == Payload::WholePort && is_edge(&hop.port) {
                let held = &self.ports[&hop.port].booked;
                return !held.iter().any(|booked| booked.window.overlaps(window));
            }
            // Layer 3 circuits share a VLAN at the edge, unless both would take the same packets.
            let may_share = |port: &PortName, booked: &Booked| {
                let both_enter = (port, *way, booked.way) == (&hop.port, Way::In, Some(Way::In));
                let selectors = self.payload.selector().zip(booked.payload.selector());
                is_edge(&hop.port)
                    && is_edge(port)
                    && selectors.is_some_and(|(own, other)| !both_enter || !own.overlaps(other))
            };
            (hop.label.is_some() || hop.light.is_some())
                && self.free_labels(&hop.port, window, may_share).covers(&labels(hop))
        };
        Way::along(hops)
            .find(|each| !is_free(each))
            .map_or(Ok(()), |(hop, _)| Err(format!("the label of {hop:?} is not free")))
    }

    /// Says which of the hops that the circuit newly takes has no room for it.
    fn judge_room(
        &self,
        hops: &[Hop],
        own: &Booked,
        is_new: impl Fn(&Hop) -> bool,
    ) -> Result<(), String> {
        let with = |others: &[Booked], own: Booked| {
            peak_towards(&[others, std::slice::from_ref(&own)].concat(), own.window, own.way)
        };
        for pair in hops.chunks_exact(2).filter(|_| own.bandwidth > Bandwidth::ZERO) {
            for (hop, way) in Way::along(pair).filter(|(hop, _)| is_new(hop)) {
                if with(&self.ports[&hop.port].booked, self.on_port(hop, way, own))
                    > self.capacity(&hop.port).bps()
                {
                    return Err(format!(
                        "{} is overbooked, or some failure would overbook it",
                        hop.port
                    ));
                }
            }
            let PortFacts { node, node_number, .. } = &self.ports[&pair[0].port];
            let is_short =
                |size: u32| with(&self.pools[*node_number], on_pool(pair, own)) > size.into();
            let takes_some = |hop: &Hop| is_new(hop) && transponders(std::slice::from_ref(hop)) > 0;
            if pair.iter().any(takes_some) && node.transponders.is_some_and(is_short) {
                return Err(format!("{} is short of transponders", node.name));
            }
        }
        Ok(())
    }

    /// A handshake's extra channels take a fibre's room too.
    fn on_port(&self, hop: &Hop, way: Way, circuit: &Booked) -> Booked {
        let rate = self.ports[&hop.port]
            .attributes
            .channel_rate()
            .filter(|_| circuit.bandwidth > Bandwidth::ZERO);
        let lit = rate.unwrap_or_default().times(hop.channels().count().into());
        let bandwidth = circuit.bandwidth.max(lit);
        let way = circuit.payload.selector().map(|_| way);
        Booked { labels: labels(hop), bandwidth, way, ..circuit.clone() }
    }

    /// The links, risk groups and inner nodes of a path, by their names. A node's starts with "node".
    pub fn risks<'a>(&self, path: impl IntoIterator<Item = &'a PortName>) -> BTreeSet<String> {
        let path: Vec<_> = path.into_iter().collect();
        let mut risks = BTreeSet::new();
        for port in path.iter().copied() {
            let Some(facts) = self.ports.get(port) else { continue };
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
        bandwidth: Bandwidth,
        window: Window,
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

    /// Counts another version or path of the current holder, which shares its room.
    pub fn assume_version(
        &mut self,
        hops: &[Hop],
        bandwidth: Bandwidth,
        window: Window,
        sharing: Option<&Sharing>,
    ) {
        let own = self.circuit(bandwidth, window, sharing);
        for (hop, way) in Way::along(hops) {
            let booked = self.ports.contains_key(&hop.port).then(|| self.on_port(hop, way, &own));
            self.ports.entry(hop.port.clone()).and_modify(|facts| facts.booked.extend(booked));
        }
        for pair in hops.chunks_exact(2).filter(|pair| transponders(pair) > 0) {
            if let Some(facts) = pair.iter().find_map(|hop| self.ports.get(&hop.port)) {
                self.pools[facts.node_number].push(on_pool(pair, &own));
            }
        }
    }
}
