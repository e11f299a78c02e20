//! A domain's part of each circuit.

pub mod local;
