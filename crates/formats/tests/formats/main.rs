//! Imports and exports through the crate's public functions.

#![allow(clippy::unwrap_used, reason = "the helpers of tests may panic")]

mod exports;
mod graphs;
mod hostile;
mod sheets;
mod systems;
mod workbooks;

use idc_formats::{ImportedDomain, Options, Source, import};
use idc_model::Topology;

const SAMPLES: [(&str, &str); 12] = [
    ("zoo.graphml", include_str!("samples/zoo.graphml")),
    ("zoo.gml", include_str!("samples/zoo.gml")),
    ("yed.graphml", include_str!("samples/yed.graphml")),
    ("yed.gml", include_str!("samples/yed.gml")),
    ("oscars.json", include_str!("samples/oscars.json")),
    ("gnpy.json", include_str!("samples/gnpy.json")),
    ("links.csv", include_str!("samples/links.csv")),
    ("east.nrm", include_str!("samples/east.nrm")),
    ("sdx.json", include_str!("samples/sdx.json")),
    ("node-link.json", include_str!("samples/node-link.json")),
    ("north.xml", include_str!("samples/north.xml")),
    ("south.xml", include_str!("samples/south.xml")),
];

fn sample(name: &str) -> &'static str {
    SAMPLES.iter().find(|(own, _)| *own == name).unwrap().1
}

/// Imports files that all have one name, which says nothing of their format.
fn all_with(files: &[&[u8]], options: &Options) -> Result<Vec<ImportedDomain>, String> {
    let sources: Vec<_> = files.iter().map(|bytes| Source { name: "net", bytes }).collect();
    import(&sources, options).map(|import| import.domains).map_err(|error| error.to_string())
}

fn one(file: impl AsRef<[u8]>) -> ImportedDomain {
    let mut domains = all_with(&[file.as_ref()], &Options::default()).unwrap();
    assert_eq!(domains.len(), 1);
    domains.remove(0)
}

fn refusal(file: impl AsRef<[u8]>) -> String {
    all_with(&[file.as_ref()], &Options::default()).unwrap_err()
}

/// Each link as its ports, capacity, metric and delay.
fn links(topology: &Topology) -> Vec<String> {
    let line = |link: &idc_model::Link| {
        let idc_model::LinkAttributes { capacity, metric, delay, .. } = &link.attributes;
        format!("{} | {} | {capacity} {metric} {delay}", link.a.local(), link.z.local())
    };
    topology.links.iter().map(line).collect()
}

/// Each edge and border port as its name, bookable bandwidth and VLANs.
fn ports(topology: &Topology) -> Vec<String> {
    let line = |port: &idc_model::Port| {
        let name = port.name.local();
        let attributes = &port.attributes;
        format!("{name} {} {}", attributes.reservable_capacity(), attributes.labels)
    };
    topology.ports.iter().map(line).collect()
}

/// The items of the note whose message holds `words`.
fn noted(domain: &ImportedDomain, words: &str) -> Vec<String> {
    let notes = domain.notes.iter().filter(|note| note.message.contains(words));
    notes.flat_map(|note| note.items.clone()).collect()
}

/// Each description, with its place.
fn descriptions(topology: &Topology) -> Vec<String> {
    topology.descriptions.iter().map(|(place, text)| format!("{place} = {text}")).collect()
}
