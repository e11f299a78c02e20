//! Finishes a search at the source, from the domains' matrices.
//!
//! It stitches what has come with guesses for the rest, and waits only for the domains whose guesses the best
//! path rests on. So a domain that is far, slow or down costs nothing unless it matters.

use std::collections::{BTreeMap, BTreeSet};

use idc_model::{DomainName, Error};
use idc_path::{Query, Question, Stitched, Stitching};
use idc_protocol::MatrixQuery;

use crate::pce::{answers::State, fetch::Fetcher};

/// How often one search stitches again with more answers, before it gives way to the sequences.
const MAX_TURNS: usize = 1000;

/// What a search has come to.
pub struct Outcome {
    pub found: Stitched,
    /// A domain that cannot be asked, and through which there might be a better answer.
    pub missing: Option<DomainName>,
    /// Whether the time ran out before such a domain had answered.
    pub is_late: bool,
}

/// One search over the matrices.
pub struct Stitcher<'a> {
    fetcher: Fetcher<'a>,
    /// What the domains are asked. It may be wider than the query, so that it serves later ones.
    asked: &'a MatrixQuery,
    /// Whether a way with an excluded risk may stand as a guess, while the question for a better one is only planned.
    postpones: bool,
    /// The domains that cannot be asked.
    lost: BTreeSet<DomainName>,
    late: BTreeSet<DomainName>,
}

impl<'a> Stitcher<'a> {
    pub fn new(fetcher: Fetcher<'a>, asked: &'a MatrixQuery, lost: &BTreeSet<DomainName>) -> Self {
        let graph = fetcher.pce.mesh.graph();
        let unreachable = graph.members().iter().filter(|member| !member.reachable);
        let lost = unreachable.map(|member| &member.name).chain(lost).cloned().collect();
        Self { fetcher, asked, postpones: false, lost, late: BTreeSet::new() }
    }

    pub fn postponing(self) -> Self {
        Self { postpones: true, ..self }
    }

    /// The outcome, unless it takes a domain that gives no matrix, or too much effort.
    pub async fn search(mut self, query: &Query) -> Result<Option<Outcome>, Error> {
        if self.fetcher.answers.best(&self.fetcher.pce.domain, query).is_none() || !self.postpones {
            self.fetcher.plan(query, self.asked, &[]);
            self.fetcher.send();
        }
        let Some(found) = self.stitch(query, true).await? else { return Ok(None) };
        let is_fixed = matches!(query.question, Question::Path { .. });
        let mut absent = None;
        if !self.late.is_empty() || (!self.lost.is_empty() && (is_fixed || found.points.is_empty()))
        {
            let better = Query {
                ceiling: found.path.as_ref().map(|path| path.offer.cost).or(query.ceiling),
                wanted: if is_fixed {
                    query.wanted.clone()
                } else {
                    query.wanted.without(&found.points)
                },
                ..query.clone()
            };
            let Some(other) = self.stitch(&better, false).await? else { return Ok(None) };
            let mut guessed = other.guessed.into_iter().filter(|domain| self.is_absent(domain));
            // That the destination is down says more than that a domain on the way is.
            absent = guessed.clone().find(|domain| domain.owns(&query.to)).or(guessed.next());
        }
        let is_late = absent.as_ref().is_some_and(|domain| !self.lost.contains(domain));
        Ok(Some(Outcome { found, missing: absent.filter(|_| !is_late), is_late }))
    }

    fn is_absent(&self, domain: &DomainName) -> bool {
        self.lost.contains(domain) || self.late.contains(domain)
    }

    /// The best that there is, once all that it rests on has been asked. Absent domains are avoided, or else guessed.
    async fn stitch(
        &mut self,
        query: &Query,
        avoids_absent: bool,
    ) -> Result<Option<Stitched>, Error> {
        let Fetcher { pce, answers, .. } = self.fetcher;
        for _ in 0..MAX_TURNS {
            self.fetcher.work_out(query).await;
            self.lost.extend(answers.domains(|answer| matches!(answer.state, State::Lost)));
            let mut matrices = BTreeMap::new();
            let mut used = BTreeMap::new();
            for (domain, answer) in answers.all_best(query) {
                if let Some(matrix) = answer.matrix_for(query).filter(|_| !self.is_absent(&domain))
                {
                    used.insert(domain.clone(), answer.number);
                    matrices.insert(domain, matrix);
                }
            }
            let absent = self.lost.iter().chain(&self.late).filter(|_| avoids_absent);
            let stitching = Stitching {
                graph: pce.mesh.graph(),
                query: query.clone(),
                matrices,
                closed: absent.cloned().collect(),
            };
            pce.io.share_thread().await;
            let work =
                move |effort| stitching.run(effort).map(|found| Some(Box::new(found))).ok_or(None);
            let Some(found) = pce.work(query, work).await else { return Ok(None) };

            let mut needed = found.guessed.clone();
            needed.retain(|domain| !self.is_absent(domain));
            let mut unasked = Vec::new();
            let mut postponed = Vec::new();
            for domain in &needed {
                let Some(answer) = answers.best(domain, query) else {
                    unasked.push(domain.clone());
                    continue;
                };
                match &answer.state {
                    State::Unable => return Ok(None),
                    State::Refused(error) => return Err(error.clone()),
                    State::Late => _ = self.late.insert(domain.clone()),
                    State::Given(given) if used.get(domain) == Some(&answer.number) => {
                        // It has offered a way with a risk that it was asked to keep clear of.
                        if !self.fetcher.plan_clear_of(domain, &answer, query) {
                            self.lost.insert(domain.clone());
                        } else if self.postpones && given.graph.is_none() && *domain != pce.domain {
                            postponed.push(domain.clone());
                        }
                    }
                    State::Given(_) | State::Planned | State::Sent | State::Lost => {}
                }
            }
            needed.retain(|domain| !postponed.contains(domain));
            if needed.is_empty() {
                return Ok(Some(*found));
            } else if !unasked.is_empty() {
                self.fetcher.plan(query, self.asked, &unasked);
            }
            needed.retain(|domain| *domain != pce.domain && answers.is_awaited(domain, query));
            self.await_answers(&needed, query).await;
        }
        debug_assert!(false, "the stitching asks for what it never gets");
        Ok(None)
    }

    async fn await_answers(&mut self, needed: &[DomainName], query: &Query) {
        let answers = self.fetcher.answers;
        let is_awaited = |domain: &&DomainName| answers.is_awaited(domain, query);
        if !needed.is_empty() {
            self.fetcher.send();
        }
        if !self.fetcher.wait(|| needed.iter().any(|domain| is_awaited(&domain))).await {
            self.late.extend(needed.iter().filter(is_awaited).cloned());
        }
    }
}
