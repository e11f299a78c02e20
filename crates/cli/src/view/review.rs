//! Says what a controller made of a policy or a topology file.

use std::path::Path;

use anyhow::Result;
use idc_client::Apply;
use idc_model::{
    Code, DomainName, Error, Review,
    file::{Problem, Problems},
};
use serde::Serialize;

use super::{
    json::{MisfitJson, ProblemJson, misfit, problem},
    table::{row, table},
    text::count,
};
use crate::output::Output;

/// A controller does not know the file's name, and so gives `line 7: cause`.
fn read(said: &str) -> Problem {
    let numbered = said.strip_prefix("line ").and_then(|rest| rest.split_once(": "));
    let located = numbered.and_then(|(line, cause)| Some(Problem::at(line.parse().ok()?, cause)));
    located.unwrap_or_else(|| Problem::new(said))
}

pub fn print(
    output: Output,
    file: &Path,
    domain: &DomainName,
    apply: Apply,
    outcome: Result<Review, Error>,
) -> Result<()> {
    let name = file.display().to_string();
    let Review { warnings, misfits, misfit_count } = match outcome {
        Err(error) if error.code == Code::InvalidArgument => {
            let list = error.message.lines().map(read).collect();
            Err(Problems { list, ..Problems::default() }.in_file(&name))?
        }
        outcome => outcome?,
    };
    let warnings: Vec<_> = warnings.iter().map(|warning| read(warning)).collect();
    let as_json = || ReviewJson {
        domain: domain.as_str(),
        applied: apply == Apply::Now,
        warnings: warnings.iter().map(|each| problem(Some(&name), each)).collect(),
        misfits: misfits.iter().map(misfit).collect(),
        misfit_count,
    };
    output.answer(as_json, || {
        for warning in &warnings {
            output.remark(format_args!("warning: {}", warning.located(&name)));
        }
        let verdict = if apply == Apply::Now { "is in force in" } else { "is valid for" };
        let rows = misfits.iter().map(|each| row![each.reservation, each.owner, each.reason]);
        let rows = table(["ID", "OWNER", "WHY"], rows, "");
        match misfit_count {
            0 => format!("{name} {verdict} {domain}, and every reservation fits it."),
            some => format!("{name} {verdict} {domain}. It would not admit {}, which it does not cancel:\n\n{rows}", count(some as usize, "reservation")),
        }
    })
}

#[derive(Serialize)]
struct ReviewJson<'a> {
    domain: &'a str,
    applied: bool,
    warnings: Vec<ProblemJson<'a>>,
    misfits: Vec<MisfitJson<'a>>,
    misfit_count: u64,
}
