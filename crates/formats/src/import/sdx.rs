//! Reads AtlanticWave-SDX's topology JSON: one exchange point's, or the controller's of several.

use std::collections::{BTreeMap, HashMap};

use idc_model::{
    Bandwidth, Delay, LabelSet, Node, Topology,
    file::{Problem, Problems},
    text::{bits_per_second, quoted},
};
use serde_json::Value;

use super::{
    Options,
    borders::Claim,
    draft::{Draft, DraftLink, DraftPort, End, Stated},
    json::{coordinates, items, number},
    limits,
    report::Report,
    vlans,
};

const NODE_URN: &str = "urn:sdx:node:";
const PORT_URN: &str = "urn:sdx:port:";

/// Whether a file's nodes have the ids of this model.
pub fn is_topology(file: &Value) -> bool {
    let has_id = |node: &Value| node["id"].as_str().is_some_and(|id| id.starts_with("urn:sdx:"));
    items(&file["nodes"]).iter().any(has_id)
}

/// A port that its node lists, until it is known whether a link inside the domain has it.
struct Listed<'a> {
    domain: &'a str,
    port: DraftPort,
    is_linked: bool,
}

struct Reader<'a> {
    drafts: BTreeMap<&'a str, Draft>,
    ports: Vec<Listed<'a>>,
    by_id: HashMap<&'a str, usize>,
    report: Report,
    /// What a link's bandwidth counts in, if that is known.
    bits: Option<u64>,
}

/// Reads a file that [`is_topology`].
pub fn read(file: &Value, mut blank: Draft, options: &Options) -> Result<Vec<Draft>, Problems> {
    // Version 2 has Gb/s. Files of version 1 differ.
    let is_first = file["model_version"].as_str().is_none_or(|version| version.starts_with('1'));
    let unit = if is_first { options.capacity_unit.as_deref() } else { Some("Gbps") };
    let mut reader = Reader {
        drafts: BTreeMap::new(),
        ports: Vec::new(),
        by_id: HashMap::new(),
        report: std::mem::take(&mut blank.report),
        bits: unit.and_then(|unit| bits_per_second(unit).ok()),
    };
    for node in items(&file["nodes"]) {
        reader.add_node(node, &blank)?;
    }
    for link in items(&file["links"]) {
        if let Err(cause) = reader.add_link(link) {
            reader.report.problem(None, format!("the link {}: {cause}", quoted(name_of(link))));
        }
    }
    let Reader { mut drafts, ports, report, .. } = reader;
    report.check()?;
    for Listed { domain, port, .. } in ports.into_iter().filter(|each| !each.is_linked) {
        drafts.entry(domain).and_modify(|draft| draft.ports.push(port));
    }
    let mut drafts: Vec<_> = drafts.into_values().collect();
    drafts.first_mut().ok_or(Problem::new("every node is disabled"))?.report.absorb(report);
    Ok(drafts)
}

impl<'a> Reader<'a> {
    fn add_node(&mut self, node: &'a Value, blank: &Draft) -> Result<(), Problem> {
        let id = name_of(node);
        let Some((domain, name)) = id.strip_prefix(NODE_URN).and_then(|rest| rest.split_once(':'))
        else {
            let message =
                format!("the node {} has no id such as {NODE_URN}DOMAIN:NAME", quoted(id));
            self.report.problem(None, message);
            return Ok(());
        };
        if is_disabled(node) {
            self.report.left_out("a node that is disabled", id);
            return Ok(());
        }
        let new = || Draft { name: Some(domain.to_owned()), ..blank.clone() };
        let draft = self.drafts.entry(domain).or_insert_with(new);
        let coordinates = coordinates(&node["location"], name, &mut self.report);
        let index = draft.add_node(Node { coordinates, ..Node::new(name) });
        let address = node["location"]["address"].as_str();
        draft.node_descriptions.extend(address.map(|address| (index, address.to_owned())));
        for port in items(&node["ports"]) {
            match self.port(port, &format!("{PORT_URN}{domain}:{name}:")) {
                Ok(Some(listed)) => {
                    self.by_id.insert(name_of(port), self.ports.len());
                    let port = DraftPort { node: index, ..listed };
                    self.ports.push(Listed { domain, port, is_linked: false });
                }
                Ok(None) => {}
                Err(cause) => self
                    .report
                    .problem(None, format!("the port {}: {cause}", quoted(name_of(port)))),
            }
        }
        limits::check(self.drafts.len(), limits::MAX_DOMAINS, "domains")
    }

    fn port(&mut self, port: &Value, prefix: &str) -> Result<Option<DraftPort>, String> {
        let id = port["id"].as_str().ok_or("it has no id")?;
        if is_disabled(port) {
            self.report.left_out("a port that is disabled", id);
            return Ok(None);
        }
        let stated = Stated {
            capacity: port["type"].as_str().and_then(speed),
            labels: self.labels(port, id)?,
            description: port["name"].as_str().map(str::to_owned),
            ..Stated::default()
        };
        let far_end = port["nni"].as_str().filter(|nni| nni.starts_with(PORT_URN));
        Ok(Some(DraftPort {
            name: id.strip_prefix(prefix).or(id.rsplit(':').next()).unwrap_or(id).to_owned(),
            urn: Some(id.to_owned()),
            stated,
            claim: Claim {
                ids: vec![id.to_owned()],
                aliases: Vec::from_iter(far_end.map(str::to_owned)),
            },
            ..DraftPort::default()
        }))
    }

    /// A range is `[1, 100]`, `"1-100"` or one number.
    fn labels(&mut self, port: &Value, id: &str) -> Result<Option<LabelSet>, String> {
        let services = &port["services"];
        let lists =
            [&services["l2vpn-ptp"]["vlan_range"], &port["vlan_range"], &port["label_range"]];
        let Some(list) = lists.into_iter().find_map(Value::as_array) else {
            self.report.guess("a port that lists no VLANs gets 2-4094", id);
            return Ok(None);
        };
        let bare = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let range = |range: &Value| match range.as_array() {
            Some(ends) => ends.iter().map(bare).collect::<Vec<_>>().join("-"),
            None => bare(range),
        };
        let text = list.iter().map(range).collect::<Vec<_>>().join(",");
        vlans::read(&text, id, &mut self.report).map(Some)
    }

    fn add_link(&mut self, link: &Value) -> Result<(), String> {
        let [a, z] = items(&link["ports"]) else { return Err("it must have two ports".into()) };
        let ids = [a, z].map(|port| port.as_str().unwrap_or(name_of(port)));
        let stated = self.stated(link)?;
        match ids.map(|id| self.by_id.get(id).copied()) {
            [Some(a), Some(z)] if self.ports[a].domain == self.ports[z].domain => {
                let [a_port, z_port] = [a, z].map(|index| {
                    self.ports[index].is_linked = true;
                    self.ports[index].port.clone()
                });
                if is_disabled(link) {
                    self.report.left_out("a link that is disabled", name_of(link));
                    return Ok(());
                }
                let end = |port: &DraftPort| End { node: port.node, port: Some(port.name.clone()) };
                let link = DraftLink {
                    a: end(&a_port),
                    z: end(&z_port),
                    stated: stated.and(a_port.stated).and(z_port.stated),
                };
                self.drafts.entry(self.ports[a].domain).and_modify(|draft| draft.links.push(link));
            }
            [None, None] => {
                self.report.left_out("a link between ports that are not listed", name_of(link))
            }
            _ if is_disabled(link) => {
                self.report.left_out("a link that is disabled", name_of(link))
            }
            ends => {
                for (index, far_end) in ends.into_iter().zip([ids[1], ids[0]]) {
                    let Some(port) = index.map(|index| &mut self.ports[index].port) else {
                        continue;
                    };
                    port.claim.aliases.push(far_end.to_owned());
                    port.stated = std::mem::take(&mut port.stated).and(stated.clone());
                }
            }
        }
        Ok(())
    }

    fn stated(&self, link: &Value) -> Result<Stated, String> {
        let amount = |key: &str| match number(&link[key]) {
            Some(amount) if amount >= 0.0 => Ok(Some(amount).filter(|amount| *amount > 0.0)),
            _ if link[key].is_null() => Ok(None),
            _ => Err(format!("its {key} is not a number")),
        };
        let no_unit =
            "before version 2 of the model a bandwidth has no fixed unit: pass --capacity-unit";
        let capacity = match amount("bandwidth")? {
            Some(count) => {
                Some(Bandwidth::from_bps((count * self.bits.ok_or(no_unit)? as f64) as u64))
            }
            None => None,
        };
        let delay =
            amount("latency")?.map(|milliseconds| Delay((milliseconds * 1000.0).round() as u64));
        if capacity > Some(Bandwidth::MAX) || delay > Some(Topology::MAX_DELAY) {
            return Err("its bandwidth or its latency is past the limit".into());
        }
        let description = link["name"].as_str().map(str::to_owned);
        Ok(Stated { capacity, delay, description, ..Stated::default() })
    }
}

fn name_of(object: &Value) -> &str {
    object["id"].as_str().or(object["name"].as_str()).unwrap_or_default()
}

fn is_disabled(object: &Value) -> bool {
    object["state"].as_str().is_some_and(|state| state.trim().eq_ignore_ascii_case("disabled"))
}

/// The speed of a port's type, such as `10GE` or `100FE`.
fn speed(kind: &str) -> Option<Bandwidth> {
    let count = |suffix| kind.strip_suffix(suffix)?.parse::<u32>().ok().map(u64::from);
    let megabits = count("GE").map(|gigabits| gigabits * 1000).or(count("FE"))?;
    Some(Bandwidth::from_bps(megabits * 1_000_000)).filter(|speed| *speed <= Bandwidth::MAX)
}
