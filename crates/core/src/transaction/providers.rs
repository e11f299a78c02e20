//! Asks the segment providers on a reservation's paths to prepare, which they must have before any commit.

use std::{rc::Rc, time::Duration};

use futures_util::future::try_join_all;
use idc_model::{Code, DomainName, Error, ReservationId};
use idc_protocol::{Capability, Readiness, Record, rpc::Prepare};

use crate::{
    context::Context,
    mesh::{Mesh, calls::GRACE},
    reservation::table::Table,
    runtime::io::{Deadline, Io},
    segment::provider::Provider,
    transaction::ending::{expired, outcome},
};

/// How long a domain waits for its provider before it answers that the provider is still at work.
const BRIEF_WAIT: Duration = Duration::from_secs(1);
/// How long a commit waits for providers. The lease of a draft must outlast this and the commit.
const MAX_COMMIT_WAIT: Duration = Duration::from_secs(5);
/// The longest lease that users may ask for, which every release grants.
const MAX_LEASE: Duration = Duration::from_secs(24 * 3600);
/// The longest lease on a path that has a provider.
const MAX_LONG_LEASE: Duration = Duration::from_secs(30 * 24 * 3600);
/// What a lease has beyond the provider's time, for restarts and the commit.
const LEASE_MARGIN: Duration = Duration::from_secs(120);

/// A domain whose provider has not answered, and how long that may take.
pub struct Unprepared {
    pub domain: DomainName,
    pub time: Duration,
}

impl Unprepared {
    fn into_error(self, id: &ReservationId) -> Error {
        let message = format!(
            "the provider of {} has not prepared {id} yet, and may take {} s",
            self.domain,
            self.time.as_secs()
        );
        Error::new(Code::PeerUnavailable, message)
    }
}

/// The providers of the mesh, as a coordinator and a participant deal with them.
pub struct Providers {
    domain: DomainName,
    io: Rc<Io>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    own: Rc<Provider>,
}

impl Providers {
    pub fn new(context: &Context, own: &Rc<Provider>) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            own: own.clone(),
        })
    }

    /// Whether any of those domains has a provider.
    pub fn are_among(&self, domains: impl IntoIterator<Item = DomainName>) -> bool {
        domains.into_iter().any(|domain| self.mesh.has(&domain, Capability::Provider))
    }

    /// The longest lease that is granted on a path through those domains.
    pub fn max_lease(&self, domains: impl IntoIterator<Item = DomainName>) -> Duration {
        if self.are_among(domains) { MAX_LONG_LEASE } else { MAX_LEASE }
    }

    /// The lease that lasts for `hold` after the slowest provider has prepared.
    pub fn lease(
        &self,
        record: &Record,
        slowest: &Unprepared,
        hold: Duration,
    ) -> Result<Duration, Error> {
        let lease = slowest.time.saturating_add(hold + LEASE_MARGIN).min(MAX_LONG_LEASE);
        if lease > MAX_LEASE {
            self.mesh.require(Capability::LongLeases, record.domains())?;
        }
        Ok(lease)
    }

    /// Has every provider on a record's paths prepare, and gives the slowest of those that have not yet.
    pub async fn prepare(
        &self,
        record: &Record,
        deadline: Deadline,
    ) -> Result<Option<Unprepared>, Error> {
        let id = &record.contract.id;
        let ask = async |domain: DomainName| {
            let readiness = if domain == self.domain {
                self.serve_prepare(&domain, id, record.attempt, deadline).await?
            } else {
                let call = Prepare(id.clone(), record.attempt);
                let reply = self.mesh.call_with_retry(&domain, call, deadline, GRACE).await;
                reply.map_err(|failure| failure.into_error(&domain))?
            };
            Ok::<_, Error>(match readiness {
                Readiness::Prepared => None,
                Readiness::Pending(time) => Some(Unprepared { domain, time }),
            })
        };
        let mut domains = record.domains();
        domains.retain(|domain| self.mesh.has(domain, Capability::Provider));
        let unprepared = try_join_all(domains.into_iter().map(ask)).await?;
        Ok(unprepared.into_iter().flatten().max_by_key(|each| each.time))
    }

    /// Waits for every provider for as long as a commit can. `PEER_UNAVAILABLE` says that one may still prepare.
    pub async fn await_all(&self, record: &Record, deadline: Deadline) -> Result<(), Error> {
        let timeout = deadline.min(self.io.after(MAX_COMMIT_WAIT));
        while let Some(unprepared) = self.prepare(record, deadline).await? {
            if self.io.left(timeout) < BRIEF_WAIT {
                return Err(unprepared.into_error(&record.contract.id));
            }
        }
        Ok(())
    }

    /// Waits for this domain's provider, in case the coordinator did not know of it.
    pub async fn await_own(
        &self,
        id: &ReservationId,
        attempt: u64,
        deadline: Deadline,
    ) -> Result<(), Error> {
        let timeout = deadline.min(self.io.after(MAX_COMMIT_WAIT));
        match self.own.ask_to_prepare(id, attempt, timeout).await.transpose()? {
            Some(Readiness::Pending(time)) => {
                Err(Unprepared { domain: self.domain.clone(), time }.into_error(id))
            }
            _ => Ok(()),
        }
    }

    /// Tells the coordinator whether this domain's provider has prepared.
    pub async fn serve_prepare(
        &self,
        caller: &DomainName,
        id: &ReservationId,
        attempt: u64,
        deadline: Deadline,
    ) -> Result<Readiness, Error> {
        if self.table.live(id).is_some_and(|record| !record.is_coordinated_by(caller)) {
            return Err(Error::new(
                Code::PermissionDenied,
                format!("{caller} does not coordinate {id}"),
            ));
        }
        let timeout = deadline.min(self.io.after(BRIEF_WAIT));
        if let Some(readiness) = self.own.ask_to_prepare(id, attempt, timeout).await {
            return readiness;
        }
        let over = self
            .table
            .find(id)
            .await
            .filter(|record| record.attempt == attempt && record.concerns(caller));
        Err(over.and_then(|record| outcome(record).err()).unwrap_or_else(|| expired(id)))
    }
}
