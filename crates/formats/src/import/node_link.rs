//! Reads node-link JSON, as networkx, D3 and TopoHub write it.

use std::collections::{HashMap, HashSet};

use idc_model::file::{Problem, Problems, Text};
use serde_json::{Value, value::RawValue};

use super::{
    Options,
    columns::{Columns, Row},
    draft::Draft,
    graph::{Graph, GraphEdge, GraphNode},
    json::{items, number},
};

/// The key of a file's list of links, if it is such a graph.
pub fn links_key(file: &Value) -> Option<&'static str> {
    ["links", "edges"].into_iter().find(|key| file["nodes"].is_array() && file[key].is_array())
}

/// Reads a file that has a [`links_key`].
pub fn read(
    text: &Text,
    file: &Value,
    links_key: &str,
    mut draft: Draft,
    options: &Options,
) -> Result<Vec<Draft>, Problems> {
    draft.name = file["graph"]["name"].as_str().filter(|name| !name.is_empty()).map(str::to_owned);
    for key in file["graph"].as_object().into_iter().flat_map(|graph| graph.keys()) {
        if key != "name" {
            draft.report.left_out("an attribute of the whole graph", key);
        }
    }
    let nodes = items(&file["nodes"]);
    let links = items(&file[links_key]);
    let mut ids: Vec<_> = (nodes.iter().enumerate())
        .map(|(index, node)| {
            scalar(&node["id"]).or(scalar(&node["name"])).unwrap_or(index.to_string())
        })
        .collect();
    let names = ids.clone();
    if counts_positions(&ids, links) {
        draft.report.guess("links name their nodes by position", links_key);
        ids = (0..nodes.len()).map(|index| index.to_string()).collect();
    }
    let is_on_earth = has_places(nodes) && !options.ignored.iter().any(|title| title == "pos");
    let mut graph = Graph::new(options);
    for (((node, id), name), line) in nodes.iter().zip(ids).zip(names).zip(lines(text, "nodes")) {
        let columns = &mut graph.node_columns;
        let mut row = row(node, line, columns, if is_on_earth { &["pos"] } else { &[] })?;
        if let (true, [longitude, latitude]) = (is_on_earth, items(&node["pos"])) {
            draft.report.guess("pos is a longitude and a latitude (see --ignore)", &name);
            columns.put(&mut row, "longitude", scalar(longitude).unwrap_or_default())?;
            columns.put(&mut row, "latitude", scalar(latitude).unwrap_or_default())?;
        }
        if name != id && node.get("name").is_none() {
            columns.put(&mut row, "name", name)?;
        }
        graph.add_node(GraphNode { id: id.into(), row, ports: Vec::new(), is_group: false })?;
    }
    for (link, line) in links.iter().zip(lines(text, links_key)) {
        let [Some(source), Some(target)] = ["source", "target"].map(|end| end_of(link, end)) else {
            return Err(Problem::at(line, "the link lacks a source or a target").into());
        };
        let row = row(link, line, &mut graph.edge_columns, &["source", "target"])?;
        let directed = file["directed"] == true;
        graph.add_edge(GraphEdge {
            ids: [source.into(), target.into()],
            ports: [None; 2],
            directed,
            row,
        })?;
    }
    graph.into_drafts(draft, options)
}

/// The line on which each item of a list at the top of the file begins.
fn lines(text: &Text, key: &str) -> Vec<usize> {
    let top: HashMap<String, &RawValue> = serde_json::from_str(text.as_str()).unwrap_or_default();
    let list =
        top.get(key).and_then(|list| serde_json::from_str::<Vec<&RawValue>>(list.get()).ok());
    let line =
        |item: &RawValue| text.line_at(item.get().as_ptr().addr() - text.as_str().as_ptr().addr());
    list.unwrap_or_default().into_iter().map(line).collect()
}

fn scalar(value: &Value) -> Option<String> {
    match value {
        Value::Null => None,
        Value::String(text) => Some(text.clone()),
        other => Some(other.to_string()),
    }
}

/// D3 puts the node itself in the place of its id.
fn end_of(link: &Value, end: &str) -> Option<String> {
    scalar(link[end].get("id").unwrap_or(&link[end]))
}

/// Whether the links name no node by its id, and all by a position, as D3 and networkx 1 have it.
fn counts_positions(ids: &[String], links: &[Value]) -> bool {
    let known: HashSet<_> = ids.iter().collect();
    let ends = || links.iter().flat_map(|link| [&link["source"], &link["target"]]);
    ends().all(|end| end.as_u64().is_some_and(|index| index < ids.len() as u64))
        && ends().any(|end| !known.contains(&end.to_string()))
}

/// Whether `pos` is a place on Earth. The layouts of networkx lie between -1 and 1.
fn has_places(nodes: &[Value]) -> bool {
    let all = || nodes.iter().flat_map(|node| items(&node["pos"])).filter_map(number);
    all().any(|degrees| degrees.abs() > 1.0) && all().all(|degrees| degrees.abs() <= 180.0)
}

fn row(
    object: &Value,
    line: usize,
    columns: &mut Columns,
    but: &[&str],
) -> Result<Row<'static>, Problem> {
    let mut row = Row { line, cells: Vec::new() };
    for (title, value) in object.as_object().into_iter().flatten() {
        if let Some(text) = scalar(value).filter(|_| !but.contains(&title.as_str())) {
            columns.put(&mut row, title, text)?;
        }
    }
    Ok(row)
}
