//! Reads the nodes, links and ports of `topology.toml`.

use std::net::Ipv4Addr;

use super::{
    custom,
    names::{Declared, Names, NodeName, Word},
    optical,
    routers::Routers,
};
use crate::{
    Abstraction, Bandwidth, Coordinates, Delay, Endpoint, LabelSet, Link, LinkAttributes, Node,
    Ospf, OspfLink, Place, Port, PortName, Switch, Switching, Topology,
    file::{Problem, Problems, Table, read_toml},
};

const NEEDS_OSPF: &str = "it has no use without an [ospf] table, or switching = \"mpls\"";

impl Topology {
    /// Reads and checks a topology file, and returns its warnings too.
    pub fn parse(bytes: &[u8]) -> Result<(Self, Vec<Problem>), Problems> {
        read_toml(bytes, topology)
    }
}

fn topology(table: &mut Table) -> Option<Topology> {
    // Under a stand-in name, the rest of the file can still be checked.
    let domain = table.required("domain").or_else(|| "unnamed".parse().ok())?;
    let mut topology = Topology::new(domain);
    topology.abstraction = table.optional("abstraction").unwrap_or_default();
    topology.reveal_hops = table.flag("reveal_hops").unwrap_or(true);
    if !topology.reveal_hops && topology.abstraction == Abstraction::Full {
        let message = "abstraction = \"full\" would show what reveal_hops = false hides, \
                       so the domain is advertised as \"border-mesh\"";
        table.warn("abstraction", message);
    }
    topology.hold_off = table.optional("hold_off").unwrap_or(topology.hold_off);
    topology.optical_reach = table.optional("optical_reach");
    let limits = [
        ("node", Topology::MAX_NODES),
        ("link", Topology::MAX_LINKS),
        ("port", Topology::MAX_PORTS),
    ];
    if limits.map(|(key, most)| is_within(table, key, most)).contains(&false) {
        table.skip_the_rest();
        return None;
    }

    let mut names = Names::new(topology.domain.clone());
    let mut ospf = table.table("ospf", ospf);
    topology.nodes = table.tables("node", |table| node(table, &mut names));
    if table.count("node") == 0 {
        table.require("node");
    }
    let mut routers = Routers::new(&topology.nodes);
    topology.links =
        table.tables("link", |table| link(table, &mut names, &mut routers, ospf.as_mut()));
    topology.addresses = routers.finish(table, &names);
    topology.ports = table.tables("port", |table| port(table, &mut names));
    topology.ospf = ospf;
    optical::check(table, &names, &topology);
    custom::read(table, &names, &mut topology);
    topology.descriptions = names.descriptions;
    Some(topology)
}

fn is_within(table: &Table, key: &str, most: usize) -> bool {
    let count = table.count(key);
    if count > most {
        table.problem(key, format!("the file has {count} {key}s; the limit is {most}"));
    }
    count <= most
}

fn ospf(table: &mut Table) -> Option<Ospf> {
    let mut ospf = Ospf::default();
    if let Some(Word(address)) = table.optional("address") {
        ospf.address = address;
    }
    ospf.area = table.optional::<String>("area").and_then(|text| {
        let area = text.parse().ok().or_else(|| text.parse().ok().map(Ipv4Addr::from_bits));
        if area.is_none() {
            table.problem("area", format!("area: {text:?} is not an area, such as 0 or 0.0.0.1"));
        }
        area
    });
    let mut bits = Declared::default();
    let groups = table.tables("admin_group", |table| {
        table.require("bit");
        let bit = table.number("bit", 0..=31_u8);
        let name = table.required::<Word>("name");
        bits.add(table, "bit", "bit", &bit?);
        Some((bit?, name?.0))
    });
    ospf.admin_groups = groups.into_iter().collect();
    Some(ospf)
}

fn node(table: &mut Table, names: &mut Names) -> Option<Node> {
    let name = table.required::<NodeName>("name");
    let mut node = Node::new("");
    node.coordinates = coordinates(table);
    node.vlan_translation = table.flag("vlan_translation").unwrap_or(true);
    node.vlan_scope = table.optional("vlan_scope").unwrap_or_default();
    node.switch = table.table("switch", Switch::read).unwrap_or_default();
    node.transponders = table.number("transponders", 0..=u32::MAX);
    node.router_id = table.optional("router_id");
    let place = name.as_ref().and_then(|name| Place::of_node(&names.domain, &name.0).ok());
    names.describe(table, place);

    node.name = name?.0;
    names.nodes.add(table, "name", "node", &node.name);
    if let Some(router_id) = &node.router_id {
        names.router_ids.add(table, "router_id", "router id", router_id);
    }
    Some(node)
}

fn address(table: &mut Table, key: &'static str, has_use: bool) -> Option<Ipv4Addr> {
    if has_use {
        return table.optional(key);
    }
    table.refuse(key, NEEDS_OSPF);
    None
}

pub(super) fn coordinates(table: &mut Table) -> Option<Coordinates> {
    if table.has("latitude") || table.has("longitude") {
        table.require("latitude");
        table.require("longitude");
    }
    let latitude = table.number("latitude", -90.0..=90.0);
    let longitude = table.number("longitude", -180.0..=180.0);
    Some(Coordinates { latitude: latitude?, longitude: longitude? })
}

/// Reads a link. One that has an address is OSPF's to bring up, and goes to `ospf` instead.
fn link(
    table: &mut Table,
    names: &mut Names,
    routers: &mut Routers,
    ospf: Option<&mut Ospf>,
) -> Option<Link> {
    let a = names.declare_port(table, "a");
    let z = names.declare_port(table, "z");
    names.describe(table, a.clone().map(Place::from));
    let has_address = table.has("a_address") || table.has("z_address");
    let ospf = ospf.filter(|_| has_address);
    let mut attributes = port_attributes(table, ospf.is_none(), true);
    link_attributes(table, &mut attributes);
    let is_mpls = attributes.switching == Switching::Mpls;
    if ospf.is_some() || attributes.switching == Switching::Wavelength {
        table.refuse("over", "only a packet link that OSPF does not follow can be lit on demand");
    } else {
        attributes.over = optical::over(table, names);
    }
    if ospf.is_some() && attributes.switching == Switching::Wavelength {
        table.problem("switching", "switching: OSPF cannot follow a link of wavelengths");
    }
    let [a_address, z_address] =
        ["a_address", "z_address"].map(|key| address(table, key, is_mpls || ospf.is_some()));

    let link = Link { a: a?, z: z?, attributes };
    if link.a.node() == link.z.node() {
        let node = link.a.node();
        table.problem("z", format!("the link joins {node:?} to itself, so no path can use it"));
    }
    for (key, port, address) in
        [("a_address", &link.a, a_address), ("z_address", &link.z, z_address)]
    {
        let node = port.node().to_owned();
        if ospf.is_some() && routers.lacks_an_id(&node) {
            table.problem(key, format!("OSPF can follow this link once {node:?} has a router_id"));
        }
        if is_mpls {
            routers.add_mpls_port(port, address);
        }
        if let Some(address) = address {
            names.addresses.add(table, key, "address", &(node, address));
        }
    }
    let Some(ospf) = ospf else { return Some(link) };
    ospf.links.push(OspfLink { link, a_address, z_address });
    None
}

fn port(table: &mut Table, names: &mut Names) -> Option<Port> {
    let name = names.declare_port(table, "name");
    names.describe(table, name.clone().map(Place::from));
    let remote = table.optional::<PortName>("remote");
    if let Some(remote) = &remote {
        if names.domain.owns(remote) {
            let message =
                format!("remote: {remote} is in this domain; join the two with a [[link]]");
            table.problem("remote", message);
        }
        names.remotes.add(table, "remote", "remote port", remote);
    }
    let mut attributes = port_attributes(table, true, table.has("remote"));
    link_attributes(table, &mut attributes);
    if attributes.switching == Switching::Mpls {
        table.problem("switching", "switching: MPLS is for a [[link]] inside the domain");
    }
    if !table.has("remote") {
        for key in ["metric", "delay"].into_iter().filter(|key| table.has(key)) {
            table.warn(key, format!("{key} counts only on a border port, which has a remote"));
        }
    }
    let site = table.optional::<Word>("site").map(|word| word.0);
    let urn = urn(table, names);
    Some(Port { name: name?, remote, attributes, site, urn })
}

fn urn(table: &mut Table, names: &mut Names) -> Option<String> {
    let text: String = table.optional("urn")?;
    let Ok(Endpoint::Urn(urn)) = text.parse() else {
        let message = "urn: a URN starts with \"urn:\", and is one line of at most 500 bytes";
        table.problem("urn", message);
        return None;
    };
    names.urns.add(table, "urn", "URN", &urn);
    Some(urn)
}

fn port_attributes(table: &mut Table, needs_capacity: bool, is_link: bool) -> LinkAttributes {
    let kind = table.optional("switching").map(|Word(kind)| kind.to_ascii_lowercase());
    match kind.as_deref() {
        None | Some("ethernet" | "mpls") if needs_capacity => table.require("capacity"),
        None | Some("ethernet" | "mpls" | "wavelength") => {}
        Some(kind) => table.problem(
            "switching",
            format!(
                "switching: {kind:?} is not supported; use \"ethernet\", \"mpls\" or \"wavelength\""
            ),
        ),
    }
    let is_optical = kind.as_deref() == Some("wavelength");
    let mut attributes = if is_optical {
        optical::attributes(table, is_link)
    } else {
        optical::refuse(table, "it has no use without switching = \"wavelength\"");
        let capacity = table.optional("capacity").unwrap_or(Bandwidth::ZERO);
        LinkAttributes { step: table.optional("step"), ..LinkAttributes::new(capacity) }
    };
    attributes.reservable = table.optional("reservable").unwrap_or(attributes.reservable);
    attributes.advance_share = table.optional("advance_share").unwrap_or(attributes.advance_share);
    if attributes.capacity > Bandwidth::ZERO && attributes.step > Some(attributes.capacity) {
        table.problem("step", "step: it is more than the capacity, so nothing could be booked");
    }
    if is_optical {
        return attributes;
    } else if kind.as_deref() == Some("mpls") {
        table.refuse("vlans", "a circuit takes no VLAN on an MPLS link");
        return LinkAttributes {
            switching: Switching::Mpls,
            labels: LabelSet::any(),
            ..attributes
        };
    }
    if table.has("vlans") && table.count("vlans") == 0 {
        table.problem("vlans", "vlans: the list is empty, so nothing could be booked");
    }
    let sets: Vec<LabelSet> = table.list("vlans");
    if !sets.is_empty() {
        attributes.labels = LabelSet::from_ranges(sets.iter().flat_map(LabelSet::ranges));
    }
    attributes
}

fn link_attributes(table: &mut Table, attributes: &mut LinkAttributes) {
    attributes.metric = table.number("metric", 0..=u32::MAX).unwrap_or(attributes.metric);
    attributes.delay = table.optional("delay").unwrap_or(Delay(0));
    if attributes.delay > Topology::MAX_DELAY {
        table.problem("delay", "delay: it is more than the limit, an hour");
    }
    let mut words = |key| table.list::<Word>(key).into_iter().map(|word| word.0).collect();
    attributes.risk_groups = words("risk_groups");
    attributes.admin_groups = words("admin_groups");
}
