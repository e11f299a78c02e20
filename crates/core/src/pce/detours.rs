//! Plans a request that no path is free of planned outages for: the best paths but for those, and a
//! detour for each outage on them.

use idc_model::{Bandwidth, Circuit, Code, Demand, Error, LabelSet, Window};
use idc_path::SearchOptions;
use idc_protocol::{ReservedPath, resolve};

use crate::pce::{
    diverse::{Found, Planner},
    plan::Wish,
    refusal::is_a_veto,
};

impl Planner<'_> {
    /// As [`Self::explained`], or else with detours.
    pub async fn with_detours_if_need_be(&mut self, wish: Wish<'_>) -> Result<Vec<Found>, Error> {
        match self.explained(wish).await {
            Err(refusal) => Box::pin(self.with_detours(wish, refusal)).await,
            planned => planned,
        }
    }

    /// The paths for all of a fixed window, followed by those of each detour. Where there are none,
    /// the `refusal` of the request without detours stands.
    pub async fn with_detours(&self, wish: Wish<'_>, refusal: Error) -> Result<Vec<Found>, Error> {
        match self.fixed(wish).filter(|_| refusal.code == Code::NoPath || is_a_veto(&refusal)) {
            Some((bandwidth, window)) => {
                self.around_maintenance(bandwidth, window).await.ok_or(refusal)
            }
            None => Err(refusal),
        }
    }

    /// The bandwidth and the window of a wish that leaves no choice of either.
    pub(super) fn fixed(&self, wish: Wish<'_>) -> Option<(Bandwidth, Window)> {
        let request = match wish {
            Wish::Request(request) => request,
            Wish::Exactly(bandwidth, window) => return Some((bandwidth, window)),
        };
        let Ok((window, None)) = resolve(request, self.pce.io.second()) else { return None };
        let bandwidth = match request.demand {
            Demand::Bandwidth(bandwidth) => bandwidth,
            Demand::LineRate => {
                self.searcher(self.circuit, SearchOptions::default()).rate(Bandwidth::ZERO).ok()?
            }
            Demand::Volume { .. } => return None,
        };
        Some((bandwidth, window))
    }

    async fn around_maintenance(&self, bandwidth: Bandwidth, window: Window) -> Option<Vec<Found>> {
        let count = self.count();
        let plan = async |circuit: &Circuit, options: SearchOptions, window: Window| {
            let mut planner =
                Planner::new(self.pce, self.authorization, circuit, options, self.deadline);
            planner.is_heard = false;
            planner.answers = self.answers.clone();
            planner.paths(bandwidth, window, &[], count).await.ok()
        };
        let despite = SearchOptions { despite_maintenance: Some(window), ..self.options.clone() };
        let mut paths = plan(self.circuit, despite, window).await?;
        let [from_labels, to_labels] = paths.first()?.path.end_labels().map(LabelSet::pinned);
        let pinned = Circuit { from_labels, to_labels, ..self.circuit.clone() };
        let outages: Vec<_> =
            paths.iter().flat_map(|found| found.findings.maintenance.clone()).collect();
        for merged in Window::merged(outages.iter().copied()) {
            // Outages that overlap are first tried as one, and then each stretch of them alone.
            if let Some(detour) = plan(&pinned, self.options.clone(), merged).await {
                paths.extend(detour);
            } else {
                let pieces =
                    Window::pieces(outages.iter().copied().filter(|each| merged.covers(*each)));
                for piece in Some(pieces).filter(|pieces| pieces.len() > 1)? {
                    paths.extend(plan(&pinned, self.options.clone(), piece).await?);
                }
            }
            if merged == window || paths.len() > ReservedPath::most_planned(count) {
                return None;
            }
        }
        Some(paths)
    }
}
