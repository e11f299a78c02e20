//! The real `idc` binary configures real switches, and real packets cross them. `tests/run`
//! installs the switches and runs these.

// The whole crate is tests, helpers included.
#![allow(clippy::unwrap_used)]

mod devices;
mod diagnosis;
mod example;
mod layer2;
mod network;
mod protection;
mod recovery;
mod services;
mod transports;
