//! Writes `topology.toml` for a person to edit: one key to a line, and no defaults.

use std::{collections::BTreeMap, fmt::Display};

use crate::{
    Bandwidth, Coordinates, CustomAbstraction, Link, LinkAttributes, Node, Ospf, Place, Port,
    PortName, Switching, Topology, file::toml_string,
};

/// Comments for the ends of lines: by the port, or a link's `a` port, and then the key.
pub type Remarks = BTreeMap<PortName, Vec<(&'static str, String)>>;

impl Topology {
    /// The topology as a file that [`Self::parse`] reads back to an equal one.
    pub fn to_toml(&self) -> String {
        self.to_toml_with(&Remarks::new())
    }

    /// As [`Self::to_toml`], with comments beside some values.
    pub fn to_toml_with(&self, remarks: &Remarks) -> String {
        let mut file = Writer { topology: self, text: String::new(), remarks, current: &[] };
        file.text("domain", &self.domain);
        file.text("abstraction", self.abstraction);
        if !self.reveal_hops {
            file.bare("reveal_hops", false);
        }
        file.unless_default("hold_off", self.hold_off, Self::HOLD_OFF);
        file.optional("optical_reach", self.optical_reach);
        if let Some(ospf) = &self.ospf {
            file.ospf(ospf);
        }
        for node in &self.nodes {
            file.node(node);
        }
        for link in &self.links {
            file.link(link);
            file.optional("a_address", self.addresses.get(&link.a));
            file.optional("z_address", self.addresses.get(&link.z));
        }
        for followed in self.ospf.iter().flat_map(|ospf| &ospf.links) {
            file.link(&followed.link);
            file.optional("a_address", followed.a_address);
            file.optional("z_address", followed.z_address);
        }
        self.ports.iter().for_each(|port| file.port(port));
        file.custom(&self.custom);
        file.text
    }
}

struct Writer<'a> {
    topology: &'a Topology,
    text: String,
    remarks: &'a Remarks,
    /// The remarks on the table that is being written.
    current: &'a [(&'static str, String)],
}

impl Writer<'_> {
    fn header(&mut self, header: &str) {
        self.text.extend(["\n", header, "\n"]);
        self.current = &[];
    }

    fn header_of(&mut self, header: &str, port: &PortName) {
        self.header(header);
        self.current = self.remarks.get(port).map_or(&[], Vec::as_slice);
    }

    fn bare(&mut self, key: &str, value: impl Display) {
        self.text.extend([key, " = ", &value.to_string()]);
        for (_, remark) in self.current.iter().filter(|(about, _)| *about == key) {
            self.text.extend(["  # ", &remark.replace(char::is_control, " ")]);
        }
        self.text.push('\n');
    }

    fn text(&mut self, key: &str, value: impl Display) {
        self.bare(key, toml_string(&value.to_string()));
    }

    fn optional(&mut self, key: &str, value: Option<impl Display>) {
        if let Some(value) = value {
            self.text(key, value);
        }
    }

    fn unless_default<T: Display + PartialEq>(&mut self, key: &str, value: T, default: T) {
        self.optional(key, (value != default).then_some(value));
    }

    fn list<'a>(&mut self, key: &str, values: impl Iterator<Item = &'a str>) {
        let values: Vec<_> = values.map(toml_string).collect();
        if !values.is_empty() {
            self.bare(key, format!("[{}]", values.join(", ")));
        }
    }

    fn ospf(&mut self, ospf: &Ospf) {
        self.header("[ospf]");
        self.text("address", &ospf.address);
        self.optional("area", ospf.area);
        for (bit, name) in &ospf.admin_groups {
            self.header("[[ospf.admin_group]]");
            self.bare("bit", bit);
            self.text("name", name);
        }
    }

    fn node(&mut self, node: &Node) {
        self.header("[[node]]");
        self.text("name", &node.name);
        self.description(Place::of_node(&self.topology.domain, &node.name).ok());
        self.coordinates(node.coordinates);
        if !node.vlan_translation {
            self.bare("vlan_translation", false);
        }
        self.unless_default("vlan_scope", node.vlan_scope, Default::default());
        self.optional("router_id", node.router_id);
        if let Some(pool) = node.transponders {
            self.bare("transponders", pool);
        }
        if node.switch != Default::default() {
            self.bare("switch", node.switch.to_toml());
        }
    }

    fn description(&mut self, place: Option<Place>) {
        self.optional(
            "description",
            place.and_then(|place| self.topology.descriptions.get(&place)),
        );
    }

    fn coordinates(&mut self, coordinates: Option<Coordinates>) {
        if let Some(Coordinates { latitude, longitude }) = coordinates {
            self.bare("latitude", format!("{latitude:?}"));
            self.bare("longitude", format!("{longitude:?}"));
        }
    }

    fn link(&mut self, link: &Link) {
        self.header_of("[[link]]", &link.a);
        self.text("a", link.a.local());
        self.text("z", link.z.local());
        self.description(Some(link.a.clone().into()));
        self.attributes(&link.attributes);
    }

    fn port(&mut self, port: &Port) {
        self.header_of("[[port]]", &port.name);
        self.text("name", port.name.local());
        self.description(Some(port.name.clone().into()));
        self.optional("remote", port.remote.as_ref());
        self.attributes(&port.attributes);
        self.optional("site", port.site.as_ref());
        self.optional("urn", port.urn.as_ref());
    }

    fn attributes(&mut self, attributes: &LinkAttributes) {
        let default = LinkAttributes::new(Bandwidth::ZERO);
        let is_optical = attributes.switching == Switching::Wavelength;
        if is_optical {
            self.text("switching", "wavelength");
        } else {
            self.unless_default("capacity", attributes.capacity, default.capacity);
        }
        if let Some(rate) = attributes.channel_rate() {
            self.text("channels", &attributes.labels);
            self.text("channel_rate", rate);
            self.unless_default("length", attributes.length, default.length);
        }
        self.optional("step", attributes.step);
        self.list("over", attributes.over.iter().flatten().map(PortName::local));
        self.unless_default("reservable", attributes.reservable, default.reservable);
        self.unless_default("advance_share", attributes.advance_share, default.advance_share);
        if attributes.metric != default.metric {
            self.bare("metric", attributes.metric);
        }
        self.unless_default("delay", attributes.delay, default.delay);
        if attributes.switching == Switching::Mpls {
            self.text("switching", "mpls");
        } else if attributes.labels.is_any() && !is_optical {
            // In a file, `any` would not tell its reader that untagged frames are allowed too.
            self.text("vlans", "untagged,1-4094");
        } else if !is_optical {
            self.unless_default("vlans", &attributes.labels, &default.labels);
        }
        self.list("risk_groups", attributes.risk_groups.iter().map(String::as_str));
        self.list("admin_groups", attributes.admin_groups.iter().map(String::as_str));
    }

    fn custom(&mut self, custom: &CustomAbstraction) {
        for node in &custom.nodes {
            self.header("[[abstract_node]]");
            self.text("name", &node.name);
            self.list("ports", node.ports.iter().map(|port| port.local()));
            self.coordinates(node.coordinates);
        }
        for link in &custom.links {
            self.header("[[abstract_link]]");
            self.text("a", &link.a);
            self.text("z", &link.z);
            self.text("capacity", link.capacity);
            self.bare("metric", link.metric);
            self.unless_default("delay", link.delay, Default::default());
        }
    }
}
