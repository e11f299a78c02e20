//! Decides which loads to try, and reads the capacity off what they gave.

use idc_model::Error;

use super::{
    load::{Load, LoadOutcome, Point},
    statistics::Estimate,
};

/// Short runs raise the load by this factor until they block well beyond the limit. Long ones then
/// lower it by that one until they are within it.
const UP: f64 = 1.3;
const DOWN: f64 = 0.95;
const MAX_STEPS: usize = 60;

/// A short run has this part of the requests, and ends at that many refusals.
const SHORT: (u64, u64) = (50, 30);

/// A long run ends at that many refusals, which gives its blocking to about a fifth.
const ENOUGH: u64 = 400;

impl Point {
    /// How many times its limit the blocking is, of requests on demand or of scheduled ones.
    fn excess(&self, study: &Load, end: fn(Estimate) -> f64) -> f64 {
        let [on_demand, scheduled] = study.traffic.max_blocking;
        // A class that has had no refusal has only shown that the run was too short to bound it.
        let scheduled = self
            .scheduled_blocking
            .filter(|blocking| blocking.value > 0.0)
            .map_or(0.0, |blocking| end(blocking) / scheduled);
        (end(self.blocking) / on_demand).max(scheduled)
    }
}

/// Tries the study's loads, or else looks for the capacity. `run` takes a load, the requests, and enough refusals.
pub fn survey(
    study: &Load,
    name: &str,
    mut run: impl FnMut(f64, u64, u64) -> Result<Point, Error>,
) -> Result<LoadOutcome, Error> {
    let mut points = study
        .loads
        .iter()
        .map(|load| run(*load, study.requests, u64::MAX))
        .collect::<Result<Vec<_>, _>>()?;
    if study.loads.is_empty() {
        let mut load =
            study.traffic.sizes.iter().map(|(size, _)| size.amount()).fold(0.0, f64::max);
        for _ in 0..MAX_STEPS {
            if run(load, (study.requests / SHORT.0).max(200), SHORT.1)?
                .excess(study, |blocking| blocking.low)
                > 2.0
            {
                break;
            }
            load = rounded(load * UP);
        }
        while points.len() < MAX_STEPS
            && points.last().is_none_or(|last| last.excess(study, |blocking| blocking.value) >= 1.0)
        {
            let point = run(load, study.requests, ENOUGH)?;
            load = rounded(
                load * if point.excess(study, |blocking| blocking.value) > 30.0 {
                    DOWN * DOWN
                } else {
                    DOWN
                },
            );
            points.push(point);
        }
    }
    points.sort_by(|a, b| a.load.total_cmp(&b.load));
    let offered = crossing(study, &points, |blocking| blocking.value);
    let carried = |load: f64| load * (1.0 - study.traffic.max_blocking[0]);
    let capacity = offered.map(|load| {
        let [low, high] = [|blocking: Estimate| blocking.high, |blocking: Estimate| blocking.low]
            .map(|end| beyond(study, &points, end).unwrap_or(load));
        Estimate {
            value: carried(load),
            low: carried(low.min(load)),
            high: carried(high.max(load)),
        }
    });
    let at_capacity = offered
        .filter(|_| study.loads.is_empty())
        .map(|load| run(rounded(load), study.requests, u64::MAX))
        .transpose()?;
    Ok(LoadOutcome { variant: name.into(), capacity, at_capacity, points })
}

/// To three figures.
fn rounded(load: f64) -> f64 {
    format!("{load:.2e}").parse().unwrap_or(load)
}

/// Where the line through two points meets the limit, with the blocking on a logarithmic scale.
fn between(study: &Load, [a, b]: &[Point; 2], end: fn(Estimate) -> f64) -> Option<f64> {
    // No refusal counts as half of one.
    let height = |point: &Point| {
        point
            .excess(study, end)
            .max(0.5 / point.requests as f64 / study.traffic.max_blocking[0])
            .ln()
    };
    let rise = height(b) - height(a);
    (rise > 0.0).then(|| (a.load - (b.load - a.load) * height(a) / rise).max(0.0))
}

/// The load at which the blocking first passes its limit, if points lie on both sides.
fn crossing(study: &Load, points: &[Point], end: fn(Estimate) -> f64) -> Option<f64> {
    let pair = points
        .array_windows()
        .find(|[a, b]| a.excess(study, end) < 1.0 && b.excess(study, end) >= 1.0)?;
    Some(
        between(study, pair, end)
            .map_or(pair[0].load, |load| load.clamp(pair[0].load, pair[1].load)),
    )
}

/// Finds where blocking meets its limit, extrapolating from the first or last two points if need be.
fn beyond(study: &Load, points: &[Point], end: fn(Estimate) -> f64) -> Option<f64> {
    let nearest = if points.first()?.excess(study, end) >= 1.0 {
        points.first_chunk()
    } else {
        points.last_chunk()
    };
    crossing(study, points, end).or_else(|| between(study, nearest?, end))
}
