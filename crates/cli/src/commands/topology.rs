//! `idc topology`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::Subcommand;
use idc_client::Apply;
use idc_devices::Drivers;
use idc_model::{DomainName, Error, Topology, did_you_mean, file::Problem};
use serde::Serialize;

use super::{export::Export, import::Import};
use crate::{
    context::Context,
    input::read_input,
    view::{json, mesh, review, topology},
};

#[derive(Subcommand)]
pub enum TopologyCommand {
    /// Report every problem of a topology file, with its line
    Check {
        /// A topology.toml
        file: PathBuf,
    },
    /// Replace the running controller's topology. Reservations stay
    Apply {
        /// A topology.toml
        file: PathBuf,

        /// Say which reservations would no longer fit, and change nothing
        #[arg(long)]
        dry_run: bool,
    },
    /// Make topology files from those of other systems, or from a spreadsheet
    Import(Import),
    /// Write a domain, or the mesh, as GraphML, NML or DOT
    Export(Export),
    /// Show what this domain knows of the mesh
    Show {
        /// Show this domain's links and ports [default: a summary of every domain]
        domain: Option<DomainName>,
    },
}

impl TopologyCommand {
    pub async fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Check { file } => check(context, &file),
            Self::Apply { file, dry_run } => {
                apply(context, &file, if dry_run { Apply::Trial } else { Apply::Now }).await
            }
            Self::Import(command) => command.run(context),
            Self::Export(command) => command.run(context).await,
            Self::Show { domain } => show(context, domain).await,
        }
    }
}

fn check(context: &Context, file: &Path) -> Result<()> {
    let name = file.display().to_string();
    let (topology, mut warnings) =
        Topology::parse(&read_input(file)?).map_err(|problems| problems.in_file(&name))?;
    // A controller may keep its devices' files elsewhere, so these are no errors here.
    if let Err(problems) = Drivers::open(&topology, file.parent().unwrap_or(Path::new("")), None) {
        warnings.extend(problems.lines().map(Problem::new));
    }
    let as_json = || CheckedJson {
        size: topology::json(&topology),
        warnings: warnings.iter().map(|warning| json::problem(Some(&name), warning)).collect(),
    };
    context.output.answer(as_json, || {
        for warning in &warnings {
            context.output.remark(format_args!("warning: {}", warning.located(&name)));
        }
        format!("{name} is valid: {}", topology::counts(&topology))
    })
}

async fn apply(context: &Context, file: &Path, apply: Apply) -> Result<()> {
    let bytes = read_input(file)?;
    let (topology, _) =
        Topology::parse(&bytes).map_err(|problems| problems.in_file(file.display()))?;
    let client = context.client_near(|domain| *domain == topology.domain)?;
    let outcome = client.apply_topology(bytes, apply).await;
    review::print(context.output, file, client.domain(), apply, outcome)
}

async fn show(context: &Context, only: Option<DomainName>) -> Result<()> {
    let mut view = context.client()?.mesh().await?;
    let Some(name) = only else {
        return context.output.answer(|| json::mesh(&view), || mesh::summary(&view));
    };
    let hint = did_you_mean(name.as_str(), view.domains.iter().map(|known| known.name.as_str()));
    view.domains.retain(|known| known.name == name);
    view.one_sided_borders.retain(|port| name.owns(port));
    let unknown = || Error::invalid(format!("{} knows no domain {name}{hint}", view.domain));
    let known = view.domains.first().ok_or_else(unknown)?;
    context.output.answer(|| json::mesh(&view), || mesh::detail(&view, known))
}

#[derive(Serialize)]
struct CheckedJson<'a> {
    #[serde(flatten)]
    size: topology::SizeJson<'a>,
    warnings: Vec<json::ProblemJson<'a>>,
}
