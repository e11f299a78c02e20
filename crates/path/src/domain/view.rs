//! A network and its calendars as one query sees them, worked out as a search meets each link.

use idc_model::{Abilities, DomainName, Hop, LabelSet, PortName, Way};

use super::{openings::Openings, openings::clear_starts, permits::Permits, steering::Steering};
use crate::{
    Applicant, Availability, BorderEnd, Calendars, Detail, DetailLink, DetailNode, Gate, Graph,
    Hold, Network, Query, Question, Waiver,
};

/// How much more a shared backup minds a link that it adds all its bandwidth to than one that it
/// adds nothing to.
const WEIGHT_OF_ADDING: u128 = 4096;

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
        (calendars, pending): (&'a Calendars, &'a [&'a Hold]),
        query: &'a Query,
        applicant: &'a Applicant,
    ) -> Self {
        let (steering, relaxed, permits) =
            (Steering::new(network, query), Relaxed::default(), Permits::default());
        Self {
            network,
            query,
            relaxed,
            steering,
            calendars,
            pending,
            applicant,
            untouched: None,
            permits,
        }
        .waiving(query.waiver)
    }

    /// The same view, whose calendars are what pre-empting would leave of these.
    pub fn preempting(self, untouched: Option<&'a Calendars>) -> Self {
        Self { untouched, ..self }
    }

    /// The same view, with that much of the policy left out.
    pub(crate) fn waiving(self, waiver: Waiver) -> Self {
        Self { permits: Permits::new(&self, waiver), ..self }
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
        let ends = [&self.query.from, &self.query.to].map(|end| self.network.port(end));
        let outer = self.network.borders().iter().copied().chain(ends.into_iter().flatten());
        let (ports, links): (Vec<_>, Vec<_>) =
            nodes.clone().flat_map(|node| self.links(node, Way::Out)).unzip();
        let risks = self.query.service.resilience.protection.map(|_| {
            let all = self.network.risks();
            all.nodes
                .iter()
                .chain(ports.iter().map(|port| &all.ports[*port as usize][0]))
                .copied()
                .collect()
        });
        Detail {
            nodes: nodes.map(|node| self.node(node)).collect(),
            links,
            risks: risks.unwrap_or_default(),
            gates: outer.filter_map(|port| self.gate(port, Way::In)).collect(),
            waypoints: self.steering.waypoint_count,
            required_ports: self.steering.required_ports.len() as u32,
        }
    }

    pub(crate) fn openings(&self, port: u32, way: Way) -> Openings<'a> {
        let (query, now) = (self.query, self.applicant.now);
        let asked = query.brief.asked.map_or(now, |asked| asked.min(now));
        Openings { network: self.network, calendars: self.calendars, port, query, way, asked }
    }

    /// What crossing a port's link weighs in a search. For a shared backup, the spare bandwidth that
    /// it would add there comes first, and the metric only decides between equals.
    fn weight(&self, port: u32, way: Way) -> u32 {
        let metric = self.network.attributes(port).metric;
        match self.query.question {
            Question::Path { bandwidth, window } if self.query.brief.triggers.is_some() => {
                let added = u128::from(self.openings(port, way).added(window).bps());
                let more = (WEIGHT_OF_ADDING * u128::from(metric.max(1)) * added)
                    .div_ceil(bandwidth.bps().max(1).into());
                metric.saturating_add(more.try_into().unwrap_or(u32::MAX))
            }
            _ => metric,
        }
    }

    /// The wanted points at which the port could serve, with their labels.
    pub(crate) fn usable(&self, port: u32, way: Way) -> Availability {
        let (is_edge, openings) = (self.network.is_edge(port), self.openings(port, way));
        let groups = &self.network.attributes(port).admin_groups;
        if !self.steering.allows(port, self.network.node_of(port))
            || !(is_edge || self.relaxed.groups || self.query.constraints.groups.admit(groups))
            || self.is_shunned(port)
            || !self.is_of_its_kind(port)
            || !(self.relaxed.devices || openings.lacking() == Abilities::NONE)
        {
            return Availability::default();
        }
        let mut usable = match self.query.question {
            Question::Path { bandwidth, window } => match openings.during(window, self.pending) {
                (free, _) if free < bandwidth && !self.relaxed.bandwidth => Availability::default(),
                _ if self.relaxed.labels => Availability::span(0, 0),
                (_, labels) => Availability::new(0, 0, labels),
            },
            Question::Widest { window } => {
                let (free, labels) = openings.during(window, self.pending);
                Availability::new(1, free.bps().cast_signed(), labels)
            }
            Question::Slots { bandwidth, duration } => {
                openings.starts(self.query.span(), bandwidth, duration)
            }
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
        }
        self.permits.on(port, usable.intersection(&self.query.wanted).at_least(self.query.width()))
    }

    /// The edge or border port as a gate, if it can serve at all.
    pub(crate) fn gate(&self, port: u32, way: Way) -> Option<Gate> {
        let outer = self.network.outer(port)?;
        let (metric, delay) = (self.weight(port, way), outer.attributes.delay);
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
    fn node(&self, node: u32) -> DetailNode {
        DetailNode {
            translates: self.query.service.wavelengths().is_none() && self.network.translates(node),
            waypoint: self.steering.waypoints.get(&node).copied(),
        }
    }

    fn links(&self, node: u32, way: Way) -> Vec<(u32, DetailLink)> {
        let ports = self.network.link_ports(node).iter();
        ports.filter_map(|port| Some((*port, self.link(*port, way)?))).collect()
    }

    fn end(&self, port: &PortName, way: Way) -> Option<Gate> {
        self.gate(self.network.port(port)?, way).filter(|gate| gate.border.is_none())
    }

    fn borders(&self, neighbour: &DomainName, way: Way) -> Vec<Gate> {
        let remote = |port| self.network.outer(port)?.remote.as_ref();
        let ports = self.network.borders().iter().copied();
        let facing = ports.filter(|port| remote(*port).is_some_and(|far| neighbour.owns(far)));
        facing.filter_map(|port| self.gate(port, way)).collect()
    }

    fn regenerates(&self, node: u32) -> Availability {
        self.regenerates_light(node)
    }

    fn to_pass(&self) -> (u32, u32) {
        (self.steering.waypoint_count, self.steering.required_ports.len() as u32)
    }
}
