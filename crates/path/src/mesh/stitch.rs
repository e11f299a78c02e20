//! Finishes a search at the source, by stitching the domains' matrices together, as a parent PCE does (RFC 6805).
//!
//! It is Dijkstra's search over border ports, from the destination. Labels and delay are part of each partial
//! path, so one dead end rules out every sequence that shares it. As inside a domain, a domain that the best
//! walk enters twice is watched in a further pass.
//!
//! Where a matrix is missing it takes a guess that is no worse. An answer that rests on no guess is therefore
//! exact, whatever the other domains would have said.

use std::{
    cell::OnceCell,
    cmp::Reverse,
    collections::{BTreeMap, BTreeSet, BinaryHeap},
    sync::Arc,
};

use idc_model::{Delay, DomainName, LabelSet, Risk};

use super::{
    itinerary::Itinerary,
    stitched::{Piece, StitchedPath},
};
use crate::{
    Availability, Direction, Effort, Matrix, MatrixPort, MeshGraph, Query, Question, Run, Transit,
    cover::{Cover, Standing},
};

/// The most partial paths that one pass keeps, which bounds its memory.
const MAX_STEPS: usize = 400_000;

/// What a search is made of.
#[derive(Clone, Debug)]
pub struct Stitching {
    /// The mesh as it is advertised.
    pub graph: Arc<MeshGraph>,
    /// The query.
    pub query: Query,
    /// The matrices that have come. One may have ways with risks that the query excludes: what the domain has in
    /// their place is no better, so they serve as guesses.
    pub matrices: BTreeMap<DomainName, Arc<Matrix>>,
    /// The domains to keep out of.
    pub closed: BTreeSet<DomainName>,
}

/// What a search has found.
#[derive(Clone, Debug, Default)]
pub struct Stitched {
    /// For a fixed request, the cheapest path.
    pub path: Option<StitchedPath>,
    /// The points at which some path is feasible.
    pub points: Availability,
    /// The domains on whose guessed ways that rests, from the source on.
    pub guessed: Vec<DomainName>,
}

/// A path from an entry of some domain to the destination.
struct Step {
    domain: usize,
    transit: usize,
    /// The step that it continues, in the next domain.
    onward: Option<usize>,
    cost: u64,
    delay: Delay,
    regenerations: u32,
    guesses: u32,
    standing: Standing,
    usable: Availability,
}

/// A step's cost, regenerations, guesses and delay, and then its place among the steps.
type Rank = (u64, u32, u32, Delay, usize);

/// Why a pass ended before it had looked everywhere.
enum Stop {
    Found,
    EnteredTwice(usize),
    Exhausted,
}

struct Pass<'a> {
    stitching: &'a Stitching,
    itinerary: &'a Itinerary,
    /// For each member and the fog, its matrix and whether that is a guess.
    matrices: &'a [OnceCell<(Arc<Matrix>, bool)>],
    watched: &'a [usize],
    effort: &'a mut usize,
    steps: Vec<Step>,
    queue: BinaryHeap<Reverse<Rank>>,
    covers: BTreeMap<(usize, u32), Cover>,
    found: Stitched,
}

impl Stitching {
    /// The answer, unless the effort runs out. The query's two ends must be in different domains.
    pub fn run(&self, Effort(mut effort): Effort) -> Option<Stitched> {
        let itinerary = Itinerary::new(&self.graph, &self.query, Direction::Backward);
        let Some(itinerary) = itinerary.filter(|each| !each.is_impossible()) else {
            return Some(Stitched::default());
        };
        let matrices = vec![OnceCell::new(); self.graph.fog() + 1];
        let mut watched = Vec::new();
        while watched.len() <= u128::BITS as usize {
            let mut pass = Pass {
                stitching: self,
                itinerary: &itinerary,
                matrices: &matrices,
                watched: &watched,
                effort: &mut effort,
                steps: Vec::new(),
                queue: BinaryHeap::new(),
                covers: BTreeMap::new(),
                found: Stitched::default(),
            };
            match pass.run() {
                Ok(()) | Err(Stop::Found) => return Some(pass.found),
                Err(Stop::EnteredTwice(domain)) => watched.push(domain),
                Err(Stop::Exhausted) => break,
            }
        }
        None
    }
}

impl<'a> Pass<'a> {
    fn run(&mut self) -> Result<(), Stop> {
        let query = &self.stitching.query;
        let start = Step {
            domain: self.itinerary.root,
            transit: 0,
            onward: None,
            cost: 0,
            delay: Delay(0),
            regenerations: 0,
            guesses: 0,
            standing: Standing::default(),
            usable: query.wanted.with_labels(&query.to_labels),
        };
        self.enter(start, |exit| exit.border.is_none().then_some((0, Delay(0), Run::default())))?;
        while let Some(Reverse((.., index))) = self.queue.pop() {
            let entry = self.transit(index).entry;
            let step = &mut self.steps[index];
            let cover = self
                .covers
                .entry((step.domain, entry))
                .or_insert_with(|| Cover::new(query.width()));
            let work = cover.size();
            step.usable = cover.admit(step.standing, std::mem::take(&mut step.usable));
            let is_new = !step.usable.is_empty();
            self.spend(work)?;
            if is_new {
                self.go_on(index)?;
            }
        }
        Ok(())
    }

    fn spend(&mut self, work: usize) -> Result<(), Stop> {
        let left = self.effort.checked_sub(work).filter(|_| self.steps.len() < MAX_STEPS);
        *self.effort = left.ok_or(Stop::Exhausted)?;
        Ok(())
    }

    fn matrix(&self, domain: usize) -> &'a (Arc<Matrix>, bool) {
        let Stitching { graph, query, matrices, .. } = self.stitching;
        self.matrices[domain].get_or_init(|| {
            match graph.name(domain).and_then(|name| matrices.get(name)) {
                Some(matrix) => (matrix.clone(), false),
                None => (Arc::new(graph.guess(domain, query)), true),
            }
        })
    }

    fn transit(&self, step: usize) -> &'a Transit {
        &self.matrix(self.steps[step].domain).0.transits[self.steps[step].transit]
    }

    fn is_excluded(&self, risks: &[Risk]) -> bool {
        let excluded = &self.stitching.query.options.excluded_risks;
        risks.iter().any(|risk| excluded.binary_search(risk).is_ok())
    }

    /// Takes a step over its border link into the domain before, or ends it at the source.
    fn go_on(&mut self, index: usize) -> Result<(), Stop> {
        let step = &self.steps[index];
        let entry = &self.matrix(step.domain).0.entries[self.transit(index).entry as usize];
        let Some(far) = &entry.border else { return self.arrive(index) };
        let Some(domain) = self.stitching.graph.index(&far.remote.domain()) else { return Ok(()) };
        let onward = Step { domain, onward: Some(index), usable: step.usable.clone(), ..*step };
        self.enter(onward, |exit| {
            let near = exit.border.as_ref()?;
            (exit.port == far.remote && near.remote == entry.port).then(|| {
                (near.metric.max(far.metric), near.delay.max(far.delay), near.run.facing(far.run))
            })
        })
    }

    /// Continues `onward` by each way through its domain to the exit for which `link` gives a metric, a delay and a fibre.
    fn enter(
        &mut self,
        mut onward: Step,
        link: impl Fn(&MatrixPort) -> Option<(u32, Delay, Run)>,
    ) -> Result<(), Stop> {
        let Some(standing) = self.standing_in(onward.domain, onward.standing) else {
            return Ok(());
        };
        onward.domain = self.stitching.graph.heard_as(onward.domain);
        let (matrix, is_guess) = self.matrix(onward.domain);
        let mut exits = (0..).zip(&matrix.exits).filter(|(_, exit)| !self.is_excluded(&exit.risks));
        let Some((exit, (metric, delay, fibre))) =
            exits.find_map(|(place, exit)| Some((place, link(exit)?)))
        else {
            return Ok(());
        };
        let Some(run) = standing.run.then(fibre) else { return Ok(()) };
        onward.cost = onward.cost.saturating_add(metric.into());
        onward.delay = onward.delay + delay;
        onward.standing = Standing { run, ..standing };
        for (place, transit) in matrix.transits_to(exit) {
            self.spend(1 + transit.usable.stretches().len())?;
            if !self.is_excluded(&matrix.entries[transit.entry as usize].risks) {
                let is_guess = *is_guess || self.is_excluded(&transit.risks);
                self.enqueue(&onward, (place, transit), is_guess);
            }
        }
        Ok(())
    }

    /// The standing of a walk once it has entered that domain, if it may.
    fn standing_in(&self, domain: usize, standing: Standing) -> Option<Standing> {
        let Stitching { graph, closed, .. } = self.stitching;
        let bit = self.watched.iter().position(|each| *each == domain).map_or(0, |at| 1 << at);
        if standing.visited & bit != 0 || closed.contains(graph.name(domain)?) {
            return None;
        }
        let passed = standing.passed.0 as usize;
        let passed = match graph.outline(domain) {
            Some(_) => self.itinerary.enter(passed, domain)?,
            None => self.itinerary.enter_unheard(graph, passed)?,
        };
        Some(Standing { passed: (passed as u32, 0), visited: standing.visited | bit, ..standing })
    }

    fn enqueue(&mut self, onward: &Step, (place, transit): (usize, &Transit), is_guess: bool) {
        let query = &self.stitching.query;
        let is_fixed = matches!(query.question, Question::Path { .. });
        let cost = if is_fixed { onward.cost.saturating_add(transit.cost) } else { 0 };
        let delay = onward.delay + transit.delay;
        let max_delay = query.constraints.max_delay;
        if query.ceiling.is_some_and(|ceiling| cost >= ceiling)
            || max_delay.is_some_and(|most| delay > most)
        {
            return;
        }
        let crossed = match &transit.at_exit {
            None => (onward.standing.run.then(transit.run))
                .map(|run| (onward.usable.intersection(&transit.usable), run)),
            Some((at_exit, fibre)) => onward.standing.run.then(*fibre).map(|_| {
                let points = onward.usable.intersection(at_exit).at_least(query.width());
                (transit.usable.intersection(&points.any_label()), transit.run)
            }),
        };
        let Some((usable, run)) = crossed else { return };
        let standing =
            Standing { run, delay: max_delay.map_or(Delay(0), |_| delay), ..onward.standing };
        let mut usable = usable.at_least(query.width());
        if let Some(cover) = self.covers.get(&(onward.domain, transit.entry)) {
            usable = cover.remainder(standing, usable);
        }
        if !usable.is_empty() {
            let regenerations = onward.regenerations.saturating_add(transit.regenerations);
            let guesses = onward.guesses + u32::from(is_guess);
            self.queue.push(Reverse((cost, regenerations, guesses, delay, self.steps.len())));
            let transit = place;
            self.steps.push(Step {
                transit,
                cost,
                delay,
                regenerations,
                guesses,
                standing,
                usable,
                ..*onward
            });
        }
    }

    /// Takes a walk that has reached the source, if it is a path and adds anything.
    fn arrive(&mut self, index: usize) -> Result<(), Stop> {
        let Stitching { graph, query, .. } = self.stitching;
        let usable = self.steps[index].usable.with_labels(&query.from_labels);
        let points = usable.any_label().without(&self.found.points);
        if points.is_empty() {
            return Ok(());
        }
        let walk: Vec<_> =
            std::iter::successors(Some(index), |at| self.steps[*at].onward).collect();
        let mut domains: Vec<_> = walk.iter().map(|at| self.steps[*at].domain).collect();
        domains.sort_unstable();
        let twice = domains.array_windows().find(|[a, b]| a == b && *a != graph.fog());
        if let Some([domain, _]) = twice {
            return Err(Stop::EnteredTwice(*domain));
        }
        let pieces: Vec<_> = walk.into_iter().map(|at| self.piece(at)).collect();
        for piece in pieces.iter().filter(|piece| piece.is_guess) {
            let domain = piece.entry.port.domain();
            self.found.guessed.extend((!self.found.guessed.contains(&domain)).then_some(domain));
        }
        if matches!(query.question, Question::Path { .. }) {
            self.found.path = Some(StitchedPath::new(&pieces, usable.first_labels(), query));
        }
        self.found.points = self.found.points.union(&points);
        if query.wanted.without(&self.found.points).is_empty() { Err(Stop::Found) } else { Ok(()) }
    }

    fn piece(&self, index: usize) -> Piece<'a> {
        let step = &self.steps[index];
        let (matrix, is_guess) = self.matrix(step.domain);
        let transit = self.transit(index);
        let onward = step.onward.map(|onward| &self.steps[onward]);
        Piece {
            matrix,
            entry: &matrix.entries[transit.entry as usize],
            exit: &matrix.exits[transit.exit as usize],
            transit,
            is_guess: *is_guess || self.is_excluded(&transit.risks),
            onward_labels: onward.map_or_else(LabelSet::any, |step| step.usable.first_labels()),
            onward_run: onward.map(|step| step.standing.run).unwrap_or_default(),
        }
    }
}
