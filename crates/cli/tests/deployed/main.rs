//! The real `idc` binary among the things that it is deployed with. The suites in `tests/suites`
//! install those, and run these.

// The whole crate is tests, helpers included.
#![allow(clippy::unwrap_used)]

#[allow(dead_code)]
#[path = "../../../store/tests/store/cluster.rs"]
mod cluster;
#[allow(dead_code)]
#[path = "../../../store/tests/store/disk.rs"]
mod disk;
#[allow(dead_code)]
#[path = "../templates/domain.rs"]
mod domain;
#[allow(dead_code)]
#[path = "../packets/frame.rs"]
mod frame;
#[allow(dead_code)]
#[path = "../end_to_end/harness.rs"]
mod harness;
#[allow(dead_code)]
#[path = "../packets/host.rs"]
mod host;
#[allow(dead_code)]
#[path = "../end_to_end/meshes.rs"]
mod meshes;
#[allow(dead_code)]
#[path = "../packets/namespace.rs"]
mod namespace;
#[allow(dead_code)]
#[path = "../packets/open_vswitch.rs"]
mod open_vswitch;
#[allow(dead_code)]
#[path = "../templates/sshd.rs"]
mod sshd;
#[allow(dead_code)]
#[path = "../end_to_end/web.rs"]
mod web;

mod compose;
mod fencing;
mod guide;
mod load;
mod monitoring;
mod packaging;
mod pair;
mod postgres;
mod power_cuts;
mod release;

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
