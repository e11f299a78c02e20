//! `idc study fill`.

use anyhow::Result;
use clap::Args;
use idc_model::{Backups, Bandwidth, Error, LabelSet, Objective, Resilience};
use idc_study::study::{Fill, Size};

use super::{
    Results,
    options::{Comparison, MeshOptions},
    progress_bar,
};
use crate::{
    context::Context,
    view::study::{self, Report},
};

#[derive(Args)]
pub struct FillStudy {
    /// What each request asks for, such as 10Gbps
    #[arg(long, conflicts_with = "wavelengths")]
    bandwidth: Option<Bandwidth>,
    /// Or this many wavelengths
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=i64::from(LabelSet::HIGHEST)))]
    wavelengths: Option<u16>,
    /// Book each with a dedicated or a shared backup
    #[arg(long, value_name = "KIND")]
    protect: Option<Backups>,
    /// How often the mesh is filled, each time with other requests
    #[arg(long, value_name = "N", default_value_t = 20, value_parser = clap::value_parser!(u64).range(1..=100_000))]
    rounds: u64,
    #[command(flatten)]
    mesh: MeshOptions,
    #[command(flatten)]
    comparison: Comparison,
    #[command(flatten)]
    pub(super) results: Results,
}

impl FillStudy {
    pub fn run(&self, context: &Context) -> Result<Report> {
        let size = self.bandwidth.map(Size::Packets).or(self.wavelengths.map(Size::Wavelengths));
        let size = size.ok_or_else(|| {
            Error::invalid("give the size of the requests, with --bandwidth or --wavelengths")
        })?;
        let resilience = Resilience::from_options((self.protect, None), 0, false)?;
        let study = Fill { size, resilience, rounds: self.rounds, seed: self.comparison.seed };
        let subject = self.mesh.subject(context)?;
        let variants = self.comparison.variants(
            &subject,
            size.is_optical(),
            &[Objective::Cost, Objective::Load],
        )?;
        let outcomes = study.run(
            &subject,
            &variants,
            &progress_bar(self.rounds * variants.len() as u64, "rounds")?,
        )?;
        Ok(study::fill(&self.mesh.folder, &study, &outcomes))
    }
}
