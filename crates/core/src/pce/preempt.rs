//! Finds the paths for which the fewest reservations have to go.
//!
//! The domains of a path say what it lacks and who has that, which gives its fewest victims. A path
//! with fewer must keep off one of the links that lack something, so each of those is tried.

use std::collections::{BTreeSet, VecDeque};

use idc_model::{Bandwidth, Code, Error, ReservationId, Risk, Window};
use idc_path::{Shortage, Victims, fewest_victims};

use crate::pce::diverse::{Found, Planner};

/// The most sets of paths that are compared.
const MAX_ROUTES: usize = 64;

fn shortages(paths: &[Found]) -> impl Iterator<Item = &Shortage> {
    paths.iter().flat_map(|found| &found.findings.shortages)
}

impl Planner<'_> {
    /// The paths, with their victims in their briefs, if pre-empting makes room for them.
    pub(super) async fn preempting(
        &mut self,
        bandwidth: Bandwidth,
        window: Window,
    ) -> Result<Option<Vec<Found>>, Error> {
        let mut queue = VecDeque::from([BTreeSet::<Risk>::new()]);
        let mut seen = BTreeSet::new();
        let mut fewest: Option<Vec<ReservationId>> = None;
        // The rest of the time is for the paths of the best choice so far.
        let enough = self.pce.io.after(self.pce.io.left(self.deadline) / 4);
        for _ in 0..MAX_ROUTES {
            let is_late = self.pce.io.is_past(enough);
            let is_worth_it =
                |_: &mut _| fewest.as_ref().is_none_or(|fewest| fewest.len() > 1 && !is_late);
            let Some(excluded_risks) = queue.pop_front_if(is_worth_it) else { break };
            self.options.excluded_risks = excluded_risks.iter().copied().collect();
            self.options.victims = Victims::Any;
            let paths = match self.paths(bandwidth, window, &[], self.count()).await {
                Ok(paths) => paths,
                Err(error) if error.code == Code::NoPath || fewest.is_some() => continue,
                Err(error) => return Err(error),
            };
            fewest = fewest.into_iter().chain(self.victims_of(&paths).await).min_by_key(Vec::len);
            for link in shortages(&paths).filter_map(|shortage| shortage.link) {
                let next: BTreeSet<_> = excluded_risks.iter().copied().chain([link]).collect();
                queue.extend(seen.insert(next.clone()).then_some(next));
            }
        }
        // With just those gone, the cheapest paths may be others, which need only some of them.
        while let Some(victims) = fewest.take() {
            self.options.excluded_risks = Vec::new();
            self.options.victims = Victims::Only(victims.clone());
            let paths = self.paths(bandwidth, window, &[], self.count()).await?;
            fewest = self.victims_of(&paths).await.filter(|fewer| fewer.len() < victims.len());
            if fewest.is_none() && self.circuit.service.wavelengths().is_some() {
                fewest = self.all_but_one(&victims, bandwidth, window).await;
            }
            if fewest.is_none() {
                return Ok(Some(paths));
            }
        }
        Ok(None)
    }

    /// The fewest that have to go for those paths, worked out away from the core's thread.
    async fn victims_of(&self, paths: &[Found]) -> Option<Vec<ReservationId>> {
        let shortages: Vec<_> = shortages(paths).cloned().collect();
        self.pce.io.compute(move || fewest_victims(&shortages)).await
    }

    /// Those victims less one that can stay, since the others have enough channels between them.
    async fn all_but_one(
        &mut self,
        victims: &[ReservationId],
        bandwidth: Bandwidth,
        window: Window,
    ) -> Option<Vec<ReservationId>> {
        for spared in victims.iter().filter(|_| victims.len() > 1).take(MAX_ROUTES) {
            let others: Vec<_> = victims.iter().filter(|id| *id != spared).cloned().collect();
            self.options.victims = Victims::Only(others.clone());
            if self.paths(bandwidth, window, &[], self.count()).await.is_ok() {
                return Some(others);
            }
        }
        None
    }
}
