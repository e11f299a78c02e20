//! Searches over the advertisements, which decide the domains to ask.

pub mod candidate_paths;
pub mod flow;
pub mod graph;
mod itinerary;
pub mod outline;
mod residual;
pub mod sequences;
mod sketch;
pub mod spread;
