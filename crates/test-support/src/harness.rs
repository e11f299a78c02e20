//! Runs `idc` and reads its answers, and keeps labs that stop when the test ends.

use std::{
    env,
    ffi::OsStr,
    fs,
    io::{BufRead, BufReader},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    sync::mpsc,
    thread,
    time::{Duration, Instant},
};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;
use tempfile::TempDir;

use crate::meshes::Mesh;

/// The two ends of the example mesh, in its first and last domain.
pub const ENDS: &str = "alpha:chicago:host gamma:geneva:host";
/// Only a test that is failing waits this long.
const TIMEOUT: Duration = Duration::from_secs(60);

/// An hour of a day that is far off.
pub fn hour(hour: u32) -> String {
    format!("2099-03-01T{hour:02}:00:00Z")
}

/// The options for a window of that day.
pub fn window(start: u32, end: u32) -> String {
    format!("--start {} --end {}", hour(start), hour(end))
}

/// The `idc` binary that cargo built for the running test or benchmark.
fn binary() -> PathBuf {
    match env::var_os("CARGO_BIN_EXE_idc") {
        Some(path) => path.into(),
        // The test was started without cargo. It is in `deps`, one folder below the binary.
        None => env::current_exe().unwrap().parent().unwrap().with_file_name("idc"),
    }
}

/// `idc`, shut off from the profile and the lab of whoever runs the tests.
pub fn command<Word: AsRef<OsStr>>(words: impl IntoIterator<Item = Word>) -> Command {
    let mut command = Command::new(binary());
    command.args(words).stdin(Stdio::null()).env_remove("IDC_PROFILE").env_remove("RUST_LOG");
    command.env("XDG_STATE_HOME", binary().with_file_name("no-lab"));
    command
}

/// Runs `idc` with these arguments.
pub fn idc<Word: AsRef<OsStr>>(words: impl IntoIterator<Item = Word>) -> Answer {
    Answer::of(&mut command(words))
}

/// What a command did.
#[derive(Debug)]
pub struct Answer {
    pub command: String,
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Answer {
    pub fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        Self {
            command: format!("{:?}", command.get_args().collect::<Vec<_>>()),
            status: output.status.code(),
            stdout: String::from_utf8(output.stdout).unwrap(),
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        let json = serde_json::from_str(&self.stdout);
        assert!(json.is_ok(), "{} printed no JSON: {}{}", self.command, self.stdout, self.stderr);
        json.unwrap()
    }

    /// The output of a command that must have succeeded.
    #[track_caller]
    pub fn text(&self) -> &str {
        assert_eq!(self.status, Some(0), "{self:#?}");
        &self.stdout
    }

    /// The JSON of a command that must have succeeded.
    #[track_caller]
    pub fn ok(&self) -> Value {
        self.text();
        self.json()
    }

    /// The error of a command that must have failed with `code`, and with that code's exit status.
    #[track_caller]
    pub fn refused(&self, code: &str) -> Value {
        let status = match code {
            "INVALID_ARGUMENT" => 2,
            "UNAVAILABLE" => 3,
            _ => 1,
        };
        let error = self.json()["error"].take();
        assert!(self.status == Some(status) && error["code"] == code, "not {code}: {self:#?}");
        error
    }

    /// As [`Self::refused`], with a message that holds each of `parts`.
    #[track_caller]
    pub fn refused_saying(&self, code: &str, parts: &[&str]) {
        assert_holds(text(&self.refused(code)["message"]), parts);
    }
}

#[track_caller]
pub fn assert_holds(said: &str, parts: &[&str]) {
    for part in parts {
        assert!(said.contains(part), "{part:?} is not in:\n{said}");
    }
}

#[track_caller]
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

/// One field of each object in a list.
#[track_caller]
pub fn each(list: &Value, key: &str) -> Vec<Value> {
    list.as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}

/// Asks until the answer is yes, for what no command can wait for.
#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let deadline = Instant::now() + TIMEOUT;
    while !holds() {
        assert!(Instant::now() < deadline, "it never came true that {what}");
        thread::sleep(Duration::from_millis(20));
    }
}

/// A command that is still running. It is stopped when the test ends.
pub struct Running {
    child: Child,
    lines: mpsc::Receiver<String>,
}

impl Running {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let stdout = child.stdout.take().unwrap();
        let (sender, lines) = mpsc::channel();
        thread::spawn(move || {
            BufReader::new(stdout)
                .lines()
                .map_while(Result::ok)
                .try_for_each(|line| sender.send(line))
        });
        Self { child, lines }
    }

    #[track_caller]
    pub fn line(&self) -> String {
        self.lines.recv_timeout(TIMEOUT).unwrap()
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Waits for its exit status.
    #[track_caller]
    pub fn finish(&mut self) -> Option<i32> {
        eventually("the command ends", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap().code()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if self.child.try_wait().unwrap().is_none() {
            self.signal(Signal::TERM);
            self.child.wait().unwrap();
        }
    }
}

/// A mesh's files and its state, in a folder of their own.
pub struct Lab {
    folder: TempDir,
    pub domains: Vec<&'static str>,
}

impl Lab {
    /// The example mesh, running.
    pub fn example() -> Self {
        Self::of(&Mesh::example())
    }

    /// Starts a lab of the mesh.
    pub fn of(mesh: &Mesh) -> Self {
        let lab = Self::stopped(mesh);
        lab.up().ok();
        lab
    }

    pub fn stopped(mesh: &Mesh) -> Self {
        let lab = Self {
            folder: tempfile::tempdir().unwrap(),
            domains: mesh.0.keys().copied().collect(),
        };
        for (domain, topology) in &mesh.0 {
            fs::create_dir_all(lab.mesh().join(domain)).unwrap();
            fs::write(lab.mesh().join(domain).join("topology.toml"), topology).unwrap();
        }
        lab
    }

    /// Starts a lab of the mesh, with a policy in one domain.
    pub fn with_policy(mesh: &Mesh, domain: &str, policy: &str) -> Self {
        let lab = Self::stopped(mesh);
        fs::write(lab.mesh().join(domain).join("policy.toml"), policy).unwrap();
        lab.up().ok();
        lab
    }

    /// Writes a file beside the lab, and gives its name.
    pub fn file(&self, name: &str, text: &str) -> String {
        fs::write(self.folder().join(name), text).unwrap();
        self.folder().join(name).display().to_string()
    }

    /// Kills a controller, starts it again, and waits until it knows the whole mesh.
    pub fn restart(&self, domain: &str) {
        self.kill(domain);
        self.resume(domain);
    }

    /// Starts a controller, and waits until it and the others know each other.
    pub fn resume(&self, domain: &str) {
        self.manage(&format!("start {domain}")).ok();
        for other in self.domains.iter().filter(|other| **other != domain) {
            self.wait_until_reachable(domain, other, true);
            self.wait_until_reachable(other, domain, true);
        }
    }

    /// Asserts that the ledgers hold the hops of these reservations, and nothing else.
    #[track_caller]
    pub fn assert_holds_exactly(&self, reservations: &[&Value]) {
        let row = |id: &Value, hop: &Value, terms: &Value| {
            let cells = [
                id,
                &hop["port"],
                &hop["vlan"],
                &terms["bandwidth_bps"],
                &terms["start"],
                &terms["end"],
            ];
            cells.map(Value::to_string).join(" ")
        };
        let hops = |each: &&Value| {
            let hops = each["path"]["hops"].as_array().unwrap().iter();
            hops.map(|hop| row(&each["id"], hop, each)).collect::<Vec<_>>()
        };
        let mut wanted: Vec<_> = reservations.iter().flat_map(hops).collect();
        let ledger = self.ledger();
        let rows = ledger.as_array().unwrap().iter();
        let mut held: Vec<_> = rows.map(|each| row(&each["reservation"], each, each)).collect();
        wanted.sort();
        held.sort();
        assert_eq!(held, wanted);
    }

    /// The folder in which this is the default lab, as `XDG_STATE_HOME`.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    pub fn mesh(&self) -> PathBuf {
        self.folder().join("my mesh")
    }

    pub fn state(&self) -> PathBuf {
        self.folder().join("idc/lab")
    }

    /// The profile of `user@domain`, or of the admin of `domain`.
    pub fn profile(&self, who: &str) -> PathBuf {
        let (user, domain) = who.split_once('@').unwrap_or(("admin", who));
        self.state().join(domain).join(format!("{user}.toml"))
    }

    /// A client command, whose words have spaces between them.
    pub fn command(&self, who: &str, line: &str) -> Command {
        let mut command = command(line.split_whitespace());
        command.env("IDC_PROFILE", self.profile(who));
        command
    }

    /// Runs a client command with `--json`.
    pub fn run(&self, who: &str, line: &str) -> Answer {
        Answer::of(self.command(who, line).arg("--json"))
    }

    /// What a client command prints for people.
    #[track_caller]
    pub fn read(&self, who: &str, line: &str) -> String {
        Answer::of(&mut self.command(who, line)).text().to_owned()
    }

    /// Reserves between [`ENDS`] as alpha's admin, and gives the id.
    #[track_caller]
    pub fn book(&self, options: &str) -> String {
        text(&self.run("alpha", &format!("reserve {ENDS} {options}")).ok()["id"]).to_owned()
    }

    /// An `idc lab` command on this lab.
    pub fn lab_command(&self, line: &str) -> Command {
        let mut command = command(["--json", "lab"].into_iter().chain(line.split_whitespace()));
        command.arg("--state").arg(self.state());
        command
    }

    pub fn manage(&self, line: &str) -> Answer {
        Answer::of(&mut self.lab_command(line))
    }

    pub fn up(&self) -> Answer {
        Answer::of(self.lab_command("up --detach").arg(self.mesh()))
    }

    /// Restarts the lab with a change to one controller's config.
    pub fn reconfigure(&self, domain: &str, old: &str, new: &str) {
        self.manage("down").ok();
        let config = self.state().join(domain).join("controller.toml");
        let text = fs::read_to_string(&config).unwrap();
        assert_holds(&text, &[old]);
        fs::write(&config, text.replace(old, new)).unwrap();
        self.up().ok();
    }

    /// Restarts one controller with more tables at the end of its config.
    pub fn configure(&self, domain: &str, tables: &str) {
        let config = self.state().join(domain).join("controller.toml");
        fs::write(&config, fs::read_to_string(&config).unwrap() + "\n" + tables).unwrap();
        self.restart(domain);
    }

    /// The kinds of the domain's troubles, each with its message.
    pub fn troubles(&self, domain: &str) -> Vec<String> {
        let status = self.run(domain, "status").json();
        let line = |each: &Value| format!("{}: {}", text(&each["kind"]), text(&each["message"]));
        status["troubles"].as_array().unwrap().iter().map(line).collect()
    }

    /// Waits until the reservation is in that state in the domain.
    #[track_caller]
    pub fn await_state(&self, domain: &str, id: &str, state: &str) {
        let show = format!("show {id}");
        eventually(&format!("{id} is {state}"), || self.run(domain, &show).ok()["state"] == state);
    }

    #[track_caller]
    pub fn add_user(&self, who: &str, options: &str) {
        let (user, domain) = who.split_once('@').unwrap();
        self.manage(&format!("user {user} --domain {domain} {options}")).ok();
    }

    /// The domain's entry in `lab status`.
    pub fn status(&self, domain: &str) -> Value {
        let all = self.manage("status").ok();
        all["domains"]
            .as_array()
            .unwrap()
            .iter()
            .find(|each| each["name"] == domain)
            .unwrap()
            .clone()
    }

    /// Ends a controller as `kill -9` does.
    pub fn kill(&self, domain: &str) {
        let pid = self.status(domain)["pid"].as_i64().unwrap().try_into().unwrap();
        kill_process(Pid::from_raw(pid).unwrap(), Signal::KILL).unwrap();
        eventually("the controller is gone", || self.status(domain)["running"] == false);
    }

    /// Waits until `domain` can, or cannot, reach `other`.
    pub fn wait_until_reachable(&self, domain: &str, other: &str, reachable: bool) {
        eventually(&format!("{domain} finds {other} reachable: {reachable}"), || {
            let mesh = self.run(domain, &format!("topology show {other}")).ok();
            mesh["domains"][0]["reachable"] == reachable
        });
    }

    /// The rows of every domain's ledger.
    pub fn ledger(&self) -> Value {
        let rows = |domain: &&str| {
            self.run(domain, "ledger").ok()["allocations"].as_array().unwrap().clone()
        };
        self.domains.iter().flat_map(rows).collect()
    }

    pub fn holds_nothing(&self) -> bool {
        self.ledger() == Value::Array(Vec::new())
    }

    /// The reservation's state in each domain.
    pub fn states(&self, id: &str) -> Vec<Value> {
        let state = |domain: &&str| self.run(domain, &format!("show {id}")).ok()["state"].take();
        self.domains.iter().map(state).collect()
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        self.manage("down");
        if thread::panicking() {
            for domain in &self.domains {
                let log = fs::read_to_string(self.state().join(domain).join("controller.log"));
                eprintln!("--- the log of {domain}\n{}", log.unwrap_or_default());
            }
        }
    }
}
