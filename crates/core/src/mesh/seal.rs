//! Signs what other domains pass on, and checks who signed what they have passed on.

use bytes::Bytes;
use idc_model::{Code, DomainName, Error};
use idc_protocol::Signed;

use crate::{boundary::trust::PublicKeys, mesh::Mesh};

const SIGNATURE_BYTES: usize = 64;

/// What a signature is for. It is signed too, so that one kind cannot pass for another.
#[derive(Clone, Copy, Debug)]
pub enum Purpose {
    Advertisement,
    Authorization,
    Envelope,
}

impl Purpose {
    fn message(self, signer: &DomainName, payload: &[u8]) -> Vec<u8> {
        let purpose: &[u8] = match self {
            Self::Advertisement => b"idc.v1.advertisement\0",
            Self::Authorization => b"idc.v1.ticket\0",
            Self::Envelope => b"idc.v1.letter\0",
        };
        [purpose, signer.as_str().as_bytes(), b"\0", payload].concat()
    }
}

impl Mesh {
    /// The keys that a trusted domain, or this one, signs with.
    pub fn keys_of(&self, domain: &DomainName) -> Option<PublicKeys> {
        let trust = self.trust();
        let own = (*domain == self.domain).then(|| trust.keys.public());
        own.or_else(|| trust.members.get(domain).cloned())
    }

    /// Signs with the current key and then with any retiring one, since members know one or other.
    pub fn seal(&self, purpose: Purpose, payload: Bytes) -> Signed {
        let trust = self.trust();
        let message = purpose.message(&self.domain, &payload);
        let keys = [&trust.keys.current].into_iter().chain(&trust.keys.retiring);
        let signature: Vec<_> = keys.flat_map(|key| key.sign(&message)).collect();
        Signed { signer: self.domain.clone(), payload, signature: signature.into() }
    }

    /// The payload, if a trusted domain really signed it.
    pub fn unseal<'a>(&self, purpose: Purpose, signed: &'a Signed) -> Result<&'a [u8], Error> {
        let Signed { signer, payload, signature } = signed;
        let message = purpose.message(signer, payload);
        let mut signatures = signature.chunks(SIGNATURE_BYTES).take(2);
        let refusal = match self.keys_of(signer) {
            Some(keys) if signatures.any(|each| keys.current.verifies(&message, each)) => {
                return Ok(payload);
            }
            Some(_) => format!("{} was shown a signature that is not {signer}'s", self.domain),
            None => format!("{} does not trust {signer}", self.domain),
        };
        Err(Error::new(Code::PermissionDenied, refusal))
    }
}
