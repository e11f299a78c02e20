//! Circuits come up and go down: by token, by role, and by the clock.

use std::fs::{self, File};

use idc_test_support::harness::{Answer, ENDS, Lab, text, window};

#[test]
fn any_user_on_the_path_signals_with_the_token_until_the_cancel() {
    let lab = Lab::example();
    lab.add_user("bob@gamma", "--role user");
    lab.add_user("cy@beta", "--role user");
    let booked =
        lab.run("alpha", &format!("reserve {ENDS} --bandwidth 1G --duration 1h --manual")).ok();
    let id = text(&booked["id"]);
    let token = text(&booked["token"]);
    let signal =
        |who, action, token: &str| lab.run(who, &format!("signal {action} --token {token}"));

    let (signed, signature) = token.rsplit_once('.').unwrap();
    let reversed: String = signature.chars().rev().collect();
    for damaged in [&format!("{signed}.{reversed}"), signed, "nonsense"] {
        signal("bob@gamma", "setup", damaged).refused("BAD_TOKEN");
    }
    assert_eq!(lab.states(id), ["reserved"; 3]);

    for (who, action, state) in
        [("bob@gamma", "setup", "active"), ("cy@beta", "teardown", "reserved")]
    {
        for _ in 0..2 {
            assert_eq!(signal(who, action, token).ok()["state"], state);
            assert_eq!(lab.states(id), [state; 3]);
        }
    }

    let file = lab.folder().join("token");
    fs::write(&file, format!("\u{feff}{token}\r\n")).unwrap();
    let mut piped = lab.command("bob@gamma", "signal setup --token - --json");
    assert_eq!(Answer::of(piped.stdin(File::open(file).unwrap())).ok()["state"], "active");

    lab.run("alpha", &format!("cancel {id}")).ok();
    signal("bob@gamma", "setup", token).refused("BAD_TOKEN");
}

#[test]
fn those_whose_role_allows_signal_by_id() {
    let lab = Lab::example();
    lab.add_user("ann@alpha", "--role user");
    lab.add_user("olga@alpha", "--role operator");
    lab.add_user("sam@gamma", "--role site-admin --site laboratory");
    let id = lab.book("--bandwidth 1G --duration 1h --manual");
    let setup = format!("signal setup {id}");
    lab.run("ann@alpha", &setup).refused("NOT_FOUND");
    lab.run("olga@alpha", &setup).refused("PERMISSION_DENIED");
    assert_eq!(lab.run("sam@gamma", &setup).ok()["state"], "active");
    assert_eq!(lab.run("alpha", &format!("signal teardown {id}")).ok()["state"], "reserved");
}

#[test]
fn a_circuit_cannot_be_brought_up_before_its_start() {
    let lab = Lab::example();
    let id = lab.book(&format!("--bandwidth 1G {} --manual", window(9, 10)));
    lab.run("alpha", &format!("signal setup {id}")).refused_saying("CONFLICT", &["2099"]);
}

#[test]
fn a_circuit_comes_up_and_goes_down_by_itself() {
    let lab = Lab::example();
    let id = lab.book("--bandwidth 1G --start +2s --duration 5s");
    for domain in &lab.domains {
        let changes = lab.read(domain, &format!("watch {id} --after 0"));
        let states: Vec<_> =
            changes.lines().filter_map(|line| line.split_whitespace().nth(3)).collect();
        assert!(states.ends_with(&["reserved", "active", "ended"]), "{domain}: {changes}");
    }
    assert!(lab.holds_nothing());
}

#[test]
fn an_active_circuit_is_still_up_after_a_restart() {
    let lab = Lab::example();
    let id = lab.book("--bandwidth 1G --duration 1h");
    lab.read("beta", &format!("watch {id} --until active"));
    lab.kill("beta");
    lab.manage("start beta").ok();
    for domain in &lab.domains {
        lab.read(domain, &format!("watch {id} --until active"));
    }
    lab.run("alpha", &format!("cancel {id}")).ok();
    assert!(lab.holds_nothing());
}
