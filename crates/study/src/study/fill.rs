//! Books random requests of one size until the first refusal.

use fastrand::Rng;
use idc_core::{Answer, Command};
use idc_model::{Code, Error, Moment, Resilience, Terms, Timestamp, Timing};
use serde::Serialize;

use super::{
    Progress, Variant,
    arrivals::Pairs,
    in_parallel,
    meter::Meter,
    stage::Stage,
    statistics::{Estimate, sums},
    subject::Subject,
    traffic::Size,
};

/// The most circuits in one round.
const MAX_CIRCUITS: u32 = 200_000;

/// A study of how much fits.
#[derive(Clone, Debug)]
pub struct Fill {
    /// What each request asks for.
    pub size: Size,
    /// The protection that each request asks for.
    pub resilience: Resilience,
    /// How often the mesh is filled, each time with other requests.
    pub rounds: u64,
    /// What decides all that is drawn.
    pub seed: u64,
}

/// How much fitted for one variant.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct FillOutcome {
    /// The variant's name.
    pub variant: String,
    /// The circuits before the first refusal.
    pub fitted: Estimate,
    /// The part of the links' capacity that was free then, by length if all have one.
    pub capacity_left: Estimate,
    /// The circuits of each round.
    pub rounds: Vec<u32>,
    /// The refusal that ended the first round.
    pub first_refusal: String,
}

impl Fill {
    /// Runs the study for each variant.
    pub fn run(
        &self,
        subject: &Subject,
        variants: &[Variant],
        progress: Progress,
    ) -> Result<Vec<FillOutcome>, Error> {
        let outcome = |variant: &Variant| {
            let mut pairs = Pairs::new(subject, self.size.is_optical(), &[])?;
            let mut seeds = Rng::with_seed(self.seed);
            let rounds = (0..self.rounds).map(|_| {
                self.round(subject, variant, &mut pairs, seeds.fork()).inspect(|_| progress(1))
            });
            let rounds: Vec<_> = rounds.collect::<Result<_, _>>()?;
            let mean = |figure: fn(&(u32, f64, String)) -> f64| {
                Estimate::mean(&rounds.iter().map(figure).collect::<Vec<_>>())
            };
            Ok(FillOutcome {
                variant: variant.name.clone(),
                fitted: mean(|(fitted, ..)| (*fitted).into()),
                capacity_left: mean(|(_, left, _)| *left),
                rounds: rounds.iter().map(|(fitted, ..)| *fitted).collect(),
                first_refusal: rounds
                    .first()
                    .map(|(.., refusal)| refusal.clone())
                    .unwrap_or_default(),
            })
        };
        in_parallel(variants, outcome).into_iter().collect()
    }

    /// How many fitted, the part that was left, and the refusal.
    fn round(
        &self,
        subject: &Subject,
        variant: &Variant,
        pairs: &mut Pairs,
        mut random: Rng,
    ) -> Result<(u32, f64, String), Error> {
        let mut stage = Stage::new(subject, variant, &mut Rng::with_seed(self.seed));
        let timing = Timing { end: Some(Moment::At(Timestamp::NEVER)), ..Timing::default() };
        for fitted in 0..MAX_CIRCUITS {
            let ends = pairs.draw(&mut random, self.resilience.path_count())?;
            let host = stage.host_of(&pairs.sites[ends[0]].ports[usize::from(variant.is_split)]);
            let request = pairs.request(variant, ends, self.size, self.resilience, timing);
            match stage.ask(host, Command::reserve(request, Terms::default())) {
                Ok(_) => {}
                Err(error) if error.code == Code::InvalidArgument => return Err(error),
                Err(refusal) => return Ok((fitted, capacity_left(&mut stage)?, refusal.message)),
            }
        }
        Err(Error::invalid(format!(
            "over {MAX_CIRCUITS} circuits of that size fit: ask for larger ones"
        )))
    }
}

fn capacity_left(stage: &mut Stage) -> Result<f64, Error> {
    let meter = Meter::new(stage);
    let mut domains = Vec::new();
    for host in 0..stage.mesh.len() {
        if let Answer::Vitals(vitals) = stage.ask(host, Command::Vitals)? {
            domains.push(meter.weigh(&vitals.ports));
        }
    }
    let [booked, room] = sums(&domains);
    Ok(if room > 0.0 { 1.0 - booked / room } else { 0.0 })
}
