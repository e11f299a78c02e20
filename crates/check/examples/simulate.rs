//! Runs as many seeds of the simulator as asked, on one core, or replays one with a trace.

use std::{panic::catch_unwind, process::ExitCode};

use clap::Parser;
use idc_check::{Report, simulate};

/// Runs the real controllers under seeded faults, and holds them to the invariants.
#[derive(Parser)]
struct Arguments {
    /// How many seeds to run
    #[arg(long, default_value_t = 1)]
    seeds: u64,
    /// The first of them
    #[arg(long, default_value_t = 0)]
    first: u64,
    /// Print every command, fault, frame, write and answer
    #[arg(long)]
    trace: bool,
}

fn main() -> ExitCode {
    let Arguments { seeds, first, trace } = Arguments::parse();
    let mut sum = Report::default();
    let mut failed = 0;
    for seed in first..first.saturating_add(seeds) {
        match catch_unwind(|| simulate(seed, trace)) {
            Ok(report) => sum += report,
            Err(_) => {
                eprintln!("seed {seed} failed: replay it with --first {seed} --trace");
                failed += 1;
            }
        }
    }
    println!("{} seeds passed and {failed} failed: {sum:#?}", seeds - failed);
    if failed == 0 { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
