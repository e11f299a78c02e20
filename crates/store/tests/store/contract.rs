//! What every store must do. Each test runs on each engine, and on PostgreSQL.

use idc_protocol::Change;
use idc_store::{EmbeddedStore, Store, StoreEngine};
use proptest::{
    prelude::*,
    test_runner::{Config, TestRunner},
};

use crate::{change, oracle::Oracle, samples};

/// A place for stores.
pub trait Backend {
    /// Opens a domain's store, of which no earlier handle may be left.
    fn open(&self, domain: &str) -> Box<dyn Store>;
}

impl Backend for (tempfile::TempDir, StoreEngine) {
    fn open(&self, domain: &str) -> Box<dyn Store> {
        let folder = self.0.path().join(domain);
        Box::new(EmbeddedStore::open(&folder, &domain.parse().unwrap(), self.1).unwrap())
    }
}

macro_rules! on_each {
    ($($test:ident),*) => {
        mod on_fjall {$(
            #[test]
            fn $test() {
                super::$test(&(tempfile::tempdir().unwrap(), super::StoreEngine::Fjall));
            }
        )*}

        mod on_sled {$(
            #[test]
            fn $test() {
                super::$test(&(tempfile::tempdir().unwrap(), super::StoreEngine::Sled));
            }
        )*}

        mod on_postgres {$(
            #[test]
            #[ignore = "needs PostgreSQL: tests/run runs it"]
            fn $test() {
                super::$test(&idc_test_support::cluster::Cluster::start());
            }
        )*}
    };
}

on_each!(
    it_matches_plain_maps_before_and_after_a_restart,
    every_kind_of_record_is_kept_and_in_its_own_domain,
    more_than_a_page_and_long_records_are_kept
);

fn it_matches_plain_maps_before_and_after_a_restart(backend: &impl Backend) {
    let write = (prop::collection::vec(change(), 1..20), any::<bool>());
    let cases = std::cell::Cell::new(0);
    let outcome = TestRunner::new(Config::with_cases(24)).run(
        &prop::collection::vec(write, 1..14),
        |writes| {
            let domain = format!("case-{}", cases.replace(cases.get() + 1));
            let mut store = backend.open(&domain);
            let mut oracle = Oracle::default();
            for (changes, is_checked) in writes {
                store.write(&changes).unwrap();
                oracle.write(&changes);
                if is_checked {
                    oracle.check(&mut *store);
                }
            }
            drop(store);
            oracle.check(&mut *backend.open(&domain));
            Ok(())
        },
    );
    outcome.unwrap();
}

fn every_kind_of_record_is_kept_and_in_its_own_domain(backend: &impl Backend) {
    let all = [
        ("alpha", samples::format_1()),
        ("beta", samples::with_services()),
        ("gamma", samples::with_paths()),
        ("delta", vec![]),
        ("epsilon", samples::with_providers()),
        ("zeta", samples::with_events()),
    ];
    for (domain, changes) in &all {
        backend.open(domain).write(changes).unwrap();
    }
    for (domain, changes) in &all {
        let mut oracle = Oracle::default();
        oracle.write(changes);
        oracle.check(&mut *backend.open(domain));
    }
}

fn more_than_a_page_and_long_records_are_kept(backend: &impl Backend) {
    let outbox_entries =
        (0..10_001).map(|serial| Change::PutOutboxEntry(samples::outbox_entry(serial)));
    let changes: Vec<_> =
        outbox_entries.chain([Change::PutLive(samples::record("long", 4000))]).collect();
    let mut oracle = Oracle::default();
    backend.open("alpha").write(&changes).unwrap();
    oracle.write(&changes);
    oracle.check(&mut *backend.open("alpha"));
}
