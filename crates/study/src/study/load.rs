//! A study of blocking against load, and its figures.

use std::collections::BTreeMap;

use idc_model::Error;
use serde::Serialize;

use super::{
    Progress, Variant,
    bench::Bench,
    capacity, in_parallel,
    meter::Pool,
    statistics::{Estimate, Spread},
    subject::Subject,
    traffic::Traffic,
};

/// A study of blocking against load.
#[derive(Clone, Debug)]
pub struct Load {
    /// The mix of requests to offer.
    pub traffic: Traffic,
    /// The loads to try: the wavelengths, or Gb/s, that would be in use if nothing were refused.
    /// The loads to offer. With none, the study searches for each variant's capacity.
    pub loads: Vec<f64>,
    /// How many requests are measured at one load.
    pub requests: u64,
    /// The part of the time for which a pool may be too small.
    pub tail: f64,
    /// What decides all that is drawn.
    pub seed: u64,
}

/// How one variant fared.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct LoadOutcome {
    /// The variant's name.
    pub variant: String,
    /// The load that it carries at the traffic's most blocking, if the loads that were tried show that.
    pub capacity: Option<Estimate>,
    /// The run at that load, if the study looked for it.
    pub at_capacity: Option<Point>,
    /// The other runs, by ascending load.
    pub points: Vec<Point>,
}

/// What was measured at one load.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct Point {
    /// The load that was offered.
    pub load: f64,
    /// The requests that were measured.
    pub requests: u64,
    /// The part of the requests on demand that was refused.
    pub blocking: Estimate,
    /// The blocking probability of scheduled requests, if there are any.
    pub scheduled_blocking: Option<Estimate>,
    /// How many requests were refused with each code.
    pub refusals: BTreeMap<&'static str, u64>,
    /// The circuits that were pre-empted.
    pub preempted: u64,
    /// The messages between controllers for one request, advertisements apart.
    pub messages: f64,
    /// What backups hold over what working paths do, by length and over time.
    pub spare_to_working: Estimate,
    /// The figures of each class of requests.
    pub classes: Vec<ClassFigures>,
    /// The transponders of each node.
    pub pools: Vec<Pool>,
}

/// What was measured of one class.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ClassFigures {
    /// The name of the class.
    pub class: String,
    /// The number of requests measured.
    pub requests: u64,
    /// The number of requests refused.
    pub refused: u64,
    /// The one over the other.
    pub blocking: Estimate,
    /// The time from the request until it is answered and every switch has connected, unless it is scheduled.
    pub setup_ms: Option<Spread>,
    /// The setup time less the round trip of the quickest path.
    pub setup_over_round_trip_ms: Option<Spread>,
    /// The changes of rate that were asked for.
    pub changes: u64,
    /// The number of changes of rate refused.
    pub refused_changes: u64,
}

impl LoadOutcome {
    /// Every run, that at the capacity too, by ascending load.
    pub fn runs(&self) -> Vec<&Point> {
        let mut runs: Vec<_> = self.points.iter().chain(&self.at_capacity).collect();
        runs.sort_by(|a, b| a.load.total_cmp(&b.load));
        runs
    }
}

impl Load {
    /// Runs the study for each variant.
    pub fn run(
        &self,
        subject: &Subject,
        variants: &[Variant],
        progress: Progress,
    ) -> Result<Vec<LoadOutcome>, Error> {
        let subject = subject.clone().with_advance_share(self.traffic.advance_share);
        let outcome = |variant: &Variant| {
            let mut bench = Bench::new(self, &subject, variant, progress)?;
            capacity::survey(self, &variant.name, |load, requests, enough| {
                bench.run(load, requests, enough)
            })
        };
        in_parallel(variants, outcome).into_iter().collect()
    }
}
