//! The options that both kinds of study have: the mesh, and the ways to run it that are compared.

use std::{path::PathBuf, time::Duration};

use clap::Args;
use idc_model::{Delay, Error, Objective, Scheme};
use idc_study::study::{Alterations, Subject, Variant};
use itertools::iproduct;

use crate::{context::Context, lab::Plan};

#[derive(Args)]
#[command(next_help_heading = "The mesh")]
pub struct MeshOptions {
    /// A folder with a DOMAIN/topology.toml for each domain, as for `idc lab up`
    #[arg(value_name = "MESH")]
    pub folder: PathBuf,
    /// Only the N nodes with the most links have traffic [default: all with an edge port]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(2..))]
    hubs: Option<u32>,
    /// Give every node a pool of N transponders
    #[arg(long, value_name = "N")]
    transponders: Option<u32>,
    /// Make each fibre's metric its length
    #[arg(long)]
    by_length: bool,
    /// Give edge ports bandwidth without limit, so that only links refuse
    #[arg(long)]
    open_edges: bool,
    /// How long a switch takes to connect
    #[arg(long, value_name = "DELAY", default_value = "15ms")]
    switch_time: Delay,
    /// Also run the mesh's one domain cut into several at these longitudes, such as -104,-85.5
    #[arg(long, value_name = "LONGITUDES", value_delimiter = ',', allow_hyphen_values = true, value_parser = longitude)]
    split: Vec<f64>,
}

fn longitude(text: &str) -> Result<f64, &'static str> {
    let degrees = text.trim().replace('−', "-").parse().ok();
    degrees
        .filter(|degrees| (-180.0..=180.0).contains(degrees))
        .ok_or("a longitude is a number from -180 to 180")
}

impl MeshOptions {
    pub fn subject(&self, context: &Context) -> Result<Subject, Error> {
        let plan = Plan::read(&self.folder)?;
        let switch_time = Duration::from_micros(self.switch_time.0);
        for warning in &plan.warnings {
            context.output.remark(format!("warning: {warning}"));
        }
        if switch_time > Duration::from_secs(1) {
            return Err(Error::invalid("a switch may take at most 1s to connect"));
        }
        let alterations = Alterations {
            transponders: self.transponders,
            by_length: self.by_length,
            open_edges: self.open_edges,
            hubs: self.hubs.map(|hubs| hubs as usize),
            split: self.split.clone(),
            switch_time,
        };
        Subject::new(
            plan.domains.into_values().map(|each| (each.topology, each.policy)).collect(),
            alterations,
        )
    }
}

#[derive(Args)]
#[command(next_help_heading = "What is compared")]
pub struct Comparison {
    /// One or more of recursive, centralized, forward and three-way [default: three-way for wavelengths, else recursive]
    #[arg(long, value_name = "SCHEMES", value_delimiter = ',')]
    scheme: Vec<Scheme>,
    /// cost, load or both [default: cost; for a fill, both]
    #[arg(long, value_name = "OBJECTIVES", value_delimiter = ',')]
    objective: Vec<Objective>,
    /// How many working paths a three-way handshake probes [default: 4]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=16))]
    candidates: Option<u32>,
    /// Compare with one fixed shortest path for each pair, and first-fit channels
    #[arg(long)]
    baseline: bool,
    /// What decides all that is drawn
    #[arg(long, value_name = "N", default_value_t = 1)]
    pub seed: u64,
}

/// The named values without duplicates, or the default if none was named.
fn chosen<T: Copy + PartialEq>(named: &[T], default: &[T]) -> Vec<T> {
    let all = if named.is_empty() { default } else { named };
    all.iter()
        .enumerate()
        .filter(|(index, each)| !all[..*index].contains(each))
        .map(|(_, each)| *each)
        .collect()
}

impl Comparison {
    pub fn variants(
        &self,
        subject: &Subject,
        is_optical: bool,
        objectives: &[Objective],
    ) -> Result<Vec<Variant>, Error> {
        if !is_optical && (self.baseline || self.scheme.contains(&Scheme::ThreeWay)) {
            return Err(Error::invalid(
                "the baseline and the three-way handshake are for wavelengths, and this traffic is of packets",
            ));
        }
        let schemes =
            chosen(&self.scheme, &[if is_optical { Scheme::ThreeWay } else { Scheme::Recursive }]);
        let splits = [false].into_iter().chain(subject.is_split().then_some(true));
        let others = iproduct!(schemes, chosen(&self.objective, objectives), splits).map(
            |(scheme, objective, is_split)| {
                let variant = Variant::new(scheme, objective, is_split);
                Variant { candidates: self.candidates.unwrap_or(variant.candidates), ..variant }
            },
        );
        Ok(self.baseline.then(Variant::baseline).into_iter().chain(others).collect())
    }
}
