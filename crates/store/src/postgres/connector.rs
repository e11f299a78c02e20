//! Finds the primary among a database's hosts, and has the thread that drives the connections.

use std::{io, sync::Arc, thread, time::Duration};

use itertools::Itertools;
use tokio::{
    runtime::{self, Handle},
    sync::oneshot,
};

use super::{
    Access,
    dialer::{Dialer, within},
    host::Host,
    schema,
    session::{Primary, Session},
    timeline::{Timeline, Timelines},
};
use crate::StoreError;

const SCHEMA_TIME: Duration = Duration::from_secs(10);

/// The way to one domain's part of a database. Its thread ends when it is dropped.
pub(super) struct Connector {
    pub runtime: Handle,
    pub dialer: Arc<Dialer>,
    pub timelines: Timelines,
    domain: String,
    _alive: oneshot::Sender<()>,
}

impl Connector {
    pub fn start(access: Access, domain: String) -> io::Result<Self> {
        let dialer = Arc::new(Dialer::new(access, &domain));
        let timelines = Timelines::default();
        let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
        for host in &dialer.hosts {
            runtime.spawn(timelines.clone().follow(dialer.clone(), host.clone()));
        }
        let (alive, dropped) = oneshot::channel();
        let handle = runtime.handle().clone();
        thread::Builder::new()
            .name("postgres".to_owned())
            .spawn(move || runtime.block_on(dropped))?;
        Ok(Self { runtime: handle, dialer, timelines, domain, _alive: alive })
    }

    /// Connects to the first host that can be written and has not been replaced. It hears all of
    /// them first, since a former primary does not know that it is one.
    pub async fn find_primary(&self) -> Result<Session, StoreError> {
        let answers = self.dialer.ask_all(Timeline::of_primary).await;
        for (_, answer) in &answers {
            if let Ok((_, Some(timeline))) = answer {
                self.timelines.note(*timeline);
            }
        }
        let mut failures = Vec::new();
        for (host, answer) in answers {
            let latest = answer.and_then(|(connection, timeline)| {
                self.timelines.check(timeline).map(|()| (connection, timeline))
            });
            match latest {
                Ok((connection, timeline)) => {
                    let schema = within(SCHEMA_TIME, schema::find_or_make(&connection.client));
                    let primary = Primary { host, timeline, schema: schema.await? };
                    return Ok(Session::new(connection, primary, &self.domain));
                }
                Err(cause) => failures.push((host, cause)),
            }
        }
        Err(self.summary(&failures))
    }

    /// Makes another connection to the same server. It never tries a different one.
    pub async fn join(&self, primary: &Primary) -> Result<Session, StoreError> {
        let connection = self.dialer.connect(&primary.host).await?;
        let session = Session::new(connection, primary.clone(), &self.domain);
        self.confirm_timeline(&session).await?;
        Ok(session)
    }

    /// Fails if a pooler or a proxy has put another server behind the session.
    pub async fn confirm_timeline(&self, session: &Session) -> Result<(), StoreError> {
        let Some(expected) = session.primary.timeline else { return Ok(()) };
        let found = Timeline::read(&session.connection.client).await?;
        if let Some(timeline) = found {
            self.timelines.note(timeline);
        }
        self.timelines.check(Some(expected))?;
        match found == Some(expected) {
            true => Ok(()),
            false => Err(StoreError::Unreachable("another server has taken its place".to_owned())),
        }
    }

    /// Waits for `work` while that server is the primary, on a thread that is in no runtime.
    pub fn wait<T>(
        &self,
        primary: &Primary,
        limit: Duration,
        work: impl Future<Output = Result<T, StoreError>>,
    ) -> Result<T, StoreError> {
        self.runtime.block_on(async {
            tokio::select! {
                biased;
                cause = self.timelines.replaced(primary.timeline) => Err(cause),
                outcome = within(limit, work) => outcome,
            }
        })
    }

    /// One error for all hosts, which is a refusal if any of them refused.
    fn summary(&self, failures: &[(Host, StoreError)]) -> StoreError {
        let describe = |(host, cause): &(Host, StoreError)| match self.dialer.hosts.len() {
            1 => cause.to_string(),
            _ => format!("{host}: {cause}"),
        };
        let text = failures.iter().map(describe).unique().join("; ");
        match failures.iter().any(|(_, cause)| matches!(cause, StoreError::Refused(_))) {
            true => StoreError::Refused(text),
            false => StoreError::Unreachable(text),
        }
    }
}
