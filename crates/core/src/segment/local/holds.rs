//! The calendars of one network, and what an entry takes from them.

use std::{collections::BTreeMap, sync::Arc};

use idc_model::{Bandwidth, CrossConnect, DomainName, ReservationId, Seconds, Timestamp, Window};
use idc_path::{Calendars, Hold, Network};
use idc_protocol::Instant;

use crate::{
    reservation::entry::Entry,
    segment::local::{
        renamed,
        shares::{Share, holds_of, shares_of},
    },
};

/// How long the labels of stale cross-connects are kept for, until a switch refuses to let go.
const TIME_TO_CLEAR: Seconds = Seconds(60);

/// The network and what is held on it.
pub struct Holds {
    pub network: Arc<Network>,
    /// The settled holds: the only ones that searches see.
    pub calendars: Arc<Calendars>,
    /// The others, each with when its request was made.
    pub pending: BTreeMap<ReservationId, (Instant, Vec<Arc<Hold>>)>,
}

impl Holds {
    pub fn new(network: Arc<Network>) -> Self {
        Self { calendars: Arc::new(Calendars::new(&network)), network, pending: BTreeMap::new() }
    }

    pub(super) fn take(&mut self, entry: &Entry) {
        let contract = &entry.record.contract;
        let holds = holds(entry, &self.network);
        if entry.is_settled() {
            for hold in holds {
                Arc::make_mut(&mut self.calendars).book(&hold);
            }
        } else if !entry.is_over() {
            let holds = holds.into_iter().map(Arc::new).collect();
            self.pending.insert(contract.id.clone(), (contract.created, holds));
        }
    }

    pub fn release(&mut self, entry: &Entry) {
        if entry.is_settled() {
            for hold in holds(entry, &self.network) {
                Arc::make_mut(&mut self.calendars).release(&hold);
            }
        } else {
            self.pending.remove(&entry.record.contract.id);
        }
    }

    pub fn pending_holds(&self) -> Vec<Arc<Hold>> {
        self.pending.values().flat_map(|(_, holds)| holds).cloned().collect()
    }
}

/// A stale cross-connect, less the light that its circuit has anyway: the transponders at its ends, and
/// what the `directives` keep of it.
///
/// The extra channels of a handshake are free as soon as they are given up, unless a switch is stuck.
fn beyond(
    stale: &CrossConnect,
    directives: &[CrossConnect],
    is_stuck: bool,
) -> Option<CrossConnect> {
    let mut stale = stale.clone();
    let narrower = directives.iter().find(|new| {
        (&new.inward, &new.outward) == (&stale.inward, &stale.outward) && new.clashes_with(&stale)
    });
    for (side, light) in stale
        .light
        .iter_mut()
        .enumerate()
        .filter_map(|(side, light)| Some((side, Arc::make_mut(light.as_mut()?))))
    {
        let kept = narrower.and_then(|new| new.light[side].as_deref());
        if kept.is_some_and(|kept| {
            !is_stuck
                && !kept.channels.is_empty()
                && light.channels != kept.channels
                && light.channels.covers(&kept.channels)
        }) {
            return None;
        }
        light.transponders = if light.channels.is_empty() {
            0
        } else {
            light.transponders.saturating_sub(kept.map_or(0, |kept| kept.transponders))
        };
        light.channels =
            light.channels.without(&kept.map(|kept| kept.channels.clone()).unwrap_or_default());
    }
    Some(stale)
}

/// All that an entry holds in a domain.
pub fn shares(entry: &Entry, domain: &DomainName) -> Vec<Share> {
    let record = &entry.record;
    let private = &entry.record.private;
    // Labels stay taken until the switches have let go of them.
    let is_stuck = record.circuit.problem.is_some();
    let labels = |made: &[CrossConnect], start, end| {
        let window = Window::new(start, if is_stuck { Timestamp::NEVER } else { end }).ok()?;
        let hops: Vec<_> = made.iter().flat_map(CrossConnect::hops).collect();

        (!hops.is_empty()).then(|| Share::new(&hops, Bandwidth::ZERO, window))
    };
    let mut shares = if entry.is_over() {
        return Vec::new();
    } else if record.is_finished() && is_stuck {
        let start = record.contract.window.start();
        let made = [&private.directives, &private.resting];
        made.into_iter().filter_map(|made| labels(made, start, Timestamp::NEVER)).collect()
    } else {
        shares_of(record, domain, entry.credit.as_deref())
    };
    let stale = private.stale.iter().filter_map(|each| beyond(each, &private.directives, is_stuck));
    shares.extend(
        private
            .metered
            .and_then(|since| labels(&stale.collect::<Vec<_>>(), since, since + TIME_TO_CLEAR)),
    );
    shares
}

/// Whether an entry holds just what it did `before` in that domain.
pub fn holds_the_same(before: Option<&Entry>, entry: &Entry, domain: &DomainName) -> bool {
    before.is_some_and(|before| {
        (before.is_settled(), before.is_over(), before.record.attempt)
            == (entry.is_settled(), entry.is_over(), entry.record.attempt)
            && (before.has_the_terms_of(entry) || shares(before, domain) == shares(entry, domain))
    })
}

pub fn holds(entry: &Entry, network: &Network) -> Vec<Hold> {
    let mut holds = holds_of(&entry.record, network, &shares(entry, network.domain()));
    if !entry.is_over() {
        holds.extend(renamed::holds(&entry.record, network));
    }
    holds
}
