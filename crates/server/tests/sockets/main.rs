//! Real controllers on loopback sockets, each on a thread of its own.

#![cfg(test)]

mod access;
mod administration;
mod api;
mod harness;
mod peering;
mod relay;
mod repeats;
mod revocation;
mod setup;
mod sites;
mod trust;
