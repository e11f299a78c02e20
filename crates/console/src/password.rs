//! Hashes passwords with Argon2id, at the library's default cost: 19 MiB and two passes.

use std::{fmt, str::FromStr, sync::Arc};

use argon2::{Algorithm, Argon2, PasswordHasher, PasswordVerifier};
use idc_model::{Error, Password};

use crate::secrets::random;

/// A salted hash in the PHC string format. It has no `Display`, so that it cannot slip into a log.
#[derive(Clone, PartialEq, Eq)]
pub struct PasswordHash(Arc<str>);

impl PasswordHash {
    /// Hashes a password with a new salt, which is slow by design.
    pub fn new(password: &Password) -> Result<Self, Error> {
        let salt = random::<16>()?;
        let hash = Argon2::default().hash_password_with_salt(password.expose().as_bytes(), &salt);
        let hash =
            hash.map_err(|cause| Error::invalid(format!("cannot hash the password: {cause}")));
        Ok(Self(hash?.to_string().into()))
    }

    /// The hash as it is stored.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

/// Whether there is a hash, and it is that of `typed`. It takes as long when there is none, so that
/// the time does not tell who has a password.
pub(crate) fn matches(hash: Option<&PasswordHash>, typed: &str) -> bool {
    let argon2 = Argon2::default();
    match hash {
        Some(hash) => argon2.verify_password(typed.as_bytes(), hash.expose()).is_ok(),
        None => {
            std::hint::black_box(argon2.hash_password_with_salt(typed.as_bytes(), &[0; 16])).ok();
            false
        }
    }
}

impl FromStr for PasswordHash {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let text = text.trim();
        let is_argon2 = argon2::PasswordHash::new(text)
            .is_ok_and(|read| read.hash.is_some() && read.algorithm == Algorithm::Argon2id.ident());
        // Someone may have put the password itself there, so the message does not repeat it.
        let refused = || Error::invalid("it is not an Argon2id hash: `idc user password` sets one");
        is_argon2.then(|| Self(text.into())).ok_or_else(refused)
    }
}

impl fmt::Debug for PasswordHash {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("PasswordHash(..)")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hash_is_salted_and_matches_its_own_password_alone() {
        let password = Password::new("größer als zwölf ").unwrap();
        let hash = PasswordHash::new(&password).unwrap();
        assert!(hash.expose().starts_with("$argon2id$v=19$m=19456,t=2,p=1$"));
        assert_ne!(hash, PasswordHash::new(&password).unwrap());
        let stored = hash.expose().parse().unwrap();
        assert!(matches(Some(&stored), "größer als zwölf "));
        assert!(!matches(Some(&stored), "größer als zwölf") && !matches(None, ""));
        assert!(!"hunter2".parse::<PasswordHash>().unwrap_err().message.contains("hunter2"));
    }
}
