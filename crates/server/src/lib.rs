//! Runs one domain's controller: its config and certificates, gRPC over TLS, timers and disk.
//!
//! The core, the connections and the switches share one thread, so that a request crosses to
//! another only for the disk and for long searches.

mod address;
mod api;
mod config;
mod connection;
mod console;
mod cork;
mod database_tls;
mod documents;
mod engine;
mod exports;
mod files;
mod gate;
mod handle;
mod listener;
mod monitor;
mod pass;
mod peers;
pub mod pki;
mod process;
mod registry;
mod restore;
mod routers;
mod server;
mod setup;
mod standby;
mod store_check;
mod tls;

pub use address::Address;
pub use config::{
    Config, ConsoleConfig, ExportsConfig, PeerConfig, PostgresConfig, check_addresses,
};
pub use files::SetupError;
pub use process::serve;
pub use registry::{AdminError, administer};
pub use restore::{Restored, restore};
pub use server::{ServeError, Server};
pub use store_check::check_store;
