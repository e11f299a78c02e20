//! What a controller does when its disk fails, and what it leaves in its log.

use std::{fs, process::Command};

use idc_test_support::harness::{ENDS, Lab, Running, assert_holds, each, eventually, text};
use rustix::process::Signal;

/// Stops alpha's controller, and runs it again from a shell, after the commands in `prelude`.
fn serve_after(lab: &Lab, prelude: &str) -> Running {
    lab.kill("alpha");
    let script = format!("{prelude}; exec \"$0\" serve --config controller.toml 2>own.log");
    let mut shell = Command::new("sh");
    shell.args(["-c", &script, env!("CARGO_BIN_EXE_idc")]).current_dir(lab.state().join("alpha"));
    let running = Running::start(&mut shell);
    eventually("alpha serves", || lab.run("alpha", "peers").status == Some(0));
    lab.wait_until_reachable("alpha", "gamma", true);
    running
}

fn own_log(lab: &Lab) -> String {
    fs::read_to_string(lab.state().join("alpha/own.log")).unwrap()
}

#[test]
fn a_failed_write_stops_the_controller_and_nothing_confirmed_is_lost() {
    let lab = Lab::example();
    // Past the store's first 512 KiB, writes fail as they do on a full disk.
    let mut alpha = serve_after(&lab, "trap '' XFSZ; ulimit -f 1024");
    let mut confirmed = Vec::new();
    let refused = loop {
        let when = format!("--start +{}h --duration 1m", confirmed.len() + 1);
        let answer = lab.run("alpha", &format!("reserve {ENDS} --bandwidth 1G {when}"));
        if answer.status != Some(0) {
            break answer;
        }
        confirmed.push(answer.ok()["id"].take());
    };
    refused.refused("UNAVAILABLE");
    assert_eq!(alpha.finish(), Some(1));
    assert_holds(&own_log(&lab), &["cannot use the store"]);

    lab.manage("start alpha").ok();
    let kept = each(&lab.run("alpha", "ledger").ok()["allocations"], "reservation");
    assert!(!confirmed.is_empty() && confirmed.iter().all(|id| kept.contains(id)), "{kept:?}");
}

#[test]
fn the_fullest_log_holds_no_token() {
    let lab = Lab::example();
    let mut alpha = serve_after(&lab, "export RUST_LOG=trace");
    let booked = lab.run("alpha", &format!("reserve {ENDS} --bandwidth 1G --duration 1h --manual"));
    let token = text(&booked.ok()["token"]).to_owned();
    lab.run("alpha", &format!("signal setup --token {token}")).ok();
    alpha.signal(Signal::TERM);
    assert_eq!(alpha.finish(), Some(0));
    let log = own_log(&lab);
    let signature = token.rsplit('.').next().unwrap();
    assert!(log.contains("TRACE") && !log.contains(signature));
}
