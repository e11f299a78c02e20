//! `idc study`: its two kinds, and where their results go.

mod fill;
mod load;
mod options;

use std::{fs, path::PathBuf};

use anyhow::{Context as _, Result};
use clap::{Args, Subcommand};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::{
    context::Context,
    save::{refuse_existing, save},
    view::study::Report,
};

#[derive(Subcommand)]
pub enum StudyCommand {
    /// Offer random arrivals, and measure blocking, setup times, spare capacity and transponders
    Load(load::LoadStudy),
    /// Book random requests of one size until the first refusal
    Fill(fill::FillStudy),
}

impl StudyCommand {
    pub fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Load(study) => study.results.deliver(context, || study.run(context)),
            Self::Fill(study) => study.results.deliver(context, || study.run(context)),
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Results")]
struct Results {
    /// Also write study.json, study.csv and study.html to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace those files if they exist
    #[arg(long, requires = "out")]
    force: bool,
}

impl Results {
    /// Runs a study once it is clear that its results have a place.
    fn deliver(&self, context: &Context, study: impl FnOnce() -> Result<Report>) -> Result<()> {
        let names = ["study.json", "study.csv", "study.html"];
        let files = self.out.as_ref().map(|folder| names.map(|name| folder.join(name)));
        if let Some((folder, files)) = self.out.as_ref().zip(files.as_ref()) {
            if !self.force {
                refuse_existing(files)?;
            }
            fs::create_dir_all(folder)
                .and_then(|()| tempfile::tempfile_in(folder))
                .with_context(|| format!("cannot write to {}", folder.display()))?;
        }
        let report = study()?;
        if let Some(files) = &files {
            for (file, text) in
                files.iter().zip([format!("{:#}", report.json), report.csv()?, report.html()?])
            {
                save(file, &(text + "\n"), self.force)?;
            }
        }
        context.output.answer(|| report.json.clone(), || report.text())?;
        if let Some([.., page]) = &files {
            context.output.remark(format!("The report is in {}", page.display()));
        }
        Ok(())
    }
}

/// A bar for that many `things`. Its end moves if the study turns out to need more.
fn progress_bar(expected: u64, things: &str) -> Result<impl Fn(u64) + Sync> {
    let style = ProgressStyle::with_template(&format!(
        "{{bar:40}} {{human_pos}} {things}, about {{eta}} left"
    ))?;
    let bar = ProgressBar::new(expected).with_style(style).with_finish(ProgressFinish::AndClear);
    bar.tick();
    Ok(move |more| {
        bar.inc(more);
        if bar.length() < Some(bar.position()) {
            bar.set_length(bar.position() + expected / 4);
        }
    })
}
