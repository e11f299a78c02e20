//! Searches inside one domain.

pub mod abstraction;
pub mod calendars;
pub mod chart;
mod claims;
mod diagnose;
pub mod extend;
pub mod hold;
mod layers;
mod light;
pub mod network;
mod openings;
pub mod permits;
mod profile;
mod review;
pub(crate) mod risks;
pub mod route;
mod scenarios;
pub mod search;
pub mod shortage;
mod spare;
mod steering;
mod stock;
pub mod track;
pub mod view;
mod weight;
