//! Catches the signals that ask a command to stop, so that it can clear up first.

use anyhow::{Context, Result};
use tokio::signal::unix::{Signal, SignalKind, signal};

use crate::reported::Reported;

/// From its creation on, SIGINT, SIGTERM and SIGHUP no longer end the process.
pub struct Interrupt([Signal; 3]);

impl Interrupt {
    pub fn catch() -> Result<Self> {
        let catch = |kind| signal(kind).context("cannot catch signals");
        let kinds = [SignalKind::interrupt(), SignalKind::terminate(), SignalKind::hangup()];
        let [interrupt, terminate, hangup] = kinds.map(catch);
        Ok(Self([interrupt?, terminate?, hangup?]))
    }

    /// Waits for one of the signals, and gives the exit status that shells use for it.
    pub async fn arrives(&mut self) -> u8 {
        let [interrupt, terminate, hangup] = &mut self.0;
        tokio::select! {
            _ = interrupt.recv() => 130,
            _ = terminate.recv() => 143,
            _ = hangup.recv() => 129,
        }
    }

    /// Does `work`, unless a signal comes first.
    pub async fn unless<T>(&mut self, work: impl Future<Output = Result<T>>) -> Result<T> {
        tokio::select! {
            outcome = work => outcome,
            status = self.arrives() => Err(Reported(status).into()),
        }
    }
}
