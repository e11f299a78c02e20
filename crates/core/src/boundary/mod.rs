//! The plain data that crosses the core's boundary: to clients, peers, the store and the server.

pub mod command;
pub mod event;
pub mod handshake;
pub mod journal;
pub mod message;
pub mod path;
pub mod record;
pub mod settings;
pub mod trust;
pub mod vitals;
