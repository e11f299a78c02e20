//! Works out, on the domains' optical topologies, a few diverse paths between two ports, each with a few sets of backups.
//!
//! Each is a flow of least cost, after which the links that it takes cost more for the next.

use std::collections::BTreeMap;

use idc_model::{DomainName, PortName, Risk};

use super::residual::{Edge, Residual, SINK, SOURCE};
use crate::{Landing, OpticalTopology, Triggers};

/// The most sets of backups for one working path.
const MAX_BACKUPS: usize = 4;

/// How many flows are tried for each path that is wanted, since some repeat an earlier one.
const TRIES: usize = 3;

/// A path to probe. Each of its domains finds its own hops by their risks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Candidate {
    /// All that would break it, ascending, but for the nodes that it ends on.
    pub risks: Vec<Risk>,
    /// Which of the sequences it follows.
    pub sequence: u32,
    /// The earlier candidate that it is the backup of.
    pub after: Option<u32>,
}

/// The paths to probe between two ports.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Candidates {
    /// The domain sequences that they follow.
    pub sequences: Vec<Vec<DomainName>>,
    /// The paths.
    pub paths: Vec<Candidate>,
}

impl Candidates {
    /// The most working paths between two ports.
    pub const MAX_WORKING: u32 = 16;

    /// The most paths in all.
    pub const MAX: usize = Self::MAX_WORKING as usize * (1 + 3 * MAX_BACKUPS);

    /// A path and those that it is the backup of, the working path first.
    pub fn lineage(&self, last: u32) -> Vec<u32> {
        let mut lineage: Vec<_> =
            std::iter::successors(Some(last), |index| self.paths[*index as usize].after).collect();
        lineage.reverse();
        lineage
    }

    /// When a shared backup of that path is needed.
    pub fn triggers(&self, after: u32) -> Triggers {
        self.lineage(after)
            .into_iter()
            .map(|index| self.paths[index as usize].risks.clone())
            .collect()
    }

    fn add(&mut self, way: &Way, after: Option<u32>) -> u32 {
        let sequence = position_or_push(&mut self.sequences, way.domains.clone());
        position_or_push(&mut self.paths, Candidate { risks: way.risks.clone(), sequence, after })
    }
}

fn position_or_push<T: PartialEq>(all: &mut Vec<T>, one: T) -> u32 {
    let index = all.iter().take_while(|each| **each != one).count();
    all.extend((index == all.len()).then_some(one));
    index as u32
}

/// A node, a span or a border link.
#[derive(Clone, Copy)]
struct Piece<'a> {
    metric: u64,
    risks: [&'a [Risk]; 2],
    /// For a border link, the port that it leads to.
    entry: Option<&'a PortName>,
}

/// A path.
#[derive(Clone, PartialEq)]
struct Way {
    metric: u64,
    risks: Vec<Risk>,
    domains: Vec<DomainName>,
}

impl Way {
    fn has(&self, risk: &Risk) -> bool {
        self.risks.binary_search(risk).is_ok()
    }
}

/// The optical topologies of a mesh.
pub struct CandidatePaths<'a> {
    optical_topologies: Vec<&'a OpticalTopology>,
    /// Each landing, with its optical topology.
    landings: BTreeMap<&'a PortName, (usize, &'a Landing)>,
}

impl<'a> CandidatePaths<'a> {
    /// Joins optical topologies, each of one domain.
    pub fn new(optical_topologies: Vec<&'a OpticalTopology>) -> Self {
        let each = optical_topologies.iter().enumerate().flat_map(|(index, optical_topology)| {
            optical_topology.landings.iter().map(move |landing| (&landing.port, (index, landing)))
        });
        Self { landings: each.collect(), optical_topologies }
    }

    /// Up to `most` working paths, the cheapest first, each with sets of backups that make `count` disjoint paths.
    pub fn candidates(
        &self,
        from: &PortName,
        to: &PortName,
        count: usize,
        most: usize,
    ) -> Candidates {
        let mut candidates = Candidates::default();
        let mut found = Vec::new();
        let Some(mut graph) = self.graph(from, to) else { return candidates };
        let mut costs = graph.metrics();
        for round in 0..TRIES * most {
            let Some(shortest) = graph.flow(1, &costs, None) else { break };
            // The shortest path may leave no room for backups, or only for dear ones.
            let paired = (count > 1 && (round == 0 || found.is_empty()))
                .then(|| graph.flow(count, &costs, None))
                .flatten();
            for working in
                [Some(shortest), paired].into_iter().flatten().map(|mut ways| ways.swap_remove(0))
            {
                if found.len() < most && !found.contains(&working) && are_sound(&[&working]) {
                    let sets = graph.backups(&working, count - 1);
                    for set in &sets {
                        [&working]
                            .into_iter()
                            .chain(set)
                            .fold(None, |after, way| Some(candidates.add(way, after)));
                    }
                    found.extend((!sets.is_empty()).then(|| working.clone()));
                }
                graph.penalise(&mut costs, &working);
            }
            if found.len() == most {
                break;
            }
        }
        candidates
    }

    /// The cost and the risks of up to `most` diverse paths, two of them disjoint where that can be.
    pub(crate) fn ways(
        &self,
        from: &PortName,
        to: &PortName,
        most: usize,
    ) -> Vec<(u64, Vec<Risk>)> {
        let Some(mut graph) = self.graph(from, to) else { return Vec::new() };
        let mut costs = graph.metrics();
        let mut found = Vec::new();
        for count in [1, 2].into_iter().chain(std::iter::repeat_n(1, TRIES * most)) {
            for way in graph.flow(count, &costs, None).unwrap_or_default() {
                graph.penalise(&mut costs, &way);
                position_or_push(&mut found, (way.metric, way.risks));
            }
        }
        found.truncate(most);
        found
    }

    /// The graph for paths between two ports on different nodes, which never return to the domain of either.
    fn graph(&self, from: &PortName, to: &PortName) -> Option<Graph<'a>> {
        let (first, start) = *self.landings.get(from)?;
        let (last, end) = *self.landings.get(to)?;
        if (first, start.node) == (last, end.node) {
            return None;
        }
        let mut graph = Graph {
            source: from.domain(),
            residual: Residual::new(),
            empty: Vec::new(),
            pieces: Vec::new(),
        };
        // A node is two vertices, in and then out. A hidden domain has two more, for after its one span.
        let size =
            |optical_topology: &OpticalTopology| if optical_topology.is_hidden { 4 } else { 2 };
        let firsts: Vec<_> = self
            .optical_topologies
            .iter()
            .map(|optical_topology| {
                graph.residual.grow(size(optical_topology) * optical_topology.nodes.len(), None)
            })
            .collect();
        let ins = |index: usize, node: u32| {
            let size = size(self.optical_topologies[index]);
            let first = firsts[index];
            (first + size * node as usize..).step_by(2).take(size / 2)
        };
        let piece = |metric, risks| Piece { metric, risks: [risks, &[]], entry: None };
        for (index, optical_topology) in self.optical_topologies.iter().enumerate() {
            for (node, risk) in (0..).zip(&optical_topology.nodes) {
                let is_an_end = [(first, start.node), (last, end.node)].contains(&(index, node));
                let through =
                    ins(index, node).filter(|_| !is_an_end).map(|vertex| (vertex, vertex + 1));
                graph.add(piece(0, std::slice::from_ref(risk)), through);
            }
            for span in &optical_topology.spans {
                let [a, z] = span.ends;
                let joins = [(a, z), (z, a)]
                    .into_iter()
                    .filter_map(|(a, z)| Some((ins(index, a).next()? + 1, ins(index, z).last()?)));
                graph.add(piece(span.metric, &span.risks), joins);
            }
        }
        for (index, near) in self.landings.values() {
            let far = near.remote.as_ref().and_then(|remote| self.landings.get(remote));
            let Some((beyond, far)) = far.filter(|(beyond, far)| {
                far.remote.as_ref() == Some(&near.port) && *index != last && *beyond != first
            }) else {
                continue;
            };
            let border = Piece {
                metric: near.metric.max(far.metric).into(),
                risks: [&near.risks, &far.risks],
                entry: Some(&far.port),
            };
            let entry = ins(*beyond, far.node).next()?;
            graph.add(border, ins(*index, near.node).map(|vertex| (vertex + 1, entry)));
        }
        graph.residual.join(SOURCE, ins(first, start.node).next()? + 1, Candidates::MAX, 0, None);
        ins(last, end.node)
            .for_each(|vertex| graph.residual.join(vertex, SINK, Candidates::MAX, 0, None));
        graph.empty = graph.residual.edges.clone();
        Some(graph)
    }
}

struct Graph<'a> {
    source: DomainName,
    residual: Residual<usize>,
    /// The residual graph's edges with no flow.
    empty: Vec<Edge<usize>>,
    pieces: Vec<Piece<'a>>,
}

impl<'a> Graph<'a> {
    fn add(&mut self, piece: Piece<'a>, edges: impl Iterator<Item = (usize, usize)>) {
        for (from, to) in edges {
            self.residual.join(from, to, 1, 0, Some(self.pieces.len()));
        }
        self.pieces.push(piece);
    }

    /// The cost of each piece, fine enough to be raised by a part, and with fewer links ahead at equal metrics.
    fn metrics(&self) -> Vec<i64> {
        self.pieces
            .iter()
            .map(|piece| (piece.metric.min(1 << 30).cast_signed() << 10) + 1)
            .collect()
    }

    fn penalise(&self, costs: &mut [i64], way: &Way) {
        for (cost, _) in costs.iter_mut().zip(&self.pieces).filter(|(_, piece)| piece.touches(way))
        {
            *cost = (*cost + *cost / 2 + 1).min(1 << 44);
        }
    }

    /// The `count` paths of the cheapest flow over the pieces that are not taken, in order of their own cost.
    fn flow(&mut self, count: usize, costs: &[i64], taken: Option<&[bool]>) -> Option<Vec<Way>> {
        self.residual.edges.copy_from_slice(&self.empty);
        for [edge, back] in self.residual.edges.as_chunks_mut().0 {
            if let Some(piece) = edge.tag {
                edge.cost = costs[piece];
                back.cost = -costs[piece];
                edge.room = usize::from(taken.is_none_or(|is_taken| !is_taken[piece]));
            }
        }
        (0..count).try_for_each(|_| self.residual.augment().map(drop))?;
        let mut ways: Vec<_> = (0..count).map(|_| self.take_way()).collect();
        ways.sort_by_key(|way| way.metric);
        Some(ways)
    }

    fn take_way(&mut self) -> Way {
        let mut way = Way { metric: 0, risks: Vec::new(), domains: vec![self.source.clone()] };
        for piece in
            self.residual.take_path().iter().filter_map(|edge| Some(self.pieces[edge.tag?]))
        {
            way.metric = way.metric.saturating_add(piece.metric);
            way.risks.extend(piece.risks.into_iter().flatten());
            way.domains.extend(piece.entry.map(PortName::domain));
        }
        way.risks.sort_unstable();
        way.risks.dedup();
        way
    }

    /// Sets of `count` backups for a path.
    fn backups(&mut self, working: &Way, count: usize) -> Vec<Vec<Way>> {
        if count == 0 {
            return vec![Vec::new()];
        }
        let is_taken: Vec<_> = self.pieces.iter().map(|piece| piece.touches(working)).collect();
        let mut costs = self.metrics();
        let mut sets = Vec::new();
        for _ in 0..TRIES * MAX_BACKUPS {
            let Some(set) =
                self.flow(count, &costs, Some(&is_taken)).filter(|_| sets.len() < MAX_BACKUPS)
            else {
                break;
            };
            set.iter().for_each(|way| self.penalise(&mut costs, way));
            if are_sound(&Vec::from_iter(&set)) {
                position_or_push(&mut sets, set);
            }
        }
        sets
    }
}

impl Piece<'_> {
    fn touches(&self, way: &Way) -> bool {
        self.risks.into_iter().flatten().any(|risk| way.has(risk))
    }
}

/// A flow may enter a domain twice, and knows nothing of risk groups.
fn are_sound(ways: &[&Way]) -> bool {
    ways.iter().enumerate().all(|(index, way)| {
        (1..way.domains.len()).all(|at| !way.domains[..at].contains(&way.domains[at]))
            && ways[..index].iter().all(|other| !other.risks.iter().any(|risk| way.has(risk)))
    })
}
