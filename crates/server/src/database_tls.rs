//! TLS toward PostgreSQL, which accepts the certificates that libpq does where rustls is stricter.

use std::{path::Path, sync::Arc};

use idc_store::DatabaseTls;
use rustls::{
    CertificateError, ClientConfig, DigitallySignedStruct, Error, InconsistentKeys, RootCertStore,
    SignatureScheme,
    client::{
        WebPkiServerVerifier,
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
        verify_server_name,
    },
    pki_types::{CertificateDer, CertificateRevocationListDer, ServerName, UnixTime},
    server::ParsedCertificate,
    sign::{CertifiedKey, SingleCertAndKey},
    version::{TLS12, TLS13},
};

use crate::{
    SetupError,
    crypto::{HAS_TLS_13, provider},
    files,
    pki::pem,
};

/// Reads the files that the URL names. `authority` stands for its `sslrootcert`.
pub(crate) fn client_config(
    settings: Option<&DatabaseTls>,
    authority: Option<&Path>,
) -> Result<ClientConfig, SetupError> {
    let builder = ClientConfig::builder_with_provider(provider());
    let Some(settings) = settings else {
        let builder = builder.with_safe_default_protocol_versions().expect(HAS_TLS_13);
        return Ok(builder.with_root_certificates(RootCertStore::empty()).with_no_client_auth());
    };
    let versions = [settings.allows_1_3.then_some(&TLS13), settings.allows_1_2.then_some(&TLS12)];
    let versions: Vec<_> = versions.into_iter().flatten().collect();
    let verifier = Verifier::load(settings, settings.roots.as_deref().or(authority))?;
    let builder = builder.with_protocol_versions(&versions).expect("the URL leaves a version");
    let builder = builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier));
    let mut config = match &settings.identity {
        Some((certificate, key)) => {
            builder.with_client_cert_resolver(Arc::new(identity(certificate, key)?))
        }
        None => builder.with_no_client_auth(),
    };
    config.enable_sni = settings.sends_name;
    Ok(config)
}

fn read_chain(file: &Path) -> Result<Vec<CertificateDer<'static>>, SetupError> {
    Ok(pem::read_certificates(file)?.into_iter().map(|each| each.der).collect())
}

fn identity(certificate: &Path, key_file: &Path) -> Result<SingleCertAndKey, SetupError> {
    let (mut keys, _) = pem::read_private_keys(key_file)?;
    let key = provider().key_provider.load_private_key(keys.remove(0));
    let key = key.map_err(|cause| SetupError::in_file(key_file, cause))?;
    let pair = CertifiedKey::new(read_chain(certificate)?, key);
    // Any other error is for the server to judge: `openssl x509 -req` makes certificates of
    // version 1, which rustls cannot read.
    if pair.keys_match() == Err(InconsistentKeys::KeyMismatch.into()) {
        let message = format!("it is not the key of {}", certificate.display());
        return Err(SetupError::in_file(key_file, message));
    }
    Ok(pair.into())
}

#[derive(Debug)]
struct Verifier {
    strict: Arc<WebPkiServerVerifier>,
    /// The certificates of the authority's file. A server may show one of these as its own.
    named_roots: Vec<CertificateDer<'static>>,
    checks_name: bool,
}

impl Verifier {
    fn load(settings: &DatabaseTls, authority: Option<&Path>) -> Result<Self, SetupError> {
        let named_roots = authority.map(read_chain).transpose()?.unwrap_or_default();
        let mut roots = RootCertStore::empty();
        roots.add_parsable_certificates(match authority {
            Some(_) => named_roots.clone(),
            None => rustls_native_certs::load_native_certs().certs,
        });
        if roots.is_empty() {
            let message = "no certificate can vouch for the database: name one as sslrootcert";
            return Err(SetupError::in_file(authority.unwrap_or(Path::new("[postgres]")), message));
        }
        let revocations = settings.revocations.as_deref();
        let lists = revocations.map(read_revocations).transpose()?.unwrap_or_default();
        let strict = WebPkiServerVerifier::builder_with_provider(roots.into(), provider())
            .with_crls(lists)
            .build()
            .map_err(|cause| SetupError::in_file(revocations.unwrap_or(Path::new("")), cause))?;
        // Anybody can get a certificate from one of the system's authorities.
        Ok(Self { strict, named_roots, checks_name: settings.checks_name || authority.is_none() })
    }
}

fn read_revocations(file: &Path) -> Result<Vec<CertificateRevocationListDer<'static>>, SetupError> {
    let lists = pem::blocks(&files::read_text(file)?).filter(|lists| !lists.is_empty());
    lists.ok_or_else(|| SetupError::in_file(file, "it has no revocation list in PEM form"))
}

/// Whether the certificate has no alternative names, and has `name` as its common name.
fn has_only_common_name(certificate: &CertificateDer<'_>, name: &ServerName<'_>) -> bool {
    let Ok((_, parsed)) = x509_parser::parse_x509_certificate(certificate) else { return false };
    let common = parsed.subject().iter_common_name().next().and_then(|name| name.as_str().ok());
    matches!(parsed.subject_alternative_name(), Ok(None))
        && common.is_some_and(|common| common.eq_ignore_ascii_case(&name.to_str()))
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        use CertificateError::{NotValidForName, NotValidForNameContext};
        // rustls checks the dates first and the name last. It has no names of its own for two errors.
        let outcome =
            match self.strict.verify_server_cert(certificate, intermediates, name, ocsp, now) {
                Err(cause)
                    if cause.to_string().contains("CaUsedAsEndEntity")
                        && self.named_roots.contains(certificate) =>
                {
                    verify_server_name(&ParsedCertificate::try_from(certificate)?, name)
                }
                Err(cause) if cause.to_string().contains("UnsupportedCertVersion") => {
                    let message = "invalid peer certificate: it is of X.509 version 1; \
                               issue it with a subjectAltName";
                    Err(Error::General(message.to_owned()))
                }
                outcome => outcome.map(drop),
            };
        match outcome {
            Err(Error::InvalidCertificate(NotValidForName | NotValidForNameContext { .. }))
                if !self.checks_name || has_only_common_name(certificate, name) => {}
            outcome => outcome?,
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.strict.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        self.strict.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.strict.supported_verify_schemes()
    }
}

#[cfg(test)]
mod tests {
    use std::{fs, time::Duration};

    use idc_store::DatabaseUrl;
    use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, KeyPair};

    use super::*;

    /// As `openssl req -x509` makes one. It ends with the year 2040.
    fn self_signed(alternative_names: &[String]) -> rcgen::Certificate {
        let mut parameters = CertificateParams::new(alternative_names).unwrap();
        parameters.distinguished_name.push(DnType::CommonName, "db.example");
        parameters.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        parameters.not_after = rcgen::date_time_ymd(2041, 1, 1);
        parameters.self_signed(&KeyPair::generate().unwrap()).unwrap()
    }

    #[test]
    fn a_self_signed_certificate_counts_only_if_it_is_named_current_and_of_that_host() {
        let plain = self_signed(&[]);
        let stranger = self_signed(&[]);
        let aliased = self_signed(&["alias.example".to_owned()]);
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, plain.pem() + &aliased.pem()).unwrap();
        for (shown, mode, host, year, is_accepted) in [
            (&plain, "verify-full", "db.example", 2030, true),
            (&plain, "verify-full", "other.example", 2030, false),
            (&plain, "verify-ca", "other.example", 2030, true),
            (&plain, "verify-ca", "db.example", 2050, false),
            (&stranger, "verify-ca", "db.example", 2030, false),
            (&aliased, "verify-full", "alias.example", 2030, true),
            (&aliased, "verify-full", "db.example", 2030, false),
        ] {
            let url: DatabaseUrl = format!("host={host} sslmode={mode}").parse().unwrap();
            let verifier = Verifier::load(url.tls().unwrap(), Some(file.path())).unwrap();
            let now = UnixTime::since_unix_epoch(Duration::from_hours((year - 1970) * 8766));
            let name = host.try_into().unwrap();
            let outcome = verifier.verify_server_cert(shown.der(), &[], &name, &[], now);
            assert_eq!(outcome.is_ok(), is_accepted, "{mode} {host} {year}: {outcome:?}");
        }
    }
}
