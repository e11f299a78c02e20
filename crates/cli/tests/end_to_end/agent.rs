//! `idc run`.

use std::process::Command;

use idc_test_support::harness::{Answer, ENDS, Lab, Running, text};
use rustix::process::{Pid, Signal, test_kill_process};

/// A manual circuit's id, and the command that runs a script on it for a user who does not own it.
fn agent(lab: &Lab, when: &str, script: &str) -> (String, Command) {
    let options = format!("--bandwidth 2G --manual --from-vlan 150 {when}");
    let booked = lab.run("alpha", &format!("reserve {ENDS} {options}")).ok();
    lab.add_user("bob@alpha", "--role user");
    let mut command = lab.command("bob@alpha", "run");
    command.env("IDC_TOKEN", text(&booked["token"])).args(["--", "sh", "-c", script]);
    (text(&booked["id"]).to_owned(), command)
}

#[test]
fn it_waits_for_the_window_runs_the_command_on_the_circuit_and_tears_down() {
    let lab = Lab::example();
    let idc = env!("CARGO_BIN_EXE_idc");
    let gamma = lab.profile("gamma");
    let script = format!(
        "echo $IDC_VLAN $IDC_BANDWIDTH_BPS ${{IDC_TOKEN-none}}; \
         '{idc}' --profile '{}' show $IDC_RESERVATION | grep -o active; exit 7",
        gamma.display()
    );
    let (id, mut command) = agent(&lab, "--start +3s --duration 1h", &script);
    let mut running = Running::start(&mut command);
    assert_eq!([running.line(), running.line()], ["150 2000000000 none", "active"]);
    assert_eq!(running.finish(), Some(7));
    assert_eq!(lab.states(&id), ["reserved"; 3]);
}

#[test]
fn ctrl_c_ends_the_command_and_takes_the_circuit_down() {
    let lab = Lab::example();
    let (id, mut command) = agent(&lab, "--duration 1h", "echo $$; exec sleep 600");
    for (signal, status) in [(Signal::INT, 130), (Signal::TERM, 143)] {
        let mut running = Running::start(&mut command);
        let child = Pid::from_raw(running.line().parse().unwrap()).unwrap();
        assert_eq!(lab.states(&id), ["active"; 3]);
        running.signal(signal);
        assert_eq!(running.finish(), Some(status));
        assert_eq!(lab.states(&id), ["reserved"; 3]);
        assert!(test_kill_process(child).is_err());
    }
}

#[test]
fn a_reservation_that_ends_under_the_command_leaves_its_status() {
    let lab = Lab::example();
    let idc = env!("CARGO_BIN_EXE_idc");
    let alpha = lab.profile("alpha");
    let script = format!("'{idc}' --profile '{}' cancel $IDC_RESERVATION", alpha.display());
    let (id, mut command) = agent(&lab, "--duration 1h", &script);
    assert_eq!(Answer::of(&mut command).status, Some(0));
    assert_eq!(lab.states(&id), ["cancelled"; 3]);
}

#[test]
fn a_bad_token_or_a_missing_program_is_refused_before_any_wait() {
    let lab = Lab::example();
    let booked =
        lab.run("alpha", &format!("reserve {ENDS} --bandwidth 1G --start +9h --duration 1h")).ok();
    let token = text(&booked["token"]);
    let run = |rest| Answer::of(&mut lab.command("alpha", &format!("run --json --token {rest}")));
    run(format!("{token} -- no-such-program"))
        .refused_saying("INVALID_ARGUMENT", &["no-such-program"]);
    run(format!("{token}x -- true")).refused("BAD_TOKEN");
}
