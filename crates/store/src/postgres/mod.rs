//! The store in PostgreSQL, which several controllers of a domain share.
//!
//! One of them holds the domain's [`Lease`], and only with that can it open the [`PostgresStore`].
//! Each lease has a higher epoch than the last, and every write names its epoch. All calls block,
//! and must be made outside any tokio runtime.

mod lease;
mod session;
mod store;
mod url;

use std::{io, sync::Arc, time::Duration};

use idc_model::DomainName;
use tokio::time::Instant;
use tokio_postgres::Client;

use self::session::{Connector, Session};
pub use self::{lease::Lease, store::PostgresStore, url::DatabaseUrl};
use crate::{FORMAT_VERSION, StoreError};

const ANSWER_TIME: Duration = Duration::from_secs(10);

/// The unique index makes a new epoch wait for the writes in hand, while a renewal need not.
const SCHEMA: &str = "
    SELECT pg_advisory_xact_lock(hashtext('idc-mesh'));
    CREATE TABLE IF NOT EXISTS idc_leases (
        domain text PRIMARY KEY,
        format integer NOT NULL,
        epoch bigint NOT NULL,
        holder text NOT NULL,
        expires timestamptz NOT NULL,
        UNIQUE (domain, epoch)
    );
    CREATE TABLE IF NOT EXISTS idc_records (
        domain text,
        key bytea,
        value bytea NOT NULL,
        PRIMARY KEY (domain, key)
    )";

/// Following the clock keeps the epoch rising even when a database is lost or restored.
const ACQUIRE: &str = "
    INSERT INTO idc_leases AS lease
    VALUES ($1, $2, floor(extract(epoch FROM clock_timestamp())), $3,
            clock_timestamp() + make_interval(secs => $4))
    ON CONFLICT (domain) DO UPDATE
    SET epoch = greatest(lease.epoch + 1, excluded.epoch), holder = $3, expires = excluded.expires
    WHERE lease.expires <= clock_timestamp() AND lease.format <= $2
    RETURNING epoch";

/// All that it takes to connect.
pub struct Access {
    /// Where the database is.
    pub url: DatabaseUrl,
    /// The password, in place of any in the URL.
    pub password: Option<String>,
    /// Whom to trust, if the URL [wants TLS](DatabaseUrl::wants_tls).
    pub tls: rustls::ClientConfig,
}

/// One domain's part of a database, as a controller that does not lead sees it. After an error
/// it connects again.
pub struct Database {
    connector: Arc<Connector>,
    session: Option<Session>,
}

impl Database {
    /// It connects when it is first used, and makes its tables if they are missing.
    pub fn new(access: Access, domain: &DomainName) -> io::Result<Self> {
        Ok(Self {
            connector: Arc::new(Connector::start(access, domain.to_string())?),
            session: None,
        })
    }

    /// Who holds the lease now, by the database's clock.
    pub fn leader(&mut self) -> Result<Option<String>, StoreError> {
        let query = "SELECT format, holder, expires > clock_timestamp() FROM idc_leases \
                     WHERE domain = $1";
        let row = self.ask(async |client, domain| client.query_opt(query, &[&domain]).await)?;
        let Some(row) = row else { return Ok(None) };
        match row.try_get::<_, i32>(0)?.unsigned_abs() {
            format if format > FORMAT_VERSION => Err(StoreError::NewerFormat(format)),
            _ => Ok(row.try_get::<_, bool>(2)?.then_some(row.try_get(1)?)),
        }
    }

    /// Takes the lease, unless another holds it. It is renewed until it is dropped or lost.
    pub fn lead(&mut self, holder: &str, length: Duration) -> Result<Option<Lease>, StoreError> {
        if self.leader()?.is_some() {
            return Ok(None);
        }
        let (asked, format, seconds) =
            (Instant::now(), FORMAT_VERSION as i32, length.as_secs_f64());
        let row = self.ask(async |client, domain| {
            client.query_opt(ACQUIRE, &[&domain, &format, &holder, &seconds]).await
        })?;
        let Some(row) = row else { return Ok(None) };
        let (epoch, session) = (row.try_get(0)?, self.session.take());
        Ok(session
            .map(|session| Lease::start(self.connector.clone(), session, epoch, asked, length)))
    }

    /// One of the [files](PostgresStore::files) that the controllers share.
    pub fn file(&mut self, name: &str) -> Result<Option<Vec<u8>>, StoreError> {
        let key = store::file_key(name);
        let get = async |client: &Client, domain: &str| {
            client.query_opt(store::GET, &[&domain, &key.as_bytes()]).await
        };
        Ok(self.ask(get)?.map(|row| row.try_get(0)).transpose()?)
    }

    fn ask<T>(
        &mut self,
        question: impl AsyncFnOnce(&Client, &str) -> Result<T, tokio_postgres::Error>,
    ) -> Result<T, StoreError> {
        let Self { connector, session: kept } = self;
        connector.wait(ANSWER_TIME, async {
            let session = match kept.take() {
                Some(session) => session,
                None => open(connector).await?,
            };
            let answer = question(&session.client, &connector.domain).await?;
            *kept = Some(session);
            Ok(answer)
        })
    }
}

async fn open(connector: &Connector) -> Result<Session, StoreError> {
    let session = connector.connect().await?;
    // A role may be allowed to use the tables, and not to make them.
    let missing =
        session.client.query_one("SELECT to_regclass('idc_records') IS NULL", &[]).await?;
    if missing.try_get(0)? {
        session.client.batch_execute(SCHEMA).await?;
    }
    Ok(session)
}
