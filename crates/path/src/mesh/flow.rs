//! Disjoint paths as a flow of least cost (Suurballe, 1974), on as much of the mesh as is known.
//!
//! The flow knows nothing of labels, delays or risk groups, may enter a domain twice, and takes a
//! domain that has not given its graph to have room for every path. So its cost is a lower bound,
//! and its paths are a guess, which most often turns out to be the answer.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use idc_model::{DomainName, PortName, Risk};

use super::{
    graph::{MeshGraph, Side},
    residual::{Residual, SINK, SOURCE},
};
use crate::{Detail, Outline, Query, domain::risks::border_risk};

/// The cheapest flow.
#[derive(Clone, Debug, Default)]
pub struct Flow {
    /// No set of disjoint paths costs less.
    pub cost: u64,
    /// For each of its paths, the links and nodes that are known by their risk.
    pub paths: Vec<Vec<Risk>>,
    /// The domains that it passes.
    pub domains: BTreeSet<DomainName>,
}

/// One domain's vertices. A node of a detail is two, in and then out, so that one path passes it.
#[derive(Clone, Copy)]
struct Part<'a> {
    first: usize,
    count: usize,
    detail: Option<&'a Detail>,
}

impl Part<'_> {
    /// The vertices that a port leads into and out of, unless it is of no use.
    fn at(self, port: Option<&PortName>, shown: Option<u32>) -> Vec<[usize; 2]> {
        match (self.detail, shown) {
            (Some(detail), _) => {
                let gates = detail.gates.iter().filter(|gate| Some(&gate.port) == port);
                gates
                    .map(|gate| [0, 1].map(|side| self.first + 2 * gate.node as usize + side))
                    .collect()
            }
            (None, Some(node)) => vec![[self.first + node as usize; 2]],
            (None, None) => {
                (self.first..self.first + self.count).map(|vertex| [vertex; 2]).collect()
            }
        }
    }
}

impl MeshGraph {
    /// The cheapest flow of `count` paths. If there is none, there are no such paths.
    pub fn flow(
        &self,
        query: &Query,
        count: usize,
        details: &BTreeMap<DomainName, Option<Arc<Detail>>>,
    ) -> Option<Flow> {
        let first = self.index(&query.from.domain())?;
        let last = self.index(&query.to.domain())?;
        let mut residual = Residual::new();
        let parts: Vec<_> = (0..=self.fog())
            .map(|domain| {
                let detail = self.name(domain).and_then(|name| details.get(name)?.as_deref());
                self.add_domain(&mut residual, domain, detail, count)
            })
            .collect();

        for passage in &self.passages {
            let from = passage.from;
            let to = passage.to;
            if to.domain == first
                || from.domain == last
                || passage.reach.capacity < query.least_bandwidth()
                || self.touches(passage, &query.constraints.avoid)
            {
                continue;
            }
            let known = self.border(from).or(self.border(to));
            let risk = known.map(|border| border_risk(&border.port, &border.remote));
            let at = |side: Side| {
                let port = self.border(side).map(|border| &border.port);
                parts[side.domain].at(port, self.node(side)).first().copied()
            };
            if let Some(([_, out], [into, _])) = at(from).zip(at(to)) {
                residual.join(out, into, risk.map_or(count, |_| 1), passage.reach.metric, risk);
            }
        }
        // The paths leave the first node, and reach the last, without passing through either.
        let [starts, ends] = [(first, &query.from), (last, &query.to)]
            .map(|(domain, end)| parts[domain].at(Some(end), self.end_node(domain, end)));
        starts.iter().for_each(|[_, out]| residual.join(SOURCE, *out, count, 0, None));
        for end in &ends {
            residual.join(end[usize::from(starts.contains(end))], SINK, count, 0, None);
        }

        let cost: Option<i64> = (0..count).map(|_| residual.augment()).sum();
        let mut flow = Flow { cost: cost?.unsigned_abs(), ..Flow::default() };
        for _ in 0..count {
            let path = residual.take_path();
            let owners = path.iter().filter_map(|edge| residual.owners[edge.to].as_ref());
            flow.domains.extend(self.names(owners));
            flow.paths.push(path.iter().filter_map(|edge| edge.tag).collect());
        }
        Some(flow)
    }

    fn add_domain<'a>(
        &self,
        residual: &mut Residual<Risk>,
        domain: usize,
        detail: Option<&'a Detail>,
        paths: usize,
    ) -> Part<'a> {
        if let Some(detail) = detail {
            let count = 2 * detail.nodes.len();
            let first = residual.grow(count, Some(domain));
            let mut risks = detail.risks.iter().copied();
            for vertex in (first..first + count).step_by(2) {
                residual.join(vertex, vertex + 1, 1, 0, risks.next());
            }
            for link in &detail.links {
                let from = first + 2 * link.from as usize + 1;
                let to = first + 2 * link.to as usize;
                residual.join(from, to, 1, link.metric.into(), risks.next());
            }
            return Part { first, count, detail: Some(detail) };
        }
        let shown = self.outline(domain).map(Outline::topology);
        let count = shown.map_or(0, |shown| shown.nodes.len()).max(1);
        let first = residual.grow(count, Some(domain));
        for link in shown.into_iter().flat_map(|shown| &shown.links) {
            let a = first + link.a as usize;
            let z = first + link.z as usize;
            residual.join(a, z, paths, link.metric, None);
            residual.join(z, a, paths, link.metric, None);
        }
        Part { first, count, detail: None }
    }
}
