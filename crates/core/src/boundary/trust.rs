//! Whom a controller trusts, and the keys that it signs with.

use std::collections::{BTreeMap, BTreeSet};

use idc_model::DomainName;

use crate::boundary::keys::{SigningKey, VerifyingKey};

/// Whom a controller trusts, and the keys that it signs with.
#[derive(Clone, Debug)]
pub struct Trust {
    /// The domain's own keys.
    pub keys: OwnKeys,
    /// Every other trusted domain.
    pub members: BTreeMap<DomainName, PublicKeys>,
    /// The members that are neighbours.
    pub peers: BTreeSet<DomainName>,
}

/// A domain's signing keys.
#[derive(Clone, Debug)]
pub struct OwnKeys {
    /// The newest key.
    pub current: SigningKey,
    /// The key before it, while some members may know no other. Both then sign each message.
    pub retiring: Option<SigningKey>,
    /// The keys that have been retired, whose tokens may still stand.
    pub retired: Vec<VerifyingKey>,
}

impl OwnKeys {
    /// What other domains are told.
    pub fn public(&self) -> PublicKeys {
        let retiring = self.retiring.iter().map(SigningKey::verifying_key);
        let former = retiring.chain(self.retired.iter().copied()).collect();
        PublicKeys { current: self.current.verifying_key(), former }
    }

    /// A token has one signature, so it is made with the key that every member knows.
    pub(crate) fn for_tokens(&self) -> &SigningKey {
        self.retiring.as_ref().unwrap_or(&self.current)
    }
}

impl From<SigningKey> for OwnKeys {
    fn from(current: SigningKey) -> Self {
        Self { current, retiring: None, retired: Vec::new() }
    }
}

/// The keys that a domain's signatures are checked with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PublicKeys {
    /// The key for all that it signs.
    pub current: VerifyingKey,
    /// Its earlier keys, newest first. They count only for a token that is already on record.
    pub former: Vec<VerifyingKey>,
}

impl From<VerifyingKey> for PublicKeys {
    fn from(current: VerifyingKey) -> Self {
        Self { current, former: Vec::new() }
    }
}
