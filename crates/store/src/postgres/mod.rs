//! The store in PostgreSQL, which several controllers of a domain share.
//!
//! One of them holds the domain's [`Lease`], and only with that can it open the [`PostgresStore`].
//! Each lease has a higher epoch than the last, and every write names its epoch. All calls block,
//! and must be made outside any tokio runtime.

mod connector;
mod conninfo;
mod dialer;
mod host;
mod lease;
mod passfile;
mod schema;
mod session;
mod store;
mod timeline;
mod url;

use std::{io, sync::Arc, time::Duration};

use idc_model::DomainName;
use tokio::time::Instant;
use tokio_postgres::types::Type;

use self::{connector::Connector, session::Session};
pub use self::{
    lease::Lease,
    store::PostgresStore,
    url::{DatabaseTls, DatabaseUrl},
};
use crate::{FORMAT_VERSION, StoreError};

const LAST_LEASE: &str = "SELECT format, holder, expires > clock_timestamp() \
                          FROM {schema}.idc_leases WHERE domain = $1";

/// Following the clock keeps the epoch rising even when a database is lost or restored. The format
/// is raised here and nowhere else, so never under a leader that cannot read it. Without the limit
/// on locks, each try would leave a backend behind while a commit waits for a replica.
const ACQUIRE: &str = "
    INSERT INTO {schema}.idc_leases AS lease
    SELECT $1, $2, floor(extract(epoch FROM clock_timestamp())), $3,
           clock_timestamp() + make_interval(secs => $4)
    FROM set_config('lock_timeout', '1s', true)
    ON CONFLICT (domain) DO UPDATE
    SET format = $2, epoch = greatest(lease.epoch + 1, excluded.epoch), holder = $3,
        expires = excluded.expires
    WHERE lease.expires <= clock_timestamp() AND lease.format <= $2
    RETURNING epoch, {durably}";

/// All that it takes to connect.
pub struct Access {
    /// Where the database is.
    pub url: DatabaseUrl,
    /// The password, in place of any in the URL.
    pub password: Option<String>,
    /// The text of the URL's [`passfile`](DatabaseUrl::passfile).
    pub passfile: Option<String>,
    /// Whom to trust and what to show, if the URL [wants TLS](DatabaseUrl::tls).
    pub tls: rustls::ClientConfig,
}

/// One domain's part of a database, as a controller that does not lead sees it. After an error
/// it looks for the primary again.
pub struct Database {
    connector: Arc<Connector>,
    session: Option<Session>,
}

/// The domain's row of `idc_leases`.
struct LastLease {
    holder: String,
    is_running: bool,
}

impl LastLease {
    async fn read(session: &Session) -> Result<Option<Self>, StoreError> {
        let Some(row) = session.query(LAST_LEASE, &[]).await?.pop() else { return Ok(None) };
        match row.try_get::<_, i32>(0)?.unsigned_abs() {
            format if format > FORMAT_VERSION => Err(StoreError::NewerFormat(format)),
            _ => Ok(Some(Self { holder: row.try_get(1)?, is_running: row.try_get(2)? })),
        }
    }
}

impl Database {
    /// It does not wait for the database. Its first use makes the tables, if they are missing.
    pub fn new(access: Access, domain: &DomainName) -> io::Result<Self> {
        Ok(Self {
            connector: Arc::new(Connector::start(access, domain.to_string())?),
            session: None,
        })
    }

    /// Who holds the lease now, by the database's clock.
    pub fn leader(&mut self) -> Result<Option<String>, StoreError> {
        let last = self.ask(LastLease::read)?;
        Ok(last.filter(|last| last.is_running).map(|last| last.holder))
    }

    /// Takes the lease, unless another may hold it. It is renewed until it is dropped or lost.
    pub fn lead(&mut self, holder: &str, length: Duration) -> Result<Option<Lease>, StoreError> {
        let connector = self.connector.clone();
        let won = self.ask(async |session| acquire(&connector, session, holder, length).await)?;
        let Some((epoch, asked)) = won else { return Ok(None) };
        let session = self.session.take();
        Ok(session.map(|session| Lease::start(connector, session, epoch, asked, length)))
    }

    /// One of the [files](PostgresStore::files) that the controllers share.
    pub fn file(&mut self, name: &str) -> Result<Option<Vec<u8>>, StoreError> {
        let key = store::file_key(name);
        let get = async |session: &Session| {
            session.query(store::GET, &[(&key.as_bytes(), Type::BYTEA)]).await
        };
        Ok(self.ask(get)?.first().map(|row| row.try_get(0)).transpose()?)
    }

    fn ask<T>(
        &mut self,
        question: impl AsyncFnOnce(&Session) -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        let connector = &self.connector;
        let session = match self.session.take() {
            Some(session) => session,
            None => connector.runtime.block_on(connector.find_primary())?,
        };
        let answer =
            connector.wait(&session.primary, connector.dialer.deadline, question(&session))?;
        self.session = Some(session);
        Ok(answer)
    }
}

/// Gives the new epoch, and when it was asked for.
async fn acquire(
    connector: &Connector,
    session: &Session,
    holder: &str,
    length: Duration,
) -> Result<Option<(i64, Instant)>, StoreError> {
    let last = LastLease::read(session).await?;
    if last.as_ref().is_some_and(|last| last.is_running) {
        return Ok(None);
    }
    connector.confirm_timeline(session).await?;
    let mut holder = holder.to_owned();
    if let Some(timeline) = session.primary.timeline.filter(|timeline| timeline.number > 1) {
        // A lease from before the promotion ran by another server's clock, and its last renewals
        // may not have come across. Only this machine's clock can tell that it is over.
        let mark = format!(" on timeline {}", timeline.number);
        let is_inherited = last.is_some_and(|last| !last.holder.ends_with(&mark));
        if is_inherited && connector.timelines.age(timeline) < length {
            return Ok(None);
        }
        holder += &mark;
    }
    let format = FORMAT_VERSION as i32;
    let seconds = length.as_secs_f64();
    let asked = Instant::now();
    let rows = session
        .query(ACQUIRE, &[(&format, Type::INT4), (&holder, Type::TEXT), (&seconds, Type::FLOAT8)])
        .await?;
    rows.first().map(|row| Ok((row.try_get(0)?, asked))).transpose()
}
