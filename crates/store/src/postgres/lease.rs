//! The right to lead a domain, for as long as it can be renewed.

use std::{sync::Arc, time::Duration};

use tokio::{
    sync::watch,
    task::JoinSet,
    time::{Instant, sleep, timeout_at},
};
use tokio_postgres::types::Type;

use super::{
    connector::Connector,
    session::{Primary, Session},
};
use crate::StoreError;

const RENEWALS_PER_LEASE: u32 = 4;
const RESIGN_TIME: Duration = Duration::from_secs(1);
const RAN_OUT: &str = "it ran out before it could be renewed";

/// A renewal counts only once a replica that may be promoted has it.
const RENEW: &str = "
    UPDATE {schema}.idc_leases SET expires = clock_timestamp() + make_interval(secs => $3)
    WHERE domain = $1 AND epoch = $2 AND expires > clock_timestamp()
    RETURNING {durably}";
const RESIGN: &str = "
    UPDATE {schema}.idc_leases SET expires = least(expires, clock_timestamp())
    FROM set_config('lock_timeout', '1s', true)
    WHERE domain = $1 AND epoch = $2
    RETURNING {durably}";

/// Until when the lease is certain to hold, or why it has ended.
type State = watch::Sender<Result<Instant, String>>;

/// A lease that this controller has taken. A clone is the same lease.
#[derive(Clone)]
pub struct Lease {
    pub(super) connector: Arc<Connector>,
    /// The server that granted it, and the only one on which it counts.
    pub(super) primary: Primary,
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
        let state = State::new(Ok(safe_end(asked, length)));
        let mut renewer = JoinSet::new();
        let primary = session.primary.clone();
        let renewal = Renewal { connector: connector.clone(), session, epoch, length };
        renewer.spawn_on(renewal.run(state.clone()), &connector.runtime);
        Self { connector, primary, epoch, state, _renewer: renewer.into() }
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
        let resign = async {
            let session = self.connector.join(&self.primary).await?;
            session.query(RESIGN, &[(&self.epoch, Type::INT8)]).await
        };
        self.connector.wait(&self.primary, RESIGN_TIME, resign).ok();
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
    connector: Arc<Connector>,
    session: Session,
    epoch: i64,
    length: Duration,
}

impl Renewal {
    async fn run(self, state: State) {
        while let Ok(end) = { state.borrow().clone() } {
            let outcome = tokio::select! {
                biased;
                cause = self.connector.timelines.replaced(self.session.primary.timeline) => Err(cause),
                outcome = timeout_at(end, self.renew()) => outcome.unwrap_or(Ok(None)),
            };
            let outcome = outcome.map_err(|cause| cause.to_string());
            note(&state, outcome.and_then(|end| end.ok_or_else(|| RAN_OUT.to_owned())));
        }
    }

    /// Gives the lease's new end, unless it has run out.
    async fn renew(&self) -> Result<Option<Instant>, StoreError> {
        sleep(self.length / RENEWALS_PER_LEASE).await;
        let asked = Instant::now();
        let seconds = self.length.as_secs_f64();
        self.connector.confirm_timeline(&self.session).await?;
        let rows = self
            .session
            .query(RENEW, &[(&self.epoch, Type::INT8), (&seconds, Type::FLOAT8)])
            .await?;
        Ok(rows.first().map(|_| safe_end(asked, self.length)))
    }
}
