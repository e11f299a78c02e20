//! Accepts browsers' connections, and bounds how many there are and how long they idle.

use std::{collections::VecDeque, net::IpAddr, sync::Arc, time::Duration};

use hyper::{server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use idc_console::Console;
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpListener,
    task::AbortHandle,
    time::{sleep, timeout},
};
use tokio_rustls::TlsAcceptor;

const MOST_CONNECTIONS: usize = 256;
/// For a handshake, and for the headers of each request from the end of the one before.
const PATIENCE: Duration = Duration::from_secs(30);
const LARGEST_HEADERS: usize = 64 << 10;

/// Runs for as long as its runtime.
pub(super) async fn accept(socket: TcpListener, tls: Option<TlsAcceptor>, console: Arc<Console>) {
    let mut open = VecDeque::<(IpAddr, AbortHandle)>::new();
    loop {
        let Ok((stream, from)) = socket.accept().await else {
            // Most likely there are no file descriptors left, which takes time to mend.
            sleep(Duration::from_millis(100)).await;
            continue;
        };
        open.retain(|(_, connection)| !connection.is_finished());
        if open.len() >= MOST_CONNECTIONS {
            make_room(&mut open);
        }
        stream.set_nodelay(true).ok();
        let (tls, console, from) = (tls.clone(), console.clone(), from.ip());
        let connection = tokio::spawn(async move {
            match tls {
                None => serve(stream, from, console).await,
                Some(tls) => {
                    if let Ok(Ok(stream)) = timeout(PATIENCE, tls.accept(stream)).await {
                        serve(stream, from, console).await;
                    }
                }
            }
        });
        open.push_back((from, connection.abort_handle()));
    }
}

/// Closes the oldest connection of whoever has the most, so that nobody can lock the others out.
fn make_room(open: &mut VecDeque<(IpAddr, AbortHandle)>) {
    let held = |place: &usize| open.iter().filter(|(from, _)| *from == open[*place].0).count();
    let oldest = (0..open.len()).rev().max_by_key(held);
    oldest.and_then(|place| open.remove(place)).inspect(|(_, connection)| connection.abort());
}

async fn serve(stream: impl AsyncRead + AsyncWrite + Unpin, from: IpAddr, console: Arc<Console>) {
    let service = service_fn(|request| console.respond(from, request));
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(PATIENCE).max_buf_size(LARGEST_HEADERS);
    builder.serve_connection(TokioIo::new(stream), service).await.ok();
}
