//! The error of a command that has already said why it ends.

/// Ends the command with this exit status. All that there was to say has been said.
#[derive(Debug, thiserror::Error)]
#[error("exit status {0}")]
pub struct Reported(pub u8);
