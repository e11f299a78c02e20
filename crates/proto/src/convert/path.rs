//! Converts what searches find.

use std::sync::Arc;

use idc_model::{
    Bandwidth, Code, Error, FoundPath, Hop, LabelSet, Light, Obstacle, ObstacleKind, PairSlots,
    Path, Refusal, Slot, Trace, Trial, Verdict, WidestPath,
};

use super::value::{
    delay, each, missing, optional, optional_time, parse, parse_each, parse_optional, repeated,
    required, text_of, texts, time, time_or_never, to_delay, to_time, unknown,
};
use crate::{
    status::code_named,
    v1::{self, obstacle::Kind, trial},
};

impl From<Path> for v1::Path {
    fn from(path: Path) -> Self {
        Self {
            cost: path.cost,
            delay: Some(to_delay(path.delay)),
            hops: repeated(path.hops),
            proven_best: path.proven_best,
        }
    }
}

impl TryFrom<v1::Path> for Path {
    type Error = Error;

    fn try_from(path: v1::Path) -> Result<Self, Error> {
        Ok(Self {
            cost: path.cost,
            delay: delay(path.delay, "delay")?,
            hops: each(path.hops)?,
            proven_best: path.proven_best,
        })
    }
}

pub fn to_light(light: &Option<Arc<Light>>) -> Option<v1::Light> {
    light.as_ref().map(|light| v1::Light {
        channels: light.channels.numbers().map(Into::into).collect(),
        transponders: light.transponders,
    })
}

pub fn light(wire: Option<v1::Light>) -> Result<Option<Arc<Light>>, Error> {
    let Some(v1::Light { channels, transponders }) = wire else { return Ok(None) };
    let channel = |number: u32| {
        u16::try_from(number)
            .ok()
            .filter(|each| (1..=LabelSet::HIGHEST).contains(each))
            .ok_or_else(|| Error::invalid(format!("there is no channel {number}")))
    };
    Ok(Some(Arc::new(Light {
        channels: channels.into_iter().map(channel).collect::<Result<_, _>>()?,
        transponders,
    })))
}

impl From<Hop> for v1::Hop {
    fn from(hop: Hop) -> Self {
        Self {
            port: hop.port.to_string(),
            label: hop.label.map(Into::into),
            loose: hop.loose,
            light: to_light(&hop.light),
        }
    }
}

impl TryFrom<v1::Hop> for Hop {
    type Error = Error;

    fn try_from(hop: v1::Hop) -> Result<Self, Error> {
        Ok(Self {
            port: parse(&hop.port, "port")?,
            label: optional(hop.label)?,
            loose: hop.loose,
            light: light(hop.light)?,
        })
    }
}

impl From<FoundPath> for v1::FindPathResponse {
    fn from(found: FoundPath) -> Self {
        Self {
            path: Some(found.path.into()),
            bandwidth_bps: found.bandwidth.bps(),
            window: Some(found.window.into()),
            trace: found.trace.map(Into::into),
            backups: repeated(found.backups),
            preempt_count: found.preempts,
        }
    }
}

impl TryFrom<v1::FindPathResponse> for FoundPath {
    type Error = Error;

    fn try_from(found: v1::FindPathResponse) -> Result<Self, Error> {
        Ok(Self {
            path: required(found.path, "path")?,
            bandwidth: Bandwidth::from_bps(found.bandwidth_bps),
            window: required(found.window, "window")?,
            trace: optional(found.trace)?,
            backups: each(found.backups)?,
            preempts: found.preempt_count,
        })
    }
}

impl From<WidestPath> for v1::FindWidestPathResponse {
    fn from(widest: WidestPath) -> Self {
        Self { bandwidth_bps: widest.bandwidth.bps(), path: Some(widest.path.into()) }
    }
}

impl TryFrom<v1::FindWidestPathResponse> for WidestPath {
    type Error = Error;

    fn try_from(widest: v1::FindWidestPathResponse) -> Result<Self, Error> {
        let bandwidth = Bandwidth::from_bps(widest.bandwidth_bps);
        Ok(Self { bandwidth, path: required(widest.path, "path")? })
    }
}

impl From<Slot> for v1::Slot {
    fn from(slot: Slot) -> Self {
        Self {
            earliest_start_time: to_time(slot.earliest_start),
            latest_start_time: to_time(slot.latest_start),
        }
    }
}

impl TryFrom<v1::Slot> for Slot {
    type Error = Error;

    fn try_from(slot: v1::Slot) -> Result<Self, Error> {
        Ok(Self {
            earliest_start: time(slot.earliest_start_time, "earliest_start_time")?,
            latest_start: time_or_never(slot.latest_start_time)?,
        })
    }
}

impl TryFrom<v1::FindSlotsResponse> for Vec<Slot> {
    type Error = Error;

    fn try_from(response: v1::FindSlotsResponse) -> Result<Self, Error> {
        each(response.slots)
    }
}

impl From<PairSlots> for v1::FindPairSlotsResponse {
    fn from(pair: PairSlots) -> Self {
        let (slots, failure) = match pair.slots {
            Ok(slots) => (repeated(slots), None),
            Err(Error { code, message, .. }) => {
                (Vec::new(), Some(v1::Failure { code: code.to_string(), message }))
            }
        };
        Self {
            from_endpoint: pair.from.to_string(),
            to_endpoint: pair.to.to_string(),
            slots,
            failure,
            done_count: pair.done,
            total_count: pair.total,
        }
    }
}

impl TryFrom<v1::FindPairSlotsResponse> for PairSlots {
    type Error = Error;

    fn try_from(pair: v1::FindPairSlotsResponse) -> Result<Self, Error> {
        let slots = match pair.failure {
            None => Ok(each(pair.slots)?),
            Some(v1::Failure { code, message }) => {
                Err(Error::new(code_named(&code).unwrap_or(Code::Unavailable), message))
            }
        };
        Ok(Self {
            from: parse(&pair.from_endpoint, "from_endpoint")?,
            to: parse(&pair.to_endpoint, "to_endpoint")?,
            slots,
            done: pair.done_count,
            total: pair.total_count,
        })
    }
}

impl From<Trace> for v1::Trace {
    fn from(trace: Trace) -> Self {
        Self { trials: repeated(trace.trials) }
    }
}

impl TryFrom<v1::Trace> for Trace {
    type Error = Error;

    fn try_from(trace: v1::Trace) -> Result<Self, Error> {
        Ok(Self { trials: each(trace.trials)? })
    }
}

impl From<Trial> for v1::Trial {
    fn from(trial: Trial) -> Self {
        Self {
            domains: texts(&trial.domains),
            lower_bound: trial.lower_bound,
            looked_full: trial.looked_full,
            verdict: Some(match trial.verdict {
                Verdict::Chosen(cost) => trial::Verdict::ChosenCost(cost),
                Verdict::Dropped(reason) => trial::Verdict::DroppedReason(reason),
            }),
        }
    }
}

impl TryFrom<v1::Trial> for Trial {
    type Error = Error;

    fn try_from(trial: v1::Trial) -> Result<Self, Error> {
        Ok(Self {
            domains: parse_each(&trial.domains, "domains")?,
            lower_bound: trial.lower_bound,
            looked_full: trial.looked_full,
            verdict: match trial.verdict.ok_or_else(|| missing("verdict"))? {
                trial::Verdict::ChosenCost(cost) => Verdict::Chosen(cost),
                trial::Verdict::DroppedReason(reason) => Verdict::Dropped(reason),
            },
        })
    }
}

impl From<Refusal> for v1::Refusal {
    fn from(refusal: Refusal) -> Self {
        Self {
            obstacle: refusal.obstacle.map(Into::into),
            most_bandwidth_bps: refusal.most_bandwidth.map(Bandwidth::bps),
            next_start_time: refusal.next_start.and_then(to_time),
            trace: refusal.trace.map(Into::into),
        }
    }
}

impl TryFrom<v1::Refusal> for Refusal {
    type Error = Error;

    fn try_from(refusal: v1::Refusal) -> Result<Self, Error> {
        Ok(Self {
            // A later release may know more kinds of obstacle, and the rest is still of use.
            obstacle: optional(refusal.obstacle).unwrap_or(None),
            most_bandwidth: refusal.most_bandwidth_bps.map(Bandwidth::from_bps),
            next_start: optional_time(refusal.next_start_time)?,
            trace: optional(refusal.trace)?,
        })
    }
}

fn to_kind(kind: ObstacleKind) -> i32 {
    i32::from(match kind {
        ObstacleKind::Bandwidth => Kind::Bandwidth,
        ObstacleKind::Vlan => Kind::Vlan,
        ObstacleKind::Delay => Kind::Delay,
        ObstacleKind::Steering => Kind::Steering,
        ObstacleKind::Connectivity => Kind::Connectivity,
        ObstacleKind::Policy => Kind::Policy,
        ObstacleKind::Quota => Kind::Quota,
        ObstacleKind::Device => Kind::Device,
        ObstacleKind::Outage => Kind::Outage,
        ObstacleKind::Diversity => Kind::Diversity,
        ObstacleKind::Channel => Kind::Channel,
        ObstacleKind::Transponders => Kind::Transponders,
    })
}

impl From<Obstacle> for v1::Obstacle {
    fn from(obstacle: Obstacle) -> Self {
        Self {
            domain: obstacle.domain.to_string(),
            kind: to_kind(obstacle.kind),
            description: obstacle.description,
            port: text_of(obstacle.port),
        }
    }
}

impl TryFrom<v1::Obstacle> for Obstacle {
    type Error = Error;

    fn try_from(obstacle: v1::Obstacle) -> Result<Self, Error> {
        let kind = ObstacleKind::ALL.into_iter().find(|kind| to_kind(*kind) == obstacle.kind);
        Ok(Self {
            domain: parse(&obstacle.domain, "domain")?,
            kind: kind.ok_or_else(|| unknown("kind", obstacle.kind))?,
            description: obstacle.description,
            port: parse_optional(&obstacle.port, "port")?,
        })
    }
}
