//! Draws a study's requests.

use std::{collections::HashMap, sync::Arc};

use fastrand::Rng;
use idc_model::{Circuit, Constraints, Endpoint, Error, Request, Resilience, Service, Timing};
use idc_path::{CandidatePaths, Network, OpticalTopology};

use super::{
    Variant,
    subject::{Site, Subject},
    traffic::Size,
};

/// How many pairs are drawn in search of one that has enough disjoint paths.
const MAX_DRAWS: usize = 100_000;

/// The index of one of `weights`, with a chance that goes by its weight.
pub fn weighted(random: &mut Rng, weights: impl Iterator<Item = f64> + Clone) -> usize {
    let mut left = random.f64() * weights.clone().sum::<f64>();
    let before = weights
        .clone()
        .take_while(|weight| {
            left -= weight;
            left >= 0.0
        })
        .count();
    before.min(weights.count() - 1)
}

/// The time to the next event of a Poisson process with that rate.
pub fn exponential(random: &mut Rng, rate: f64) -> f64 {
    -(1.0 - random.f64()).ln() / rate
}

/// The pairs of sites that requests are drawn from.
pub struct Pairs {
    pub sites: Vec<Site>,
    /// The optical topology of each domain, for each of the subject's meshes.
    topologies: Vec<Vec<OpticalTopology>>,
    /// Whether two sites have that many disjoint paths.
    known: HashMap<([usize; 2], usize), bool>,
}

impl Pairs {
    pub fn new(
        subject: &Subject,
        is_optical: bool,
        weights: &[(String, f64)],
    ) -> Result<Self, Error> {
        let optical_topology = |topology: &idc_model::Topology| {
            Network::new(Arc::new(topology.clone()), Arc::default()).optical_topology(is_optical)
        };
        let topologies =
            subject.meshes.iter().map(|mesh| mesh.iter().map(optical_topology).collect()).collect();
        Ok(Self { sites: subject.sites(is_optical, weights)?, topologies, known: HashMap::new() })
    }

    /// Two sites that have `count` disjoint paths in every mesh, so that all variants get the same requests.
    pub fn draw(&mut self, random: &mut Rng, count: usize) -> Result<[usize; 2], Error> {
        for _ in 0..MAX_DRAWS {
            let [a, z] =
                [(); 2].map(|()| weighted(random, self.sites.iter().map(|site| site.weight)));
            let ends = [a.min(z), a.max(z)];
            let has_paths = |(mesh, topologies): (usize, &Vec<OpticalTopology>)| {
                let [from, to] = ends.map(|site| &self.sites[site].ports[mesh]);
                !CandidatePaths::new(topologies.iter().collect())
                    .candidates(from, to, count, 1)
                    .paths
                    .is_empty()
            };
            if a != z
                && *self
                    .known
                    .entry((ends, count))
                    .or_insert_with(|| self.topologies.iter().enumerate().all(has_paths))
            {
                return Ok([a, z]);
            }
        }
        let paths = if count == 1 {
            "a path".into()
        } else {
            format!("{count} disjoint paths: ask for less protection")
        };
        Err(Error::invalid(format!("no two nodes with traffic have {paths}")))
    }

    /// The request between two sites, as a variant makes it.
    pub fn request(
        &self,
        variant: &Variant,
        ends: [usize; 2],
        size: Size,
        resilience: Resilience,
        timing: Timing,
    ) -> Request {
        let [from, to] = ends.map(|site| {
            Endpoint::Port(self.sites[site].ports[usize::from(variant.is_split)].clone())
        });
        let (payload, demand) = size.asked();
        let circuit = Circuit {
            scheme: Some(variant.scheme),
            constraints: Constraints { objective: variant.objective, ..Constraints::default() },
            service: Service { payload, resilience, ..Service::default() },
            ..Circuit::new(from, to)
        };
        Request { circuit, demand, timing }
    }
}
