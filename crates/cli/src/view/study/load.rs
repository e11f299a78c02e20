//! The report of a study of blocking against load.

use std::path::Path;

use idc_study::study::{ClassFigures, Estimate, Load, LoadOutcome, Point, Pool, Spread};
use serde_json::json;

use super::{Plot, Report, Section, figures, interval, times};
use crate::view::table::row;

pub fn load(mesh: &Path, study: &Load, outcomes: &[LoadOutcome]) -> Report {
    let mesh = mesh.display().to_string();
    let Load { traffic, requests, tail, seed, .. } = study;
    let unit = if traffic.is_optical() { "wavelengths" } else { "Gb/s" };
    let view = View { study, outcomes, unit };
    let mut sections =
        vec![view.capacity(), view.blocking(), view.setup(), view.cost(), view.pools()];
    sections.extend((0..traffic.classes.len()).map(|index| view.class(index)));
    sections.extend([view.nodes(), view.traffic()]);
    Report {
        json: json!({"study": "load", "mesh": mesh, "seed": seed, "unit": unit, "tail": tail, "classes": traffic.classes, "variants": outcomes}),
        title: format!("{mesh} under load"),
        summary: format!(
            "Up to {requests} requests at each load, from seed {seed}. Loads are in {unit}. Intervals are for 95% confidence."
        ),
        sections,
        figures: outcomes.iter().flat_map(all_figures).collect(),
    }
}

fn all_figures(outcome: &LoadOutcome) -> Vec<[String; 7]> {
    let mut rows = figures([&outcome.variant, "", ""], "", &json!(outcome));
    for point in outcome.runs() {
        let classes = point.classes.iter().map(|class| (&*class.class, json!(class)));
        let pools = point.pools.iter().map(|pool| (&*pool.node, json!(pool)));
        for (of, object) in [("", json!(point))].into_iter().chain(classes).chain(pools) {
            rows.extend(figures([&outcome.variant, &point.load.to_string(), of], "", &object));
        }
    }
    rows
}

fn chance(estimate: Estimate) -> String {
    interval(estimate, |chance| if chance == 0.0 { "0".into() } else { format!("{chance:.1e}") })
}

struct View<'a> {
    study: &'a Load,
    outcomes: &'a [LoadOutcome],
    unit: &'a str,
}

impl View<'_> {
    fn runs(&self) -> impl Iterator<Item = (&str, &Point)> {
        self.outcomes
            .iter()
            .flat_map(|outcome| outcome.runs().into_iter().map(|point| (&*outcome.variant, point)))
    }

    /// Each variant's run at its capacity, or else all of its runs.
    fn chief_runs(&self) -> impl Iterator<Item = (&str, &Point)> {
        self.outcomes.iter().flat_map(|LoadOutcome { variant, at_capacity, points, .. }| {
            at_capacity
                .as_ref()
                .map_or(&points[..], std::slice::from_ref)
                .iter()
                .map(move |point| (&**variant, point))
        })
    }

    fn plot(
        &self,
        side: &str,
        is_chance: bool,
        figure: impl Fn(&Point) -> Estimate,
    ) -> Option<Plot> {
        let line = |outcome: &LoadOutcome| {
            (
                outcome.variant.clone(),
                outcome.runs().into_iter().map(|point| (point.load, figure(point))).collect(),
            )
        };
        Some(Plot {
            axes: [format!("load, in {}", self.unit), side.into()],
            floor: is_chance.then(|| 10_f64.powf(-(self.study.requests as f64).log10().ceil())),
            lines: self.outcomes.iter().map(line).collect(),
        })
    }

    fn capacity(&self) -> Section {
        let first = self
            .outcomes
            .first()
            .and_then(|outcome| outcome.capacity)
            .map(|capacity| capacity.value);
        let rows = self.outcomes.iter().map(|each| match each.capacity {
            Some(capacity) => row![
                each.variant,
                interval(capacity, |load| format!("{load:.1}")),
                times(capacity.value, first)
            ],
            None => row![each.variant, "not between the loads that were tried", ""],
        });
        let [on_demand, scheduled] = self.study.traffic.max_blocking;
        let note = format!(
            "The load that is carried with {on_demand:e} of the requests on demand refused, and at most {scheduled:e} of the scheduled ones."
        );
        Section::new(
            "Capacity",
            note,
            ["VARIANT", "CAPACITY", "× THE FIRST"],
            rows.filter(|_| self.study.loads.len() != 1),
        )
    }

    fn blocking(&self) -> Section {
        let rows = self.runs().map(|(variant, point)| {
            row![
                variant,
                point.load,
                point.requests,
                chance(point.blocking),
                point.scheduled_blocking.map(chance).unwrap_or_default(),
                point.preempted
            ]
        });
        let note = "The part of the requests that was refused. A run with no refusal is drawn at the bottom.";
        Section {
            plot: self.plot("blocking on demand", true, |point| point.blocking),
            ..Section::new(
                "Blocking",
                note,
                ["VARIANT", "LOAD", "REQUESTS", "ON DEMAND", "SCHEDULED", "PRE-EMPTED"],
                rows,
            )
        }
    }

    fn class(&self, index: usize) -> Section {
        let rows = self.runs().map(|(variant, point)| {
            let ClassFigures { requests, blocking, changes, refused_changes, .. } =
                point.classes[index];
            row![
                variant,
                point.load,
                requests,
                chance(blocking),
                format!("{refused_changes} of {changes}")
            ]
        });
        let title = format!("Blocking of the class {}", self.study.traffic.classes[index].name);
        Section {
            plot: self.plot("blocking", true, |point| point.classes[index].blocking),
            is_detail: true,
            ..Section::new(
                &title,
                "The part of its requests that was refused.",
                ["VARIANT", "LOAD", "REQUESTS", "BLOCKING", "CHANGES OF RATE REFUSED"],
                rows,
            )
        }
    }

    fn setup(&self) -> Section {
        let spread =
            |Spread { median, p99, longest }| format!("{median:.1} / {p99:.1} / {longest:.1}");
        let rows = self.chief_runs().flat_map(|(variant, point)| {
            point.classes.iter().filter_map(move |class| {
                Some(row![
                    variant,
                    point.load,
                    class.class,
                    spread(class.setup_ms?),
                    spread(class.setup_over_round_trip_ms?)
                ])
            })
        });
        let note = "From the request until it is answered and every switch has connected. The round trip is that of the quickest path between the ends.";
        Section::new(
            "Setup, in ms: median / 99th percentile / longest",
            note,
            ["VARIANT", "LOAD", "CLASS", "SETUP", "LESS THE ROUND TRIP"],
            rows,
        )
    }

    fn cost(&self) -> Section {
        let rows = self.chief_runs().map(|(variant, point)| {
            row![
                variant,
                point.load,
                interval(point.spare_to_working, |ratio| format!("{ratio:.3}")),
                format!("{:.1}", point.messages)
            ]
        });
        let note = "What backups hold over what working paths do, weighed by length, and the messages between controllers for one request.";
        Section {
            plot: self.plot("spare to working", false, |point| point.spare_to_working),
            ..Section::new(
                "Spare capacity and messages",
                note,
                ["VARIANT", "LOAD", "SPARE TO WORKING", "MESSAGES"],
                rows,
            )
        }
    }

    fn pools(&self) -> Section {
        let rows = self.chief_runs().filter(|(_, point)| !point.pools.is_empty()).map(
            |(variant, point)| {
                let sum =
                    |figure: fn(&Pool) -> usize| point.pools.iter().map(figure).sum::<usize>();
                let needed = sum(|pool| pool.needed);
                let most = sum(|pool| pool.high_water);
                row![
                    variant,
                    point.load,
                    needed,
                    most,
                    format!("{:.1}%", 100.0 * (1.0 - needed as f64 / most as f64))
                ]
            },
        );
        let note = format!(
            "The sum of the pools that are too small for {:e} of the time, and of the most that each node had in use.",
            self.study.tail
        );
        Section::new(
            "Transponders for working paths",
            note,
            ["VARIANT", "LOAD", "NEEDED", "HIGH WATER", "SMALLER BY"],
            rows,
        )
    }

    fn nodes(&self) -> Section {
        let rows = self.chief_runs().flat_map(|(variant, point)| {
            point
                .pools
                .iter()
                .map(move |pool| row![variant, point.load, pool.node, pool.needed, pool.high_water])
        });
        Section {
            is_detail: true,
            ..Section::new(
                "Each node's transponders",
                "For working paths alone.",
                ["VARIANT", "LOAD", "NODE", "NEEDED", "HIGH WATER"],
                rows,
            )
        }
    }

    fn traffic(&self) -> Section {
        let classes = &self.study.traffic.classes;
        let range = |[least, most]: [f64; 2]| format!("{least} to {most}");
        let whole: f64 = classes.iter().map(|class| class.share).sum();
        let rows = classes.iter().map(|class| {
            row![
                class.name,
                format!("{:.1}%", 100.0 * class.share / whole),
                range(class.holding),
                format!("{:.1}", class.mean_holding()),
                class.ahead.map(range).unwrap_or_default()
            ]
        });
        let note = "The classes as they were run, with times in seconds.";
        Section {
            is_detail: true,
            ..Section::new("Traffic", note, ["CLASS", "SHARE", "HOLDING", "MEAN", "AHEAD"], rows)
        }
    }
}
