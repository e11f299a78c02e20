//! A flow of least cost, found one path at a time.

use std::collections::VecDeque;

pub(super) const SOURCE: usize = 0;
pub(super) const SINK: usize = 1;

#[derive(Clone, Copy)]
pub(super) struct Edge<Tag> {
    pub to: usize,
    pub room: usize,
    pub cost: i64,
    /// What it stands for.
    pub tag: Option<Tag>,
}

/// A residual graph. Edge `e ^ 1` is `e` backwards.
pub(super) struct Residual<Tag> {
    pub edges: Vec<Edge<Tag>>,
    leaving: Vec<Vec<usize>>,
    /// The member that each vertex is in.
    pub owners: Vec<Option<usize>>,
}

impl<Tag: Copy> Residual<Tag> {
    /// Just the source and the sink.
    pub fn new() -> Self {
        Self { edges: Vec::new(), leaving: vec![Vec::new(); 2], owners: vec![None; 2] }
    }

    /// Adds vertices, and gives the first.
    pub fn grow(&mut self, count: usize, owner: Option<usize>) -> usize {
        let first = self.leaving.len();
        self.leaving.resize(first + count, Vec::new());
        self.owners.resize(first + count, owner);
        first
    }

    pub fn join(&mut self, from: usize, to: usize, room: usize, cost: u64, tag: Option<Tag>) {
        // An advertisement may claim any metric, and a lower one keeps the bound true.
        let cost = cost.min(1 << 40).cast_signed();
        for (from, edge) in [
            (from, Edge { to, room, cost, tag }),
            (to, Edge { to: from, room: 0, cost: -cost, tag: None }),
        ] {
            self.leaving[from].push(self.edges.len());
            self.edges.push(edge);
        }
    }

    /// Sends one more path, the cheapest, by Bellman and Ford's search. It gives what that costs.
    pub fn augment(&mut self) -> Option<i64> {
        let mut best: Vec<Option<(i64, usize)>> = vec![None; self.leaving.len()];
        best[SOURCE] = Some((0, 0));
        let mut queue = VecDeque::from([(SOURCE, 0)]);
        while let Some((vertex, cost)) = queue.pop_front() {
            if best[vertex].is_some_and(|(least, _)| least < cost) {
                continue;
            }
            for &index in &self.leaving[vertex] {
                let Edge { to, room, cost: more, .. } = self.edges[index];
                if room > 0 && best[to].is_none_or(|(least, _)| cost + more < least) {
                    best[to] = Some((cost + more, index));
                    queue.push_back((to, cost + more));
                }
            }
        }
        let mut vertex = SINK;
        while vertex != SOURCE {
            let (_, index) = best[vertex]?;
            self.edges[index].room -= 1;
            self.edges[index ^ 1].room += 1;
            vertex = self.edges[index ^ 1].to;
        }
        best[SINK].map(|(cost, _)| cost)
    }

    /// Takes one path out of the flow.
    pub fn take_path(&mut self) -> Vec<Edge<Tag>> {
        let mut path = Vec::new();
        let mut vertex = SOURCE;
        while vertex != SINK {
            let is_used =
                |index: &&usize| index.is_multiple_of(2) && self.edges[**index ^ 1].room > 0;
            let Some(&index) = self.leaving[vertex].iter().find(is_used) else { break };
            self.edges[index ^ 1].room -= 1;
            vertex = self.edges[index].to;
            path.push(self.edges[index]);
        }
        path
    }
}
