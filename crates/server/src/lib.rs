//! Runs one domain's controller: its config and certificates, gRPC over TLS, timers and disk.
//!
//! The core, the connections and the switches share one thread, so that a request crosses to
//! another only for the disk and for long searches.

mod address;
mod api;
mod authenticator;
mod clock;
mod config;
mod connection;
mod console;
mod crypto;
mod database_tls;
mod delivery;
mod devices;
mod documents;
mod engine;
mod error;
mod exports;
mod files;
mod handle;
mod listener;
mod monitor;
mod peers;
pub mod pki;
mod process;
mod registry;
mod reports;
mod restore;
mod routers;
mod serve;
mod server;
mod session;
mod setup;
mod standby;
mod store_check;
mod tls;
mod trace;
mod user_registry;

pub use address::{Address, check_addresses};
pub use config::{
    Config, ConsoleConfig, ExportsConfig, MailConfig, MailSecurity, PeerConfig, PostgresConfig,
    WebhookConfig,
};
pub use error::{AdminError, ServeError};
pub use files::SetupError;
pub use registry::administer;
pub use restore::{Restored, restore};
pub use serve::serve;
pub use server::Server;
pub use store_check::check_store;
