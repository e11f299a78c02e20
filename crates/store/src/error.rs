//! The ways in which a store can fail.

use std::io;

use crate::FORMAT_VERSION;

/// Why a store cannot be opened, read or written.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// Another process has it open.
    #[error("another controller is using it; stop that one, or give this one a store of its own")]
    InUse,
    /// A later release wrote it.
    #[error("it has format {0}, and this release reads only up to {FORMAT_VERSION}: upgrade idc")]
    NewerFormat(u32),
    /// It holds another domain's records.
    #[error("it holds the records of the domain {0}")]
    OtherDomain(String),
    /// What is on disk is not what was written.
    #[error("it is damaged: {0}")]
    Damaged(String),
    /// The system refused a read, a write or a sync.
    #[error(transparent)]
    Disk(#[from] io::Error),
    /// The database is down or out of reach, or broke off a call.
    #[error("{0}")]
    Unreachable(String),
    /// The database and the settings for it do not agree, as on a password.
    #[error("{0}")]
    Refused(String),
    /// This controller may no longer lead.
    #[error("the lease is lost: {0}")]
    Deposed(String),
}

impl StoreError {
    /// sled meets some kinds of damage with a panic.
    pub(crate) fn gave_up() -> Self {
        Self::Damaged("its database gave up".to_owned())
    }

    /// Whether it is worth waiting for the lease again.
    pub fn may_pass(&self) -> bool {
        matches!(self, Self::Unreachable(_) | Self::Refused(_) | Self::Deposed(_))
    }
}

impl From<sled::Error> for StoreError {
    fn from(error: sled::Error) -> Self {
        match error {
            sled::Error::Io(cause) => Self::Disk(cause),
            other => Self::Damaged(other.to_string()),
        }
    }
}
