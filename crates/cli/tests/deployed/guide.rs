//! Follows the pages of the manual, block by block.

use std::{env, fs, net::TcpStream, path::Path, process::Command};

use idc_test_support::{
    cluster::{Cluster, free_port},
    harness::{Running, assert_holds, eventually},
};
use rustix::process::Signal;

use crate::{output, source};

/// A newcomer in an empty folder. Only the ports, and the way to be PostgreSQL's superuser, differ.
struct Reader {
    terminals: Vec<Running>,
    changes: Vec<(&'static str, String)>,
    folder: tempfile::TempDir,
}

impl Reader {
    /// The shell blocks of a page, up to a heading.
    fn blocks(&self, page: &str, end: &str) -> Vec<String> {
        let page = fs::read_to_string(source(page)).unwrap();
        let page = (self.changes.iter())
            .fold(page.split_once(end).unwrap().0.to_owned(), |page, (old, new)| {
                page.replace(old, new)
            });
        page.split("```sh\n").skip(1).map(|rest| rest.split_once("```").unwrap().0.into()).collect()
    }

    fn shell(&self, script: &str) -> Command {
        let binaries = Path::new(env!("CARGO_BIN_EXE_idc")).parent().unwrap().display();
        let mut shell = Command::new("sh");
        shell.args(["-ec", script]).current_dir(&self.folder).env_remove("IDC_PROFILE");
        shell.env("PATH", format!("{binaries}:{}", env::var("PATH").unwrap()));
        shell
    }

    fn follow(&mut self, block: &str) -> String {
        if !block.starts_with("idc serve") {
            return output(&mut self.shell(block));
        }
        for line in block.lines() {
            let config = line.rsplit(' ').next().unwrap();
            let log = self.folder.path().join(config).with_extension("log");
            let mut serve = self.shell(&format!("exec {line}"));
            self.terminals.push(Running::start(serve.stderr(fs::File::create(&log).unwrap())));
            let said = || fs::read_to_string(&log).unwrap();
            eventually("it has started", || {
                said().contains("serving") || said().contains("standing by")
            });
        }
        String::new()
    }
}

#[test]
fn a_newcomer_installs_backs_up_restores_and_upgrades() {
    let folder = tempfile::tempdir().unwrap();
    let port = free_port();
    let here = |path: &str| format!("{}/{path}", folder.path().display());
    // The folder stands for the machine, this user for all, and a terminal for systemd.
    let mut changes = vec![
        ("/var/lib/idc", here("domain")),
        ("/usr/local/bin/idc", here("idc")),
        ("/usr/local", here("local")),
        ("/etc/systemd/system/", here("")),
        ("~/admin.toml", here("admin.toml")),
        ("~/.cargo/bin/idc", env!("CARGO_BIN_EXE_idc").to_owned()),
        ("deploy/idc.service", source("deploy/idc.service").display().to_string()),
        ("idc.alpha.example:7400", format!("127.0.0.1:{port}")),
    ];
    let dropped = ["sudo -u idc ", "sudo ", " -o idc", " -g idc", " -o \"$USER\""];
    changes.extend(dropped.map(|words| (words, String::new())));
    let profile = here("admin.toml");
    let config = here("domain/controller.toml");
    let mut reader = Reader { terminals: Vec::new(), changes, folder };
    let mut said = String::new();
    let mut starts = 0;
    for line in reader.blocks("docs/operating.md", "## Fail over").concat().lines() {
        match line.split(' ').collect::<Vec<_>>()[..] {
            ["cargo" | "useradd", ..] => {}
            ["systemctl", action, ..] => {
                for mut service in reader.terminals.drain(..) {
                    service.signal(Signal::TERM);
                    assert_eq!(service.finish(), Some(0));
                }
                if action != "stop" {
                    reader.follow(&format!("idc serve --config {config}"));
                    starts += 1;
                }
            }
            _ => said = reader.follow(&format!("export IDC_PROFILE={profile}; {line}")),
        }
    }
    assert_eq!(starts, 3);
    assert_holds(&said, &["alpha"]);
}

#[test]
#[ignore = "needs PostgreSQL: tests/run runs it"]
fn a_newcomer_joins_a_mesh_and_fails_over() {
    let cluster = Cluster::start();
    cluster.sql("ALTER ROLE idc RENAME TO unused");
    let psql = format!("psql -X postgresql://postgres@127.0.0.1:{}/postgres", cluster.port);
    output(Command::new("sh").args(["-c", &format!("{psql} -c 'DROP DATABASE idc'")]));
    let mut changes =
        Vec::from([":7401", ":7402", ":7403"].map(|port| (port, format!(":{}", free_port()))));
    let standby = format!("127.0.0.1{}", changes[2].1);
    changes.extend([(":5432", format!(":{}", cluster.port)), ("sudo -u postgres psql", psql)]);
    let mut reader =
        Reader { terminals: Vec::new(), changes, folder: tempfile::tempdir().unwrap() };

    for block in reader.blocks("docs/joining.md", "## More domains") {
        let said = reader.follow(&block);
        if block.starts_with("idc peers") && !said.contains("connected") {
            eventually("they connect", || reader.follow(&block).contains("connected"));
        }
    }
    for block in reader.blocks("docs/failover.md", "## The lease") {
        if block.starts_with("idc ledger") {
            // Ctrl-C, at the leader.
            reader.terminals.remove(1).signal(Signal::INT);
            assert_holds(&reader.follow(&block), &["switch:to-beta"]);
            TcpStream::connect(&standby).unwrap();
        }
        reader.follow(&block);
        if block.starts_with("idc export") {
            reader.terminals.remove(0).signal(Signal::INT);
        }
    }
}
