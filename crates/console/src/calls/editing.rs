//! Shows the topology for editing, and tries or applies one edit, as `idc topology apply` would.

use idc_json::MisfitJson;
use idc_model::{Code, Error};
use idc_protocol::{Answer, Command};
use serde::Serialize;

use super::{
    Caller, Reply, ask,
    tables::{Edit, Tables, TablesJson},
};
use crate::{compute, form::Form, json::Json, secrets::fingerprint};

impl Caller<'_> {
    pub(super) async fn topology(&self, form: &Form) -> Reply {
        ask!(self, Command::DeclaredTopology, Answer::Topology(file));
        let wanted = form.verbatim("search").trim().to_lowercase();
        let work = move || {
            Ok(Json::of(TopologyJson {
                tables: Tables::read(&file)?.list(&wanted),
                version: fingerprint(&file),
            }))
        };
        Ok(compute(work).await?)
    }

    pub(super) async fn edit_topology(&self, form: &Form) -> Reply {
        let _guard = self.console.editing.lock().await;
        ask!(self, Command::DeclaredTopology, Answer::Topology(file));
        if form.required::<String>("version")? != fingerprint(&file) {
            let message =
                "the topology has changed since you opened this: close it, and look again";
            Err(Error::new(Code::Conflict, message))?;
        }
        let kind = form.required("kind")?;
        let name = form.optional("name")?;
        let edit = Edit { kind, name, values: form.inner("values").cloned() };
        let work = move || {
            let mut tables = Tables::read(&file)?;
            tables.edit(&edit).map(|removed| (tables.to_string(), removed))
        };
        let (file, removed) = compute(work).await?;
        let is_trial = form.flag("trial")?;
        let outcome = async {
            ask!(
                self,
                Command::ApplyTopology { file: file.into(), is_trial },
                Answer::Review(review, _)
            );
            Ok(review)
        };
        let review = outcome.await.map_err(|error: Error| Error {
            message: error.message.lines().map(without_line).collect::<Vec<_>>().join("\n"),
            ..error
        })?;
        Ok(Json::of(EditJson {
            removed,
            warnings: review.warnings.iter().map(|each| without_line(each)).collect(),
            misfits: review.misfits.iter().map(idc_json::misfit).collect(),
            misfit_count: review.misfit_count,
        }))
    }
}

/// The admin has not seen the file, so its line numbers would tell them nothing.
fn without_line(problem: &str) -> &str {
    let numbered = problem.strip_prefix("line ").and_then(|rest| rest.split_once(": "));
    let problem = numbered.map_or(problem, |(_, cause)| cause);
    let earlier = problem.rsplit_once(" on line ").filter(|(_, line)| line.parse::<u32>().is_ok());
    earlier.map_or(problem, |(cause, _)| cause)
}

#[derive(Serialize)]
struct TopologyJson {
    #[serde(flatten)]
    tables: TablesJson,
    version: String,
}

#[derive(Serialize)]
struct EditJson<'a> {
    removed: Vec<String>,
    warnings: Vec<&'a str>,
    misfits: Vec<MisfitJson<'a>>,
    misfit_count: u64,
}
