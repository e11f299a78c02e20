//! The real `idc` binary among the things that it is deployed with. The suites in `tests/suites`
//! install those, and run these.

// The whole crate is tests, helpers included.
#![allow(clippy::unwrap_used)]

mod compose;
mod fencing;
mod guide;
mod load;
mod mail;
mod monitoring;
mod packaging;
mod postgres;
mod power_cuts;
mod release;

use std::{
    path::{Path, PathBuf},
    process::Command,
};

use idc_test_support::harness::Answer;

/// A file of the checkout.
fn source(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(name)
}

/// The output of a program that must succeed.
#[track_caller]
fn output(command: &mut Command) -> String {
    Answer::of(command).text().trim().to_owned()
}
