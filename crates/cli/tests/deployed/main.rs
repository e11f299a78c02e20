//! The real `idc` binary among the things that it is deployed with. Each module of tests is a suite
//! in `tests/suites`, which installs what it needs.

// The whole crate is tests, helpers included.
#![allow(clippy::unwrap_used)]

#[allow(dead_code)]
#[path = "../../../store/tests/store/cluster.rs"]
mod cluster;
#[allow(dead_code)]
#[path = "../end_to_end/harness.rs"]
mod harness;
#[allow(dead_code)]
#[path = "../end_to_end/meshes.rs"]
mod meshes;

mod compose;
mod guide;
mod load;
mod packaging;
mod pair;
mod postgres;

use std::{
    path::{Path, PathBuf},
    process::Command,
};

/// A file of the checkout.
fn source(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(name)
}

/// The output of a program that must succeed.
#[track_caller]
fn output(command: &mut Command) -> String {
    harness::Answer::of(command).text().trim().to_owned()
}
