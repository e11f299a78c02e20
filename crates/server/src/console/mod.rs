//! Serves the web console on a port and a thread of its own, so that no browser holds up the core.

mod backend;
mod certificate;
mod connections;

use std::{
    io,
    net::{Ipv4Addr, SocketAddr, TcpListener},
    sync::Arc,
    thread::{self, JoinHandle},
};

use idc_console::{Console, Origin};
use tokio::{runtime, sync::oneshot};
use tokio_rustls::TlsAcceptor;

pub(crate) use self::backend::ConsoleBackend;
use crate::{Address, ConsoleConfig, ServeError};

/// The console's socket, which is yet to be served.
pub(crate) struct Port {
    socket: TcpListener,
    origin: Origin,
    tls: Option<TlsAcceptor>,
}

/// A console that is being served. Dropping this stops it, and frees its port.
pub(crate) struct Served {
    pub console: Arc<Console>,
    running: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Port {
    /// Reads the certificate and starts to listen, unless there is to be no console.
    pub(crate) fn open(config: &ConsoleConfig) -> Result<Option<Self>, ServeError> {
        if !config.enabled {
            return Ok(None);
        }
        let tls = config.tls.clone().map(certificate::acceptor).transpose()?;
        let any_port = || Address::from(SocketAddr::from((Ipv4Addr::LOCALHOST, 0)));
        let address = config.listen.clone().unwrap_or_else(any_port);
        let bound = TcpListener::bind(address.as_str()).and_then(|socket| {
            socket.set_nonblocking(true)?;
            Ok((socket.local_addr()?.port(), socket))
        });
        let (port, socket) = match bound {
            Ok(bound) => bound,
            // A machine with no loopback ran controllers before they had a console.
            Err(cause) if config.listen.is_none() => {
                tracing::warn!(
                    "there is no console, since loopback cannot be listened on: {cause}"
                );
                return Ok(None);
            }
            Err(cause) => return Err(ServeError::Listen { address, cause }),
        };
        let host = address.as_str().rsplit_once(':').unwrap_or_default().0;
        let origin = config.url.clone().unwrap_or_else(|| Origin::new(tls.is_some(), host, port));
        Ok(Some(Self { socket, origin, tls }))
    }

    pub(crate) fn serve(self, backend: ConsoleBackend) -> Result<Served, ServeError> {
        let Self { socket, origin, tls } = self;
        tracing::info!("the console is at {origin}");
        let console = Console::new(origin, backend);
        let served = console.clone();
        let (stop, stopped) = oneshot::channel::<()>();
        let work = move || {
            let mut builder = runtime::Builder::new_current_thread();
            let runtime =
                builder.enable_all().max_blocking_threads(2).thread_name("console").build()?;
            let outcome = runtime.block_on(async {
                tokio::select! {
                    () = connections::accept(socket.try_into()?, tls, served) => {}
                    _ = stopped => {}
                }
                io::Result::Ok(())
            });
            runtime.shutdown_background();
            outcome
        };
        let work =
            || work().unwrap_or_else(|cause| tracing::error!("cannot serve the console: {cause}"));
        let thread = thread::Builder::new().name("console".to_owned()).spawn(work);
        Ok(Served { console, running: Some((stop, thread.map_err(ServeError::System)?)) })
    }
}

impl Drop for Served {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.running.take() {
            drop(stop);
            thread.join().ok();
        }
    }
}
