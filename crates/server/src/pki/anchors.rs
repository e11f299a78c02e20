//! The trust anchors of one authority.

use std::sync::Arc;

use rustls::{
    CertificateError, RootCertStore,
    pki_types::{CertificateDer, UnixTime},
    server::{WebPkiClientVerifier, danger::ClientCertVerifier},
};

use super::Certificate;
use crate::crypto::provider;

/// The certificates of one authority, as the roots to dial with and as a check of callers.
#[derive(Clone, Debug)]
pub(crate) struct Anchors {
    pub certificates: Arc<[Certificate]>,
    pub roots: Arc<RootCertStore>,
    verifier: Arc<dyn ClientCertVerifier>,
}

impl Anchors {
    pub(crate) fn new(certificates: &[Certificate]) -> Result<Self, String> {
        const UNFIT: &str = "its certificate cannot serve as an authority";
        let mut roots = RootCertStore::empty();
        for certificate in certificates {
            roots.add(certificate.der.clone()).map_err(|_| UNFIT)?;
        }
        let roots = Arc::new(roots);
        let verifier = WebPkiClientVerifier::builder_with_provider(roots.clone(), provider());
        let verifier = verifier.build().map_err(|_| UNFIT)?;
        Ok(Self { certificates: certificates.into(), roots, verifier })
    }

    /// Whether it has all of the other's certificates.
    pub(crate) fn includes(&self, other: &Self) -> bool {
        other.certificates.iter().all(|each| self.certificates.contains(each))
    }

    /// Checks that the authority signed `certificate` for use in TLS, and that it is valid `now`.
    pub(crate) fn vouch_for(
        &self,
        certificate: &Certificate,
        intermediates: &[CertificateDer<'_>],
        now: UnixTime,
    ) -> Result<(), String> {
        use CertificateError::{BadSignature, ExpiredContext, UnknownIssuer};
        match self.verifier.verify_client_cert(&certificate.der, intermediates, now) {
            Ok(_) => Ok(()),
            Err(rustls::Error::InvalidCertificate(UnknownIssuer | BadSignature)) => {
                Err("another authority signed it".to_owned())
            }
            Err(rustls::Error::InvalidCertificate(ExpiredContext { not_after, .. })) => {
                let end = not_after.as_secs().try_into().unwrap_or(i64::MAX);
                Err(format!("it ended at {}", idc_model::Timestamp::saturating_from_unix(end)))
            }
            // rustls has no names of its own for these two, which are common mistakes.
            Err(cause) => Err(match cause.to_string() {
                said if said.contains("UnsupportedCertVersion") => {
                    "it is of X.509 version 1: issue it with an extension, such as \
                     extendedKeyUsage=clientAuth"
                        .to_owned()
                }
                said if said.contains("CaUsedAsEndEntity") => {
                    "it is the certificate of an authority, and not of a holder".to_owned()
                }
                said => said,
            }),
        }
    }
}
