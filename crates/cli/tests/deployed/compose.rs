//! `deploy/demo`, and the mesh of containers that it brings up.

use std::{collections::BTreeSet, env, fs, path::PathBuf, process::Command};

use idc_test_support::harness::{Answer, assert_holds, command, each, eventually, text};
use serde_json::Value;
use tempfile::TempDir;

use crate::{load::Load, output, source};

const DOMAINS: [&str; 3] = ["alpha", "beta", "gamma"];

/// The demo's project, which is taken down when the test ends.
struct Demo {
    folder: TempDir,
    name: String,
}

impl Demo {
    fn new() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut strip = Command::new("strip");
        output(strip.arg(env!("CARGO_BIN_EXE_idc")).arg("-o").arg(folder.path().join("idc")));
        Self { folder, name: format!("idc-test-{}", std::process::id()) }
    }

    fn project(&self) -> PathBuf {
        self.folder.path().join("my projects").join(&self.name)
    }

    fn script(&self) -> Command {
        let mut script = Command::new(source("deploy/demo"));
        script.env("IDC", self.folder.path().join("idc")).env("IDC_DEMO", self.project());
        script
    }

    fn profile(&self, domain: &str) -> PathBuf {
        self.project().join("domains").join(domain).join("admin.toml")
    }

    fn run(&self, domain: &str, line: &str) -> Answer {
        let mut idc = command(line.split_whitespace());
        Answer::of(idc.arg("--json").env("IDC_PROFILE", self.profile(domain)))
    }

    /// The ids of the project's containers, volumes or networks.
    fn list(&self, kind: &str) -> String {
        docker(&format!("{kind} --quiet --filter label=com.docker.compose.project={}", self.name))
    }

    fn container(&self, domain: &str) -> String {
        self.list(&format!("ps --all --filter label=com.docker.compose.service={domain}"))
    }

    fn inspect(&self, domain: &str) -> Value {
        let all = docker(&format!("inspect {}", self.container(domain)));
        serde_json::from_str::<Value>(&all).unwrap()[0].take()
    }

    fn wait_until_healthy(&self, domain: &str) {
        let is_healthy = || self.inspect(domain)["State"]["Health"]["Status"] == "healthy";
        eventually(&format!("{domain} is healthy"), is_healthy);
    }
}

impl Drop for Demo {
    fn drop(&mut self) {
        if std::thread::panicking() {
            for container in self.list("ps --all").lines() {
                Command::new("docker").args(["logs", "--tail", "30", container]).status().ok();
            }
        }
        self.script().arg("down").output().ok();
    }
}

#[track_caller]
fn docker(line: &str) -> String {
    output(Command::new("docker").args(line.split_whitespace()))
}

fn assert_apart_and_unprivileged(demo: &Demo) {
    let mut mounts = BTreeSet::new();
    let mut keys = BTreeSet::new();
    for domain in DOMAINS {
        let container = demo.inspect(domain);
        assert_eq!(container["State"]["Health"]["Status"], "healthy");
        let users = docker(&format!("top {} -o pid,uid", text(&container["Id"])));
        assert!(users.lines().count() > 1 && !users.split_whitespace().any(|uid| uid == "0"));
        mounts.extend(each(&container["Mounts"], "Source").iter().map(Value::to_string));
        keys.insert(fs::read(demo.profile(domain).with_file_name("authority.key")).unwrap());
    }
    assert_eq!((mounts.len(), keys.len()), (6, 3));
}

#[test]
#[ignore = "needs Docker and Compose: tests/run runs it"]
fn a_partition_and_restarts_lose_and_leak_nothing() {
    let demo = Demo::new();
    assert_holds(&output(&mut demo.script()), &["alpha:chicago:host and gamma:geneva:host"]);
    assert_apart_and_unprivileged(&demo);
    let booked = demo.run("gamma", "list").ok()["reservations"][0]["id"].take();
    demo.run("alpha", &format!("cancel {}", text(&booked))).ok();

    let load = Load::start(&demo.profile("alpha"));
    load.goes_on();
    let network = demo.list("network ls");
    let beta = demo.container("beta");
    let failures = load.failures();
    docker(&format!("network disconnect {network} {beta}"));
    eventually("bookings across beta fail", || load.failures() > failures);
    assert_eq!(demo.run("alpha", "peers").ok()["peers"][0]["connected"], false);
    docker(&format!("network connect --alias beta.idc.invalid {network} {beta}"));
    load.goes_on();

    // With no time to stop, a container is killed.
    for (domain, seconds) in DOMAINS.into_iter().zip([0, 10, 0]) {
        docker(&format!("restart -t {seconds} {}", demo.container(domain)));
        load.goes_on();
    }
    for domain in DOMAINS {
        demo.wait_until_healthy(domain);
    }
    load.finish(&DOMAINS, |domain| demo.run(domain, "ledger").ok());

    if let Some(other) = env::var_os("OTHER_COMPOSE") {
        // The other generation of Compose takes the project over, and its volumes with it.
        let before = demo.run("beta", "ledger").ok();
        docker(&format!("rm --force {}", demo.list("ps --all")));
        docker(&format!("network rm {network}"));
        output(demo.script().env("COMPOSE", other));
        let after = each(&demo.run("beta", "ledger").ok()["allocations"], "reservation");
        let before = each(&before["allocations"], "reservation");
        assert!(after.len() > before.len() && before.iter().all(|id| after.contains(id)));
    }
    output(demo.script().arg("down"));
    assert_eq!(["ps --all", "volume ls", "network ls"].map(|kind| demo.list(kind)), ["", "", ""]);
    assert!(!demo.project().exists());
}
