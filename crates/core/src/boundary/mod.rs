//! What the server or a simulation gives the core, and what it gets back.

pub mod event;
pub mod keys;
pub mod settings;
pub mod trust;
