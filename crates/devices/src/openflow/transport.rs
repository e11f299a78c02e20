//! Reaches a switch over a Unix socket, TCP or TLS.

use std::{
    fs::File,
    io,
    os::fd::AsRawFd,
    path::{Path, PathBuf},
    sync::Arc,
};

use idc_model::switch::{OpenFlowAddress, OpenFlowSwitch, OpenFlowTls};
use rustls::{
    CertificateError, ClientConfig, RootCertStore,
    client::Resumption,
    pki_types::{
        CertificateDer, PrivateKeyDer, ServerName,
        pem::{self, PemObject},
    },
};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::{TcpStream, UnixStream},
};
use tokio_rustls::TlsConnector;

/// What a socket's address has room for, on every system.
const MAX_SOCKET_PATH: usize = 103;

pub trait Stream: AsyncRead + AsyncWrite + Send + Unpin {}

impl<T: AsyncRead + AsyncWrite + Send + Unpin> Stream for T {}

#[derive(Clone)]
pub enum Transport {
    Unix(PathBuf),
    Tcp(String, u16, Option<(TlsConnector, ServerName<'static>)>),
}

impl Transport {
    /// Reads and checks the files that the settings name.
    pub fn new(settings: &OpenFlowSwitch, folder: &Path) -> Result<Self, String> {
        Ok(match &settings.address {
            OpenFlowAddress::Unix(path) => Self::Unix(folder.join(path)),
            OpenFlowAddress::Tcp(host, port) => Self::Tcp(host.clone(), *port, None),
            OpenFlowAddress::Tls(host, port) => {
                let tls = settings.tls.as_ref();
                let tls = tls.ok_or("TLS needs an authority, a certificate and a key")?;
                let name = tls.server_name.as_ref().unwrap_or(host);
                let name = ServerName::try_from(name.clone())
                    .map_err(|_| format!("{name:?} cannot be the name in a certificate"))?;
                Self::Tcp(host.clone(), *port, Some((connector(tls, folder)?, name)))
            }
        })
    }

    pub async fn connect(&self) -> Result<Box<dyn Stream>, String> {
        match self {
            Self::Unix(path) => match connect_unix(path).await {
                Ok(stream) => Ok(Box::new(stream)),
                Err(cause) => Err(format!("{}: {cause}", path.display())),
            },
            Self::Tcp(host, port, tls) => {
                let connecting = async {
                    let stream = TcpStream::connect((host.as_str(), *port)).await?;
                    stream.set_nodelay(true)?;
                    io::Result::<Box<dyn Stream>>::Ok(match tls {
                        Some((tls, name)) => Box::new(tls.connect(name.clone(), stream).await?),
                        None => Box::new(stream),
                    })
                };
                connecting.await.map_err(|cause| format!("{host} port {port}: {}", explain(&cause)))
            }
        }
    }
}

/// A path that is too long is reached through a descriptor of its folder, which Linux allows.
async fn connect_unix(path: &Path) -> io::Result<UnixStream> {
    match (path.parent(), path.file_name()) {
        (Some(folder), Some(name))
            if cfg!(target_os = "linux") && path.as_os_str().len() > MAX_SOCKET_PATH =>
        {
            let folder = File::open(folder)?;
            let short = Path::new("/proc/self/fd").join(folder.as_raw_fd().to_string()).join(name);
            UnixStream::connect(short).await
        }
        _ => UnixStream::connect(path).await,
    }
}

fn connector(tls: &OpenFlowTls, folder: &Path) -> Result<TlsConnector, String> {
    let [authority, certificate, key] =
        [&tls.authority, &tls.certificate, &tls.key].map(|name| folder.join(name));
    let mut roots = RootCertStore::empty();
    for each in certificates(&authority)? {
        let unfit = |_| format!("{} cannot serve as an authority", authority.display());
        roots.add(each).map_err(unfit)?;
    }
    let chain = certificates(&certificate)?;
    let secret = PrivateKeyDer::from_pem_file(&key).map_err(|cause| unread(&key, "key", cause))?;
    #[expect(deprecated, reason = "ring is the project's library")]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let mut config = ClientConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .and_then(|config| {
            config.with_root_certificates(roots).with_client_auth_cert(chain, secret)
        })
        .map_err(|cause| {
            format!("{} cannot be used with {}: {cause}", certificate.display(), key.display())
        })?;
    // A resumed session would skip the check of the certificate.
    config.resumption = Resumption::disabled();
    Ok(Arc::new(config).into())
}

fn certificates(file: &Path) -> Result<Vec<CertificateDer<'static>>, String> {
    let all = CertificateDer::pem_file_iter(file).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    all.and_then(|all| if all.is_empty() { Err(pem::Error::NoItemsFound) } else { Ok(all) })
        .map_err(|cause| unread(file, "certificate", cause))
}

fn unread(file: &Path, what: &str, cause: pem::Error) -> String {
    match cause {
        pem::Error::Io(cause) => format!("cannot read {}: {cause}", file.display()),
        _ => format!("{} holds no {what} in PEM", file.display()),
    }
}

/// Why a connection failed, in words for an operator.
pub fn explain(error: &io::Error) -> String {
    use CertificateError::{BadSignature, NotValidForNameContext, UnknownIssuer};
    match error.get_ref().and_then(|cause| cause.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(UnknownIssuer | BadSignature)) => {
            "its certificate is not from the authority in the settings".to_owned()
        }
        Some(rustls::Error::InvalidCertificate(cause @ NotValidForNameContext { .. })) => {
            format!("{cause}; server_name says which name to expect")
        }
        Some(rustls::Error::AlertReceived(alert)) => format!(
            "it broke off TLS ({alert:?}); it must speak TLS 1.3 and trust the controller's \
             certificate"
        ),
        _ => error.to_string(),
    }
}
