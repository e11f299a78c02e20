//! Measures how far away the neighbours are. Timeouts and the choice of a search follow that.

use std::{cell::RefCell, collections::BTreeMap, time::Duration};

use futures_util::future::join_all;
use idc_model::DomainName;
use idc_protocol::rpc::FetchPolicy;

use crate::{
    mesh::{Mesh, calls::CALL_TIMEOUT},
    runtime::io::Deadline,
};

/// Below this round trip, asking domains one after another costs less than asking all of them.
const NEAR: Duration = Duration::from_millis(5);
/// A busy controller can make a neighbour seem far, so that takes several probes, with a pause between.
const MAX_PROBES: u32 = 3;
const PAUSE: Duration = Duration::from_secs(1);
/// After this long a neighbour is measured afresh, since the route to it may have changed.
const LIFETIME: Duration = Duration::from_secs(10 * 60);

/// The least round trip that each connected neighbour has lately taken.
#[derive(Default)]
pub struct RoundTrips(RefCell<BTreeMap<DomainName, Measurement>>);

struct Measurement {
    least: Option<Duration>,
    probes: u32,
    /// By the monotonic clock.
    began: Duration,
}

impl RoundTrips {
    /// Counts a probe of a neighbour, if one is due.
    fn begin_probe(&self, neighbour: &DomainName, now: Duration) -> bool {
        let mut all = self.0.borrow_mut();
        all.retain(|name, known| name != neighbour || now.saturating_sub(known.began) < LIFETIME);
        let fresh = Measurement { least: None, probes: 0, began: now };
        let known = all.entry(neighbour.clone()).or_insert(fresh);
        let is_due = known.probes < MAX_PROBES && known.least.is_none_or(|least| least >= NEAR);
        known.probes += u32::from(is_due);
        is_due
    }

    /// Takes the time of a call, and says whether it is the least. Only a probe's can be the first, since
    /// another call may have waited for a disk or a further domain.
    pub fn note(&self, neighbour: &DomainName, time: Duration, is_probe: bool) -> bool {
        let mut all = self.0.borrow_mut();
        let is_least =
            |known: &&mut Measurement| known.least.map_or(is_probe, |least| time < least);
        all.get_mut(neighbour).filter(is_least).map(|known| known.least = Some(time)).is_some()
    }

    pub fn forget(&self, neighbour: &DomainName) {
        self.0.borrow_mut().remove(neighbour);
    }

    /// The longest, rounded up to a power of two of milliseconds so that it seldom changes. It is zero if all are near.
    fn advertised(&self) -> Duration {
        let longest = self.0.borrow().values().filter_map(|known| known.least).max();
        let far = longest.filter(|longest| *longest >= NEAR).map(|far| far.as_millis() as u64 + 1);
        Duration::from_millis(far.map_or(0, u64::next_power_of_two))
    }
}

impl Mesh {
    /// Probes each neighbour that is due, with a call that every release answers at once.
    pub async fn keep_measuring(&self) {
        loop {
            let mut due = self.connected();
            due.retain(|each| self.round_trips.begin_probe(each, self.io.now().monotonic));
            if due.is_empty() {
                self.changed.notified().await;
                continue;
            }
            let probe = |neighbour| self.call(neighbour, FetchPolicy, self.io.after(CALL_TIMEOUT));
            join_all(due.iter().map(probe)).await;
            if self.own.borrow().round_trip > Duration::ZERO {
                self.io.sleep(PAUSE).await;
            }
        }
    }

    /// Advertises this domain's round trip, if that has changed.
    pub(super) fn follow_round_trips(&self) {
        let round_trip = self.round_trips.advertised();
        if std::mem::replace(&mut self.own.borrow_mut().round_trip, round_trip) != round_trip {
            self.advertise_soon();
            self.find_longest_round_trip();
        }
    }

    pub(super) fn find_longest_round_trip(&self) {
        let others = self.heard.borrow().values().map(|heard| heard.round_trip).max();
        self.longest_round_trip.set(others.unwrap_or_default().max(self.own.borrow().round_trip));
    }

    /// Whether any two neighbours in the mesh are far apart.
    pub fn is_far(&self) -> bool {
        !self.longest_round_trip.get().is_zero()
    }

    /// The longest that a call and its reply travel over that many connections.
    pub fn round_trip(&self, hops: usize) -> Duration {
        self.longest_round_trip.get() * hops.try_into().unwrap_or(u32::MAX)
    }

    /// When to give up on a domain that may take `patience` over its answer, beside the travel.
    pub fn deadline_for(&self, domain: &DomainName, patience: Duration) -> Deadline {
        self.io.after(patience + self.round_trip(self.hops_to(domain)))
    }

    /// The same for any domain, which may have to ask any other.
    pub fn deadline_for_all(&self, patience: Duration) -> Deadline {
        self.io.after(patience + self.round_trip(2 * self.hops_to_farthest()))
    }

    /// How long to wait for a call that travels that many connections.
    pub fn call_timeout(&self, hops: usize) -> Duration {
        CALL_TIMEOUT + self.round_trip(hops)
    }
}
