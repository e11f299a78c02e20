//! Drives the real `idc` binary, against labs of real controllers on loopback.

// The whole crate is tests, helpers included.
#![allow(clippy::unwrap_used)]

mod accounts;
mod agent;
mod applying;
mod backups;
mod bad_input;
#[cfg(feature = "simulator")]
mod benchmarks;
mod console;
mod constraints;
mod demo;
mod disk;
mod groups;
mod health;
mod joining;
mod labels;
mod labs;
#[cfg(not(feature = "simulator"))]
mod left_out;
mod library;
mod manual;
mod modifying;
mod organisation;
mod outages;
mod paths;
mod policies;
mod protection;
mod renewal;
mod reservations;
mod serve;
mod services;
mod signalling;
mod status;
mod stores;
#[cfg(feature = "simulator")]
mod studies;
mod time_searches;
mod topologies;
mod traces;
mod users;
mod warnings;
mod watching;
mod wavelengths;
mod webhooks;
