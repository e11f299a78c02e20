//! Small meshes written out for tests and measurements.

use std::collections::BTreeMap;

use idc_model::{PortName, Topology};

/// Builds topology files. Further keys are given as in an inline table.
#[derive(Clone, Default)]
pub struct Mesh(BTreeMap<String, Domain>);

#[derive(Clone, Default)]
struct Domain {
    head: String,
    nodes: BTreeMap<String, String>,
    body: String,
}

fn lines(keys: &str) -> String {
    let capacity = if keys.contains("capacity") { "" } else { "capacity = '10G'\n" };
    format!("{capacity}{}\n", keys.replace(", ", "\n"))
}

impl Mesh {
    fn at(&mut self, port: &str) -> (PortName, &mut String) {
        let port: PortName = port.parse().expect("a port is domain:node:port");
        let domain = self.0.entry(port.domain().to_string()).or_default();
        domain.nodes.entry(port.node().into()).or_default();
        (port, &mut domain.body)
    }

    /// Sets the keys at the top of a domain's file.
    pub fn domain(mut self, name: &str, keys: &str) -> Self {
        self.0.entry(name.into()).or_default().head = keys.replace(", ", "\n");
        self
    }

    /// Adds whole tables to a domain's file.
    pub fn tables(mut self, name: &str, text: &str) -> Self {
        self.0.entry(name.into()).or_default().body += text;
        self
    }

    /// Sets the keys of `domain:node`.
    pub fn node(mut self, name: &str, keys: &str) -> Self {
        let (domain, node) = name.split_once(':').expect("a node is domain:node");
        self.0
            .entry(domain.into())
            .or_default()
            .nodes
            .insert(node.into(), keys.replace(", ", "\n"));
        self
    }

    /// An edge port, of 10 Gb/s unless the keys say otherwise.
    pub fn edge(mut self, port: &str, keys: &str) -> Self {
        let (port, body) = self.at(port);
        *body += &format!("[[port]]\nname = '{}'\n{}", port.local(), lines(keys));
        self
    }

    /// A link inside a domain, or a border link whose ends agree.
    pub fn join(mut self, a: &str, z: &str, keys: &str) -> Self {
        let far = self.at(z).0;
        let (near, body) = self.at(a);
        if near.domain() != far.domain() {
            return self
                .edge(a, &format!("remote = '{z}', {keys}"))
                .edge(z, &format!("remote = '{a}', {keys}"));
        }
        *body +=
            &format!("[[link]]\na = '{}'\nz = '{}'\n{}", near.local(), far.local(), lines(keys));
        self
    }

    /// Each domain's topology, by name.
    pub fn build(&self) -> Vec<Topology> {
        let parse = |(name, Domain { head, nodes, body }): (&String, &Domain)| {
            let nodes = nodes.iter().fold(String::new(), |text, (node, keys)| {
                text + &format!("[[node]]\nname = '{node}'\n{keys}\n")
            });
            Topology::parse(format!("domain = '{name}'\n{head}\n{nodes}{body}").as_bytes())
                .expect("the keys are valid")
                .0
        };
        self.0.iter().map(parse).collect()
    }
}

/// Three domains in a row, each at another level of abstraction, with 10 Gb/s everywhere.
pub fn chain() -> Mesh {
    let mut mesh = Mesh::default()
        .domain("alpha", "abstraction = 'full'")
        .domain("gamma", "abstraction = 'single-node'");
    for domain in ["alpha", "beta", "gamma"] {
        mesh = mesh
            .join(
                &format!("{domain}:west:inner"),
                &format!("{domain}:core:inner-west"),
                "delay = '1ms'",
            )
            .join(
                &format!("{domain}:core:inner-east"),
                &format!("{domain}:east:inner"),
                "delay = '1ms'",
            )
            .edge(&format!("{domain}:west:host"), "vlans = '100,200-210', site = 'lab'")
            .edge(&format!("{domain}:east:host"), "");
    }
    mesh.join("alpha:east:out", "beta:west:in", "metric = 10").join(
        "beta:east:out",
        "gamma:west:in",
        "metric = 10",
    )
}

/// From `src:n:host` to `dst:n:host` through any one of the domains `m1`, `m2`…, which cost 10, 20…
/// and each have the edge ports `in:host` and `out:host`.
pub fn fan(ways: u32) -> Mesh {
    let mut mesh = Mesh::default()
        .edge("src:n:host", "capacity = '100G'")
        .edge("dst:n:host", "capacity = '100G'");
    for way in 1..=ways {
        mesh = mesh
            .join(&format!("src:n:m{way}"), &format!("m{way}:in:src"), "")
            .join(
                &format!("m{way}:in:inner"),
                &format!("m{way}:out:inner"),
                &format!("metric = {}", 10 * way - 2),
            )
            .join(&format!("m{way}:out:dst"), &format!("dst:n:m{way}"), "")
            .edge(&format!("m{way}:in:host"), "")
            .edge(&format!("m{way}:out:host"), "");
    }
    mesh
}

/// `count` domains in a row, from `d0:west:host` to the last one's `east:host`.
pub fn row(count: usize) -> Mesh {
    let mut mesh =
        Mesh::default().edge("d0:west:host", "").edge(&format!("d{}:east:host", count - 1), "");
    for index in 0..count {
        mesh = mesh.join(&format!("d{index}:west:inner"), &format!("d{index}:east:inner"), "");
        if index > 0 {
            mesh = mesh.join(&format!("d{}:east:out", index - 1), &format!("d{index}:west:in"), "");
        }
    }
    mesh
}

/// One domain, `solo`, with a host on each node. A link is the letters of its two nodes, and its keys.
pub fn solo(links: &[(&str, &str)]) -> Mesh {
    let mut mesh = Mesh::default();
    for (ends, keys) in links {
        let (a, z) = ends.split_at(1);
        mesh = mesh.join(&format!("solo:{a}:{z}"), &format!("solo:{z}:{a}"), keys);
    }
    for node in mesh.0["solo"].nodes.clone().into_keys() {
        mesh = mesh.edge(&format!("solo:{node}:host"), "capacity = '100G'");
    }
    mesh
}
