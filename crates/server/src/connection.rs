//! One caller's connection, from its handshake until it ends or the caller is no longer trusted.

use std::{convert::Infallible, future::ready, io, pin::pin, sync::Arc, time::Duration};

use futures_util::FutureExt;
use hyper::{Request, body::Incoming, server::conn::http2, service::service_fn};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use idc_proto::Cork;
use idc_proto::to_status;
use rustls::pki_types::CertificateDer;
use tokio::{
    io::AsyncBufReadExt,
    net::TcpStream,
    sync::watch,
    time::{sleep, timeout},
};
use tokio_rustls::server::TlsStream;
use tonic::{body::Body, service::Routes};

use crate::{
    authenticator::Holder,
    clock::wall_clock,
    monitor::Monitor,
    peers,
    session::{SessionOwner, denied},
    tls::Tls,
};

const HANDSHAKE_TIME: Duration = Duration::from_secs(10);
/// How long a caller who is refused has to hear why.
const REFUSAL_TIME: Duration = Duration::from_secs(2);
/// How long the calls that a user had made before being shut out get to finish.
const LAST_ANSWERS_TIME: Duration = Duration::from_secs(30);
/// The wall clock can jump, and the end of a certificate must not then be slept through.
const MAX_SLEEP: Duration = Duration::from_secs(3600);
const MAX_STREAMS: u32 = 256;
const USER_PING_INTERVAL: Duration = Duration::from_secs(60);
const USER_PING_TIME: Duration = Duration::from_secs(30);

/// A connection whose caller has been let in.
pub(crate) struct Connection {
    stream: TlsStream<TcpStream>,
    pub holder: Arc<Holder>,
    tls: watch::Receiver<Arc<Tls>>,
    /// How long the caller's certificate was still good for.
    time_left: Duration,
}

impl Connection {
    /// Learns who is calling. One whose certificate has lapsed is told so, in answer to any call.
    pub(crate) async fn accept(
        stream: TcpStream,
        mut tls: watch::Receiver<Arc<Tls>>,
    ) -> io::Result<Self> {
        let acceptor = tls.borrow().acceptor.clone();
        let handshake = async {
            stream.set_nodelay(true)?;
            let mut stream = acceptor.accept(stream).await?;
            // hyper would wait for the first bytes of HTTP/2 without end.
            stream.fill_buf().await?;
            io::Result::Ok(stream)
        };
        let stream = timeout(HANDSHAKE_TIME, handshake).await??;
        match admit(&mut tls, chain(&stream)) {
            Ok((holder, time_left)) => Ok(Self { stream, holder: holder.into(), tls, time_left }),
            Err(reason) => {
                timeout(REFUSAL_TIME, refuse(stream, &reason)).await.ok();
                Err(io::Error::other(reason))
            }
        }
    }

    /// Serves the connection to its end, and gives back its holder.
    pub(crate) async fn serve(
        self,
        routes: Routes,
        monitor: Arc<Monitor>,
        stop: impl Future,
    ) -> Arc<Holder> {
        let Self { stream, holder, tls, time_left } = self;
        let lapsed = lapse(tls, chain(&stream).to_vec(), holder.clone(), time_left);
        let session_owner = SessionOwner::new(holder.clone());
        let session = session_owner.session();
        let service = service_fn(move |mut request: Request<Incoming>| match session.holder() {
            Ok(_) => {
                request.extensions_mut().insert(session.clone());
                monitor.clone().observe(routes.clone(), request).left_future()
            }
            Err(refusal) => ready(Ok(to_status(refusal).into_http())).right_future(),
        });
        let (interval, keep_alive_timeout) = match *holder {
            Holder::Controller(_) => (peers::PING_INTERVAL, peers::PING_TIME),
            Holder::User(_) => (USER_PING_INTERVAL, USER_PING_TIME),
        };
        let connection = builder()
            .keep_alive_interval(interval)
            .keep_alive_timeout(keep_alive_timeout)
            .serve_connection(TokioIo::new(Cork::new(stream)), service);
        let mut connection = pin!(connection);
        let outcome = tokio::select! {
            // First, so that nothing more is read from a caller who has been shut out.
            biased;
            reason = lapsed => {
                tracing::info!("closing a connection: {reason}");
                session_owner.withdraw(reason);
                if matches!(*holder, Holder::Controller(_)) {
                    return holder;
                }
                connection.as_mut().graceful_shutdown();
                timeout(LAST_ANSWERS_TIME, connection).await.unwrap_or(Ok(()))
            }
            outcome = &mut connection => outcome,
            _ = stop => {
                connection.as_mut().graceful_shutdown();
                connection.await
            }
        };
        if let Err(cause) = outcome {
            tracing::debug!(%holder, %cause, "a connection broke");
        }
        holder
    }
}

fn builder() -> http2::Builder<TokioExecutor> {
    let mut builder = http2::Builder::new(TokioExecutor::new());
    builder.timer(TokioTimer::new()).max_concurrent_streams(MAX_STREAMS).auto_date_header(false);
    builder
}

fn chain(stream: &TlsStream<TcpStream>) -> &[CertificateDer<'static>] {
    stream.get_ref().1.peer_certificates().unwrap_or_default()
}

/// Who holds the chain by the present authenticator, and for how long it is good.
fn admit(
    tls: &mut watch::Receiver<Arc<Tls>>,
    chain: &[CertificateDer<'_>],
) -> Result<(Holder, Duration), String> {
    let authenticator = tls.borrow_and_update().authenticator.clone();
    let now = wall_clock().second();
    let (holder, expiry) =
        authenticator.admit(chain, now).map_err(|refusal| refusal.to_string())?;
    Ok((holder, Duration::from_secs(expiry.0.since(now).0 + 1)))
}

/// Waits until the chain no longer stands for `holder`, and says why.
async fn lapse(
    mut tls: watch::Receiver<Arc<Tls>>,
    chain: Vec<CertificateDer<'static>>,
    holder: Arc<Holder>,
    mut time_left: Duration,
) -> String {
    loop {
        tokio::select! {
            Ok(()) = tls.changed() => {}
            () = sleep(time_left.min(MAX_SLEEP)) => {}
        }
        match admit(&mut tls, &chain) {
            Ok((now, left)) if now == *holder => time_left = left,
            Ok(_) => return format!("the record of {holder} has changed: connect again"),
            Err(reason) => return reason,
        }
    }
}

async fn refuse(stream: TlsStream<TcpStream>, reason: &str) {
    let status = to_status(denied(reason));
    let answer = move |_| ready(Ok::<_, Infallible>(status.clone().into_http::<Body>()));
    builder().serve_connection(TokioIo::new(stream), service_fn(answer)).await.ok();
}
