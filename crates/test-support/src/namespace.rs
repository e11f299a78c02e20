//! A network namespace, which goes when the test ends.

use std::{
    env,
    ffi::OsStr,
    io::Read,
    process::{Child, Command, Stdio},
};

use crate::harness::Answer;

/// An unnamed network namespace, which lasts as long as a process that ends with its input.
pub struct Namespace(Child);

impl Namespace {
    /// A namespace with loopback up. IPv6 is off, so that no interface sends anything unasked.
    #[expect(clippy::new_without_default, reason = "it starts a process, and needs root")]
    pub fn new() -> Self {
        let script = "echo 1 2>/dev/null >/proc/sys/net/ipv6/conf/default/disable_ipv6
            echo && exec cat";
        let mut holder = Command::new("unshare");
        holder.args(["--net", "sh", "-c", script]);
        let mut holder = holder.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let made = holder.stdout.take().unwrap().read_exact(&mut [0]);
        made.expect("making a network namespace takes root");
        let namespace = Self(holder);
        namespace.run("ip link set lo up");
        namespace
    }

    /// A command that runs in the namespace.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new("nsenter");
        command.arg(format!("--net=/proc/{}/ns/net", self.0.id())).arg(program);
        command.env("PATH", format!("{}:/usr/sbin:/sbin", env::var("PATH").unwrap()));
        command.stdin(Stdio::null());
        command
    }

    /// Copies a command, with its environment, to run in the namespace.
    pub fn enter(&self, outside: &Command) -> Command {
        let mut command = self.command(outside.get_program());
        for (name, value) in outside.get_envs() {
            match value {
                Some(value) => command.env(name, value),
                None => command.env_remove(name),
            };
        }
        command.args(outside.get_args());
        command
    }

    /// Runs a line of shell that must succeed, and gives its output.
    #[track_caller]
    pub fn run(&self, line: &str) -> String {
        Answer::of(self.command("sh").args(["-ec", line])).text().to_owned()
    }

    /// Joins an interface here to one in `far`, which may be this namespace, and brings both up.
    #[track_caller]
    pub fn cable(&self, name: &str, far: &Self, far_name: &str) {
        let peer = format!("peer name {far_name} netns {}", far.0.id());
        self.run(&format!("ip link add {name} type veth {peer}; ip link set {name} up"));
        far.run(&format!("ip link set {far_name} up"));
    }
}

impl Drop for Namespace {
    fn drop(&mut self) {
        self.0.wait().ok();
    }
}
