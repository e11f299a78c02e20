//! A diagnosis, for people.

use idc_model::{Diagnosis, Finding, Reservation};

use super::table::{columns, row, table};

/// With more findings than this, those that are well and need no word are only counted.
const MAX_LISTED: usize = 24;

pub fn as_text(diagnosis: &Diagnosis) -> String {
    let Diagnosis { reservation: Reservation { id, state, from, to, problem, .. }, findings } =
        diagnosis;
    let mut faulty: Vec<_> =
        findings.iter().filter(|each| !each.is_ok).map(|each| each.domain.as_str()).collect();
    faulty.dedup();
    let verdict = match faulty.is_empty() {
        true => "all is well".to_owned(),
        false if findings.iter().all(|each| each.is_ok || each.subject == "reservation") => {
            "it is not up, though no domain has a fault".to_owned()
        }
        false => format!("something is wrong in {}", faulty.join(" and ")),
    };
    let mut head =
        vec![row!["circuit", format!("{id}, from {from} to {to}")], row!["state", state]];
    head.extend(problem.iter().map(|problem| row!["problem", problem]));
    head.push(row!["verdict", verdict]);

    let is_listed =
        |each: &&Finding| findings.len() <= MAX_LISTED || each.advice.is_some() || !each.is_ok;
    let rows = findings.iter().filter(is_listed).map(|each| {
        row![if each.is_ok { "ok" } else { "FAULT" }, each.domain, each.subject, each.message]
    });
    let mut rows: Vec<_> = rows.collect();
    if let more @ 1.. = findings.len() - rows.len() {
        rows.push(row!["ok", "", "", format!("{more} more, which --json lists")]);
    }
    let mut parts = vec![columns(&head), table(["", "DOMAIN", "WHAT", "FINDING"], rows, "")];

    let mut steps = Vec::new();
    for advice in findings.iter().filter_map(|each| each.advice.as_ref()) {
        let step = row!["-", advice];
        if !steps.contains(&step) {
            steps.push(step);
        }
    }
    parts.extend((!steps.is_empty()).then(|| format!("What to do:\n{}", columns(&steps))));
    parts.join("\n\n")
}
