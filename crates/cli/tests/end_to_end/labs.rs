//! `idc lab`, and what its controllers know of each other.

use std::{fs, net::TcpListener, os::unix::fs::PermissionsExt, process::Command};

use idc_test_support::{
    harness::{Answer, ENDS, Lab, Running, assert_holds, command, each, text, window},
    meshes::Mesh,
};
use rustix::process::Signal;
use serde_json::json;

const INVALID: &str = "INVALID_ARGUMENT";

#[test]
fn neighbours_peer_and_each_domain_shows_what_its_abstraction_allows() {
    let lab = Lab::example();
    assert_eq!(each(&lab.manage("status").ok()["domains"], "running"), [true; 3]);
    let peers = &lab.run("beta", "peers").ok()["peers"];
    assert_eq!(each(peers, "domain"), ["alpha", "gamma"]);
    assert_eq!(each(peers, "connected"), [true; 2]);
    assert_holds(&lab.read("alpha", "peers"), &["beta", "127.0.0.1:", "connected"]);

    let nodes = |viewer: &str, domain: &str| {
        let mesh = lab.run(viewer, &format!("topology show {domain}")).ok();
        let mut names = each(&mesh["domains"][0]["topology"]["nodes"], "name");
        names.sort_by_key(ToString::to_string);
        names
    };
    assert_eq!(nodes("gamma", "alpha"), ["chicago", "newyork"]);
    assert_eq!(nodes("alpha", "beta"), ["boston", "london"]);
    assert_eq!(nodes("beta", "beta"), ["boston", "london", "reykjavik"]);
    assert_eq!(nodes("alpha", "gamma").len(), 1);
    assert_holds(
        &lab.read("alpha", "topology show"),
        &["this domain", "border-mesh", "single-node"],
    );
    assert_holds(&lab.read("alpha", "topology show beta"), &["beta:london:to-gamma", "400-499"]);
}

#[test]
fn a_one_sided_border_is_unused_and_reported_and_its_domains_still_peer() {
    let mesh = Mesh::example().replace("gamma", "beta:london:to-gamma", "beta:london:elsewhere");
    let lab = Lab::of(&mesh.add("island", "domain = 'island'\n[[node]]\nname = 'only'"));
    lab.run("alpha", &format!("path {ENDS} --bandwidth 1G --duration 1h")).refused("NO_PATH");
    assert_holds(&lab.read("beta", "topology show"), &["beta:london:to-gamma is unused"]);
    assert_eq!(each(&lab.run("island", "topology show").ok()["domains"], "reachable"), [true; 4]);
}

#[test]
fn bookings_outlive_kill_9_in_every_domain() {
    let lab = Lab::example();
    let id = lab.book(&format!("--bandwidth 30G {}", window(9, 10)));
    let held = lab.ledger();
    for domain in &lab.domains {
        lab.kill(domain);
    }
    assert_eq!(lab.status("beta")["pid"], json!(null));
    for domain in ["gamma", "alpha", "beta", "beta"] {
        lab.manage(&format!("start {domain}")).ok();
    }
    assert_eq!(lab.ledger(), held);
    assert_eq!(lab.states(&id), ["reserved"; 3]);
    lab.wait_until_reachable("alpha", "gamma", true);
    let request = |bandwidth| format!("reserve {ENDS} --bandwidth {bandwidth} {}", window(9, 10));
    lab.run("alpha", &request("11G")).refused("NO_PATH");
    lab.run("alpha", &request("10G")).ok();
}

#[test]
fn down_then_up_resumes_even_when_a_port_has_been_taken() {
    let lab = Lab::example();
    lab.add_user("ann@alpha", "--role user");
    let booked =
        lab.run("ann@alpha", &format!("reserve {ENDS} --bandwidth 1G {}", window(9, 10))).ok();
    lab.up().refused_saying("CONFLICT", &["already running"]);
    for _ in 0..2 {
        assert_eq!(each(&lab.manage("down").ok()["domains"], "running"), [false; 3]);
    }
    let address = lab.status("alpha")["address"].take();
    let _taken = TcpListener::bind(text(&address)).unwrap();
    lab.up().ok();
    assert_ne!(lab.status("alpha")["address"], address);
    assert_eq!(lab.run("ann@alpha", &format!("show {}", text(&booked["id"]))).ok(), booked);
    lab.run("ann@alpha", &format!("cancel {}", text(&booked["id"]))).ok();
    assert!(lab.holds_nothing());
}

#[test]
fn a_lab_in_the_foreground_ends_with_ctrl_c_or_with_down() {
    let lab = Lab::stopped(&Mesh::example());
    for by_signal in [true, false] {
        let mut up = Running::start(lab.lab_command("up").arg(lab.mesh()));
        assert_holds(&up.line(), &["\"running\":true"]);
        if by_signal {
            up.signal(Signal::INT)
        } else {
            lab.manage("down").ok();
        }
        assert_eq!(up.finish(), Some(0));
        assert_eq!(each(&lab.manage("status").ok()["domains"], "running"), [false; 3]);
    }
}

#[test]
fn down_spares_a_process_that_has_a_dead_controllers_number() {
    let lab = Lab::example();
    lab.kill("beta");
    let mut bystander = Command::new("sleep").arg("600").spawn().unwrap();
    fs::write(lab.state().join("beta/controller.pid"), bystander.id().to_string()).unwrap();
    let status = lab.status("beta");
    let down = lab.manage("down");
    let spared = bystander.try_wait().unwrap().is_none();
    bystander.kill().and_then(|()| bystander.wait()).unwrap();
    assert!(spared && status["running"] == false && down.status == Some(0), "{status} {down:?}");
}

#[test]
fn with_no_profile_the_default_lab_is_used() {
    let lab = Lab::example();
    let run = |line: &str| {
        Answer::of(command(line.split(' ')).arg("--json").env("XDG_STATE_HOME", lab.folder()))
    };
    let booked =
        run("reserve gamma:geneva:host beta:london:host --bandwidth 1G --duration 1h").ok();
    assert_eq!(booked["owner"], "admin@gamma");
    assert_eq!(run(&format!("show {}", text(&booked["id"]))).ok()["token"], booked["token"]);
    assert_eq!(run("topology show").ok()["domain"], "alpha");
    assert_eq!(run("topology show --at beta").ok()["domain"], "beta");
    run("peers --at bta").refused_saying(INVALID, &["did you mean beta?"]);
    assert_eq!(each(&run("lab down").ok()["domains"], "running"), [false; 3]);
    run("peers").refused_saying(INVALID, &["no controller"]);
}

#[test]
fn a_users_profile_is_private_and_replaces_none_of_the_labs_files() {
    let lab = Lab::example();
    lab.add_user("ann@alpha", "--role site-admin --site observatory --group a --group b");
    for who in ["alpha", "ann@alpha"] {
        assert_eq!(fs::metadata(lab.profile(who)).unwrap().permissions().mode() & 0o777, 0o600);
    }
    let cases: [(&str, &str); 6] = [
        ("controller --domain alpha --role user", "another name"),
        ("Admin --domain alpha --role user", "another name"),
        ("../ann --domain alpha --role user", "'/'"),
        ("ann --domain alhpa --role user", "did you mean alpha?"),
        ("ann --domain alpha --role enginer", "did you mean engineer?"),
        ("ann --domain alpha --role site-admin", "--site"),
    ];
    for (options, part) in cases {
        lab.manage(&format!("user {options}")).refused_saying(INVALID, &[part]);
    }
}

#[test]
fn a_mesh_that_cannot_run_is_refused_before_anything_starts() {
    let lab = Lab::stopped(&Mesh::example().replace("beta", "metric = 20", "metrik = 20"));
    lab.up().refused_saying(INVALID, &["beta/topology.toml:", "did you mean metric?"]);
    fs::write(lab.mesh().join("alpha/policy.toml"), "[[rules]]").unwrap();
    lab.up().refused_saying(INVALID, &["alpha/policy.toml:1", "did you mean rule?"]);
    let one_domain = Answer::of(lab.lab_command("up").arg(lab.mesh().join("gamma")));
    one_domain.refused_saying(INVALID, &["one domain's folder"]);
    lab.manage("status").refused_saying(INVALID, &["there is no lab"]);
}

#[test]
fn a_controller_that_fails_to_start_takes_the_lab_down_and_says_why() {
    let lab = Lab::example();
    lab.manage("down").ok();
    fs::write(lab.state().join("gamma/controller.key"), "damaged").unwrap();
    lab.up().refused_saying(INVALID, &["gamma stopped", "controller.key"]);
    assert_eq!(each(&lab.manage("status").ok()["domains"], "running"), [false; 3]);
}

#[test]
fn a_lab_with_a_delay_keeps_it_until_told_otherwise_and_books_as_any_other() {
    let lab = Lab::stopped(&Mesh::example());
    let up =
        |more: &str| Answer::of(lab.lab_command(&format!("up --detach {more}")).arg(lab.mesh()));
    let config = || fs::read_to_string(lab.state().join("beta/controller.toml")).unwrap();
    up("--delay 2s").refused_saying(INVALID, &["at most 1s"]);
    for (more, is_delayed) in [("--delay 20ms", true), ("", true), ("--delay 0ms", false)] {
        up(more).ok();
        assert_eq!(config().contains("peer_delay = \"20ms\""), is_delayed);
        let id = lab.book(&format!("--bandwidth 1G {}", window(9, 10)));
        assert_eq!(lab.states(&id), ["reserved"; 3]);
        lab.manage("down").ok();
    }
}
