//! `idc init` and `idc peer`: separate organisations make domains, join, and part.

use std::{
    env, fs,
    net::TcpStream,
    os::unix::fs::PermissionsExt,
    path::Path,
    process::{Command, Stdio},
};

use idc_test_support::harness::{
    Answer, Lab, Running, assert_holds, command, each, eventually, text,
};
use serde_json::json;

use crate::organisation::{Organisation, free_address};

const INVALID: &str = "INVALID_ARGUMENT";

#[test]
fn the_page_on_joining_leads_from_an_empty_folder_to_a_circuit() {
    let addresses = [free_address(), free_address()];
    let page = include_str!("../../../../docs/joining.md")
        .replace("127.0.0.1:7401", &addresses[0])
        .replace("127.0.0.1:7402", &addresses[1]);
    let folder = tempfile::tempdir().unwrap();
    let programs = Path::new(env!("CARGO_BIN_EXE_idc")).parent().unwrap();
    let path = format!("{}:{}", programs.display(), env::var("PATH").unwrap());
    let shell = |script: &str| {
        let mut shell = Command::new("sh");
        shell.args(["-ec", script]).current_dir(folder.path()).stdin(Stdio::null());
        shell.env("PATH", &path).env_remove("IDC_PROFILE").env_remove("RUST_LOG");
        shell
    };
    let ask = |line: &str| Answer::of(&mut shell(&format!("idc --json {line}"))).ok();

    let mut controllers = Vec::new();
    for block in page.split("```sh\n").skip(1).map(|rest| rest.split_once("```").unwrap().0) {
        if block.starts_with("idc serve") {
            let start = |line| Running::start(&mut shell(&format!("exec {line}")));
            controllers.extend(block.lines().map(start));
            let listens = |address| TcpStream::connect(address).is_ok();
            eventually("both listen", || addresses.iter().all(listens));
            continue;
        }
        Answer::of(&mut shell(block)).text();
        if block.starts_with("idc peers") {
            eventually("alpha has heard from beta", || {
                let mesh = ask("topology show beta --profile alpha/admin.toml");
                mesh["domains"][0]["reachable"] == true
            });
        }
    }

    for domain in ["alpha", "beta"] {
        let held = ask(&format!("list --profile {domain}/admin.toml"))["reservations"].take();
        assert_eq!(each(&held, "owner"), ["ann@alpha"]);
        assert_eq!(held[0]["to"], "beta:switch:host");
    }
    assert_eq!(ask("peer list --profile alpha/admin.toml"), json!({"members": []}));
}

#[test]
fn init_keeps_secrets_private_and_never_overwrites() {
    let alpha = Organisation::stopped("alpha", &[]);
    for secret in ["authority.key", "controller.key", "signing.key", "admin.toml"] {
        assert_eq!(alpha.file(secret).metadata().unwrap().permissions().mode() & 0o777, 0o600);
    }
    assert_eq!(alpha.run("topology check topology.toml").ok()["warnings"], json!([]));
    let key = alpha.read("signing.key");
    alpha.run("init alpha --dir .").refused_saying("CONFLICT", &["signing.key", "admin.toml"]);
    assert_eq!(alpha.read("signing.key"), key);

    let own = "domain = 'beta' # ours\n[[node]]\nname = 'n'\n";
    fs::create_dir(alpha.file("beta")).unwrap();
    fs::write(alpha.file("beta/topology.toml"), own).unwrap();
    alpha.run("init gamma --dir beta").refused_saying(INVALID, &["is of beta, not gamma"]);
    alpha.run("init beta --admin a@b@c").refused_saying(INVALID, &["'@'"]);
    assert_eq!(fs::read_dir(alpha.file("beta")).unwrap().count(), 1);
    let made = alpha.run("init Beta --address idc.beta.example:7500 --admin ops").ok();
    assert_eq!(
        (text(&made["listen"]), alpha.read("beta/topology.toml")),
        ("0.0.0.0:7500", own.into())
    );

    let exported = alpha.run("peer export --config beta/controller.toml").ok();
    assert_eq!(exported["fingerprint"], made["fingerprint"]);
    assert_holds(text(&exported["text"]), &["[\"idc.beta.example:7500\"]"]);
    assert!(!text(&exported["text"]).contains("PRIVATE"));
    assert_holds(
        &alpha.read("beta/admin.toml"),
        &["[\"127.0.0.1:7500\", \"idc.beta.example:7500\"]"],
    );
    let users = alpha.run("user list --config beta/controller.toml").ok();
    assert_eq!(each(&users["users"], "name"), ["ops"]);
}

#[test]
fn init_refuses_addresses_that_nobody_could_dial() {
    let folder = tempfile::tempdir().unwrap();
    for (options, cause) in [
        ("--listen 0.0.0.0:7400", "give --address"),
        ("--listen 127.0.0.1:0", "fixed port"),
        ("--address 0.0.0.0:7400", "not dialled"),
        ("--address idc.example", "host:port"),
    ] {
        let mut init = command(["--json", "init", "alpha"].into_iter().chain(options.split(' ')));
        Answer::of(init.current_dir(folder.path())).refused_saying(INVALID, &[cause]);
    }
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn the_defaults_that_the_commented_config_shows_are_the_real_ones() {
    let alpha = Organisation::stopped("alpha", &[]);
    let load = || idc_server::Config::load(&alpha.file("controller.toml")).unwrap();
    let before = load();
    let written = alpha.read("controller.toml");
    let is_default = |line: &&str| line.contains(" = ") && !line.starts_with("addresses");
    let uncomment = |line| str::strip_prefix(line, "# ").filter(is_default).unwrap_or(line);
    let plain = written.lines().map(uncomment).collect::<Vec<_>>().join("\n");
    assert_holds(&plain, &["\nscheme = ", "\nsigning_key = "]);
    fs::write(alpha.file("controller.toml"), plain).unwrap();
    assert_eq!(load(), idc_server::Config { needs_policy: true, ..before });
}

#[test]
fn a_removed_member_is_cut_off_at_once_even_behind_a_neighbour_and_after_a_crash() {
    let [mut alpha, beta, gamma] = Organisation::chain();
    let standing = gamma.book(&alpha, "");
    let own = alpha.book(&beta, "");
    let members = alpha.run("peer list").ok()["members"].take();
    assert_eq!(each(&members, "neighbour"), [true, false]);

    alpha.run("peer remove gamma").ok();
    alpha.reserve(&gamma, "").refused_saying(INVALID, &["alpha knows no domain gamma"]);
    let through = "reserve beta:switch:host alpha:switch:host --bandwidth 1M --duration 1h";
    gamma.run(through).refused("PEER_UNAVAILABLE");
    assert_holds(&beta.read("log"), &["alpha does not trust gamma"]);
    alpha.run(&format!("show {}", text(&standing["id"]))).ok();
    // Its advertisement is not sent again, and must have been kept.
    alpha.trust(&gamma, "--distant").ok();
    alpha.wait_for(&gamma, true);
    gamma.run(through).ok();

    let config = alpha.read("controller.toml");
    assert_eq!(alpha.said("peer remove beta"), "beta is no longer trusted.\n");
    beta.wait_for(&alpha, false);
    alpha.restart();
    assert_eq!(each(&alpha.run("peer list").ok()["members"], "domain"), ["gamma"]);
    assert_eq!(alpha.run("peers").ok(), json!({"peers": []}));
    alpha.run(&format!("cancel {}", text(&own["id"]))).ok();
    let holds = |domain: &Organisation| {
        each(&domain.run("ledger").ok()["allocations"], "reservation").contains(&own["id"])
    };
    assert!(!holds(&alpha) && holds(&beta));

    alpha.trust(&beta, "").ok();
    assert_eq!(alpha.read("controller.toml"), config);
    alpha.restart();
    alpha.book(&gamma, "");
    eventually("beta hears of the cancel", || !holds(&beta));
}

#[test]
fn a_peer_can_be_moved_and_made_distant_or_a_neighbour() {
    let alpha = Organisation::running("alpha", &[]);
    let beta = Organisation::running("beta", &[]);
    // With this address, beta never gets through to alpha.
    beta.trust(&alpha, &format!("--address {}", beta.address)).ok();
    assert_eq!(alpha.trust(&beta, "--distant").ok()["neighbour"], false);
    assert_eq!(alpha.trust(&beta, "").ok()["neighbour"], false);
    let wrong = alpha.trust(&beta, &format!("--address {}", alpha.address)).ok();
    assert_eq!(alpha.trust(&beta, "").ok(), wrong);
    eventually("alpha finds itself there", || {
        alpha.said("peers").contains("not from the authority")
    });

    alpha.trust(&beta, &format!("--address {}", beta.address)).ok();
    alpha.wait_for(&beta, true);
    alpha.trust(&beta, "--distant").ok();
    beta.wait_for(&alpha, false);
    assert_holds(&alpha.said("peer list"), &["beta", "through others"]);
    assert_eq!(alpha.trust(&beta, "--neighbour").ok()["addresses"], json!([beta.address]));
    alpha.wait_for(&beta, true);
}

#[test]
fn a_file_that_is_not_the_one_meant_is_refused() {
    let alpha = Organisation::running("alpha", &[]);
    let beta = Organisation::running("beta", &[]);
    let impostor = Organisation::running("beta", &[]);
    let fingerprint = beta.run("peer export --out ours.toml").ok()["fingerprint"].take();
    beta.run("peer export --out ours.toml").refused_saying("CONFLICT", &["--force"]);
    let checked = format!("--fingerprint {}", text(&fingerprint).to_uppercase());
    alpha.trust(&impostor, &checked).refused_saying(INVALID, &["not the one given"]);
    alpha.trust(&beta, &checked).ok();
    alpha.trust(&impostor, "").refused_saying("CONFLICT", &[text(&fingerprint), "--replace"]);
    alpha.trust(&alpha, "").refused_saying(INVALID, &["own domain"]);

    fs::write(alpha.file("cut.toml"), beta.read("ours.toml").replace("END CERT", "")).unwrap();
    alpha.run("peer add cut.toml").refused_saying(INVALID, &["cut.toml:5: authority"]);
    alpha.run("peer add admin.toml").refused_saying(INVALID, &["this is a profile"]);
    alpha.run("peer add absent.toml").refused_saying(INVALID, &["cannot read absent.toml"]);
    alpha.run("peer remove bta").refused_saying("NOT_FOUND", &["did you mean beta?"]);
    assert_eq!(each(&alpha.run("peer list").ok()["members"], "fingerprint"), [fingerprint]);
}

#[test]
fn removing_a_member_at_one_controller_of_a_lab_leaves_the_others() {
    let lab = Lab::example();
    lab.run("alpha", "peer remove gamma").ok();
    for domain in ["alpha", "beta"] {
        lab.kill(domain);
        lab.manage(&format!("start {domain}")).ok();
    }
    let members = |domain| each(&lab.run(domain, "peer list").ok()["members"], "domain");
    assert_eq!((members("alpha").len(), members("beta").len()), (1, 2));
}
