//! The durable records of one controller.
//!
//! A [`Store`] keeps what the core asks it to; a [`Writer`] runs one on a thread of its own, and
//! lets the writes that arrive together share a sync.

mod embedded;
mod error;
mod format;
mod postgres;
mod records;
mod writer;

use idc_model::ReservationId;
use idc_protocol::{Change, Found, Read, Saved};

pub use embedded::{Checked, EmbeddedStore, StoreEngine, check};
pub use error::StoreError;
pub use format::{Exporter, FORMAT_VERSION, Importer};
pub use postgres::{Access, Database, DatabaseTls, DatabaseUrl, Lease, PostgresStore};
pub use writer::{Report, Writer};

/// Has the calling thread give way to those that answer requests, where threads have their own priority.
pub fn give_way() {
    if cfg!(target_os = "linux") {
        rustix::process::nice(5).ok();
    }
}

/// Says, from any thread, that a store certainly has no finished record with that id.
pub type Probe = Box<dyn Fn(&ReservationId) -> bool + Send>;

/// Where a controller's records are kept. After an error it must not be used again.
pub trait Store: Send {
    /// What the controller starts from.
    fn load(&mut self) -> Result<Saved, StoreError>;

    /// Makes the changes in order, all or none, and returns once they would survive a power cut.
    fn write(&mut self, changes: &[Change]) -> Result<(), StoreError>;

    /// Answers from everything written so far.
    fn read(&mut self, read: &Read) -> Result<Found, StoreError>;

    /// Whether a write waits for nothing but this machine's disk.
    fn is_local(&self) -> bool {
        false
    }

    /// A probe, if the store can answer one without waiting for a write or for the network.
    fn probe(&self) -> Option<Probe> {
        None
    }
}
