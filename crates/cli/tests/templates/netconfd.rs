//! Debian's NETCONF server behind an sshd, with the shipped YANG module.

use std::{
    fs,
    io::{BufRead, BufReader, Write},
    process::{Child, ChildStdout, Command, Stdio},
};

use idc_test_support::{
    harness::{Running, assert_holds, eventually},
    sshd::Sshd,
};

pub const TEMPLATE: &str = include_str!("../../../devices/templates/netconfd.toml");
const MODULE: &str = include_str!("../../../devices/templates/idc-circuits.yang");
const NAMESPACE: &str = "urn:ietf:params:xml:ns:netconf:base:1.0";

pub struct Netconfd {
    daemon: Option<Running>,
    options: Vec<String>,
    pub sshd: Sshd,
}

impl Netconfd {
    /// Starts it with those options, in the namespace that the test has entered.
    pub fn start(port: u16, options: &str) -> Self {
        let subsystem =
            format!("/usr/sbin/netconf-subsystem --ncxserver-sockname={port}@HERE/socket");
        let sshd = Sshd::start(port, &format!("Subsystem netconf {subsystem}"));
        fs::write(sshd.file("idc-circuits.yang"), MODULE).unwrap();
        let options = format!("--port={port} --superuser=root --no-startup {options}");
        let options = options.split_whitespace().map(str::to_owned).collect();
        let mut server = Self { daemon: None, options, sshd };
        server.resume();
        server
    }

    pub fn stop(&mut self) {
        self.daemon = None;
    }

    /// Starts it again, with no configuration.
    pub fn resume(&mut self) {
        let socket = self.sshd.file("socket");
        fs::remove_file(&socket).ok();
        let mut command = Command::new("/usr/sbin/netconfd");
        command.current_dir(self.sshd.file("")).env("HOME", self.sshd.file(""));
        command.args(&self.options).args(["--module=./idc-circuits.yang", "--log=netconfd.log"]);
        command.arg(format!("--ncxserver-sockname={}", socket.display()));
        self.daemon = Some(Running::start(command.stdin(Stdio::null())));
        eventually("netconfd listens", || socket.exists());
    }

    /// A session of somebody else's.
    pub fn session(&self) -> Session {
        let mut ssh = self.sshd.client();
        ssh.args(["-s", "127.0.0.1", "netconf"]).stdin(Stdio::piped()).stdout(Stdio::piped());
        let mut ssh = ssh.spawn().unwrap();
        let replies = BufReader::new(ssh.stdout.take().unwrap());
        let mut session = Session { ssh, replies };
        let base = "<capability>urn:ietf:params:netconf:base:1.0</capability>";
        session.exchange(&format!(
            "<hello xmlns='{NAMESPACE}'><capabilities>{base}</capabilities></hello>"
        ));
        session
    }
}

/// A NETCONF 1.0 client that shares no code with the controller's.
pub struct Session {
    ssh: Child,
    replies: BufReader<ChildStdout>,
}

impl Session {
    /// Sends an operation that must succeed.
    #[track_caller]
    pub fn order(&mut self, operation: &str) {
        assert_holds(&self.call(operation), &["<ok/>"]);
    }

    /// Commits that inside `<circuits>`.
    pub fn configure(&mut self, content: &str) {
        let config = format!(
            "<config><circuits xmlns='urn:idc-mesh:circuits'>{content}</circuits></config>"
        );
        self.order(&format!("<edit-config><target><candidate/></target>{config}</edit-config>"));
        self.order("<commit/>");
    }

    /// The circuits in a datastore.
    pub fn circuits(&mut self, datastore: &str) -> String {
        let filter = "<filter type='subtree'><circuits xmlns='urn:idc-mesh:circuits'/></filter>";
        let reply =
            self.call(&format!("<get-config><source><{datastore}/></source>{filter}</get-config>"));
        // The element's attributes say when it last changed.
        let data = reply.split_once("<data").and_then(|(_, data)| data.split_once('>'));
        data.expect(&reply).1.to_owned()
    }

    /// The reply, with no space between its elements.
    fn call(&mut self, operation: &str) -> String {
        let reply =
            self.exchange(&format!("<rpc xmlns='{NAMESPACE}' message-id='1'>{operation}</rpc>"));
        reply.lines().map(str::trim).collect()
    }

    fn exchange(&mut self, message: &str) -> String {
        let message = format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>{message}]]>]]>");
        self.ssh.stdin.as_ref().unwrap().write_all(message.as_bytes()).unwrap();
        let mut reply = Vec::new();
        while !reply.ends_with(b"]]>]]>") {
            assert_ne!(self.replies.read_until(b'>', &mut reply).unwrap(), 0, "the session ended");
        }
        String::from_utf8(reply).unwrap()
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        self.ssh.kill().ok();
        self.ssh.wait().ok();
    }
}
