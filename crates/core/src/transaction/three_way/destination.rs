//! The destination gathers a request's probes, and picks among their candidates.

use std::{cell::RefCell, rc::Rc, time::Duration};

use idc_model::{Code, DomainName, Error, Objective};
use idc_path::Reading;
use idc_protocol::{Handshake, ProvisionalReservation, Tail};

use crate::{
    mesh::authorization::VerifiedAuthorization,
    runtime::{io::Deadline, sync::Notify},
    transaction::three_way::Handshakes,
};

/// How long the first probe waits for the others. Light takes 200 ms to go round the Earth.
const TIMEOUT: Duration = Duration::from_millis(250);

/// The probes of one attempt that have arrived.
pub struct Gathering {
    /// The first of them, with the readings that all of them came with.
    probe: RefCell<Handshake>,
    /// What they come to at the destination's port.
    readings: RefCell<Vec<(u32, Reading)>>,
    sequences: RefCell<Vec<u32>>,
    outcome: RefCell<Option<Result<ProvisionalReservation, Error>>>,
    changed: Notify,
}

/// The best set of candidates that all have room: the last of them, and a tail for each.
pub fn choose(probe: &Handshake, readings: &[(u32, Reading)]) -> Option<(u32, Vec<Tail>)> {
    let reading =
        |index: u32| readings.iter().find(|(each, _)| *each == index).map(|(_, reading)| reading);
    // By cost, the working path comes first where its backups are shared, as in the other schemes.
    let is_first_alone = probe.contract.service.resilience.shares()
        && probe.constraints.objective == Objective::Cost;
    let rank = |last: u32| {
        let set: Vec<_> =
            probe.candidates.lineage(last).into_iter().map(reading).collect::<Option<_>>()?;
        let price = set.iter().fold(0, |sum: u64, each| sum.saturating_add(each.behind.price));
        let regenerations = set
            .iter()
            .filter_map(|each| each.beams.iter().map(|beam| u64::from(beam.regenerations)).min());
        Some((
            (
                is_first_alone.then(|| set[0].behind.price),
                price,
                set[0].behind.price,
                regenerations.sum::<u64>(),
            ),
            last,
        ))
    };
    let (_, last) = readings
        .iter()
        .map(|(index, _)| *index)
        .filter(|last| probe.is_a_choice(*last))
        .filter_map(rank)
        .min()?;
    let tails = probe
        .candidates
        .lineage(last)
        .into_iter()
        .filter_map(|index| Some(Tail::at_the_end(index, reading(index)?)));
    Some((last, tails.collect()))
}

impl Handshakes {
    /// Answers a probe that has come to its destination, once the others have too.
    pub async fn gather(
        &self,
        caller: &DomainName,
        authorization: &VerifiedAuthorization,
        probe: Handshake,
        readings: Vec<(u32, Reading)>,
        deadline: Deadline,
    ) -> Result<ProvisionalReservation, Error> {
        let key = (probe.contract.id.clone(), probe.attempt);
        let sequence = probe.sequence;
        let candidates = probe.candidates.clone();
        let earlier = self.gatherings.borrow().get(&key).cloned();
        let outcome = if let Some(gathering) = earlier {
            gathering.join(probe, readings)?;
            loop {
                let outcome = gathering.outcome.borrow().clone();
                let Some(outcome) = outcome else {
                    gathering.changed.notified().await;
                    continue;
                };
                break outcome;
            }
        } else if self.table.live(&key.0).is_some_and(|record| record.attempt == key.1) {
            // It is late, and the others have been picked from.
            Ok(ProvisionalReservation::default())
        } else {
            let probes = probe.probes as usize;
            let probe = probe.into();
            let readings = readings.into();
            let sequences = vec![sequence].into();
            let gathering = Rc::new(Gathering {
                probe,
                readings,
                sequences,
                outcome: RefCell::default(),
                changed: Notify::default(),
            });
            self.gatherings.borrow_mut().insert(key.clone(), gathering.clone());
            let timeout = deadline.min(self.io.after(TIMEOUT));
            while gathering.sequences.borrow().len() < probes && !self.io.is_past(timeout) {
                self.io.by(timeout, gathering.changed.notified()).await;
            }
            let probe = gathering.probe.borrow().clone();
            let outcome = match choose(&probe, &gathering.readings.take()) {
                Some((last, tails)) => {
                    self.reserve_provisionally(
                        caller,
                        authorization,
                        &probe,
                        (last, self.authorizations.mint(&key.0, key.1, 1)),
                        tails,
                    )
                    .await
                }
                None => Ok(ProvisionalReservation::default()),
            };
            self.gatherings.borrow_mut().remove(&key);
            gathering.outcome.replace(Some(outcome.clone()));
            gathering.changed.notify_waiters();
            outcome
        };
        let mut provisional = outcome?;
        provisional
            .tails
            .retain(|tail| candidates.paths[tail.candidate as usize].sequence == sequence);
        Ok(provisional)
    }
}

impl Gathering {
    fn join(&self, probe: Handshake, readings: Vec<(u32, Reading)>) -> Result<(), Error> {
        let mut first = self.probe.borrow_mut();
        let mut sequences = self.sequences.borrow_mut();
        if (&first.contract, &first.candidates) != (&probe.contract, &probe.candidates)
            || sequences.contains(&probe.sequence)
        {
            return Err(Error::new(
                Code::PermissionDenied,
                format!("the probes for {} do not agree", probe.contract.id),
            ));
        }
        sequences.push(probe.sequence);
        first.readings.extend(probe.readings);
        self.readings.borrow_mut().extend(readings);
        self.changed.notify_waiters();
        Ok(())
    }
}
