//! Times the searches inside one domain, as a controller makes them.

use std::{
    hint::black_box,
    sync::Arc,
    time::{Duration, Instant},
};

use fastrand::Rng;
use idc_model::{
    Bandwidth, Code, Error, Hop, Label, Link, Role, Seconds, Service, Timestamp, Way, Window,
};
use idc_path::{
    Applicant, Availability, Calendars, Crossing, Direction, Effort, Extension, Hold, Network,
    Query, Question, View, extend,
};
use idc_sim::user;
use petgraph::{
    algo::dijkstra,
    graph::{NodeIndex, UnGraph},
    visit::EdgeFiltered,
};

use super::Backbone;

const ROUNDS: usize = if cfg!(debug_assertions) { 1 } else { 5 };
const HOUR: u64 = 3600;

/// A domain and what is booked in it.
struct Domain {
    network: Network,
    calendars: Calendars,
    applicant: Applicant,
}

impl Domain {
    fn new(backbone: &Backbone, capacity: Bandwidth) -> Self {
        let network = Network::new(Arc::new(backbone.topology(capacity)), Arc::default());
        let user = user("bench@backbone", Role::User).user;
        let applicant = Applicant { user, groups: Vec::new(), now: Timestamp::EPOCH };
        Self { calendars: Calendars::new(&network), network, applicant }
    }

    fn book(&mut self, link: usize, vlan: u16, extent: (Bandwidth, Window)) {
        let Link { a, z, .. } = &self.network.topology().links[link];
        let hop = |port| Hop { port, label: Some(Label::Vlan(vlan)), loose: false, light: None };
        let hops = [hop(a.clone()), hop(z.clone())];
        let hops = hops.iter().zip([Way::Out, Way::In]);
        self.calendars.book(&Hold::new(&self.network, hops, &Service::default(), extent));
    }

    fn query(&self, from: usize, to: usize, bandwidth: Bandwidth, window: Window) -> Query {
        let ends =
            [2 * from, 2 * to + 1].map(|port| self.network.topology().ports[port].name.clone());
        Query::fixed(ends, Service::default(), bandwidth, window)
    }

    fn search(&self, query: &Query) -> Extension {
        let view = View::new(&self.network, &self.calendars, &[], query, &self.applicant);
        let inside = Crossing { previous: None, next: None, direction: Direction::Backward };
        extend(&view, query, &inside, &[], Effort::FULL)
    }
}

fn megabits(count: u64) -> Bandwidth {
    Bandwidth::from_bps(count * 1_000_000)
}

fn window(start: u64, length: u64) -> Window {
    let start = Timestamp::EPOCH + Seconds(start);
    Window::new(start, start + Seconds(length)).expect("it has a length")
}

/// Runs the functions alternately, and returns the median time and the result of each.
fn timed<T, const N: usize>(works: [&dyn Fn() -> T; N]) -> [(Duration, T); N] {
    let mut runs = works.map(|_| Vec::new());
    for _ in 0..ROUNDS {
        for (work, runs) in works.iter().zip(&mut runs) {
            let start = Instant::now();
            let result = black_box(work());
            runs.push((start.elapsed(), result));
        }
    }
    runs.map(|mut runs| {
        runs.sort_by_key(|(time, _)| *time);
        runs.swap_remove(ROUNDS / 2)
    })
}

/// The mean time of one search, by each of the rivals, and what they all found.
#[derive(Clone, Copy, Debug)]
pub struct Race {
    /// The controller's own search.
    pub own: Duration,
    /// petgraph's, on a copy of the graph without the links that are too full.
    pub pruned: Duration,
    /// petgraph's, skipping those links as it meets them.
    pub filtered: Duration,
    /// How many queries have a path.
    pub paths: usize,
    /// The sum of their costs.
    pub cost: u64,
}

/// Answers the backbone's queries with the controller's search and with petgraph's Dijkstra, which must agree.
///
/// For the controller each link has the same capacity, and a booking takes all of it that is not free.
pub fn race_petgraph(backbone: &Backbone) -> Result<Race, Error> {
    let Backbone { vertices, links, queries } = backbone;
    let rates = links.iter().map(|link| link.3).chain(queries.iter().map(|query| query.2));
    let capacity = rates.max().unwrap_or(0) + 1;
    let mut domain = Domain::new(backbone, megabits(capacity));
    let mut graph = UnGraph::<(), (u64, u64)>::default();
    let nodes: Vec<NodeIndex> = (0..*vertices).map(|_| graph.add_node(())).collect();
    for (index, &(a, z, metric, free)) in links.iter().enumerate() {
        domain.book(index, 2, (megabits(capacity - free), window(HOUR, 3 * HOUR)));
        graph.add_edge(nodes[a], nodes[z], (metric.into(), free));
    }
    let own = |&(from, to, wanted): &(usize, usize, u64)| {
        let query = domain.query(from, to, megabits(wanted), window(2 * HOUR, HOUR));
        domain.search(&query).offers.first().map(|offer| offer.cost)
    };
    let pruned = |&(from, to, wanted): &(usize, usize, u64)| {
        let rest =
            graph.filter_map(|_, ()| Some(()), |_, (km, free)| (*free >= wanted).then_some(*km));
        dijkstra(&rest, nodes[from], Some(nodes[to]), |link| *link.weight())
            .get(&nodes[to])
            .copied()
    };
    let filtered = |&(from, to, wanted): &(usize, usize, u64)| {
        let rest = EdgeFiltered::from_fn(&graph, |link| link.weight().1 >= wanted);
        dijkstra(&rest, nodes[from], Some(nodes[to]), |link| link.weight().0)
            .get(&nodes[to])
            .copied()
    };
    let all = |rival: &dyn Fn(_) -> _| queries.iter().map(rival).collect::<Vec<Option<u64>>>();
    let [own, pruned, filtered] = timed([&|| all(&own), &|| all(&pruned), &|| all(&filtered)]);
    let differs =
        |index: &usize| own.1[*index] != pruned.1[*index] || own.1[*index] != filtered.1[*index];
    if let Some(index) = (0..queries.len()).find(differs) {
        let ours = own.1[index];
        let theirs = pruned.1[index];
        let message = format!("query {index} costs {ours:?}, and by petgraph {theirs:?}");
        return Err(Error::new(Code::Conflict, message));
    }
    let paths = own.1.iter().flatten().count();
    let cost = own.1.iter().flatten().sum();
    let [own, pruned, filtered] =
        [own, pruned, filtered].map(|(time, _)| time / queries.len() as u32);
    Ok(Race { own, pruned, filtered, paths, cost })
}

/// The time to find all slots across a domain of 50 nodes that has that many bookings, and the number of slots.
///
/// The links are about half full, over a time that grows with the bookings.
pub fn time_slots(bookings: u64, seed: u64) -> Result<(Duration, usize), Error> {
    let mut random = Rng::with_seed(seed);
    let backbone = Backbone::generate(50, 10, &mut random);
    let mut domain = Domain::new(&backbone, Bandwidth::from_gbps(100));
    let rounds = bookings.div_ceil(backbone.links.len() as u64);
    for (round, link) in
        (0..rounds).flat_map(|round| (0..backbone.links.len()).map(move |link| (round, link)))
    {
        let window = window(round * HOUR + random.u64(..HOUR), random.u64(HOUR..4 * HOUR));
        domain.book(
            link,
            2 + (round % 8) as u16,
            (Bandwidth::from_gbps(random.u64(10..=30)), window),
        );
    }
    let bandwidth = Bandwidth::from_gbps(30);
    let duration = Seconds(HOUR);
    let search = |&(from, to, _): &(usize, usize, u64)| {
        let query = Query {
            question: Question::Slots { bandwidth, duration },
            wanted: Availability::span(0, (rounds * HOUR).cast_signed()),
            ..domain.query(from, to, bandwidth, Window::ALWAYS)
        };
        let found = domain.search(&query);
        let slots = found.offers.iter().map(|offer| offer.usable.any_label().stretches().len());
        (!found.cut_short).then(|| slots.sum::<usize>())
    };
    let [(time, slots)] = timed([&|| backbone.queries.iter().map(search).sum::<Option<usize>>()]);
    let limit =
        || Error::new(Code::SearchLimit, format!("{bookings} bookings are past a search's bound"));
    let count = backbone.queries.len();
    Ok((time / count as u32, slots.ok_or_else(limit)? / count))
}
