//! The ways in which a store can fail.

use std::io;

use crate::StoreEngine;

/// Why a store cannot be opened, read or written.
#[derive(Debug, thiserror::Error)]
pub enum StoreError {
    /// Another process has it open.
    #[error("another controller is using it; stop that one first, or use another store")]
    InUse,
    /// A later release wrote it.
    #[error("it has format {0}, which only a later release reads: upgrade idc")]
    NewerFormat(u32),
    /// It holds another domain's records.
    #[error("it holds the records of the domain {0}")]
    OtherDomain(String),
    /// It was made with another engine than the config names.
    #[error(
        "its engine is {found}, and the config's is {configured}: set engine = \"{found}\". \
         To change the engine, export the store and restore it"
    )]
    OtherEngine {
        /// The store's.
        found: StoreEngine,
        /// The config's.
        configured: StoreEngine,
    },
    /// There is none to check.
    #[error("there is no store there")]
    Missing,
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
    /// An engine meets some kinds of damage with a panic.
    pub(crate) fn gave_up() -> Self {
        Self::Damaged("its database gave up".to_owned())
    }

    pub(crate) fn records_gone() -> Self {
        Self::Damaged("its records are gone".to_owned())
    }

    /// The refusal of a store that a restore did not finish.
    pub fn restore_cut_short() -> Self {
        Self::Damaged("a restore into it was cut short; delete it, and restore again".to_owned())
    }

    /// Whether it is worth waiting for the lease again.
    pub fn may_pass(&self) -> bool {
        matches!(self, Self::Unreachable(_) | Self::Refused(_) | Self::Deposed(_))
    }
}
