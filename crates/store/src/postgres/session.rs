//! Connections to the database, and the thread that drives them.

use std::{error::Error, io, thread, time::Duration};

use tokio::{
    runtime::{self, Handle},
    sync::oneshot,
    task::JoinSet,
    time::timeout,
};
use tokio_postgres::{
    Client, Config,
    config::{SslMode, TargetSessionAttrs},
    error::SqlState,
};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::Access;
use crate::StoreError;

const CONNECT_TIME: Duration = Duration::from_secs(3);
/// A commit must be on disk when it is confirmed. A stronger setting, for replicas, is kept.
const BE_DURABLE: &str = "SELECT set_config('synchronous_commit', 'on', false) \
                          WHERE current_setting('synchronous_commit') = 'off'";

/// The way to one domain's part of a database. Its thread ends when it is dropped.
pub(super) struct Connector {
    pub domain: String,
    pub runtime: Handle,
    config: Config,
    tls: MakeRustlsConnect,
    _alive: oneshot::Sender<()>,
}

/// One connection, which closes when this is dropped.
pub(super) struct Session {
    pub client: Client,
    _driver: JoinSet<()>,
}

impl Connector {
    pub fn start(Access { url, password, tls }: Access, domain: String) -> io::Result<Self> {
        let mut config = url.config.clone();
        config.ssl_mode(if url.wants_tls() { SslMode::Require } else { SslMode::Disable });
        config.target_session_attrs(TargetSessionAttrs::ReadWrite);
        config.connect_timeout(*url.config.get_connect_timeout().unwrap_or(&CONNECT_TIME));
        config.application_name(format!("idc {domain}"));
        if let Some(password) = password {
            config.password(password);
        }
        let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
        let ((alive, dropped), handle) = (oneshot::channel(), runtime.handle().clone());
        thread::Builder::new()
            .name("postgres".to_owned())
            .spawn(move || runtime.block_on(dropped))?;
        let tls = MakeRustlsConnect::new(tls);
        Ok(Self { domain, runtime: handle, config, tls, _alive: alive })
    }

    pub async fn connect(&self) -> Result<Session, StoreError> {
        let (client, connection) = self.config.connect(self.tls.clone()).await?;
        let mut driver = JoinSet::new();
        // How it ends shows in the client's calls.
        driver.spawn(async { drop(connection.await) });
        client.batch_execute(BE_DURABLE).await?;
        Ok(Session { client, _driver: driver })
    }

    /// Waits for `work`, on a thread that is in no runtime.
    pub fn wait<T>(
        &self,
        limit: Duration,
        work: impl Future<Output = Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        let silent = |_| Err(StoreError::Unreachable(format!("it gave no answer in {limit:?}")));
        self.runtime.block_on(async { timeout(limit, work).await }).unwrap_or_else(silent)
    }
}

/// The outer errors say only at which step it failed.
pub(super) fn root_cause(error: &(dyn Error + 'static)) -> String {
    let chain = std::iter::successors(Some(error), |&error| error.source());
    chain.last().unwrap_or(error).to_string()
}

impl From<tokio_postgres::Error> for StoreError {
    fn from(error: tokio_postgres::Error) -> Self {
        const REFUSALS: [SqlState; 5] = [
            SqlState::INVALID_AUTHORIZATION_SPECIFICATION,
            SqlState::INVALID_PASSWORD,
            SqlState::INVALID_CATALOG_NAME,
            SqlState::INVALID_SCHEMA_NAME,
            SqlState::INSUFFICIENT_PRIVILEGE,
        ];
        let cause =
            error.as_db_error().map_or_else(|| root_cause(&error), |db| db.message().into());
        // The library tells these apart by nothing but their words.
        let is_misconfigured = ["password missing", "invalid peer certificate", "not support TLS"]
            .iter()
            .any(|words| cause.contains(words));
        if is_misconfigured || error.code().is_some_and(|code| REFUSALS.contains(code)) {
            Self::Refused(cause)
        } else {
            Self::Unreachable(cause)
        }
    }
}
