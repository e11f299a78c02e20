//! Tells a promoted replica from the primary that it has replaced, which may still be running.
//!
//! Each promotion starts a timeline with a higher number (the PostgreSQL manual, "Timelines").

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use futures_util::future::join_all;
use tokio::{
    sync::watch,
    time::{Instant, sleep, timeout},
};
use tokio_postgres::{Client, error::SqlState};

use super::{dialer::Dialer, host::Host};
use crate::StoreError;

/// A quarter of the shortest lease, which is what the next leader waits after a promotion.
const POLL: Duration = Duration::from_millis(250);
const PAUSE_AFTER_REFUSAL: Duration = Duration::from_secs(5);
const LOOKUP_INTERVAL: Duration = Duration::from_secs(60);

const IS_WRITABLE: &str = "SELECT current_setting('transaction_read_only') = 'off'";
/// The control file has the new timeline only after a checkpoint, but a WAL file's name has it at once.
const TIMELINE: &str = "
    SELECT system_identifier, ('x' || left(pg_walfile_name(pg_current_wal_lsn()), 8))::bit(32)::int8
    FROM pg_control_system()";
/// Some hosted databases keep those functions to themselves.
const WITHHELD: [SqlState; 4] = [
    SqlState::INSUFFICIENT_PRIVILEGE,
    SqlState::UNDEFINED_FUNCTION,
    SqlState::FEATURE_NOT_SUPPORTED,
    SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE,
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Timeline {
    /// A primary and its replicas have the same.
    system: i64,
    pub number: i64,
}

impl Timeline {
    /// Fails unless the server can be written. It is `None` if the server will not tell.
    pub async fn of_primary(client: &Client) -> Result<Option<Self>, StoreError> {
        if !is_writable(client).await? {
            return Err(StoreError::Unreachable("it does not allow writes".to_owned()));
        }
        Self::read(client).await
    }

    pub async fn read(client: &Client) -> Result<Option<Self>, StoreError> {
        match client.query_typed_one(TIMELINE, &[]).await {
            Ok(row) => Ok(Some(Self { system: row.try_get(0)?, number: row.try_get(1)? })),
            Err(error) if error.code().is_some_and(|code| WITHHELD.contains(code)) => Ok(None),
            Err(error) => Err(error.into()),
        }
    }
}

async fn is_writable(client: &Client) -> Result<bool, StoreError> {
    Ok(client.query_typed_one(IS_WRITABLE, &[]).await?.try_get(0)?)
}

/// For each system, the latest timeline that this process has seen, and when it first saw it.
#[derive(Clone, Default)]
pub(super) struct Timelines(watch::Sender<BTreeMap<i64, (i64, Instant)>>);

impl Timelines {
    pub fn note(&self, Timeline { system, number }: Timeline) {
        self.0.send_if_modified(|latest| {
            let is_later = latest.get(&system).is_none_or(|(known, _)| number > *known);
            if is_later {
                latest.insert(system, (number, Instant::now()));
            }
            is_later
        });
    }

    /// How long the system has been known to be on its latest timeline.
    pub fn age(&self, timeline: Timeline) -> Duration {
        self.0.borrow().get(&timeline.system).map_or(Duration::ZERO, |(_, since)| since.elapsed())
    }

    /// Fails if a later timeline has been seen.
    pub fn check(&self, timeline: Option<Timeline>) -> Result<(), StoreError> {
        let Some(Timeline { system, number }) = timeline else { return Ok(()) };
        match self.0.borrow().get(&system) {
            Some((latest, _)) if *latest > number => Err(StoreError::Unreachable(format!(
                "a promoted replica has replaced the server (timeline {latest} after {number})"
            ))),
            _ => Ok(()),
        }
    }

    /// Waits until [`Self::check`] fails.
    pub async fn replaced(&self, timeline: Option<Timeline>) -> StoreError {
        let mut changes = self.0.subscribe();
        loop {
            if let Err(cause) = self.check(timeline) {
                return cause;
            }
            changes.changed().await.ok();
        }
    }

    /// Looks out for a promotion of that host, without end.
    pub async fn follow(self, dialer: Arc<Dialer>, host: Host) {
        loop {
            match dialer.resolve(&host).await {
                Err(_) => sleep(POLL * 2).await,
                // The sessions on a lone server look for themselves.
                Ok(addresses) if addresses.len() * dialer.hosts.len() <= 1 => {
                    sleep(LOOKUP_INTERVAL).await;
                }
                Ok(addresses) => {
                    let all = addresses.iter().map(|host| self.follow_address(&dialer, host));
                    timeout(LOOKUP_INTERVAL, join_all(all)).await.ok();
                }
            }
        }
    }

    async fn follow_address(&self, dialer: &Dialer, host: &Host) {
        loop {
            let pause = match self.poll(dialer, host).await {
                Ok(()) => LOOKUP_INTERVAL,
                Err(StoreError::Refused(_)) => PAUSE_AFTER_REFUSAL,
                Err(_) => POLL,
            };
            sleep(pause).await;
        }
    }

    /// Goes on until the connection fails, or the server turns out not to tell its timeline.
    async fn poll(&self, dialer: &Dialer, host: &Host) -> Result<(), StoreError> {
        let connection = dialer.connect(host).await?;
        loop {
            if dialer.in_time(is_writable(&connection.client)).await? {
                match dialer.in_time(Timeline::read(&connection.client)).await? {
                    Some(timeline) => self.note(timeline),
                    None => return Ok(()),
                }
            }
            sleep(POLL).await;
        }
    }
}
