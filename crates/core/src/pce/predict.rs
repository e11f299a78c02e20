//! Plans disjoint paths at the source, with no round trip for each search of the branching.
//!
//! A matrix tells the risks of its ways, so a path's risks can be predicted. A domain that reveals its hops has sent
//! its graph, from which the source works out its ways clear of any risks. Of any other domain, a way with an
//! excluded risk stands as a guess. If the best paths rest on one, all such questions of that branching are asked in
//! one round trip, and it runs again. At last the domains pick the hops of all paths at once.

use futures_util::future::join_all;
use idc_model::{Circuit, Code, DomainName, Error, Hop, LabelSet, Path, Payload, Risk, Switching};
use idc_path::{Availability, Query, Question, SearchOptions};
use idc_protocol::{Findings, Frozen, MatrixQuery};

use crate::pce::{
    Searcher,
    answers::Answer,
    diverse::{Found, Mode, Planner, Terms},
    plan::Plan,
    refusal::{no_path, search_limit},
    stitch::{Outcome, Stitcher},
};

/// How often the branching runs again, with more answers.
const MAX_ROUNDS: usize = 32;

impl Planner<'_> {
    /// Whether the paths cross domains, so that each search would cost round trips.
    pub(super) fn can_predict(&self) -> bool {
        !self.pce.domain.owns(&self.authorization.claims.to)
    }

    /// Asks all domains for what the working path and the backups will need.
    pub(super) fn ask_for_predictions(&self) {
        for earlier in [&[][..], &[Vec::new()]] {
            let asked = self.matrix_query(&self.terms(earlier));
            self.plain_searcher().fetcher().plan(&asked.query, &asked, &[]);
        }
        self.plain_searcher().fetcher().send();
    }

    /// As [`Self::best_paths`]. With no answer, they have to be found by asking.
    pub(super) async fn predicted_paths(
        &mut self,
        terms: &Terms,
        count: usize,
    ) -> Result<Option<Option<Vec<Found>>>, Error> {
        self.ask_for_predictions();
        self.known = Vec::new();
        self.mode = Mode::Predicting;
        let best = self.settled_prediction(terms, count).await;
        self.mode = Mode::Asking;
        match best? {
            Some(Some(paths)) => Ok(self.confirm(terms, paths).await?.map(Some)),
            other => Ok(other),
        }
    }

    /// The best paths by prediction, once they rest on no guess.
    async fn settled_prediction(
        &mut self,
        terms: &Terms,
        count: usize,
    ) -> Result<Option<Option<Vec<Found>>>, Error> {
        let io = &self.pce.io;
        let enough = io.after(io.left(self.deadline) / 2);
        for _ in 0..MAX_ROUNDS {
            let best = self.best_paths(terms, count).await?;
            if self.mode == Mode::Unable {
                break;
            } else if !best.iter().flatten().any(|found| found.is_guess) {
                return Ok(Some(best));
            }
            let searcher = self.plain_searcher();
            let fetcher = searcher.fetcher();
            fetcher.send();
            let is_refined = |answer: &Answer| {
                answer.is_awaited() && answer.excluded_risks() != self.options.excluded_risks
            };
            if !fetcher.wait(|| !self.answers.domains(is_refined).is_empty()).await
                || io.is_past(enough)
            {
                break;
            }
            self.known.retain(|(_, found)| {
                found.as_ref().is_some_and(|found| !found.is_guess && found.plan.proven_best)
            });
        }
        Ok(None)
    }

    /// The best path on those terms, with its risks and end labels as its domains will most likely pick them.
    pub(super) async fn predict(&mut self, terms: &Terms) -> Result<Found, Error> {
        if self.is_spent() {
            return Err(search_limit());
        }
        if self.shares_with_known_paths(terms) {
            let hope = self.predict_once(&Terms { is_optimistic: true, ..terms.clone() }).await?;
            if hope.is_guess {
                return Ok(hope);
            }
        }
        self.predict_once(terms).await
    }

    async fn predict_once(&mut self, terms: &Terms) -> Result<Found, Error> {
        let (circuit, options) = self.options_for(terms);
        let (bandwidth, window) = self.extent;
        let query = self.query(&circuit, options.clone());
        let asked = self.matrix_query(terms);
        let searcher = self.searcher(&circuit, options.clone());
        let stitcher = Stitcher::new(searcher.fetcher(), &asked, &searcher.lost).postponing();
        let Some(Outcome { found, missing, is_late }) = stitcher.search(&query).await? else {
            self.mode = Mode::Unable;
            return Err(search_limit());
        };
        let Some(mut stitched) = found.path else {
            return Err(match missing {
                Some(missing) => searcher.unavailable(&missing),
                None if is_late => search_limit(),
                None => Error::new(Code::NoPath, no_path(bandwidth, window, None)),
            });
        };
        // Neither a whole port nor the end of wavelengths has a label of its own.
        let has_labels =
            query.service.payload != Payload::WholePort && query.service.wavelengths().is_none();
        if has_labels {
            stitched.pin_destination();
        }
        let end = |(port, number): (_, u16)| {
            let label = Switching::Ethernet.label(number).filter(|_| has_labels);
            Hop { label, ..Hop::loose(port) }
        };
        let hops = [query.from, query.to].into_iter().zip(stitched.end_labels).map(end).collect();
        let offer = stitched.offer;
        let proven_best = missing.is_none() && !is_late;
        Ok(Found {
            path: Path { cost: offer.cost, delay: offer.delay, hops, proven_best },
            plan: Plan { offer, bandwidth, window, proven_best, options },
            circuit,
            findings: Findings { risks: stitched.risks, ..Findings::default() },
            is_predicted: true,
            is_guess: !found.guessed.is_empty(),
        })
    }

    /// Has the domains of all paths pick their hops at once. Where they pick others than were predicted, the paths
    /// are only guides.
    async fn confirm(
        &mut self,
        terms: &Terms,
        mut paths: Vec<Found>,
    ) -> Result<Option<Vec<Found>>, Error> {
        if self.is_symmetric() {
            paths.sort_by_key(|found| found.path.cost);
        }
        let guides: Vec<_> = paths.iter().map(|found| found.findings.risks.clone()).collect();
        let ends = paths[0].path.end_labels().map(LabelSet::pinned);
        let ends = [0, 1].map(|end| ends[end].intersection(&terms.ends[end]));
        for (place, found) in paths.iter_mut().enumerate() {
            (found.circuit, found.plan.options) = self.options_for(&Terms {
                earlier: [&terms.earlier, &guides[..place]].concat(),
                excluded_risks: guides[place + 1..].concat(),
                ends: ends.clone(),
                is_optimistic: false,
            });
        }
        let Self { pce, authorization, policy_bypass, deadline, .. } = *self;
        let pick = async |found: &Found| {
            pce.dry_run(authorization, &found.circuit, &found.plan, policy_bypass, deadline).await
        };
        let picked = join_all(paths.iter().map(pick)).await;
        for (found, picked) in paths.iter_mut().zip(picked) {
            match picked {
                Ok(Frozen::Granted { path, findings, .. }) => {
                    found.path = path;
                    found.findings = findings;
                    found.is_predicted = false;
                }
                Err(error) if error.code == Code::InvalidArgument => return Err(error),
                _ => {
                    self.answers.forget();
                    return Ok(None);
                }
            }
        }
        if self.fit_together(&paths, &guides) {
            return Ok(Some(paths));
        }
        let mut terms = Terms { ends, ..terms.clone() };
        let mut followed = paths[..1].to_vec();
        terms.earlier.push(paths[0].findings.risks.clone());
        let Some(rest) = self.follow(terms, guides[1..].to_vec()).await? else { return Ok(None) };
        followed.extend(rest);
        let cost = |paths: &[Found]| {
            paths.iter().fold(0, |sum: u64, each| sum.saturating_add(each.path.cost))
        };
        Ok((self.shares() || cost(&followed) <= cost(&paths)).then_some(followed))
    }

    /// Whether the picked paths have no risk in common, and each shared backup is for the paths that are before it.
    fn fit_together(&self, paths: &[Found], predicted: &[Vec<Risk>]) -> bool {
        let picked = || paths.iter().map(|found| &found.findings.risks);
        let mut all: Vec<_> = picked().flatten().collect();
        all.sort_unstable();
        all.array_windows().all(|[a, b]| a != b)
            && (!self.shares()
                || picked()
                    .zip(predicted)
                    .rev()
                    .skip(1)
                    .all(|(picked, predicted)| picked == predicted))
    }

    /// Puts the graphs that have come in the searcher's hands, once the `needed` domains have answered.
    pub(super) async fn take_graphs(
        &self,
        searcher: &mut Searcher<'_>,
        query: &Query,
        needed: &[DomainName],
    ) {
        let reachable: Vec<_> =
            needed.iter().filter(|each| self.pce.mesh.reaches(each)).cloned().collect();
        let fetcher = searcher.fetcher();
        fetcher.plan(query, &self.matrix_query(&self.terms(&[Vec::new()])), &reachable);
        fetcher.send();
        let is_unanswered =
            |domain| self.answers.best(domain, query).is_some_and(|best| best.is_awaited());
        fetcher.wait(|| reachable.iter().any(is_unanswered)).await;
        searcher.details.extend(needed.iter().map(|domain| (domain.clone(), None)));
        for (domain, answer) in self.answers.all_best(query) {
            if !answer.is_awaited() && domain != self.pce.domain {
                searcher
                    .details
                    .insert(domain, answer.given().and_then(|given| given.graph.clone()));
            }
        }
    }

    /// Whether those are the terms of a shared backup whose spare depends on the paths before it.
    fn shares_with_known_paths(&self, terms: &Terms) -> bool {
        self.shares() && !terms.is_optimistic && terms.earlier.iter().any(|risks| !risks.is_empty())
    }

    fn query(&self, circuit: &Circuit, options: SearchOptions) -> Query {
        let (bandwidth, window) = self.extent;
        self.searcher(circuit, options)
            .query(Question::Path { bandwidth, window }, Availability::span(0, 0))
    }

    /// What to ask all domains, so that their answers serve all searches for a path in that place among the others.
    fn matrix_query(&self, terms: &Terms) -> MatrixQuery {
        let is_for_these_paths = self.shares_with_known_paths(terms);
        let any_earlier = &[Vec::new()][..usize::from(!terms.earlier.is_empty())];
        let earlier = if is_for_these_paths { &terms.earlier } else { any_earlier };
        let (circuit, options) = self.options_for(&self.terms(earlier));
        MatrixQuery {
            query: self.query(&circuit, options),
            prefers_graph: !is_for_these_paths,
            looks_ahead: false,
        }
    }
}
