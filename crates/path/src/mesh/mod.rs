//! Searches over the advertisements, which decide the domains to ask.

mod borders;
pub mod candidate_paths;
pub mod flow;
pub mod graph;
mod guess;
mod itinerary;
pub mod outline;
mod residual;
pub mod sequences;
mod sketch;
pub mod spread;
pub mod stitch;
pub mod stitched;
