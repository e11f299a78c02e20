//! Turns a draft into a topology: fills in what is missing, and drops what cannot be used.

use std::{collections::HashSet, net::Ipv4Addr};

use idc_model::{
    Bandwidth, Coordinates, Delay, DomainName, Endpoint, LabelSet, Length, Link, LinkAttributes,
    Place, Port, PortName, Remarks, Topology,
    file::{Problem, Problems},
};

use super::{
    Note, Options,
    draft::{Draft, DraftLink, DraftPort, End, Stated},
    limits,
    names::{Distinct, legal, legal_description, legal_node},
    report::Report,
};

const GUESSED_CAPACITY: Bandwidth = Bandwidth::from_gbps(10);
const GUESSED_CHANNELS: u16 = 100;
const GUESSED_CHANNEL_RATE: Bandwidth = Bandwidth::from_gbps(100);
/// Light in fibre takes 5 microseconds a kilometre (ITU-T G.114, table A.1).
const METRES_PER_MICROSECOND: u64 = 200;
const EARTH_RADIUS_METRES: f64 = 6_371_000.0;

/// The draft as a topology, with comments for its file and notes for its user.
pub fn finish(
    mut draft: Draft,
    domain: DomainName,
    options: &Options,
) -> Result<(Topology, Remarks, Vec<Note>), Problems> {
    draft.report.check()?;
    if draft.nodes.is_empty() {
        return Err(Problem::new("the file has no nodes").into());
    }
    limits::check(draft.nodes.len(), Topology::MAX_NODES, "nodes")?;
    limits::check(draft.links.len(), Topology::MAX_LINKS, "links")?;
    limits::check(draft.ports.len(), Topology::MAX_PORTS, "ports")?;
    name_nodes(&mut draft);
    drop_unusable(&mut draft);
    if !draft.complete && draft.ports.is_empty() {
        add_edge_ports(&mut draft);
    }

    let Draft {
        abstraction,
        reveal_hops,
        hold_off,
        nodes,
        node_descriptions,
        links,
        ports,
        report,
        ..
    } = draft;
    let default = Topology::new(domain);
    let hold_off = hold_off.unwrap_or(default.hold_off);
    let mut builder = Builder {
        topology: Topology { abstraction, reveal_hops, hold_off, nodes, ..default },
        port_names: Distinct::default(),
        urns: HashSet::new(),
        remarks: Remarks::new(),
        report,
        is_optical: options.wavelengths,
        is_mpls: options.mpls,
        addresses: HashSet::new(),
    };
    for (node, text) in node_descriptions {
        let Topology { domain, nodes, .. } = &builder.topology;
        if let Ok(place) = Place::of_node(domain, &nodes[node].name) {
            builder.describe(place, Some(&text));
        }
    }
    let ends = links.iter().flat_map(|link| [&link.a, &link.z]);
    let named = ends.filter_map(|end| Some((end.node, end.port.as_ref()?)));
    for (node, name) in named.chain(ports.iter().map(|port| (port.node, &port.name))) {
        builder.port_names.reserve(&builder.local(node, name));
    }
    // Ports go first, since other domains and systems know them by name.
    ports.into_iter().try_for_each(|port| builder.add_port(port))?;
    links.into_iter().try_for_each(|link| builder.add_link(link))?;
    Ok((builder.topology, builder.remarks, builder.report.into_notes()))
}

/// Makes the nodes' names legal and distinct. Doing so again changes nothing.
pub fn name_nodes(draft: &mut Draft) {
    let wanted: Vec<_> = draft.nodes.iter().map(|node| legal_node(&node.name)).collect();
    let mut distinct = Distinct::default();
    wanted.iter().for_each(|name| distinct.reserve(name));
    for (node, wanted) in draft.nodes.iter_mut().zip(wanted) {
        let name = distinct.take(&wanted);
        let change = || format!("{} becomes {name}", node.name);
        if name != wanted {
            draft.report.guess("a repeated node name is made distinct", change());
        } else if name != node.name.trim() {
            draft.report.guess("a node name is changed to be legal", change());
        }
        node.name = name;
    }
}

fn drop_unusable(draft: &mut Draft) {
    let unusable = |stated: &Stated| {
        stated.capacity == Some(Bandwidth::ZERO)
            || stated.labels.as_ref().is_some_and(|labels| labels.is_empty())
    };
    for link in std::mem::take(&mut draft.links) {
        if link.a.node == link.z.node {
            draft.report.left_out("a link from a node to itself", draft.describe(&link));
        } else if unusable(&link.stated) {
            draft.report.left_out("a link with no bandwidth or no VLAN", draft.describe(&link));
        } else {
            draft.links.push(link);
        }
    }
    for port in draft.ports.extract_if(.., |port| unusable(&port.stated)) {
        let name = format!("{}:{}", draft.nodes[port.node].name, port.name);
        draft.report.left_out("a port with no bandwidth or no VLAN", name);
    }
}

fn add_edge_ports(draft: &mut Draft) {
    let mut fastest = vec![None; draft.nodes.len()];
    for link in &draft.links {
        for node in [link.a.node, link.z.node] {
            fastest[node] = fastest[node].max(link.stated.capacity.or(Some(GUESSED_CAPACITY)));
        }
    }
    for (node, fastest) in fastest.into_iter().enumerate() {
        let message = "the file has no edge ports, so each node gets one, as fast as its best link";
        draft.report.guess(message, format!("{}:host", draft.nodes[node].name));
        draft.ports.push(DraftPort {
            node,
            name: "host".to_owned(),
            stated: Stated { capacity: fastest.or(Some(GUESSED_CAPACITY)), ..Stated::default() },
            remark: Some("added by the import".to_owned()),
            ..DraftPort::default()
        });
    }
}

struct Builder {
    topology: Topology,
    port_names: Distinct,
    urns: HashSet<String>,
    remarks: Remarks,
    report: Report,
    is_optical: bool,
    is_mpls: bool,
    /// Each address that a node has, by the node's index.
    addresses: HashSet<(usize, Ipv4Addr)>,
}

impl Builder {
    fn local(&self, node: usize, port: &str) -> String {
        format!("{}:{}", self.topology.nodes[node].name, legal(port, "port"))
    }

    fn full(&self, local: &str) -> Result<PortName, Problem> {
        let name = format!("{}:{local}", self.topology.domain);
        name.parse().map_err(|error| Problem::new(format!("{error}")))
    }

    fn stated_name(&mut self, node: usize, port: &str) -> Result<PortName, Problem> {
        let wanted = self.local(node, port);
        let name = self.port_names.take(&wanted);
        let name = self.full(&name)?;
        if name.local() != wanted {
            let message = "a port that is used twice becomes two ports, which do not share its \
                           bandwidth; lower their capacities if they must";
            self.report.guess(message, format!("{wanted} and {}", name.local()));
        } else if name.port() != port.trim() {
            let message = "a port name is changed to be legal";
            self.report.guess(message, format!("{port} becomes {}", name.local()));
        }
        Ok(name)
    }

    fn end_name(&mut self, end: &End, far: &End) -> Result<PortName, Problem> {
        if let Some(port) = &end.port {
            return self.stated_name(end.node, port);
        }
        let wanted = self.local(end.node, &format!("to-{}", self.topology.nodes[far.node].name));
        let name = self.port_names.take(&wanted);
        self.full(&name)
    }

    fn remark(&mut self, port: &PortName, key: &'static str, remark: String) {
        self.remarks.entry(port.clone()).or_default().push((key, remark));
    }

    fn describe(&mut self, place: Place, text: Option<&str>) {
        let text = text.map(legal_description).filter(|text| !text.is_empty());
        self.topology.descriptions.extend(text.map(|text| (place, text)));
    }

    fn add_address(&mut self, node: usize, port: &PortName, address: Ipv4Addr) {
        if !self.is_mpls {
            self.report
                .left_out("a link's address, which has a use only with --mpls", port.local());
        } else if self.addresses.insert((node, address)) {
            self.topology.addresses.insert(port.clone(), address);
        } else {
            self.report.left_out("an address that another port of the node has", port.local());
        }
    }

    fn add_port(&mut self, port: DraftPort) -> Result<(), Problem> {
        let name = self.stated_name(port.node, &port.name)?;
        self.describe(name.clone().into(), port.stated.description.as_deref());
        if port.stated.capacity.is_none() && !self.is_optical {
            self.report.guess("a port with no stated speed gets 10Gbps", name.local());
        }
        if let Some(remark) = port.remark {
            self.remark(&name, "name", remark);
        }
        let urn = port.urn.and_then(|urn| match urn.parse() {
            Ok(Endpoint::Urn(urn)) if self.urns.insert(urn.clone()) => Some(urn),
            _ => {
                self.report.left_out("a URN that is malformed or repeated", urn);
                None
            }
        });
        let site = port.site.map(|site| legal(&site, "")).filter(|site| !site.is_empty());
        let attributes = match self.attributes(&name, port.stated) {
            stated if !self.is_optical => stated,
            stated if port.remote.is_some() => fibre(stated, None),
            _ => LinkAttributes::add_drop(),
        };
        self.topology.ports.push(Port { name, remote: port.remote, attributes, site, urn });
        Ok(())
    }

    fn add_link(&mut self, mut link: DraftLink) -> Result<(), Problem> {
        let a = self.end_name(&link.a, &link.z)?;
        let z = self.end_name(&link.z, &link.a)?;
        let described = format!("{} - {}", a.node(), z.node());
        self.describe(a.clone().into(), link.stated.description.as_deref());
        for ((end, port), address) in
            [(&link.a, &a), (&link.z, &z)].into_iter().zip(link.stated.addresses)
        {
            if let Some(address) = address {
                self.add_address(end.node, port, address);
            }
        }
        if self.is_optical {
            self.report.guess("a fibre gets 100 channels of 100Gbps", &described);
        } else if link.stated.capacity.is_none() {
            self.report.guess("a link with no stated speed gets 10Gbps", &described);
        }
        if link.stated.delay.is_none() {
            let [from, to] =
                [&link.a, &link.z].map(|end| self.topology.nodes[end.node].coordinates);
            let (metres, source, message) = match (link.stated.metres, from.zip(to)) {
                (Some(metres), _) => {
                    (metres, "of fibre", "delay is derived from length, at 5us a kilometre")
                }
                (None, Some((from, to))) => (
                    great_circle_metres(from, to),
                    "in a straight line",
                    "delay is derived from coordinates, at 5us a kilometre in a straight line",
                ),
                (None, None) => {
                    (0, "", "a link with no delay, length or coordinates gets no delay")
                }
            };
            self.report.guess(message, &described);
            self.remark(&a, "delay", format!("{:.1} km {source}", metres as f64 / 1000.0));
            let rounded = metres.saturating_add(METRES_PER_MICROSECOND / 2);
            link.stated.delay = Some(Delay(rounded / METRES_PER_MICROSECOND));
        }
        let metres = link.stated.metres;
        let stated = self.attributes(&a, link.stated);
        let attributes = if self.is_optical { fibre(stated, metres) } else { stated };
        self.topology.links.push(Link { a, z, attributes });
        Ok(())
    }

    fn attributes(&mut self, port: &PortName, stated: Stated) -> LinkAttributes {
        if stated.capacity.is_none() {
            self.remark(port, "capacity", "guessed".to_owned());
        }
        let default = LinkAttributes::new(stated.capacity.unwrap_or(GUESSED_CAPACITY));
        let words = |words: Vec<String>| words.iter().map(|word| legal(word, "unnamed")).collect();
        LinkAttributes {
            reservable: stated.reservable.unwrap_or(default.reservable),
            advance_share: stated.advance_share.unwrap_or(default.advance_share),
            step: stated.step,
            metric: stated.metric.unwrap_or(default.metric),
            delay: stated.delay.unwrap_or(default.delay),
            labels: stated.labels.unwrap_or_else(|| default.labels.clone()),
            risk_groups: words(stated.risk_groups),
            admin_groups: words(stated.admin_groups),
            ..default
        }
    }
}

/// The distance over the Earth's surface, by the haversine formula.
fn great_circle_metres(from: Coordinates, to: Coordinates) -> u64 {
    let haversine = |degrees: f64| (degrees.to_radians() / 2.0).sin().powi(2);
    let cosines = from.latitude.to_radians().cos() * to.latitude.to_radians().cos();
    let sum =
        haversine(to.latitude - from.latitude) + cosines * haversine(to.longitude - from.longitude);
    (2.0 * EARTH_RADIUS_METRES * sum.clamp(0.0, 1.0).sqrt().asin()).round() as u64
}

/// A link as a fibre. Where its length is not stated, its delay tells it.
fn fibre(stated: LinkAttributes, metres: Option<u64>) -> LinkAttributes {
    let LinkAttributes { capacity, switching, labels, .. } = LinkAttributes::optical(
        LabelSet::from_ranges([1..=GUESSED_CHANNELS]),
        GUESSED_CHANNEL_RATE,
    );
    let length = Length(metres.unwrap_or(stated.delay.0.saturating_mul(METRES_PER_MICROSECOND)));
    LinkAttributes { capacity, switching, labels, length, step: None, ..stated }
}
