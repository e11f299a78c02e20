//! Plans a reservation's paths: paths that share no link, inner node or risk group.
//!
//! It is all done with searches for one path that keeps clear of some risks, so it works across
//! hidden domains too. A flow on the graphs that are to be had bounds the cost and suggests the
//! paths. Where that does not settle it, branch and bound does.

use std::sync::Arc;

use idc_model::{Bandwidth, Circuit, Code, Error, LabelSet, Objective, Path, Risk, Scheme, Window};
use idc_path::{Availability, Flow, PolicyBypass, Query, Question, SearchOptions, Victims, View};
use idc_protocol::{Findings, Frozen};

use crate::{
    mesh::authorization::VerifiedAuthorization,
    pce::{
        Pce, Searcher,
        plan::{Plan, too_busy},
        refusal::{is_a_veto, search_limit},
    },
    runtime::io::Deadline,
};

/// The most searches for one path in one plan, and the longest that they go on once there is an answer.
const MAX_SEARCHES: usize = 1000;
const TIMEOUT_WITH_AN_ANSWER: std::time::Duration = std::time::Duration::from_secs(2);

/// One path, with all that it takes to freeze it.
#[derive(Clone)]
pub struct Found {
    pub plan: Plan,
    pub circuit: Circuit,
    pub path: Path,
    pub findings: Findings,
}

/// What one path is to keep to.
#[derive(Clone, PartialEq)]
pub struct Terms {
    /// The risks of each path that serves before it.
    pub earlier: Vec<Vec<Risk>>,
    /// More risks to keep clear of.
    pub excluded_risks: Vec<Risk>,
    /// The labels that will do at the source and at the destination.
    pub ends: [LabelSet; 2],
}

/// The coordinator's side of the searches for one set of paths.
pub struct Planner<'a> {
    pub(super) pce: &'a Pce,
    pub(super) authorization: &'a VerifiedAuthorization,
    pub(super) circuit: &'a Circuit,
    pub(super) options: SearchOptions,
    pub(super) policy_bypass: PolicyBypass,
    pub(super) deadline: Deadline,
    /// The bandwidth and the window.
    pub(super) extent: (Bandwidth, Window),
    known: Vec<(Terms, Option<Found>)>,
    /// Why a path may have been missed.
    pub(super) uncertainty: Option<Error>,
    /// When to settle for the best set so far, once there is one.
    pub(super) enough: Deadline,
    /// What last stopped a path.
    pub(super) refusal: Option<Error>,
}

impl<'a> Planner<'a> {
    pub fn new(
        pce: &'a Pce,
        authorization: &'a VerifiedAuthorization,
        circuit: &'a Circuit,
        options: SearchOptions,
        deadline: Deadline,
    ) -> Self {
        let extent = (Bandwidth::ZERO, Window::ALWAYS);
        let enough = deadline;
        Self {
            pce,
            authorization,
            circuit,
            options,
            policy_bypass: PolicyBypass::Nothing,
            deadline,
            extent,
            known: Vec::new(),
            uncertainty: None,
            enough,
            refusal: None,
        }
    }

    pub(super) fn count(&self) -> usize {
        self.authorization.claims.service.resilience.path_count()
    }

    pub(super) fn shares(&self) -> bool {
        self.authorization.claims.service.resilience.shares()
    }

    /// Whether any of the paths could as well be the first. Places to pass are for that one alone.
    pub(super) fn is_symmetric(&self) -> bool {
        !self.shares() && self.circuit.constraints.via.is_empty()
    }

    pub(super) fn searcher<'b>(
        &'b self,
        circuit: &'b Circuit,
        options: SearchOptions,
    ) -> Searcher<'b> {
        let mut searcher =
            Searcher::new(self.pce, self.authorization, circuit, false, self.deadline)
                .with_options(options);
        searcher.policy_bypass = self.policy_bypass;
        if self.count() > 1 || self.options.victims != Victims::None {
            searcher.scheme = Scheme::Recursive;
        }
        searcher
    }

    /// `count` paths that share no risk with each other, or with those that serve `earlier`.
    ///
    /// They pass a switch that is out of reach only if they must.
    pub async fn paths(
        &mut self,
        bandwidth: Bandwidth,
        window: Window,
        earlier: &[Vec<Risk>],
        count: usize,
    ) -> Result<Vec<Found>, Error> {
        if !self.options.heeds_hold_offs && self.pce.goes_round_switches(window) {
            self.options.heeds_hold_offs = true;
            let found = Box::pin(self.disjoint_paths(bandwidth, window, earlier, count)).await;
            self.options.heeds_hold_offs = false;
            if found.is_ok() {
                return found;
            }
        }
        self.disjoint_paths(bandwidth, window, earlier, count).await
    }

    async fn disjoint_paths(
        &mut self,
        bandwidth: Bandwidth,
        window: Window,
        earlier: &[Vec<Risk>],
        count: usize,
    ) -> Result<Vec<Found>, Error> {
        self.extent = (bandwidth, window);
        self.known = Vec::new();
        self.uncertainty = None;
        self.refusal = None;
        self.enough = self.pce.io.after(TIMEOUT_WITH_AN_ANSWER);
        let terms = self.terms(earlier);
        let mut best = None;
        if count == 1 {
            best = self.one(terms.clone()).await?.map(|only| vec![only]);
        } else if let Some(flow) = self.flow(count).await? {
            if self.is_symmetric() {
                best = self.follow(terms.clone(), flow.paths).await?;
            }
            best = self.branch(terms.clone(), count, best, flow.cost).await?;
        }
        let Some(mut paths) = best else { return Err(self.refusal(terms, count).await) };
        // The working path is the cheapest, and its labels come from the other end of each range.
        for _ in 0..count {
            if self.is_symmetric() && !paths.is_sorted_by_key(|found| found.path.cost) {
                let mut sorted = paths.clone();
                sorted.sort_by_key(|found| found.path.cost);
                let ends = sorted[0].path.end_labels().map(LabelSet::pinned);
                let guides = sorted.into_iter().map(|found| found.findings.risks);
                paths = self
                    .follow(Terms { ends, ..terms.clone() }, guides.collect())
                    .await?
                    .unwrap_or(paths);
            }
        }
        let is_best = self.is_exact() && self.circuit.constraints.objective == Objective::Cost;
        for found in paths.iter_mut().filter(|_| count > 1) {
            found.plan.proven_best = is_best;
            found.path.proven_best = is_best;
        }
        Ok(paths)
    }

    /// Whether every search gave the best path. One that gave another puts no refusal in doubt.
    fn is_exact(&self) -> bool {
        let mut found = self.known.iter().filter_map(|(_, found)| found.as_ref());
        self.uncertainty.is_none() && found.all(|found| found.plan.proven_best)
    }

    pub(super) fn terms(&self, earlier: &[Vec<Risk>]) -> Terms {
        Terms {
            earlier: earlier.to_vec(),
            excluded_risks: Vec::new(),
            ends: [self.circuit.from_labels.clone(), self.circuit.to_labels.clone()],
        }
    }

    pub(super) fn options_for(&self, terms: &Terms) -> (Circuit, SearchOptions) {
        let [from_labels, to_labels] = terms.ends.clone();
        let mut circuit = Circuit { from_labels, to_labels, ..self.circuit.clone() };
        let mut options = self.options.clone();
        options.excluded_risks.extend(terms.earlier.iter().flatten().chain(&terms.excluded_risks));
        options.excluded_risks.sort_unstable();
        options.excluded_risks.dedup();
        if !terms.earlier.is_empty() {
            circuit.constraints.via = Vec::new();
            circuit.constraints.explicit = false;
            options.is_backup = true;
            options.triggers = self.shares().then(|| terms.earlier.clone().into());
        }
        (circuit, options)
    }

    /// The best path on those terms.
    pub(super) async fn one(&mut self, terms: Terms) -> Result<Option<Found>, Error> {
        if let Some((_, found)) = self.known.iter().find(|(known, _)| *known == terms) {
            return Ok(found.clone());
        }
        let found = match self.search(&terms).await {
            Ok(found) => Some(found),
            Err(error) if error.code == Code::NoPath => {
                self.refusal = Some(error);
                None
            }
            Err(error) if error.code == Code::PeerUnavailable => {
                self.uncertainty = Some(error);
                None
            }
            Err(error) if matches!(error.code, Code::SearchLimit | Code::Overloaded) => {
                self.uncertainty.get_or_insert(error);
                None
            }
            Err(error) => return Err(error),
        };
        self.known.push((terms, found.clone()));
        Ok(found)
    }

    pub(super) async fn search(&self, terms: &Terms) -> Result<Found, Error> {
        if self.is_spent() {
            return Err(search_limit());
        }
        let (circuit, options) = self.options_for(terms);
        let (bandwidth, window) = self.extent;
        for _ in 0..8 {
            let mut searcher = self.searcher(&circuit, options.clone());
            let plan = Box::pin(searcher.cheapest_in_both_layers(bandwidth, window)).await?;
            let dry_run = self.pce.dry_run(
                self.authorization,
                &circuit,
                &plan,
                self.policy_bypass,
                searcher.call_deadline(),
            );
            match Box::pin(dry_run).await {
                Ok(Frozen::Granted { path, findings, .. }) => {
                    return Ok(Found { plan, circuit, path, findings });
                }
                Err(error) if !is_a_veto(&error) => return Err(error),
                _ => {}
            }
        }
        Err(too_busy())
    }

    pub(super) fn is_spent(&self) -> bool {
        self.known.len() >= MAX_SEARCHES || self.pce.io.is_past(self.deadline)
    }

    /// The cheapest flow, once each domain that it passes has been asked for its graph.
    async fn flow(&self, count: usize) -> Result<Option<Flow>, Error> {
        // No path has more room than a backup that no failure needs.
        let (circuit, options) = self.options_for(&self.terms(&[Vec::new()]));
        let mut searcher = self.searcher(&circuit, options);
        let (bandwidth, window) = self.extent;
        let query = searcher.query(Question::Path { bandwidth, window }, Availability::span(0, 0));
        let size = self.pce.ledger.network().topology().links.len();
        let describe = move |view: &View, query: &Query, effort: idc_path::Effort| {
            if 20 * size > effort.0 {
                return Err(None);
            }
            Ok(idc_path::Detail::serves(query).then(|| Arc::new(view.detail())))
        };
        let own = self.pce.survey(self.authorization, &query, Vec::new(), describe).await;
        searcher.details.insert(self.pce.domain.clone(), own);
        loop {
            let graph = self.pce.mesh.graph();
            let details = searcher.details.clone();
            let own = query.clone();
            let Some(flow) = self.pce.io.compute(move || graph.flow(&own, count, &details)).await
            else {
                return Ok(None);
            };
            let is_new = |domain: &&_| {
                !searcher.details.contains_key(*domain) && !searcher.lost.contains(*domain)
            };
            let new: Vec<_> = flow.domains.iter().filter(is_new).cloned().collect();
            if new.is_empty() {
                return Ok(Some(flow));
            }
            searcher.fetch(&query, &new).await?;
        }
    }

    /// A path for each guide in turn, clear of the paths before it and of the guides after it.
    async fn follow(
        &mut self,
        mut terms: Terms,
        guides: Vec<Vec<Risk>>,
    ) -> Result<Option<Vec<Found>>, Error> {
        let mut paths = Vec::new();
        for index in 0..guides.len() {
            terms.excluded_risks = guides[index + 1..].concat();
            let Some(found) = self.one(terms.clone()).await? else { return Ok(None) };
            terms.earlier.push(found.findings.risks.clone());
            terms.ends = found.path.end_labels().map(LabelSet::pinned);
            paths.push(found);
        }
        Ok(Some(paths))
    }
}
