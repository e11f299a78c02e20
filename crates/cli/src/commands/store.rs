//! `idc store`.

use std::{collections::BTreeMap, path::PathBuf};

use anyhow::Result;
use clap::Subcommand;
use itertools::Itertools;
use serde::Serialize;

use crate::{context::Context, view::text::count};

#[derive(Subcommand)]
pub enum StoreCommand {
    /// Read every record of a stopped controller's store, and change nothing
    ///
    /// It works on a copy in the temporary folder, which TMPDIR names.
    Check {
        /// The controller.toml of a controller that is stopped
        #[arg(long, value_name = "FILE")]
        config: PathBuf,
    },
}

impl StoreCommand {
    pub fn run(self, context: &Context) -> Result<()> {
        let Self::Check { config } = self;
        let (domain, checked) = idc_server::check_store(&config).map_err(super::serve::classify)?;
        if !checked.has_progress {
            context.output.remark(
                "warning: the store has no file \"progress\", so writes that it has lost do not show",
            );
        }
        let json = || CheckedJson {
            domain: domain.as_str(),
            format: checked.format,
            engine: checked.engine.as_str(),
            commits: checked.commits,
            records: &checked.records,
            record_bytes: checked.record_bytes,
        };
        let text = || {
            let verdict = format!(
                "The store of {domain} is sound: format {} on {}, with {} in {} bytes.",
                checked.format,
                checked.engine,
                count(checked.records.values().sum::<u64>() as usize, "record"),
                checked.record_bytes,
            );
            let kinds = checked.records.iter().map(|(kind, count)| format!("{kind:<10} {count}"));
            [verdict].into_iter().chain(kinds).join("\n")
        };
        context.output.answer(json, text)
    }
}

#[derive(Serialize)]
struct CheckedJson<'a> {
    domain: &'a str,
    format: u32,
    engine: &'a str,
    commits: u64,
    records: &'a BTreeMap<&'static str, u64>,
    record_bytes: u64,
}
