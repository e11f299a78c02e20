//! An OpenSSH server on the loopback of a namespace, with keys of its own.

use std::{
    fs::{self, File},
    io::{BufRead, BufReader},
    net::TcpStream,
    os::fd::AsFd,
    path::PathBuf,
    process::{Command, Stdio},
};

use rustix::thread::{LinkNameSpaceType, move_into_link_name_space};
use tempfile::TempDir;

use crate::{
    harness::{Answer, Running, eventually},
    namespace::Namespace,
};

/// Moves this thread into the namespace, and with it every program that the test then starts.
pub fn enter(namespace: &Namespace) {
    let mut visitor = namespace.command("sh");
    visitor.args(["-c", "echo; exec cat"]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut visitor = visitor.spawn().unwrap();
    BufReader::new(visitor.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
    let network = File::open(format!("/proc/{}/ns/net", visitor.id())).unwrap();
    move_into_link_name_space(network.as_fd(), Some(LinkNameSpaceType::Network)).unwrap();
    visitor.wait().unwrap();
}

pub struct Sshd {
    daemon: Option<Running>,
    port: u16,
    folder: TempDir,
}

impl Sshd {
    /// Starts it in the namespace that the test has entered. In `settings`, `HERE` is its folder.
    pub fn start(port: u16, settings: &str) -> Self {
        let mut sshd = Self { daemon: None, port, folder: tempfile::tempdir().unwrap() };
        // The client must take such a name as it is.
        let key = sshd.new_key("the 100% key");
        let host_key = sshd.new_key("host_key");
        fs::write(sshd.file("authorized_keys"), key).unwrap();
        sshd.trust(&host_key);
        let config = format!(
            "ListenAddress 127.0.0.1:{port}\nHostKey HERE/host_key\nPidFile none\nStrictModes no\n\
             AuthorizedKeysFile HERE/authorized_keys\nPasswordAuthentication no\n\
             KexAlgorithms curve25519-sha256\nPrintLastLog no\nPrintMotd no\n{settings}\n"
        );
        let here = sshd.folder.path().to_str().unwrap();
        fs::write(sshd.file("sshd_config"), config.replace("HERE", here)).unwrap();
        fs::create_dir_all("/run/sshd").unwrap();
        sshd.resume();
        sshd
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Makes a pair of keys, and gives the public one.
    pub fn new_key(&self, name: &str) -> String {
        let options = ["-q", "-t", "ed25519", "-N", "", "-f"];
        Answer::of(Command::new("ssh-keygen").args(options).arg(self.file(name))).text();
        self.read(&format!("{name}.pub"))
    }

    /// A file of its folder, or nothing if there is none.
    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.file(name)).unwrap_or_default()
    }

    /// Makes that the only host key that the controller knows.
    pub fn trust(&self, key: &str) {
        let host =
            if self.port == 22 { "127.0.0.1".into() } else { format!("[127.0.0.1]:{}", self.port) };
        fs::write(self.file("known hosts"), format!("{host} {key}")).unwrap();
    }

    /// The `switch` of a node that it serves, on its driver's own port unless `keys` name another.
    pub fn switch(&self, driver: &str, keys: &str) -> String {
        let [key, hosts] = ["the 100% key", "known hosts"].map(|name| self.file(name));
        let address = if keys.contains("address") { "" } else { "address = '127.0.0.1', " };
        format!(
            "{{ driver = '{driver}', {address}user = 'root', key = {key:?}, \
             known_hosts = {hosts:?}, poll = '1s', {keys} }}"
        )
    }

    /// A client of the test's own, to which options and `127.0.0.1` are still to be added.
    pub fn client(&self) -> Command {
        let mut ssh = Command::new("ssh");
        ssh.args(["-F", "/dev/null", "-o", "BatchMode=yes", "-p", &self.port.to_string()]);
        ssh.arg(format!("-oIdentityFile={:?}", self.file("the 100%% key")));
        ssh.arg(format!("-oUserKnownHostsFile={:?}", self.file("known hosts")));
        ssh
    }

    /// Stops listening. Sessions that are open go on.
    pub fn stop(&mut self) {
        self.daemon = None;
    }

    pub fn resume(&mut self) {
        let mut command = Command::new("/usr/sbin/sshd");
        command.args(["-D", "-E"]).arg(self.file("log")).arg("-f").arg(self.file("sshd_config"));
        self.daemon = Some(Running::start(command.stdin(Stdio::null())));
        eventually("sshd listens", || TcpStream::connect(("127.0.0.1", self.port)).is_ok());
    }
}
