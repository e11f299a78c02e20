//! What benchmarks measured.

use std::time::Duration;

use clap::ValueEnum;
use serde_json::{Value, json};

use super::table::{columns, row};
use crate::bench::{
    Figure, Part, Target,
    reserve::{Load, Timed},
};

fn microseconds(time: Duration) -> f64 {
    time.as_nanos() as f64 / 1e3
}

/// A value with at least three digits that count.
fn rounded(value: f64) -> String {
    let decimals = [100.0, 10.0, 1.0].into_iter().filter(|step| value < *step).count();
    if value.fract() == 0.0 { value.to_string() } else { format!("{value:.decimals$}") }
}

pub fn timed_json(load: Load, Timed { reserves, floor, rss_bytes }: &Timed) -> Value {
    json!({
        "median_us": microseconds(reserves.median()),
        "p99_us": microseconds(reserves.p99()),
        "per_second": reserves.per_second(),
        "floor_us": microseconds(floor.time(load.domains)),
        "floor_per_second": floor.rate(load.domains),
        "rss_bytes": rss_bytes,
        "call_us": microseconds(floor.calls.median()),
        "sync_us": microseconds(floor.syncs.median()),
    })
}

pub fn timed_text(load: Load, Timed { reserves, floor, rss_bytes }: &Timed) -> String {
    let Load { domains, clients, standing, .. } = load;
    let time = |time| format!("{} µs", rounded(microseconds(time)));
    let median = reserves.median();
    let least = floor.time(domains);
    let rate = reserves.per_second();
    let most = floor.rate(domains);
    let table = columns(&[
        row!["", "RESERVE", "FLOOR", "RATIO"],
        row!["median", time(median), time(least), rounded(median.div_duration_f64(least))],
        row!["99th percentile", time(reserves.p99()), "", ""],
        row!["a second", rounded(rate), rounded(most), rounded(rate / most)],
    ]);
    format!(
        "Domains: {domains}. Clients: {clients}. Standing reservations: {standing}.\n\n{table}\n\n\
         An empty call took {}, and a sync {}. The largest controller has {} MB.",
        time(floor.calls.median()),
        time(floor.syncs.median()),
        rounded(*rss_bytes as f64 / 1e6),
    )
}

fn name(part: Part) -> String {
    part.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
}

pub fn part_text(part: Part, figures: &[Figure]) -> String {
    let line = |figure: &Figure| {
        let target = figure.target.map(|target| match target {
            Target::AtMost(limit) => format!("at most {limit}"),
            Target::AtLeast(limit) => format!("at least {limit}"),
        });
        let verdict = figure.is_met().map_or("", |is_met| if is_met { "met" } else { "MISSED" });
        let value = format!("{} {}", rounded(figure.value), figure.unit);
        row![format!("  {}", figure.name), value, target.unwrap_or_default(), verdict]
    };
    format!("{}\n{}\n", name(part), columns(&figures.iter().map(line).collect::<Vec<_>>()))
}

pub fn verdict(results: &[(Part, Vec<Figure>)]) -> String {
    let verdicts = || results.iter().flat_map(|(_, figures)| figures).filter_map(Figure::is_met);
    format!(
        "Targets met: {} of {}.",
        verdicts().filter(|is_met| *is_met).count(),
        verdicts().count()
    )
}

pub fn suite_json(results: &[(Part, Vec<Figure>)]) -> Value {
    let figure = |part: Part, figure: &Figure| {
        let (at_most, at_least) = match figure.target {
            Some(Target::AtMost(limit)) => (Some(limit), None),
            Some(Target::AtLeast(limit)) => (None, Some(limit)),
            None => (None, None),
        };
        json!({
            "part": name(part),
            "name": figure.name,
            "value": figure.value,
            "unit": figure.unit,
            "at_most": at_most,
            "at_least": at_least,
            "met": figure.is_met(),
        })
    };
    let all =
        results.iter().flat_map(|(part, figures)| figures.iter().map(|each| figure(*part, each)));
    json!({"figures": all.collect::<Value>()})
}
