//! The order in which domains are asked "when?" or "how much?".
//!
//! Such a question has no cost to bound it by, and different times fail in different places, so
//! taking sequences one by one would take them all. Offers spread from the destination instead,
//! and go on from a border only with the points that have not reached it before. As inside a
//! domain, a domain that a useful walk enters twice is watched in a further pass.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
};

use idc_model::{Bandwidth, DomainName, PortName};

use super::{graph::Passage, itinerary::Itinerary};
use crate::{
    Availability, Crossing, Direction, MeshGraph, Offer, Query,
    cover::{Cover, Standing},
};

/// A domain to ask for its offers.
#[derive(Clone, Debug)]
pub struct Visit {
    /// The domain.
    pub domain: DomainName,
    /// The neighbours to cross it between.
    pub crossing: Crossing,
    /// The next domain's offers.
    pub onward: Vec<Offer>,
    /// The domains from the destination to this one.
    walk: Vec<usize>,
    previous: Option<usize>,
    stops_passed: usize,
}

/// The state of one such search.
#[derive(Debug)]
pub struct Spread {
    graph: Arc<MeshGraph>,
    itinerary: Itinerary,
    /// How many borders lie between each domain and the source.
    distance: Vec<Option<usize>>,
    watched: Vec<usize>,
    covers: BTreeMap<PortName, Cover>,
    /// By distance left, so that an easy question is answered on the first way tried.
    queue: BTreeMap<(usize, u64), Visit>,
    queued: u64,
}

impl Spread {
    /// The search for `query`; none if its places allow no path.
    pub fn new(graph: Arc<MeshGraph>, query: &Query) -> Option<Self> {
        let itinerary = Itinerary::new(&graph, query, Direction::Backward)
            .filter(|each| !each.is_impossible())?;
        let mut spread = Self {
            distance: vec![None; graph.members.len()],
            graph,
            itinerary,
            watched: Vec::new(),
            covers: BTreeMap::new(),
            queue: BTreeMap::new(),
            queued: 0,
        };
        spread.measure(query.least_bandwidth());
        spread.begin(query);
        Some(spread)
    }

    /// The next domain that could add to what `query` still wants.
    pub fn next(&mut self, query: &Query) -> Option<Visit> {
        while let Some((_, mut visit)) = self.queue.pop_first().filter(|_| !query.wanted.is_empty())
        {
            visit
                .onward
                .iter_mut()
                .for_each(|offer| offer.usable = offer.usable.intersection(&query.wanted));
            visit.onward.retain(|offer| !offer.usable.is_empty());
            if visit.crossing.next.is_none() || !visit.onward.is_empty() {
                return Some(visit);
            }
        }
        None
    }

    /// Takes the offers of a visit, and returns the points at which they complete a path.
    ///
    /// There is no answer if more domains would have to be watched than can be.
    pub fn report(
        &mut self,
        query: &Query,
        visit: Visit,
        mut offers: Vec<Offer>,
    ) -> Option<Availability> {
        let Some(previous) = visit.previous else {
            let mut walk = visit.walk.iter().enumerate();
            let twice = walk.find(|(at, domain)| visit.walk[..*at].contains(domain));
            if let Some((_, domain)) = twice.filter(|_| !offers.is_empty()) {
                self.watched.push(*domain);
                if self.watched.len() > u128::BITS as usize {
                    return None;
                }
                self.begin(query);
                offers.clear();
            }
            return Some(
                offers.iter().fold(Availability::default(), |all, offer| {
                    all.union(&offer.usable.any_label())
                }),
            );
        };
        let bits =
            self.watched.iter().enumerate().filter(|(_, domain)| visit.walk.contains(domain));
        let visited = bits.fold(0, |bits, (at, _)| bits | 1 << at);
        offers.sort_by_key(|offer| offer.delay);
        for offer in &mut offers {
            let standing = Standing {
                passed: (visit.stops_passed as u32, 0),
                visited,
                delay: offer.delay,
                run: offer.run,
                ..Standing::default()
            };
            let cover =
                self.covers.entry(offer.port.clone()).or_insert_with(|| Cover::new(query.width()));
            offer.usable = cover.admit(standing, std::mem::take(&mut offer.usable));
        }
        offers.retain(|offer| !offer.usable.is_empty());
        if !offers.is_empty() {
            self.enter([&visit.walk[..], &[previous]].concat(), visit.stops_passed, &offers, query);
        }
        Some(Availability::default())
    }

    fn is_open(&self, passage: &Passage, bandwidth: Bandwidth) -> bool {
        passage.reach.capacity >= bandwidth
            && [passage.from, passage.to].iter().all(|side| self.graph.is_reachable(side.domain))
            && self.itinerary.allows(&self.graph, passage)
    }

    fn measure(&mut self, bandwidth: Bandwidth) {
        let graph = self.graph.clone();
        let mut queue = VecDeque::from([(self.itinerary.tip, 0)]);
        while let Some((domain, distance)) = queue.pop_front() {
            if self.distance[domain].is_none() {
                self.distance[domain] = Some(distance);
                let entries = graph.exits[domain].iter().map(|exit| &graph.passages[exit ^ 1]);
                let open = entries.filter(|passage| self.is_open(passage, bandwidth));
                queue.extend(open.map(|passage| (passage.from.domain, distance + 1)));
            }
        }
    }

    fn begin(&mut self, query: &Query) {
        self.covers.clear();
        self.queue.clear();
        self.enter(vec![self.itinerary.root], 1, &[], query);
    }

    /// Queues a visit to the walk's last domain for each neighbour that could come before it.
    fn enter(&mut self, walk: Vec<usize>, stops_passed: usize, onward: &[Offer], query: &Query) {
        let domain = walk[walk.len() - 1];
        let next = walk.len().checked_sub(2).map(|at| walk[at]);
        let exits = self.graph.exits[domain].iter().map(|exit| &self.graph.passages[*exit]);
        let open = exits.filter(|passage| self.is_open(passage, query.least_bandwidth()));
        let mut choices: Vec<_> = open
            .map(|passage| passage.to.domain)
            .filter(|far| Some(*far) != next && !(self.watched.contains(far) && walk.contains(far)))
            .filter_map(|far| {
                Some((self.distance[far]? + 1, Some(far), self.itinerary.enter(stops_passed, far)?))
            })
            .collect();
        choices.dedup();
        if domain == self.itinerary.tip {
            choices.push((0, None, stops_passed));
        }
        for (distance, previous, stops_passed) in choices {
            let name = |domain: usize| self.graph.members[domain].name.clone();
            let crossing = Crossing {
                previous: previous.map(name),
                next: next.map(name),
                direction: Direction::Backward,
            };
            let domain = name(domain);
            let onward = onward.to_vec();
            let walk = walk.clone();
            self.queued += 1;
            self.queue.insert(
                (distance, self.queued),
                Visit { domain, crossing, onward, walk, previous, stops_passed },
            );
        }
    }
}
