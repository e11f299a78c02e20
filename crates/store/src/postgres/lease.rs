//! The right to lead a domain, for as long as it can be renewed.

use std::{sync::Arc, time::Duration};

use tokio::{
    sync::watch,
    task::JoinSet,
    time::{Instant, sleep, timeout_at},
};

use super::session::{Connector, Session};
use crate::StoreError;

const RENEWALS_PER_LEASE: u32 = 4;
const RESIGN_TIME: Duration = Duration::from_secs(1);
const RAN_OUT: &str = "it ran out before it could be renewed";

/// A renewal that a crash loses only shortens a lease that the same crash ends. It must not wait
/// behind a slow disk.
const BE_QUICK: &str = "SET synchronous_commit = off";
const RENEW: &str = "UPDATE idc_leases SET expires = clock_timestamp() + make_interval(secs => $3) \
                     WHERE domain = $1 AND epoch = $2 AND expires > clock_timestamp()";
const RESIGN: &str = "UPDATE idc_leases SET expires = least(expires, clock_timestamp()) \
                      WHERE domain = $1 AND epoch = $2";

/// Until when the lease is certain to hold, or why it has ended.
type State = watch::Sender<Result<Instant, String>>;

/// A lease that this controller has taken. A clone is the same lease.
#[derive(Clone)]
pub struct Lease {
    pub(super) connector: Arc<Connector>,
    pub(super) epoch: i64,
    state: State,
    _renewer: Arc<JoinSet<()>>,
}

impl Lease {
    pub(super) fn start(
        connector: Arc<Connector>,
        session: Session,
        epoch: i64,
        asked: Instant,
        length: Duration,
    ) -> Self {
        let (state, mut renewer) = (State::new(Ok(safe_end(asked, length))), JoinSet::new());
        let renewal = Renewal { session, domain: connector.domain.clone(), epoch, length };
        renewer.spawn_on(renewal.run(state.clone()), &connector.runtime);
        Self { connector, epoch, state, _renewer: renewer.into() }
    }

    /// It is higher than that of every earlier lease of the domain.
    pub fn epoch(&self) -> u64 {
        self.epoch.unsigned_abs()
    }

    /// Succeeds if no other controller can be leading at this moment.
    pub fn check(&self) -> Result<(), StoreError> {
        match &*self.state.borrow() {
            Ok(end) if Instant::now() < *end => Ok(()),
            Ok(_) => Err(StoreError::Deposed(RAN_OUT.to_owned())),
            Err(cause) => Err(StoreError::Deposed(cause.clone())),
        }
    }

    /// Waits until the lease is lost, and says why. It works in any runtime.
    pub async fn lost(&self) -> StoreError {
        let mut state = self.state.subscribe();
        let cause = state.wait_for(Result::is_err).await.ok().and_then(|state| state.clone().err());
        StoreError::Deposed(cause.unwrap_or_default())
    }

    /// Lets another controller take over at once. If that fails, it can when the lease runs out.
    pub fn resign(&self) {
        self.end("it was given up".to_owned());
        let (connector, domain) = (&self.connector, &self.connector.domain);
        let resign = async {
            Ok(connector.connect().await?.client.execute(RESIGN, &[domain, &self.epoch]).await?)
        };
        connector.wait(RESIGN_TIME, resign).ok();
    }

    pub(super) fn end(&self, cause: String) {
        note(&self.state, Err(cause));
    }
}

/// The database counts from a later moment than `asked`, and its clock may run a little faster.
fn safe_end(asked: Instant, length: Duration) -> Instant {
    asked + length / 20 * 19
}

/// A lease that has ended stays so, with its first cause.
fn note(state: &State, new: Result<Instant, String>) {
    state.send_if_modified(|state| state.is_ok() && std::mem::replace(state, new).is_ok());
}

struct Renewal {
    session: Session,
    domain: String,
    epoch: i64,
    length: Duration,
}

impl Renewal {
    async fn run(self, state: State) {
        while let Ok(end) = { state.borrow().clone() } {
            let outcome = timeout_at(end, self.renew()).await;
            note(&state, outcome.unwrap_or_else(|_| Err(RAN_OUT.to_owned())));
        }
    }

    async fn renew(&self) -> Result<Instant, String> {
        let (client, seconds) = (&self.session.client, self.length.as_secs_f64());
        let failed = |error: tokio_postgres::Error| StoreError::from(error).to_string();
        client.batch_execute(BE_QUICK).await.map_err(failed)?;
        sleep(self.length / RENEWALS_PER_LEASE).await;
        let asked = Instant::now();
        match client.execute(RENEW, &[&self.domain, &self.epoch, &seconds]).await.map_err(failed)? {
            0 => Err(RAN_OUT.to_owned()),
            _ => Ok(safe_end(asked, self.length)),
        }
    }
}
