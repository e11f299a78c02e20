//! The seeded simulator. The example `simulate` runs more seeds, and replays one with a trace.

use std::{ops::Range, panic::catch_unwind};

use idc_sim::{Report, simulate};

fn run(seeds: Range<u64>) {
    let mut sum = Report::default();
    for seed in seeds {
        let report = catch_unwind(|| simulate(seed, false));
        let report = report.unwrap_or_else(|_| panic!("seed {seed} failed"));
        assert!(report.domains >= 3 && report.operations >= 50 && report.faults >= 5);
        sum += report;
    }
    assert!(
        sum.reserved > 250
            && sum.groups > 8
            && sum.modified > 50
            && sum.lost_writes > 25
            && sum.protected > 25
            && sum.rerouted > 250
            && sum.preempting > 0
            && sum.survived > 0
            && sum.pledged > 50
            && sum.tuned > 0,
        "the seeds prove too little: {sum:?}"
    );
}

// There are two tests so that two cores share the seeds.
#[test]
fn the_first_fifty_seeds_keep_the_invariants() {
    run(0..50);
}

#[test]
fn the_second_fifty_seeds_keep_the_invariants() {
    run(50..100);
}

#[test]
fn a_seed_replays_exactly() {
    let [first, again, other] = [7, 7, 8].map(|seed| simulate(seed, false));
    assert_eq!(first, again);
    assert_ne!(first.digest, other.digest);
}
