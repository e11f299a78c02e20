//! A domain that is made with `init` and run with `serve`, as a separate organisation's is.

use std::{
    fs::{self, File},
    hash::{BuildHasher, RandomState},
    net::{TcpListener, TcpStream},
    path::PathBuf,
    process::Command,
};

use idc_test_support::harness::{Answer, Running, command, eventually, text};
use rustix::process::Signal;
use serde_json::Value;
use tempfile::TempDir;

/// A free loopback address, whose port the system does not give to outgoing connections.
pub fn free_address() -> String {
    let address = |attempt: u32| {
        format!("127.0.0.1:{}", 10_000 + RandomState::new().hash_one(attempt) % 22_000)
    };
    (0..1000).map(address).find(|address| TcpListener::bind(address).is_ok()).unwrap()
}

/// One domain, in a folder of its own, where its commands run too.
pub struct Organisation {
    pub name: &'static str,
    pub address: String,
    controller: Option<Running>,
    folder: TempDir,
}

impl Organisation {
    /// Makes the domain, with a border port towards each of `neighbours`.
    pub fn stopped(name: &'static str, neighbours: &[&str]) -> Self {
        let address = free_address();
        let folder = tempfile::tempdir().unwrap();
        let made = Self { name, address, controller: None, folder };
        made.run(&format!("init {name} --dir . --listen {}", made.address)).ok();
        let border = |other: &&str| {
            format!(
                "[[port]]\nname = 'switch:{other}'\nremote = '{other}:switch:{name}'\ncapacity = '10G'\n"
            )
        };
        let topology =
            made.read("topology.toml") + &String::from_iter(neighbours.iter().map(border));
        fs::write(made.file("topology.toml"), topology).unwrap();
        made
    }

    pub fn running(name: &'static str, neighbours: &[&str]) -> Self {
        let mut made = Self::stopped(name, neighbours);
        made.start();
        made
    }

    /// alpha, beta and gamma in a row, all trusting each other.
    pub fn chain() -> [Self; 3] {
        let alpha = Self::running("alpha", &["beta"]);
        let beta = Self::running("beta", &["alpha", "gamma"]);
        let gamma = Self::running("gamma", &["beta"]);
        for (one, other, options) in
            [(&alpha, &beta, ""), (&beta, &gamma, ""), (&alpha, &gamma, "--distant")]
        {
            one.trust(other, options).ok();
            other.trust(one, options).ok();
        }
        alpha.wait_for(&gamma, true);
        gamma.wait_for(&alpha, true);
        [alpha, beta, gamma]
    }

    pub fn start(&mut self) {
        let mut serve = self.command("serve --config controller.toml");
        self.controller =
            Some(Running::start(serve.stderr(File::create(self.file("log")).unwrap())));
        eventually("the controller listens", || TcpStream::connect(&self.address).is_ok());
    }

    /// Ends the controller as `kill -9` does.
    pub fn kill(&mut self) {
        let mut controller = self.controller.take().unwrap();
        controller.signal(Signal::KILL);
        controller.finish();
    }

    pub fn restart(&mut self) {
        self.kill();
        self.start();
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.file(name)).unwrap()
    }

    /// A command of the admin, unless it names another profile.
    pub fn command(&self, line: &str) -> Command {
        let mut command = command(line.split_whitespace());
        command.current_dir(self.folder.path()).env("IDC_PROFILE", "admin.toml");
        command
    }

    /// Runs a command with `--json`.
    pub fn run(&self, line: &str) -> Answer {
        Answer::of(self.command(line).arg("--json"))
    }

    /// What a command prints for people.
    #[track_caller]
    pub fn said(&self, line: &str) -> String {
        Answer::of(&mut self.command(line)).text().to_owned()
    }

    /// Adds the trust file that the other domain exports now.
    pub fn trust(&self, other: &Self, options: &str) -> Answer {
        let exported = other.run("peer export").ok();
        fs::write(self.file("received.toml"), text(&exported["text"])).unwrap();
        self.run(&format!("peer add received.toml {options}"))
    }

    pub fn wait_for(&self, other: &Self, reachable: bool) {
        eventually(&format!("{} finds {} reachable: {reachable}", self.name, other.name), || {
            let mesh = self.run(&format!("topology show {}", other.name)).ok();
            mesh["domains"][0]["reachable"] == reachable
        });
    }

    /// Asks for a circuit from this domain to the other.
    pub fn reserve(&self, other: &Self, options: &str) -> Answer {
        let ends = format!("{}:switch:host {}:switch:host", self.name, other.name);
        self.run(&format!("reserve {ends} --bandwidth 100M --duration 1h {options}"))
    }

    /// Books such a circuit, once the way there is open again.
    #[track_caller]
    pub fn book(&self, other: &Self, options: &str) -> Value {
        let mut answer = self.reserve(other, options);
        eventually("the other domain can be reached", || {
            let is_answered = answer.json()["error"]["code"] != "PEER_UNAVAILABLE";
            if !is_answered {
                answer = self.reserve(other, options);
            }
            is_answered
        });
        answer.ok()
    }
}

impl Drop for Organisation {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let log = fs::read_to_string(self.file("log")).unwrap_or_default();
            eprintln!("--- the log of {}\n{log}", self.name);
        }
    }
}
