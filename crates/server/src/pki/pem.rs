//! Reads and writes certificates and keys as PEM text.

use std::path::Path;

use base64::{Engine, engine::general_purpose::STANDARD};
use rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject};

use super::Certificate;
use crate::{
    SetupError,
    files::{read_secret, read_text},
};

/// The blocks of one kind in `text`.
pub(crate) fn blocks<Kind: PemObject>(text: &str) -> Option<Vec<Kind>> {
    // Editors indent what is pasted into a TOML string.
    let text = text.lines().map(str::trim).collect::<Vec<_>>().join("\n");
    Kind::pem_slice_iter(text.as_bytes()).collect::<Result<_, _>>().ok()
}

/// The certificates in `text`, of which there is at least one.
pub fn certificates(text: &str) -> Result<Vec<Certificate>, String> {
    let all = blocks::<CertificateDer>(text).ok_or("the PEM text is damaged or cut short")?;
    if all.is_empty() {
        return Err("it has no certificate in PEM form (BEGIN CERTIFICATE)".to_owned());
    }
    all.iter().map(Certificate::parse).collect()
}

pub(crate) fn read_certificates(path: &Path) -> Result<Vec<Certificate>, SetupError> {
    certificates(&read_text(path)?).map_err(|cause| SetupError::in_file(path, cause))
}

/// The private keys in a file, of which there is at least one, and the file's text.
pub(crate) fn read_private_keys(
    path: &Path,
) -> Result<(Vec<PrivateKeyDer<'static>>, String), SetupError> {
    let text = read_secret(path)?;
    match blocks(&text) {
        Some(keys) if !keys.is_empty() => Ok((keys, text)),
        _ => Err(SetupError::in_file(path, "it has no private key in PEM form")),
    }
}

/// One block, as in RFC 7468, 2.
pub(crate) fn write(label: &str, der: &[u8]) -> String {
    let lines: String = der.chunks(48).map(|line| STANDARD.encode(line) + "\n").collect();
    format!("-----BEGIN {label}-----\n{lines}-----END {label}-----\n")
}

pub(crate) fn write_certificates(certificates: &[Certificate]) -> String {
    certificates.iter().map(Certificate::to_pem).collect()
}
