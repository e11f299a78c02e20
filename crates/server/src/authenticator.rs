//! Decides who the holder of a certificate is, and whether they are let in.

use std::{collections::BTreeMap, fmt, sync::Arc, time::Duration};

use idc_model::{DomainName, Error, Expiry, Identity, Timestamp, User};
use rustls::{
    CertificateError, DigitallySignedStruct, DistinguishedName, OtherError, SignatureScheme,
    client::danger::HandshakeSignatureValid,
    crypto,
    pki_types::{CertificateDer, UnixTime},
    server::danger::{ClientCertVerified, ClientCertVerifier},
};

use crate::{
    crypto::provider,
    pki::{Anchors, Certificate, Claim},
    user_registry::{Standing, UserRegistry},
};

/// Who is at the other end of a connection.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Holder {
    /// A neighbour's controller.
    Controller(DomainName),
    /// One of this domain's users.
    User(Identity),
}

impl fmt::Display for Holder {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Controller(domain) => write!(formatter, "the controller of {domain}"),
            Self::User(identity) => identity.user.fmt(formatter),
        }
    }
}

/// Why someone is not let in.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Refusal {
    /// Nobody vouches for them. Their handshake fails, and only the log says why.
    #[error("{0}")]
    Stranger(String),
    /// Their certificate is genuine and no longer counts, which they may be told.
    #[error("{0}")]
    Lapsed(String),
}

/// Decides who gets a connection.
///
/// With all authorities in one pool, any member could vouch for any name. So the name is read
/// first, and picks the authority.
#[derive(Debug)]
pub(crate) struct Authenticator {
    pub domain: DomainName,
    pub authority: Anchors,
    pub users: Arc<UserRegistry>,
    pub peers: BTreeMap<DomainName, Anchors>,
}

/// A caller's certificates: their own, and any between that and an authority.
struct Shown<'a> {
    certificate: Certificate,
    intermediates: &'a [CertificateDer<'a>],
    now: Timestamp,
}

impl Shown<'_> {
    fn check(&self, authority: &Anchors, at: Timestamp) -> Result<(), String> {
        let at = UnixTime::since_unix_epoch(Duration::from_secs(at.unix().unsigned_abs()));
        authority.vouch_for(&self.certificate, self.intermediates, at)
    }

    /// As [`Self::check`] now or, if it has ended, in its last second.
    fn check_genuine(&self, authority: &Anchors) -> Result<(), String> {
        self.check(authority, self.now.min(self.certificate.expiry().0))
    }
}

impl Authenticator {
    /// Who holds that chain of certificates, and until when it is good.
    pub(crate) fn admit(
        &self,
        chain: &[CertificateDer<'_>],
        now: Timestamp,
    ) -> Result<(Holder, Expiry), Refusal> {
        let absent = || Refusal::Stranger("it showed no certificate".to_owned());
        let (first, intermediates) = chain.split_first().ok_or_else(absent)?;
        let certificate = Certificate::parse(first).map_err(Refusal::Stranger)?;
        let claim = certificate.claim().map_err(|error| Refusal::Stranger(error.message))?;
        let expiry = certificate.expiry();
        let shown = Shown { certificate, intermediates, now };
        let holder = match claim {
            Some(Claim::Controller(domain)) => self.admit_peer(domain, &shown)?,
            Some(Claim::User(user)) => self.admit_user(&user, &shown)?,
            None => self.admit_from_site(&shown)?,
        };
        if expiry.is_past(now) {
            let end = expiry.0;
            return Err(Refusal::Lapsed(format!("the certificate of {holder} ended at {end}")));
        }
        Ok((holder, expiry))
    }

    fn admit_peer(&self, domain: DomainName, shown: &Shown) -> Result<Holder, Refusal> {
        let holder = Holder::Controller(domain.clone());
        let unknown = || Refusal::Stranger(format!("{holder} is not a configured peer"));
        shown.check(self.peers.get(&domain).ok_or_else(unknown)?, shown.now).map_err(|cause| {
            Refusal::Stranger(format!(
                "the authority of {domain} does not vouch for {holder}: {cause}"
            ))
        })?;
        Ok(holder)
    }

    fn admit_user(&self, user: &User, shown: &Shown) -> Result<Holder, Refusal> {
        let domain = &self.domain;
        if user.domain() != domain {
            return Err(Refusal::Stranger(format!("{user} is a user of another domain")));
        }
        shown.check_genuine(&self.authority).map_err(|cause| {
            Refusal::Stranger(format!(
                "the authority of {domain} does not vouch for {user}: {cause}"
            ))
        })?;
        let unknown = || Refusal::Lapsed(format!("{domain} has no record of the user {user}"));
        let entry = self.users.get(user.name()).ok_or_else(unknown)?;
        let fingerprint = shown.certificate.fingerprint();
        match (entry.revoked, &entry.standing) {
            (Some(time), _) => Err(revoked(user, time)),
            (None, Standing::Issued(all)) if all.iter().any(|each| each.sha256 == fingerprint) => {
                Ok(Holder::User(entry.identity.clone()))
            }
            _ => Err(Refusal::Lapsed(format!("this certificate of {user} has been replaced"))),
        }
    }

    fn admit_from_site(&self, shown: &Shown) -> Result<Holder, Refusal> {
        // Anyone can make up a subject, and this one goes into the log.
        let subject: String = shown.certificate.subject.chars().take(200).collect();
        let mut refusal = Refusal::Stranger(format!("no user has the subject {subject}"));
        for (entry, authority) in self.users.with_subject(&shown.certificate.subject) {
            let user = &entry.identity.user;
            match (shown.check_genuine(authority), entry.revoked) {
                (Ok(()), None) => return Ok(Holder::User(entry.identity.clone())),
                (Ok(()), Some(time)) => refusal = revoked(user, time),
                (Err(_), _) if matches!(refusal, Refusal::Lapsed(_)) => {}
                (Err(cause), _) => {
                    refusal = Refusal::Stranger(format!(
                        "the authority of their site does not vouch for {user}: {cause}"
                    ));
                }
            }
        }
        Err(refusal)
    }
}

fn revoked(user: &User, time: Timestamp) -> Refusal {
    Refusal::Lapsed(format!("{user} was revoked at {time}"))
}

impl ClientCertVerifier for Authenticator {
    /// No hints, which would tell a stranger who the members are.
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    /// Fails only a stranger's handshake. The listener asks [`Authenticator::admit`] again afterwards.
    fn verify_client_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<ClientCertVerified, rustls::Error> {
        let chain = [std::slice::from_ref(certificate), intermediates].concat();
        let now = Timestamp::saturating_from_unix(now.as_secs().try_into().unwrap_or(i64::MAX));
        match self.admit(&chain, now) {
            Ok(_) | Err(Refusal::Lapsed(_)) => Ok(ClientCertVerified::assertion()),
            Err(Refusal::Stranger(reason)) => {
                Err(CertificateError::Other(OtherError(Arc::new(Error::invalid(reason)))).into())
            }
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let algorithms = provider().signature_verification_algorithms;
        crypto::verify_tls12_signature(message, certificate, signature, &algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let algorithms = provider().signature_verification_algorithms;
        crypto::verify_tls13_signature(message, certificate, signature, &algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        provider().signature_verification_algorithms.supported_schemes()
    }
}
