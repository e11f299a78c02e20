//! A segment provider that is slow, and can refuse or be down.

use std::{
    collections::BTreeMap,
    future::ready,
    sync::{Mutex, MutexGuard},
    time::Duration,
};

use futures_util::FutureExt;
use idc_core::{Event, ProviderAnswer, ProviderCall, SegmentProvider, SegmentRequest, TaskId};
use idc_model::{Code, DomainName, Error, ReservationId};

use crate::world::{Arrival, Channel, World};

/// What a fake provider holds, and how it behaves.
#[derive(Default)]
pub struct ProviderBooks {
    /// The versions that it has been asked to prepare, and has not committed or dropped.
    pub prepared: BTreeMap<(ReservationId, u64), SegmentRequest>,
    /// The version of each reservation that it has committed.
    pub committed: BTreeMap<ReservationId, SegmentRequest>,
    /// The commits that took ports or bandwidth that it did not hold.
    pub unprepared_commits: Vec<SegmentRequest>,
    /// How long after the first call to prepare a version it answers.
    pub prepare_time: Duration,
    /// Its answer to every prepare, if that is no.
    pub refusal: Option<Error>,
    /// Whether every call fails, and does nothing.
    pub is_down: bool,
    /// When it answers about each version, in simulated time.
    answers_at: BTreeMap<(ReservationId, u64), Duration>,
}

/// A provider whose calls take effect at once. The world delays its answers.
#[derive(Default)]
pub struct FakeProvider(Mutex<ProviderBooks>);

impl FakeProvider {
    /// What it holds, and how it behaves.
    pub fn books(&self) -> MutexGuard<'_, ProviderBooks> {
        self.0.lock().expect("a run ends at its first panic")
    }

    fn answer(&self, work: impl FnOnce(&mut ProviderBooks) -> Result<(), Error>) -> ProviderAnswer {
        let mut books = self.books();
        let down = || Err(Error::new(Code::Unavailable, "the provider is down"));
        ready(if books.is_down { down() } else { work(&mut books) }).boxed()
    }
}

impl ProviderBooks {
    fn holds(&self, wanted: &SegmentRequest) -> bool {
        let held = self.prepared.values().chain(self.committed.values());
        let enough = held.filter(|held| {
            held.reservation == wanted.reservation && held.bandwidth >= wanted.bandwidth
        });
        let segments: Vec<_> =
            enough.flat_map(|held| &held.segments).map(|(segment, _)| segment).collect();
        wanted.segments.iter().all(|(segment, _)| segments.contains(&segment))
    }

    fn drop_up_to(&mut self, reservation: &ReservationId, version: u64) {
        self.prepared.retain(|(id, each), _| id != reservation || *each > version);
        self.committed.retain(|id, each| id != reservation || each.version > version);
    }
}

impl SegmentProvider for FakeProvider {
    fn prepare(&self, request: SegmentRequest) -> ProviderAnswer {
        self.answer(|books| {
            books.refusal.clone().map_or(Ok(()), Err)?;
            books.prepared.insert((request.reservation.clone(), request.version), request);
            Ok(())
        })
    }

    fn commit(&self, request: SegmentRequest) -> ProviderAnswer {
        self.answer(|books| {
            if !books.holds(&request) {
                books.unprepared_commits.push(request.clone());
            }
            books.drop_up_to(&request.reservation, request.version);
            books.committed.insert(request.reservation.clone(), request);
            Ok(())
        })
    }

    fn abort(&self, reservation: ReservationId, version: u64) -> ProviderAnswer {
        self.answer(|books| {
            books.prepared.remove(&(reservation, version));
            Ok(())
        })
    }

    fn release(&self, reservation: ReservationId, version: u64) -> ProviderAnswer {
        self.answer(|books| {
            books.drop_up_to(&reservation, version);
            Ok(())
        })
    }
}

impl World {
    /// Gives a domain a provider that says that it takes up to that long to prepare, and takes all of it.
    /// The controller knows of it from its next start.
    pub fn add_provider(&mut self, domain: &str, prepare_time: Duration) {
        let host = self.host(domain);
        host.settings.max_prepare_time = Some(prepare_time);
        host.provider.insert(FakeProvider::default()).books().prepare_time = prepare_time;
    }

    /// What a domain's provider holds, and how it behaves. Panics if the domain has none.
    pub fn provider(&self, domain: &str) -> MutexGuard<'_, ProviderBooks> {
        self.hosts[domain].provider.as_ref().expect("the domain has a provider").books()
    }

    pub(crate) fn call_provider(&mut self, domain: &DomainName, id: TaskId, call: ProviderCall) {
        let provider = self.hosts[domain].provider.as_ref().expect("the domain has a provider");
        let mut delay = Duration::ZERO;
        if let ProviderCall::Prepare(request) = &call {
            let mut books = provider.books();
            let due = self.elapsed + books.prepare_time;
            let due = books
                .answers_at
                .entry((request.reservation.clone(), request.version))
                .or_insert(due);
            delay = due.saturating_sub(self.elapsed);
        }
        let answer = call.make(provider).now_or_never().expect("the fake answers at once");
        self.post(
            domain,
            Channel::Other,
            delay,
            Arrival::Event(Event::Provided(id, Box::new(answer))),
        );
    }
}
