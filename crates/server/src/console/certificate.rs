//! The console's side of TLS, whose certificate is read again when its files change.

use std::{
    path::PathBuf,
    sync::{Arc, Mutex, PoisonError},
    time::SystemTime,
};

use rustls::{
    ServerConfig,
    server::{ClientHello, ResolvesServerCert},
    sign::CertifiedKey,
    version::TLS13,
};
use tokio_rustls::TlsAcceptor;

use crate::{
    SetupError,
    crypto::{HAS_TLS_13, provider},
    pki::pem,
};

/// The certificate's file, and its key's.
type Files = [PathBuf; 2];
type Times = [Option<SystemTime>; 2];

pub(super) fn acceptor(files: Files) -> Result<TlsAcceptor, SetupError> {
    let loaded = Mutex::new((modified(&files), load(&files)?));
    let config = ServerConfig::builder_with_provider(provider())
        .with_protocol_versions(&[&TLS13])
        .expect(HAS_TLS_13)
        .with_no_client_auth()
        .with_cert_resolver(Arc::new(Renewable { files, loaded }));
    Ok(Arc::new(config).into())
}

/// Certificates that browsers trust last for weeks, and a renewal should not take a restart.
#[derive(Debug)]
struct Renewable {
    files: Files,
    loaded: Mutex<(Times, Arc<CertifiedKey>)>,
}

impl ResolvesServerCert for Renewable {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        let (times, certified) = &mut *self.loaded.lock().unwrap_or_else(PoisonError::into_inner);
        let now = modified(&self.files);
        if *times != now {
            *times = now;
            match load(&self.files) {
                Ok(renewed) => *certified = renewed,
                Err(cause) => tracing::warn!("the console keeps its certificate: {cause}"),
            }
        }
        Some(certified.clone())
    }
}

fn modified(files: &Files) -> Times {
    files.each_ref().map(|file| file.metadata().and_then(|found| found.modified()).ok())
}

fn load([certificate, key]: &Files) -> Result<Arc<CertifiedKey>, SetupError> {
    let chain: Vec<_> =
        pem::read_certificates(certificate)?.into_iter().map(|each| each.der).collect();
    (pem::read_private_keys(key)?.0.into_iter())
        .find_map(|key| CertifiedKey::from_der(chain.clone(), key, &provider()).ok())
        .map(Arc::new)
        .ok_or_else(|| {
            SetupError::in_file(certificate, format!("{} is not its key", key.display()))
        })
}
