//! `idc status`, and the log.

use std::{fs, process::Command};

use idc_test_support::{
    harness::{Answer, Lab, Running, assert_holds, command, eventually, text},
    meshes::Mesh,
};
use rustix::process::Signal;
use serde_json::{Value, json};

/// Each trouble as its kind and its subject.
fn troubles(lab: &Lab, domain: &str) -> Vec<String> {
    let answer = lab.run(domain, "status");
    let all = answer.json()["troubles"].as_array().unwrap().clone();
    assert_eq!(answer.status, Some((!all.is_empty()).into()));
    all.iter().map(|each| format!("{} {}", text(&each["kind"]), text(&each["subject"]))).collect()
}

#[test]
fn a_peer_that_is_down_a_failed_link_and_a_certificate_near_its_end_show_until_they_are_mended() {
    let lab = Lab::example();
    lab.book("--bandwidth 1G --start +1h --duration 1h");
    let status = lab.run("alpha", "status").ok();
    let counts = ["peers", "devices", "reservations", "active"].map(|key| status[key].clone());
    assert_eq!(json!(counts), json!([1, 2, 1, 0]));
    assert_holds(&lab.read("alpha", "status"), &["Nothing is wrong."]);

    lab.run("alpha", "key renew controller --valid 10d").ok();
    lab.run("alpha", "outage fail alpha:chicago:to-newyork").ok();
    lab.kill("beta");
    lab.wait_until_reachable("alpha", "gamma", false);
    let certificate = "certificate the controller's certificate";
    let expected = ["peer beta", "member gamma", certificate, "link alpha:chicago:to-newyork"];
    assert_eq!(troubles(&lab, "alpha"), expected);
    let said = Answer::of(&mut lab.command("alpha", "status")).stdout;
    assert_holds(&said, &["down since", "run `idc key renew controller`"]);

    lab.resume("beta");
    lab.run("alpha", "key renew controller").ok();
    lab.run("alpha", "outage remove alpha:chicago:to-newyork").ok();
    assert_eq!(troubles(&lab, "alpha"), [""; 0]);
}

#[test]
fn a_one_sided_border_shows_on_both_sides_and_a_dead_switch_with_its_circuit() {
    let border =
        "[[port]]\nname = 'chicago:spare'\nremote = 'beta:boston:spare'\ncapacity = '1G'\n";
    let switch = "name = \"geneva\"\nswitch = { driver = 'openflow', address = 'unix:absent' }";
    let lab = Lab::of(&Mesh::example().add("alpha", border).replace(
        "gamma",
        "name = \"geneva\"",
        switch,
    ));
    for domain in ["alpha", "beta"] {
        assert_eq!(troubles(&lab, domain), ["border alpha:chicago:spare"]);
    }
    let id = lab.book("--bandwidth 1G --duration 1h");
    let stuck = [format!("down {id}"), "device geneva".to_owned(), format!("circuit {id}")];
    eventually("the circuit is stuck", || troubles(&lab, "gamma") == stuck);

    assert_eq!(lab.run("gamma", "device strays").ok()["unreachable"], json!(["geneva"]));
    let said = Answer::of(&mut lab.command("gamma", "device strays")).stdout;
    assert_holds(&said, &["No strays are known.", "out of reach", "geneva"]);
}

#[test]
fn a_log_in_json_has_an_object_on_every_line_to_the_last() {
    let lab = Lab::example();
    lab.kill("beta");
    let config = lab.state().join("beta/controller.toml");
    let log = lab.folder().join("log");
    let serve = || -> Command {
        let mut serve = command(["serve", "--config"]);
        serve.arg(&config).env("IDC_LOG_FORMAT", "JSON");
        serve
    };
    let objects = |text: &str| -> Vec<Value> {
        text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    };
    let mut beta = Running::start(serve().stderr(fs::File::create(&log).unwrap()));
    eventually("beta serves", || lab.run("beta", "status").status == Some(0));
    let second = Answer::of(&mut serve());
    beta.signal(Signal::TERM);
    beta.finish();

    let is_connection = |line: &Value| line["message"] == "connected" && line["peer"] == "alpha";
    assert!(objects(&fs::read_to_string(log).unwrap()).iter().any(is_connection));
    let last = objects(&second.stderr).pop().unwrap();
    assert_eq!((second.status, text(&last["level"])), (Some(1), "ERROR"));
    assert_holds(text(&last["message"]), &["another controller is using it"]);
}
