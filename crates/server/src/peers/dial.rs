//! Dials a neighbour whenever there is no stream to it.

use std::{sync::Arc, time::Duration};

use backon::{BackoffBuilder, ExponentialBuilder};
use futures_util::{StreamExt, stream::FuturesUnordered};
use hyper::{Uri, client::conn::http2};
use hyper_util::rt::{TokioExecutor, TokioIo, TokioTimer};
use idc_model::DomainName;
use idc_proto::{Cork, LARGEST_FRAME, SERVER_NAME, v1::peer::peering_client::PeeringClient};
use rustls::pki_types::ServerName;
use tokio::{
    net::TcpStream,
    sync::{mpsc, watch},
    task::JoinSet,
    time::{Instant, sleep, timeout},
};
use tokio_rustls::TlsConnector;

use super::{
    PING_INTERVAL, PING_TIME,
    links::Arrival,
    stream::{Opened, Outbox, root_cause},
};
use crate::{
    Address,
    tls::{self, Route, Tls},
};

const SHORTEST_PAUSE: Duration = Duration::from_millis(20);
const MAX_PAUSE: Duration = Duration::from_secs(1);
const ATTEMPT_TIME: Duration = Duration::from_secs(5);
/// How long an address has to itself, before the next is tried beside it (RFC 8305, 5).
const HEAD_START: Duration = Duration::from_millis(250);

pub(super) struct Dialler {
    pub peer: DomainName,
    pub tls: watch::Receiver<Arc<Tls>>,
    /// Whether this side's stream is the one that is kept, if both sides get through.
    pub leads: bool,
    pub connected: watch::Receiver<bool>,
    pub arrivals: mpsc::Sender<Arrival>,
}

impl Dialler {
    /// Runs for as long as the peer is a neighbour.
    pub(super) async fn run(mut self) -> Option<()> {
        // Both sides see a stream break at once, and should not then dial at once.
        let shortest = if self.leads { SHORTEST_PAUSE } else { 3 * SHORTEST_PAUSE };
        let backoff = ExponentialBuilder::new()
            .with_min_delay(shortest)
            .with_max_delay(MAX_PAUSE)
            .without_max_times();
        let mut pauses = backoff.build();
        loop {
            if !*self.connected.borrow() {
                let route = self.tls.borrow().neighbours.get(&self.peer)?.clone();
                self.arrivals.send(self.dial_any(&route).await).await.ok()?;
            }
            sleep(pauses.next().unwrap_or(MAX_PAUSE)).await;
            let since = Instant::now();
            self.connected.wait_for(|connected| !connected).await.ok()?;
            // Only a stream that lasted shows that the trouble is over.
            if since.elapsed() > MAX_PAUSE {
                sleep(shortest).await;
                pauses = backoff.build();
            }
        }
    }

    async fn dial_any(&self, Route { addresses, connector, .. }: &Route) -> Arrival {
        let domain = &self.peer;
        let attempt = |index: usize| async move {
            if index > 0 {
                sleep(HEAD_START * index as u32).await;
            }
            let address = &addresses[index];
            let outcome = timeout(ATTEMPT_TIME, dial(domain, address, connector)).await;
            let silent = |_| Err(format!("no answer in {} s", ATTEMPT_TIME.as_secs()));
            outcome.unwrap_or_else(silent).map_err(|cause| format!("{address}: {cause}"))
        };
        let mut attempts: FuturesUnordered<_> = (0..addresses.len()).map(attempt).collect();
        let mut causes = Vec::new();
        while let Some(outcome) = attempts.next().await {
            match outcome {
                Ok(opened) => return Arrival::Opened(Box::new(opened)),
                Err(cause) => causes.push(cause),
            }
        }
        Arrival::Unreachable(domain.clone(), causes.join("; "))
    }
}

async fn dial(
    peer: &DomainName,
    address: &Address,
    connector: &TlsConnector,
) -> Result<Opened, String> {
    let secure = async {
        let stream = TcpStream::connect(address.as_str()).await?;
        stream.set_nodelay(true)?;
        let name = ServerName::try_from(SERVER_NAME).map_err(std::io::Error::other)?;
        connector.connect(name, stream).await
    };
    let stream = secure.await.map_err(|cause| tls::explain(&cause))?;
    let (mut sender, connection) = http2::Builder::new(TokioExecutor::new())
        .timer(TokioTimer::new())
        .keep_alive_interval(PING_INTERVAL)
        .keep_alive_timeout(PING_TIME)
        .keep_alive_while_idle(true)
        .handshake(TokioIo::new(Cork::new(stream)))
        .await
        .map_err(|cause| turned_away(&cause.to_string()))?;
    let mut tasks = JoinSet::new();
    // How it ends shows in the stream.
    tasks.spawn(async {
        connection.await.ok();
    });

    let service = tower::service_fn(move |request| sender.send_request(request));
    let origin = Uri::builder().scheme("https").authority(SERVER_NAME).path_and_query("/").build();
    let mut client =
        PeeringClient::with_origin(service, origin.map_err(|cause| cause.to_string())?)
            .max_decoding_message_size(LARGEST_FRAME);
    let (outbox, outbound) = Outbox::new();
    let response = client.exchange(outbound).await;
    let inbound = response.map_err(|status| turned_away(&root_cause(&status)))?.into_inner();
    Ok(Opened { peer: peer.clone(), dialled: true, outbox, inbound, tasks })
}

/// In TLS 1.3 a caller learns that its certificate was refused only after the handshake.
fn turned_away(cause: &str) -> String {
    format!("it closed the connection ({cause}); it must trust this domain and list it as a peer")
}
