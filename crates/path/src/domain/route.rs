//! Turns the leg that a domain promised into hops and labels.

use idc_model::{Delay, Hop, LabelSet, Objective, Obstacle, Way};

use super::{
    openings::Openings,
    search::{Graph, Search, Seed},
};
use crate::{Direction, Effort, Gate, Leg, PolicyBypass, Run, View};

/// A way across one domain, with its labels.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Route {
    /// Two ports for each node.
    pub hops: Vec<Hop>,
    /// The cost from entry to exit.
    pub cost: u64,
    /// The delay from entry to exit.
    pub delay: Delay,
    /// The fibre from its last transponder to the next domain.
    pub run: Run,
}

impl View<'_> {
    /// A route that keeps the promise of `leg` and enters with one of `labels`, after that `run` of fibre.
    ///
    /// There is none if the leg has been taken since; the error says that the effort ran out.
    pub fn route(
        &self,
        leg: &Leg,
        labels: &LabelSet,
        run: Run,
        effort: Effort,
    ) -> Result<Option<Route>, Effort> {
        let gate = |name, labels, way| {
            let port = self.network.port(name)?;
            let gate = self.gate(port, way)?;
            Some((port, Gate { usable: gate.usable.with_labels(labels), ..gate }))
        };
        let Some(((first, entry), (last, exit))) = (gate(&leg.entry, labels, Way::In))
            .zip(gate(&leg.exit, &leg.exit_labels, Way::Out))
            .filter(|_| leg.entry != leg.exit)
        else {
            return Ok(None);
        };
        let entry_labels = entry.usable.first_labels();
        let exit_labels = exit.usable.first_labels();
        let seeds = [Seed { run, ..entry.into() }];
        let goals = [exit];
        let search = Search {
            beyond: leg.beyond,
            // A weight by load has risen with every booking since the promise.
            ceiling: leg
                .cost
                .checked_add(1)
                .filter(|_| self.query.constraints.objective == Objective::Cost),
            max_delay: self.query.constraints.max_delay.map(|_| leg.delay),
            first_only: true,
            ..Search::new(self.query, &seeds, &goals, Direction::Forward)
        };
        let found = search.run(self, effort);
        let Some(arrival) = found.list.first() else {
            return if found.cut_short { Err(effort) } else { Ok(None) };
        };
        let mut spans = vec![(vec![first], entry_labels)];
        spans.extend(
            arrival
                .links
                .iter()
                .map(|&port| (vec![port, port ^ 1], self.usable_on(port, Way::Out).first_labels())),
        );
        spans.push((vec![last], exit_labels));
        let metrics =
            arrival.links.iter().map(|port| u64::from(self.network.attributes(*port).metric));
        let cost = metrics.sum();
        let delay = arrival.delay;
        let labelled = self
            .label(spans, &arrival.regenerators, &leg.busy_labels)
            .zip(arrival.run.then(leg.border_run));
        Ok(labelled.map(|(hops, run)| Route { hops, cost, delay, run }))
    }

    /// The rule or quota that alone keeps [`Self::route`] from finding one.
    pub fn veto(
        &self,
        leg: &Leg,
        labels: &LabelSet,
        run: Run,
        insider: bool,
        effort: Effort,
    ) -> Option<Obstacle> {
        let route = |policy_bypass| {
            self.clone().bypassing(policy_bypass).route(leg, labels, run, effort).ok()?
        };
        let hops = self
            .is_restricted()
            .then(|| route(PolicyBypass::Quotas).or_else(|| route(PolicyBypass::Policy)))??
            .hops;
        let ports: Vec<_> = hops.iter().filter_map(|hop| self.network.port(&hop.port)).collect();
        self.objection(&ports, insider)
    }

    /// Gives each run of ports that no node can translate between a label that all have.
    /// The last run avoids the labels that are `busy` beyond it.
    fn label(
        &self,
        spans: Vec<(Vec<u32>, LabelSet)>,
        regenerators: &[u32],
        busy: &LabelSet,
    ) -> Option<Vec<Hop>> {
        let mut runs: Vec<(Vec<u32>, LabelSet)> = Vec::new();
        for (ports, labels) in spans {
            let node = self.network.node_of(ports[0]);
            let translates = self.node(node).translates || regenerators.contains(&node);
            match runs.last_mut().filter(|_| !translates) {
                Some((run, common)) => {
                    run.extend(ports);
                    *common = common.intersection(&labels);
                }
                None => runs.push((ports, labels)),
            }
        }
        if self.query.service.wavelengths().is_some() {
            return self.light(runs);
        }
        let mut hops = Vec::new();
        let last = runs.len() - 1;
        for (index, (ports, labels)) in runs.into_iter().enumerate() {
            let busy = if index == last { busy } else { &LabelSet::default() };
            let number = self.pick(&ports, labels, busy)?;
            hops.extend(ports.into_iter().map(|port| {
                Hop {
                    port: self.network.name(port).clone(),
                    label: self
                        .network
                        .attributes(port)
                        .switching
                        .label(number)
                        .filter(|_| !self.openings(port, Way::In).is_taken_whole()),
                    loose: false,
                    light: None,
                }
            }));
        }
        Some(hops)
    }

    /// Those of `labels` that those ports have free without pre-empting.
    pub(crate) fn unheld(&self, ports: &[u32], labels: &LabelSet) -> LabelSet {
        let Some(calendars) = self.untouched else { return labels.clone() };
        let free = |port: &u32| {
            Openings { calendars, ..self.openings(*port, Way::In) }.during(self.query.span(), &[]).1
        };
        ports.iter().fold(labels.clone(), |common, port| common.intersection(&free(port)))
    }

    /// The lowest of the best `labels`, or for a backup the highest. One that needs no victim comes first.
    fn pick(&self, ports: &[u32], labels: LabelSet, busy: &LabelSet) -> Option<u16> {
        let labels =
            Some(self.unheld(ports, &labels)).filter(|unheld| !unheld.is_empty()).unwrap_or(labels);
        let labels = self.favoured(ports, labels, busy);
        // All of a circuit's paths have the same label at its ends.
        if self.query.options.is_backup && !ports.iter().any(|port| self.network.is_edge(*port)) {
            labels.ranges().last().map(|range| *range.end())
        } else {
            labels.preferred()
        }
    }
}
