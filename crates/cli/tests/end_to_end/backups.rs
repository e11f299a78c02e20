//! `idc export` and `idc restore`, and catching up afterwards.

use std::{fs, os::unix::fs::PermissionsExt};

use idc_test_support::{
    harness::{Answer, ENDS, Lab, assert_holds, each, eventually, idc, text, window},
    meshes::Mesh,
};
use serde_json::Value;

fn export(lab: &Lab, domain: &str) -> String {
    let file = lab.file("state.jsonl", "");
    lab.run(domain, &format!("export {file}")).ok();
    file
}

fn restore(lab: &Lab, domain: &str, file: &str) -> Answer {
    let config = lab.state().join(domain).join("controller.toml");
    idc(["restore", file, "--config", config.to_str().unwrap(), "--json"])
}

fn lose_store(lab: &Lab, domain: &str) {
    lab.kill(domain);
    fs::remove_dir_all(lab.state().join(domain).join("store")).unwrap();
}

fn reserve(lab: &Lab, start: u32) -> Value {
    lab.run("alpha", &format!("reserve {ENDS} --bandwidth 1G {}", window(start, start + 1))).ok()
}

#[test]
fn a_restored_controller_has_all_that_it_had() {
    let lab = Lab::example();
    let kept = reserve(&lab, 1);
    let gone = reserve(&lab, 2);
    lab.run("alpha", &format!("cancel {}", text(&gone["id"]))).ok();
    lab.run("alpha", &format!("freeze {ENDS} --bandwidth 1G --hold 1h {}", window(3, 4))).ok();
    lab.run(
        "alpha",
        &format!(
            "policy apply {}",
            lab.file("p.toml", "[[quota]]\nid = 'q'\nmax_bandwidth = '9G'")
        ),
    )
    .ok();
    let file = export(&lab, "alpha");
    assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o600);
    let show = format!("show {}", text(&kept["id"]));
    let state = || {
        ["list", "ledger", "audit", "policy show", &show]
            .map(|command| lab.run("alpha", command).ok())
    };
    let before = state();

    assert_holds(
        text(&restore(&lab, "alpha", &file).json()["error"]["message"]),
        &["another controller"],
    );
    lab.kill("alpha");
    restore(&lab, "alpha", &file).refused_saying("INVALID_ARGUMENT", &["not empty"]);
    fs::remove_dir_all(lab.state().join("alpha/store")).unwrap();
    let whole = fs::read_to_string(&file).unwrap();
    let cut = lab.file("cut.jsonl", whole.trim_end().rsplit_once('\n').unwrap().0);
    restore(&lab, "alpha", &cut).refused_saying("INVALID_ARGUMENT", &["cut short"]);
    restore(&lab, "beta", &file)
        .refused_saying("INVALID_ARGUMENT", &["state.jsonl:1:", "is for beta"]);
    assert_eq!(restore(&lab, "alpha", &file).ok()["standing"], 2);
    lab.resume("alpha");
    assert_eq!(state(), before);
    lab.run("alpha", &format!("export {cut}")).ok();
    lab.run("alpha", &format!("export {}", lab.file("notes.txt", "mine"))).refused("CONFLICT");
}

#[test]
fn a_domain_restored_from_an_old_export_learns_what_it_has_missed() {
    for domain in ["alpha", "beta"] {
        let lab = Lab::example();
        let cancelled = reserve(&lab, 1);
        let modified = reserve(&lab, 2);
        let rekeyed = reserve(&lab, 3);
        let file = export(&lab, domain);
        let order = |command: &str, reservation: &Value| {
            lab.run("alpha", &format!("{command} {}", text(&reservation["id"]))).ok()
        };
        order("cancel", &cancelled);
        let modified = order("modify --bandwidth 20G", &modified);
        let rekeyed = order("token replace", &rekeyed);
        let later = reserve(&lab, 1);
        let ledger = lab.ledger();

        lose_store(&lab, domain);
        restore(&lab, domain, &file).ok();
        lab.resume(domain);
        eventually("the ledgers are as they were", || lab.ledger() == ledger);
        lab.assert_holds_exactly(&[&modified, &rekeyed, &later]);
        let teardown = format!("signal teardown --token {}", text(&rekeyed["token"]));
        eventually("the new token works", || lab.run(domain, &teardown).status == Some(0));
        let trail = lab.run(domain, "audit --action compare").ok();
        assert_eq!(each(&trail["decisions"], "refusal"), vec![Value::Null; 3]);
    }
}

#[test]
fn a_restored_domain_reports_what_it_cannot_mend() {
    let lab = Lab::of(&Mesh::example().replace(
        "beta",
        "abstraction =",
        "reveal_hops = false\nabstraction =",
    ));
    let file = export(&lab, "beta");
    let later = reserve(&lab, 1);
    lose_store(&lab, "beta");
    restore(&lab, "beta", &file).ok();
    lab.resume("beta");
    let report = || lab.read("beta", "audit --action compare --refused");
    eventually("it is reported", || report().contains(text(&later["id"])));
    assert_holds(&report(), &["not the hops that this domain hides"]);
}
