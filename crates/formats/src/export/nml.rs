//! Writes NML (OGF GFD.206): ports as NSI systems expect them, and nodes and links besides.

use std::collections::HashMap;

use idc_model::{DomainName, LinkAttributes, Node, Port, PortName, Topology};

use super::{
    fields::{self, Fields},
    xml::Writer,
};
use crate::nml_names::{BASE, ETHERNET, EXTENSION};

/// A network URN has a date after its domain (OGF GFD.202). It is fixed, so that ids never change.
const YEAR: &str = "2026";
const NAMESPACES: [(&str, &str); 3] =
    [("xmlns:nml", BASE), ("xmlns:eth", ETHERNET), ("xmlns:idc", EXTENSION)];

/// A port of any kind.
struct AnyPort<'a> {
    name: &'a PortName,
    attributes: &'a LinkAttributes,
    role: Role<'a>,
}

enum Role<'a> {
    /// An end of a link, whose other end this is.
    Inner(&'a PortName),
    Outer(&'a Port),
}

#[derive(Clone, Copy)]
enum Direction {
    In,
    Out,
}

impl Direction {
    const BOTH: [Self; 2] = [Self::In, Self::Out];

    fn opposite(self) -> Self {
        match self {
            Self::In => Self::Out,
            Self::Out => Self::In,
        }
    }

    fn relation(self) -> &'static str {
        match self {
            Self::In => "hasInboundPort",
            Self::Out => "hasOutboundPort",
        }
    }

    /// The id of this direction of a port.
    fn of(self, port: &PortName) -> String {
        match self {
            Self::In => id_of("in", port),
            Self::Out => id_of("out", port),
        }
    }
}

/// The domains as an NML document. Several are put inside one outer topology.
pub fn write(domains: &[Topology]) -> String {
    let mut xml = Writer::new();
    if let [only] = domains {
        topology(&mut xml, only, &NAMESPACES);
    } else {
        xml.open("nml:Topology", &[&NAMESPACES[..], &[("id", "urn:idc-mesh:mesh")]].concat());
        domains.iter().for_each(|domain| topology(&mut xml, domain, &[]));
    }
    xml.finish()
}

fn topology(xml: &mut Writer, topology: &Topology, namespaces: &[(&str, &str)]) {
    let inner = topology.links.iter().flat_map(|link| {
        [(&link.a, &link.z), (&link.z, &link.a)].map(|(name, far)| AnyPort {
            name,
            attributes: &link.attributes,
            role: Role::Inner(far),
        })
    });
    let outer = topology.ports.iter().map(|port| AnyPort {
        name: &port.name,
        attributes: &port.attributes,
        role: Role::Outer(port),
    });
    let ports: Vec<_> = inner.chain(outer).collect();
    let mut by_node: HashMap<&str, Vec<&PortName>> = HashMap::new();
    ports.iter().for_each(|port| by_node.entry(port.name.node()).or_default().push(port.name));

    let id = topology_id(&topology.domain);
    let attributes = [namespaces, &[("id", &id)]].concat();
    open_extended(xml, "nml:Topology", &attributes, &fields::domain(topology));
    xml.leaf("nml:name", &[], topology.domain.as_str());
    for each in &topology.nodes {
        node(xml, topology, each, &by_node.remove(each.name.as_str()).unwrap_or_default());
    }
    ports.iter().for_each(|port| bidirectional_port(xml, topology, port));
    for link in &topology.links {
        xml.open("nml:BidirectionalLink", &[("id", &id_of("link", &link.a))]);
        for source in [&link.a, &link.z] {
            xml.empty("nml:LinkGroup", &[("id", &id_of("from", source))]);
        }
        xml.close();
    }
    for direction in Direction::BOTH.into_iter().filter(|_| !ports.is_empty()) {
        open_relation(xml, direction.relation());
        ports.iter().for_each(|port| port_group(xml, port, direction));
        xml.close();
    }
    xml.close();
}

fn node(xml: &mut Writer, topology: &Topology, node: &Node, ports: &[&PortName]) {
    let id = format!("{}:node:{}", topology_id(&topology.domain), escaped(&node.name));
    open_extended(xml, "nml:Node", &[("id", &id)], &fields::node(topology, node));
    xml.leaf("nml:name", &[], &node.name);
    if let Some(place) = node.coordinates {
        xml.open("nml:Location", &[("id", &format!("{id}:location"))]);
        xml.leaf("nml:long", &[], &place.longitude.to_string());
        xml.leaf("nml:lat", &[], &place.latitude.to_string());
        xml.close();
    }
    let list_ports = |xml: &mut Writer| {
        for direction in Direction::BOTH.into_iter().filter(|_| !ports.is_empty()) {
            open_relation(xml, direction.relation());
            ports
                .iter()
                .for_each(|port| xml.empty("nml:PortGroup", &[("id", &direction.of(port))]));
            xml.close();
        }
    };
    list_ports(xml);
    open_relation(xml, "hasService");
    let service = format!("{id}:switch");
    let swaps = node.vlan_translation.to_string();
    xml.open("nml:SwitchingService", &[("id", &service), ("labelSwapping", &swaps)]);
    list_ports(xml);
    xml.close();
    xml.close();
    xml.close();
}

fn bidirectional_port(xml: &mut Writer, topology: &Topology, port: &AnyPort) {
    let mut extension = fields::traffic_engineering(port.attributes);
    extension.extend(fields::description(topology, port.name));
    let mut urn = None;
    if let Role::Outer(outer) = port.role {
        extension.extend(fields::port(outer));
        urn = outer.urn.clone();
    }
    let id = urn.unwrap_or_else(|| id_of("port", port.name));
    open_extended(xml, "nml:BidirectionalPort", &[("id", &id)], &extension);
    xml.leaf("nml:name", &[], port.name.port());
    for direction in Direction::BOTH {
        xml.empty("nml:PortGroup", &[("id", &direction.of(port.name))]);
    }
    xml.close();
}

fn port_group(xml: &mut Writer, port: &AnyPort, direction: Direction) {
    let AnyPort { name, attributes, role } = port;
    xml.open("nml:PortGroup", &[("id", &direction.of(name)), ("encoding", ETHERNET)]);
    let ranges = attributes.labels.ranges().map(|range| match range.into_inner() {
        (low, high) if low == high => low.to_string(),
        (low, high) => format!("{low}-{high}"),
    });
    let ranges = ranges.collect::<Vec<_>>().join(",");
    xml.leaf("nml:LabelGroup", &[("labeltype", &format!("{ETHERNET}#vlan"))], &ranges);
    let relation = match (role, direction) {
        (Role::Inner(far), Direction::In) => Some(("isSink", "nml:LinkGroup", id_of("from", far))),
        (Role::Inner(_), Direction::Out) => {
            Some(("isSource", "nml:LinkGroup", id_of("from", name)))
        }
        (Role::Outer(port), _) => (port.remote.as_ref())
            .map(|remote| ("isAlias", "nml:PortGroup", direction.opposite().of(remote))),
    };
    if let Some((kind, element, id)) = relation {
        open_relation(xml, kind);
        xml.empty(element, &[("id", &id)]);
        xml.close();
    }
    let most = attributes.reservable.of(attributes.capacity).bps();
    xml.leaf("eth:maximumReservableCapacity", &[], &most.to_string());
    xml.leaf("eth:capacity", &[], &attributes.capacity.bps().to_string());
    xml.close();
}

fn open_relation(xml: &mut Writer, kind: &str) {
    xml.open("nml:Relation", &[("type", &format!("{BASE}{kind}"))]);
}

/// Opens an element that has `extension` as attributes in this program's namespace.
fn open_extended(xml: &mut Writer, name: &'static str, own: &[(&str, &str)], extension: &Fields) {
    let names: Vec<_> = extension.iter().map(|(title, _)| format!("idc:{title}")).collect();
    let extra =
        names.iter().zip(extension).map(|(name, (_, value))| (name.as_str(), value.as_str()));
    xml.open(name, &own.iter().copied().chain(extra).collect::<Vec<_>>());
}

fn topology_id(domain: &DomainName) -> String {
    format!("urn:ogf:network:{domain}:{YEAR}:topology")
}

/// The id of something that is named after a port.
fn id_of(kind: &str, port: &PortName) -> String {
    let topology = topology_id(&port.domain());
    format!("{topology}:{kind}:{}:{}", escaped(port.node()), escaped(port.port()))
}

/// A name as a part of a URN (RFC 8141, 2.2).
fn escaped(name: &str) -> String {
    let escape = |byte: u8| match byte {
        b'-' | b'.' | b'_' => char::from(byte).to_string(),
        _ if byte.is_ascii_alphanumeric() => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    name.bytes().map(escape).collect()
}
