//! The benchmarks that need no process of their own, and the networks that benchmarks run on.

mod backbone;
mod federation;
mod scale;
mod searches;

pub use backbone::Backbone;
pub use federation::{Traffic, federation};
pub use scale::{Flood, Scale, Searches};
pub use searches::{Race, race_petgraph, time_slots};
