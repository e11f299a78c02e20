//! A standing connection to a device, in whichever dialect its template names.

mod dialogue;
mod framing;
mod netconf;
mod shell;
mod ssh;

pub use netconf::operations;
pub use ssh::Destination;

use self::{dialogue::CommandLine, netconf::Netconf, shell::Shell};
use super::file::Dialect;
use crate::DeviceError;

/// The most letters of a device's own words that go into an error.
const MAX_QUOTE: usize = 400;

/// All that it takes to open a session.
pub struct Connector {
    pub destination: Destination,
    pub dialect: Dialect,
    /// The lines with which a dialogue starts.
    pub login: String,
    /// What must not show in an error, though a device may echo it.
    pub password: Option<String>,
}

impl Connector {
    /// The device's answer to `list`: on that session, or on a new one if that has gone stale.
    pub async fn list(
        &self,
        session: Option<Session>,
        list: &str,
    ) -> Result<(Session, String), DeviceError> {
        if let Some(mut session) = session {
            match session.ask(list).await {
                Err(DeviceError::Unreachable(_)) => {}
                answer => return Ok((session, answer?)),
            }
        }
        let mut session = self.connect().await?;
        let answer = session.ask(list).await?;
        Ok((session, answer))
    }

    async fn connect(&self) -> Result<Session, DeviceError> {
        let to = &self.destination;
        Ok(match &self.dialect {
            Dialect::Shell(command) => Session::Shell(Shell::open(to, command)?),
            Dialect::Netconf(datastore) => Session::Netconf(Netconf::open(to, *datastore).await?),
            Dialect::Dialogue(dialogue) => {
                let mut line = CommandLine::open(to, dialogue, self.password.clone()).await?;
                line.run(&self.login).await?;
                Session::Dialogue(line)
            }
        })
    }
}

/// A connection on which the device waits for the next section. It is of no use after an error.
pub enum Session {
    Shell(Shell),
    Dialogue(CommandLine),
    Netconf(Netconf),
}

impl Session {
    /// Sends a change, and gives the answer to `list` after it.
    pub async fn change(&mut self, change: &str, list: &str) -> Result<String, DeviceError> {
        if let Self::Netconf(netconf) = self {
            return netconf.change(change, list).await;
        }
        self.ask(change).await?;
        self.ask(list).await
    }

    /// Returns when the connection has closed. Dropping it loses nothing.
    pub async fn closed(&mut self) {
        let ssh = match self {
            Self::Shell(Shell { ssh, .. })
            | Self::Dialogue(CommandLine { ssh, .. })
            | Self::Netconf(Netconf { ssh, .. }) => ssh,
        };
        while ssh.receive().await.is_ok() {}
    }

    async fn ask(&mut self, text: &str) -> Result<String, DeviceError> {
        match self {
            Self::Shell(shell) => shell.run(text).await,
            Self::Dialogue(line) => line.run(text).await,
            Self::Netconf(netconf) => netconf.run(text).await,
        }
    }
}

/// The end of what a device said, on one line and with nothing that a terminal would heed.
fn quote(said: &str) -> String {
    let words = said.split(|letter: char| letter.is_whitespace() || letter.is_control());
    let line = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ");
    match line.char_indices().nth_back(MAX_QUOTE) {
        Some((at, _)) => format!("...{}", &line[at..]),
        None => line,
    }
}
