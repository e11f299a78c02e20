//! Four domains of Open vSwitch in a ring, their controllers, and a host at each end.
//!
//! ```text
//!           .-- b1 (beta) ---.
//! west -- a1 (alpha)          g1 (gamma) -- east
//!           '-- d1 (delta) --'
//! ```

use serde_json::Value;

use crate::{
    harness::{Lab, text},
    host::Host,
    meshes::Mesh,
    open_vswitch::OpenVswitch,
};

const NODES: [(&str, &str); 4] =
    [("alpha", "a1"), ("beta", "b1"), ("gamma", "g1"), ("delta", "d1")];

pub struct Ring {
    pub lab: Lab,
    pub west: Host,
    pub east: Host,
    pub switch: OpenVswitch,
}

impl Ring {
    /// The way through beta is the cheaper.
    pub fn start() -> Self {
        let switch = OpenVswitch::start(&NODES.map(|(_, node)| node));
        let west = switch.host("a1", "west");
        let east = switch.host("g1", "east");
        let mut mesh = Mesh(Default::default());
        for (domain, node) in NODES {
            let driver = format!("{{ driver = 'openflow', address = '{}' }}", switch.address(node));
            mesh = mesh.add(domain, &format!("domain = '{domain}'\nhold_off = '1s'\n[[node]]\nname = '{node}'\nswitch = {driver}\n"));
        }
        for (domain, port) in [("alpha", "a1:west"), ("gamma", "g1:east")] {
            mesh = mesh.add(
                domain,
                &format!("[[port]]\nname = '{port}'\ncapacity = '1G'\nvlans = 'untagged'\n"),
            );
        }
        for metric in 0..4 {
            let a = NODES[metric];
            let z = NODES[(metric + 1) % 4];
            switch.join((a.1, &format!("{}-{}", a.1, z.1)), (z.1, &format!("{}-{}", z.1, a.1)));
            for ((domain, near), (other, far)) in [(a, z), (z, a)] {
                let keys = format!(
                    "remote = '{other}:{far}:{far}-{near}'\ncapacity = '1G'\nmetric = {metric}"
                );
                mesh =
                    mesh.add(domain, &format!("[[port]]\nname = '{near}:{near}-{far}'\n{keys}\n"));
            }
        }
        Self { lab: Lab::of(&mesh), west, east, switch }
    }

    /// Books a circuit from west to east, and brings it up.
    #[track_caller]
    pub fn connect(&self, options: &str) -> Value {
        let request = format!(
            "reserve alpha:a1:west gamma:g1:east --bandwidth 100M --duration 1h --manual {options}"
        );
        let id = self.lab.run("alpha", &request).ok()["id"].take();
        self.lab.run("alpha", &format!("signal setup {}", text(&id))).ok()
    }
}
