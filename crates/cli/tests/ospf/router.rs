//! An FRR router in a network namespace of its own, which goes when the test ends.

use std::{
    ffi::OsStr,
    fs,
    io::Read,
    process::{Child, Command, Stdio},
    thread,
};

use idc_test_support::harness::{Answer, Running, eventually};
use rustix::process::Signal;
use tempfile::TempDir;

/// The lines under `router ospf` that docs/ospf.md asks for.
const OSPF: &str = "network 10.0.0.0/16 area 0
 capability opaque
 mpls-te on
 timers throttle lsa all 0
 timers lsa min-arrival 0";

pub struct Router {
    /// The router's id is 10.255.0.NUMBER, and its addresses end in NUMBER too.
    number: u8,
    /// Each interface's settings for `zebra`, and for `ospfd`.
    interfaces: [String; 2],
    ospfd: Option<Running>,
    zebra: Option<Running>,
    /// The namespace has no name: it lasts as long as this process, which ends with its input.
    holder: Child,
    folder: TempDir,
}

/// What the routers at both ends say of a link.
pub struct Cable {
    /// The interface's name at both ends.
    pub name: &'static str,
    /// The link's addresses are 10.0.SUBNET.ROUTER.
    pub subnet: u8,
    /// `point-to-point` or `broadcast`.
    pub network: &'static str,
    /// The lines under `link-params`.
    pub parameters: &'static str,
}

impl Router {
    pub fn new(number: u8) -> Self {
        let mut holder = Command::new("unshare");
        holder.args(["--net", "sh", "-c", "echo && exec cat"]);
        let mut holder = holder.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let made = holder.stdout.take().unwrap().read_exact(&mut [0]);
        made.expect("making a network namespace takes root");
        let folder = tempfile::tempdir().unwrap();
        Answer::of(Command::new("chown").arg("frr:frr").arg(folder.path())).text();
        let router = Self {
            number,
            interfaces: Default::default(),
            ospfd: None,
            zebra: None,
            holder,
            folder,
        };
        router.ip("link set lo up");
        router
    }

    /// A command that runs in the router's namespace.
    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new("nsenter");
        command.arg(format!("--net=/proc/{}/ns/net", self.holder.id())).arg(program);
        command.stdin(Stdio::null());
        command
    }

    #[track_caller]
    pub fn ip(&self, line: &str) {
        Answer::of(self.command("ip").args(line.split_whitespace())).text();
    }

    /// Joins two routers that are yet to start.
    pub fn join(&mut self, far: &mut Self, cable: &Cable) {
        let Cable { name, subnet, network, parameters } = cable;
        self.ip(&format!("link add {name} type veth peer name {name} netns {}", far.holder.id()));
        for router in [self, far] {
            router.ip(&format!("address add 10.0.{subnet}.{}/24 dev {name}", router.number));
            router.ip(&format!("link set {name} up"));
            let [zebra, ospfd] = &mut router.interfaces;
            *zebra += &format!("interface {name}\nlink-params\nenable\n{parameters}\nexit\nexit\n");
            *ospfd += &format!(
                "interface {name}\n ip ospf network {network}\n ip ospf hello-interval 1\n \
                 ip ospf dead-interval 8\nexit\n"
            );
        }
    }

    pub fn start(&mut self) {
        self.zebra = Some(self.daemon("zebra", &[], &self.interfaces[0]));
        eventually("zebra listens", || self.folder.path().join("zebra.vty").exists());
        self.start_ospfd();
    }

    pub fn start_ospfd(&mut self) {
        let id = format!("10.255.0.{}", self.number);
        let config = format!(
            "{}router ospf\n ospf router-id {id}\n {OSPF}\n mpls-te router-address {id}\n",
            self.interfaces[1]
        );
        self.ospfd = Some(self.daemon("ospfd", &["--apiserver"], &config));
    }

    pub fn stop_ospfd(&mut self, signal: Signal) {
        let mut ospfd = self.ospfd.take().unwrap();
        ospfd.signal(signal);
        ospfd.finish();
    }

    fn daemon(&self, name: &str, options: &[&str], config: &str) -> Running {
        let folder = self.folder.path();
        let file = |extension| folder.join(name).with_extension(extension);
        fs::write(file("conf"), config).unwrap();
        let mut daemon = self.command(format!("/usr/lib/frr/{name}"));
        daemon.args(options).args(["--vty_port", "0", "--vty_socket"]).arg(folder);
        daemon.arg("--config_file").arg(file("conf")).arg("--pid_file").arg(file("pid"));
        daemon.arg("--socket").arg(folder.join("zserv"));
        Running::start(daemon.stderr(fs::File::create(file("log")).unwrap()))
    }

    /// Types the lines, which have commas between them, into the router's configuration.
    #[track_caller]
    pub fn configure(&self, lines: &str) {
        let mut vtysh = self.command("vtysh");
        vtysh.arg("--vty_socket").arg(self.folder.path()).args(["-c", "configure"]);
        Answer::of(vtysh.args(lines.split(", ").flat_map(|line| ["-c", line]))).text();
    }
}

impl Drop for Router {
    fn drop(&mut self) {
        self.ospfd = None;
        self.zebra = None;
        self.holder.wait().ok();
        if thread::panicking() {
            for log in ["zebra.log", "ospfd.log"] {
                let text = fs::read_to_string(self.folder.path().join(log)).unwrap_or_default();
                eprintln!("--- {log} of router {}\n{text}", self.number);
            }
        }
    }
}
