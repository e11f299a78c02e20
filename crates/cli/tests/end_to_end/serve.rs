//! `idc serve`: its config, its stop, and whom it lets in.

use std::{fs, process::Command};

use idc_client::Profile;
use idc_test_support::harness::{Answer, ENDS, Lab, Running, command, eventually, text, window};
use rustix::process::Signal;

fn serve(lab: &Lab, domain: &str) -> Command {
    let mut serve = command(["--json", "serve", "--config"]);
    serve.arg(lab.state().join(domain).join("controller.toml"));
    serve
}

#[test]
fn a_controller_rejoins_by_itself_and_stops_cleanly_on_sigterm() {
    let lab = Lab::example();
    lab.kill("beta");
    lab.wait_until_reachable("alpha", "gamma", false);
    let mut beta = Running::start(&mut serve(&lab, "beta"));
    lab.wait_until_reachable("alpha", "gamma", true);
    let id = lab.book(&format!("--bandwidth 1G {}", window(9, 10)));

    let watcher = Running::start(&mut lab.command("beta", "watch --after 0"));
    watcher.line();
    beta.signal(Signal::TERM);
    assert_eq!(beta.finish(), Some(0));
    lab.manage("start beta").ok();
    assert_eq!(lab.states(&id), ["reserved"; 3]);
}

#[test]
fn a_bad_config_or_topology_stops_it_with_the_file_and_line() {
    let lab = Lab::example();
    lab.manage("down").ok();
    for (name, key) in [("topology.toml", "abstraction"), ("controller.toml", "scheme")] {
        let file = lab.state().join("alpha").join(name);
        let good = fs::read_to_string(&file).unwrap();
        let line = good.lines().position(|line| line.starts_with(key)).unwrap() + 1;
        fs::write(&file, good.replace(&format!("\n{key} "), &format!("\n{key}s "))).unwrap();
        let place = format!("{name}:{line}: ");
        let hint = format!("did you mean {key}?");
        Answer::of(&mut serve(&lab, "alpha")).refused_saying("INVALID_ARGUMENT", &[&place, &hint]);
    }
    Answer::of(&mut serve(&lab, "absent")).refused_saying("INVALID_ARGUMENT", &["cannot read"]);
}

#[test]
fn a_second_controller_on_the_same_state_is_refused() {
    let lab = Lab::example();
    Answer::of(&mut serve(&lab, "alpha")).refused("SYSTEM_ERROR");
    lab.book("--bandwidth 1G --duration 1h");
}

#[test]
fn a_damaged_store_is_reported_at_every_start_and_never_taken_for_an_empty_one() {
    let lab = Lab::example();
    let id = lab.book(&format!("--bandwidth 1G {}", window(9, 10)));
    lab.kill("alpha");
    let store = lab.state().join("alpha/store");
    let file = idc_test_support::journal::path(&store);
    let whole = idc_test_support::journal::commits(&store);
    let scrambled = whole.iter().map(|byte| byte ^ 0x55).collect();
    for damaged in [scrambled, whole[..100].to_vec(), Vec::new()] {
        fs::write(&file, damaged).unwrap();
        for _ in 0..2 {
            Answer::of(&mut serve(&lab, "alpha")).refused_saying("SYSTEM_ERROR", &["is damaged"]);
        }
    }
    assert_eq!(lab.run("beta", &format!("show {id}")).ok()["state"], "reserved");
}

#[test]
fn a_certificate_from_another_authority_gets_nowhere() {
    let lab = Lab::example();
    let elsewhere = Lab::example();
    let genuine = Profile::load(lab.profile("alpha")).unwrap();
    for stranger in [elsewhere.profile("alpha"), lab.profile("beta")] {
        let Profile { certificate, key, .. } = Profile::load(stranger).unwrap();
        let mixed = Profile { certificate, key, ..genuine.clone() };
        fs::write(lab.profile("stranger@alpha"), mixed.to_toml()).unwrap();
        for line in ["ledger", &format!("reserve {ENDS} --bandwidth 1G --duration 1h")] {
            let answer = lab.run("stranger@alpha", line);
            let code = answer.json()["error"]["code"].take();
            assert!(code == "UNAVAILABLE" || code == "PERMISSION_DENIED", "{answer:?}");
        }
    }
    assert!(lab.holds_nothing());
}

#[test]
fn a_profile_tries_each_address_and_trusts_only_its_own_controller() {
    let lab = Lab::example();
    let mut profile = Profile::load(lab.profile("alpha")).unwrap();
    profile.addresses.insert(0, text(&lab.status("beta")["address"]).to_owned());
    fs::write(lab.profile("both@alpha"), profile.to_toml()).unwrap();
    assert_eq!(lab.run("both@alpha", "topology show").ok()["domain"], "alpha");
    lab.kill("alpha");
    lab.run("both@alpha", "topology show")
        .refused_saying("UNAVAILABLE", &["certificate", "refused"]);
    eventually("beta sees that alpha is down", || lab.read("beta", "peers").contains("down"));
}
