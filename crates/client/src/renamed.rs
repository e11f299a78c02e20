//! The earlier names of public items, which programs may still use.

#![allow(missing_docs)]

use std::time::Duration;

use crate::Client;

impl Client {
    #[deprecated = "renamed to `RETRY_TIMEOUT`"]
    pub const PATIENCE: Duration = Self::RETRY_TIMEOUT;

    #[deprecated = "renamed to `with_retry_timeout`"]
    pub fn with_patience(self, patience: Duration) -> Self {
        self.with_retry_timeout(patience)
    }
}
