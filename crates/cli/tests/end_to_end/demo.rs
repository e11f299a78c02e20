//! `idc demo` runs anywhere, and leaves nothing behind.

use std::{fs, path::Path, process::Command};

use idc_test_support::harness::{Answer, Running, assert_holds, command};
use rustix::process::Signal;

fn demo(folder: &Path) -> Command {
    let mut demo = command(["demo"]);
    demo.current_dir(folder).env("TMPDIR", folder);
    demo
}

/// The processes whose arguments name the folder.
pub fn processes_in(folder: &Path) -> usize {
    let name = folder.file_name().unwrap().to_str().unwrap();
    let Ok(processes) = fs::read_dir("/proc") else {
        return Answer::of(Command::new("ps").args(["-Aww", "-o", "args"]))
            .text()
            .matches(name)
            .count();
    };
    let arguments =
        processes.flatten().filter_map(|each| fs::read(each.path().join("cmdline")).ok());
    arguments.filter(|words| String::from_utf8_lossy(words).contains(name)).count()
}

#[track_caller]
pub fn assert_clean(folder: &Path) {
    assert_eq!((processes_in(folder), fs::read_dir(folder).unwrap().count()), (0, 0));
}

#[test]
fn the_demo_books_signals_and_cancels_a_circuit() {
    let folder = tempfile::tempdir().unwrap();
    assert_holds(
        Answer::of(&mut demo(folder.path())).text(),
        &[
            "reserved in alpha, reserved in beta, reserved in gamma",
            "reykjavik",
            "NO_PATH",
            "active in alpha, active in beta, active in gamma",
            "cancelled in alpha, cancelled in beta, cancelled in gamma",
        ],
    );
    assert_clean(folder.path());
    let json = Answer::of(demo(folder.path()).arg("--json")).ok();
    assert_eq!(json["reservation"]["state"], "cancelled");
}

#[test]
fn an_interrupted_demo_clears_up() {
    for (signal, status, lines) in [(Signal::INT, 130, 1), (Signal::TERM, 143, 3)] {
        let folder = tempfile::tempdir().unwrap();
        let mut running = Running::start(&mut demo(folder.path()));
        for _ in 0..lines {
            running.line();
        }
        running.signal(signal);
        // On a busy machine it may be through before the signal is sent.
        assert!([Some(status), Some(0)].contains(&running.finish()));
        assert_clean(folder.path());
    }
}
