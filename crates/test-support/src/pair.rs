//! A lab whose domain alpha has two controllers on one PostgreSQL.

use std::{
    fs::{self, File},
    net::TcpStream,
    path::PathBuf,
    process::Command,
};

use idc_client::Profile;
use idc_server::{Address, Config, PostgresConfig};
use rustix::process::Signal;

use crate::{
    cluster::{Cluster, free_port},
    harness::{Answer, Lab, Running, command, eventually},
};

/// The controllers are numbered 0 and 1.
pub struct Pair {
    running: [Option<Running>; 2],
    addresses: [Address; 2],
    pub lab: Lab,
    pub cluster: Cluster,
}

impl Pair {
    /// Moves a running lab's alpha to a new database, and leaves both of its controllers stopped.
    pub fn moved(lab: Lab) -> Self {
        let export = lab.folder().join("alpha.jsonl");
        Answer::of(lab.command("alpha", "export").arg(&export)).text();
        lab.manage("down").ok();
        let first = Config::load(&lab.state().join("alpha/controller.toml")).unwrap().listen;
        let addresses = [first, format!("127.0.0.1:{}", free_port()).parse().unwrap()];
        let pair = Self { running: [None, None], addresses, lab, cluster: Cluster::start() };

        let url = pair.cluster.url().parse().unwrap();
        let lease = "2s".parse().unwrap();
        edit(pair.config(0), |config| {
            config.addresses = pair.addresses.to_vec();
            config.postgres =
                Some(PostgresConfig { url, password_file: None, authority: None, lease });
        });
        fs::remove_dir_all(pair.folder(0).join("store")).unwrap();
        Answer::of(Command::new("cp").arg("-a").args([0, 1].map(|each| pair.folder(each)))).text();
        edit(pair.config(1), |config| config.listen = pair.addresses[1].clone());
        Answer::of(command(["restore", "--config"]).arg(pair.config(1)).arg(export)).text();

        let mut profile = Profile::load(pair.lab.profile("alpha")).unwrap();
        profile.addresses = pair.addresses.iter().map(Address::to_string).collect();
        fs::write(pair.lab.profile("alpha"), profile.to_toml()).unwrap();
        for other in pair.lab.domains.iter().filter(|domain| **domain != "alpha") {
            edit(pair.lab.state().join(other).join("controller.toml"), |config| {
                let alpha = config.peers.iter_mut().filter(|peer| peer.domain.as_str() == "alpha");
                for peer in alpha {
                    peer.addresses = pair.addresses.to_vec();
                }
            });
            pair.lab.manage(&format!("start {other}")).ok();
        }
        pair
    }

    /// Like [`Self::moved`], but starts 0 as the leader and 1 as the standby.
    pub fn of(lab: Lab) -> Self {
        let mut pair = Self::moved(lab);
        pair.start_both(&pair.cluster.url());
        pair
    }

    /// Starts 0 as the leader and 1 as the standby, on the database at `url`.
    pub fn start_both(&mut self, url: &str) {
        self.set_url(0, url);
        self.set_url(1, url);
        self.start(0);
        self.wait_for_leader(0);
        self.start_as_standby(1);
    }

    pub fn set_url(&self, which: usize, url: &str) {
        let url = url.parse().unwrap();
        edit(self.config(which), |config| config.postgres.as_mut().unwrap().url = url);
    }

    pub fn folder(&self, which: usize) -> PathBuf {
        self.lab.state().join(["alpha", "alpha-standby"][which])
    }

    pub fn config(&self, which: usize) -> PathBuf {
        self.folder(which).join("controller.toml")
    }

    pub fn serve(&self, which: usize) -> Command {
        let mut serve = command(["--json", "serve", "--config"]);
        serve.arg(self.config(which));
        serve
    }

    pub fn start(&mut self, which: usize) {
        self.start_with(which, self.serve(which));
    }

    pub fn start_with(&mut self, which: usize, mut serve: Command) {
        let log = File::create(self.folder(which).join("pair.log")).unwrap();
        self.running[which] = Some(Running::start(serve.stderr(log)));
    }

    pub fn start_as_standby(&mut self, which: usize) {
        self.start(which);
        self.wait_for_log(which, "standing by for");
    }

    pub fn signal(&self, which: usize, signal: Signal) {
        self.running[which].as_ref().unwrap().signal(signal);
    }

    /// Ends a controller, and gives its exit status.
    pub fn end(&mut self, which: usize, signal: Signal) -> Option<i32> {
        self.signal(which, signal);
        self.running[which].take().unwrap().finish()
    }

    /// Only a leader listens.
    pub fn leads(&self, which: usize) -> bool {
        TcpStream::connect(self.addresses[which].as_str()).is_ok()
    }

    #[track_caller]
    pub fn wait_for_leader(&self, which: usize) {
        eventually(&format!("controller {which} leads"), || self.leads(which));
    }

    /// Which of them leads, once exactly one does.
    #[track_caller]
    pub fn leader(&self) -> usize {
        let mut leads = [false; 2];
        eventually("one controller leads", || {
            leads = [0, 1].map(|which| self.leads(which));
            leads[0] != leads[1]
        });
        leads[1].into()
    }

    pub fn log(&self, which: usize) -> String {
        fs::read_to_string(self.folder(which).join("pair.log")).unwrap_or_default()
    }

    #[track_caller]
    pub fn wait_for_log(&self, which: usize, part: &str) {
        eventually(&format!("the log of {which} has {part:?}"), || self.log(which).contains(part));
    }
}

impl Drop for Pair {
    fn drop(&mut self) {
        for which in 0..2 {
            // One that is paused would not heed a request to stop.
            if let Some(running) = &self.running[which] {
                running.signal(Signal::KILL);
            }
            if std::thread::panicking() {
                eprintln!("--- the log of controller {which}\n{}", self.log(which));
            }
        }
    }
}

/// Changes a config.
pub fn edit(file: PathBuf, change: impl FnOnce(&mut Config)) {
    let mut config = Config::as_written(&file).unwrap();
    change(&mut config);
    fs::write(file, config.to_toml()).unwrap();
}
