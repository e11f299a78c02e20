//! The report of a fill study.

use std::path::Path;

use idc_study::study::{Estimate, Fill, FillOutcome};
use serde_json::json;

use super::{Plot, Report, Section, figures, interval, times};
use crate::view::table::row;

pub fn fill(mesh: &Path, study: &Fill, outcomes: &[FillOutcome]) -> Report {
    let first = outcomes.first().map(|outcome| outcome.fitted.value);
    let fitted = outcomes.iter().map(|each| {
        row![
            each.variant,
            interval(each.fitted, |count| format!("{count:.1}")),
            times(each.fitted.value, first),
            interval(each.capacity_left, |part| format!("{:.1}%", 100.0 * part)),
        ]
    });
    let sorted = |outcome: &FillOutcome| {
        let mut rounds = outcome.rounds.clone();
        rounds.sort_unstable();
        (
            outcome.variant.clone(),
            (1..)
                .map(f64::from)
                .zip(rounds.into_iter().map(|count| Estimate::exact(count.into())))
                .collect(),
        )
    };
    let plot = Plot {
        axes: ["rounds, from the worst to the best", "circuits"].map(Into::into),
        floor: None,
        lines: outcomes.iter().map(sorted).collect(),
    };
    let note = "The circuits before the first refusal, and the part of the links' capacity that was free then.";
    let refusals = outcomes.iter().map(|each| row![each.variant, each.first_refusal]);
    let mesh = mesh.display().to_string();
    let Fill { size, rounds, seed, .. } = study;
    Report {
        json: json!({"study": "fill", "mesh": mesh, "seed": seed, "size": size.to_string(), "variants": outcomes}),
        title: format!("How much fits in {mesh}"),
        summary: format!(
            "Requests of {size}, in {rounds} rounds from seed {seed}. Intervals are for 95% confidence."
        ),
        sections: vec![
            Section {
                plot: Some(plot),
                ..Section::new(
                    "What fitted",
                    note,
                    ["VARIANT", "CIRCUITS", "× THE FIRST", "CAPACITY LEFT"],
                    fitted,
                )
            },
            Section::new(
                "What ended the first round",
                "The first refusal.",
                ["VARIANT", "REFUSAL"],
                refusals,
            ),
        ],
        figures: outcomes
            .iter()
            .flat_map(|each| figures([&each.variant, "", ""], "", &json!(each)))
            .collect(),
    }
}
