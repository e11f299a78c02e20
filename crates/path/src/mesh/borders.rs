//! What the borders alone say of a request: which domains might matter, and whether there is only one way.

use std::{collections::VecDeque, num::Saturating};

use idc_model::{Delay, DomainName, LabelSet, PortName};
use petgraph::{algo::dijkstra, graph::UnGraph, unionfind::UnionFind};

use super::graph::Passage;
use crate::{Leg, MeshGraph, Query, Run};

/// A leg's cost when any will do. It is the most that the peer protocol carries.
const ANY_COST: u64 = 1 << 53;

impl MeshGraph {
    /// The domains that can be asked and that a path below the query's ceiling might pass, the likeliest first.
    pub fn candidates(&self, query: &Query) -> Vec<DomainName> {
        let [Some(first), Some(last)] =
            [&query.from, &query.to].map(|end| self.index(&end.domain()))
        else {
            return Vec::new();
        };
        let mut borders = UnGraph::<(), u64, usize>::default();
        for _ in 0..=self.fog() {
            borders.add_node(());
        }
        for passage @ Passage { from, to, reach } in self.passages.iter().step_by(2) {
            if reach.capacity >= query.least_bandwidth()
                && self.is_reachable(from.domain)
                && self.is_reachable(to.domain)
                && !self.touches(passage, &query.constraints.avoid)
            {
                borders.add_edge(from.domain.into(), to.domain.into(), reach.metric);
            }
        }
        let [before, after] = [first, last]
            .map(|end| dijkstra(&borders, end.into(), None, |edge| Saturating(*edge.weight())));
        let bound = |node| {
            let mut neighbours = borders.neighbors(node);
            let is_transit =
                neighbours.next().is_some_and(|one| neighbours.any(|other| other != one));
            let cost = (*before.get(&node)? + *after.get(&node)?).0;
            let is_of_interest = query.ceiling.is_none_or(|ceiling| cost < ceiling);
            let domain = petgraph::graph::NodeIndex::index(node);
            (is_of_interest && (is_transit || domain == first || domain == last))
                .then_some((cost, domain))
        };
        let mut bounds: Vec<_> = borders.node_indices().filter_map(bound).collect();
        bounds.sort_unstable();
        self.names(bounds.iter().map(|(_, domain)| domain))
    }

    /// The legs between two ends in different domains, if no path could cross other border links.
    ///
    /// They promise no cost, and leave the metrics and delays of their border links to the domains.
    pub fn only_way(
        &self,
        from: &PortName,
        to: &PortName,
        to_labels: &LabelSet,
    ) -> Option<Vec<Leg>> {
        let first = self.index(&from.domain())?;
        let way = self.fewest_borders(first, self.index(&to.domain())?)?;
        let mut otherwise = UnionFind::new(self.fog() + 1);
        let passages = if way.is_empty() { &[] } else { &self.passages[..] };
        for (place, passage) in passages.iter().enumerate().step_by(2) {
            if !way.contains(&place) && !way.contains(&(place ^ 1)) {
                otherwise.union(passage.from.domain, passage.to.domain);
            }
        }
        let leg = |entry: &PortName, exit: &PortName, exit_labels: &LabelSet| Leg {
            entry: entry.clone(),
            exit: exit.clone(),
            exit_labels: exit_labels.clone(),
            busy_labels: LabelSet::default(),
            cost: ANY_COST,
            delay: Delay(0),
            border_metric: 0,
            border_delay: Delay(0),
            border_run: Run::default(),
            beyond: Run::default(),
        };
        let mut legs = Vec::new();
        let mut entry = from;
        for Passage { from, to, .. } in way.into_iter().map(|place| self.passages[place]) {
            // A link whose ends are joined already has a way round it.
            if !otherwise.union(from.domain, to.domain) || !self.is_reachable(to.domain) {
                return None;
            }
            let far = self.border(to)?;
            legs.push(leg(entry, &self.border(from)?.port, &far.labels));
            entry = &far.port;
        }
        legs.push(leg(entry, to, to_labels));
        Some(legs)
    }

    /// The passages of a way with the fewest, if there is one.
    fn fewest_borders(&self, first: usize, last: usize) -> Option<Vec<usize>> {
        if first == last {
            return Some(Vec::new());
        }
        let mut towards_last = vec![None; self.fog() + 1];
        let mut queue = VecDeque::from([last]);
        while let Some(domain) = queue.pop_front().filter(|_| towards_last[first].is_none()) {
            for &place in &self.exits[domain] {
                let neighbour = self.passages[place].to.domain;
                if neighbour != last && towards_last[neighbour].is_none() {
                    towards_last[neighbour] = Some(place ^ 1);
                    queue.push_back(neighbour);
                }
            }
        }
        let next = |place: &usize| towards_last[self.passages[*place].to.domain];
        Some(std::iter::successors(Some(towards_last[first]?), next).collect())
    }
}
