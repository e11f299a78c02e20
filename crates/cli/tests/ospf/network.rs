//! Three routers in a triangle, the controller that follows them, and its neighbour.

use std::{process::Command, time::Instant};

use idc_test_support::{
    harness::{Answer, Lab, each, eventually, text, window},
    meshes::Mesh,
};
use serde_json::Value;

use crate::router::{Cable, Router};

const ALPHA: &str = "domain = 'alpha'
    abstraction = 'full'
    ospf = { address = '127.0.0.1', admin_group = [{ bit = 0, name = 'express' }] }
    node = [
        { name = 'west', router_id = '10.255.0.1' },
        { name = 'north', router_id = '10.255.0.2' },
        { name = 'east', router_id = '10.255.0.3' },
    ]
    link = [
        { a = 'west:direct', z = 'east:direct', a_address = '10.0.13.1', vlans = '700-709' },
        { a = 'west:uphill', z = 'north:uphill', z_address = '10.0.12.2' },
    ]
    port = [
        { name = 'west:host', capacity = '100G' },
        { name = 'east:to-beta', remote = 'beta:hub:to-alpha', capacity = '100G' },
    ]";
const BETA: &str = "domain = 'beta'
    node = [{ name = 'hub' }]
    port = [
        { name = 'hub:host', capacity = '100G' },
        { name = 'hub:to-alpha', remote = 'alpha:east:to-beta', capacity = '100G' },
    ]";

/// West to east: 10Gbps, of which 8Gbps may be reserved. FRR counts bytes a second.
const DIRECT: Cable = Cable {
    name: "direct",
    subnet: 13,
    network: "point-to-point",
    parameters: "metric 10\nmax-bw 1.25e9\nmax-rsv-bw 1e9\ndelay 1500\nadmin-grp 0x1",
};
/// West to north: 40Gbps.
const UPHILL: Cable = Cable {
    name: "uphill",
    subnet: 12,
    network: "point-to-point",
    parameters: "metric 20\nmax-bw 5e9\nmax-rsv-bw 5e9\ndelay 2000",
};
/// North to east, which the topology file does not mention.
const DOWNHILL: Cable = Cable { name: "downhill", subnet: 23, network: "broadcast", ..UPHILL };

/// The cost from end to end over the direct link, and by way of north. The border adds 1.
pub const DIRECT_COST: u64 = 11;
pub const DETOUR_COST: u64 = 41;

/// Both controllers run in west's namespace, and reach its `ospfd` on loopback.
pub struct Network {
    pub lab: Lab,
    pub west: Router,
    pub north: Router,
    pub east: Router,
}

impl Network {
    /// Starts the controllers and then the routers, and waits until beta knows of every link.
    pub fn start() -> Self {
        let [mut west, mut north, mut east] = [1, 2, 3].map(Router::new);
        west.join(&mut east, &DIRECT);
        west.join(&mut north, &UPHILL);
        north.join(&mut east, &DOWNHILL);
        let mesh = Mesh([("alpha", ALPHA.to_owned()), ("beta", BETA.to_owned())].into());
        let mut network = Self { lab: Lab::stopped(&mesh), west, north, east };
        network.inside(network.lab.lab_command("up --detach").arg(network.lab.mesh())).ok();
        for router in [&mut network.west, &mut network.north, &mut network.east] {
            router.start();
        }
        eventually("every link is advertised", || network.advertised().len() == 3);
        network
    }

    /// Runs an `idc` command where the controllers are.
    pub fn inside(&self, idc: &Command) -> Answer {
        let mut command = self.west.command(idc.get_program());
        for (name, value) in idc.get_envs() {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
        Answer::of(command.args(idc.get_args()))
    }

    pub fn run(&self, domain: &str, line: &str) -> Answer {
        self.inside(self.lab.command(domain, line).arg("--json"))
    }

    /// Runs `path` or `reserve` from west to beta.
    pub fn request(&self, verb: &str, options: &str) -> Answer {
        let window = window(9, 10);
        self.run("alpha", &format!("{verb} alpha:west:host beta:hub:host {window} {options}"))
    }

    /// The cost of the cheapest path with that bandwidth, if there is one.
    pub fn cost(&self, bandwidth: &str) -> Option<u64> {
        self.request("path", &format!("--bandwidth {bandwidth}")).json()["cost"].as_u64()
    }

    /// Books a circuit, and gives its id and its cost.
    #[track_caller]
    pub fn book(&self, bandwidth: &str) -> (String, u64) {
        let booked = self.request("reserve", &format!("--bandwidth {bandwidth}")).ok();
        (text(&booked["id"]).to_owned(), booked["path"]["cost"].as_u64().unwrap())
    }

    /// Checks that both domains have the reservation, and that alpha's ledger has the direct link.
    #[track_caller]
    pub fn assert_booked(&self, id: &str) {
        for domain in ["alpha", "beta"] {
            assert_eq!(self.run(domain, &format!("show {id}")).ok()["state"], "reserved");
        }
        let rows = self.run("alpha", "ledger").ok()["allocations"].take();
        let mut held = each(&rows, "reservation").into_iter().zip(each(&rows, "port"));
        assert!(held.any(|(holder, port)| holder == id && port == "alpha:west:direct"), "{rows}");
    }

    /// Alpha's links, as beta has heard of them.
    pub fn advertised(&self) -> Vec<Value> {
        let view = self.run("beta", "topology show alpha").ok();
        view["domains"][0]["topology"]["links"].as_array().cloned().unwrap_or_default()
    }

    /// The link that beta has heard of at a port of alpha, or null.
    pub fn advertised_at(&self, port: &str) -> Value {
        let port = format!("alpha:{port}");
        let is_there = |link: &Value| link["a_port"] == port || link["z_port"] == port;
        self.advertised().into_iter().find(is_there).unwrap_or_default()
    }

    /// Waits until beta has heard that capacity for the direct link, and prints how long it took.
    #[track_caller]
    pub fn await_direct(&self, after: &str, gigabits: Option<u64>) {
        let start = Instant::now();
        let bits = gigabits.map(|gigabits| gigabits * 1_000_000_000);
        eventually(&format!("beta hears that {after}"), || {
            self.advertised_at("west:direct")["capacity_bps"].as_u64() == bits
        });
        println!("{after}: the neighbour knew after {} ms", start.elapsed().as_millis());
    }
}
