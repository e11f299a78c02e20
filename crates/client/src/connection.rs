//! Keeps a connection to whichever of a profile's addresses answers.

use std::{
    collections::BTreeMap,
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use futures_util::{StreamExt, stream::FuturesUnordered};
use hyper_util::{client::legacy::connect::HttpConnector, rt::TokioIo};
use idc_model::{Code, DomainName, Error};
use idc_proto::{Cork, SERVER_NAME, from_status};
use tokio::{
    sync::Semaphore,
    time::{Instant, sleep, timeout},
};
use tonic::{
    Status,
    transport::{Certificate, Channel, ClientTlsConfig, Endpoint, Identity},
};
use tower::ServiceExt;

use crate::Profile;

/// How long to wait before trying again.
pub const PAUSE: Duration = Duration::from_millis(100);
/// How long an address has to itself, before the next is tried beside it (RFC 8305, 5).
const HEAD_START: Duration = Duration::from_millis(250);
const CONNECT_TIME: Duration = Duration::from_secs(10);
/// After how much silence a controller is pinged during a call, and how long it then has to answer.
const PINGS: [Duration; 2] = [Duration::from_secs(15), Duration::from_secs(20)];
/// Shorter times, for when a standby may have taken over from a controller that is paused or cut off.
const PINGS_WITH_A_STANDBY: [Duration; 2] = [Duration::from_secs(1), Duration::from_secs(4)];
/// A refusal's trace travels in headers.
const LARGEST_HEADERS: u32 = 256 << 10;

/// Opens a channel on which a request's headers and its message leave in one packet.
async fn connect(endpoint: &Endpoint) -> Result<Channel, tonic::transport::Error> {
    let mut tcp = HttpConnector::new();
    tcp.enforce_http(false);
    tcp.set_nodelay(true);
    tcp.set_connect_timeout(Some(CONNECT_TIME));
    let corked = tcp.map_response(|stream| TokioIo::new(Cork::for_requests(stream.into_inner())));
    endpoint.connect_with_connector(corked).await
}

#[derive(Debug)]
pub struct Connection {
    domain: DomainName,
    endpoints: Vec<(String, Endpoint)>,
    channel: Mutex<Option<Channel>>,
}

impl Connection {
    pub fn new(profile: &Profile) -> Result<Self, Error> {
        let unusable = |cause: tonic::transport::Error| {
            Error::invalid(format!("the profile cannot be used: {}", root_cause(&cause)))
        };
        let tls = ClientTlsConfig::new()
            .domain_name(SERVER_NAME)
            .ca_certificate(Certificate::from_pem(&profile.authority))
            .identity(Identity::from_pem(&profile.certificate, &profile.key))
            .timeout(CONNECT_TIME);
        let [interval, ping_timeout] =
            if profile.addresses.len() > 1 { PINGS_WITH_A_STANDBY } else { PINGS };
        let mut endpoints = Vec::new();
        for address in &profile.addresses {
            let endpoint = Endpoint::from_shared(format!("https://{address}"))
                .and_then(|endpoint| endpoint.tls_config(tls.clone()))
                .map_err(unusable)?
                .http2_keep_alive_interval(interval)
                .keep_alive_timeout(ping_timeout)
                .http2_max_header_list_size(LARGEST_HEADERS);
            endpoints.push((address.clone(), endpoint));
        }
        if endpoints.is_empty() {
            return Err(Error::invalid("the profile has no address"));
        }
        Ok(Self { domain: profile.domain.clone(), endpoints, channel: Mutex::new(None) })
    }

    pub fn domain(&self) -> &DomainName {
        &self.domain
    }

    /// Whether there is another address to turn to.
    pub fn has_standby(&self) -> bool {
        self.endpoints.len() > 1
    }

    /// Waits for a stream's next message, for at most `time_limit`.
    pub async fn receive<T>(
        &self,
        stream: &mut tonic::Streaming<T>,
        time_limit: Duration,
    ) -> Result<Option<T>, Error> {
        match timeout(time_limit, stream.message()).await {
            Ok(message) => message.map_err(|status| self.failed(&status)),
            Err(_) => Err(self.silent(time_limit)),
        }
    }

    /// Reads a response. One that makes no sense leaves the outcome unknown.
    pub fn read<Wire, T>(&self, wire: Wire) -> Result<T, Error>
    where
        T: TryFrom<Wire, Error = Error>,
    {
        T::try_from(wire).map_err(|cause| {
            self.unavailable(format!("gave an answer that cannot be read: {cause}"))
        })
    }

    pub fn unavailable(&self, what: String) -> Error {
        Error::new(Code::Unavailable, format!("the controller of {} {what}", self.domain))
    }

    /// The connection that stands, or a new one to the first address that answers. An address that
    /// fails is dialled again until `give_up`.
    pub async fn channel(&self, give_up: Instant) -> Result<Channel, Error> {
        if let Some(channel) = self.current().clone() {
            return Ok(channel);
        }
        // Each failure lets the next address start early.
        let early_starts = Semaphore::new(0);
        let dial = async |index: usize| {
            let (address, endpoint) = &self.endpoints[index];
            if index > 0
                && let Ok(Ok(permit)) =
                    timeout(HEAD_START * index as u32, early_starts.acquire()).await
            {
                permit.forget();
            }
            loop {
                let cause = match connect(endpoint).await {
                    Ok(channel) => return Ok(channel),
                    Err(cause) => root_cause(&cause),
                };
                early_starts.add_permits(1);
                if give_up <= Instant::now() + PAUSE {
                    return Err((index, format!("at {address}: {cause}")));
                }
                sleep(PAUSE).await;
            }
        };
        let mut attempts = FuturesUnordered::new();
        (0..self.endpoints.len()).for_each(|index| attempts.push(dial(index)));
        let mut causes = BTreeMap::new();
        while let Some(outcome) = attempts.next().await {
            match outcome {
                Ok(channel) => return Ok(self.current().insert(channel).clone()),
                Err(cause) => causes.extend([cause]),
            }
        }
        let causes = Vec::from_iter(causes.into_values()).join("; nor ");
        Err(self.unavailable(format!("cannot be reached {causes}")))
    }

    fn current(&self) -> MutexGuard<'_, Option<Channel>> {
        self.channel.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The error of a call. After one that is not certain, the next call connects afresh.
    pub fn failed(&self, status: &Status) -> Error {
        let error = from_status(status);
        if error.code != Code::Unavailable {
            return error;
        }
        // Another address may serve now.
        self.current().take();
        match std::error::Error::source(status) {
            Some(cause) => self.unavailable(format!("broke off the call: {}", root_cause(cause))),
            None => error,
        }
    }

    pub fn silent(&self, waited: Duration) -> Error {
        self.current().take();
        self.unavailable(format!("gave no answer in {waited:?}"))
    }
}

/// The outer errors of a transport say only "transport error".
fn root_cause(error: &(dyn std::error::Error + 'static)) -> String {
    let chain = std::iter::successors(Some(error), |error| error.source());
    chain.last().unwrap_or(error).to_string()
}

#[cfg(test)]
mod tests {
    use std::net::TcpListener;

    use super::*;
    use crate::{Client, profile::tests::profile};

    #[tokio::test]
    async fn a_controller_that_never_answers_is_unavailable_at_the_deadline() {
        let mute = TcpListener::bind("127.0.0.1:0").unwrap();
        let client = Client::new(&profile(&mute.local_addr().unwrap().to_string())).unwrap();
        tokio::time::pause();
        let error = client.with_deadline(Duration::from_secs(2)).peers().await.unwrap_err();
        assert_eq!(error.code, Code::Unavailable);
        assert_eq!(error.message, "the controller of alpha gave no answer in 2s");
    }

    #[test]
    fn a_key_of_another_certificate_is_refused_before_any_call() {
        let mixed = Profile { key: profile("localhost:1").key, ..profile("localhost:1") };
        assert_eq!(Client::new(&mixed).unwrap_err().code, Code::InvalidArgument);
    }
}
