//! Searches over the advertisements, which decide the domains to ask.

pub mod flow;
pub mod graph;
mod itinerary;
pub mod outline;
pub mod sequences;
mod sketch;
pub mod spread;
