//! Segment providers: whoever, beside a domain's own ledger, must grant its part of a circuit.
//!
//! The ledger stands in front of the provider. It answers searches and holds each freeze at once, so only
//! a path that every ledger holds waits for a provider. The domain's drivers bring the circuit up, once
//! the provider has committed.

use std::time::Duration;

use futures_util::future::BoxFuture;
use idc_model::{Bandwidth, DomainName, Error, ReservationId, Service, Window};

use crate::{Record, Segment};

/// A provider's answer, which may take as long as it needs.
pub type ProviderAnswer = BoxFuture<'static, Result<(), Error>>;

/// Another system that takes part in two-phase commit for one domain, such as a foreign network.
///
/// Calls about a reservation are made in order, but one may come before the last is answered. Any
/// call may be repeated, after a restart too, and must then have the same outcome. A call that fails is
/// repeated until it succeeds, except a refused [`Self::prepare`].
pub trait SegmentProvider: Send + Sync {
    /// Holds that version, beside any that is committed. Any error but `UNAVAILABLE` is a refusal.
    fn prepare(&self, request: SegmentRequest) -> ProviderAnswer;

    /// Makes that version the reservation's only one. It needs nothing that has not been prepared or
    /// committed, so it cannot be refused.
    fn commit(&self, request: SegmentRequest) -> ProviderAnswer;

    /// Drops that version if it is only prepared, or is still being prepared.
    fn abort(&self, reservation: ReservationId, version: u64) -> ProviderAnswer;

    /// Gives back that version and all earlier ones, prepared or committed.
    fn release(&self, reservation: ReservationId, version: u64) -> ProviderAnswer;
}

/// What one version of a reservation needs of a provider.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SegmentRequest {
    /// The reservation.
    pub reservation: ReservationId,
    /// Rises with each attempt and each change.
    pub version: u64,
    /// The bandwidth in each direction that it carries.
    pub bandwidth: Bandwidth,
    /// What it carries, and how.
    pub service: Service,
    /// A segment for each of its paths that crosses the domain, with the times that it is held.
    pub segments: Vec<(Segment<'static>, Vec<Window>)>,
}

impl SegmentRequest {
    /// What a record needs in that domain. A draft asks under its reservation's id.
    pub fn of(record: &Record, domain: &DomainName) -> Self {
        let contract = &record.contract;
        let own = record.paths.iter().filter(|path| path.crosses(domain));
        let segments = own.map(|path| {
            (Segment::of(domain, &path.route).into_owned(), path.times(contract).to_vec())
        });
        Self {
            reservation: contract.id.replaces().unwrap_or_else(|| contract.id.clone()),
            version: record.latest_number(),
            bandwidth: contract.bandwidth,
            service: contract.service.clone(),
            segments: segments.collect(),
        }
    }
}

/// A call that the core wants made to its domain's provider.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ProviderCall {
    /// [`SegmentProvider::prepare`].
    Prepare(SegmentRequest),
    /// [`SegmentProvider::commit`].
    Commit(SegmentRequest),
    /// [`SegmentProvider::abort`].
    Abort(ReservationId, u64),
    /// [`SegmentProvider::release`].
    Release(ReservationId, u64),
}

impl ProviderCall {
    /// Makes the call.
    pub fn make(self, provider: &dyn SegmentProvider) -> ProviderAnswer {
        match self {
            Self::Prepare(request) => provider.prepare(request),
            Self::Commit(request) => provider.commit(request),
            Self::Abort(reservation, version) => provider.abort(reservation, version),
            Self::Release(reservation, version) => provider.release(reservation, version),
        }
    }
}

/// How far a domain's provider has come with a record. It is stored before the provider is called.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum ProviderState {
    /// The provider has nothing of it, or the domain has no provider.
    #[default]
    Unasked,
    /// The provider is being asked to prepare.
    Preparing,
    /// The provider has refused to.
    Refused(Box<Error>),
    /// The provider holds it.
    Prepared,
    /// The provider has committed this version.
    Committed(u64),
}

/// Whether a domain could commit an attempt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Readiness {
    /// It could.
    Prepared,
    /// Its provider has not answered, and may take this long to.
    Pending(Duration),
}

impl Record {
    /// Whether the domain's provider has yet to commit this version.
    pub fn awaits_provider(&self) -> bool {
        match self.private.provider {
            ProviderState::Unasked => false,
            ProviderState::Committed(version) => version != self.latest_number(),
            _ => true,
        }
    }
}
