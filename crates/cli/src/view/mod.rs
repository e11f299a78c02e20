//! Turns answers into JSON for programs, and into tables and drawn routes for people.

pub mod accounts;
pub mod administration;
#[cfg(feature = "simulator")]
pub mod bench;
pub mod csv;
pub mod details;
pub mod devices;
pub mod diagnosis;
pub mod mesh;
pub mod outages;
pub mod review;
pub mod route;
#[cfg(feature = "simulator")]
pub mod study;
pub mod table;
pub mod text;
pub mod topology;

pub use idc_json as json;
