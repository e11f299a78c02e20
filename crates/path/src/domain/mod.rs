//! Searches inside one domain.

pub mod abstraction;
pub mod calendars;
mod claims;
mod diagnose;
pub mod extend;
mod light;
pub mod network;
mod openings;
pub mod permits;
mod review;
pub(crate) mod risks;
pub mod route;
pub mod search;
pub mod shortage;
mod spare;
mod steering;
pub mod view;
