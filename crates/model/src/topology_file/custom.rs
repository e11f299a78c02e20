//! Reads an abstraction that the operator wrote by hand, and holds it against the network.

use std::collections::BTreeSet;

use super::{
    names::{Declared, Names, NodeName, suggestion},
    read::coordinates,
};
use crate::{Abstraction, CustomLink, CustomNode, PortName, Topology, file::Table};

const MAX_NODES: usize = 1000;
const MAX_LINKS: usize = 100_000;
/// Thousands of these add up without overflow.
const HIGHEST_METRIC: u64 = 1_000_000_000_000_000;

/// Reads `[[abstract_node]]` and `[[abstract_link]]` into `topology`, which has all else.
pub(super) fn read(table: &mut Table, names: &Names, topology: &mut Topology) {
    if topology.abstraction != Abstraction::Custom {
        for key in ["abstract_node", "abstract_link"] {
            table.refuse(key, "it has no use without abstraction = \"custom\"");
        }
        return;
    }
    for (key, most) in [("abstract_node", MAX_NODES), ("abstract_link", MAX_LINKS)] {
        if table.count(key) > most {
            table.problem(key, format!("there are more {key}s than the limit, {most}"));
        }
    }
    table.require("abstract_node");
    let borders = topology.ports.iter().filter(|port| port.remote.is_some());
    let mut reader = Reader {
        names,
        borders: borders.map(|port| &port.name).collect(),
        nodes: Declared::default(),
        placed: Declared::default(),
    };
    topology.custom.nodes = table.tables("abstract_node", |table| reader.node(table));
    let links = table.tables("abstract_link", |table| reader.link(table));
    let link_lines: Vec<usize>;
    (topology.custom.links, link_lines) = links.into_iter().unzip();

    // Figures from a network that was read only in part would mislead.
    if table.problem_count() == 0 {
        for broken in topology.broken_promises() {
            let link_line = broken.link.and_then(|index| link_lines.get(index).copied());
            let port_line = reader.placed.line(&broken.port).or(names.ports.line(&broken.port));
            table.problem_at(link_line.or(port_line).unwrap_or(1), broken.message);
        }
    }
}

struct Reader<'a> {
    names: &'a Names,
    borders: BTreeSet<&'a PortName>,
    nodes: Declared<String>,
    placed: Declared<PortName>,
}

impl Reader<'_> {
    fn node(&mut self, table: &mut Table) -> Option<CustomNode> {
        let name = table.required::<NodeName>("name");
        let coordinates = coordinates(table);
        let mut ports = Vec::new();
        for text in table.list::<String>("ports") {
            match self.names.port(&text) {
                Ok(port) if self.borders.contains(&port) => {
                    self.placed.add(table, "ports", "abstract node of", &port);
                    ports.push(port);
                }
                Ok(_) => {
                    let hint =
                        suggestion(table, &text, self.borders.iter().map(|port| port.local()));
                    table
                        .problem("ports", format!("ports: there is no border port {text:?}{hint}"));
                }
                Err(error) => table.problem("ports", format!("ports: {error}")),
            }
        }
        let name = name?.0;
        self.nodes.add(table, "name", "abstract node", &name);
        Some(CustomNode { name, coordinates, ports })
    }

    fn link(&self, table: &mut Table) -> Option<(CustomLink, usize)> {
        let [a, z] = ["a", "z"].map(|key| {
            let NodeName(name) = table.required(key)?;
            self.nodes.expect(table, key, "abstract node", &name);
            Some(name)
        });
        let capacity = table.required("capacity");
        let metric = table.number("metric", 0..=HIGHEST_METRIC).unwrap_or(0);
        let delay = table.optional("delay").unwrap_or_default();
        let link = CustomLink { a: a?, z: z?, capacity: capacity?, metric, delay };
        if link.a == link.z {
            table.problem("z", format!("the abstract link joins {:?} to itself", link.a));
        }
        Some((link, table.line("a")))
    }
}
