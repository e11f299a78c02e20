//! `idc study load`.

use std::path::PathBuf;

use anyhow::Result;
use clap::Args;
use idc_model::{Bandwidth, Error, Objective, Seconds};
use idc_study::study::{Load, Subject, Traffic};

use super::{
    Results,
    options::{Comparison, MeshOptions},
    progress_bar,
};
use crate::{
    context::Context,
    input::read_input,
    view::study::{self, Report},
};

/// What the built-in traffic's months become.
const MAX_DURATION: Seconds = Seconds(120);

/// About how many runs it takes to find a capacity.
const RUNS_IN_A_SEARCH: u64 = 3;

#[derive(Args)]
pub struct LoadStudy {
    /// The wavelengths, or Gb/s, that would be in use if nothing were refused; one or several [default: look for the capacity]
    #[arg(long, value_name = "LOADS", value_delimiter = ',', allow_hyphen_values = true, value_parser = |text: &str| between(text, 0.001, 1e7))]
    load: Vec<f64>,
    /// How many requests are measured at each load
    #[arg(long, value_name = "N", default_value_t = 20_000, value_parser = clap::value_parser!(u64).range(100..=1_000_000_000))]
    requests: u64,
    /// Classes, sizes, protection and weights of nodes, in the place of CORONET's
    #[arg(long, value_name = "FILE")]
    traffic: Option<PathBuf>,
    /// Ask for multiples of this bandwidth in the place of wavelengths [default: 1Gbps, unless every edge port is for wavelengths]
    #[arg(long, value_name = "BANDWIDTH")]
    unit: Option<Bandwidth>,
    /// Shorten the times beyond a minute to at most this, at the same load [default: 2m for CORONET's classes]
    #[arg(long, value_name = "DURATION")]
    longest: Option<Seconds>,
    /// Size each pool of transponders to be too small for this part of the time
    #[arg(long, value_name = "PROBABILITY", default_value = "1e-4", allow_hyphen_values = true, value_parser = |text: &str| between(text, 1e-9, 0.5))]
    tail: f64,
    #[command(flatten)]
    mesh: MeshOptions,
    #[command(flatten)]
    comparison: Comparison,
    #[command(flatten)]
    pub(super) results: Results,
}

fn between(text: &str, least: f64, most: f64) -> Result<f64, String> {
    let number = text.trim().parse().ok().filter(|number| (least..=most).contains(number));
    number.ok_or_else(|| format!("expected a number from {least:e} to {most:e}"))
}

impl LoadStudy {
    pub fn run(&self, context: &Context) -> Result<Report> {
        let subject = self.mesh.subject(context)?;
        let study = Load {
            traffic: self.traffic(context, &subject)?,
            loads: self.load.clone(),
            requests: self.requests,
            tail: self.tail,
            seed: self.comparison.seed,
        };
        let variants =
            self.comparison.variants(&subject, study.traffic.is_optical(), &[Objective::Cost])?;
        let runs = if study.loads.is_empty() { RUNS_IN_A_SEARCH } else { study.loads.len() as u64 };
        let outcomes = study.run(
            &subject,
            &variants,
            &progress_bar(runs * study.requests * variants.len() as u64, "requests")?,
        )?;
        Ok(study::load(&self.mesh.folder, &study, &outcomes))
    }

    fn traffic(&self, context: &Context, subject: &Subject) -> Result<Traffic> {
        let built_in = Traffic::coronet(
            self.unit.or((!subject.is_optical()).then(|| Bandwidth::from_gbps(1))),
        );
        let mut traffic = built_in.clone();
        if let Some(file) = &self.traffic {
            let (name, warnings);
            name = file.display().to_string();
            (traffic, warnings) =
                traffic.parse(&read_input(file)?).map_err(|problems| problems.in_file(&name))?;
            for warning in warnings.iter() {
                context.output.remark(format!("warning: {}", warning.located(&name)));
            }
        }
        match self.longest.or((traffic.classes == built_in.classes).then_some(MAX_DURATION)) {
            Some(Seconds(..=60)) => {
                return Err(Error::invalid("--longest must be more than a minute").into());
            }
            Some(longest) => traffic.shorten(longest),
            None => {}
        }
        Ok(traffic)
    }
}
