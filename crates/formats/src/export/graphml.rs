//! Writes GraphML: one flat graph, since few readers follow nested ones.

use std::collections::HashMap;

use idc_model::{LinkAttributes, Node, PortName, Topology};

use super::{
    border_links,
    fields::{self, Fields},
    xml::Writer,
};

const LINK_TITLES: &str = "capacity reservable advance_share idc_step metric delay vlans risk_groups admin_groups description";
/// The titles that each kind of element may have.
const KEYS: [(&str, &str); 5] = [
    ("node", "label latitude longitude vlan_translation vlan_scope description"),
    ("node", "idc_domain idc_abstraction idc_reveal_hops idc_hold_off"),
    ("edge", LINK_TITLES),
    ("port", LINK_TITLES),
    ("port", "remote site urn"),
];

/// The domains as a GraphML document.
pub fn write(domains: &[Topology]) -> String {
    let mut xml = Writer::new();
    xml.open("graphml", &[("xmlns", "http://graphml.graphdrawing.org/xmlns")]);
    for (owner, titles) in KEYS {
        for title in titles.split(' ') {
            let kind = match title {
                "latitude" | "longitude" => "double",
                "metric" => "long",
                "vlan_translation" | "idc_reveal_hops" => "boolean",
                _ => "string",
            };
            let id = format!("{owner}_{title}");
            xml.empty(
                "key",
                &[("id", &id), ("for", owner), ("attr.name", title), ("attr.type", kind)],
            );
        }
    }
    xml.open("graph", &[("edgedefault", "undirected")]);
    for topology in domains {
        nodes(&mut xml, topology);
    }
    for topology in domains {
        for link in &topology.links {
            let fields = [link_fields(&link.attributes), fields::description(topology, &link.a)];
            edge(&mut xml, &link.a, &link.z, &fields.concat());
        }
    }
    for (a, z) in border_links(domains) {
        let near = &a.attributes;
        let far = &z.attributes;
        let joint = LinkAttributes {
            metric: near.metric.max(far.metric),
            delay: near.delay.max(far.delay),
            labels: near.labels.intersection(&far.labels),
            ..LinkAttributes::new(near.reservable_capacity().min(far.reservable_capacity()))
        };
        edge(&mut xml, &a.name, &z.name, &link_fields(&joint));
    }
    xml.finish()
}

fn nodes(xml: &mut Writer, topology: &Topology) {
    let mut ports: HashMap<&str, Vec<(&str, Fields)>> = HashMap::new();
    for end in topology.links.iter().flat_map(|link| [&link.a, &link.z]) {
        ports.entry(end.node()).or_default().push((end.port(), Fields::new()));
    }
    for port in &topology.ports {
        let fields = [
            link_fields(&port.attributes),
            fields::port(port),
            fields::description(topology, &port.name),
        ]
        .concat();
        ports.entry(port.name.node()).or_default().push((port.name.port(), fields));
    }
    for node in &topology.nodes {
        xml.open("node", &[("id", &format!("{}:{}", topology.domain, node.name))]);
        data(xml, "node", &[node_fields(topology, node), fields::domain(topology)].concat());
        for (name, fields) in ports.remove(node.name.as_str()).unwrap_or_default() {
            if fields.is_empty() {
                xml.empty("port", &[("name", name)]);
            } else {
                xml.open("port", &[("name", name)]);
                data(xml, "port", &fields);
                xml.close();
            }
        }
        xml.close();
    }
}

fn node_fields(topology: &Topology, node: &Node) -> Fields {
    let mut fields = vec![("label", node.name.clone())];
    if let Some(place) = node.coordinates {
        fields.push(("latitude", place.latitude.to_string()));
        fields.push(("longitude", place.longitude.to_string()));
    }
    fields.push(("vlan_translation", node.vlan_translation.to_string()));
    [fields, fields::node(topology, node)].concat()
}

fn link_fields(attributes: &LinkAttributes) -> Fields {
    let own = vec![
        ("capacity", attributes.capacity.to_string()),
        ("vlans", attributes.labels.to_string()),
    ];
    [own, fields::traffic_engineering(attributes)].concat()
}

fn edge(xml: &mut Writer, a: &PortName, z: &PortName, fields: &Fields) {
    let [source, target] = [a, z].map(|end| format!("{}:{}", end.domain(), end.node()));
    xml.open(
        "edge",
        &[
            ("source", &source),
            ("target", &target),
            ("sourceport", a.port()),
            ("targetport", z.port()),
        ],
    );
    data(xml, "edge", fields);
    xml.close();
}

fn data(xml: &mut Writer, owner: &str, fields: &Fields) {
    for (title, value) in fields {
        xml.leaf("data", &[("key", &format!("{owner}_{title}"))], value);
    }
}
