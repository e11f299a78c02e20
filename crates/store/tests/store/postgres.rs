//! Leases and fencing, on a real PostgreSQL.

mod promotion;

use std::{sync::Arc, thread, time::Duration};

use idc_protocol::Change;
use idc_store::{Access, Database, FORMAT_VERSION, Lease, PostgresStore, Store, StoreError};
use idc_test_support::cluster::Cluster;
use rustls::{ClientConfig, RootCertStore};

use crate::contract::Backend;

/// No lease of this length runs out, or is renewed, during a test.
const LONG: Duration = Duration::from_secs(3600);

fn database(cluster: &Cluster, domain: &str) -> Database {
    at(&cluster.url(), domain)
}

fn at(url: &str, domain: &str) -> Database {
    #[expect(deprecated, reason = "ring is the project's library")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let tls = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let tls = tls.unwrap().with_root_certificates(RootCertStore::empty()).with_no_client_auth();
    let access = Access { url: url.parse().unwrap(), password: None, passfile: None, tls };
    Database::new(access, &domain.parse().unwrap()).unwrap()
}

/// Takes the lease as if its holder had been paused until it ran out.
fn seize(cluster: &Cluster, domain: &str) -> Lease {
    let mut database = database(cluster, domain);
    if database.leader().unwrap().is_some() {
        cluster.sql(&format!("UPDATE idc_leases SET expires = now() WHERE domain = '{domain}'"));
    }
    database.lead("test", LONG).unwrap().unwrap()
}

impl Backend for Cluster {
    fn open(&self, domain: &str) -> Box<dyn Store> {
        Box::new(PostgresStore::open(&seize(self, domain)).unwrap())
    }
}

#[test]
#[ignore = "needs PostgreSQL: tests/run runs it"]
fn a_leader_that_has_been_replaced_can_write_nothing() {
    let cluster = Cluster::start();
    let old = seize(&cluster, "alpha");
    let mut stale = PostgresStore::open(&old).unwrap();
    stale.write(&[Change::Incarnation(1)]).unwrap();
    let new = seize(&cluster, "alpha");
    assert!(new.epoch() > old.epoch() && old.check().is_ok(), "it does not know yet");

    assert!(matches!(stale.write(&[Change::Incarnation(2)]), Err(StoreError::Deposed(_))));
    assert!(old.check().is_err());
    old.resign();
    assert!(database(&cluster, "alpha").leader().unwrap().is_some());
    assert_eq!(PostgresStore::open(&new).unwrap().load().unwrap().incarnation, 1);
}

#[test]
#[ignore = "needs PostgreSQL: tests/run runs it"]
fn of_many_that_start_at_once_one_leads_until_it_resigns() {
    let cluster = Cluster::start();
    let try_to_lead = || database(&cluster, "alpha").lead("test", LONG).ok().flatten();
    let leases: Vec<_> = thread::scope(|scope| {
        let tries: Vec<_> = (0..8).map(|_| scope.spawn(try_to_lead)).collect();
        tries.into_iter().filter_map(|each| each.join().unwrap()).collect()
    });
    assert!(leases.len() == 1 && try_to_lead().is_none());
    leases[0].resign();
    assert!(try_to_lead().unwrap().epoch() > leases[0].epoch());

    cluster.sql("UPDATE idc_leases SET format = 1000, expires = now()");
    let refusal = database(&cluster, "alpha").lead("test", LONG).err().unwrap();
    assert!(matches!(refusal, StoreError::NewerFormat(1000)));
}

#[test]
#[ignore = "needs PostgreSQL: tests/run runs it"]
fn only_taking_the_lease_raises_the_format() {
    let cluster = Cluster::start();
    let older = seize(&cluster, "alpha");
    cluster.sql("UPDATE idc_leases SET format = 0");
    assert!(database(&cluster, "alpha").lead("test", LONG).unwrap().is_none());
    assert_eq!(cluster.sql("SELECT format FROM idc_leases"), "0");
    older.resign();
    database(&cluster, "alpha").lead("test", LONG).unwrap().unwrap();
    assert_eq!(cluster.sql("SELECT format FROM idc_leases"), FORMAT_VERSION.to_string());
}
