//! Three domains of Open vSwitch in a row, their controllers, and a host at each end.
//!
//! ```text
//!             alpha           beta       gamma
//! west ---- a1 ---- a2 ------- b1 ------- g1 ---- east
//!              100        200       300
//! ```

use idc_test_support::{
    harness::{Lab, eventually, text},
    host::Host,
    meshes::Mesh,
    open_vswitch::OpenVswitch,
};
use serde_json::Value;

pub const BRIDGES: [&str; 4] = ["a1", "a2", "b1", "g1"];
pub const ENDS: &str = "alpha:a1:west gamma:g1:east";
pub const UNTAGGED: &str = "--from-vlan untagged --to-vlan untagged";

pub struct Network {
    pub lab: Lab,
    pub west: Host,
    pub east: Host,
    pub switch: OpenVswitch,
}

impl Network {
    pub fn start() -> Self {
        Self::with_last_switch("")
    }

    /// The settings of g1 also have these keys, each after a comma.
    pub fn with_last_switch(keys: &str) -> Self {
        Self::build(keys, false)
    }

    /// Beta and gamma also have a link from `b1-spare` to `g1-spare`.
    pub fn with_second_border() -> Self {
        Self::build("", true)
    }

    fn build(keys: &str, has_second_border: bool) -> Self {
        let switch = OpenVswitch::start(&BRIDGES);
        let west = switch.host("a1", "west");
        let east = switch.host("g1", "east");
        for [a, z] in BRIDGES.array_windows() {
            switch.join((a, &format!("{a}-{z}")), (z, &format!("{z}-{a}")));
        }
        let node = |name: &str| {
            let address = switch.address(name);
            let keys = if name == "g1" { keys } else { "" };
            let switch = format!("{{ driver = 'openflow', address = '{address}'{keys} }}");
            format!("[[node]]\nname = '{name}'\nswitch = {switch}\n")
        };
        let border = |near: &str, domain: &str, far: &str, vlans: &str| {
            let remote = format!("remote = '{domain}:{far}:{far}-{near}'\n");
            port(&format!("{near}:{near}-{far}"), vlans) + &remote
        };
        let link = "[[link]]\na = 'a1:a1-a2'\nz = 'a2:a2-a1'\ncapacity = '1G'\nvlans = '100-109'\n";
        let edge = |name| port(name, "untagged, 2-4094");
        let alpha = node("a1") + &node("a2") + link + &edge("a1:west");
        let mut beta = node("b1") + &border("b1", "alpha", "a2", "200-209");
        let mut gamma = node("g1") + &edge("g1:east");
        if has_second_border {
            switch.join(("b1", "b1-spare"), ("g1", "g1-spare"));
            beta += &(port("b1:b1-spare", "300-309") + "remote = 'gamma:g1:g1-spare'\n");
            gamma += &(port("g1:g1-spare", "300-309") + "remote = 'beta:b1:b1-spare'\n");
        }
        let domains = [
            ("alpha", alpha + &border("a2", "beta", "b1", "200-209")),
            ("beta", beta + &border("b1", "gamma", "g1", "300-309")),
            ("gamma", gamma + &border("g1", "beta", "b1", "300-309")),
        ];
        let files = domains.map(|(name, rest)| (name, format!("domain = '{name}'\n{rest}")));
        Self { lab: Lab::of(&Mesh(files.into())), west, east, switch }
    }

    /// Books a circuit from west to east, which is down until it is signalled.
    #[track_caller]
    pub fn book(&self, options: &str) -> Value {
        self.lab.run("alpha", &format!("reserve {ENDS} --duration 1h --manual {options}")).ok()
    }

    /// Books a circuit and brings it up.
    #[track_caller]
    pub fn connect(&self, options: &str) -> Value {
        let circuit = self.book(options);
        self.order("signal setup", &circuit);
        circuit
    }

    /// Runs a command on a circuit, after which packets meet the flows as they then are.
    #[track_caller]
    pub fn order(&self, command: &str, circuit: &Value) {
        self.lab.run("alpha", &format!("{command} {}", text(&circuit["id"]))).ok();
        self.switch.settle();
    }

    /// The flows and meters of every bridge.
    pub fn contents(&self) -> Vec<String> {
        let of = |bridge: &&str| [self.switch.flows(bridge), self.switch.meters(bridge)].concat();
        BRIDGES.iter().flat_map(of).collect()
    }

    #[track_caller]
    pub fn await_contents(&self, wanted: &[String]) {
        eventually("the switches match the ledgers", || self.contents() == wanted);
        self.switch.settle();
    }
}

pub fn port(name: &str, vlans: &str) -> String {
    format!("[[port]]\nname = '{name}'\ncapacity = '1G'\nvlans = '{vlans}'\n")
}
