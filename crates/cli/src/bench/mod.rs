//! Benchmarks: each measures on a private lab or in this process, beside what it is held against.

mod chain;
mod distance;
mod endurance;
mod floor;
mod hard_searches;
mod meshes;
mod private_lab;
pub mod reserve;
mod searches;
mod theft;
mod times;

use std::path::PathBuf;

use anyhow::Result;
use clap::ValueEnum;
use idc_study::speed::Backbone;

pub use self::private_lab::lab_folder;
use self::theft::Theft;
use crate::lab::Plan;

/// The figures that one part of the suite measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Part {
    /// Round trips for each kind of request, on 14 and 50 controllers that are 40 ms apart
    Distance,
    /// A simulated mesh of 500 domains and 10,000 nodes
    Simulated,
    /// A path search, against petgraph's
    Search,
    /// A search for all slots, with ten times the bookings
    Slots,
    /// 700 shared backups against dedicated ones, and a bound on the delay among 5,000 nodes
    Hard,
    /// The median and the 99th percentile of reserve, in one domain and across three
    Latency,
    /// Reserves a second, from 16 clients
    Throughput,
    /// Latency, memory and restarts with 100,000 reservations, and beside a long search
    Standing,
    /// Memory and disk over three million reserves and cancels
    Cycles,
    /// Paths across a mesh, in each scheme
    Paths,
    /// A mesh of 50 controller processes
    Processes,
}

/// What the benchmarks run on.
pub struct Setup {
    /// Where labs are made.
    pub folder: PathBuf,
    /// Whether every size is cut down, to see that all of it runs.
    pub is_quick: bool,
    pub graph: Option<Backbone>,
    pub mesh: Option<Plan>,
}

impl Setup {
    fn size<T>(&self, whole: T, quick: T) -> T {
        if self.is_quick { quick } else { whole }
    }

    /// Runs a benchmark that needs no lab on a thread of its own, so that Ctrl-C is still heard.
    async fn aside(&self, benchmark: fn(&Self) -> Result<Vec<Figure>>) -> Result<Vec<Figure>> {
        let own =
            Self { folder: self.folder.clone(), graph: self.graph.clone(), mesh: None, ..*self };
        tokio::task::spawn_blocking(move || benchmark(&own)).await?
    }
}

/// What a figure must be.
#[derive(Clone, Copy)]
pub enum Target {
    AtMost(f64),
    AtLeast(f64),
}

/// One thing that was measured.
pub struct Figure {
    pub name: String,
    pub value: f64,
    pub unit: &'static str,
    pub target: Option<Target>,
}

impl Figure {
    fn new(name: impl Into<String>, value: f64, unit: &'static str) -> Self {
        Self { name: name.into(), value, unit, target: None }
    }

    fn time(name: impl Into<String>, time: std::time::Duration) -> Self {
        match time.as_secs_f64() {
            seconds if seconds < 0.01 => Self::new(name, seconds * 1e6, "µs"),
            seconds => Self::new(name, seconds * 1e3, "ms"),
        }
    }

    fn megabytes(name: impl Into<String>, bytes: u64) -> Self {
        Self::new(name, bytes as f64 / 1e6, "MB")
    }

    fn at_most(self, limit: f64) -> Self {
        Self { target: Some(Target::AtMost(limit)), ..self }
    }

    fn at_least(self, limit: f64) -> Self {
        Self { target: Some(Target::AtLeast(limit)), ..self }
    }

    /// Whether it is on the right side of its target, if it has one.
    pub fn is_met(&self) -> Option<bool> {
        self.target.map(|target| match target {
            Target::AtMost(limit) => self.value <= limit,
            Target::AtLeast(limit) => self.value >= limit,
        })
    }
}

impl Part {
    pub async fn run(self, setup: &Setup) -> Result<Vec<Figure>> {
        let theft = Theft::watch();
        let mut figures = match self {
            Self::Distance => distance::round_trips(setup).await,
            Self::Simulated => setup.aside(meshes::simulated).await,
            Self::Search => setup.aside(searches::path).await,
            Self::Slots => setup.aside(searches::slots).await,
            Self::Hard => hard_searches::run(setup).await,
            Self::Latency => reserve::latency(setup).await,
            Self::Throughput => reserve::throughput(setup).await,
            Self::Standing => endurance::standing(setup).await,
            Self::Cycles => endurance::cycles(setup).await,
            Self::Paths => meshes::paths(setup).await,
            Self::Processes => meshes::processes(setup).await,
        }?;
        figures.extend(
            theft.percent().map(|stolen| Figure::new("time taken by a hypervisor", stolen, "%")),
        );
        Ok(figures)
    }
}
