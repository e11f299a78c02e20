//! Writes Graphviz DOT: a cluster for each domain, and dashed border links between them.

use std::collections::HashSet;

use idc_model::{Bandwidth, PortName, Topology};

use super::border_links;

/// The domains as a DOT graph. Edge ports are not drawn.
pub fn write(domains: &[Topology]) -> String {
    let mut lines =
        vec!["graph mesh {".to_owned(), "  node [shape=box, style=rounded];".to_owned()];
    for topology in domains {
        let domain = &topology.domain;
        lines.push(format!("  subgraph {} {{", string(&format!("cluster_{domain}"))));
        lines.push(format!("    label={};", label(domain.as_str())));
        for node in &topology.nodes {
            let id = string(&format!("{domain}:{}", node.name));
            lines.push(format!("    {id} [label={}];", label(&node.name)));
        }
        for link in &topology.links {
            lines
                .push(format!("    {}", edge(&link.a, &link.z, link.attributes.capacity, "solid")));
        }
        lines.push("  }".to_owned());
    }
    for (a, z) in border_links(domains) {
        let capacity = a.attributes.capacity.min(z.attributes.capacity);
        lines.push(format!("  {}", edge(&a.name, &z.name, capacity, "dashed")));
    }
    // Of a neighbour that is not exported, only the nodes that are named can be drawn.
    let exported: HashSet<_> = domains.iter().map(|topology| &topology.domain).collect();
    for port in domains.iter().flat_map(|topology| &topology.ports) {
        if let Some(remote) = port.remote.as_ref().filter(|far| !exported.contains(&far.domain())) {
            let name = node_of(remote);
            lines.push(format!("  {} [label={}, shape=plain];", string(&name), label(&name)));
            lines.push(format!(
                "  {}",
                edge(&port.name, remote, port.attributes.capacity, "dashed")
            ));
        }
    }
    lines.join("\n") + "\n}\n"
}

fn node_of(port: &PortName) -> String {
    format!("{}:{}", port.domain(), port.node())
}

fn edge(a: &PortName, z: &PortName, capacity: Bandwidth, style: &str) -> String {
    let from = string(&node_of(a));
    let to = string(&node_of(z));
    let tooltip = label(&format!("{} - {}", a.local(), z.local()));
    format!("{from} -- {to} [label=\"{capacity}\", tooltip={tooltip}, style={style}];")
}

fn string(text: &str) -> String {
    format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
}

/// A string that is shown, in which Graphviz would expand `&lt;` and its like.
fn label(text: &str) -> String {
    string(&text.replace('&', "&amp;"))
}
