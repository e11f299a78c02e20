//! Says why there is no path, and what would fit.

use std::time::Duration;

use idc_model::{
    Bandwidth, Code, Constraints, DomainName, Error, Obstacle, ObstacleKind, Seconds, Timestamp,
    Window, did_you_mean,
};
use idc_path::{Availability, Direction, PolicyBypass, Query, Question, Sequences};
use idc_protocol::rpc::CheckEndpoint;

use crate::pce::{Searcher, Telling, cheapest::Progress, plan::Wish};

/// The longest that a refusal is held up to find what would fit, beside [`HINT_ROUNDS`] round trips to the farthest domain.
const HINT_TIMEOUT: Duration = Duration::from_secs(2);
const HINT_ROUNDS: usize = 4;
pub const LEAST_BANDWIDTH: Bandwidth = Bandwidth::from_bps(1);

pub fn no_path(bandwidth: Bandwidth, window: Window, obstacle: Option<&Obstacle>) -> String {
    let amount =
        if bandwidth == LEAST_BANDWIDTH { String::new() } else { format!(" for {bandwidth}") };
    let cause = obstacle.map(|obstacle| format!(": {}", obstacle.description)).unwrap_or_default();
    format!("no path{amount} {window}{cause}")
}

/// The duration of a window, and the starts after its own.
fn later_starts(window: Window) -> (Seconds, (i64, i64)) {
    let duration = window.end().finite().map_or(Window::ALWAYS.duration(), |_| window.duration());
    (duration, (window.start().unix() + 1, Availability::LAST_POINT))
}

pub fn is_a_veto(error: &Error) -> bool {
    matches!(error.code, Code::PolicyDenied | Code::QuotaExceeded)
}

pub fn search_limit() -> Error {
    let advice = "narrow it with a shorter window, places to avoid or places to pass";
    Error::new(
        Code::SearchLimit,
        format!("the search reached its bound on effort or time before it had an answer: {advice}"),
    )
}

impl Searcher<'_> {
    pub(super) fn unavailable(&self, missing: &DomainName) -> Error {
        let is_heard =
            self.pce.mesh.graph().member(missing).is_some_and(|member| member.outline.is_some());
        let state = if is_heard { "cannot be reached" } else { "has not been heard from" };
        let message = if missing.owns(&self.authorization.claims.to) {
            format!("the destination is in {missing}, which {state}")
        } else {
            format!("no path was found, but one might lead through {missing}, which {state}")
        };
        Error::new(Code::PeerUnavailable, message)
    }

    /// Refuses a destination that does not exist, where a search may have failed before reaching it.
    pub(super) async fn check_destination(&self) -> Result<(), Error> {
        let to = &self.authorization.claims.to;
        let graph = self.pce.mesh.graph();
        let domain = to.domain();
        let Some(member) = graph.member(&domain) else {
            let nearest = did_you_mean(
                domain.as_str(),
                graph.members().iter().map(|member| member.name.as_str()),
            );
            return Err(Error::invalid(format!(
                "{} knows no domain {domain}{nearest}",
                self.pce.domain
            )));
        };
        let is_advertised =
            member.outline.as_ref().is_some_and(|outline| outline.endpoint(to).is_some());
        let has_answered = self.answers.any(&domain, |answer| answer.given().is_some());
        if !is_advertised && !has_answered && !self.is_loose && !self.lost.contains(&domain) {
            let deadline = self.call_deadline(self.pce.mesh.hops_to(&domain));
            self.pce.ask(&domain, CheckEndpoint(to.clone()), deadline).await?;
        }
        Ok(())
    }

    /// Finds the obstacle when the advertisements alone have ruled out every sequence.
    pub(super) async fn find_obstacle(
        &mut self,
        query: &Query,
        progress: &mut Progress,
    ) -> Result<(), Error> {
        let mut relaxed = query.clone();
        relaxed.constraints.max_delay = None;
        relaxed.question = Question::Path { bandwidth: LEAST_BANDWIDTH, window: query.span() };
        let first = async |searcher: &Self, query: &Query| {
            let mut sequences =
                Sequences::new(searcher.pce.mesh.graph(), query, Direction::Backward)?;
            searcher.next(&mut sequences, query, &mut false).await
        };
        if let Some(sequence) = first(self, &relaxed).await {
            return self.try_sequence(query, &sequence, progress).await.map(drop);
        }
        relaxed.constraints = Constraints::default();
        let domain = query.from.domain();
        let to = query.to.domain();
        let (kind, description) = match first(self, &relaxed).await {
            Some(_) if domain == to => (
                ObstacleKind::Steering,
                format!("a circuit with both ends in {to} stays inside it"),
            ),
            Some(_) => (
                ObstacleKind::Steering,
                format!("the places to pass or avoid leave no way from {domain} to {to}"),
            ),
            None => (
                ObstacleKind::Connectivity,
                format!("no links lead from {} to {}", query.from, query.to),
            ),
        };
        progress.obstacle = Some(Obstacle { domain, kind, description, port: None });
        Ok(())
    }

    /// Makes a `NO_PATH` a refusal by a quota or a rule, if there is a path but for that.
    pub(super) async fn blame_policy(&mut self, error: Error, wish: Wish<'_>) -> Error {
        let met = error.refusal.as_ref().and_then(|refusal| refusal.obstacle.as_ref());
        let was_met =
            met.is_some_and(|met| matches!(met.kind, ObstacleKind::Policy | ObstacleKind::Quota));
        if !was_met && !self.pce.knows_of_policies() {
            return error;
        }
        let trace = self.trace.take();
        let telling = std::mem::replace(&mut self.telling, Telling::Nothing);
        let mut veto = None;
        for policy_bypass in [PolicyBypass::Quotas, PolicyBypass::Policy] {
            self.policy_bypass = policy_bypass;
            match self.first_veto(wish).await {
                Err(error) if error.code == Code::NoPath => {}
                found => {
                    veto = found.err();
                    break;
                }
            }
        }
        self.trace = trace;
        self.telling = telling;
        self.policy_bypass = PolicyBypass::Nothing;
        if was_met && veto.as_ref().is_some_and(|veto| veto.code == Code::SearchLimit) {
            let message = error.message
                + ". The search ended before it knew whether only a policy is in the way";
            return Error { code: Code::SearchLimit, message, ..error };
        }
        let Some(mut veto) = veto.filter(is_a_veto) else { return error };
        veto.refusal.get_or_insert_default().trace.clone_from(&self.trace);
        veto
    }

    /// Finds a path with the present bypass of policies, and gives the refusal of it by the first that forbids it.
    async fn first_veto(&mut self, wish: Wish<'_>) -> Result<(), Error> {
        let (fits, bandwidth, window) = self.choose(wish).await?;
        if !fits && wish.volume().is_some() {
            return Err(Error::new(Code::NoPath, no_path(bandwidth, window, None)));
        }
        let plan = self.cheapest(bandwidth, window).await?;
        // The domain that has the rule names it, when it is asked for its hops on that path.
        let Self { pce, authorization, circuit, last_deadline, .. } = *self;
        pce.dry_run(authorization, circuit, &plan, PolicyBypass::Nothing, last_deadline)
            .await
            .map(drop)
    }

    /// Puts both questions of [`Self::add_hints`] to all domains in one call.
    pub(super) fn ask_for_hints(&mut self, bandwidth: Bandwidth, window: Window) {
        if self.can_stitch() {
            if self.authorization.claims.service.wavelengths().is_none() {
                self.plan_widest(window, LEAST_BANDWIDTH);
            }
            let (duration, later) = later_starts(window);
            self.plan_earliest(bandwidth, duration, later);
            self.fetcher().send();
        }
    }

    /// Adds to a refusal the most bandwidth that fits then, and the next time that it all fits.
    /// For a volume that is the transfer that would end first, if it had no deadline.
    pub(super) async fn add_hints(
        &mut self,
        mut error: Error,
        wish: Wish<'_>,
        bandwidth: Bandwidth,
        window: Window,
    ) -> Error {
        let mesh = &self.pce.mesh;
        let timeout = HINT_TIMEOUT + mesh.round_trip(HINT_ROUNDS * mesh.hops_to_farthest());
        self.deadline = self.deadline.min(self.pce.io.after(timeout));
        self.ask_for_hints(bandwidth, window);
        let refusal = error.refusal.get_or_insert_default();
        if self.authorization.claims.service.wavelengths().is_none() {
            let most = self.most_bandwidth(window, LEAST_BANDWIDTH, bandwidth).await;
            refusal.most_bandwidth = most.ok().flatten().filter(|most| *most < bandwidth);
        }
        if let Some(most) = refusal.most_bandwidth {
            error.message += &format!(". At most {most} fits then");
        }
        if let Some((volume, most_bandwidth)) = wish.volume() {
            let open = Window::ALWAYS.since(window.start()).unwrap_or(window);
            let soonest = Box::pin(self.soonest(volume, most_bandwidth, open)).await;
            if let Ok(Some((rate, time))) = soonest {
                refusal.next_start = Some(time.start());
                error.message += &format!(
                    ". It can end at {} at the earliest, with {rate} from {}",
                    time.end(),
                    time.start()
                );
            }
            return error;
        }
        let (duration, later) = later_starts(window);
        let earliest = self.earliest(bandwidth, duration, later).await;
        refusal.next_start = earliest.ok().flatten().and_then(Timestamp::finite);
        if let Some(start) = refusal.next_start {
            error.message += &format!(". It next fits at {start}");
        }
        error
    }
}
