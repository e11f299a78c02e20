//! Leases on a primary and its replica, when one is promoted or falls silent.

use std::{
    thread::{self, sleep},
    time::{Duration, Instant},
};

use idc_protocol::Change;
use idc_store::{Database, Lease, PostgresStore, Store};
use idc_test_support::cluster::Cluster;

use super::{LONG, at, database};

const SHORT: Duration = Duration::from_secs(4);
const WAITING: &str = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'";

fn wait_for_lease(database: &mut Database, length: Duration) -> Lease {
    for _ in 0..1200 {
        if let Ok(Some(lease)) = database.lead("test", length) {
            return lease;
        }
        sleep(Duration::from_millis(50));
    }
    panic!("it never led: {:?}", database.lead("test", length).err());
}

#[test]
#[ignore = "needs PostgreSQL: tests/run runs it"]
fn a_leader_that_knows_only_the_old_primary_is_out_before_the_next_is_in() {
    for default in ["on", "off", "local"] {
        let primary = Cluster::start();
        primary.sql(&format!("ALTER ROLE idc SET synchronous_commit = {default}"));
        let replica = primary.synchronous_replica();
        let old = wait_for_lease(&mut database(&primary, "alpha"), SHORT);
        PostgresStore::open(&old).unwrap().write(&[Change::Incarnation(7)]).unwrap();

        replica.promote();
        // So it looks to a replica whose clock is ahead.
        replica.sql("UPDATE idc_leases SET expires = now()");
        let new = wait_for_lease(&mut database(&replica, "alpha"), SHORT);
        assert!(old.check().is_err() && new.epoch() > old.epoch(), "with {default}");
        assert_eq!(PostgresStore::open(&new).unwrap().load().unwrap().incarnation, 7);

        let said = database(&primary, "alpha").lead("test", SHORT).err().unwrap().to_string();
        assert!(said.contains("is a synchronous replica missing?"), "{said}");

        // Only the first lease after a promotion is waited for.
        new.resign();
        assert!(database(&replica, "alpha").lead("test", LONG).unwrap().is_some());
    }
}

#[test]
#[ignore = "needs PostgreSQL: tests/run runs it"]
fn a_leader_leaves_a_primary_that_still_commits_once_a_listed_replica_is_promoted() {
    let primary = Cluster::start();
    let replica = primary.replica();
    let both = Cluster::url_of(&[&primary, &replica]);
    let mut first = at(&both, "alpha");
    let old = wait_for_lease(&mut first, SHORT);
    replica.wait_for("SELECT count(*) = 1 FROM pg_class WHERE relname = 'idc_leases'");
    replica.wait_for("SELECT count(*) = 1 FROM idc_leases");

    replica.promote();
    let new = wait_for_lease(&mut at(&both, "alpha"), SHORT);
    assert!(old.check().unwrap_err().to_string().contains("a promoted replica has replaced"));
    PostgresStore::open(&new).unwrap().write(&[Change::Incarnation(1)]).unwrap();
    let count = "SELECT count(*) FROM idc_records";
    assert_eq!([primary.sql(count), replica.sql(count)], ["0", "1"]);

    replica.control("stop", "fast");
    let said = first.lead("test", SHORT).err().unwrap().to_string();
    assert!(said.contains("timeline 2 after 1"), "it does not go back: {said}");
}

#[test]
#[ignore = "needs PostgreSQL: tests/run runs it"]
fn a_write_whose_wait_for_the_replica_is_cancelled_is_not_confirmed() {
    let primary = Cluster::start();
    let replica = primary.synchronous_replica();
    let lease = wait_for_lease(&mut database(&primary, "alpha"), LONG);
    let mut store = PostgresStore::open(&lease).unwrap();
    replica.promote();
    let writer = thread::spawn(move || store.write(&[Change::Incarnation(1)]));
    primary.wait_for(&format!("SELECT pg_cancel_backend(pid) {WAITING}"));
    assert!(writer.join().unwrap().is_err() && lease.check().is_err());
}

#[test]
#[ignore = "needs PostgreSQL: tests/run runs it"]
fn each_frozen_host_has_a_deadline_and_is_named() {
    let frozen = Cluster::start();
    let working = Cluster::start();
    let _thaw = frozen.freeze();
    let url = Cluster::url_of(&[&frozen, &frozen, &working]) + "?connect_timeout=2";
    let lease = wait_for_lease(&mut at(&url, "alpha"), LONG);
    PostgresStore::open(&lease).unwrap().write(&[Change::Incarnation(1)]).unwrap();

    working.control("stop", "fast");
    let asked = Instant::now();
    let said = at(&url, "alpha").leader().unwrap_err().to_string();
    assert!(asked.elapsed() >= Duration::from_secs(2));
    assert!(said.contains(&format!("{}: it gave no answer in 2s", frozen.port)), "{said}");
    assert!(said.contains(&format!("{}: Connection refused", working.port)), "{said}");
}

#[test]
#[ignore = "needs PostgreSQL: tests/run runs it"]
fn a_server_that_withholds_its_timeline_is_used() {
    let cluster = Cluster::start();
    cluster.sql("REVOKE EXECUTE ON FUNCTION pg_control_system FROM PUBLIC");
    let lease = database(&cluster, "alpha").lead("test", LONG).unwrap().unwrap();
    PostgresStore::open(&lease).unwrap().write(&[Change::Incarnation(1)]).unwrap();
}
