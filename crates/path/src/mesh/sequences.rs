//! Domain sequences in order of their lower bound, less those that crankback has ruled out.
//!
//! It is an A* search over partial sequences, in up to two rounds. The first keeps to what the
//! advertisements show as free and allowed. The second adds the rest, since they may be stale.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet, BinaryHeap},
    sync::Arc,
};

use idc_model::{Bandwidth, Delay, DomainName, Place, Window};

use super::{
    graph::{Passage, Side},
    itinerary::Itinerary,
    outline::Reach,
};
use crate::{Ban, Direction, MeshGraph, Offer, Query, Question};

/// The partial sequences looked at before a pause, and in all.
const STEPS_BETWEEN_PAUSES: u32 = 1000;
const MAX_STEPS: u32 = 300_000;

/// A sequence of domains that might hold a path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sequence {
    /// The domains, from source to destination.
    pub domains: Vec<DomainName>,
    /// The least that a path through them could cost.
    pub lower_bound: u64,
    /// Whether it was put off because the advertisements show it as full or forbidden.
    pub looked_full: bool,
}

/// What [`Sequences::next`] came to.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Next {
    /// The next sequence.
    Found(Sequence),
    /// Nothing yet: let other work run, and ask again.
    Pause,
    /// No other sequence could hold a path below the ceiling.
    Finished,
    /// The effort ran out.
    CutShort,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Round {
    LooksFree,
    LooksFull,
    ThroughUnreachable,
}

/// The first domains of a sequence, from the root.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Partial {
    bound: u64,
    /// Of equal bounds the longer goes first, or meshes of equal metrics would be searched broadly.
    shortness: Reverse<usize>,
    domains: Vec<usize>,
    stops_passed: usize,
    /// The least cost and delay to each passage into the last domain. The root has no passage.
    entries: Vec<(Option<usize>, u64, Delay)>,
}

/// The sequences for one query.
#[derive(Debug)]
pub struct Sequences {
    graph: Arc<MeshGraph>,
    itinerary: Itinerary,
    direction: Direction,
    bandwidth: Bandwidth,
    max_delay: Option<Delay>,
    /// The window to read the schedules for, if they show anything in it as full.
    hinted: Option<Window>,
    islands: Vec<Option<Vec<u32>>>,
    /// The domains and ports that advertised rules forbid.
    excluded: Vec<Place>,
    round: Round,
    /// For each member, and last for the fog.
    unreachable: Vec<bool>,
    banned_borders: BTreeSet<(usize, usize)>,
    banned_transits: BTreeSet<(Option<usize>, usize, Option<usize>)>,
    /// Starts of sequences that lead nowhere, and whole ones that have been handed out.
    banned_branches: BTreeSet<Vec<usize>>,
    /// The true cost across the root to some of its passages, or none where it has no way.
    soundings: BTreeMap<usize, Option<u64>>,
    /// The least cost from the far end of each usable passage to the tip.
    remaining: Vec<Option<u64>>,
    queue: BinaryHeap<Reverse<Partial>>,
    steps: u32,
}

impl Sequences {
    /// The sequences for a search that works in that direction; none if its places allow none.
    pub fn new(graph: Arc<MeshGraph>, query: &Query, direction: Direction) -> Option<Self> {
        Self::excluding(graph, query, direction, Vec::new())
    }

    /// As [`Self::new`], but sequences that need one of the `excluded` places come last.
    pub fn excluding(
        graph: Arc<MeshGraph>,
        query: &Query,
        direction: Direction,
        excluded: Vec<Place>,
    ) -> Option<Self> {
        let itinerary =
            Itinerary::new(&graph, query, direction).filter(|each| !each.is_impossible())?;
        let mut hinted = None;
        let mut islands = Vec::new();
        if let Question::Path { bandwidth, window } = query.question
            && itinerary.root != itinerary.tip
        {
            let outlines = graph.members.iter().map(|member| member.outline.as_ref());
            islands =
                outlines.map(|outline| outline?.islands(bandwidth, window, &excluded)).collect();
            let full_border =
                graph.passages.iter().any(|each| !graph.has_room(each, bandwidth, window));
            hinted = (full_border || !excluded.is_empty() || islands.iter().any(Option::is_some))
                .then_some(window);
        }
        let mut sequences = Self {
            unreachable: (0..=graph.fog()).map(|domain| !graph.is_reachable(domain)).collect(),
            graph,
            itinerary,
            direction,
            bandwidth: query.least_bandwidth(),
            max_delay: query.constraints.max_delay,
            hinted,
            islands,
            excluded,
            round: Round::LooksFree,
            banned_borders: BTreeSet::new(),
            banned_transits: BTreeSet::new(),
            banned_branches: BTreeSet::new(),
            soundings: BTreeMap::new(),
            remaining: Vec::new(),
            queue: BinaryHeap::new(),
            steps: 0,
        };
        sequences.begin(Round::LooksFree);
        Some(sequences)
    }

    /// The next sequence that could hold a path that costs less than `ceiling`.
    pub fn next(&mut self, ceiling: Option<u64>) -> Next {
        loop {
            self.steps += 1;
            if self.steps > MAX_STEPS {
                return Next::CutShort;
            } else if self.steps.is_multiple_of(STEPS_BETWEEN_PAUSES) {
                return Next::Pause;
            }
            let is_of_interest = |Reverse(partial): &Reverse<Partial>| {
                ceiling.is_none_or(|most| partial.bound < most)
            };
            let Some(Reverse(partial)) = self.queue.pop().filter(is_of_interest) else {
                if self.round != Round::LooksFree || self.hinted.is_none() {
                    return Next::Finished;
                }
                self.begin(Round::LooksFull);
                continue;
            };
            match self.bound(&partial) {
                None => {}
                Some(bound) if bound > partial.bound => {
                    self.queue.push(Reverse(Partial { bound, ..partial }))
                }
                Some(_) if partial.domains.last() == Some(&self.itinerary.tip) => {
                    return Next::Found(self.hand_out(partial));
                }
                Some(_) => self.branch(&partial),
            }
        }
    }

    /// Goes on with the sequences through domains that cannot be asked, if there are such domains.
    pub fn include_unreachable(&mut self) -> bool {
        let any = self.unreachable[..self.graph.fog()].contains(&true);
        if any {
            self.begin(Round::ThroughUnreachable);
        }
        any
    }

    /// The first of those domains that cannot be asked.
    pub fn first_unreachable<'a>(&self, domains: &'a [DomainName]) -> Option<&'a DomainName> {
        domains
            .iter()
            .find(|name| self.graph.index(name).is_some_and(|index| self.unreachable[index]))
    }

    /// Leaves out a domain that did not answer when `domains` was tried.
    pub fn lose(&mut self, domains: &[DomainName], lost: &DomainName) {
        self.banned_branches.remove(&self.root_first(domains));
        if let Some(index) = self.graph.index(lost) {
            self.unreachable[index] = true;
        }
        self.measure();
    }

    /// Leaves out the sequences that would fail as `domains` did in `blocked`.
    pub fn ban(&mut self, domains: &[DomainName], blocked: &DomainName, ban: Ban) {
        let domains = self.root_first(domains);
        let blocked = self.graph.index(blocked);
        let Some(at) = domains.iter().position(|domain| Some(*domain) == blocked) else { return };
        let before = domains[..at].last().copied();
        let domain = domains[at];
        let after = domains.get(at + 1).copied();
        match (ban, self.direction) {
            (Ban::Everything, _) => self.banned_branches.extend([domains[..1].to_vec()]),
            (Ban::Branch, _) => {
                self.banned_branches.extend([domains[..domains.len().min(at + 2)].to_vec()])
            }
            (Ban::Transit, _) => self.banned_transits.extend([(before, domain, after)]),
            (Ban::PreviousBorder, Direction::Forward) | (Ban::NextBorder, Direction::Backward) => {
                self.banned_borders.extend(before.map(|before| (before, domain)));
            }
            (Ban::PreviousBorder | Ban::NextBorder, _) => {
                self.banned_borders.extend(after.map(|after| (domain, after)));
            }
        }
        self.measure();
    }

    /// Takes back a sequence that has not been tried, and learns all the `offers` that its root has for
    /// the next domain.
    pub fn sound(&mut self, domains: &[DomainName], offers: &[Offer]) {
        let domains = self.root_first(domains);
        let graph = &self.graph;
        for &index in &graph.exits[self.itinerary.root] {
            let Passage { from, to, .. } = graph.passages[index];
            if let Some(border) = graph.border(from).filter(|_| domains.get(1) == Some(&to.domain))
            {
                let costs = offers.iter().filter(|offer| offer.port == border.port);
                self.soundings.insert(index, costs.map(|offer| offer.cost).min());
            }
        }
        self.banned_branches.remove(&domains);
        self.restart();
    }

    fn root_first(&self, domains: &[DomainName]) -> Vec<usize> {
        let mut indexes: Vec<_> =
            domains.iter().filter_map(|name| self.graph.index(name)).collect();
        if self.direction == Direction::Backward {
            indexes.reverse();
        }
        indexes
    }

    fn hand_out(&mut self, partial: Partial) -> Sequence {
        let mut domains = self.graph.names(partial.domains.iter());
        if self.direction == Direction::Backward {
            domains.reverse();
        }
        // The bound of the first round holds only for what looks free, but its sequence is then
        // expanded in full.
        self.banned_branches.insert(partial.domains);
        Sequence {
            domains,
            lower_bound: partial.bound,
            looked_full: self.round == Round::LooksFull,
        }
    }

    fn begin(&mut self, round: Round) {
        self.round = round;
        self.measure();
        self.restart();
    }

    fn restart(&mut self) {
        self.queue = BinaryHeap::from([Reverse(Partial {
            bound: 0,
            shortness: Reverse(1),
            domains: vec![self.itinerary.root],
            stops_passed: 1,
            entries: vec![(None, 0, Delay(0))],
        })]);
    }

    fn is_open(&self, passage: &Passage) -> bool {
        let from = passage.from.domain;
        let to = passage.to.domain;
        let hinted = self.hinted.filter(|_| self.round == Round::LooksFree);
        passage.reach.capacity >= self.bandwidth
            && (self.round == Round::ThroughUnreachable
                || !(self.unreachable[from] || self.unreachable[to]))
            && !self.banned_borders.contains(&(from, to))
            && self.itinerary.allows(&self.graph, passage)
            && hinted.is_none_or(|window| {
                self.graph.has_room(passage, self.bandwidth, window)
                    && !self.graph.touches(passage, &self.excluded)
            })
    }

    /// The bounds on crossing a domain between a border and a node, unless that cannot serve.
    fn transit(&self, border: Side, node: Option<u32>) -> Option<Reach> {
        if self.round == Round::LooksFree
            && let Some(Some(islands)) = self.islands.get(border.domain)
            && let Some((a, z)) = self.graph.node(border).zip(node)
            && islands[a as usize] != islands[z as usize]
        {
            return None;
        }
        self.graph.transit(border, node).filter(|reach| reach.capacity >= self.bandwidth)
    }

    /// Works out [`Self::remaining`] with Dijkstra's search from the tip.
    fn measure(&mut self) {
        let graph = &self.graph;
        let tip = self.itinerary.tip;
        // A path that starts where it ends takes no passage.
        if tip == self.itinerary.root {
            return;
        }
        let mut remaining = vec![None; graph.passages.len()];
        let mut queue = BinaryHeap::new();
        let enter =
            |queue: &mut BinaryHeap<_>, domain: usize, node, onward: Option<usize>, cost: u64| {
                for index in graph.exits[domain].iter().map(|exit| exit ^ 1) {
                    let passage = &graph.passages[index];
                    let before = Some(passage.from.domain);
                    if (before != onward
                        || self.itinerary.may_turn(graph, passage.from.domain, domain))
                        && self.is_open(passage)
                        && !self.banned_transits.contains(&(before, domain, onward))
                        && let Some(reach) = self.transit(passage.to, node)
                    {
                        queue.push(Reverse((cost.saturating_add(reach.metric), index)));
                    }
                }
            };
        enter(&mut queue, tip, self.itinerary.tip_node, None, 0);
        let mut ways_out_of_fog = 0;
        while let Some(Reverse((cost, index))) = queue.pop() {
            if remaining[index].is_none() {
                remaining[index] = Some(cost);
                let Passage { from, to, reach } = graph.passages[index];
                // Whoever enters the fog is best served by one of its two cheapest ways out.
                ways_out_of_fog += usize::from(from.domain == graph.fog());
                if from.domain == graph.fog() && ways_out_of_fog > 2 {
                    continue;
                }
                enter(
                    &mut queue,
                    from.domain,
                    graph.node(from),
                    Some(to.domain),
                    cost.saturating_add(reach.metric),
                );
            }
        }
        self.remaining = remaining;
    }

    /// The least that a whole sequence that starts so could cost, unless it is ruled out.
    fn bound(&self, partial: &Partial) -> Option<u64> {
        let domains = &partial.domains;
        for (at, domain) in domains.iter().enumerate() {
            let before = domains[..at].last().copied();
            let after = domains.get(at + 1).copied();
            let is_crossed = after.is_some() || *domain == self.itinerary.tip;
            if self.banned_branches.contains(&domains[..=at])
                || (self.unreachable[*domain] && self.round != Round::ThroughUnreachable)
                || (is_crossed && self.banned_transits.contains(&(before, *domain, after)))
                || after.is_some_and(|after| self.banned_borders.contains(&(*domain, after)))
            {
                return None;
            }
        }
        let whole = |(passage, cost, _): &(Option<usize>, u64, Delay)| {
            Some(cost.saturating_add(passage.map_or(Some(0), |passage| self.remaining[passage])?))
        };
        partial.entries.iter().filter_map(whole).min()
    }

    /// Queues each partial sequence that is one domain longer.
    fn branch(&mut self, partial: &Partial) {
        let graph = self.graph.clone();
        let Some(exits) = partial.domains.last().map(|last| &graph.exits[*last]) else { return };
        let neighbour = |passage: &usize| graph.passages[*passage].to.domain;
        for passages in exits.chunk_by(|a, b| neighbour(a) == neighbour(b)) {
            let domain = neighbour(&passages[0]);
            let Some(stops_passed) = self.enter(partial, domain) else { continue };
            let domains = [&partial.domains[..], &[domain]].concat();
            let entries =
                passages.iter().filter_map(|passage| self.entry(partial, *passage)).collect();
            let longer = Partial {
                bound: 0,
                shortness: Reverse(domains.len()),
                domains,
                stops_passed,
                entries,
            };
            self.queue
                .extend(self.bound(&longer).map(|bound| Reverse(Partial { bound, ..longer })));
        }
    }

    /// How many stops are passed on going on from `partial` to that domain, if it may.
    fn enter(&self, partial: &Partial, domain: usize) -> Option<usize> {
        let graph = &self.graph;
        let passed = partial.stops_passed;
        match partial.domains[..] {
            _ if domain != graph.fog() => {
                self.itinerary.enter(passed, domain).filter(|_| !partial.domains.contains(&domain))
            }
            [.., before, last] if before == domain => {
                self.itinerary.may_turn(graph, before, last).then_some(passed)
            }
            _ => Some(passed),
        }
    }

    /// The least cost and delay of going on from `partial` over a passage.
    fn entry(&self, partial: &Partial, index: usize) -> Option<(Option<usize>, u64, Delay)> {
        self.remaining[index]?;
        let passage = &self.graph.passages[index];
        let ways = partial.entries.iter().filter_map(|(entry, cost, delay)| {
            let node = entry.map_or(self.itinerary.root_node, |entry| {
                self.graph.node(self.graph.passages[entry].to)
            });
            let inside = self.transit(passage.from, node)?;
            let metric = self.soundings.get(&index).map_or(Some(inside.metric), |cost| *cost)?;
            let cost = cost.saturating_add(metric).saturating_add(passage.reach.metric);
            Some((cost, *delay + inside.delay + passage.reach.delay))
        });
        let in_time = ways.filter(|(_, delay)| self.max_delay.is_none_or(|most| *delay <= most));
        let (cost, delay) = in_time.reduce(|a, b| (a.0.min(b.0), a.1.min(b.1)))?;
        Some((Some(index), cost, delay))
    }
}
