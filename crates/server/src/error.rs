//! Why a controller or an administrative call failed.

use std::io;

use idc_model::{Code, Error};
use idc_store::StoreError;

use crate::{Address, SetupError};

/// Why a controller did not start, or had to stop.
#[derive(Debug, thiserror::Error)]
pub enum ServeError {
    /// The config, or a file that it names, cannot be used.
    #[error(transparent)]
    Setup(#[from] SetupError),
    /// The store cannot be opened, or a read or a write failed.
    #[error("cannot use the store {store}: {cause}")]
    Store {
        /// The store's folder or database.
        store: String,
        /// What is wrong with it.
        cause: StoreError,
    },
    /// The address is taken, or is not this machine's.
    #[error("cannot listen on {address}: {cause}")]
    Listen {
        /// The config's `listen` or `metrics`, or the console's.
        address: Address,
        /// What the system said.
        cause: io::Error,
    },
    /// An `OTEL_*` variable cannot be used.
    #[error("cannot export traces: {0}")]
    Traces(String),
    /// The system refused a thread, a socket or a signal handler.
    #[error("cannot run the controller: {0}")]
    System(io::Error),
    /// An administrative call panicked.
    #[error("a change of members, users or keys broke an invariant")]
    Registry,
    /// A search panicked. The store has all that was promised.
    #[error("a search broke an invariant")]
    Search,
}

impl ServeError {
    /// Whether the remedy is to correct a file.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Setup(cause) => !matches!(cause, SetupError::InUse(_)),
            Self::Store { cause, .. } => matches!(
                cause,
                StoreError::Refused(_) | StoreError::OtherEngine { .. } | StoreError::Missing
            ),
            Self::Traces(_) => true,
            _ => false,
        }
    }
}

/// Why an administrative call failed.
#[derive(Debug, thiserror::Error)]
pub enum AdminError {
    /// It was refused, and nothing has changed.
    #[error(transparent)]
    Refused(#[from] Error),
    /// One of the domain's files could not be read or written.
    #[error(transparent)]
    Files(#[from] SetupError),
}

impl From<AdminError> for Error {
    fn from(error: AdminError) -> Self {
        match error {
            AdminError::Refused(error) => error,
            // An earlier file of the same change may have been written.
            AdminError::Files(cause @ SetupError::Access { action: "write", .. }) => {
                Self::new(Code::Unavailable, format!("the controller {cause}"))
            }
            AdminError::Files(cause) => {
                Self::new(Code::Conflict, format!("at the controller: {cause}"))
            }
        }
    }
}
