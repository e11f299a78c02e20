//! Studies of a mesh under load: real controllers in simulated time, with messages at the speed of light in fibre.
//!
//! A seed decides every figure, however many threads share the work.

mod arrivals;
mod bench;
mod capacity;
mod fill;
mod geography;
mod load;
mod meter;
mod stage;
mod statistics;
mod subject;
mod traffic;
mod traffic_file;

use std::sync::{Mutex, PoisonError};

pub use fill::{Fill, FillOutcome};
use idc_core::ThreeWay;
use idc_model::{Objective, Scheme};
pub use load::{ClassFigures, Load, LoadOutcome, Point};
pub use meter::Pool;
pub use statistics::{Estimate, Spread};
pub use subject::{Alterations, Subject};
pub use traffic::{Class, Size, Traffic};

/// One way to run the mesh. A study gives each the same requests.
#[derive(Clone, Debug)]
pub struct Variant {
    /// What reports call it.
    pub name: String,
    /// The scheme of its requests.
    pub scheme: Scheme,
    /// Their objective.
    pub objective: Objective,
    /// How many working paths a handshake probes. Where none has room, the request is refused.
    pub candidates: u32,
    /// Whether it runs on the [split](Alterations::split) mesh.
    pub is_split: bool,
}

impl Variant {
    /// One fixed shortest path for each pair, with the lowest free channels.
    pub fn baseline() -> Self {
        Self {
            name: "baseline".into(),
            scheme: Scheme::ThreeWay,
            objective: Objective::Cost,
            candidates: 1,
            is_split: false,
        }
    }

    /// A variant that is named for its scheme and objective.
    pub fn new(scheme: Scheme, objective: Objective, is_split: bool) -> Self {
        let name = format!("{scheme} by {objective}{}", if is_split { ", split" } else { "" });
        Self { name, scheme, objective, candidates: ThreeWay::default().candidates, is_split }
    }
}

/// Is told how many more requests, or rounds, are done.
pub type Progress<'a> = &'a (dyn Fn(u64) + Sync);

/// Does `work` for each job, on as many threads as there are cores.
fn in_parallel<Job: Sync, T: Send>(jobs: &[Job], work: impl Fn(&Job) -> T + Sync) -> Vec<T> {
    let waiting = Mutex::new(jobs.iter().enumerate().rev());
    let next = || waiting.lock().unwrap_or_else(PoisonError::into_inner).next();
    let mut done: Vec<_> = std::thread::scope(|scope| {
        let worker =
            || std::iter::from_fn(next).map(|(index, job)| (index, work(job))).collect::<Vec<_>>();
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let threads: Vec<_> = (0..cores.min(jobs.len())).map(|_| scope.spawn(worker)).collect();
        threads
            .into_iter()
            .flat_map(|thread| {
                thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            })
            .collect()
    });
    done.sort_by_key(|(index, _)| *index);
    done.into_iter().map(|(_, outcome)| outcome).collect()
}
