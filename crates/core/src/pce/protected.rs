//! Answers a request for several paths: when they fit, or else what is in their way.

use futures_util::{StreamExt, TryStreamExt, stream};
use idc_model::{
    Bandwidth, Code, Error, FoundPath, Obstacle, ObstacleKind, Refusal, Risk, Timestamp, Window,
};
use idc_path::{PolicyBypass, Victims};
use idc_protocol::resolve;

use crate::pce::{
    diverse::{Found, Mode, Planner, Terms},
    plan::{Wish, too_busy},
    refusal::{is_a_veto, search_limit},
    time::starts,
};

/// The most starts that are tried for a flexible request.
const MAX_STARTS: usize = 50;
/// How many risks of a path are asked about in one round trip, and how often.
const RISKS_AT_ONCE: usize = 32;
const MAX_PASSES: usize = 3;

/// What users are told of some paths: those that are for the whole window.
pub fn found_path(paths: Vec<Found>) -> Result<FoundPath, Error> {
    let mut paths = paths.into_iter();
    let Found { plan, path, .. } = paths.next().ok_or_else(too_busy)?;
    let preempts =
        if let Victims::Only(victims) = &plan.options.victims { victims.len() as u32 } else { 0 };
    let backups =
        paths.filter(|found| found.plan.window == plan.window).map(|found| found.path).collect();
    Ok(FoundPath {
        path,
        backups,
        preempts,
        bandwidth: plan.bandwidth,
        window: plan.window,
        trace: None,
    })
}

impl Planner<'_> {
    /// Answers "which ways?".
    pub async fn path(self, wish: Wish<'_>) -> Result<FoundPath, Error> {
        found_path(self.request(wish).await?)
    }

    /// The paths of a new request, which pre-empts if it must and may.
    pub async fn request(mut self, wish: Wish<'_>) -> Result<Vec<Found>, Error> {
        match self.with_detours_if_need_be(wish).await {
            Err(error)
                if self.authorization.claims.service.resilience.priority > 0
                    && (error.code == Code::NoPath || is_a_veto(&error)) =>
            {
                let (_, bandwidth, window) =
                    self.searcher(self.circuit, self.options.clone()).choose(wish).await?;
                Box::pin(self.preempting(bandwidth, window)).await?.ok_or(error)
            }
            planned => planned,
        }
    }

    /// All the paths that a wish needs, or a refusal that says what is in their way.
    pub async fn explained(&mut self, wish: Wish<'_>) -> Result<Vec<Found>, Error> {
        if let Some(extent) = self.fixed(wish).filter(|_| self.count() > 1 && self.can_predict()) {
            self.extent = extent;
            self.ask_for_predictions();
        }
        let single = Box::pin(self.plain_searcher().plan(wish)).await?;
        let bandwidth = single.bandwidth;
        let mut window = single.window;
        let count = self.count();
        let flexible = match wish {
            Wish::Request(request) => resolve(request, self.pce.io.second())
                .ok()
                .filter(|(_, duration)| duration.is_some()),
            Wish::Exactly(..) => None,
        };
        let mut first_refusal = None;
        for _ in 0..MAX_STARTS {
            let refusal = match self.paths(bandwidth, window, &[], count).await {
                Err(error) if error.code == Code::NoPath => {
                    // Only the first refusal is told, and finding its cause takes round trips.
                    self.is_heard = false;
                    first_refusal.get_or_insert(error).clone()
                }
                planned => return planned,
            };
            let next = match flexible {
                Some((within, _)) => {
                    self.next_start(starts(within, window.duration()).1, &refusal).await?
                }
                None => None,
            };
            let Some(start) = next else {
                return Err(self.blame_policy(refusal, bandwidth, single.window).await);
            };
            window = Window::new(start, start + window.duration())?;
        }
        Err(search_limit())
    }

    /// The next start, up to `last`, that is worth trying after the one that has just failed.
    ///
    /// No start will do before each risk of the cheapest path can be avoided. If all can be already,
    /// it is only a guess that the next to try is when that path has a backup.
    async fn next_start(&mut self, last: i64, refusal: &Error) -> Result<Option<Timestamp>, Error> {
        let (bandwidth, window) = self.extent;
        let risks =
            self.one(self.terms(&[])).await?.map(|found| found.findings.risks).unwrap_or_default();
        let is_far = self.pce.mesh.is_far();
        let earliest = async |earlier: &[Vec<Risk>], excluded_risks: &[Risk], first: i64| {
            let (circuit, options) = self.options_for(&Terms {
                excluded_risks: excluded_risks.to_vec(),
                ..self.terms(earlier)
            });
            let mut searcher = self.searcher(&circuit, options);
            if is_far {
                // Searches that run side by side cannot wait for each other's answers.
                searcher.answers = Default::default();
            }
            searcher.earliest(bandwidth, window.duration(), (first, last)).await
        };
        let mut start = window.start();
        for _ in 0..MAX_PASSES {
            let clear_of =
                async |risk: &Risk| earliest(&[Vec::new()], &[*risk], start.unix()).await;
            let searches = stream::iter(&risks).map(clear_of);
            let each: Vec<_> =
                searches.buffered(if is_far { RISKS_AT_ONCE } else { 1 }).try_collect().await?;
            let Some(each) = each.into_iter().collect::<Option<Vec<_>>>() else { return Ok(None) };
            let Some(later) = each.into_iter().max().filter(|later| *later > start) else { break };
            start = later;
        }
        if start == window.start() && !risks.is_empty() {
            let guess = earliest(&[risks], &[], start.unix() + 1).await?;
            let message = format!(
                "no start that was tried has enough disjoint paths; at the first, {refusal}"
            );
            let limit = (start.unix() < last).then(|| Error::new(Code::SearchLimit, message));
            let Some(guess) = guess else { return limit.map_or(Ok(None), Err) };
            start = guess;
        }
        earliest(&[], &[], start.unix().max(window.start().unix() + 1)).await
    }

    /// Makes a `NO_PATH` a refusal by a quota or a rule, if the paths are to be had but for that.
    async fn blame_policy(&mut self, error: Error, bandwidth: Bandwidth, window: Window) -> Error {
        let mut paths = Vec::new();
        for policy_bypass in [PolicyBypass::Quotas, PolicyBypass::Policy] {
            if paths.is_empty() && self.pce.knows_of_policies() {
                self.policy_bypass = policy_bypass;
                paths = self.paths(bandwidth, window, &[], self.count()).await.unwrap_or_default();
            }
        }
        self.policy_bypass = PolicyBypass::Nothing;
        for Found { plan, circuit, .. } in &paths {
            let tried = self
                .pce
                .dry_run(self.authorization, circuit, plan, PolicyBypass::Nothing, self.deadline)
                .await;
            if let Some(veto) = tried.err().filter(is_a_veto) {
                return veto;
            }
        }
        error
    }

    /// Says why there are not enough paths, by what stops the cheapest path's backup.
    pub(super) async fn refusal(&mut self, mut terms: Terms, count: usize) -> Error {
        if let Some(uncertainty) = self.uncertainty.clone() {
            return uncertainty;
        }
        let mut stopped = self.refusal.take();
        let most = terms.earlier.len() + count;
        // A prediction needs no round trip, but does not say what is in the way.
        while count > 1 && self.is_heard && self.can_predict() && terms.earlier.len() < most {
            match Box::pin(self.predict(&terms)).await {
                Ok(found) if !found.is_guess => terms.earlier.push(found.findings.risks),
                _ => break,
            }
        }
        self.mode = Mode::Asking;
        let (bandwidth, window) = self.extent;
        for _ in 0..(most - terms.earlier.len()) * usize::from(count > 1 && self.is_heard) {
            match self.search(&terms).await {
                Ok(found) => terms.earlier.push(found.findings.risks),
                Err(error) => {
                    stopped = Some(error);
                    break;
                }
            }
        }
        match stopped {
            Some(error) if terms.earlier.is_empty() => error,
            stopped => {
                let met = stopped.and_then(|error| error.refusal?.obstacle);
                let met = met.filter(|met| {
                    met.kind != ObstacleKind::Connectivity && terms.earlier.len() < count.max(2)
                });
                let cause = met
                    .as_ref()
                    .map(|met| format!(": for a backup, {}", met.description))
                    .unwrap_or_default();
                let paths = if count > 1 {
                    format!("there are not {count} paths")
                } else {
                    "there is no further path".into()
                };
                let description =
                    format!("{paths} with no link, inner node or risk group in common");
                let message = format!("{description} for {bandwidth} {window}{cause}");
                let obstacle = met.unwrap_or(Obstacle {
                    domain: self.pce.domain.clone(),
                    kind: ObstacleKind::Diversity,
                    description,
                    port: None,
                });
                let refusal = Refusal { obstacle: Some(obstacle), ..Refusal::default() };
                Error { refusal: Some(Box::new(refusal)), ..Error::new(Code::NoPath, message) }
            }
        }
    }
}
