//! The file of a domain's signing keys.
//!
//! It has the current private key, then any that is retiring, and then the public halves of the
//! retired ones. All are in one file, so that a renewal is one atomic write.

use std::path::Path;

use idc_core::{OwnKeys, SigningKey, VerifyingKey};
use rcgen::{KeyPair, PKCS_ED25519};
use rustls::pki_types::SubjectPublicKeyInfoDer;

use super::{member::MAX_FORMER_KEYS, pem};
use crate::{SetupError, files::write_private};

/// What comes before an Ed25519 key's 32 bytes in its public key block (RFC 8410, 4).
const PUBLIC_KEY_START: &[u8] = b"\x30\x2a\x30\x05\x06\x03\x2b\x65\x70\x03\x21\x00";

/// A domain's signing keys, and what it takes to write them again.
pub(crate) struct SigningKeys {
    pub keys: OwnKeys,
    /// The current key, as PKCS #8.
    current: Vec<u8>,
}

impl SigningKeys {
    pub(crate) fn create(file: &Path) -> Result<Self, SetupError> {
        Self::save(file, &[KeyPair::generate_for(&PKCS_ED25519)?.serialized_der()], &[])
    }

    pub(crate) fn load(file: &Path) -> Result<Self, SetupError> {
        let refused = |cause: &str| SetupError::in_file(file, cause);
        let (private, text) = pem::read_private_keys(file)?;
        if private.len() > 2 {
            return Err(refused("it has more than two private keys"));
        }
        let read = |der| SigningKey::from_pkcs8(der).map_err(|cause| refused(&cause.message));
        let public = |der: &SubjectPublicKeyInfoDer| {
            der.strip_prefix(PUBLIC_KEY_START)?.try_into().ok().map(VerifyingKey)
        };
        let retired = pem::blocks(&text).and_then(|all| all.iter().map(public).collect());
        let keys = OwnKeys {
            current: read(private[0].secret_der())?,
            retiring: private.get(1).map(|key| read(key.secret_der())).transpose()?,
            retired: retired.ok_or_else(|| refused("a public key in it is not Ed25519"))?,
        };
        Ok(Self { keys, current: private[0].secret_der().to_vec() })
    }

    /// Puts a new key before the current one. None may be retiring.
    pub(crate) fn renew(&self, file: &Path) -> Result<Self, SetupError> {
        let new = KeyPair::generate_for(&PKCS_ED25519)?;
        Self::save(file, &[new.serialized_der(), &self.current], &self.keys.retired)
    }

    /// Keeps only the public half of the retiring key.
    pub(crate) fn retire(&self, file: &Path) -> Result<Self, SetupError> {
        Self::save(file, &[&self.current], &self.keys.public().former)
    }

    fn save(file: &Path, private: &[&[u8]], retired: &[VerifyingKey]) -> Result<Self, SetupError> {
        let mut text: String = private.iter().map(|der| pem::write("PRIVATE KEY", der)).collect();
        // A trust file must have room for a retiring key too.
        for key in retired.iter().take(MAX_FORMER_KEYS - 1) {
            text += &pem::write("PUBLIC KEY", &[PUBLIC_KEY_START, &key.0].concat());
        }
        write_private(file, &text)?;
        Self::load(file)
    }
}
