//! Mutual TLS, in which each name is checked against the one authority that may vouch for it.

use std::{
    collections::BTreeMap,
    io,
    sync::{Arc, LazyLock},
};

use idc_model::DomainName;
use rustls::{
    CertificateError, ClientConfig, RootCertStore, ServerConfig,
    client::Resumption,
    crypto::{self, CryptoProvider},
    pki_types::{CertificateDer, UnixTime},
    server::{NoServerSessionStorage, WebPkiClientVerifier, danger::ClientCertVerifier},
    sign::{CertifiedKey, SingleCertAndKey},
    version::TLS13,
};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use crate::{Address, gate::Gate, pki::Certificate};

const HTTP_2: &[u8] = b"h2";
pub(crate) const HAS_TLS_13: &str = "the provider has TLS 1.3";

/// The one place that chooses the cryptography.
#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, and is the project's library"
)]
pub(crate) fn provider() -> Arc<CryptoProvider> {
    static PROVIDER: LazyLock<Arc<CryptoProvider>> =
        LazyLock::new(|| Arc::new(crypto::ring::default_provider()));
    PROVIDER.clone()
}

/// The certificates of one authority, as the roots to dial with and as a check of callers.
#[derive(Clone, Debug)]
pub(crate) struct Anchors {
    pub certificates: Arc<[Certificate]>,
    roots: Arc<RootCertStore>,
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

/// A controller's two sides of TLS, until its members, users or keys next change.
pub(crate) struct Tls {
    /// Who is admitted.
    pub gate: Arc<Gate>,
    /// Shakes hands with callers, asking the gate.
    pub acceptor: TlsAcceptor,
    pub neighbours: BTreeMap<DomainName, Route>,
}

/// How a neighbour is dialled.
#[derive(Clone)]
pub(crate) struct Route {
    pub addresses: Vec<Address>,
    pub authority: Anchors,
    /// It trusts that neighbour's authority and no other.
    pub connector: TlsConnector,
}

impl Tls {
    /// Dials each of the gate's peers at the addresses that `addresses` gives for it.
    pub(crate) fn new(
        own: Arc<CertifiedKey>,
        gate: Gate,
        addresses: impl Fn(&DomainName) -> Vec<Address>,
    ) -> Self {
        let own = Arc::new(SingleCertAndKey::from(own));
        let gate = Arc::new(gate);
        let route = |(domain, authority): (&DomainName, &Anchors)| {
            let mut client = ClientConfig::builder_with_provider(provider())
                .with_protocol_versions(&[&TLS13])
                .expect(HAS_TLS_13)
                .with_root_certificates(authority.roots.clone())
                .with_client_cert_resolver(own.clone());
            client.alpn_protocols = vec![HTTP_2.to_vec()];
            client.resumption = Resumption::disabled();
            let authority = authority.clone();
            let connector = Arc::new(client).into();
            (domain.clone(), Route { addresses: addresses(domain), authority, connector })
        };
        let neighbours = gate.peers.iter().map(route).collect();

        let mut server = ServerConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&TLS13])
            .expect(HAS_TLS_13)
            .with_client_cert_verifier(gate.clone())
            .with_cert_resolver(own);
        server.alpn_protocols = vec![HTTP_2.to_vec()];
        // A resumed session would skip the check of the certificate.
        server.session_storage = Arc::new(NoServerSessionStorage {});
        server.send_tls13_tickets = 0;
        Self { gate, acceptor: Arc::new(server).into(), neighbours }
    }
}

/// Why a handshake failed, in words for an operator.
pub(crate) fn explain(error: &io::Error) -> String {
    match error.get_ref().and_then(|cause| cause.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(CertificateError::Other(reason))) => {
            reason.0.to_string()
        }
        Some(rustls::Error::InvalidCertificate(
            CertificateError::UnknownIssuer | CertificateError::BadSignature,
        )) => "its certificate is not from the authority in its trust file".to_owned(),
        _ => error.to_string(),
    }
}
