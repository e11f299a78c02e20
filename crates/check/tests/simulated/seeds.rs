//! The seeded simulator. The example `simulate` runs more seeds, and replays one with a trace.

use std::{ops::Range, panic::catch_unwind, thread};

use idc_check::{Case, Report, simulate};

fn run(seeds: Range<u64>) -> Report {
    let mut sum = Report::default();
    for seed in seeds {
        let report = catch_unwind(|| simulate(seed, false));
        let report = report.unwrap_or_else(|_| panic!("seed {seed} failed"));
        assert!(report.domains >= 3 && report.operations >= 50 && report.faults >= 5);
        sum += report;
    }
    sum
}

#[test]
fn the_first_seeds_keep_the_invariants_and_bring_about_every_case() {
    let second_half = thread::spawn(|| run(70..140));
    let mut sum = run(0..70);
    sum += second_half.join().unwrap();
    assert!(
        sum.reserved > 500
            && sum.groups > 16
            && sum.modified > 100
            && sum.lost_writes > 50
            && sum.protected > 50
            && sum.rerouted > 500
            && sum.preempting > 1
            && sum.survived > 1
            && sum.provisional > 100
            && sum.tuned > 1,
        "the seeds prove too little: {sum:?}"
    );
    let missing: Vec<_> = Case::ALL.iter().filter(|case| sum.cases.count(**case) == 0).collect();
    assert!(missing.is_empty(), "the seeds never bring about {missing:?}");
}

#[test]
fn a_seed_replays_exactly() {
    let [first, again, other] = [7, 7, 8].map(|seed| simulate(seed, false));
    assert_eq!(first, again);
    assert_ne!(first.digest, other.digest);
}
