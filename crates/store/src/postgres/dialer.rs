//! Connects to one host at a time, with a deadline for each.

use std::time::Duration;

use futures_util::future::join_all;
use itertools::Itertools;
use tokio::{net::lookup_host, time::timeout};
use tokio_postgres::{Client, Config, config::SslMode};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::{Access, host::Host, passfile, session::Connection};
use crate::StoreError;

const DEFAULT_DEADLINE: Duration = Duration::from_secs(3);
/// As in libpq.
const SHORTEST_DEADLINE: Duration = Duration::from_secs(2);

pub(super) struct Dialer {
    pub hosts: Vec<Host>,
    /// How long a host has to accept a login, or to answer a standby.
    pub deadline: Duration,
    config: Config,
    passfile: String,
    tls: MakeRustlsConnect,
}

impl Dialer {
    pub fn new(Access { url, password, passfile, tls }: Access, domain: &str) -> Self {
        let mut config = url.config.clone();
        config.ssl_mode(if url.tls().is_some() { SslMode::Require } else { SslMode::Disable });
        if config.get_application_name().is_none() {
            config.application_name(format!("idc {domain}"));
        }
        if let Some(password) = password {
            config.password(password);
        }
        if config.get_user().is_none()
            && let Ok(user) = whoami::username()
        {
            config.user(user);
        }
        let deadline = config.get_connect_timeout().unwrap_or(&DEFAULT_DEADLINE);
        Self {
            hosts: url.hosts,
            deadline: SHORTEST_DEADLINE.max(*deadline),
            config,
            passfile: passfile.unwrap_or_default(),
            tls: MakeRustlsConnect::new(tls),
        }
    }

    /// Fails if `work` is not done by the deadline.
    pub async fn in_time<T>(
        &self,
        work: impl Future<Output = Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        within(self.deadline, work).await
    }

    /// The host, once for each of its addresses.
    pub async fn resolve(&self, host: &Host) -> Result<Vec<Host>, StoreError> {
        if host.is_socket() || host.address.is_some() {
            return Ok(vec![host.clone()]);
        }
        let lookup = async {
            let found = lookup_host((host.name.as_str(), host.port)).await;
            found.map_err(|cause| StoreError::Unreachable(cause.to_string()))
        };
        let addresses = self.in_time(lookup).await?.map(|found| found.ip()).unique();
        Ok(addresses.map(|address| Host { address: Some(address), ..host.clone() }).collect())
    }

    /// Connects to a host that has been [resolved](Self::resolve).
    pub async fn connect(&self, host: &Host) -> Result<Connection, StoreError> {
        let config = self.config_for(host);
        self.in_time(Connection::open(&config, self.tls.clone())).await
    }

    /// Puts a question to every address of every host at once. The answers are in the URL's order.
    pub async fn ask_all<T>(
        &self,
        question: impl AsyncFn(&Client) -> Result<T, StoreError>,
    ) -> Vec<(Host, Result<(Connection, T), StoreError>)> {
        let ask_address = async |host: Host| {
            let answer = self.in_time(async {
                let connection = self.connect(&host).await?;
                let answer = question(&connection.client).await?;
                Ok((connection, answer))
            });
            let answer = answer.await;
            (host, answer)
        };
        let ask_host = async |host: &Host| match self.resolve(host).await {
            Ok(addresses) => join_all(addresses.into_iter().map(ask_address)).await,
            Err(cause) => vec![(host.clone(), Err(cause))],
        };
        join_all(self.hosts.iter().map(ask_host)).await.into_iter().flatten().collect()
    }

    fn config_for(&self, host: &Host) -> Config {
        let mut config = self.config.clone();
        config.port(host.port);
        match (host.address, host.name.strip_prefix('@')) {
            (Some(address), _) => config.host(&host.name).hostaddr(address),
            (None, Some(name)) => config.host_path(format!("\0{name}")).ssl_mode(SslMode::Disable),
            (None, None) => config.host_path(&host.name).ssl_mode(SslMode::Disable),
        };
        let user = self.config.get_user().unwrap_or_default();
        let database = self.config.get_dbname().unwrap_or(user);
        if config.get_password().is_none()
            && let Some(password) = passfile::find(&self.passfile, host, database, user)
        {
            config.password(password);
        }
        config
    }
}

pub(super) async fn within<T>(
    limit: Duration,
    work: impl Future<Output = Result<T, StoreError>>,
) -> Result<T, StoreError> {
    let silent = |_| Err(StoreError::Unreachable(format!("it gave no answer in {limit:?}")));
    timeout(limit, work).await.unwrap_or_else(silent)
}
