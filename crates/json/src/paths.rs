//! The JSON of paths, and of the searches that find them.

use idc_model::{FoundPath, Hop, Label, Light, Path, Trace, Trial, Verdict, WidestPath};
use serde::Serialize;

use crate::time::{Time, time};

#[derive(Serialize)]
pub(crate) struct PathJson<'a> {
    cost: u64,
    delay_us: u64,
    hops: Vec<HopJson<'a>>,
    proven_best: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    transponders: Option<u32>,
}

pub(crate) fn path(path: &Path) -> PathJson<'_> {
    PathJson {
        cost: path.cost,
        delay_us: path.delay.0,
        hops: path.hops.iter().map(hop).collect(),
        proven_best: path.proven_best,
        transponders: path.transponders(),
    }
}

#[derive(Serialize)]
struct HopJson<'a> {
    port: &'a str,
    vlan: Option<u16>,
    loose: bool,
    #[serde(flatten)]
    light: Option<LightJson>,
}

fn hop(hop: &Hop) -> HopJson<'_> {
    HopJson {
        port: hop.port.as_str(),
        vlan: hop.label.and_then(Label::vlan),
        loose: hop.loose,
        light: hop.light.as_deref().map(light),
    }
}

/// What a wavelength circuit has on a port.
#[derive(Serialize)]
pub struct LightJson {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    channels: Vec<u16>,
    #[serde(skip_serializing_if = "Option::is_none")]
    transponders: Option<u32>,
}

pub fn light(light: &Light) -> LightJson {
    LightJson {
        channels: light.channels.numbers().collect(),
        transponders: Some(light.transponders).filter(|count| *count > 0),
    }
}

/// The first backup, and all of them. With no backups, both keys are absent.
#[derive(Serialize)]
pub(crate) struct BackupsJson<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    backup: Option<PathJson<'a>>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    backups: Vec<PathJson<'a>>,
}

pub(crate) fn backups(backups: &[Path]) -> BackupsJson<'_> {
    BackupsJson { backup: backups.first().map(path), backups: backups.iter().map(path).collect() }
}

#[derive(Serialize)]
pub struct FoundPathJson<'a> {
    #[serde(flatten)]
    path: PathJson<'a>,
    #[serde(flatten)]
    backups: BackupsJson<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    preempts: Option<u32>,
    bandwidth_bps: u64,
    start: Time,
    end: Time,
    #[serde(skip_serializing_if = "Option::is_none")]
    trace: Option<Vec<TrialJson<'a>>>,
}

pub fn found_path(found: &FoundPath) -> FoundPathJson<'_> {
    FoundPathJson {
        path: path(&found.path),
        backups: backups(&found.backups),
        preempts: Some(found.preempts).filter(|count| *count > 0),
        bandwidth_bps: found.bandwidth.bps(),
        start: time(found.window.start()),
        end: time(found.window.end()),
        trace: found.trace.as_ref().map(trace),
    }
}

#[derive(Serialize)]
pub(crate) struct TrialJson<'a> {
    domains: Vec<&'a str>,
    lower_bound: u64,
    looked_full: bool,
    chosen: bool,
    #[serde(flatten)]
    verdict: VerdictJson<'a>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum VerdictJson<'a> {
    Chosen { cost: u64 },
    Dropped { reason: &'a str },
}

pub(crate) fn trace(trace: &Trace) -> Vec<TrialJson<'_>> {
    trace.trials.iter().map(trial).collect()
}

fn trial(trial: &Trial) -> TrialJson<'_> {
    TrialJson {
        domains: trial.domains.iter().map(|domain| domain.as_str()).collect(),
        lower_bound: trial.lower_bound,
        looked_full: trial.looked_full,
        chosen: matches!(trial.verdict, Verdict::Chosen(_)),
        verdict: match &trial.verdict {
            Verdict::Chosen(cost) => VerdictJson::Chosen { cost: *cost },
            Verdict::Dropped(reason) => VerdictJson::Dropped { reason },
        },
    }
}

#[derive(Serialize)]
pub struct WidestJson<'a> {
    bandwidth_bps: u64,
    path: PathJson<'a>,
}

pub fn widest(widest: &WidestPath) -> WidestJson<'_> {
    WidestJson { bandwidth_bps: widest.bandwidth.bps(), path: path(&widest.path) }
}
