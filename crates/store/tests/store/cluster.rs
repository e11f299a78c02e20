//! A real PostgreSQL on a loopback port, which stops when the test ends.

use std::{
    fs,
    hash::{BuildHasher, RandomState},
    net::TcpListener,
    os::unix::fs::{MetadataExt, PermissionsExt, chown},
    path::{Path, PathBuf},
    process::Command,
};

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
        let cluster = Self { port: free_port(), folder: tempfile::tempdir().unwrap() };
        cluster.hand_over(cluster.folder.path());
        cluster.run("initdb", &["--no-sync", "--auth=trust", "--username=postgres", "--locale=C"]);
        let settings = format!(
            "port = {}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = ''",
            cluster.port
        );
        cluster.write("postgresql.conf", &settings);
        cluster.control("start", "fast");
        cluster.psql("postgres", "CREATE ROLE idc LOGIN");
        cluster.psql("postgres", "CREATE DATABASE idc OWNER idc");
        cluster
    }

    pub fn url(&self) -> String {
        format!("postgresql://idc@127.0.0.1:{}/idc", self.port)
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
        self.run("psql", &["-XAt", "--command", statement, &server])
    }

    fn hand_over(&self, path: &Path) {
        if path.metadata().unwrap().uid() == 0 {
            chown(path, Some(NOBODY), Some(NOBODY)).unwrap();
        }
    }

    fn command(&self, program: &str) -> Command {
        let (folder, mut command) = (self.folder.path(), Command::new(programs().join(program)));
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

/// Where Debian has the server's programs.
fn programs() -> PathBuf {
    let versions = fs::read_dir("/usr/lib/postgresql").expect("Debian's postgresql is installed");
    let folders = versions.map(|version| version.unwrap().path().join("bin"));
    folders.filter(|folder| folder.join("initdb").exists()).max().unwrap()
}
