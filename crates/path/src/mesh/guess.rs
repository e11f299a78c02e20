//! Guesses the matrix of a domain that has not given its own. No guess is worse than the truth.

use idc_model::{Delay, LabelSet, PortName};

use super::{
    graph::{Passage, Side},
    outline::Reach,
};
use crate::{Availability, BorderEnd, Matrix, MatrixPort, MeshGraph, Query, Run, Transit};

/// A port of a guessed matrix, and where the advertisement shows it.
struct Shown {
    port: MatrixPort,
    /// Its side of its passage, and the domain at the other. An end of the circuit has none.
    border: Option<(Side, usize)>,
    node: Option<u32>,
}

impl MeshGraph {
    /// A member's matrix by its advertisement. The fog's is that of all members that have not been heard from.
    pub(super) fn guess(&self, domain: usize, query: &Query) -> Matrix {
        let [entries, exits] = [&query.from, &query.to].map(|end| self.shown(domain, end, query));
        let anything = Availability::span(0, Availability::LAST_POINT);
        let mut transits = Vec::new();
        for (exit, last) in (0..).zip(&exits) {
            for (entry, first) in (0..).zip(&entries) {
                let reach = match (first.border, last.border) {
                    (Some((_, before)), Some((_, after))) if before == after => None,
                    (Some((side, _)), _) => self.transit(side, last.node),
                    (None, Some((side, _))) => self.transit(side, first.node),
                    (None, None) => Some(Reach::FREE),
                };
                let reach = reach.filter(|reach| reach.capacity >= query.least_bandwidth());
                transits.extend(reach.map(|reach| Transit {
                    entry,
                    exit,
                    cost: reach.metric,
                    delay: reach.delay,
                    usable: anything.clone(),
                    run: Run::default(),
                    at_exit: Some((anything.clone(), Run::default())),
                    regenerations: 0,
                    busy_labels: LabelSet::default(),
                    risks: Vec::new(),
                }));
            }
        }
        let [entries, exits] =
            [entries, exits].map(|all| all.into_iter().map(|shown| shown.port).collect());
        Matrix { entries, exits, transits, busy_at_end: LabelSet::default() }
    }

    /// The member that a search takes a domain for: itself, or the fog.
    pub(super) fn heard_as(&self, domain: usize) -> usize {
        self.outline(domain).map_or(self.fog(), |_| domain)
    }

    /// That end of the circuit if the domain has it, and else its border ports.
    fn shown(&self, domain: usize, end: &PortName, query: &Query) -> Vec<Shown> {
        if self.index(&end.domain()).is_some_and(|owner| self.heard_as(owner) == domain) {
            let port = MatrixPort { port: end.clone(), border: None, risks: Vec::new() };
            return vec![Shown { port, border: None, node: self.end_node(domain, end) }];
        }
        let members = (0..self.fog()).filter(|member| self.heard_as(*member) == domain);
        let passages = members.flat_map(|member| &self.exits[member]).map(|at| &self.passages[*at]);
        let open = passages.filter(|passage| {
            passage.reach.capacity >= query.least_bandwidth()
                && !self.touches(passage, &query.constraints.avoid)
        });
        open.filter_map(|passage| self.shown_border(passage)).collect()
    }

    fn shown_border(&self, &Passage { from, to, .. }: &Passage) -> Option<Shown> {
        let own = self.border(from);
        let (port, remote) = match (own, self.border(to)) {
            (Some(own), _) => (own.port.clone(), own.remote.clone()),
            (None, far) => (far?.remote.clone(), far?.port.clone()),
        };
        let metric = own.map_or(0, |own| own.metric);
        let delay = own.map_or(Delay(0), |own| own.delay);
        let border = Some(BorderEnd { remote, metric, delay, run: Run::default() });
        Some(Shown {
            port: MatrixPort { port, border, risks: Vec::new() },
            border: Some((from, to.domain)),
            node: self.node(from),
        })
    }
}
