//! Reads GNPy's network JSON: ROADMs become nodes, and the lines of fibre between them links.

use std::collections::HashMap;

use idc_model::{Node, file::Problems, text::quoted};
use serde_json::Value;

use super::{
    draft::{Draft, DraftLink, End, Stated},
    json::{coordinates, items, number},
    report::Report,
    values::millimetres,
};

/// The object that has the elements, at the top or inside the wrappers of GNPy's YANG form.
pub fn network(file: &Value) -> Option<&Value> {
    if file["elements"].is_array() {
        return Some(file);
    }
    let wrapped = file.as_object()?.iter().filter(|(key, _)| key.starts_with("gnpy-"));
    wrapped.map(|(_, inner)| inner).find_map(network)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Roadm,
    Transceiver,
    /// A fibre of that many metres.
    Fibre(Option<u64>),
    /// An amplifier or a splice.
    Inline,
}

struct Element<'a> {
    uid: &'a str,
    kind: Kind,
    source: &'a Value,
    next: Vec<usize>,
    /// Whether it is connected straight to a ROADM.
    at_roadm: bool,
    node: Option<usize>,
    walked: bool,
}

/// Reads what [`network`] found.
pub fn read(network: &Value, mut draft: Draft) -> Result<Draft, Problems> {
    let mut elements = elements(network, &mut draft.report);
    draft.report.check()?;
    for element in &mut elements {
        match element.kind {
            Kind::Transceiver if element.at_roadm => {
                draft.report.left_out("a transceiver, for which its node has a port", element.uid);
            }
            Kind::Roadm | Kind::Transceiver => {
                let coordinates = coordinates(
                    &element.source["metadata"]["location"],
                    element.uid,
                    &mut draft.report,
                );
                let node = Node { coordinates, ..Node::new(site_name(element.uid)) };
                element.node = Some(draft.add_node(node));
            }
            Kind::Fibre(_) | Kind::Inline => {}
        }
    }
    let mut lines = Vec::new();
    for start in 0..elements.len() {
        let Some(node) = elements[start].node else { continue };
        for first in std::mem::take(&mut elements[start].next) {
            lines.extend(line(&mut elements, node, first, &mut draft.report));
        }
    }
    for single in draft.add_one_way(lines).1 {
        draft.report.guess("a line with no fibre back is a link in both directions", single);
    }
    for element in elements.iter().filter(|element| element.node.is_none()) {
        match element.kind {
            Kind::Fibre(_) if !element.walked => {
                draft.report.left_out("a fibre that no node leads to", element.uid);
            }
            Kind::Inline => draft.report.left_out("an amplifier or a splice", element.uid),
            _ => {}
        }
    }
    Ok(draft)
}

fn elements<'a>(network: &'a Value, report: &mut Report) -> Vec<Element<'a>> {
    let mut elements = Vec::new();
    let mut by_uid = HashMap::new();
    for (source, place) in items(&network["elements"]).iter().zip(1..) {
        let (Some(uid), Some(kind)) = (source["uid"].as_str(), source["type"].as_str()) else {
            report.problem(None, format!("element {place} lacks its uid or its type"));
            continue;
        };
        // The YANG form puts a module's name before the type.
        let kind = match kind.rsplit(':').next().unwrap_or(kind).trim().to_lowercase().as_str() {
            "roadm" => Kind::Roadm,
            "transceiver" => Kind::Transceiver,
            "fiber" | "ramanfiber" => {
                Kind::Fibre(metres(&source["params"]).unwrap_or_else(|cause| {
                    report.problem(None, format!("the fibre {}: {cause}", quoted(uid)));
                    None
                }))
            }
            "edfa" | "fused" | "multiband_amplifier" => Kind::Inline,
            _ => {
                let item = format!("{uid}, of type {kind}");
                report.guess("an element of an unknown type passes light, and has no length", item);
                Kind::Inline
            }
        };
        if *by_uid.entry(uid).or_insert(elements.len()) != elements.len() {
            report.left_out("an element with the uid of an earlier one", uid);
            continue;
        }
        let next = Vec::new();
        elements.push(Element {
            uid,
            kind,
            source,
            next,
            at_roadm: false,
            node: None,
            walked: false,
        });
    }
    for connection in items(&network["connections"]) {
        let uids = ["from_node", "to_node"].map(|key| connection[key].as_str().unwrap_or_default());
        let [Some(&from), Some(&to)] = uids.map(|uid| by_uid.get(uid)) else {
            report.left_out("a connection to an element that is not listed", uids.join(" - "));
            continue;
        };
        elements[from].next.push(to);
        elements[from].at_roadm |= elements[to].kind == Kind::Roadm;
        elements[to].at_roadm |= elements[from].kind == Kind::Roadm;
    }
    elements
}

fn metres(parameters: &Value) -> Result<Option<u64>, String> {
    let length = &parameters["length"];
    if length.is_null() {
        return Ok(None);
    }
    let length = number(length).filter(|length| *length >= 0.0).ok_or("its length is no length")?;
    let unit = parameters["length_units"].as_str().ok_or("its length has no length_units")?;
    Ok(Some((length * millimetres(unit)? as f64 / 1000.0).round() as u64))
}

/// Follows the line that leaves the node `from` by the element `first`, up to the next node.
fn line(
    elements: &mut [Element],
    from: usize,
    first: usize,
    report: &mut Report,
) -> Option<DraftLink> {
    let mut here = first;
    let mut metres = Some(0_u64);
    loop {
        let element = &mut elements[here];
        if let Some(node) = element.node {
            let a = End { node: from, port: None };
            let z = End { node, port: None };
            return Some(DraftLink { a, z, stated: Stated { metres, ..Stated::default() } });
        }
        match element.kind {
            Kind::Transceiver if here == first => return None,
            Kind::Fibre(own) => metres = metres.zip(own).map(|(sum, own)| sum.saturating_add(own)),
            _ => {}
        }
        // Each element is in one line, which also ends a walk in circles.
        let walked = std::mem::replace(&mut element.walked, true);
        match element.next[..] {
            [next] if !walked && element.kind != Kind::Transceiver => here = next,
            _ => {
                report.left_out("a line that ends, forks or merges between two nodes", element.uid);
                return None;
            }
        }
    }
}

/// A uid without the word that GNPy's converter puts before a site's name.
fn site_name(uid: &str) -> &str {
    let named = |(word, site): &(&str, &str)| {
        !site.trim().is_empty() && ["roadm", "trx"].contains(&word.to_lowercase().as_str())
    };
    uid.split_once(char::is_whitespace).filter(named).map_or(uid, |(_, site)| site)
}
