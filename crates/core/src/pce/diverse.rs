//! Plans a reservation's paths: paths that share no link, inner node or risk group.
//!
//! It is all done with searches for one path that keeps clear of some risks, so it works across
//! hidden domains too. A flow on the graphs that are to be had bounds the cost and suggests the
//! paths. Where that does not settle it, branch and bound does.

use std::{rc::Rc, sync::Arc};

use idc_model::{Bandwidth, Circuit, Code, Error, LabelSet, Objective, Path, Risk, Scheme, Window};
use idc_path::{Availability, Flow, PolicyBypass, Query, Question, SearchOptions, Victims, View};
use idc_protocol::{Findings, Frozen};

use crate::{
    mesh::authorization::VerifiedAuthorization,
    pce::{
        Pce, Searcher, Telling,
        answers::Answers,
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
    /// Whether it is [predicted](super::predict), so that its path has only its ends.
    pub is_predicted: bool,
    /// Whether that rests on a guess at some domain's way.
    pub is_guess: bool,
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
    /// Whether a shared backup is taken to share all that it could, which shows only that it may exist.
    pub is_optimistic: bool,
}

/// How a search for one path finds its risks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// Its domains pick their hops, and say.
    Asking,
    /// They are [predicted](super::predict) from the matrices.
    Predicting,
    /// They were to be, but a domain gives no matrix.
    Unable,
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
    pub(super) known: Vec<(Terms, Option<Found>)>,
    pub(super) answers: Rc<Answers>,
    pub(super) mode: Mode,
    /// Whether anybody reads its refusal.
    pub(super) is_heard: bool,
    /// Whether some paths are to be had without the branching, which may then give up with none.
    pub(super) has_fallback: bool,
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
            answers: Rc::default(),
            mode: Mode::Asking,
            is_heard: true,
            has_fallback: false,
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

    /// A search for the one path of a plain request. What it learns serves this planner too.
    pub fn plain_searcher(&self) -> Searcher<'a> {
        self.searcher(self.circuit, self.options.clone())
    }

    pub(super) fn searcher<'b>(&self, circuit: &'b Circuit, options: SearchOptions) -> Searcher<'b>
    where
        'a: 'b,
    {
        let mut searcher = Searcher::new(self.pce, self.authorization, circuit, self.deadline);
        searcher.options = options;
        searcher.answers = self.answers.clone();
        searcher.telling = if self.is_heard { Telling::Obstacle } else { Telling::Nothing };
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
            if let Ok(mut paths) = found {
                for Found { plan, path, .. } in &mut paths {
                    (plan.proven_best, path.proven_best) = (false, false);
                }
                return Ok(paths);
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
        let terms = self.terms(earlier);
        let mut predicted = None;
        if count > 1 && self.can_predict() {
            predicted = Box::pin(self.predicted_paths(&terms, count)).await?;
        }
        let best = match predicted {
            Some(best) => best,
            None => {
                self.known = Vec::new();
                self.best_paths(&terms, count).await?
            }
        };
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

    /// The best `count` paths on those terms, if there are any.
    pub(super) async fn best_paths(
        &mut self,
        terms: &Terms,
        count: usize,
    ) -> Result<Option<Vec<Found>>, Error> {
        self.uncertainty = None;
        self.refusal = None;
        if count == 1 {
            return Ok(self.one(terms.clone()).await?.map(|only| vec![only]));
        }
        let Some(flow) = self.flow(count).await? else { return Ok(None) };
        let mut best = None;
        if self.is_symmetric() {
            best = self.follow(terms.clone(), flow.paths.clone()).await?;
        }
        self.enough = self.pce.mesh.deadline_for_all(TIMEOUT_WITH_AN_ANSWER);
        self.has_fallback = !self.is_symmetric();
        best = self.branch(terms.clone(), count, best, flow.cost).await?;
        let was_cut_short =
            self.uncertainty.as_ref().is_some_and(|error| error.code == Code::SearchLimit);
        if std::mem::take(&mut self.has_fallback) && best.is_none() && was_cut_short {
            // Along many domains the cheapest first paths can all be traps. The flow's are not the best, but are paths.
            self.known = Vec::new();
            best = self.follow(terms.clone(), flow.paths).await?;
            if best.is_none() {
                self.uncertainty = None;
                best = self.branch(terms.clone(), count, None, flow.cost).await?;
            }
        }
        Ok(best)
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
            is_optimistic: false,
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
            let triggers =
                if terms.is_optimistic { vec![Vec::new()] } else { terms.earlier.clone() };
            options.triggers = self.shares().then(|| triggers.into());
        }
        (circuit, options)
    }

    /// The best path on those terms.
    pub(super) async fn one(&mut self, terms: Terms) -> Result<Option<Found>, Error> {
        let serves = |found: &Found| !found.is_predicted || self.mode != Mode::Asking;
        let mut same = self.known.iter().filter(|(known, _)| *known == terms);
        if let Some((_, found)) = same.find(|(_, found)| found.as_ref().is_none_or(serves)) {
            return Ok(found.clone());
        }
        let found = match self.mode {
            Mode::Asking => self.search(&terms).await,
            Mode::Predicting | Mode::Unable => Box::pin(self.predict(&terms)).await,
        };
        let found = match found {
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
                self.deadline,
            );
            match Box::pin(dry_run).await {
                Ok(Frozen::Granted { path, findings, .. }) => {
                    return Ok(Found {
                        plan,
                        circuit,
                        path,
                        findings,
                        is_predicted: false,
                        is_guess: false,
                    });
                }
                Err(error) if !is_a_veto(&error) => return Err(error),
                _ => self.answers.forget(),
            }
        }
        Err(too_busy())
    }

    pub(super) fn is_spent(&self) -> bool {
        self.mode == Mode::Unable
            || self.known.len() >= MAX_SEARCHES
            || self.pce.io.is_past(self.deadline)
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
            match self.mode {
                Mode::Asking => searcher.fetch(&query, &new).await?,
                Mode::Predicting | Mode::Unable => {
                    self.take_graphs(&mut searcher, &query, &new).await
                }
            }
        }
    }

    /// A path for each guide in turn, clear of the paths before it and of the guides after it.
    pub(super) async fn follow(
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
