//! The records of reservations, and the one way to change them.

pub mod by_port;
pub mod departures;
pub mod entry;
pub mod events;
pub mod fingerprint;
pub mod history;
pub mod layout;
pub mod limits;
pub mod live;
pub mod state;
pub mod table;
pub mod timer_queue;
