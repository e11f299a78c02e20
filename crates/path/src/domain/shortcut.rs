//! The quick way to a search's answer: the cheapest way over open links, whatever their labels.
//!
//! It is an A* search with one step for each node. Where that way has the labels, no other can be
//! better. Where it has not, the full search must tell.

use std::{cmp::Reverse, collections::BinaryHeap};

use idc_model::{Delay, Way};

use super::{
    landmarks::Bearing,
    search::{Arrival, EFFORT_OF_A_LINK, Graph, Search},
};
use crate::{Availability, Direction, Gate, Question, Run};

/// How many nodes the search takes, once it has met a closed link, before the [`Flood`] starts.
const FLOOD_FROM: usize = 40;
/// Most searches reach fewer nodes than this, even among a thousand.
const ROOM: usize = 240;
/// Enough for the most nodes that a domain may have.
const PLACE_BITS: u32 = 24;
const PLACE_MASK: u32 = (1 << PLACE_BITS) - 1;

/// The best way to a node so far.
#[derive(Clone, Copy)]
struct Reached {
    node: u32,
    cost: u64,
    delay: Delay,
    /// The least that the rest of the way costs.
    rest: u64,
    came_by: CameBy,
    is_settled: bool,
}

#[derive(Clone, Copy)]
enum CameBy {
    Seed(u32),
    /// From that entry, over the link with that number.
    Link(u32, u32),
}

struct Shortcut<'a, G> {
    search: &'a Search<'a>,
    graph: &'a G,
    way: Way,
    bearing: Option<Bearing<'a>>,
    /// For each node, one more than its place in `reached`.
    places: Vec<u32>,
    reached: Vec<Reached>,
    /// The bound, the delay and the place, in one number.
    queue: BinaryHeap<Reverse<u128>>,
    /// One that comes before all of those. Most steps go on from the last, and so need no queue.
    next: Option<Reverse<u128>>,
}

impl Search<'_> {
    /// All that the full search would find, unless labels or the effort stand in the way of this one.
    pub(super) fn shortcut(&self, graph: &impl Graph, effort: usize) -> Option<Vec<Arrival>> {
        let is_simple = matches!(self.query.question, Question::Path { .. })
            && self.query.service.wavelengths().is_none()
            && self.max_delay.is_none()
            && !self.keeps_seed_labels
            && graph.to_pass() == (0, 0)
            && self
                .seeds
                .iter()
                .map(|seed| seed.run)
                .chain([self.beyond])
                .all(|run| run == Run::default());
        let mut gates = self.seeds.iter().map(|seed| &seed.gate).chain(self.goals);
        if !is_simple || gates.any(|gate| gate.required || gate.node as usize >= graph.node_count())
        {
            return None;
        }
        let goals = self.goals.iter().map(|goal| goal.node);
        let mut shortcut = Shortcut {
            search: self,
            graph,
            way: if self.direction == Direction::Forward { Way::Out } else { Way::In },
            bearing: graph.landmarks(effort).map(|landmarks| landmarks.towards(goals)),
            places: vec![0; graph.node_count()],
            reached: Vec::with_capacity(graph.node_count().min(ROOM)),
            queue: BinaryHeap::with_capacity(ROOM / 4),
            next: None,
        };
        shortcut.run(effort)
    }
}

impl<G: Graph> Shortcut<'_, G> {
    fn run(&mut self, mut effort: usize) -> Option<Vec<Arrival>> {
        let Search { seeds, goals, first_only, .. } = *self.search;
        for (seed, index) in seeds.iter().zip(0..).filter(|(seed, _)| !seed.gate.usable.is_empty())
        {
            self.reach(seed.gate.node, (seed.cost, seed.delay), CameBy::Seed(index));
        }
        let mut arrivals = Vec::new();
        let mut flood = Flood::default();
        let mut since_closed = None;
        while let Some(Reverse(key)) = self.next.take().or_else(|| self.queue.pop()) {
            let place = key as u32 & PLACE_MASK;
            let Reached { node, cost, delay, is_settled, .. } = self.reached[place as usize];
            if is_settled {
                continue;
            }
            self.reached[place as usize].is_settled = true;
            for (goal, gate) in goals.iter().enumerate().filter(|(_, gate)| gate.node == node) {
                arrivals.push(self.arrive(place, goal, gate)?);
            }
            if arrivals.len() == goals.len() || (first_only && !arrivals.is_empty()) {
                break;
            }
            let graph = self.graph;
            for (link, to, metric, exit) in graph.exits(node) {
                effort = effort.checked_sub(EFFORT_OF_A_LINK)?;
                let least = cost.saturating_add(metric.into());
                if self.best(to).is_some_and(|best| best.is_settled || best.cost < least)
                    || (graph.is_a_dead_end(to) && goals.iter().all(|goal| goal.node != to))
                {
                    continue;
                }
                match graph.toll(exit, self.way) {
                    Some((weight, more)) => self.reach(
                        to,
                        (cost.saturating_add(weight.into()), delay + more),
                        CameBy::Link(place, link),
                    ),
                    None => since_closed = since_closed.or(Some(0)),
                }
            }
            since_closed = since_closed.map(|nodes| nodes + 1);
            if since_closed > Some(FLOOD_FROM) && arrivals.is_empty() && flood.finds_an_island(self)
            {
                break;
            }
        }
        arrivals.sort_by_key(|arrival| (arrival.cost, arrival.delay));
        Some(arrivals)
    }

    fn best(&self, node: u32) -> Option<&Reached> {
        self.reached.get(self.places.get(node as usize)?.checked_sub(1)? as usize)
    }

    /// Notes a way to a node, if it is the best so far and can stay below the ceiling.
    #[inline]
    fn reach(&mut self, node: u32, (cost, delay): (u64, Delay), came_by: CameBy) {
        let rest = match self.best(node) {
            Some(best) if (best.cost, best.delay) <= (cost, delay) => return,
            Some(best) => best.rest,
            None => self.bearing.as_ref().map_or(0, |bearing| bearing.least_from(node)),
        };
        let bound = cost.saturating_add(rest);
        let Some(place) = self.places.get_mut(node as usize) else { return };
        if self.search.ceiling.is_some_and(|ceiling| bound >= ceiling) {
            return;
        }
        let reached = Reached { node, cost, delay, rest, came_by, is_settled: false };
        if *place == 0 {
            self.reached.push(reached);
            *place = self.reached.len() as u32;
        } else {
            self.reached[*place as usize - 1] = reached;
        }
        let tie = delay.0.min(u64::MAX >> PLACE_BITS) << PLACE_BITS | u64::from(*place - 1);
        let key = Reverse(u128::from(bound) << 64 | u128::from(tie));
        let is_first = self.next.as_ref().or(self.queue.peek()).is_none_or(|first| key > *first);
        if let Some(later) = if is_first { self.next.replace(key) } else { Some(key) } {
            self.queue.push(later);
        }
    }

    /// The arrival by the best way to a goal, if that way brings all the labels that are sought.
    fn arrive(&self, place: u32, goal: usize, gate: &Gate) -> Option<Arrival> {
        let Reached { node, cost, delay, mut came_by, .. } = self.reached[place as usize];
        let mut links = Vec::with_capacity(ROOM / 4);
        // What the ports since the last node that translates have in common, seen from the goal.
        let mut common = Some(gate.usable.clone());
        let mut at_goal = None;
        let mut translates = self.graph.node(node).translates;
        let seed = loop {
            if translates && let Some(labels) = common.take() {
                at_goal.get_or_insert(Some(labels).filter(|labels| !labels.is_empty())?);
            }
            let (before, link) = match came_by {
                CameBy::Seed(seed) => break seed as usize,
                CameBy::Link(before, link) => (&self.reached[before as usize], link),
            };
            // An open link between two nodes that translate has a label, and any will do.
            let after = std::mem::replace(&mut translates, self.graph.node(before.node).translates);
            if !(translates && after) {
                narrow(&mut common, self.graph.usable_on(link, self.way));
            }
            links.push(link);
            came_by = before.came_by;
        };
        narrow(&mut common, self.search.seeds[seed].gate.usable.clone());
        let usable = at_goal.unwrap_or(common.filter(|labels| !labels.is_empty())?);
        links.reverse();
        (self.search.first_only || usable == gate.usable).then(|| Arrival {
            seed,
            goal,
            cost,
            delay,
            usable,
            links,
            run: Run::default(),
            regenerators: Vec::new(),
            first_stretch: None,
        })
    }
}

fn narrow(common: &mut Option<Availability>, usable: Availability) {
    *common = Some(common.take().map_or(usable.clone(), |common| common.intersection(&usable)));
}

/// The nodes from which a goal can be reached. Were it not for this, goals that are cut off from a
/// large network would have all of that searched.
#[derive(Default)]
struct Flood {
    is_wet: Vec<bool>,
    nodes: Vec<u32>,
    done: usize,
    has_met: bool,
}

impl Flood {
    /// Goes one node further, and says whether it has ended without meeting the search.
    fn finds_an_island<G: Graph>(&mut self, shortcut: &Shortcut<G>) -> bool {
        let Shortcut { search, graph, way, .. } = shortcut;
        if self.is_wet.is_empty() {
            self.is_wet = vec![false; graph.node_count()];
            self.nodes = Vec::with_capacity(ROOM);
            search.goals.iter().for_each(|goal| self.wet(goal.node, shortcut));
        }
        if self.has_met {
            return false;
        }
        let Some(node) = self.nodes.get(self.done).copied() else { return true };
        self.done += 1;
        for (_, to, _, exit) in graph.exits(node) {
            if self.is_wet.get(to as usize) == Some(&false)
                && graph.toll(exit, way.opposite()).is_some()
            {
                self.wet(to, shortcut);
            }
        }
        false
    }

    fn wet<G: Graph>(&mut self, node: u32, shortcut: &Shortcut<G>) {
        self.is_wet[node as usize] = true;
        self.has_met |= shortcut.best(node).is_some();
        self.nodes.push(node);
    }
}
