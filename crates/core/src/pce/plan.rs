//! Settles a request's bandwidth, window and legs.

use idc_model::{
    Bandwidth, Code, Constraints, Delay, Demand, Error, FoundPath, LabelSet, Path, Request, Scheme,
    Timing, Volume, WidestPath, Window,
};
use idc_path::{Availability, Offer, Run, SearchOptions};
use idc_protocol::{Capability, Frozen, resolve};

use crate::pce::{
    Pce, Searcher, Telling,
    refusal::{LEAST_BANDWIDTH, is_a_veto},
    time::starts,
};

/// How often a search starts again because bookings changed under it.
const MAX_ROUNDS: u32 = 20;

/// What a plan is wanted for.
#[derive(Clone, Copy)]
pub enum Wish<'a> {
    Request(&'a Request),
    /// That bandwidth and window, which may have begun.
    Exactly(Bandwidth, Window),
}

impl Wish<'_> {
    /// The data to move and the most bandwidth to take, if it is for a volume.
    pub fn volume(self) -> Option<(Volume, Option<Bandwidth>)> {
        match self {
            Self::Request(&Request {
                demand: Demand::Volume { volume, most_bandwidth }, ..
            }) => Some((volume, most_bandwidth)),
            _ => None,
        }
    }
}

/// What is to be frozen.
#[derive(Clone)]
pub struct Plan {
    /// The legs, with their cost.
    pub offer: Offer,
    pub bandwidth: Bandwidth,
    pub window: Window,
    pub proven_best: bool,
    pub options: SearchOptions,
}

pub fn too_busy() -> Error {
    Error::new(Code::Overloaded, "other bookings kept changing the answer: try again")
}

impl Searcher<'_> {
    /// The plan for a request, or a refusal that says what would fit.
    pub async fn plan(&mut self, wish: Wish<'_>) -> Result<Plan, Error> {
        self.telling = Telling::ObstacleAndHints;
        self.with_timeout(async |searcher| {
            for _ in 0..MAX_ROUNDS {
                let (fits, bandwidth, window) = searcher.choose(wish).await?;
                match searcher.cheapest_that_can_come_up(bandwidth, window).await {
                    Err(error) if error.code == Code::NoPath && fits => searcher.answers.forget(),
                    Err(error) if error.code == Code::NoPath => {
                        let error = Box::pin(searcher.blame_policy(error, wish)).await;
                        return Err(searcher.add_hints(error, wish, bandwidth, window).await);
                    }
                    planned => return planned,
                }
            }
            Err(too_busy())
        })
        .await
    }

    /// The plan of a plain request, if the advertisements prove that no other could be cheaper.
    ///
    /// They do inside one domain, and where only one chain of border links joins the ends and no label binds one domain's way to
    /// another's. The freeze then does the search: each domain takes its cheapest way.
    pub fn only_plan(&self, request: &Request) -> Option<Plan> {
        let Pce { mesh, io, .. } = self.pce;
        let claims = &self.authorization.claims;
        let is_plain = !self.is_loose && self.circuit.constraints == Constraints::default();
        let (Demand::Bandwidth(bandwidth), true) = (request.demand, is_plain) else { return None };
        let Ok((window, None)) = resolve(request, io.second()) else { return None };
        let legs = mesh.graph().only_way(&claims.from, &claims.to, &self.circuit.to_labels)?;
        let is_ready = |domain| mesh.translates(&domain) && mesh.has(&domain, Capability::OnePass);
        if !legs[1..].iter().all(|leg| is_ready(leg.domain()))
            || self.pce.goes_round_switches(window)
        {
            return None;
        }
        let offer = Offer {
            port: claims.from.clone(),
            border: None,
            cost: 0,
            delay: Delay(0),
            usable: Availability::span(0, 0),
            legs,
            run: Run::default(),
            regenerations: 0,
            busy_labels: LabelSet::default(),
        };
        let proven_best = self.scheme != Scheme::Forward || offer.legs.len() == 1;
        Some(Plan { offer, bandwidth, window, proven_best, options: self.options.clone() })
    }

    /// Whether a choice that the request leaves open was found to fit, and the choice. If none
    /// fits, it is the most modest one, whose refusal then names the obstacle.
    pub async fn choose(&mut self, wish: Wish<'_>) -> Result<(bool, Bandwidth, Window), Error> {
        let request = match wish {
            Wish::Request(request) => request,
            Wish::Exactly(bandwidth, window) => return Ok((false, bandwidth, window)),
        };
        let (window, duration) = resolve(request, self.pce.io.second())?;
        self.check_kinds()?;
        let bandwidth = match request.demand {
            Demand::Bandwidth(bandwidth) => bandwidth,
            Demand::LineRate => self.rate(Bandwidth::ZERO)?,
            Demand::Volume { volume, most_bandwidth } => {
                let least = volume.bandwidth_for(window.duration());
                return Ok(match self.soonest(volume, most_bandwidth, window).await? {
                    Some((bandwidth, window)) => (true, bandwidth, window),
                    None => (false, least, window),
                });
            }
        };
        let Some(duration) = duration else { return Ok((false, bandwidth, window)) };
        let earliest = self.earliest(bandwidth, duration, starts(window, duration)).await?;
        let start = earliest.unwrap_or(window.start());
        Ok((earliest.is_some(), bandwidth, Window::new(start, start + duration)?))
    }

    /// Answers "which way?".
    pub async fn path(mut self, request: &Request) -> Result<FoundPath, Error> {
        for _ in 0..MAX_ROUNDS {
            let plan = self.plan(Wish::Request(request)).await?;
            if let Some(path) = self.hops(&plan).await? {
                return Ok(FoundPath {
                    path,
                    backups: Vec::new(),
                    preempts: 0,
                    bandwidth: plan.bandwidth,
                    window: plan.window,
                    trace: self.trace,
                });
            }
        }
        Err(too_busy())
    }

    /// Answers "how much?".
    pub async fn widest(mut self, timing: Timing) -> Result<WidestPath, Error> {
        let (window, None) = timing.resolve(self.pce.io.second())? else {
            return Err(Error::invalid(
                "the widest path is for one window: give an end or a duration, not both",
            ));
        };
        self.check_kinds()?;
        for _ in 0..MAX_ROUNDS {
            let most = self
                .with_timeout(async |searcher| {
                    searcher.most_bandwidth(window, LEAST_BANDWIDTH, Bandwidth::MAX).await
                })
                .await?;
            match (most, self.cheapest(most.unwrap_or(LEAST_BANDWIDTH), window).await) {
                (Some(bandwidth), Ok(plan)) => {
                    if let Some(path) = self.hops(&plan).await? {
                        return Ok(WidestPath { bandwidth, path });
                    }
                }
                (None, Err(error)) if error.code == Code::NoPath => {
                    let wish = Wish::Exactly(LEAST_BANDWIDTH, window);
                    let error = self.blame_policy(error, wish).await;
                    return Err(self.add_hints(error, wish, LEAST_BANDWIDTH, window).await);
                }
                (_, Err(error)) if error.code != Code::NoPath => return Err(error),
                _ => self.answers.forget(),
            }
        }
        Err(too_busy())
    }

    /// Has each domain pick its hops and hold nothing. There are none if a leg has been taken since.
    async fn hops(&self, plan: &Plan) -> Result<Option<Path>, Error> {
        match self
            .pce
            .dry_run(self.authorization, self.circuit, plan, self.policy_bypass, self.last_deadline)
            .await
        {
            Ok(Frozen::Granted { path, .. }) => Ok(Some(path)),
            Err(error) if !is_a_veto(&error) => Err(error),
            _ => {
                self.answers.forget();
                Ok(None)
            }
        }
    }
}
