//! A domain's certificate authority, which issues certificates to its controllers and users.

use std::{
    path::Path,
    time::{Duration, SystemTime},
};

use idc_model::{DomainName, Seconds};
use rcgen::{
    BasicConstraints, CertificateParams, DistinguishedName, DnType, ExtendedKeyUsagePurpose, IsCa,
    Issuer, KeyPair, KeyUsagePurpose, PKCS_ECDSA_P256_SHA256, PublicKeyData, SanType,
};
use ring::rand::{SystemRandom, generate};

use super::{Certificate, Claim, SERVER_NAME, certificate::key_id, pem};
use crate::SetupError;

/// How long the certificates of an authority and a controller last, unless another time is given.
pub const TEN_YEARS: Seconds = Seconds(3653 * 86_400);
/// Certificates start this early, for machines whose clocks are behind.
const HEAD_START: Duration = Duration::from_secs(86_400);

/// A certificate and its private key, both as PEM.
#[derive(Clone)]
pub struct Credentials {
    /// The certificate.
    pub certificate: String,
    /// The private key.
    pub key: String,
}

/// A domain's certificate authority.
///
/// Its keys are ECDSA P-256, since stock gRPC libraries do not all accept Ed25519 in TLS.
pub struct Authority {
    domain: DomainName,
    certificate: Certificate,
    issuer: Issuer<'static, KeyPair>,
}

impl Authority {
    /// A new authority, with a new key.
    pub fn generate(domain: &DomainName, valid: Seconds) -> Result<Self, SetupError> {
        let key = KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256)?;
        // Two are trusted at once during a renewal, and some libraries pick one by its name.
        let name = format!("idc-mesh authority {}", key_id(key.public_key_raw()));
        let mut parameters = parameters(domain, &name, valid)?;
        parameters.is_ca = IsCa::Ca(BasicConstraints::Constrained(0));
        parameters.key_usages = vec![KeyUsagePurpose::KeyCertSign, KeyUsagePurpose::CrlSign];
        let certificate = read_back(&parameters.self_signed(&key)?)?;
        Ok(Self { domain: domain.clone(), certificate, issuer: Issuer::new(parameters, key) })
    }

    /// The authority of that certificate, whose key must be among those in the file.
    pub(crate) fn load(
        domain: &DomainName,
        certificate: &Certificate,
        key_file: &Path,
    ) -> Result<Self, SetupError> {
        let (keys, _) = pem::read_private_keys(key_file)?;
        let mut keys = keys.iter().filter_map(|key| KeyPair::try_from(key).ok());
        let key = keys.find(|key| key.public_key_raw() == certificate.public_key);
        let other = || SetupError::in_file(key_file, "this is not the key of the authority");
        let issuer = Issuer::from_ca_cert_der(&certificate.der, key.ok_or_else(other)?)?;
        Ok(Self { domain: domain.clone(), certificate: certificate.clone(), issuer })
    }

    /// Its own certificate.
    pub fn certificate(&self) -> &Certificate {
        &self.certificate
    }

    pub(crate) fn private_key(&self) -> String {
        self.issuer.key().serialize_pem()
    }

    /// A new key, and a certificate for it.
    pub fn issue(&self, claim: &Claim, valid: Seconds) -> Result<Credentials, SetupError> {
        let key = KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256)?;
        let certificate = self.certify(claim, &key, valid)?.to_pem();
        Ok(Credentials { certificate, key: key.serialize_pem() })
    }

    /// A certificate for someone's key, which ends no later than the authority's own.
    pub(crate) fn certify(
        &self,
        claim: &Claim,
        key: &impl PublicKeyData,
        valid: Seconds,
    ) -> Result<Certificate, SetupError> {
        let name = match claim {
            Claim::Controller(_) => "idc-mesh controller",
            Claim::User(user) => user.name(),
        };
        let mut parameters = parameters(&self.domain, name, valid)?;
        let own_end = Duration::from_secs(self.certificate.expiry().0.unix().unsigned_abs());
        parameters.not_after = parameters.not_after.min((SystemTime::UNIX_EPOCH + own_end).into());
        parameters.is_ca = IsCa::ExplicitNoCa;
        parameters.use_authority_key_identifier_extension = true;
        parameters.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        parameters.extended_key_usages = vec![ExtendedKeyUsagePurpose::ClientAuth];
        parameters.subject_alt_names = vec![SanType::URI(claim.to_uri().try_into()?)];
        if matches!(claim, Claim::Controller(_)) {
            parameters.extended_key_usages.push(ExtendedKeyUsagePurpose::ServerAuth);
            parameters.subject_alt_names.push(SanType::DnsName(SERVER_NAME.try_into()?));
        }
        read_back(&parameters.signed_by(key, &self.issuer)?)
    }
}

fn parameters(
    domain: &DomainName,
    common_name: &str,
    valid: Seconds,
) -> Result<CertificateParams, SetupError> {
    let mut parameters = CertificateParams::default();
    parameters.distinguished_name = DistinguishedName::new();
    parameters.distinguished_name.push(DnType::OrganizationName, domain.as_str());
    parameters.distinguished_name.push(DnType::CommonName, common_name);
    // By default it would follow from the key, which may be certified twice.
    let serial = generate::<[u8; 16]>(&SystemRandom::new()).map_err(|_| SetupError::NoRandomness);
    parameters.serial_number = Some(serial?.expose().to_vec().into());
    let now = SystemTime::now();
    parameters.not_before = (now - HEAD_START).into();
    parameters.not_after = (now + Duration::from_secs(valid.min(super::MAX_VALID).0)).into();
    Ok(parameters)
}

fn read_back(made: &rcgen::Certificate) -> Result<Certificate, SetupError> {
    Ok(Certificate::parse(made.der()).map_err(|_| rcgen::Error::CouldNotParseCertificate)?)
}
