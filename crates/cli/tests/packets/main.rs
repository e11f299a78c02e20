//! The real `idc` binary configures real switches, and real packets cross them. `tests/run`
//! installs the switches and runs these.

// The whole crate is tests, helpers included.
#![allow(clippy::unwrap_used)]

#[allow(dead_code)]
#[path = "../end_to_end/harness.rs"]
mod harness;
#[allow(dead_code)]
#[path = "../end_to_end/meshes.rs"]
mod meshes;
#[allow(dead_code)]
#[path = "../end_to_end/web.rs"]
mod web;

mod devices;
mod example;
mod frame;
mod host;
mod layer2;
mod namespace;
mod network;
mod open_vswitch;
mod protection;
mod recovery;
mod ring;
mod services;
mod transports;
