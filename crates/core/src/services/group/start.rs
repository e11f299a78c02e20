//! Finds the common start of a group's flexible circuits.
//!
//! It lies where each would fit alone. Where they compete, it is tried at each time from which a
//! circuit's path has room for others of the group too.

use std::collections::BTreeSet;

use futures_util::{StreamExt, stream};
use idc_model::{Bandwidth, Code, Demand, Error, Identity, Moment, Request, Timestamp, Timing};
use idc_path::Availability;
use idc_protocol::{Answer, Task};

use crate::{
    runtime::io::Deadline,
    services::group::{
        Groups,
        fit::{Circuits, blame},
        members::Member,
    },
};

const MAX_STARTS: usize = 20;
const MAX_SUMS: usize = 8;
/// How many searches for slots share their round trips.
const SEARCHES_AT_ONCE: usize = 32;

fn is_flexible(request: &Request) -> bool {
    request.timing.end.is_some() && request.timing.duration.is_some()
}

/// Whether an earlier circuit asks for just the same.
fn is_a_repeat(circuits: &Circuits, index: usize) -> bool {
    circuits[..index].iter().any(|(earlier, _)| *earlier == circuits[index].0)
}

fn bandwidth(request: &Request) -> u64 {
    match request.demand {
        Demand::Bandwidth(bandwidth) => bandwidth.bps(),
        Demand::Volume { .. } | Demand::LineRate => 0,
    }
}

impl Groups {
    /// Freezes every circuit, the flexible ones at the earliest start that is found to suit all.
    pub async fn freeze_at_common_start(
        &self,
        caller: &Identity,
        circuits: &Circuits,
        deadline: Deadline,
    ) -> Result<Vec<Member>, Error> {
        let flexible = || {
            circuits
                .iter()
                .map(|(request, _)| request)
                .enumerate()
                .filter(|(_, each)| is_flexible(each))
        };
        if flexible().next().is_none() {
            return self.freeze_together(caller, circuits, deadline).await;
        }
        let mut common = Availability::span(0, Availability::LAST_POINT);
        let distinct = || flexible().filter(|(index, _)| !is_a_repeat(circuits, *index));
        let questions = distinct().map(|(_, request)| (request, bandwidth(request))).collect();
        for ((index, request), starts) in
            distinct().zip(self.all_starts(caller, questions, deadline).await)
        {
            let starts = starts.map_err(|error| blame(circuits, index, error))?;
            if starts.is_empty() {
                let task = Task::Path { request: request.clone(), explain: false };
                self.requests
                    .run(caller, task, deadline)
                    .await
                    .map_err(|error| blame(circuits, index, error))?;
            }
            common = common.intersection(&starts);
        }
        let firsts = |set: &Availability| {
            set.stretches().iter().map(|stretch| stretch.first).collect::<Vec<_>>()
        };
        let mut candidates = BTreeSet::from_iter(firsts(&common));
        let mut refusal =
            Error::new(Code::NoPath, "there is no start at which every flexible circuit fits");
        for round in 0..MAX_STARTS {
            let Some(start) = candidates.pop_first().filter(|_| !self.io.is_past(deadline)) else {
                break;
            };
            let start =
                Some(Moment::At(Timestamp::saturating_from_unix(start).max(self.io.second())));
            let mut fixed = circuits.to_vec();
            for (request, _) in fixed.iter_mut().filter(|(request, _)| is_flexible(request)) {
                request.timing = Timing { start, end: None, ..request.timing };
            }
            refusal = match self.freeze_together(caller, &fixed, deadline).await {
                Err(error)
                    if matches!(
                        error.code,
                        Code::NoPath | Code::SearchLimit | Code::QuotaExceeded
                    ) =>
                {
                    error
                }
                settled => return settled,
            };
            if round == 0 {
                let later = common
                    .without(&Availability::span(0, common.extent().map_or(0, |(first, _)| first)));
                candidates.extend(self.roomier_starts(caller, circuits, &later, deadline).await);
            }
        }
        if refusal.code == Code::NoPath && common.extent().is_some_and(|(first, last)| first < last)
        {
            refusal.code = Code::SearchLimit;
            refusal.message =
                format!("no start that was tried suits the group; at the last, {refusal}");
        }
        Err(refusal)
    }

    /// The times in `within` from which a flexible circuit has room for more than itself, or at which
    /// a fixed one is over.
    async fn roomier_starts(
        &self,
        caller: &Identity,
        circuits: &Circuits,
        within: &Availability,
        deadline: Deadline,
    ) -> Vec<i64> {
        let mut starts = Vec::new();
        let mut questions = Vec::new();
        for (index, (request, _)) in circuits.iter().enumerate() {
            if is_a_repeat(circuits, index) {
                continue;
            } else if !is_flexible(request) {
                starts.extend(
                    request.timing.resolve(self.io.second()).map(|(window, _)| window.end().unix()),
                );
                continue;
            }
            let others = || {
                circuits
                    .iter()
                    .enumerate()
                    .filter(|(other, _)| *other != index)
                    .map(|(_, (other, _))| bandwidth(other))
            };
            let running = others().scan(0, |sum, more| {
                *sum += more;
                Some(*sum)
            });
            let sums = BTreeSet::from_iter(others().chain(running)).into_iter().take(MAX_SUMS);
            questions.extend(sums.map(|more| (request, bandwidth(request) + more)));
        }
        for found in self.all_starts(caller, questions, deadline).await.into_iter().flatten() {
            starts.extend(found.stretches().iter().map(|stretch| stretch.first));
        }
        starts.retain(|start| !within.intersection(&Availability::span(*start, *start)).is_empty());
        starts
    }

    /// The starts at which each request has that many bits a second.
    async fn all_starts(
        &self,
        caller: &Identity,
        questions: Vec<(&Request, u64)>,
        deadline: Deadline,
    ) -> Vec<Result<Availability, Error>> {
        let search = |(request, bps)| self.starts(caller, request, bps, deadline);
        stream::iter(questions).map(search).buffered(SEARCHES_AT_ONCE).collect().await
    }

    async fn starts(
        &self,
        caller: &Identity,
        request: &Request,
        bps: u64,
        deadline: Deadline,
    ) -> Result<Availability, Error> {
        let mut circuit = request.circuit.clone();
        let bandwidth = Bandwidth::from_bps(bps);
        circuit.service.resilience.protection = None;
        let task = Task::Slots { circuit, bandwidth, timing: request.timing, first: false };
        let Answer::Slots(slots) = self.requests.run(caller, task, deadline).await? else {
            return Ok(Availability::default());
        };
        let stretch = |slot: idc_model::Slot| idc_path::Stretch {
            first: slot.earliest_start.unix(),
            last: slot.latest_start.unix(),
            labels: idc_model::LabelSet::any(),
        };
        Ok(Availability::from_stretches(slots.into_iter().map(stretch)).unwrap_or_default())
    }
}
