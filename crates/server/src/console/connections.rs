//! Accepts browsers' connections, and bounds how many there are and how long they idle.

use std::{collections::VecDeque, net::IpAddr, sync::Arc, time::Duration};

use hyper::{server::conn::http1, service::service_fn};
use hyper_util::rt::{TokioIo, TokioTimer};
use idc_console::{Console, machine_of};
use tokio::{
    io::{AsyncRead, AsyncWrite},
    net::TcpListener,
    task::AbortHandle,
    time::{sleep, timeout},
};
use tokio_rustls::TlsAcceptor;

const MAX_CONNECTIONS: usize = 256;
/// For a handshake, and for the headers of each request from the end of the one before.
const TIMEOUT: Duration = Duration::from_secs(30);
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
        if open.len() >= MAX_CONNECTIONS {
            let oldest = oldest_of_the_greediest(open.iter().map(|(from, _)| *from));
            oldest.and_then(|place| open.remove(place)).inspect(|(_, each)| each.abort());
        }
        stream.set_nodelay(true).ok();
        let tls = tls.clone();
        let console = console.clone();
        let from = from.ip();
        let connection = tokio::spawn(async move {
            match tls {
                None => serve(stream, from, console).await,
                Some(tls) => {
                    if let Ok(Ok(stream)) = timeout(TIMEOUT, tls.accept(stream)).await {
                        serve(stream, from, console).await;
                    }
                }
            }
        });
        open.push_back((from, connection.abort_handle()));
    }
}

/// The place of the oldest connection of whoever has the most. Closing it locks nobody else out.
fn oldest_of_the_greediest(open: impl Iterator<Item = IpAddr>) -> Option<usize> {
    let machines: Vec<_> = open.map(machine_of).collect();
    let held = |place: &usize| machines.iter().filter(|each| **each == machines[*place]).count();
    (0..machines.len()).rev().max_by_key(held)
}

async fn serve(stream: impl AsyncRead + AsyncWrite + Unpin, from: IpAddr, console: Arc<Console>) {
    let service = service_fn(|request| console.respond(from, request));
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(TIMEOUT).max_buf_size(LARGEST_HEADERS);
    builder.serve_connection(TokioIo::new(stream), service).await.ok();
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_machine_cannot_crowd_out_a_browser_by_using_many_addresses() {
        let open = ["192.0.2.1", "192.0.2.1", "2001:db8::1", "2001:db8::2", "2001:db8::3"];
        let open = open.into_iter().map(|address| address.parse().unwrap());
        assert_eq!(oldest_of_the_greediest(open), Some(2));
    }
}
