//! Two controllers whose URL lists a primary and its synchronous replica.

use idc_test_support::{cluster::Cluster, harness::Lab, pair::Pair};

use crate::load::Load;

/// Promotes the replica under load, after `befall` has had its way with the primary.
fn fail_over<Guard>(befall: impl FnOnce(&Cluster) -> Guard) {
    let mut pair = Pair::moved(Lab::example());
    let replica = pair.cluster.synchronous_replica();
    pair.start_both(&Cluster::url_of(&[&pair.cluster, &replica]));
    let load = Load::start(&pair.lab.profile("alpha"));
    load.goes_on();

    let _guard = befall(&pair.cluster);
    replica.promote();
    replica.wait_for("SELECT holder LIKE '% on timeline 2' FROM idc_leases");
    load.goes_on();
    pair.leader();
    load.finish(&pair.lab.domains, |domain| pair.lab.run(domain, "ledger").ok());
}

#[test]
#[ignore = "needs PostgreSQL: tests/run runs it"]
fn the_controllers_follow_a_promotion_while_the_old_primary_runs() {
    fail_over(|_| ());
}

#[test]
#[ignore = "needs PostgreSQL: tests/run runs it"]
fn the_controllers_follow_a_promotion_while_the_first_host_is_frozen() {
    fail_over(Cluster::freeze);
}
