//! Finds the cheapest path for a fixed request.
//!
//! It tries domain sequences in order of their bound, for as long as that is cheaper than asking all domains at once.

use std::{collections::BTreeSet, time::Duration};

use futures_util::future::join_all;
use idc_model::{
    Bandwidth, Code, DomainName, Error, Obstacle, ObstacleKind, Refusal, Scheme, Trial, Verdict,
    Window,
};
use idc_path::{
    Availability, Crossing, Direction, Leg, Next, Offer, PolicyBypass, Query, Question, Sequence,
    Sequences, Victims,
};
use idc_protocol::Expansion;

use crate::pce::{
    Searcher, Telling,
    plan::Plan,
    stitch::{Outcome, Stitcher},
};

/// How many sequences are tried among near domains before all are asked: with no path yet, and with one.
const SEQUENCES_WITH_NO_PATH: u32 = 2;
const SEQUENCES_WITH_A_PATH: u32 = 6;
/// The same for a search that explains itself.
const SEQUENCES_EXPLAINED: u32 = 32;
/// The most that are tried to learn what is in a refused request's way.
const SEQUENCES_FOR_A_CAUSE: usize = 6;

/// What the sequences tried so far have given.
#[derive(Default)]
pub struct Progress {
    pub best: Option<Offer>,
    /// What stopped the first sequence that was stopped.
    pub obstacle: Option<Obstacle>,
    cut_short: bool,
    tried: u32,
    /// The sequence that was next, when the trying stopped.
    untried: Option<Sequence>,
    /// The domains by which those sequences entered the last one, and those for which it has given its own costs.
    approaches: BTreeSet<DomainName>,
    sounded: BTreeSet<DomainName>,
}

/// A backup's first sequence is often the working path's, where it has no way at all.
fn is_vague(met: &Obstacle, query: &Query) -> bool {
    query.options.is_backup && met.kind == ObstacleKind::Connectivity
}

impl Searcher<'_> {
    /// As [`Self::cheapest_in_both_layers`]. It passes a switch that is out of reach only if it must.
    pub async fn cheapest_that_can_come_up(
        &mut self,
        bandwidth: Bandwidth,
        window: Window,
    ) -> Result<Plan, Error> {
        if !self.options.heeds_hold_offs && self.pce.goes_round_switches(window) {
            self.options.heeds_hold_offs = true;
            let found = Box::pin(self.cheapest_in_both_layers(bandwidth, window)).await;
            self.options.heeds_hold_offs = false;
            if let Ok(plan) = found {
                return Ok(Plan { proven_best: false, ..plan });
            }
        }
        self.cheapest_in_both_layers(bandwidth, window).await
    }

    /// As [`Self::cheapest`]. A packet circuit that finds no room may then have links lit for it.
    pub async fn cheapest_in_both_layers(
        &mut self,
        bandwidth: Bandwidth,
        window: Window,
    ) -> Result<Plan, Error> {
        let found = self.cheapest(bandwidth, window).await;
        let service = &self.authorization.claims.service;
        let may_light = service.wavelengths().is_none()
            && service.resilience.protection.is_none()
            && self.options.victims == Victims::None;
        if !(may_light
            && found.as_ref().is_err_and(|error| error.code == Code::NoPath)
            && self.pce.mesh.has_two_layers())
        {
            return found;
        }
        self.options.may_light = true;
        let found = Box::pin(self.cheapest(bandwidth, window)).await;
        self.options.may_light = false;
        found
    }

    /// The cheapest path, or with the forward scheme the first.
    pub async fn cheapest(&mut self, bandwidth: Bandwidth, window: Window) -> Result<Plan, Error> {
        let mut query = self.query(Question::Path { bandwidth, window }, Availability::span(0, 0));
        if let Some(trace) = &mut self.trace {
            trace.trials.clear();
        }
        let takes_first = self.scheme == Scheme::Forward || self.is_loose;
        let direction = if self.scheme == Scheme::Forward && !self.is_loose {
            Direction::Forward
        } else {
            Direction::Backward
        };
        let mut progress = Progress::default();
        let mut missing = None;
        let shunned = if self.policy_bypass < PolicyBypass::Policy {
            self.pce.forbidden_places(self.authorization, bandwidth, window)
        } else {
            Vec::new()
        };
        if let Some(mut sequences) =
            Sequences::excluding(self.pce.mesh.graph(), &query, direction, shunned)
        {
            for lost in &self.lost {
                sequences.lose(&[], lost);
            }
            self.try_sequences(&mut query, &mut sequences, &mut progress, true).await?;
            let mut stitched = None;
            if progress.untried.is_some() {
                let asked = self.matrix_query(&query);
                stitched =
                    Box::pin(Stitcher::new(self.fetcher(), &asked, &self.lost).search(&query))
                        .await?;
            }
            match stitched {
                Some(outcome) => {
                    missing = outcome.missing.clone();
                    Box::pin(self.adopt(outcome, &query, &mut sequences, &mut progress)).await?;
                }
                None => {
                    if progress.untried.is_some() {
                        Box::pin(self.try_sequences(
                            &mut query,
                            &mut sequences,
                            &mut progress,
                            false,
                        ))
                        .await?;
                    }
                    missing = self.missing_domain(&mut sequences, &query).await;
                }
            }
        }
        if progress.best.is_none() {
            self.check_destination().await?;
            let is_proven = missing.is_none() && !progress.cut_short;
            if is_proven && progress.obstacle.is_none() && self.telling != Telling::Nothing {
                self.find_obstacle(&query, &mut progress).await?;
            }
        }
        let refusal = |code, message| {
            let refusal = Refusal {
                obstacle: progress.obstacle.clone(),
                trace: self.trace.clone(),
                ..Refusal::default()
            };
            Error { refusal: Some(Box::new(refusal)), ..Error::new(code, message) }
        };
        match (progress.best, missing) {
            (Some(offer), missing) => {
                let is_exact = !self.is_loose && (!takes_first || offer.legs.len() == 1);
                let proven_best = is_exact && !progress.cut_short && missing.is_none();
                Ok(Plan { offer, bandwidth, window, proven_best, options: self.options.clone() })
            }
            (None, Some(missing)) => {
                Err(refusal(Code::PeerUnavailable, self.unavailable(&missing).message))
            }
            (None, None) if progress.cut_short => {
                Err(refusal(Code::SearchLimit, super::refusal::search_limit().message))
            }
            (None, None) => Err(refusal(
                Code::NoPath,
                super::refusal::no_path(bandwidth, window, progress.obstacle.as_ref()),
            )),
        }
    }

    /// Tries sequences until none could be better. If it `may_stop`, it leaves one untried once it is time to ask all domains.
    async fn try_sequences(
        &mut self,
        query: &mut Query,
        sequences: &mut Sequences,
        progress: &mut Progress,
        may_stop: bool,
    ) -> Result<(), Error> {
        let io = &self.pce.io;
        let takes_first = self.scheme == Scheme::Forward || self.is_loose;
        let enough = io.after(io.left(self.deadline) / 4);
        loop {
            let next = match progress.untried.take() {
                Some(untried) => Some(untried),
                None => self.next(sequences, query, &mut progress.cut_short).await,
            };
            let Some(sequence) = next else { return Ok(()) };
            if progress.tried == self.pce.settings.most_sequences || io.is_past(self.deadline) {
                progress.cut_short = true;
                return Ok(());
            }
            let has_tried_enough =
                progress.tried >= self.sequences_to_try(progress) || io.is_past(enough);
            if may_stop && has_tried_enough && self.can_stitch() {
                progress.untried = Some(sequence);
                return Ok(());
            }
            if progress.best.is_some() && self.sound(query, &sequence, sequences, progress).await? {
                continue;
            }
            progress.tried += 1;
            progress.approaches.extend(sequence.domains.iter().rev().nth(1).cloned());
            let expansion = self.try_sequence(query, &sequence, progress).await?;
            // A path of the same cost is better if it takes fewer transponders.
            query.ceiling =
                progress.best.as_ref().map(|best| best.cost + u64::from(best.regenerations > 0));
            match (expansion.unreachable, expansion.blockage) {
                _ if takes_first && progress.best.is_some() => return Ok(()),
                (Some(lost), _) => sequences.lose(&sequence.domains, &lost),
                (_, Some(blockage)) if !expansion.cut_short => {
                    sequences.ban(&sequence.domains, &blockage.obstacle.domain, blockage.ban);
                }
                _ => {}
            }
        }
    }

    fn sequences_to_try(&self, progress: &Progress) -> u32 {
        match progress.best {
            _ if self.trace.is_some() => SEQUENCES_EXPLAINED,
            // It keeps the first path that it finds, which must not depend on the distance.
            _ if self.scheme == Scheme::Forward && self.telling != Telling::Nothing => {
                SEQUENCES_WITH_NO_PATH
            }
            _ if !self.answers.is_empty() || self.pce.mesh.is_far() => 0,
            Some(_) => SEQUENCES_WITH_A_PATH,
            None => SEQUENCES_WITH_NO_PATH,
        }
    }

    /// Takes what the matrices have given. They do not say what is in the way, so for a refusal it tries the next sequence.
    async fn adopt(
        &mut self,
        Outcome { found, missing, is_late }: Outcome,
        query: &Query,
        sequences: &mut Sequences,
        progress: &mut Progress,
    ) -> Result<(), Error> {
        let rank = |offer: &Offer| (offer.cost, offer.regenerations);
        let is_better =
            |offer: &Offer| progress.best.as_ref().is_none_or(|best| rank(offer) < rank(best));
        if let Some(offer) = found.path.map(|path| path.offer).filter(is_better) {
            let domains = offer.legs.iter().map(Leg::domain).collect();
            let sequence = Sequence { domains, lower_bound: offer.cost, looked_full: false };
            self.note(&sequence, Verdict::Chosen(offer.cost));
            progress.best = Some(offer);
        }
        if progress.best.is_none()
            && missing.is_none()
            && !is_late
            && self.telling != Telling::Nothing
        {
            if let Question::Path { bandwidth, window } = query.question
                && self.telling == Telling::ObstacleAndHints
                && !(self.options.heeds_hold_offs || self.options.may_light)
            {
                self.ask_for_hints(bandwidth, window);
            }
            Box::pin(self.find_cause(query, sequences, progress)).await?;
        }
        progress.cut_short = is_late;
        Ok(())
    }

    /// Tries sequences until one names an obstacle. Among far domains, all after the first go at once.
    async fn find_cause(
        &mut self,
        query: &Query,
        sequences: &mut Sequences,
        progress: &mut Progress,
    ) -> Result<(), Error> {
        let is_known = |progress: &Progress| {
            progress.obstacle.as_ref().is_some_and(|met| !is_vague(met, query))
        };
        let mut together = Vec::new();
        for place in 0..SEQUENCES_FOR_A_CAUSE {
            let Some(sequence) = progress.untried.take().filter(|_| !is_known(progress)) else {
                break;
            };
            if place > 0 && self.pce.mesh.is_far() {
                together.push(sequence);
            } else {
                self.try_sequence(query, &sequence, progress).await?;
            }
            progress.untried = self.next(sequences, query, &mut false).await;
        }
        let expand = |each| self.pce.expand(self.attempt(query, each));
        let expansions = join_all(together.iter().map(|each| expand(&each.domains[..]))).await;
        for (sequence, expansion) in together.iter().zip(expansions) {
            if !is_known(progress) {
                self.take_expansion(query, sequence, expansion?, progress);
            }
        }
        Ok(())
    }

    /// Asks the last domain what its part costs, if a second sequence enters it the same way.
    ///
    /// It may advertise nothing of that part, and in a large mesh many sequences lie within so wide a margin.
    async fn sound(
        &mut self,
        query: &Query,
        Sequence { domains, .. }: &Sequence,
        sequences: &mut Sequences,
        progress: &mut Progress,
    ) -> Result<bool, Error> {
        let [_, .., before, last] = &domains[..] else { return Ok(false) };
        if !progress.approaches.contains(before) || !progress.sounded.insert(before.clone()) {
            return Ok(false);
        }
        let crossing =
            Crossing { previous: Some(before.clone()), next: None, direction: Direction::Backward };
        let own = Box::pin(self.visit(query, last, crossing, Vec::new())).await?;
        let is_whole = own.unreachable.is_none() && !own.cut_short;
        if is_whole {
            sequences.sound(domains, &own.offers);
        }
        Ok(is_whole)
    }

    pub(super) async fn next(
        &self,
        sequences: &mut Sequences,
        query: &Query,
        cut_short: &mut bool,
    ) -> Option<Sequence> {
        loop {
            match sequences.next(query.ceiling) {
                Next::Found(sequence) => return Some(sequence),
                Next::Pause => self.pce.io.sleep(Duration::ZERO).await,
                next => {
                    *cut_short |= next == Next::CutShort;
                    return None;
                }
            }
        }
    }

    /// A domain that cannot be asked, and that a better path might lead through or end in.
    pub(super) async fn missing_domain(
        &self,
        sequences: &mut Sequences,
        query: &Query,
    ) -> Option<DomainName> {
        if !sequences.include_unreachable() {
            return None;
        }
        let mut cut_short = false;
        while let Some(sequence) = self.next(sequences, query, &mut cut_short).await {
            if let Some(missing) = sequences.first_unreachable(&sequence.domains) {
                return Some(missing.clone());
            }
        }
        let members: Vec<_> = self.pce.mesh.trust().members.keys().cloned().collect();
        let suspects = if cut_short { &members[..] } else { &[query.to.domain()] };
        sequences.first_unreachable(suspects).cloned()
    }

    /// Expands one sequence, and notes what came of it.
    pub(super) async fn try_sequence(
        &mut self,
        query: &Query,
        sequence: &Sequence,
        progress: &mut Progress,
    ) -> Result<Expansion, Error> {
        let domains = &sequence.domains[..];
        let expansion = match self.scheme {
            _ if self.is_loose => self.expand_loosely(query, domains).await,
            Scheme::Recursive | Scheme::ThreeWay => {
                self.pce.expand(self.attempt(query, domains)).await?
            }
            Scheme::Centralized => self.expand_centrally(query, domains).await?,
            Scheme::Forward => {
                self.pce.probe(self.attempt(query, domains), None, &mut Vec::new()).await?
            }
        };
        Ok(self.take_expansion(query, sequence, expansion, progress))
    }

    fn take_expansion(
        &mut self,
        query: &Query,
        sequence: &Sequence,
        mut expansion: Expansion,
        progress: &mut Progress,
    ) -> Expansion {
        let domains = &sequence.domains[..];
        let follows =
            |offer: &Offer| offer.legs.iter().map(Leg::domain).eq(domains.iter().cloned());
        let names_a_stranger =
            expansion.unreachable.as_ref().is_some_and(|lost| !domains[1..].contains(lost));
        if let Some(next) =
            domains.get(1).filter(|_| names_a_stranger || !expansion.offers.iter().all(follows))
        {
            expansion = Expansion::lost(next);
        }
        if expansion.unreachable.is_some() && self.pce.has_run_out(self.deadline, domains.len()) {
            expansion = Expansion { cut_short: true, ..Expansion::default() };
        }
        self.lost.extend(expansion.unreachable.clone());
        progress.cut_short |= expansion.cut_short;
        let rank = |offer: &Offer| (offer.cost, offer.regenerations);
        let verdict = match (expansion.offers.drain(..).min_by_key(rank), &expansion) {
            (Some(offer), _)
                if progress.best.as_ref().is_some_and(|best| rank(best) <= rank(&offer)) =>
            {
                Verdict::Dropped(
                    "its best path costs no less, and takes no fewer transponders".into(),
                )
            }
            (Some(offer), _) => Verdict::Chosen(progress.best.insert(offer).cost),
            (_, Expansion { unreachable: Some(lost), .. }) => {
                Verdict::Dropped(format!("{lost} did not answer"))
            }
            (_, Expansion { cut_short: true, .. }) => {
                Verdict::Dropped("the search reached its effort bound".into())
            }
            (_, Expansion { blockage: Some(blockage), .. }) => {
                if progress.obstacle.as_ref().is_none_or(|met| is_vague(met, query)) {
                    progress.obstacle = Some(blockage.obstacle.clone());
                }
                Verdict::Dropped(blockage.obstacle.description.clone())
            }
            _ => Verdict::Dropped("it has no free way".into()),
        };
        self.note(sequence, verdict);
        expansion
    }

    fn note(&mut self, sequence: &Sequence, verdict: Verdict) {
        let Some(trace) = &mut self.trace else { return };
        for trial in &mut trace.trials {
            if let (Verdict::Chosen(earlier), Verdict::Chosen(later)) = (&trial.verdict, &verdict) {
                trial.verdict = Verdict::Dropped(format!(
                    "its best path costs {earlier}, and another costs {later}"
                ));
            }
        }
        let Sequence { domains, lower_bound, looked_full } = sequence.clone();
        trace.trials.push(Trial { domains, lower_bound, looked_full, verdict });
    }
}
