//! The JSON of errors, refusals and the problems in files.

use idc_model::{Bandwidth, Error, Obstacle, Refusal, file::Problem};
use serde::Serialize;

use crate::{
    paths::{TrialJson, trace},
    time::{Time, time},
};

#[derive(Serialize)]
pub struct ErrorJson<'a> {
    code: &'a str,
    message: &'a str,
}

pub fn error(error: &Error) -> ErrorJson<'_> {
    ErrorJson { code: error.code.as_str(), message: &error.message }
}

/// What a failed search learnt. Its keys go beside those of its error.
#[derive(Serialize)]
pub struct RefusalJson<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    obstacle: Option<ObstacleJson<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    most_bandwidth_bps: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    next_start: Option<Time>,
    #[serde(skip_serializing_if = "Option::is_none")]
    trace: Option<Vec<TrialJson<'a>>>,
}

pub fn refusal(refusal: &Refusal) -> RefusalJson<'_> {
    RefusalJson {
        obstacle: refusal.obstacle.as_ref().map(obstacle),
        most_bandwidth_bps: refusal.most_bandwidth.map(Bandwidth::bps),
        next_start: refusal.next_start.map(time),
        trace: refusal.trace.as_ref().map(trace),
    }
}

#[derive(Serialize)]
struct ObstacleJson<'a> {
    domain: &'a str,
    kind: &'a str,
    description: &'a str,
    port: Option<&'a str>,
}

fn obstacle(obstacle: &Obstacle) -> ObstacleJson<'_> {
    ObstacleJson {
        domain: obstacle.domain.as_str(),
        kind: obstacle.kind.as_str(),
        description: &obstacle.description,
        port: obstacle.port.as_ref().map(|port| port.as_str()),
    }
}

#[derive(Serialize)]
pub struct ProblemJson<'a> {
    file: Option<&'a str>,
    line: Option<usize>,
    message: &'a str,
}

pub fn problem<'a>(file: Option<&'a str>, problem: &'a Problem) -> ProblemJson<'a> {
    ProblemJson { file, line: problem.line, message: &problem.message }
}
