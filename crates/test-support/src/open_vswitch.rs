//! An Open vSwitch in user space, with a namespace and a database of its own.

use std::{fs, path::Path, process::Command, thread};

use rustix::process::Signal;
use tempfile::TempDir;

use crate::{
    harness::{Answer, Running, eventually},
    host::Host,
    namespace::Namespace,
};

pub struct OpenVswitch {
    daemon: Option<Running>,
    database: Option<Running>,
    pub namespace: Namespace,
    folder: TempDir,
}

impl OpenVswitch {
    /// Starts it with these bridges, which have no ports and no flows.
    pub fn start(bridges: &[&str]) -> Self {
        let namespace = Namespace::new();
        let folder = tempfile::tempdir().unwrap();
        let mut switch = Self { daemon: None, database: None, namespace, folder };
        switch.run("ovsdb-tool create");
        let socket = switch.folder().join("db.sock");
        let remote = format!("--remote=punix:{}", socket.display());
        switch.database = Some(switch.spawn("ovsdb-server", &remote));
        eventually("the database listens", || socket.exists());
        switch.run("ovs-vsctl --retry --timeout=60 --no-wait init");
        switch.start_daemon();
        for bridge in bridges {
            let settings = "datapath_type=netdev fail_mode=secure protocols=OpenFlow13";
            switch.vsctl(&format!("add-br {bridge} -- set bridge {bridge} {settings}"));
        }
        switch
    }

    /// Where its sockets are.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// A bridge's OpenFlow socket, as a topology names it.
    pub fn address(&self, bridge: &str) -> String {
        format!("unix:{}/{bridge}.mgmt", self.folder().display())
    }

    /// A command in its namespace, whose Open vSwitch tools reach this switch and no other.
    pub fn command(&self, program: &str) -> Command {
        let mut command = self.namespace.command(program);
        for name in ["OVS_RUNDIR", "OVS_DBDIR", "OVS_LOGDIR", "OVS_SYSCONFDIR"] {
            command.env(name, self.folder());
        }
        command
    }

    /// Runs a line of shell that must succeed, and gives its output.
    #[track_caller]
    pub fn run(&self, line: &str) -> String {
        Answer::of(self.command("sh").args(["-ec", line])).text().to_owned()
    }

    #[track_caller]
    pub fn vsctl(&self, line: &str) -> String {
        self.run(&format!("ovs-vsctl --timeout=60 {line}"))
    }

    #[track_caller]
    pub fn ofctl(&self, line: &str) -> String {
        self.run(&format!("ovs-ofctl -O OpenFlow13 {line}"))
    }

    /// A host on a new port of a bridge.
    pub fn host(&self, bridge: &str, port: &str) -> Host {
        let host = Host::on(&self.namespace, port);
        self.vsctl(&format!("add-port {bridge} {port}"));
        host
    }

    /// Cables two new ports together. Each is given as its bridge and its name.
    pub fn join(&self, (a_bridge, a): (&str, &str), (z_bridge, z): (&str, &str)) {
        self.namespace.cable(a, &self.namespace, z);
        self.vsctl(&format!("add-port {a_bridge} {a} -- add-port {z_bridge} {z}"));
    }

    /// A bridge's flows, without their counters, in a fixed order.
    pub fn flows(&self, bridge: &str) -> Vec<String> {
        let dump = self.ofctl(&format!("--no-stats --names dump-flows {bridge}"));
        let mut flows: Vec<_> = dump.lines().map(|line| line.trim().to_owned()).collect();
        flows.sort();
        flows
    }

    /// A bridge's meters, in a fixed order.
    pub fn meters(&self, bridge: &str) -> Vec<String> {
        let dump = self.ofctl(&format!("dump-meters {bridge}"));
        let line = |meter: &str| meter.split_whitespace().collect::<Vec<_>>().join(" ");
        let mut meters: Vec<_> = dump.split("meter=").skip(1).map(line).collect();
        meters.sort();
        meters
    }

    /// Waits until the datapath's cache and the counters agree with the flow tables.
    pub fn settle(&self) {
        self.run("ovs-appctl revalidator/purge");
    }

    /// Ends `ovs-vswitchd` as a crash does, which loses every flow and meter.
    pub fn kill_daemon(&mut self) {
        let mut daemon = self.daemon.take().unwrap();
        daemon.signal(Signal::KILL);
        daemon.finish();
    }

    pub fn start_daemon(&mut self) {
        self.daemon = Some(self.spawn("ovs-vswitchd", "--disable-system"));
    }

    fn spawn(&self, program: &str, option: &str) -> Running {
        let mut command = self.command(program);
        Running::start(command.args([option, "--pidfile", "--log-file", "-vconsole:off"]))
    }
}

impl Drop for OpenVswitch {
    fn drop(&mut self) {
        self.daemon = None;
        self.database = None;
        if thread::panicking() {
            let log = fs::read_to_string(self.folder().join("ovs-vswitchd.log"));
            eprintln!("--- the log of ovs-vswitchd\n{}", log.unwrap_or_default());
        }
    }
}
