//! Real controllers under a fake clock, network, disk and switches. A seed decides a whole run.
//!
//! Every frame passes through the real wire format. This crate judges nothing: the checkers are in
//! `idc-check`.

mod backup;
mod client;
mod disk;
mod faults;
pub mod generate;
mod host;
pub mod meshes;
mod provider;
mod world;

pub use backup::Backup;
pub use client::{admin, user};
pub use disk::Disk;
pub use generate::{Shape, add_risks_and_labels, in_fibre, lit};
pub use host::{Host, default_settings, signing_key};
pub use provider::{FakeProvider, ProviderBooks};
pub use world::{EPOCH_MICROSECONDS, Fate, Observation, Sent, World};
