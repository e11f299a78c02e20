//! The domain `alpha`, whose node `r1` joins the edge ports `west` and `east`.

use std::fs;

use crate::{
    harness::{Answer, Lab, eventually, text},
    meshes::Mesh,
};

pub struct Domain {
    pub lab: Lab,
}

impl Domain {
    /// Starts it with that `switch`, and with those files beside its topology.
    pub fn start(switch: &str, files: &[(&str, &str)]) -> Self {
        let mut topology = format!("domain = 'alpha'\n[[node]]\nname = 'r1'\nswitch = {switch}\n");
        for port in ["west", "east"] {
            topology += &format!("[[port]]\nname = 'r1:{port}'\ncapacity = '10G'\n");
            topology += "vlans = 'untagged,100-299'\n";
        }
        Self::of(topology, files)
    }

    /// Starts it with another topology.
    pub fn of(topology: String, files: &[(&str, &str)]) -> Self {
        let lab = Lab::stopped(&Mesh([("alpha", topology)].into()));
        for (name, text) in files {
            fs::write(lab.mesh().join("alpha").join(name), text).unwrap();
        }
        lab.up().ok();
        Self { lab }
    }

    pub fn run(&self, line: &str) -> Answer {
        self.lab.run("alpha", line)
    }

    /// Reserves from `west` to `east`, and gives the id and the token.
    #[track_caller]
    pub fn reserve(&self, options: &str) -> (String, String) {
        self.reserve_between("alpha:r1:west alpha:r1:east", options)
    }

    #[track_caller]
    pub fn reserve_between(&self, ends: &str, options: &str) -> (String, String) {
        let reserved = self.run(&format!("reserve {ends} --duration 1h --manual {options}")).ok();
        (text(&reserved["id"]).to_owned(), text(&reserved["token"]).to_owned())
    }

    /// Reserves from `west` to `east`, and brings the circuit up.
    #[track_caller]
    pub fn connect(&self, options: &str) -> (String, String) {
        let (id, token) = self.reserve(options);
        self.signal("setup", &token).ok();
        (id, token)
    }

    pub fn signal(&self, signal: &str, token: &str) -> Answer {
        self.run(&format!("signal {signal} --token {token}"))
    }

    /// Starts it again on an empty store, and gives the description of its one stray.
    pub fn lose_store(&self) -> String {
        self.lab.kill("alpha");
        fs::remove_dir_all(self.lab.state().join("alpha/store")).unwrap();
        self.lab.resume("alpha");
        let strays = || self.run("device strays").ok()["strays"].as_array().unwrap().clone();
        eventually("the stray is listed", || strays().len() == 1);
        text(&strays()[0]["description"]).to_owned()
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.lab.state().join("alpha/controller.log")).unwrap()
    }

    #[track_caller]
    pub fn wait_for_log(&self, part: &str) {
        eventually(&format!("the log has {part:?}"), || self.log().contains(part));
    }
}
