//! The studies and the benchmarks' searches, against independent answers.

#![allow(clippy::unwrap_used, reason = "a test's helpers may panic as it does")]

mod backbone;
mod theory;
