//! What several tests and benchmarks share: labs of real `idc` processes, and the switches,
//! databases and disks around them. Each fixture cleans up when it is dropped.

#![allow(clippy::unwrap_used, reason = "a test's helpers may panic as it does")]
#![allow(missing_docs, reason = "only this workspace's tests use the crate")]

pub mod cluster;
pub mod disk;
pub mod domain;
pub mod frame;
pub mod harness;
pub mod host;
pub mod journal;
pub mod meshes;
pub mod namespace;
pub mod open_vswitch;
#[cfg(feature = "pair")]
pub mod pair;
pub mod receiver;
pub mod ring;
pub mod sshd;
pub mod web;
