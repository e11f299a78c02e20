//! The ways in to the web console, and its guards. `tests/console` has its pages, in a browser.

use std::{fs, net::TcpStream};

use idc_test_support::{
    harness::{Answer, Lab, Running, assert_holds, command, each, eventually, text},
    meshes::Mesh,
    web::{Visitor, code, link},
};
use rustix::process::Signal;
use serde_json::{Value, json};

const PASSWORD: &str = "nine wavelengths über Genf";
const DENIED: &str = "PERMISSION_DENIED";

fn set_password(lab: &Lab, who: &str, words: &str, typed: &str) -> Answer {
    let input = fs::File::open(lab.file("typed", typed)).unwrap();
    Answer::of(lab.command(who, &format!("--json user password {words}")).stdin(input))
}

fn lab_with_ann() -> Lab {
    let lab = Lab::example();
    lab.add_user("ann@alpha", "--role user");
    set_password(&lab, "ann@alpha", "", &format!("\u{feff}{PASSWORD}\r\n")).ok();
    lab
}

#[test]
fn lab_up_prints_a_link_for_each_domain_which_works_once_and_only_there() {
    let lab = Lab::stopped(&Mesh::example());
    let said =
        Answer::of(command(["lab", "up", "--detach", "--state"]).args([lab.state(), lab.mesh()]));
    let links: Vec<_> =
        said.text().split_whitespace().filter(|word| word.contains("://")).collect();
    assert_eq!(links.len(), 3, "{said:?}");
    assert_eq!(code(&Visitor::at(links[1]).use_link(links[0])), DENIED);
    for (link, domain) in links.into_iter().zip(&lab.domains) {
        let session = Visitor::by_link(link).call("session", json!({}));
        assert_eq!([&session["name"], &session["domain"]], ["admin", domain]);
        assert_eq!(code(&Visitor::at(link).use_link(link)), DENIED);
    }
}

#[test]
fn the_web_demo_stays_up_with_bookings_and_then_clears_up() {
    let folder = tempfile::tempdir().unwrap();
    let mut demo =
        Running::start(command(["--json", "demo", "--web"]).env("TMPDIR", folder.path()));
    let said: Value = serde_json::from_str(&demo.line()).unwrap();
    let alpha = Visitor::by_link(text(&said["domains"][0]["console_link"]));
    let states = each(&alpha.call("list", json!({}))["reservations"], "state");
    assert_eq!(states.len(), 6);
    assert_eq!(states[3..], ["reserved"; 3]);
    demo.signal(Signal::INT);
    assert_eq!(demo.finish(), Some(0));
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
}

#[test]
fn a_call_needs_the_cookie_the_token_and_a_page_of_the_console_itself() {
    let lab = Lab::example();
    let id = lab.book("--bandwidth 1G --duration 1h");
    let admin = Visitor::of(&lab, "alpha");
    let other = Visitor::of(&lab, "alpha");
    let cancel =
        |visitor: Visitor| visitor.send("POST /api/cancel", &json!({"id": id}).to_string());
    for half in [
        Visitor { token: String::new(), ..admin.clone() },
        Visitor { cookie: String::new(), ..admin.clone() },
        Visitor { token: other.token, ..admin.clone() },
    ] {
        assert_holds(&cancel(half).1, &["SIGNED_OUT"]);
    }
    for origin in ["", "null", "http://127.0.0.1:1", "https://elsewhere.example"] {
        assert_holds(&cancel(Visitor { origin: origin.into(), ..admin.clone() }).0, &[" 403 "]);
    }
    let host = "rebound.example".into();
    let origin = "http://rebound.example".into();
    assert_holds(&cancel(Visitor { host, origin, ..admin.clone() }).0, &[" 421 "]);
    assert_holds(&admin.send("GET /api/cancel", "").0, &[" 405 "]);
    assert_holds(&admin.send("POST /api/cancel", &" ".repeat(65_537)).0, &[" 413 "]);
    assert_holds(&admin.send("POST /api/cancel", "id=1").0, &[" 400 "]);
    assert_holds(&admin.send("GET /../Cargo.toml", "").0, &[" 404 ", "default-src 'none'"]);
    assert!(!lab.holds_nothing());

    // As through an SSH tunnel.
    let host = "localhost:1".into();
    let origin = "http://localhost:1".into();
    assert_holds(&cancel(Visitor { host, origin, ..admin.clone() }).1, &["cancelled"]);
    admin.call("sign-out", json!({}));
    assert!(!admin.is_signed_in());
}

#[test]
fn each_role_may_make_the_calls_whose_commands_it_may_run() {
    let lab = Lab::example();
    let topology = lab.state().join("alpha/topology.toml");
    let id = lab.book("--bandwidth 1G --duration 1h --manual");
    let apply = format!("topology apply --dry-run {}", topology.display());
    let version = Visitor::of(&lab, "alpha").call("topology", json!({}))["version"].take();
    let ends = "alpha:chicago:host beta:london:host --bandwidth 1M --duration 1h";
    let request = |via| json!({"from": "alpha:chicago:host", "to": "beta:london:host", "bandwidth": "1M", "duration": "1h", "via": via});
    let edit = json!({"version": version, "kind": "node", "values": {"name": "n"}, "trial": true});
    let outage = json!({"place": "alpha:chicago", "failure": true, "trial": true});
    let pairs = [
        ("mesh", json!({}), "topology show".to_owned()),
        ("freeze", request(""), format!("freeze {ends}")),
        ("freeze", request("beta"), format!("freeze {ends} --via beta")),
        ("show", json!({"id": id}), format!("show {id}")),
        ("traffic", json!({"id": id}), format!("show {id}")),
        ("commit", json!({"id": id}), format!("commit {id}")),
        ("modify", json!({"id": id, "bandwidth": "2G"}), format!("modify {id} --bandwidth 1G")),
        ("signal", json!({"id": id, "signal": "setup"}), format!("signal teardown {id}")),
        ("replace-token", json!({"id": id}), format!("token replace {id}")),
        ("status", json!({}), "status".to_owned()),
        ("devices", json!({}), "device show".to_owned()),
        ("outages", json!({}), "outage list".to_owned()),
        ("add-outage", outage, "outage fail alpha:chicago --dry-run".to_owned()),
        ("remove-outage", json!({"id": "none"}), "outage remove none".to_owned()),
        ("usage", json!({"start": "2020-01-01T00:00Z"}), "usage".to_owned()),
        ("audit", json!({}), "audit".to_owned()),
        ("topology", json!({}), apply.clone()),
        ("edit-topology", edit, apply),
    ];
    let mut refusals = Vec::new();
    for role in ["user", "site-admin --site observatory", "operator", "engineer", "admin"] {
        lab.add_user("ann@alpha", &format!("--role {role}"));
        let ann = Visitor::of(&lab, "ann@alpha");
        let mut refused = 0;
        for (call, fields, line) in &pairs {
            let web = ann.call(call, fields.clone());
            let grpc = lab.run("ann@alpha", line).json();
            assert_eq!(code(&web), code(&grpc), "{role}, {call}: {web}");
            assert!(!web.to_string().contains("\"token\""), "{role}, {call}: {web}");
            refused += usize::from(code(&web) == DENIED);
        }
        refusals.push(refused);
    }
    assert_eq!(refusals, [10, 10, 10, 3, 0]);
}

#[test]
fn a_password_is_stored_as_a_hash_outlasts_a_crash_and_is_in_no_log() {
    let lab = lab_with_ann();
    lab.restart("alpha");
    let url = link(&lab, "ann@alpha");
    let mut ann = Visitor::at(&url);
    let wrong = ann.sign_in("ann", &PASSWORD.to_uppercase());
    assert_eq!((code(&wrong), &wrong), (DENIED, &ann.sign_in(PASSWORD, PASSWORD)));
    assert_eq!(wrong, ann.sign_in("admin", ""));
    assert_eq!(code(&ann.sign_in(" ann@Alpha ", PASSWORD)), "OK");
    assert_eq!(ann.call("session", json!({}))["role"], "user");

    let read = |name| fs::read_to_string(lab.state().join("alpha").join(name)).unwrap();
    let users = read("users.toml");
    let log = read("controller.log");
    let audit = lab.read("alpha", "audit");
    assert_holds(&users, &["password_hash = \"$argon2id$"]);
    assert_holds(&log, &["refused a password for ann@alpha"]);
    assert_holds(&audit, &["user password", "sign-in", "with a password"]);
    let link = url.rsplit('/').next().unwrap();
    let cookie = ann.cookie.split('=').nth(1).unwrap();
    for secret in [PASSWORD, link, cookie, &ann.token] {
        assert!([&users, &log, &audit].iter().all(|text| !text.contains(secret)), "{secret}");
    }
}

#[test]
fn only_an_admin_sets_the_password_of_another_and_a_short_one_is_refused() {
    let lab = lab_with_ann();
    set_password(&lab, "ann@alpha", "admin", PASSWORD).refused(DENIED);
    set_password(&lab, "ann@alpha", "", "too short\n").refused_saying("INVALID_ARGUMENT", &["12"]);
    set_password(&lab, "alpha", "anne", PASSWORD)
        .refused_saying("NOT_FOUND", &["did you mean ann"]);
    set_password(&lab, "alpha", "ann", "one that the admin chose").ok();
    let mut ann = Visitor::at(&link(&lab, "alpha"));
    assert_eq!(code(&ann.sign_in("ann", PASSWORD)), DENIED);
    assert_eq!(code(&ann.sign_in("ann", "one that the admin chose")), "OK");
    lab.run("ann@alpha", "user password ann@alpha --remove").ok();
    assert_eq!(code(&ann.sign_in("ann", "one that the admin chose")), DENIED);
}

#[test]
fn guessing_stops_even_the_right_password_but_not_a_link() {
    let lab = lab_with_ann();
    let mut ann = Visitor::at(&link(&lab, "alpha"));
    let refusal = (0..20).map(|_| ann.sign_in("ann", "a guess")).find(|said| code(said) != DENIED);
    assert_holds(&refusal.unwrap().to_string(), &["OVERLOADED", "try again in"]);
    assert_eq!(code(&ann.sign_in("ann", PASSWORD)), "OVERLOADED");
    assert!(Visitor::of(&lab, "ann@alpha").is_signed_in());
}

#[test]
fn sessions_and_links_end_when_their_user_is_revoked_replaced_or_has_a_new_password() {
    let lab = Lab::example();
    let changes: [&dyn Fn(); 3] = [
        &|| {
            lab.run("alpha", "user revoke ann").ok();
        },
        &|| lab.add_user("ann@alpha", "--role user"),
        &|| {
            set_password(&lab, "alpha", "ann", PASSWORD).ok();
        },
    ];
    for change in changes {
        lab.add_user("ann@alpha", "--role user");
        let mut ann = Visitor::of(&lab, "ann@alpha");
        let unused = link(&lab, "ann@alpha");
        let renewed = lab.folder().join("renewed.toml");
        lab.run("alpha", &format!("user renew ann --force --out {}", renewed.display())).ok();
        assert!(ann.is_signed_in());
        change();
        assert!(!ann.is_signed_in());
        assert_eq!(code(&ann.use_link(&unused)), DENIED);
    }
    lab.add_user("ann@alpha", "--role admin");
    assert_eq!(code(&Visitor::at(&link(&lab, "alpha")).sign_in("ann", PASSWORD)), DENIED);
}

#[test]
fn a_session_does_not_come_back_when_the_password_that_ended_it_is_removed() {
    let lab = Lab::example();
    lab.add_user("ann@alpha", "--role user");
    let mut ann = Visitor::of(&lab, "ann@alpha");
    let unused = link(&lab, "ann@alpha");
    set_password(&lab, "alpha", "ann", PASSWORD).ok();
    lab.run("alpha", "user password ann --remove").ok();
    assert!(!ann.is_signed_in());
    assert_eq!(code(&ann.use_link(&unused)), DENIED);
}

#[test]
fn an_odd_value_in_any_field_gets_an_answer_and_leaves_the_controller_sound() {
    let lab = Lab::example();
    let id = lab.book("--bandwidth 1G --duration 1h");
    let admin = Visitor::of(&lab, "alpha");
    let version = admin.call("topology", json!({}))["version"].take();
    let request = json!({
        "from": "alpha:chicago:host", "to": "alpha:newyork:host", "bandwidth": "1M", "start": "",
        "duration": "1h", "horizon": "1d", "hold": "", "wavelengths": "", "to_vlan": "", "avoid": "",
    });
    let period = json!({"start": "2020-01-01T00:00Z", "end": "", "owner": "", "user": ""});
    let outage = json!({"place": "alpha:chicago", "start": "", "duration": "1h", "trial": true});
    let edit =
        json!({"version": version, "kind": "node", "name": "chicago", "values": {}, "trial": true});
    let odd = json!([
        "never", "0", "0s", -1, 1e300, u64::MAX, "18446744073709551615s", "+9999999999d",
        "9999-12-31T23:59:59Z", "\0\u{202e}é::@", "x".repeat(5000), [[]], {"name": 1, "ports": "x"},
    ]);
    for (call, usual) in [
        ("slots", &request),
        ("freeze", &request),
        ("modify", &json!({"id": id, "bandwidth": "", "start": "", "end": ""})),
        ("list", &period),
        ("usage", &period),
        ("audit", &period),
        ("holdings", &json!({"port": ""})),
        ("add-outage", &outage),
        ("edit-topology", &edit),
    ] {
        for key in usual.as_object().unwrap().keys().filter(|key| *key != "trial") {
            for value in odd.as_array().unwrap() {
                let mut fields = usual.clone();
                fields[key] = value.clone();
                let answer = admin.call(call, fields);
                assert_ne!(code(&answer), "UNAVAILABLE", "{call}, {key} = {value}: {answer}");
            }
        }
    }
    assert_eq!(admin.call("status", json!({}))["status"]["troubles"], json!([]));
}

#[test]
fn a_password_lets_nobody_in_whose_certificates_have_ended() {
    let lab = Lab::example();
    let out = format!("--force --out {}", lab.folder().join("ann.toml").display());
    lab.run("alpha", &format!("user add ann --role user --valid 1s {out}")).ok();
    set_password(&lab, "alpha", "ann", PASSWORD).ok();
    let mut ann = Visitor::at(&link(&lab, "alpha"));
    eventually("ann is refused", || code(&ann.sign_in("ann", PASSWORD)) == DENIED);
    assert!(!ann.is_signed_in());
    lab.run("alpha", &format!("user renew ann {out}")).ok();
    assert_eq!(code(&ann.sign_in("ann", PASSWORD)), "OK");
}

#[test]
fn idle_connections_lock_nobody_out() {
    let lab = Lab::example();
    let admin = Visitor::of(&lab, "alpha");
    let _idle: Vec<_> = (0..300).map(|_| TcpStream::connect(&admin.address).unwrap()).collect();
    assert!(admin.is_signed_in());
}

#[test]
fn a_console_can_be_turned_off() {
    let lab = Lab::example();
    lab.reconfigure("alpha", "[[peer]]", "[console]\nenabled = false\n[[peer]]");
    lab.run("alpha", "console").refused_saying("CONFLICT", &["no console"]);
    lab.run("beta", "console").ok();
}
