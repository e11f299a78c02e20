//! `idc export` and `idc restore`.

use std::{
    fs::File,
    io::{Read, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context as _, Result};
use clap::Args;
use idc_model::{Code, Error};
use serde::Serialize;

use crate::{context::Context, view::text::count};

#[derive(Args)]
pub struct Export {
    /// Where to write it. An earlier export there is replaced once this one is whole
    file: PathBuf,

    /// Replace a file that is not an export
    #[arg(long)]
    force: bool,

    /// Write format 1, which earlier releases can restore, and which lacks the events' kinds and snapshots
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    format: Option<u32>,
}

impl Export {
    pub async fn run(self, context: &Context) -> Result<()> {
        let client = context.client()?;
        let name = self.file.display().to_string();
        let existing = self.file.metadata().ok();
        if existing.as_ref().is_some_and(|file| !file.is_file()) {
            Err(Error::invalid(format!("{name} is not a plain file")))?;
        } else if existing.is_some_and(|file| file.len() > 0)
            && !self.force
            && !is_export(&self.file)
        {
            Err(Error::new(
                Code::Conflict,
                format!("{name} is not an export: pass --force to replace it"),
            ))?;
        }
        let folder = self
            .file
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        let failure = || format!("cannot write {name}");
        // It holds tokens, and a temporary file is readable by its owner only.
        let mut draft = tempfile::NamedTempFile::new_in(folder).with_context(failure)?;
        let mut export = client.export_as(self.format).await?;
        let mut lines = 0;
        while let Some(part) = export.next().await? {
            lines += part.lines().count();
            draft.write_all(part.as_bytes()).with_context(failure)?;
        }
        draft.as_file().sync_all().with_context(failure)?;
        draft.persist(&self.file).with_context(failure)?;
        File::open(folder).and_then(|folder| folder.sync_all()).with_context(failure)?;
        let domain = client.domain();
        context.output.answer(
            || BackupJson { domain: domain.as_str(), file: &name, lines },
            || format!("Wrote the state of {domain} to {name}, in {}.", count(lines, "line")),
        )
    }
}

fn is_export(file: &Path) -> bool {
    let mut start = [0; 10];
    File::open(file).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *br#"{"export":"#
}

#[derive(Args)]
pub struct Restore {
    /// What `idc export` wrote
    file: PathBuf,

    /// The controller.toml of a controller that is stopped, and whose store is empty
    #[arg(long, value_name = "FILE")]
    config: PathBuf,
}

impl Restore {
    pub fn run(self, context: &Context) -> Result<()> {
        let idc_server::Restored { domain, standing, finished } =
            idc_server::restore(&self.file, &self.config).map_err(super::serve::classify)?;
        context.output.answer(
            || RestoredJson {domain: domain.as_str(), standing, finished,},
            || {
                format!(
                    "Restored {domain}: {} standing and {finished} finished.\n\
                     Once started, it catches up with the other domains: see `idc audit --action compare`.",
                    count(standing, "reservation")
                )
            },
        )
    }
}

#[derive(Serialize)]
struct BackupJson<'a> {
    domain: &'a str,
    file: &'a str,
    lines: usize,
}

#[derive(Serialize)]
struct RestoredJson<'a> {
    domain: &'a str,
    standing: usize,
    finished: usize,
}
