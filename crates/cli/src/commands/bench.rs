//! `idc bench`.

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, Subcommand, ValueEnum, value_parser};
use idc_model::Error;
use idc_study::speed::Backbone;
use itertools::Itertools;

use crate::{
    bench::{
        Part, Setup, lab_folder,
        reserve::{Load, MAX_STANDING},
    },
    context::Context,
    input::read_input,
    interrupt::Interrupt,
    lab::Plan,
    output::Output,
    view::bench as view,
};

#[derive(Args)]
#[command(args_conflicts_with_subcommands = true)]
pub struct Bench {
    /// How many domains each circuit crosses
    #[arg(long, value_name = "N", default_value_t = 3, value_parser = value_parser!(u32).range(1..=50))]
    domains: u32,
    /// How many clients book at once, each over its own connection
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u32).range(1..=100))]
    clients: u32,
    /// How many reservations to make before any is timed
    #[arg(long, value_name = "N", default_value_t = 0, value_parser = value_parser!(u32).range(..=i64::from(MAX_STANDING)))]
    standing: u32,
    /// About how many to time. By default it is 2000 for each client, up to 30,000
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(1..=1_000_000))]
    requests: Option<u32>,
    #[command(flatten)]
    place: Place,
    #[command(subcommand)]
    command: Option<BenchCommand>,
}

#[derive(Args)]
struct Place {
    /// Make the labs in this folder, to time its disk. By default it is a temporary one
    #[arg(long, value_name = "DIR")]
    dir: Option<PathBuf>,
}

#[derive(Subcommand)]
enum BenchCommand {
    /// Run every benchmark, or those named, and hold each figure against its target
    Suite(Suite),
}

#[derive(Args)]
struct Suite {
    /// The parts to run. All of them take about half an hour
    #[arg(value_name = "PART", ignore_case = true)]
    parts: Vec<Part>,
    /// The graph and queries for the part `search`, as JSON, in place of made-up ones
    #[arg(long, value_name = "FILE")]
    graph: Option<PathBuf>,
    /// The mesh for the part `paths`, as `lab up` takes it, in place of a made-up one
    #[arg(long, value_name = "DIR")]
    mesh: Option<PathBuf>,
    /// Cut every size down, only to see that all of it runs
    #[arg(long)]
    quick: bool,
    #[command(flatten)]
    place: Place,
}

impl Bench {
    pub async fn run(self, context: &Context) -> Result<()> {
        // Signals are caught before any lab is made, so that none can leave one behind.
        let mut interrupt = Interrupt::catch()?;
        let output = context.output;
        if cfg!(debug_assertions) {
            output.remark(
                "warning: this is a debug build, which is many times slower than a release",
            );
        }
        if let Some(BenchCommand::Suite(suite)) = self.command {
            return interrupt.unless(suite.run(output)).await;
        }
        let requests = self.requests.unwrap_or((2000 * self.clients).min(30_000));
        let [domains, clients, standing, requests] =
            [self.domains, self.clients, self.standing, requests].map(|count| count as usize);
        let load = Load { domains, clients, standing, requests };
        let folder = lab_folder(self.place.dir, output)?;
        let timed = interrupt.unless(load.run(&folder)).await?;
        output.answer(|| view::timed_json(load, &timed), || view::timed_text(load, &timed))
    }
}

impl Suite {
    async fn run(self, output: Output) -> Result<()> {
        let read_graph = |file: PathBuf| {
            Backbone::parse(&read_input(&file)?)
                .map_err(|error| Error::invalid(format!("{}: {error}", file.display())))
        };
        let setup = Setup {
            graph: self.graph.map(read_graph).transpose()?,
            mesh: self
                .mesh
                .map(|folder| Plan::read(&folder)?.with_simulated_devices())
                .transpose()?,
            folder: lab_folder(self.place.dir, output)?,
            is_quick: self.quick,
        };
        let parts = if self.parts.is_empty() { Part::value_variants() } else { &self.parts };
        let mut results = Vec::new();
        for part in parts.iter().copied().dedup() {
            let figures = part.run(&setup).await?;
            output.say(view::part_text(part, &figures))?;
            results.push((part, figures));
        }
        output.answer(|| view::suite_json(&results), || view::verdict(&results))
    }
}
