//! Reads OSCARS's JSON: one file of `devices` and `adjcies`, or a file with a list of each.

use std::{
    collections::{BTreeSet, HashMap, HashSet},
    net::Ipv4Addr,
};

use idc_model::{
    Bandwidth, LabelSet, Node, VlanScope,
    file::{Problem, Problems},
    text::quoted,
};
use serde_json::Value;

use super::{
    draft::{Draft, DraftLink, DraftPort, End, Stated},
    json::{coordinates, items, number},
    report::Report,
};

const UNKNOWN_JSON: &str = "this JSON is not OSCARS's, with devices and adjcies, nor GNPy's, with elements and \
                            connections, nor a graph or AtlanticWave-SDX's, with nodes and links";
/// The keys of a device, a port and an adjacency's end that are read.
const DEVICE_KEYS: &str = "urn ipv4Address reservableVlans location latitude longitude ports";
const PORT_KEYS: &str =
    "urn tags capabilities reservableBw reservableIngressBw reservableEgressBw reservableVlans";
const END_KEYS: &str = "device port addr";

/// The OSCARS files of one import.
#[derive(Default)]
pub struct Files {
    whole: Vec<Network>,
    /// The bare lists, which together make one network.
    parts: Option<Network>,
}

struct Network {
    draft: Draft,
    devices: Vec<Value>,
    adjacencies: Vec<Value>,
}

impl Files {
    /// Takes in a JSON file, unless it is not OSCARS's.
    pub fn add(&mut self, mut file: Value, draft: Draft) -> Result<(), Problem> {
        let mut list = |key| match file.get_mut(key).map(Value::take) {
            Some(Value::Array(list)) => Some(list),
            _ => None,
        };
        if let Some(devices) = list("devices") {
            let adjacencies = list("adjcies").or_else(|| list("adjacencies")).unwrap_or_default();
            self.whole.push(Network { draft, devices, adjacencies });
            return Ok(());
        }
        let Value::Array(list) = file else { return Err(Problem::new(UNKNOWN_JSON)) };
        let has = |key| list.first().is_some_and(|first| first.get(key).is_some());
        let parts = self.parts.get_or_insert_with(|| Network {
            draft,
            devices: Vec::new(),
            adjacencies: Vec::new(),
        });
        match (has("urn"), has("a")) {
            (true, _) => parts.devices.extend(list),
            (_, true) => parts.adjacencies.extend(list),
            _ if list.is_empty() => {}
            _ => return Err(Problem::new(UNKNOWN_JSON)),
        }
        Ok(())
    }

    /// A draft of each network.
    pub fn into_drafts(self) -> Result<Vec<Draft>, Problems> {
        self.whole.into_iter().chain(self.parts).map(Network::into_draft).collect()
    }
}

/// A port as its device lists it.
struct Listed<'a> {
    urn: &'a str,
    port: DraftPort,
    capabilities: Vec<&'a str>,
}

impl Network {
    fn into_draft(self) -> Result<Draft, Problems> {
        let mut draft = self.draft;
        if self.devices.is_empty() {
            let message = "there are no devices; import a list of adjacencies with its devices";
            return Err(Problems::from(Problem::new(message)).in_file(draft.file));
        }
        let mut nodes = HashMap::new();
        let mut ports = Vec::new();
        let mut router_ids = HashSet::new();
        note_unread(&self.devices, &self.adjacencies, &mut draft.report);
        for (device, place) in self.devices.iter().zip(1..) {
            let Some(urn) = device["urn"].as_str() else {
                draft.report.problem(None, format!("device {place} has no urn"));
                continue;
            };
            // A device that lists VLANs itself has one pool for all of its ports.
            let shared = vlans(device, urn, &mut draft.report);
            let coordinates = coordinates(device, urn, &mut draft.report);
            let router_id = address(&device["ipv4Address"], urn, &mut draft.report);
            if router_id.is_some_and(|id| router_ids.contains(&id)) {
                draft.report.left_out("a router id that another device has", urn);
            }
            let node = draft.add_node(Node {
                coordinates,
                router_id: router_id.filter(|id| router_ids.insert(*id)),
                vlan_scope: if shared.is_some() { VlanScope::Node } else { VlanScope::Port },
                ..Node::new(urn)
            });
            nodes.entry(urn).or_insert(node);
            for port in items(&device["ports"]) {
                ports.extend(listed(port, device, node, shared.as_ref(), &mut draft.report));
            }
        }
        let linked = add_links(&self.adjacencies, &nodes, &ports, &mut draft);
        // Older files do not mark edge ports: there, any port that does not carry MPLS is one.
        let marked = ports.iter().any(|port| port.capabilities.contains(&"EDGE"));
        for Listed { urn, port, capabilities } in ports {
            let is_edge = if marked {
                capabilities.contains(&"EDGE")
            } else {
                !capabilities.contains(&"MPLS")
            };
            match (is_edge, linked.contains(urn)) {
                (true, false) => draft.ports.push(port),
                (true, true) if marked => {
                    draft.report.left_out("the edge role of a port that is on a link", urn);
                }
                (false, false) => {
                    draft.report.left_out("a port that is no edge and on no link", urn)
                }
                (_, true) => {}
            }
        }
        Ok(draft)
    }
}

/// Notes the keys that have a value, and no counterpart.
fn note_unread(devices: &[Value], adjacencies: &[Value], report: &mut Report) {
    let ports: Vec<_> = devices.iter().flat_map(|device| items(&device["ports"])).collect();
    let ends = adjacencies.iter().flat_map(|each| [&each["a"], &each["z"]]).collect();
    for (objects, known, message) in [
        (devices.iter().collect(), DEVICE_KEYS, "a node attribute that has no counterpart"),
        (ports, PORT_KEYS, "a port attribute that has no counterpart"),
        (ends, END_KEYS, "a link attribute that has no counterpart"),
    ] {
        let pairs = objects.into_iter().filter_map(Value::as_object).flatten();
        let filled = pairs.filter(|(_, value)| {
            !value.is_null() && value.as_array().is_none_or(|list| !list.is_empty())
        });
        for key in filled.map(|(key, _)| key).collect::<BTreeSet<_>>() {
            if !known.split(' ').any(|known| known == key) {
                report.left_out(message, key);
            }
        }
    }
}

fn address(value: &Value, owner: &str, report: &mut Report) -> Option<Ipv4Addr> {
    let text = value.as_str().filter(|text| !text.is_empty())?;
    let address = text.split('/').next().and_then(|host| host.trim().parse().ok());
    if address.is_none() {
        report.left_out("an address that is not IPv4", owner);
    }
    address
}

fn listed<'a>(
    port: &'a Value,
    device: &Value,
    node: usize,
    shared: Option<&LabelSet>,
    report: &mut Report,
) -> Option<Listed<'a>> {
    let device_urn = device["urn"].as_str()?;
    let Some(urn) = port["urn"].as_str() else {
        report.problem(None, format!("a port of {} has no urn", quoted(device_urn)));
        return None;
    };
    let capabilities: Vec<_> =
        items(&port["capabilities"]).iter().filter_map(Value::as_str).collect();
    let mut capacity = None;
    for key in ["reservableBw", "reservableIngressBw", "reservableEgressBw"] {
        match number(&port[key]) {
            Some(megabits) if megabits >= 0.0 => {
                let own = Bandwidth::from_bps((megabits * 1e6).round() as u64);
                capacity = Some(capacity.map_or(own, |other| own.min(other)));
            }
            _ if port[key].is_null() => {}
            _ => report.problem(None, format!("{}: {key} is not a number of Mb/s", quoted(urn))),
        }
    }
    let mut labels = vlans(port, urn, report).or_else(|| shared.cloned());
    if capabilities.contains(&"UNTAGGED") {
        let tags = labels.filter(|_| capabilities.contains(&"TAGGED")).unwrap_or_default();
        labels = Some(tags.union(&LabelSet::only(0)));
    } else if labels.is_none() {
        report.guess("a port that lists no VLANs gets 2-4094", urn);
    }
    let tags: Vec<_> = items(&port["tags"]).iter().filter_map(Value::as_str).collect();
    let description = (!tags.is_empty()).then(|| tags.join("; "));
    let port = DraftPort {
        node,
        name: port_name(urn, device_urn).to_owned(),
        stated: Stated { capacity, labels, description, ..Stated::default() },
        site: device["location"].as_str().map(str::to_owned),
        urn: urn.starts_with("urn:").then(|| urn.to_owned()),
        ..DraftPort::default()
    };
    Some(Listed { urn, port, capabilities })
}

fn port_name<'a>(urn: &'a str, device: &str) -> &'a str {
    urn.strip_prefix(device).and_then(|rest| rest.strip_prefix(':')).unwrap_or(urn)
}

/// The `reservableVlans` of a device or a port, if it lists any.
fn vlans(owner: &Value, urn: &str, report: &mut Report) -> Option<LabelSet> {
    let mut ranges = Vec::new();
    for range in items(&owner["reservableVlans"]) {
        match (number(&range["floor"]), number(&range["ceiling"])) {
            (Some(floor), Some(ceiling)) if 0.0 <= floor && floor <= ceiling => {
                ranges.push(floor as u16..=ceiling as u16);
            }
            _ => {
                let message = "a VLAN range needs a floor, and a ceiling that is no lower";
                report.problem(None, format!("{}: {message}", quoted(urn)));
            }
        }
    }
    if ranges.iter().any(|range| *range.end() > LabelSet::HIGHEST) {
        report.left_out("VLANs above 4094, which IEEE 802.1Q does not allow", urn);
    }
    (!ranges.is_empty()).then(|| LabelSet::from_ranges(ranges))
}

/// Adds the adjacencies as links, and returns the URNs of their ports.
fn add_links<'a>(
    adjacencies: &'a [Value],
    nodes: &HashMap<&str, usize>,
    ports: &[Listed],
    draft: &mut Draft,
) -> HashSet<&'a str> {
    let by_urn: HashMap<_, _> = ports.iter().map(|listed| (listed.urn, &listed.port)).collect();
    let mut links = Vec::new();
    let mut linked = HashSet::new();
    for (adjacency, place) in adjacencies.iter().zip(1..) {
        // An end is an object, or in older files only the port's URN.
        let urn = |key| adjacency[key]["port"].as_str().or(adjacency[key].as_str());
        let (Some(a_urn), Some(z_urn)) = (urn("a"), urn("z")) else {
            draft.report.problem(None, format!("adjacency {place} lacks a port at a or z"));
            continue;
        };
        let [a, z] = [("a", a_urn), ("z", z_urn)].map(|(key, urn)| {
            if let Some(port) = by_urn.get(urn) {
                return Some((port.node, port.name.as_str(), port.stated.clone()));
            }
            let device = adjacency[key]["device"].as_str().or(urn.split(':').next())?;
            let node = *nodes.get(device)?;
            draft.report.guess("a port that its device does not list is like its far end", urn);
            Some((node, port_name(urn, device), Stated::default()))
        });
        let (Some((a_node, a_port, a_stated)), Some((z_node, z_port, z_stated))) = (a, z) else {
            let item = format!("{a_urn} - {z_urn}");
            draft.report.left_out("an adjacency to a device that is not listed", item);
            continue;
        };
        let metrics = &adjacency["metrics"];
        let metric =
            number(&metrics["MPLS"]).or_else(|| metrics.as_object()?.values().find_map(number));
        let addresses = [("a", a_urn), ("z", z_urn)]
            .map(|(key, urn)| address(&adjacency[key]["addr"], urn, &mut draft.report));
        let tags: BTreeSet<_> =
            [&a_stated, &z_stated].iter().flat_map(|end| end.description.clone()).collect();
        let description = tags.into_iter().reduce(|first, second| format!("{first}; {second}"));
        links.push(DraftLink {
            a: End { node: a_node, port: Some(a_port.to_owned()) },
            z: End { node: z_node, port: Some(z_port.to_owned()) },
            stated: Stated {
                metric: metric.map(|metric| metric as u32),
                addresses,
                description,
                ..a_stated.and(z_stated)
            },
        });
        linked.extend([a_urn, z_urn]);
    }
    // Older files list each adjacency in both directions.
    draft.add_one_way(links);
    linked
}
