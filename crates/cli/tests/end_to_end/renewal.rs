//! `idc key`: every key is renewed while circuits stand.

use std::{fs, os::unix::fs::PermissionsExt};

use idc_test_support::harness::{assert_holds, each, eventually, text};
use serde_json::Value;

use crate::organisation::Organisation;

/// The ids of the domain's keys of one kind, the current one first.
fn ids(domain: &Organisation, kind: &str) -> Vec<Value> {
    let keys = domain.run("key list").ok()["keys"].take();
    let of_kind = keys.as_array().unwrap().iter().filter(|key| key["kind"] == kind);
    of_kind.map(|key| key["id"].clone()).collect()
}

/// Shows a reservation's token to the domain, and has it bring the circuit up and down.
#[track_caller]
fn use_token(domain: &Organisation, reservation: &Value) {
    for (signal, state) in [("setup", "active"), ("teardown", "reserved")] {
        let line = format!("signal {signal} --token {}", text(&reservation["token"]));
        let signalled = domain.run(&line).ok();
        assert_eq!(signalled["state"], state, "{signalled}");
    }
}

#[test]
fn tokens_and_bookings_work_at_every_step_of_renewing_the_signing_key() {
    let [alpha, beta, mut gamma] = Organisation::chain();
    let mut standing = Vec::new();
    let mut all_is_well = |gamma: &Organisation| {
        standing.push(alpha.book(gamma, "--manual"));
        gamma.book(&alpha, "");
        for each in standing.iter() {
            use_token(&alpha, each);
        }
        use_token(gamma, &standing[0]);
    };
    all_is_well(&gamma);
    let old = ids(&gamma, "signing");
    assert_holds(&gamma.said("key renew signing"), &["retiring", "idc key retire signing"]);
    gamma.run("key renew signing").refused_saying("CONFLICT", &["already being renewed"]);
    all_is_well(&gamma);
    alpha.trust(&gamma, "--replace").ok();
    gamma.restart();
    all_is_well(&gamma);
    beta.trust(&gamma, "--replace").ok();
    gamma.run("key retire signing").ok();
    all_is_well(&gamma);
    gamma.restart();
    all_is_well(&gamma);
    let new = ids(&gamma, "signing");
    assert!(new.len() == 1 && new != old);
    assert_eq!(gamma.read("signing.key").matches("BEGIN PRIVATE").count(), 1);
}

#[test]
fn a_member_with_the_new_file_no_longer_accepts_the_old_signing_key() {
    let [alpha, beta, mut gamma] = Organisation::chain();
    let old = gamma.read("signing.key");
    gamma.run("key renew signing").ok();
    beta.trust(&gamma, "--replace").ok();
    gamma.book(&beta, "");
    gamma.kill();
    fs::write(gamma.file("signing.key"), old).unwrap();
    gamma.start();
    eventually("beta refuses what it signs", || {
        beta.read("log").contains("a signature that is not gamma's")
    });
    alpha.book(&beta, "");
}

#[test]
fn the_authority_is_renewed_while_a_circuit_is_up() {
    let [alpha, mut beta, gamma] = Organisation::chain();
    let circuit = alpha.book(&gamma, "");
    let manual = alpha.book(&gamma, "--manual");
    beta.run("user add ann --role user").ok();
    beta.run("user add bob --role user").ok();
    let old = ids(&beta, "authority");

    beta.run("key renew authority").ok();
    beta.run("key renew controller").ok();
    beta.restart();
    beta.book(&alpha, "--profile ann.toml");
    for member in [&alpha, &gamma] {
        member.trust(&beta, "--replace").ok();
    }
    beta.run("key retire authority").refused_saying("CONFLICT", &["admin, ann, bob"]);
    beta.run("user renew admin --force").ok();
    beta.run("user renew ann --force").ok();
    beta.run("key retire authority").refused_saying("CONFLICT", &["--force: bob"]);
    beta.run("key retire authority --force").ok();
    for member in [&alpha, &gamma] {
        member.trust(&beta, "--replace").ok();
        beta.book(member, "--profile ann.toml");
    }

    assert_ne!(beta.run("list --profile bob.toml").status, Some(0));
    assert_holds(&beta.said("user list"), &["needs renewing"]);
    beta.restart();
    alpha.book(&gamma, "");
    use_token(&alpha, &manual);
    let shown = beta.run(&format!("show {}", text(&circuit["id"]))).ok();
    assert_eq!(shown["state"], "active", "{shown}");
    let new = ids(&beta, "authority");
    assert!(new.len() == 1 && new != old);
    for key in ["authority.key", "controller.key"] {
        assert_eq!(beta.read(key).matches("BEGIN PRIVATE").count(), 1);
        assert_eq!(beta.file(key).metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }
}

#[test]
fn certificates_that_end_soon_are_warned_of_until_they_are_renewed() {
    let alpha = Organisation::running("alpha", &[]);
    let beta = Organisation::running("beta", &[]);
    let expiring = |answer: Value| each(&answer["keys"], "expiring");
    assert_eq!(expiring(alpha.run("key list").ok()), [false; 3]);
    assert_eq!(expiring(alpha.run("key renew controller --valid 29d").ok()), [false, true, false]);
    assert_holds(&alpha.said("key list"), &["(soon)"]);
    beta.run("key renew authority --valid 29d").ok();
    assert_eq!(alpha.trust(&beta, "").ok()["expiring"], true);
    for warning in ["the controller's certificate ends at", "the authority of beta ends at"] {
        eventually(warning, || alpha.read("log").contains(warning));
    }
    assert_eq!(expiring(alpha.run("key renew controller").ok()), [false; 3]);
}

#[test]
fn a_controller_whose_certificate_has_ended_says_how_to_renew_it() {
    let mut alpha = Organisation::stopped("alpha", &[]);
    alpha.run("key renew controller --valid 1s --config controller.toml").ok();
    eventually("it ends", || alpha.said("key list --config controller.toml").contains("(ended)"));
    let refusal = alpha.run("serve --config controller.toml");
    refusal.refused_saying("INVALID_ARGUMENT", &["it ended at", "idc key renew controller"]);
    alpha.run("key renew controller --config controller.toml").ok();
    alpha.start();
    alpha.run("peers").ok();
}

#[test]
fn a_renewal_that_a_crash_cut_short_leaves_keys_that_work() {
    let mut alpha = Organisation::stopped("alpha", &[]);
    let other = Organisation::stopped("x", &[]);
    // A new key is written before its certificate, in front of the old one.
    for key in ["authority.key", "controller.key"] {
        fs::write(alpha.file(key), other.read(key) + &alpha.read(key)).unwrap();
    }
    alpha.start();
    alpha.run("user add ann --role user").ok();
    alpha.run("list --profile ann.toml").ok();
}

#[test]
fn a_step_that_makes_no_sense_is_refused() {
    let alpha = Organisation::running("alpha", &[]);
    for (line, code, cause) in [
        ("retire signing", "CONFLICT", "`idc key renew signing` comes first"),
        ("retire controller", "INVALID_ARGUMENT", "needs no retiring"),
        ("renew signing --valid 1d", "INVALID_ARGUMENT", "has no end"),
        ("renew signin", "INVALID_ARGUMENT", "did you mean signing?"),
    ] {
        alpha.run(&format!("key {line}")).refused_saying(code, &[cause]);
    }
}
