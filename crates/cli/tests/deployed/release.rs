//! Today's build beside the released one. The suite `release` names that in `IDC_RELEASED`, and
//! the builds of its Rust example in `IDC_EXAMPLES`.

use std::{env, process::Command};

use idc_test_support::{
    harness::{Answer, ENDS, Lab, each, eventually, text, window},
    meshes::Mesh,
    pair::Pair,
};
use rustix::process::Signal;

use crate::{load::Load, output};

const BACK: &str = "gamma:geneva:host alpha:chicago:host";

/// Copies a command to run the released build.
fn released(command: &Command) -> Command {
    let mut copy = Command::new(env::var_os("IDC_RELEASED").expect("IDC_RELEASED is set"));
    for (name, value) in command.get_envs() {
        match value {
            Some(value) => copy.env(name, value),
            None => copy.env_remove(name),
        };
    }
    copy.args(command.get_args());
    copy
}

fn released_lab() -> Lab {
    let lab = Lab::stopped(&Mesh::example());
    Answer::of(released(&lab.lab_command("up --detach")).arg(lab.mesh())).ok();
    lab
}

fn run_released(lab: &Lab, who: &str, line: &str) -> Answer {
    Answer::of(released(&lab.command(who, line)).arg("--json"))
}

/// Books, changes and cancels a circuit from each end, with the client of each release.
fn assert_books_together(lab: &Lab) {
    for run in [Lab::run, run_released] {
        for (home, ends) in [("alpha", ENDS), ("gamma", BACK)] {
            let booked =
                run(lab, home, &format!("reserve {ends} --bandwidth 1G --duration 1h")).ok();
            let id = text(&booked["id"]);
            eventually("it is up in each domain", || lab.states(id) == ["active"; 3]);
            run(lab, home, &format!("modify {id} --bandwidth 2G")).ok();
            eventually("beta has the change", || {
                run(lab, "beta", &format!("show {id}")).ok()["bandwidth_bps"] == 2_000_000_000
            });
            run(lab, home, &format!("cancel {id}")).ok();
            eventually("it is gone from each domain", || lab.states(id) == ["cancelled"; 3]);
        }
    }
}

#[test]
#[ignore = "needs the released build: tests/run runs it"]
fn a_mesh_books_together_while_it_is_upgraded() {
    for order in [["beta", "alpha", "gamma"], ["alpha", "gamma", "beta"]] {
        let lab = released_lab();
        let line = format!("reserve {ENDS} --bandwidth 1G {}", window(9, 10));
        let standing = run_released(&lab, "alpha", &line).ok();
        for domain in order {
            lab.restart(domain);
            assert_books_together(&lab);
            let show = format!("show {}", text(&standing["id"]));
            assert_eq!(run_released(&lab, "alpha", &show).ok(), standing);
        }
        eventually("only that one is held", || {
            each(&lab.ledger(), "reservation").iter().all(|id| *id == standing["id"])
        });
        lab.assert_holds_exactly(&[&standing]);
    }
}

#[test]
#[ignore = "needs the released build: tests/run runs it"]
fn a_domain_of_the_released_build_counts_as_up_and_its_failures_reach_the_owner() {
    let lab = released_lab();
    for domain in ["alpha", "gamma"] {
        lab.restart(domain);
    }
    let id = lab.book("--bandwidth 1G --duration 1h");
    lab.await_state("alpha", &id, "active");
    lab.run("alpha", &format!("diagnose {id} --probe")).ok();
    assert!(lab.read("beta", &format!("show {id}")).contains("active"));

    run_released(&lab, "beta", "outage fail beta:london").ok();
    lab.await_state("alpha", &id, "down");
    let diagnosis = lab.run("alpha", &format!("diagnose {id}")).json();
    let findings = diagnosis["findings"].as_array().unwrap().iter();
    let blamed: Vec<_> =
        findings.filter(|each| each["ok"] == false).map(|each| &each["domain"]).collect();
    assert_eq!(blamed, ["beta"]);
}

#[test]
#[ignore = "needs the released build: tests/run runs it"]
fn the_released_build_restores_an_export_of_format_1() {
    let lab = Lab::example();
    let id = lab.book("--bandwidth 1G --duration 1h");
    lab.await_state("alpha", &id, "active");
    let file = lab.folder().join("export");
    lab.run("alpha", &format!("export --format 1 {}", file.display())).ok();
    lab.kill("alpha");
    let folder = lab.state().join("alpha");
    std::fs::remove_dir_all(folder.join("store")).unwrap();
    let mut restore = idc_test_support::harness::command(["restore", "--config"]);
    output(&mut released(restore.arg(folder.join("controller.toml")).arg(&file)));
    Answer::of(&mut released(&lab.lab_command("start alpha"))).ok();
    lab.await_state("alpha", &id, "active");
}

#[test]
#[ignore = "needs the released build: tests/run runs it"]
fn the_released_rust_example_books_with_either_library() {
    for example in env::split_paths(&env::var_os("IDC_EXAMPLES").expect("IDC_EXAMPLES is set")) {
        let lab = Lab::example();
        output(Command::new(example).arg(lab.profile("alpha")).args(ENDS.split(' ')));
        assert_eq!(each(&lab.run("gamma", "list").ok()["reservations"], "state"), ["cancelled"]);
    }
}

#[test]
#[ignore = "needs the released build and PostgreSQL: tests/run runs it"]
fn controllers_of_both_releases_take_turns_on_postgres() {
    let mut pair = Pair::moved(Lab::example());
    // The released build makes the tables, and writes all that is in them.
    pair.cluster.sql("DROP TABLE idc_leases, idc_records");
    pair.start_with(0, released(&pair.serve(0)));
    pair.wait_for_leader(0);
    let load = Load::start(&pair.lab.profile("alpha"));
    load.goes_on();
    let user = pair.lab.profile("ann@alpha");
    pair.lab.run("alpha", &format!("user add ann --role user --out {}", user.display())).ok();
    let line = format!("reserve {ENDS} --bandwidth 1G {}", window(9, 10));
    let id = text(&run_released(&pair.lab, "ann@alpha", &line).ok()["id"]).to_owned();
    let finished = run_released(&pair.lab, "ann@alpha", &format!("cancel {id}")).ok();

    for (next, signal) in [(1, Signal::KILL), (0, Signal::TERM), (1, Signal::TERM)] {
        let serve = pair.serve(next);
        pair.start_with(next, if next == 0 { released(&serve) } else { serve });
        pair.wait_for_log(next, "standing by for");
        load.goes_on();
        assert_eq!(pair.leader(), 1 - next);
        pair.end(1 - next, signal);
        pair.wait_for_leader(next);
        load.goes_on();
        assert_eq!(run_released(&pair.lab, "ann@alpha", &format!("show {id}")).ok(), finished);
    }
    load.finish(&pair.lab.domains, |domain| pair.lab.run(domain, "ledger").ok());
}
