//! Turns a graph with attributes, which GraphML and GML both are, into drafts.

use std::{borrow::Cow, collections::HashMap};

use idc_model::{
    Topology,
    file::{Problem, Problems},
    text::{Mark, quoted},
};

use super::{
    Options,
    columns::{Columns, Field, Row, Subject},
    draft::{Draft, DraftLink, End},
    limits,
    report::Report,
    values::{Notation, Values},
};

/// A graph as its file has it.
pub struct Graph<'a> {
    pub node_columns: Columns,
    pub edge_columns: Columns,
    pub port_columns: Columns,
    nodes: Vec<GraphNode<'a>>,
    edges: Vec<GraphEdge<'a>>,
}

/// A node, with the ports that have attributes of their own.
pub struct GraphNode<'a> {
    pub id: Cow<'a, str>,
    pub row: Row<'a>,
    pub ports: Vec<(&'a str, Row<'a>)>,
    /// Whether it is a frame that a drawing puts around other nodes.
    pub is_group: bool,
}

/// An edge, from the node with the first id to the node with the second.
pub struct GraphEdge<'a> {
    pub ids: [Cow<'a, str>; 2],
    pub ports: [Option<&'a str>; 2],
    pub directed: bool,
    pub row: Row<'a>,
}

/// Where each node went: the index of its draft, and its index there.
type Places<'a> = HashMap<&'a str, (usize, usize)>;

impl<'a> Graph<'a> {
    /// A graph with nothing in it.
    pub fn new(options: &Options) -> Self {
        Self {
            node_columns: Columns::new(Subject::Node, &options.ignored),
            edge_columns: Columns::new(Subject::Edge, &options.ignored),
            port_columns: Columns::new(Subject::Port, &options.ignored),
            nodes: Vec::new(),
            edges: Vec::new(),
        }
    }

    /// Adds a node, unless there are too many.
    pub fn add_node(&mut self, node: GraphNode<'a>) -> Result<(), Problem> {
        self.nodes.push(node);
        limits::check(self.nodes.len(), Topology::MAX_NODES, "nodes")
    }

    /// Adds an edge, unless there are too many.
    pub fn add_edge(&mut self, edge: GraphEdge<'a>) -> Result<(), Problem> {
        self.edges.push(edge);
        limits::check(self.edges.len(), limits::MAX_EDGES, "edges")
    }

    /// The graph as one domain, or as several if it is an export of a mesh.
    pub fn into_drafts(self, mut blank: Draft, options: &Options) -> Result<Vec<Draft>, Problems> {
        let mut report = std::mem::take(&mut blank.report);
        for columns in [&self.node_columns, &self.edge_columns, &self.port_columns] {
            columns.report(&mut report);
        }
        let mut drafts = Vec::new();
        let places = self.place_nodes(&blank, &mut drafts, options, &mut report)?;
        self.add_links(&places, &mut drafts, options, &mut report);
        drafts.iter().try_for_each(|draft| draft.report.check())?;
        report.check()?;
        drafts.first_mut().ok_or(Problem::new("the graph has no nodes"))?.report.absorb(report);
        Ok(drafts)
    }

    fn place_nodes(
        &self,
        blank: &Draft,
        drafts: &mut Vec<Draft>,
        options: &Options,
        report: &mut Report,
    ) -> Result<Places<'_>, Problem> {
        let nodes = Values::new(&self.node_columns, [], options, NOTATION);
        let port_rows = self.nodes.iter().flat_map(|node| &node.ports).map(|(_, row)| row);
        let ports = Values::new(&self.port_columns, port_rows, options, NOTATION);
        let linked: std::collections::HashSet<_> =
            self.edges.iter().flat_map(|edge| &edge.ids).collect();
        let mut domains = HashMap::new();
        let mut places = Places::new();
        for GraphNode { id, row, ports: own_ports, is_group } in &self.nodes {
            let node = nodes.node(row, id, report);
            if *is_group && !linked.contains(id) {
                report.left_out("a group of the drawing, though not the nodes in it", node.name);
                continue;
            }
            let domain = self.node_columns.text(row, Field::Domain);
            let index = *domains.entry(domain).or_insert_with(|| {
                let mut draft = blank.clone();
                nodes.domain(row, &mut draft);
                drafts.push(draft);
                drafts.len() - 1
            });
            limits::check(drafts.len(), limits::MAX_DOMAINS, "domains")?;
            let node = drafts[index].add_node(node);
            let description = self.node_columns.text(row, Field::Description);
            drafts[index].node_descriptions.extend(description.map(|text| (node, text.to_owned())));
            if places.insert(id, (index, node)).is_some() {
                report.problem(Some(row.line), format!("two nodes have the id {}", quoted(id)));
            }
            for (name, row) in own_ports {
                drafts[index].ports.push(ports.port(row, node, name, report));
            }
        }
        Ok(places)
    }

    fn add_links(
        &self,
        places: &Places,
        drafts: &mut [Draft],
        options: &Options,
        report: &mut Report,
    ) {
        let rows = self.edges.iter().map(|edge| &edge.row);
        let values = Values::new(&self.edge_columns, rows, options, NOTATION);
        let mut one_way = vec![Vec::new(); drafts.len()];
        for edge in &self.edges {
            let [a, z] = [0, 1].map(|side| {
                let id = &edge.ids[side];
                let Some(&(domain, node)) = places.get(id.as_ref()) else {
                    let item = format!("{} on line {}", quoted(id), edge.row.line);
                    report.left_out("a link to a node that is not in the file", item);
                    return None;
                };
                Some((domain, End { node, port: edge.ports[side].map(str::to_owned) }))
            });
            let Some(((domain, a), (far_domain, z))) = a.zip(z) else { continue };
            if domain != far_domain {
                // An export draws a border link as an edge, but the link is in its ports.
                if edge.ports.contains(&None) {
                    let item = format!("line {}", edge.row.line);
                    report.left_out("a link between two domains that names no ports", item);
                }
                continue;
            }
            let link = DraftLink { a, z, stated: values.stated(&edge.row, report) };
            if edge.directed { &mut one_way[domain] } else { &mut drafts[domain].links }.push(link);
        }
        for (draft, links) in drafts.iter_mut().zip(one_way) {
            let (pairs, singles) = draft.add_one_way(links);
            for pair in pairs {
                report
                    .guess("two opposite edges are one link, with the worse of their values", pair);
            }
            for single in singles {
                report.guess("a one-way edge is a link in both directions", single);
            }
        }
    }
}

/// Programs write these files, with a decimal point; but people type the labels in them.
const NOTATION: Notation = Notation::Marked(Mark::Unknown);
