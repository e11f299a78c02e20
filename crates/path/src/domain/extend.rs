//! Carries offers across one domain: the step that every scheme is made of.

use idc_model::{Delay, DomainName, LabelSet, PortName, Way};

use super::search::{Arrival, Arrivals, Search, Seed, Traversal};
use crate::{Availability, Ban, Effort, Gate, Graph, Leg, Offer, Query, Question};

/// Which way a search works along the path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From the source.
    Forward,
    /// From the destination.
    Backward,
}

/// A domain's place in a sequence.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Crossing {
    /// The domain before it; none if it has the source.
    pub previous: Option<DomainName>,
    /// The domain after it; none if it has the destination.
    pub next: Option<DomainName>,
    /// Which of the two the offers come from.
    pub direction: Direction,
}

impl Crossing {
    /// The place of `domain` in `domains`, if it has one.
    pub fn of(domain: &DomainName, domains: &[DomainName], direction: Direction) -> Option<Self> {
        let index = domains.iter().position(|each| each == domain)?;
        let previous = domains[..index].last().cloned();
        Some(Self { previous, next: domains.get(index + 1).cloned(), direction })
    }

    /// The gates that offers come in by, and those that they are carried to.
    pub(crate) fn gates(&self, graph: &impl Graph, query: &Query) -> (Vec<Gate>, Vec<Gate>) {
        let side = |neighbour: &Option<DomainName>, end: &PortName, way| match neighbour {
            Some(neighbour) => graph.borders(neighbour, way),
            None => graph.end(end, way).into_iter().collect(),
        };
        self.in_order(
            side(&self.previous, &query.from, Way::In),
            side(&self.next, &query.to, Way::Out),
        )
    }

    /// Puts what belongs to the previous side and to the next in the order that they are searched.
    pub(crate) fn in_order<T>(&self, previous: T, next: T) -> (T, T) {
        match self.direction {
            Direction::Forward => (previous, next),
            Direction::Backward => (next, previous),
        }
    }
}

/// A domain's offers.
#[derive(Clone, Debug, Default)]
pub struct Extension {
    /// Those that none dominates, cheapest first.
    pub offers: Vec<Offer>,
    /// Whether the effort ran out, so that some may be missing.
    pub cut_short: bool,
}

/// The most stretches in one domain's offers, which bounds the message that carries them.
const MAX_STRETCHES: usize = 20_000;

/// Continues a neighbour's `offers` across a domain. The domain where the search starts needs none.
pub fn extend(
    graph: &impl Graph,
    query: &Query,
    crossing: &Crossing,
    offers: &[Offer],
    effort: Effort,
) -> Extension {
    let (near, goals) = crossing.gates(graph, query);
    let (seeds, origins) = seeds(&near, offers);
    let is_fixed = matches!(query.question, Question::Path { .. });
    let first_only = is_fixed && goals.iter().all(|goal| goal.border.is_none());
    let search = Search { first_only, ..Search::new(query, &seeds, &goals, crossing.direction) };
    let Arrivals { list, mut cut_short } = search.run(graph, effort);
    let mut extended: Vec<Offer> = Vec::new();
    for arrival in list {
        let goal = &goals[arrival.goal];
        let mut legs = Vec::new();
        let mut busy_labels = LabelSet::default();
        if is_fixed && crossing.direction == Direction::Backward {
            let own = leg(&arrival, &seeds[arrival.seed], origins[arrival.seed], goal);
            if goal.border.is_some() {
                let Arrival { links, usable, .. } = &arrival;
                let way = Traversal { entry: &own.entry, exit: &own.exit, links, usable };
                busy_labels = graph.busy_labels(&way, &own.busy_labels);
            }
            legs.push(own);
            legs.extend(origins[arrival.seed].iter().flat_map(|origin| origin.legs.clone()));
        }
        let regenerations =
            seeds[arrival.seed].regenerations.saturating_add(arrival.regenerators.len() as u32);
        let Arrival { cost, delay, usable, run, .. } = arrival;
        let port = goal.port.clone();
        let border = goal.border.clone();
        let offer =
            Offer { port, border, cost, delay, usable, legs, run, regenerations, busy_labels };
        if is_fixed { extended.push(offer) } else { merge(&mut extended, offer, query) }
    }
    let mut stretches = 0;
    extended.retain(|offer| {
        stretches += offer.usable.stretches().len() + offer.legs.len();
        stretches <= MAX_STRETCHES
    });
    cut_short |= stretches > MAX_STRETCHES;
    Extension { offers: extended, cut_short }
}

/// The largest family of sequences that fails for certain, given that [`extend`] found nothing.
pub fn widest_ban(graph: &impl Graph, query: &Query, crossing: &Crossing, effort: Effort) -> Ban {
    let (near, goals) = crossing.gates(graph, query);
    let closed = |neighbour: &Option<_>, ban| neighbour.as_ref().map_or(Ban::Everything, |_| ban);
    let (near_ban, far_ban) = crossing.in_order(
        closed(&crossing.previous, Ban::PreviousBorder),
        closed(&crossing.next, Ban::NextBorder),
    );
    match (near.is_empty(), goals.is_empty()) {
        (true, true) if far_ban == Ban::Everything => return far_ban,
        (true, _) => return near_ban,
        (_, true) => return far_ban,
        _ => {}
    }
    let seeds: Vec<_> = near.into_iter().map(Seed::from).collect();
    let search =
        Search { first_only: true, ..Search::new(query, &seeds, &goals, crossing.direction) };
    let found = search.run(graph, effort);
    if found.list.is_empty() && !found.cut_short { Ban::Transit } else { Ban::Branch }
}

/// Brings offers over their border links, each with the offer that it came from.
pub(crate) fn seeds<'a>(
    gates: &[Gate],
    offers: &'a [Offer],
) -> (Vec<Seed>, Vec<Option<&'a Offer>>) {
    let mut seeds = Vec::new();
    for gate in gates {
        let Some(near) = &gate.border else {
            seeds.push((gate.clone().into(), None));
            continue;
        };
        for offer in offers.iter().filter(|offer| offer.port == near.remote) {
            let Some(far) = offer.border.as_ref().filter(|far| far.remote == gate.port) else {
                continue;
            };
            let Some(run) = offer.run.then(near.run.facing(far.run)) else { continue };
            let usable: Availability = gate.usable.intersection(&offer.usable);
            let seed = Seed {
                gate: Gate { usable, ..gate.clone() },
                cost: offer.cost.saturating_add(near.metric.max(far.metric).into()),
                delay: offer.delay + near.delay.max(far.delay),
                run,
                regenerations: offer.regenerations,
            };
            seeds.push((seed, Some(offer)));
        }
    }
    seeds.into_iter().unzip()
}

fn leg(arrival: &Arrival, seed: &Seed, origin: Option<&Offer>, entry: &Gate) -> Leg {
    let (beyond_cost, beyond_delay) = origin.map_or((0, 0), |offer| (offer.cost, offer.delay.0));
    let ends = seed.gate.border.as_ref().zip(origin.and_then(|offer| offer.border.as_ref()));
    Leg {
        entry: entry.port.clone(),
        exit: seed.gate.port.clone(),
        exit_labels: seed.gate.usable.first_labels(),
        busy_labels: origin.map(|offer| offer.busy_labels.clone()).unwrap_or_default(),
        cost: arrival.cost - seed.cost,
        delay: Delay(arrival.delay.0 - seed.delay.0),
        border_metric: (seed.cost - beyond_cost) as u32,
        border_delay: Delay(seed.delay.0 - beyond_delay),
        border_run: ends.map(|(near, far)| near.run.facing(far.run)).unwrap_or_default(),
        beyond: seed.run,
    }
}

/// Adds the answer to "when?" or "how much?", where offers that differ only in cost are one.
fn merge(offers: &mut Vec<Offer>, mut offer: Offer, query: &Query) {
    offer.cost = 0;
    offer.regenerations = 0;
    offer.delay = query.constraints.max_delay.map_or(Delay(0), |_| offer.delay);
    // Several labels must come by one way, so offers of them stay apart.
    let can_unite = query.width() == 1 || offer.border.is_none();
    match offers.iter_mut().find(|each| {
        can_unite && (&each.port, each.delay, each.run) == (&offer.port, offer.delay, offer.run)
    }) {
        Some(same) => same.usable = same.usable.union(&offer.usable),
        None => offers.push(offer),
    }
}
