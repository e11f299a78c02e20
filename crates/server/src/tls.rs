//! Mutual TLS, in which each name is checked against the one authority that may vouch for it.

use std::{collections::BTreeMap, io, sync::Arc};

use idc_model::DomainName;
use rustls::{
    CertificateError, ClientConfig, ServerConfig,
    client::Resumption,
    server::NoServerSessionStorage,
    sign::{CertifiedKey, SingleCertAndKey},
    version::TLS13,
};
use tokio_rustls::{TlsAcceptor, TlsConnector};

use crate::{
    Address,
    authenticator::Authenticator,
    crypto::{HAS_TLS_13, provider},
    pki::Anchors,
};

const HTTP_2: &[u8] = b"h2";

/// A controller's two sides of TLS, until its members, users or keys next change.
pub(crate) struct Tls {
    /// Who is admitted.
    pub authenticator: Arc<Authenticator>,
    /// Shakes hands with callers, asking the authenticator.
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
    /// Dials each of the authenticator's peers at the addresses that `addresses` gives for it.
    pub(crate) fn new(
        own: Arc<CertifiedKey>,
        authenticator: Authenticator,
        addresses: impl Fn(&DomainName) -> Vec<Address>,
    ) -> Self {
        let own = Arc::new(SingleCertAndKey::from(own));
        let authenticator = Arc::new(authenticator);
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
        let neighbours = authenticator.peers.iter().map(route).collect();

        let mut server = ServerConfig::builder_with_provider(provider())
            .with_protocol_versions(&[&TLS13])
            .expect(HAS_TLS_13)
            .with_client_cert_verifier(authenticator.clone())
            .with_cert_resolver(own);
        server.alpn_protocols = vec![HTTP_2.to_vec()];
        // A resumed session would skip the check of the certificate.
        server.session_storage = Arc::new(NoServerSessionStorage {});
        server.send_tls13_tickets = 0;
        Self { authenticator, acceptor: Arc::new(server).into(), neighbours }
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
