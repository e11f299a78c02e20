//! A connection to the database, and what its errors mean.
//!
//! A pooler may give each transaction another connection to the server. So nothing here outlasts a
//! statement: no setting, lock or prepared statement.

use std::{error::Error, future::poll_fn};

use tokio::task::JoinSet;
use tokio_postgres::{
    AsyncMessage, Client, Config, Row,
    error::SqlState,
    types::{ToSql, Type},
};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::{host::Host, timeline::Timeline};
use crate::StoreError;

/// Has this transaction's commit wait for the disk and for any synchronous replicas. The server's
/// own choice of how far those must get is kept.
const DURABLY: &str = "CASE WHEN current_setting('synchronous_commit') IN ('off', 'local') \
                       THEN set_config('synchronous_commit', 'on', true) END";

pub(super) type Parameter<'a> = (&'a (dyn ToSql + Sync), Type);

/// It closes when this is dropped.
pub(super) struct Connection {
    pub client: Client,
    _driver: JoinSet<()>,
}

impl Connection {
    pub async fn open(config: &Config, tls: MakeRustlsConnect) -> Result<Self, StoreError> {
        let (client, mut connection) = config.connect(tls).await?;
        let mut driver = JoinSet::new();
        // How it ends shows in the client's calls.
        driver.spawn(async move {
            while let Some(Ok(message)) = poll_fn(|context| connection.poll_message(context)).await
            {
                if is_unreplicated_commit(&message) {
                    break;
                }
            }
        });
        Ok(Self { client, _driver: driver })
    }
}

/// When its wait for a replica is cancelled, a commit succeeds with only this warning.
fn is_unreplicated_commit(message: &AsyncMessage) -> bool {
    matches!(message, AsyncMessage::Notice(notice) if notice.routine() == Some("SyncRepWaitForLSN"))
}

/// The server that can be written, as it was found.
#[derive(Clone)]
pub(super) struct Primary {
    pub host: Host,
    pub timeline: Option<Timeline>,
    pub schema: String,
}

/// A connection to one domain's rows on the primary.
pub(super) struct Session {
    pub connection: Connection,
    pub primary: Primary,
    domain: String,
}

impl Session {
    pub fn new(connection: Connection, primary: Primary, domain: &str) -> Self {
        Self { connection, primary, domain: domain.to_owned() }
    }

    /// Runs a statement whose first parameter is the domain. It names its tables after `{schema}`,
    /// and if it writes, it must evaluate `{durably}`.
    pub async fn query(
        &self,
        statement: &str,
        others: &[Parameter<'_>],
    ) -> Result<Vec<Row>, StoreError> {
        let statement =
            statement.replace("{durably}", DURABLY).replace("{schema}", &self.primary.schema);
        let domain: Parameter = (&self.domain, Type::TEXT);
        let parameters = [&[domain], others].concat();
        Ok(self.connection.client.query_typed(&statement, &parameters).await?)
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
        // The library, rustls and PgBouncer tell these apart by nothing but their words.
        const MISTAKES: [&str; 9] = [
            "password missing",
            "invalid peer certificate",
            "not support TLS",
            "received fatal alert",
            "authentication failed",
            "no such database",
            "no such user",
            "SSL required",
            "unsupported startup parameter",
        ];
        if error.code() == Some(&SqlState::LOCK_NOT_AVAILABLE) {
            let cause = "an earlier commit has not finished: is a synchronous replica missing?";
            return Self::Unreachable(cause.to_owned());
        }
        let cause =
            error.as_db_error().map_or_else(|| root_cause(&error), |db| db.message().into());
        let is_mistake = MISTAKES.iter().any(|words| cause.contains(words));
        if is_mistake || error.code().is_some_and(|code| REFUSALS.contains(code)) {
            Self::Refused(cause)
        } else {
            Self::Unreachable(cause)
        }
    }
}
