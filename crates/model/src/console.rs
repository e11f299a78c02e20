//! The ways in to the web console: a password, and a link that works once.

use std::{fmt, ops::RangeInclusive};

use crate::{Error, Timestamp};

/// A user's password. It has no `Display`, so that it cannot slip into a log.
#[derive(Clone, PartialEq, Eq)]
pub struct Password(String);

impl Password {
    /// How many characters one has.
    pub const LENGTH: RangeInclusive<usize> = 12..=256;

    /// Takes the text exactly as it is, spaces and all.
    pub fn new(text: &str) -> Result<Self, Error> {
        let (least, most) = Self::LENGTH.into_inner();
        if !Self::LENGTH.contains(&text.chars().count()) {
            Err(Error::invalid(format!("a password must have {least} to {most} characters")))
        } else if text.contains(char::is_control) {
            Err(Error::invalid("a password cannot hold a tab, a line break or the like"))
        } else {
            Ok(Self(text.to_owned()))
        }
    }

    /// The secret itself.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl fmt::Debug for Password {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Password(..)")
    }
}

/// A link that signs one user in to the console, once.
#[derive(Clone, PartialEq, Eq)]
pub struct ConsoleLink {
    /// The link, which holds a secret.
    pub url: String,
    /// The console's own address, which holds none.
    pub address: String,
    /// When the link stops working, if it has not been used.
    pub expiry: Timestamp,
}

impl fmt::Debug for ConsoleLink {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "ConsoleLink({}..)", self.address)
    }
}

/// A step into the console.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ConsoleStep {
    /// Asking for a link.
    AskForLink,
    /// Signing in with one.
    UseLink,
    /// Signing in with a password.
    UsePassword,
}
