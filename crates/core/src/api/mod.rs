//! The two ways in: the commands of users, and the calls of peers.

pub mod calls;
pub mod commands;
pub mod in_flight;
