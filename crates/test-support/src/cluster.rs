//! A real PostgreSQL on a loopback port, which stops when the test ends.

use std::{
    fs,
    hash::{BuildHasher, RandomState},
    net::TcpListener,
    os::unix::fs::{MetadataExt, PermissionsExt, chown},
    path::{Path, PathBuf},
    process::Command,
    thread::sleep,
    time::Duration,
};

use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;

/// The server refuses to run as root, whose tests run it as this user.
const NOBODY: u32 = 65534;

pub struct Cluster {
    pub port: u16,
    folder: TempDir,
}

/// A free loopback port, of those that the system does not give to outgoing connections.
pub fn free_port() -> u16 {
    let port = |attempt: u32| 10_000 + (RandomState::new().hash_one(attempt) % 22_000) as u16;
    (0..1000).map(port).find(|port| TcpListener::bind(("127.0.0.1", *port)).is_ok()).unwrap()
}

impl Cluster {
    /// Starts a new one, in which the role `idc` owns the database `idc` and needs no password.
    pub fn start() -> Self {
        let cluster = Self::made_by(
            "initdb",
            &["--no-sync", "--auth=trust", "--username=postgres", "--locale=C"],
        );
        cluster.psql("postgres", "CREATE ROLE idc LOGIN");
        cluster.psql("postgres", "CREATE DATABASE idc OWNER idc");
        cluster
    }

    /// Starts a streaming replica, for which commits do not wait.
    pub fn replica(&self) -> Self {
        let source = format!("--dbname=postgresql://postgres@127.0.0.1:{}", self.port);
        Self::made_by(
            "pg_basebackup",
            &[&source, "--pgdata=data", "--write-recovery-conf", "--checkpoint=fast", "--no-sync"],
        )
    }

    pub fn synchronous_replica(&self) -> Self {
        let replica = self.replica();
        self.sql("ALTER SYSTEM SET synchronous_standby_names = '*'");
        self.control("restart", "fast");
        self.wait_for("SELECT sync_state = 'sync' FROM pg_stat_replication");
        replica
    }

    fn made_by(program: &str, arguments: &[&str]) -> Self {
        let cluster = Self { port: free_port(), folder: tempfile::tempdir().unwrap() };
        cluster.hand_over(cluster.folder.path());
        cluster.run(program, arguments);
        let settings = format!(
            "port = {}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''\n\
             wal_retrieve_retry_interval = 100ms",
            cluster.port
        );
        cluster.write("postgresql.conf", &settings);
        cluster.control("start", "fast");
        cluster
    }

    pub fn promote(&self) {
        self.run("pg_ctl", &["promote", "--wait"]);
    }

    /// Pauses all of the server's processes. Its port still accepts connections.
    pub fn freeze(&self) -> Frozen {
        let pause = |process: &str| {
            let process = Pid::from_raw(process.parse().unwrap()).unwrap();
            kill_process(process, Signal::STOP).ok().map(|()| process)
        };
        let file = fs::read_to_string(self.folder().join("data/postmaster.pid")).unwrap();
        let parent = file.lines().next().unwrap();
        let mut paused = Vec::from_iter(pause(parent));
        let is_child = |process: &String| {
            let status = fs::read_to_string(format!("/proc/{process}/status"));
            status.is_ok_and(|status| status.contains(&format!("\nPPid:\t{parent}\n")))
        };
        let processes = fs::read_dir("/proc").unwrap().flatten();
        let children = processes.flat_map(|entry| entry.file_name().into_string()).filter(is_child);
        paused.extend(children.filter_map(|child| pause(&child)));
        Frozen(paused)
    }

    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn url(&self) -> String {
        Self::url_of(&[self])
    }

    pub fn url_of(clusters: &[&Self]) -> String {
        let hosts: Vec<_> =
            clusters.iter().map(|each| format!("127.0.0.1:{}", each.port)).collect();
        format!("postgresql://idc@{}/idc", hosts.join(","))
    }

    /// Repeats a query until it answers true.
    #[track_caller]
    pub fn wait_for(&self, query: &str) {
        for _ in 0..1200 {
            if self.sql(query) == "t" {
                return;
            }
            sleep(Duration::from_millis(50));
        }
        panic!("it never came true: {query}");
    }

    /// Runs a statement in the database `idc`, as the superuser.
    pub fn sql(&self, statement: &str) -> String {
        self.psql("idc", statement)
    }

    /// Does `start`, `stop`, `restart` or `reload`. The mode `immediate` is a crash.
    pub fn control(&self, action: &str, mode: &str) {
        self.run("pg_ctl", &[action, "--wait", "--log=log", "--mode", mode]);
    }

    /// Writes a file of the data folder.
    pub fn write(&self, name: &str, text: &str) {
        let file = self.folder.path().join("data").join(name);
        fs::write(&file, format!("{text}\n")).unwrap();
        fs::set_permissions(&file, fs::Permissions::from_mode(0o600)).unwrap();
        self.hand_over(&file);
    }

    fn psql(&self, database: &str, statement: &str) -> String {
        let server = format!("postgresql://postgres@127.0.0.1:{}/{database}", self.port);
        self.psql_at(&server, statement)
    }

    pub fn psql_at(&self, url: &str, statement: &str) -> String {
        self.run("psql", &["-XAt", "--command", statement, url])
    }

    fn hand_over(&self, path: &Path) {
        if path.metadata().unwrap().uid() == 0 {
            chown(path, Some(NOBODY), Some(NOBODY)).unwrap();
        }
    }

    /// One of the server's programs or a whole path, to run as its user and in its folder.
    pub fn command(&self, program: &str) -> Command {
        let folder = self.folder.path();
        let mut command = Command::new(programs().join(program));
        let owner = folder.metadata().unwrap();
        std::os::unix::process::CommandExt::uid(&mut command, owner.uid());
        command.current_dir(folder).env_clear().env("PGDATA", folder.join("data"));
        command
    }

    fn run(&self, program: &str, arguments: &[&str]) -> String {
        let output = self.command(program).args(arguments).output().unwrap();
        let log = || fs::read_to_string(self.folder.path().join("log")).unwrap_or_default();
        assert!(output.status.success(), "{program} {arguments:?}: {output:?}\n{}", log());
        String::from_utf8(output.stdout).unwrap().trim().to_owned()
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        self.command("pg_ctl").args(["stop", "--wait", "--mode=immediate"]).output().ok();
    }
}

/// The processes go on when this is dropped.
pub struct Frozen(Vec<Pid>);

impl Drop for Frozen {
    fn drop(&mut self) {
        for process in &self.0 {
            kill_process(*process, Signal::CONT).ok();
        }
    }
}

/// Where Debian has the server's programs.
fn programs() -> PathBuf {
    let versions = fs::read_dir("/usr/lib/postgresql").expect("Debian's postgresql is installed");
    let folders = versions.map(|version| version.unwrap().path().join("bin"));
    folders.filter(|folder| folder.join("initdb").exists()).max().unwrap()
}
