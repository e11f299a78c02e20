//! The search inside a domain: Dijkstra's, over sets of labels and points.
//!
//! A partial path goes on only with what no cheaper one has brought to its node. That alone can
//! give a walk that visits a node twice, to reach a node that translates or a waypoint. The search
//! then starts again and watches that node (decremental state-space relaxation: Righini and
//! Salani, 2008), so that it pays for simple paths only where they are at stake.
//!
//! Light goes on from a node twice: as it came, and regenerated, with any channel and no fibre behind it.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BinaryHeap},
    rc::Rc,
};

use idc_model::{Delay, DomainName, LabelSet, PortName, Way};

use super::lower_bounds::LowerBounds;
use crate::{
    Availability, DetailLink, DetailNode, Direction, Gate, Landmarks, Query, Run,
    cover::{Cover, Standing},
};

/// A domain's network, pruned for one query. A `way` is how the circuit would pass the ports asked
/// for, which for links are those at the node.
pub trait Graph {
    /// What it keeps of a link that leaves a node.
    type Exit;

    /// How many nodes it has.
    fn node_count(&self) -> usize;
    /// The node with that index.
    fn node(&self, node: u32) -> DetailNode;
    /// The usable links that leave a node, each with a number that the graph knows it by.
    fn links(&self, node: u32, way: Way) -> Vec<(u32, DetailLink)>;
    /// Those links and perhaps others, each with its number, its far node, and the least that it weighs.
    fn exits(&self, node: u32) -> impl Iterator<Item = (u32, u32, u32, &Self::Exit)>;
    /// What one of them weighs, and its delay, if it is usable.
    fn toll(&self, exit: &Self::Exit, way: Way) -> Option<(u32, Delay)>;
    /// What is free on the link with that number.
    fn usable_on(&self, link: u32, way: Way) -> Availability;
    /// That end of the circuit, if it is usable.
    fn end(&self, port: &PortName, way: Way) -> Option<Gate>;
    /// The usable border ports that face a neighbour.
    fn borders(&self, neighbour: &DomainName, way: Way) -> Vec<Gate>;
    /// How many nodes, and how many ports, a path must pass.
    fn to_pass(&self) -> (u32, u32);
    /// The labels that a way had best not be entered with, given those that it had best not be left with.
    fn busy_labels(&self, way: &Traversal, beyond: &LabelSet) -> LabelSet;

    /// Whether it is quick to tell that a node has only one link.
    fn is_a_dead_end(&self, _node: u32) -> bool {
        false
    }

    /// Its landmarks, if they are to be had for that effort.
    fn landmarks(&self, _effort: usize) -> Option<&Landmarks> {
        None
    }

    /// The points at which a node has the transponders to regenerate the circuit's light.
    fn regenerates(&self, _node: u32) -> Availability {
        Availability::default()
    }
}

/// A way across a graph, as a search from its exit has found it.
pub struct Traversal<'a> {
    pub(crate) entry: &'a PortName,
    pub(crate) exit: &'a PortName,
    /// The graph's numbers for its links, from the exit on.
    pub(crate) links: &'a [u32],
    /// What it can have at the entry.
    pub(crate) usable: &'a Availability,
}

/// A bound on the work of a search, in comparisons of one stretch of labels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Effort(pub usize);

impl Effort {
    /// About a millisecond: little enough to spend between two commits.
    pub const QUICK: Self = Self(20_000);
    /// A few seconds.
    pub const FULL: Self = Self(50_000_000);
}

/// A path that has come as far as a gate, from outside.
#[derive(Clone, Debug)]
pub(crate) struct Seed {
    pub gate: Gate,
    pub cost: u64,
    pub delay: Delay,
    pub run: Run,
    pub regenerations: u32,
}

impl From<Gate> for Seed {
    fn from(gate: Gate) -> Self {
        Self { gate, cost: 0, delay: Delay(0), run: Run::default(), regenerations: 0 }
    }
}

/// What a search looks for.
pub(crate) struct Search<'a> {
    pub query: &'a Query,
    /// The fibre that light must still cross after a goal.
    pub beyond: Run,
    pub seeds: &'a [Seed],
    pub goals: &'a [Gate],
    pub direction: Direction,
    pub ceiling: Option<u64>,
    pub max_delay: Option<Delay>,
    /// Whether the cheapest arrival at any goal is enough.
    pub first_only: bool,
    /// Whether the labels at the seed are still open, so that paths which need different ones there are all kept.
    pub keeps_seed_labels: bool,
}

/// A simple path from a seed to a goal.
#[derive(Clone, Debug)]
pub(crate) struct Arrival {
    pub seed: usize,
    pub goal: usize,
    pub cost: u64,
    pub delay: Delay,
    pub usable: Availability,
    /// The graph's numbers for its links, from the seed on.
    pub links: Vec<u32>,
    pub run: Run,
    /// The nodes that regenerate it.
    pub regenerators: Vec<u32>,
    /// With [`Search::keeps_seed_labels`], what it has before its label is first changed, if it is.
    pub first_stretch: Option<(Availability, Run)>,
}

/// The arrivals that none dominates, cheapest first.
#[derive(Debug, Default)]
pub(crate) struct Arrivals {
    pub list: Vec<Arrival>,
    pub cut_short: bool,
}

/// What it takes to look at a link, apart from its labels.
pub(super) const EFFORT_OF_A_LINK: usize = 4;
/// The most partial paths that one search keeps, which bounds its memory.
const MAX_STEPS: usize = 400_000;

/// A partial path.
struct Step {
    node: u32,
    regenerations: u32,
    is_regenerated: bool,
    seed: usize,
    cost: u64,
    delay: Delay,
    standing: Standing,
    usable: Availability,
    /// The step before, and the link from it.
    came_by: Option<(usize, u32)>,
}

/// Why a pass ended before it had looked everywhere.
enum Stop {
    Found,
    VisitedTwice(u32),
    Exhausted,
}

/// What a pass minimises.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Order {
    Cost,
    /// That keeps far fewer partial paths, and finds one within a delay bound if there is any.
    Delay,
}

type Links = Rc<[(u32, DetailLink)]>;

/// One pass of a search, with a fixed set of watched nodes.
struct Pass<'a, G> {
    search: &'a Search<'a>,
    graph: &'a G,
    watched: &'a [u32],
    links: &'a mut BTreeMap<u32, Links>,
    effort: &'a mut usize,
    order: Order,
    bounds: Option<&'a LowerBounds>,
    first_stretches: Vec<(Availability, Run)>,
    steps: Vec<Step>,
    queue: BinaryHeap<Reverse<(u64, u32, Delay, usize)>>,
    covers: BTreeMap<u32, Cover>,
    goal_covers: Vec<Cover>,
    arrivals: Vec<Arrival>,
}

impl<'a> Search<'a> {
    /// The search for every arrival within the query's own limits.
    pub fn new(
        query: &'a Query,
        seeds: &'a [Seed],
        goals: &'a [Gate],
        direction: Direction,
    ) -> Self {
        let ceiling = query.ceiling;
        let max_delay = query.constraints.max_delay;
        Self {
            query,
            beyond: Run::default(),
            seeds,
            goals,
            direction,
            ceiling,
            max_delay,
            first_only: false,
            keeps_seed_labels: false,
        }
    }

    pub fn run(&self, graph: &impl Graph, effort: Effort) -> Arrivals {
        match self.shortcut(graph, effort.0) {
            Some(list) => Arrivals { list, cut_short: false },
            None => self.run_in_full(graph, effort),
        }
    }

    pub(super) fn run_in_full(&self, graph: &impl Graph, effort: Effort) -> Arrivals {
        if self.max_delay.is_none() {
            return self.passes(graph, effort, Order::Cost, None);
        }
        let Some(bounds) = LowerBounds::new(graph, self.goals, self.way(), effort) else {
            return Arrivals { list: Vec::new(), cut_short: true };
        };
        let mut found = self.passes(graph, effort, Order::Cost, Some(&bounds));
        if found.cut_short && effort.0 > Effort::QUICK.0 {
            found.list.extend(self.passes(graph, effort, Order::Delay, Some(&bounds)).list);
            found.list.sort_by_key(|arrival| arrival.cost);
        }
        found
    }

    /// How the circuit passes the ports by which the search leaves a node.
    fn way(&self) -> Way {
        if self.direction == Direction::Forward { Way::Out } else { Way::In }
    }

    fn passes(
        &self,
        graph: &impl Graph,
        Effort(mut effort): Effort,
        order: Order,
        bounds: Option<&LowerBounds>,
    ) -> Arrivals {
        let mut watched = Vec::new();
        let mut links = BTreeMap::new();
        let mut most = Vec::new();
        while watched.len() <= u128::BITS as usize {
            let mut pass = Pass {
                search: self,
                graph,
                watched: &watched,
                links: &mut links,
                effort: &mut effort,
                order,
                bounds,
                first_stretches: Vec::new(),
                steps: Vec::new(),
                queue: BinaryHeap::new(),
                covers: BTreeMap::new(),
                goal_covers: vec![Cover::new(self.query.width()); self.goals.len()],
                arrivals: Vec::new(),
            };
            let outcome = pass.run();
            let list = pass.arrivals;
            if matches!(outcome, Ok(()) | Err(Stop::Found)) {
                return Arrivals { list, cut_short: false };
            }
            most = std::cmp::max_by_key(most, list, Vec::len);
            let Err(Stop::VisitedTwice(node)) = outcome else { break };
            watched.push(node);
        }
        Arrivals { list: most, cut_short: true }
    }
}

impl<G: Graph> Pass<'_, G> {
    fn run(&mut self) -> Result<(), Stop> {
        if self.search.goals.is_empty() {
            return Ok(());
        }
        for (index, Seed { gate, cost, delay, run, regenerations }) in
            self.search.seeds.iter().enumerate()
        {
            self.enqueue(Step {
                node: gate.node,
                seed: index,
                cost: *cost,
                delay: *delay,
                regenerations: *regenerations,
                is_regenerated: false,
                standing: Standing {
                    passed: (0, gate.required.into()),
                    run: *run,
                    ..Standing::default()
                },
                usable: gate.usable.clone(),
                came_by: None,
            });
        }
        while let Some(Reverse((.., index))) = self.queue.pop() {
            let step = &mut self.steps[index];
            let cover = self
                .covers
                .entry(step.node)
                .or_insert_with(|| Cover::new(self.search.query.width()));
            let work = cover.size() + step.usable.stretches().len();
            let usable = cover.admit(step.standing, std::mem::take(&mut step.usable));
            self.spend(work)?;
            if !usable.is_empty() {
                self.arrive(index, &usable)?;
                self.leave(index, &usable)?;
            }
        }
        Ok(())
    }

    fn spend(&mut self, work: usize) -> Result<(), Stop> {
        let left = self.effort.checked_sub(work).filter(|_| self.steps.len() < MAX_STEPS);
        *self.effort = left.ok_or(Stop::Exhausted)?;
        Ok(())
    }

    /// Takes a step into its node, unless a limit or the order of the waypoints forbids it.
    fn enqueue(&mut self, mut step: Step) {
        let node = self.graph.node(step.node);
        let (waypoints, ports) = self.graph.to_pass();
        let bit = self.watched.iter().position(|each| *each == step.node).map_or(0, |at| 1 << at);
        let due = match self.search.direction {
            Direction::Forward => Some(step.standing.passed.0),
            Direction::Backward => waypoints.checked_sub(step.standing.passed.0 + 1),
        };
        step.usable = step.usable.at_least(self.search.query.width());
        let rest = self.bounds.map_or(Some((0, Delay(0))), |bounds| bounds.from(step.node));
        let Some((rest_cost, rest_delay)) = rest else { return };
        let least_cost = step.cost.saturating_add(rest_cost);
        if step.usable.is_empty()
            || self.search.ceiling.is_some_and(|ceiling| least_cost >= ceiling)
            || self.search.max_delay.is_some_and(|most| step.delay + rest_delay > most)
            || step.standing.visited & bit != 0
            || step.standing.passed.1 > ports
            || (node.waypoint.is_some() && node.waypoint != due)
        {
            return;
        }
        step.standing.visited |= bit;
        step.standing.passed.0 += u32::from(node.waypoint.is_some());
        if self.search.max_delay.is_some() && self.order == Order::Cost {
            step.standing.delay = step.delay;
        }
        let pool = self.graph.regenerates(step.node);
        if node.translates {
            step.standing = self.after_translation(&step);
            step.usable = step.usable.any_label();
        }
        let regenerated = (!pool.is_empty()).then(|| Step {
            regenerations: step.regenerations.saturating_add(1),
            is_regenerated: true,
            standing: self.after_translation(&step),
            usable: step.usable.any_label().intersection(&pool),
            ..step
        });
        for step in [step].into_iter().chain(regenerated) {
            // Under a delay bound most steps are dominated, and would only take memory.
            let cover = self.covers.get(&step.node).filter(|_| self.bounds.is_some());
            if cover
                .is_some_and(|cover| cover.remainder(step.standing, step.usable.clone()).is_empty())
            {
                continue;
            }
            let key = if self.order == Order::Cost { least_cost } else { step.delay.0 };
            self.queue.push(Reverse((key, step.regenerations, step.delay, self.steps.len())));
            self.steps.push(step);
        }
    }

    /// A step's standing once its node has changed its label.
    fn after_translation(&mut self, step: &Step) -> Standing {
        let mut standing = Standing { run: Run::default(), ..step.standing };
        if self.search.keeps_seed_labels && standing.first_stretch == 0 {
            let stretch = (step.usable.clone(), step.standing.run);
            let known = &mut self.first_stretches;
            *self.effort = self.effort.saturating_sub(known.len());
            let place = known.iter().position(|each| *each == stretch).unwrap_or(known.len());
            known.extend((place == known.len()).then_some(stretch));
            standing.first_stretch = place as u32 + 1;
        }
        standing
    }

    fn leave(&mut self, index: usize, usable: &Availability) -> Result<(), Stop> {
        let Step { node, seed, cost, delay, standing, regenerations, .. } = self.steps[index];
        let way = self.search.way();
        let links =
            self.links.entry(node).or_insert_with(|| self.graph.links(node, way).into()).clone();
        for (number, link) in links.iter() {
            let Some(run) = standing.run.then(link.run) else { continue };
            let usable = usable.intersection(&link.usable);
            self.spend(EFFORT_OF_A_LINK + usable.stretches().len())?;
            let passed = (standing.passed.0, standing.passed.1.saturating_add(link.required_ports));
            self.enqueue(Step {
                node: link.to,
                seed,
                cost: cost.saturating_add(link.metric.into()),
                delay: delay + link.delay,
                regenerations,
                is_regenerated: false,
                standing: Standing { passed, run, ..standing },
                usable,
                came_by: Some((index, *number)),
            });
        }
        Ok(())
    }

    /// Records what a step brings to the goals on its node.
    fn arrive(&mut self, index: usize, usable: &Availability) -> Result<(), Stop> {
        let Step { node, seed, cost, delay, standing, .. } = self.steps[index];
        let goals = self.search.goals;
        let before = self.arrivals.len();
        for (goal, gate) in goals.iter().enumerate().filter(|(_, gate)| gate.node == node) {
            let passed = (standing.passed.0, standing.passed.1 + u32::from(gate.required));
            if passed != self.graph.to_pass() || standing.run.then(self.search.beyond).is_none() {
                continue;
            }
            let mut usable = usable.intersection(&gate.usable).at_least(self.search.query.width());
            let mut terms = Standing { passed: (0, 0), visited: 0, ..standing };
            let first_stretch = standing.first_stretch.checked_sub(1);
            let is_still_open = self.search.keeps_seed_labels && first_stretch.is_none();
            let is_light = self.search.query.service.wavelengths().is_some();
            if gate.border.is_none() && is_light && !is_still_open {
                // Light ends in a transponder, whatever its channel and however far it has come.
                usable = usable.any_label();
                terms.run = Run::default();
            }
            let usable = self.goal_covers[goal].admit(terms, usable);
            if !usable.is_empty() {
                let (links, regenerators) = self.trace(index)?;
                let run = terms.run;
                self.arrivals.push(Arrival {
                    seed,
                    goal,
                    cost,
                    delay,
                    usable,
                    links,
                    run,
                    regenerators,
                    first_stretch: first_stretch
                        .map(|at| self.first_stretches[at as usize].clone()),
                });
            }
        }
        let is_served = |(gate, cover): (&Gate, &Cover)| {
            cover.remainder(Standing::default(), gate.usable.clone()).is_empty()
        };
        let all_served = || goals.iter().zip(&self.goal_covers).all(is_served);
        let done = || self.search.first_only || (!self.search.keeps_seed_labels && all_served());
        if self.arrivals.len() > before && done() { Err(Stop::Found) } else { Ok(()) }
    }

    /// The links that lead to a step and the nodes that regenerate it, if they make a simple path.
    fn trace(&self, mut index: usize) -> Result<(Vec<u32>, Vec<u32>), Stop> {
        let regenerator = |index: usize| {
            Some(&self.steps[index]).filter(|step| step.is_regenerated).map(|step| step.node)
        };
        let mut regenerators = Vec::from_iter(regenerator(index));
        let mut nodes = vec![self.steps[index].node];
        let mut links = Vec::new();
        while let Some((before, link)) = self.steps[index].came_by {
            index = before;
            nodes.push(self.steps[index].node);
            links.push(link);
            regenerators.extend(regenerator(index));
        }
        nodes.sort_unstable();
        if let Some(pair) = nodes.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(Stop::VisitedTwice(pair[0]));
        }
        links.reverse();
        Ok((links, regenerators))
    }
}
