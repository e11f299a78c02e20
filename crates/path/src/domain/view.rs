//! A network and its calendars as one query sees them, worked out as a search meets each link.

use std::collections::BTreeSet;

use idc_model::{Abilities, Delay, DomainName, Hop, LabelSet, PortName, Risk, Way};

use super::{
    network::Exit,
    openings::{Openings, clear_starts},
    permits::Permits,
    plain::Plain,
    search::Traversal,
    steering::Steering,
    transits::DomainGraph,
};
use crate::{
    Applicant, Availability, BorderEnd, Calendars, Detail, DetailLink, DetailNode, Gate, Graph,
    Hold, Landmarks, Network, PolicyBypass, Query, Question, Rival,
};

/// A network and its calendars as one query sees them.
#[derive(Clone)]
pub struct View<'a> {
    pub(crate) network: &'a Network,
    pub(crate) query: &'a Query,
    pub(crate) relaxed: Relaxed,
    pub(crate) steering: Steering,
    pub(crate) calendars: &'a Calendars,
    pub(crate) pending: &'a [&'a Hold],
    pub(crate) applicant: &'a Applicant,
    /// The calendars with the holds that the query may pre-empt, if there are such.
    pub(crate) untouched: Option<&'a Calendars>,
    pub(crate) rivals: &'a [Rival],
    /// The circuit's ends and their nodes, where they are in this network.
    end_ports: [Option<u32>; 2],
    pub(crate) end_nodes: [Option<u32>; 2],
    pub(crate) plain: Option<Plain>,
    permits: Permits,
}

/// The constraints that a view leaves out, to learn which one is in the way.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Relaxed {
    pub bandwidth: bool,
    pub labels: bool,
    pub groups: bool,
    pub devices: bool,
    pub outages: bool,
    pub transponders: bool,
}

impl<'a> View<'a> {
    /// What `calendars` leave free for `query`, and the policy allows the applicant.
    ///
    /// The `pending` holds count too, against a fixed request.
    pub fn new(
        network: &'a Network,
        calendars: &'a Calendars,
        pending: &'a [&'a Hold],
        query: &'a Query,
        applicant: &'a Applicant,
    ) -> Self {
        let steering = Steering::new(network, query);
        let relaxed = Relaxed::default();
        let permits = Permits::default();
        let end_ports = [&query.from, &query.to].map(|end| network.port(end));
        Self {
            network,
            query,
            relaxed,
            steering,
            calendars,
            pending,
            applicant,
            untouched: None,
            rivals: &[],
            end_ports,
            end_nodes: end_ports.map(|port| port.map(|port| network.node_of(port))),
            plain: None,
            permits,
        }
        .bypassing(query.policy_bypass)
    }

    /// The same view, whose calendars are what pre-empting the `rivals` would leave of these.
    pub fn preempting(self, untouched: &'a Calendars, rivals: &'a [Rival]) -> Self {
        Self { untouched: Some(untouched), rivals, ..self }
    }

    /// The same view, with that much of the policy left out.
    pub(crate) fn bypassing(self, policy_bypass: PolicyBypass) -> Self {
        let view = Self { permits: Permits::new(&self, policy_bypass), ..self };
        Self { plain: Plain::of(&view), ..view }
    }

    /// Whether the policy takes anything away from this query.
    pub fn is_restricted(&self) -> bool {
        !self.permits.are_whole()
    }

    /// Whether a fixed request can have those hops, with their labels.
    pub fn admits(&self, hops: &[Hop]) -> bool {
        Way::along(hops).all(|(hop, way)| {
            let labels =
                self.network.port(&hop.port).map(|port| self.usable(port, way).first_labels());
            labels.is_some_and(|labels| {
                self.admits_light(hop, &labels)
                    && hop.label.map_or(!labels.is_empty(), |label| labels.contains(label.number()))
            })
        })
    }

    /// The whole view, for another domain to search. It does not [serve](Detail::serves) every query.
    pub fn detail(&self) -> Detail {
        let nodes = 0..self.network.topology().nodes.len() as u32;
        let outer =
            self.network.borders().iter().copied().chain(self.end_ports.into_iter().flatten());
        // For the queries that it serves, a link is the same both ways.
        let first_ports = (0..2 * self.network.topology().links.len() as u32).step_by(2);
        let usable: Vec<_> = first_ports.map(|port| self.link(port, Way::Out)).collect();
        let exits = nodes
            .clone()
            .flat_map(|from| self.network.exits(from).iter().map(move |exit| (from, exit)));
        let leaving = |(from, &Exit { port, to, .. }): (u32, &Exit)| {
            Some((port, DetailLink { from, to, ..usable[port as usize / 2].clone()? }))
        };
        let (ports, links): (Vec<_>, Vec<_>) = exits.filter_map(leaving).unzip();
        let risks = self.query.service.resilience.protection.map(|_| {
            let all = self.network.risks();
            all.nodes
                .iter()
                .chain(ports.iter().map(|port| &all.ports[*port as usize][0]))
                .copied()
                .collect()
        });
        let busy_labels = self.busy_among(ports.iter().copied().chain(outer.clone()));
        let gates: Vec<_> = outer.filter_map(|port| self.gate(port, Way::In)).collect();
        let mut detail = Detail {
            busy_labels,
            nodes: nodes.map(|node| self.node(node)).collect(),
            links,
            risks: risks.unwrap_or_default(),
            gates,
            waypoints: self.steering.waypoint_count,
            required_ports: self.steering.required_ports.len() as u32,
            ..Detail::default()
        };
        if self.query.tells_risks() {
            let all = &self.network.risks().ports;
            let groups = |(place, port): (u32, u32)| {
                all[port as usize].iter().skip(1).map(move |risk| (place, *risk))
            };
            let gate_ports = detail.gates.iter().filter_map(|gate| self.network.port(&gate.port));
            detail.gate_groups = (0..).zip(gate_ports).flat_map(groups).collect();
            detail.link_groups = (0..).zip(ports).flat_map(groups).collect();
            detail.busy_at_end = self.busy_at_end();
        }
        detail
    }

    /// Whether anything is, or will be, out of service.
    pub fn has_outages(&self) -> bool {
        self.calendars.has_closures()
    }

    pub(crate) fn openings(&self, port: u32, way: Way) -> Openings<'a> {
        let query = self.query;
        let now = self.applicant.now;
        let asked = query.options.asked.map_or(now, |asked| asked.min(now));
        Openings { network: self.network, calendars: self.calendars, port, query, way, asked }
    }

    /// The wanted points at which the port could serve, with their labels.
    pub(crate) fn usable(&self, port: u32, way: Way) -> Availability {
        let is_edge = self.network.is_edge(port);
        let openings = self.openings(port, way);
        let groups = &self.network.attributes(port).admin_groups;
        if !self.steering.allows(port, self.network.node_of(port))
            || !(is_edge || self.relaxed.groups || self.query.constraints.groups.admit(groups))
            || self.has_excluded_risk(port)
            || !self.is_of_its_kind(port)
            || !self.suits_its_protection(port)
            || !(self.relaxed.devices || openings.lacking() == Abilities::NONE)
        {
            return Availability::default();
        }
        let mut usable = match self.query.question {
            Question::Path { window, .. } => match openings.during(window, self.pending) {
                (free, _) if free < openings.draw().amount && !self.relaxed.bandwidth => {
                    Availability::default()
                }
                _ if self.relaxed.labels => Availability::span(0, 0),
                (_, labels) => Availability::new(0, 0, labels),
            },
            Question::Widest { window } => {
                let (free, labels) = openings.during(window, self.pending);
                Availability::new(1, free.bps().cast_signed(), labels)
            }
            Question::Slots { duration, .. } => openings.starts(self.query.span(), duration),
        };
        if !self.relaxed.outages && !self.calendars.closures(port).is_empty() {
            let mut outages = openings.outages(self.query.span());
            if let Question::Slots { duration, .. } = self.query.question {
                let closed = outages.map(|(window, _)| (window.start(), window.end(), None));
                usable = usable.intersection(&clear_starts(closed, duration, &LabelSet::any()));
            } else if outages.next().is_some() {
                return Availability::default();
            }
        }
        if is_edge && self.network.is_optical(port) {
            usable = usable.intersection(&self.ends_light(port));
        } else if self.query.is_unlit() && self.ends_on(self.network.node_of(port)) == 0 {
            usable = usable.intersection(&self.regenerates_light(self.network.node_of(port)));
        }
        if !self.relaxed.outages
            && !usable.is_empty()
            && let Some(lit) = self.lit(port)
        {
            usable = usable.intersection(&lit);
        }
        self.permits.on(port, usable.intersection(&self.query.wanted).at_least(self.query.width()))
    }

    /// The edge or border port as a gate, if it can serve at all.
    pub(crate) fn gate(&self, port: u32, way: Way) -> Option<Gate> {
        let outer = self.network.outer(port)?;
        let metric = self.weight(port, way);
        let delay = outer.attributes.delay;
        let border = outer.remote.clone().map(|remote| BorderEnd {
            remote,
            metric,
            delay,
            run: self.fibre(port),
        });
        let usable = self.usable(port, way).with_labels(&self.asked_labels(&outer.name));
        (!usable.is_empty()).then(|| Gate {
            port: outer.name.clone(),
            node: self.network.node_of(port),
            border,
            usable,
            required: self.steering.required_ports.contains(&port),
        })
    }

    /// The labels that the request will take on that port.
    pub(crate) fn asked_labels(&self, port: &PortName) -> LabelSet {
        match self.query {
            _ if self.relaxed.labels => LabelSet::any(),
            Query { from, from_labels, .. } if from == port => from_labels.clone(),
            Query { to, to_labels, .. } if to == port => to_labels.clone(),
            _ => LabelSet::any(),
        }
    }

    #[inline(never)]
    fn toll_in_full(&self, port: u32, way: Way) -> Option<(u32, Delay)> {
        self.link(port, way).map(|link| (link.metric, link.delay))
    }

    pub(crate) fn link(&self, port: u32, way: Way) -> Option<DetailLink> {
        let near = Some(self.usable(port, way)).filter(|near| !near.is_empty())?;
        let usable = near.intersection(&self.usable(port ^ 1, way.opposite()));
        let attributes = self.network.attributes(port);
        let required = |port| u32::from(self.steering.required_ports.contains(&port));
        (!usable.is_empty()).then(|| DetailLink {
            from: self.network.node_of(port),
            to: self.network.node_of(port ^ 1),
            metric: self.weight(port, way),
            delay: attributes.delay,
            run: self.fibre(port),
            usable,
            required_ports: required(port) + required(port ^ 1),
        })
    }
}

impl Graph for View<'_> {
    type Exit = Exit;

    fn node(&self, node: u32) -> DetailNode {
        DetailNode {
            translates: match self.query.service.wavelengths() {
                Some(_) => self.query.is_unlit(),
                None => self.network.translates(node),
            },
            waypoint: self.steering.waypoints.get(&node).copied(),
        }
    }

    fn links(&self, node: u32, way: Way) -> Vec<(u32, DetailLink)> {
        let exits = self.network.exits(node).iter();
        exits.filter_map(|exit| Some((exit.port, self.link(exit.port, way)?))).collect()
    }

    fn node_count(&self) -> usize {
        self.network.topology().nodes.len()
    }

    fn exits(&self, node: u32) -> impl Iterator<Item = (u32, u32, u32, &Self::Exit)> {
        self.network.exits(node).iter().map(|exit| (exit.port, exit.to, exit.metric, exit))
    }

    #[inline]
    fn toll(&self, exit: &Exit, way: Way) -> Option<(u32, Delay)> {
        let Some(is_open) = self.is_plainly_open(exit) else {
            return self.toll_in_full(exit.port, way);
        };
        let toll = is_open.then_some((exit.metric, exit.delay));
        debug_assert_eq!(toll, self.toll_in_full(exit.port, way));
        toll
    }

    fn usable_on(&self, port: u32, way: Way) -> Availability {
        self.link(port, way).map(|link| link.usable).unwrap_or_default()
    }

    fn is_a_dead_end(&self, node: u32) -> bool {
        self.network.exits(node).len() == 1
    }

    fn landmarks(&self, effort: usize) -> Option<&Landmarks> {
        self.network.landmarks(effort)
    }

    fn end(&self, port: &PortName, way: Way) -> Option<Gate> {
        let end =
            self.end_ports.into_iter().flatten().find(|end| self.network.name(*end) == port)?;
        self.gate(end, way).filter(|gate| gate.border.is_none())
    }

    fn borders(&self, neighbour: &DomainName, way: Way) -> Vec<Gate> {
        let remote = |port| self.network.outer(port)?.remote.as_ref();
        let ports = self.network.borders().iter().copied();
        let facing = ports.filter(|port| remote(*port).is_some_and(|far| neighbour.owns(far)));
        facing.filter_map(|port| self.gate(port, way)).collect()
    }

    fn regenerates(&self, node: u32) -> Availability {
        if self.query.is_unlit() { Availability::default() } else { self.regenerates_light(node) }
    }

    fn busy_labels(&self, way: &Traversal, beyond: &LabelSet) -> LabelSet {
        match [way.entry, way.exit].map(|port| self.network.port(port)) {
            [Some(entry), Some(exit)] if self.query.service.wavelengths().is_none() => {
                self.busy_on_entry(way, [entry, exit], beyond)
            }
            _ => LabelSet::default(),
        }
    }

    fn to_pass(&self) -> (u32, u32) {
        (self.steering.waypoint_count, self.steering.required_ports.len() as u32)
    }
}

impl DomainGraph for View<'_> {
    fn neighbours(&self) -> Vec<DomainName> {
        let remote = |port: &u32| self.network.outer(*port)?.remote.as_ref();
        let remotes = self.network.borders().iter().filter_map(remote);
        Vec::from_iter(BTreeSet::from_iter(remotes.map(PortName::domain)))
    }

    fn risk_of_node(&self, node: u32) -> Option<Risk> {
        Some(self.network.risks().nodes[node as usize])
    }

    fn risks_of_link(&self, port: u32) -> Vec<Risk> {
        let own = self.network.risks().ports[port as usize].iter().copied();
        own.chain(self.risk_of_node(self.network.node_of(port ^ 1))).collect()
    }

    fn risks_of_gate(&self, gate: &Gate) -> Vec<Risk> {
        let port = self.network.port(&gate.port);
        port.map(|port| self.network.risks().ports[port as usize].clone()).unwrap_or_default()
    }

    fn busy_at_end(&self) -> LabelSet {
        let ports: Vec<_> = self.end_ports.into_iter().flatten().collect();
        LabelSet::any().without(&self.favoured(&ports, LabelSet::any(), &LabelSet::default()))
    }
}
