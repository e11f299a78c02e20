//! Two controllers of one domain, on a real PostgreSQL.

mod pooler;
mod promotion;
mod urls;

use std::fs;

use idc_test_support::{
    cluster::free_port,
    harness::{Answer, ENDS, Lab, assert_holds, command, each, eventually, text, window},
    pair::{Pair, edit},
    web,
};
use rustix::process::Signal;

use crate::{load::Load, monitoring::get};

#[test]
#[ignore = "needs PostgreSQL: tests/run runs it"]
fn a_kill_a_pause_and_a_crash_of_the_database_lose_and_leak_nothing() {
    let mut pair = Pair::of(Lab::example());
    let load = Load::start(&pair.lab.profile("alpha"));
    load.goes_on();

    let killed = pair.leader();
    pair.end(killed, Signal::KILL);
    load.goes_on();
    let port = free_port();
    edit(pair.config(killed), |config| config.metrics = format!("127.0.0.1:{port}").parse().ok());
    pair.start_as_standby(killed);
    eventually("it shows as a standby", || get(port, "/metrics").1.contains("idc_standing_by 1"));

    let paused = pair.leader();
    pair.signal(paused, Signal::STOP);
    pair.wait_for_leader(1 - paused);
    load.goes_on();
    pair.signal(paused, Signal::CONT);
    pair.wait_for_log(paused, "no longer leading");
    load.goes_on();

    for mode in ["immediate", "fast"] {
        pair.cluster.control("restart", mode);
        load.goes_on();
    }
    assert_eq!(pair.end(pair.leader(), Signal::TERM), Some(0));
    load.goes_on();
    load.finish(&pair.lab.domains, |domain| pair.lab.run(domain, "ledger").ok());
}

#[test]
#[ignore = "needs PostgreSQL: tests/run runs it"]
fn a_domain_moves_to_postgres_and_back() {
    let lab = Lab::example();
    let reserve = |lab: &Lab, hour| {
        lab.wait_until_reachable("alpha", "gamma", true);
        lab.run("alpha", &format!("reserve {ENDS} --bandwidth 1G {}", window(hour, hour + 1))).ok()
    };
    let on_sled = reserve(&lab, 9);
    let mut pair = Pair::of(lab);
    let on_postgres = reserve(&pair.lab, 10);
    let export = pair.lab.folder().join("back.jsonl");
    Answer::of(pair.lab.command("alpha", "export").arg(&export)).text();
    let config = pair.config(0);
    let restore =
        || Answer::of(command(["--json", "restore", "--config"]).arg(&config).arg(&export));
    restore().refused_saying("SYSTEM_ERROR", &["another controller is using it"]);
    for which in [1, 0] {
        pair.end(which, Signal::TERM);
    }
    restore().refused_saying("INVALID_ARGUMENT", &["not empty", "DELETE FROM idc_records"]);

    // With the others down, all that it knows is from the export.
    pair.lab.manage("down").ok();
    edit(pair.config(0), |config| config.postgres = None);
    assert_eq!(restore().ok()["standing"], 2);
    pair.lab.manage("start alpha").ok();
    for mut booked in [on_sled, on_postgres] {
        for away in &mut booked["domains"].as_array_mut().unwrap()[1..] {
            away["state"] = "unknown".into();
            away["problem"] = "its controller cannot be reached".into();
        }
        assert_eq!(pair.lab.run("alpha", &format!("show {}", text(&booked["id"]))).ok(), booked);
    }
}

#[test]
#[ignore = "needs PostgreSQL: tests/run runs it"]
fn a_standby_takes_over_the_users_and_members_and_not_with_old_keys() {
    let mut pair = Pair::of(Lab::example());
    let admin = |pair: &Pair, line: &str| pair.lab.run("alpha", line).ok();
    for name in ["ann", "bob"] {
        let file = pair.lab.profile(&format!("{name}@alpha"));
        admin(&pair, &format!("user add {name} --role user --out {}", file.display()));
    }
    let typed = fs::File::open(pair.lab.file("typed", "known to both of them")).unwrap();
    Answer::of(pair.lab.command("alpha", "user password ann").stdin(typed)).text();
    for line in ["user revoke bob", "peer remove beta", "key renew signing"] {
        admin(&pair, line);
    }
    let leader = pair.leader();
    let keys = admin(&pair, "key list");
    let standby = 1 - leader;
    pair.wait_for_log(standby, "copy the *.key and *.pem files");
    pair.end(leader, Signal::TERM);
    assert_eq!(pair.cluster.sql("SELECT count(*) FROM idc_leases WHERE expires > now()"), "0");

    fs::copy(pair.folder(leader).join("signing.key"), pair.folder(standby).join("signing.key"))
        .unwrap();
    pair.wait_for_leader(standby);
    let mut ann = web::Visitor::at(&web::link(&pair.lab, "alpha"));
    assert_eq!(web::code(&ann.sign_in("ann", "known to both of them")), "OK");
    pair.lab.run("ann@alpha", "list").ok();
    pair.lab.run("bob@alpha", "list").refused("PERMISSION_DENIED");
    assert_eq!(each(&admin(&pair, "peer list")["members"], "domain"), ["gamma"]);
    assert_eq!(admin(&pair, "key list"), keys);

    // An edit by hand counts once its controller leads, and then reaches the other.
    let topology = |pair: &Pair, which| pair.folder(which).join("topology.toml");
    let edited =
        fs::read_to_string(topology(&pair, leader)).unwrap() + "[[node]]\nname = 'added'\n";
    fs::write(topology(&pair, leader), &edited).unwrap();
    admin(&pair, "user revoke ann");
    for (next, last) in [(leader, standby), (standby, leader)] {
        pair.start_as_standby(next);
        pair.end(last, Signal::TERM);
        pair.wait_for_leader(next);
        assert_holds(&admin(&pair, "topology show alpha").to_string(), &["added"]);
        pair.lab.run("ann@alpha", "list").refused("PERMISSION_DENIED");
    }
    assert_eq!(fs::read_to_string(topology(&pair, standby)).unwrap(), edited);
}

#[test]
#[ignore = "needs PostgreSQL: tests/run runs it"]
fn a_wrong_password_or_authority_stops_it_and_a_database_that_is_down_is_waited_for() {
    let mut pair = Pair::moved(Lab::example());
    let made = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
    pair.cluster.write("server.crt", &made.cert.pem());
    pair.cluster.write("server.key", &made.signing_key.serialize_pem());
    pair.cluster.sql("ALTER SYSTEM SET ssl = on");
    pair.cluster.sql("ALTER ROLE idc PASSWORD 'op en'");
    pair.cluster.write("pg_hba.conf", "hostssl idc idc 127.0.0.1/32 scram-sha-256");
    pair.cluster.control("restart", "fast");

    let url = pair.cluster.url() + "?sslmode=verify-full";
    let port = free_port();
    edit(pair.config(0), |config| {
        let postgres = config.postgres.as_mut().unwrap();
        postgres.url = url.parse().unwrap();
        postgres.password_file = Some("password".into());
        postgres.authority = Some("database.pem".into());
        config.metrics = format!("127.0.0.1:{port}").parse().ok();
    });
    let folder = pair.folder(0);
    let write = |name, text: &str| fs::write(folder.join(name), text).unwrap();
    write("password", "secret");
    write("database.pem", &fs::read_to_string(folder.join("authority.pem")).unwrap());
    Answer::of(&mut pair.serve(0)).refused_saying("INVALID_ARGUMENT", &["certificate"]);
    write("database.pem", &made.cert.pem());
    Answer::of(&mut pair.serve(0)).refused_saying("INVALID_ARGUMENT", &["password authentication"]);
    write("password", "\u{feff}op en\r\n");

    pair.cluster.control("stop", "fast");
    pair.start(0);
    pair.wait_for_log(0, "cannot take over");
    assert_holds(&get(port, "/metrics").1, &["idc_leading 0", "idc_standing_by 0"]);
    pair.cluster.control("start", "fast");
    eventually("it serves", || pair.lab.run("alpha", "ledger").status == Some(0));
    assert_holds(&get(port, "/metrics").1, &["idc_leading 1", "idc_reservations"]);
}
