//! Rules and quotas shape the search in every domain.

use std::{fs, thread};

use idc_test_support::{
    harness::{ENDS, Lab, assert_holds, each, hour, idc, text, window},
    meshes::Mesh,
};
use serde_json::json;

const NO_GUESTS: &str = "[[rule]]\nid = 'no-guests'\nports = ['boston:express']\n\
                         subjects = ['group:guests@alpha']\nexcept = ['user:vip@alpha']\ndeny = true\n";
const QUOTA: &str = "[[quota]]\nid = 'three'\nsubjects = ['domain:alpha']\nmax_bandwidth = '3G'\n";

fn cost(lab: &Lab, who: &str, options: &str) -> u64 {
    let answer = lab.run(who, &format!("path {ENDS} {} {options}", window(1, 2)));
    answer.ok()["cost"].as_u64().unwrap()
}

#[test]
fn a_rule_in_a_far_domain_steers_its_subjects_in_every_scheme() {
    let lab = Lab::with_policy(&Mesh::example(), "beta", NO_GUESTS);
    for who in ["gus@alpha", "vip@alpha", "gus@gamma"] {
        lab.add_user(who, "--role user --group guests");
    }
    for scheme in ["recursive", "centralized", "forward"] {
        let costs = ["gus@alpha", "vip@alpha", "gus@gamma"]
            .map(|who| cost(&lab, who, &format!("--bandwidth 1G --scheme {scheme}")));
        assert_eq!(costs, [80, 60, 60], "{scheme}");
        let hurried = format!(
            "reserve {ENDS} --bandwidth 1G --max-delay 50ms --scheme {scheme} {}",
            window(1, 2)
        );
        let refusal = lab.run("gus@alpha", &hurried).refused("POLICY_DENIED");
        assert_holds(
            text(&refusal["message"]),
            &["the rule no-guests of beta denies access on beta:boston:express"],
        );
        assert_eq!(refusal["obstacle"]["kind"], "policy");
    }
    // What no user could have is not the rule's doing.
    let too_much = format!("reserve {ENDS} --bandwidth 11G --max-delay 50ms {}", window(1, 2));
    lab.run("gus@alpha", &too_much).refused("NO_PATH");
    assert!(lab.holds_nothing());
}

#[test]
fn limits_bound_the_searches_over_time_and_a_refusal_offers_what_they_allow() {
    let nights = "[[rule]]\nid = 'nights'\nhours = '23:00-07:00'\nzone = 'Africa/Lagos'\n\
                  [[rule]]\nid = 'small'\nmax_bandwidth = '2G'\nmax_duration = '4h'\n";
    let lab = Lab::with_policy(&Mesh::example(), "gamma", nights);
    let slots = lab
        .run("alpha", &format!("slots {ENDS} --bandwidth 1G --duration 2h {}", window(0, 23)))
        .ok();
    assert_eq!(slots["slots"], json!([{"earliest_start": hour(0), "latest_start": hour(4)}]));
    assert_eq!(
        lab.run("alpha", &format!("widest {ENDS} {}", window(1, 2))).ok()["bandwidth_bps"],
        2_000_000_000
    );
    let flexible = lab
        .run("alpha", &format!("reserve {ENDS} --bandwidth 1G --duration 1h {}", window(8, 23)))
        .ok();
    assert_eq!(flexible["start"], hour(22));

    let reserve = |options: String| lab.run("alpha", &format!("reserve {ENDS} {options}"));
    let by_day = reserve(format!("--bandwidth 1G {}", window(5, 7)));
    by_day.refused_saying("POLICY_DENIED", &["nights", "23:00-07:00 (Africa/Lagos)", &hour(22)]);
    reserve(format!("--bandwidth 3G {}", window(1, 2)))
        .refused_saying("POLICY_DENIED", &["small", "At most 2Gbps fits"]);
    reserve(format!("--bandwidth 1G {}", window(0, 5)))
        .refused_saying("POLICY_DENIED", &["at most 4h"]);
    reserve(format!("--bandwidth 1G --duration 1h {}", window(8, 20))).refused("POLICY_DENIED");
}

#[test]
fn a_quota_holds_when_requests_race_and_a_path_goes_around_it() {
    let lab = Lab::with_policy(&Mesh::diamond(), "beta", QUOTA);
    let reserve = |options: &str| {
        lab.run("alpha", &format!("reserve {ENDS} --bandwidth 1G {} {options}", window(1, 2)))
    };
    let answers = thread::scope(|scope| {
        [(); 8]
            .map(|()| scope.spawn(|| reserve("--avoid delta")))
            .map(|racer| racer.join().unwrap())
    });
    let (granted, refused): (Vec<_>, Vec<_>) =
        answers.iter().partition(|answer| answer.status == Some(0));
    assert_eq!(granted.len(), 3);
    for answer in refused {
        answer.refused_saying("QUOTA_EXCEEDED", &["the quota three of beta", "3Gbps is held"]);
    }
    assert_eq!(reserve("").ok()["path"]["cost"], 200);
    lab.restart("beta");
    reserve("--avoid delta").refused("QUOTA_EXCEEDED");
    lab.run("alpha", &format!("cancel {}", text(&granted[0].ok()["id"]))).ok();
    reserve("--avoid delta").ok();
}

#[test]
fn a_shared_quota_is_for_all_of_its_users_together() {
    let lab = Lab::with_policy(&Mesh::example(), "beta", &format!("{QUOTA}shared = true"));
    lab.add_user("ann@alpha", "--role user");
    lab.book(&format!("--bandwidth 2G {}", window(1, 3)));
    let reserve =
        |who, start| lab.run(who, &format!("reserve {ENDS} --bandwidth 2G {}", window(start, 5)));
    reserve("ann@alpha", 2).refused("QUOTA_EXCEEDED");
    reserve("gamma", 2).ok();
    reserve("ann@alpha", 3).ok();
}

#[test]
fn only_its_own_users_learn_the_terms_of_a_private_rule() {
    let policy = "[[rule]]\nid = 'house'\nmax_bandwidth = '1234Mbps'\nprivate = true\n";
    let lab = Lab::with_policy(&Mesh::example(), "alpha", policy);
    let ask = |who| lab.run(who, &format!("path {ENDS} --bandwidth 2G --explain {}", window(1, 2)));
    ask("alpha")
        .refused_saying("POLICY_DENIED", &["the rule house of alpha allows at most 1.234Gbps"]);
    ask("gamma").refused_saying("POLICY_DENIED", &["the rule house of alpha does not allow it"]);
}

#[test]
fn an_applied_policy_reports_what_stands_against_it_and_lasts_until_the_file_is_edited() {
    let lab = Lab::example();
    lab.add_user("gus@alpha", "--role user --group guests");
    let booked =
        lab.run("gus@alpha", &format!("reserve {ENDS} --bandwidth 1G {}", window(1, 2))).ok();
    let other = lab.run("alpha", &format!("reserve {ENDS} --bandwidth 1G {}", window(1, 2))).ok();
    let file = lab.file("strict.toml", NO_GUESTS);
    for (command, applied, cost_then) in [("check", false, 60), ("apply", true, 80)] {
        let review = lab.run("beta", &format!("policy {command} {file}")).ok();
        assert_eq!(
            (&review["applied"], each(&review["misfits"], "reservation")),
            (&json!(applied), vec![booked["id"].clone()])
        );
        assert_eq!(cost(&lab, "gus@alpha", "--bandwidth 1G"), cost_then);
    }
    lab.assert_holds_exactly(&[&booked, &other]);

    let typo = lab.file("typo.toml", &NO_GUESTS.replace("guests@alpha", "guests@alpah"));
    lab.run("beta", &format!("policy apply {typo}"))
        .refused_saying("INVALID_ARGUMENT", &["typo.toml:4:", "did you mean alpha?"]);
    lab.restart("beta");
    assert_eq!(lab.run("beta", "policy show").ok()["policy"], NO_GUESTS);
    assert_eq!(cost(&lab, "gus@alpha", "--bandwidth 1G"), 80);

    fs::write(lab.state().join("beta/policy.toml"), "# open to all\n").unwrap();
    lab.restart("beta");
    assert_eq!(cost(&lab, "gus@alpha", "--bandwidth 1G"), 60);
}

#[test]
fn a_policy_with_a_typo_starts_nothing() {
    let lab = Lab::stopped(&Mesh::example());
    let file = lab.mesh().join("beta/policy.toml");
    fs::write(&file, NO_GUESTS.replace("express", "expres")).unwrap();
    let cause = ["policy.toml:3:", "did you mean boston:express?"];
    lab.up().refused_saying("INVALID_ARGUMENT", &cause);
    let check = || idc(["policy".as_ref(), "check".as_ref(), file.as_os_str(), "--json".as_ref()]);
    check().refused_saying("INVALID_ARGUMENT", &cause);
    fs::write(&file, NO_GUESTS).unwrap();
    assert_eq!(check().ok()["rules"], 1);

    lab.up().ok();
    lab.kill("beta");
    let config = lab.state().join("beta/controller.toml");
    let serve =
        || idc(["serve".as_ref(), "--config".as_ref(), config.as_os_str(), "--json".as_ref()]);
    fs::write(config.with_file_name("policy.toml"), NO_GUESTS.replace("deny", "denny")).unwrap();
    serve().refused_saying("INVALID_ARGUMENT", &["policy.toml:6:", "did you mean deny?"]);
    fs::write(&config, format!("policy = 'polcy.toml'\n{}", fs::read_to_string(&config).unwrap()))
        .unwrap();
    serve().refused_saying("INVALID_ARGUMENT", &["cannot read", "polcy.toml"]);
}

#[test]
fn a_replaced_token_is_dead_in_every_domain() {
    let lab = Lab::example();
    let booked =
        lab.run("beta", &format!("reserve {ENDS} --bandwidth 1G --duration 1h --manual")).ok();
    let replace = format!("token replace {} --request-id leak", text(&booked["id"]));
    let token = lab.run("beta", &replace).ok()["token"].take();
    assert_ne!(token, booked["token"]);
    lab.restart("alpha");
    assert_eq!(lab.run("beta", &replace).ok()["token"], token);
    for domain in &lab.domains {
        lab.run(domain, &format!("signal setup --token {}", text(&booked["token"])))
            .refused("BAD_TOKEN");
        assert_eq!(
            lab.run(domain, &format!("signal setup --token {}", text(&token))).ok()["state"],
            "active"
        );
    }
}

#[test]
fn a_misspelt_user_or_group_of_the_domain_is_an_error_and_one_yet_to_come_a_warning() {
    let lab = Lab::example();
    lab.add_user("gus@alpha", "--role user --group guests");
    let apply = |subject: &str| {
        let file =
            lab.file("p.toml", &format!("[[rule]]\nid = 'r'\nsubjects = '{subject}'\ndeny = true"));
        lab.run("alpha", &format!("policy apply {file}"))
    };
    apply("group:geusts@alpha")
        .refused_saying("INVALID_ARGUMENT", &["p.toml:3:", "did you mean guests?"]);
    apply("user:guss@alpha").refused_saying("INVALID_ARGUMENT", &["did you mean gus?"]);
    assert_eq!(
        each(&apply("group:students@alpha").ok()["warnings"], "message"),
        ["alpha has no group students yet"]
    );
    assert_eq!(apply("group:guests@alpha").ok()["warnings"], json!([]));
}
