//! Fits a group's circuits beside each other, by conflict-based search.
//!
//! Each takes its cheapest path in turn. When one then has none, but would alone, some circuit has
//! to keep off one of the links that they compete for, or else has to choose its VLANs later. Each
//! such choice is tried, the fewest changes first.

use std::collections::{BTreeSet, VecDeque};

use idc_model::{
    Code, Error, FoundPath, Identity, LabelSet, ObstacleKind, Path, Place, PortName, Request,
    Reservation, Seconds, Terms,
};

use crate::{Answer, Task, controller::Core, io::Deadline, search::CALL_PATIENCE};

/// Long enough for the slowest group to be frozen and committed.
const HOLD: Seconds = Seconds(30);
const MOST_TRIALS: usize = 40;

pub(super) type Circuits = [(Request, Terms)];

/// The order to freeze in, and the ports that each circuit keeps off.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Trial {
    order: Vec<usize>,
    avoid: BTreeSet<(usize, PortName)>,
}

impl Trial {
    fn request(&self, circuits: &Circuits, index: usize) -> Request {
        let mut request = circuits[index].0.clone();
        let own = self.avoid.iter().filter(|(each, _)| *each == index);
        request.circuit.constraints.avoid.extend(own.map(|(_, port)| Place::from(port.clone())));
        request
    }
}

/// The circuit that found no room beside those that were frozen before it.
struct Clash {
    index: usize,
    error: Error,
    earlier: Vec<(usize, Reservation)>,
}

pub(super) fn blame(circuits: &Circuits, index: usize, error: Error) -> Error {
    let circuit = &circuits[index].0.circuit;
    let message = format!("circuit {} ({} to {}): {error}", index + 1, circuit.from, circuit.to);
    Error { message, ..error }
}

impl Core {
    /// Freezes every circuit, or none.
    pub(super) async fn freeze_together(
        &self,
        caller: &Identity,
        circuits: &Circuits,
        deadline: Deadline,
    ) -> Result<Vec<Reservation>, Error> {
        let first = Trial { order: (0..circuits.len()).collect(), avoid: BTreeSet::new() };
        let (mut seen, mut queue) = (BTreeSet::from([first.clone()]), VecDeque::from([first]));
        let (mut refusal, mut is_proof) = (None, true);
        for _ in 0..MOST_TRIALS {
            let Some(trial) = queue.pop_front_if(|_| !self.io.is_past(deadline)) else { break };
            let clash = match self.freeze_in_order(caller, circuits, &trial, deadline).await {
                Ok(frozen) => return Ok(frozen),
                Err(clash) => clash,
            };
            let error = blame(circuits, clash.index, clash.error.clone());
            if refusal.is_some() && error.code != Code::NoPath {
                is_proof = false;
                continue;
            } else if error.code != Code::NoPath {
                return Err(error);
            }
            let alone =
                match self.alone(caller, trial.request(circuits, clash.index), deadline).await {
                    Ok(alone) => alone,
                    Err(error) => {
                        return Err(refusal.unwrap_or_else(|| blame(circuits, clash.index, error)));
                    }
                };
            let error =
                Error { message: format!("the circuits do not fit together: {error}"), ..error };
            if clash.is_at_an_end(circuits, &alone) {
                return Err(error);
            }
            refusal.get_or_insert(error);
            is_proof &= clash.is_plain(&alone);
            let mut order = trial.order.clone();
            order.sort_by_key(|index| *index != clash.index);
            let reordered = Trial { order, ..trial.clone() };
            if !clash.is_plain(&alone) && seen.insert(reordered.clone()) {
                queue.push_back(reordered);
            }
            for (index, port) in clash.contested(&alone) {
                let mut next = trial.clone();
                next.avoid.insert((index, port));
                if seen.insert(next.clone()) {
                    match self.alone(caller, next.request(circuits, index), deadline).await {
                        Ok(_) => queue.push_back(next),
                        Err(error) => {
                            is_proof &= matches!(
                                error.code,
                                Code::NoPath | Code::PolicyDenied | Code::QuotaExceeded
                            )
                        }
                    }
                }
            }
        }
        Err(match refusal {
            Some(refusal) if is_proof && queue.is_empty() => refusal,
            Some(refusal) => {
                let message =
                    format!("{refusal}. Not every way was tried: steer them, or book them apart");
                Error { code: Code::SearchLimit, message, ..refusal }
            }
            None => Error::new(Code::SearchLimit, "time ran out before the group was tried"),
        })
    }

    async fn alone(
        &self,
        caller: &Identity,
        request: Request,
        deadline: Deadline,
    ) -> Result<FoundPath, Error> {
        match self.run(caller, Task::Path { request, explain: false }, deadline).await? {
            Answer::Path(found) => Ok(found),
            _ => Err(crate::mesh::calls::out_of_turn(&self.domain)),
        }
    }

    async fn freeze_in_order(
        &self,
        caller: &Identity,
        circuits: &Circuits,
        trial: &Trial,
        deadline: Deadline,
    ) -> Result<Vec<Reservation>, Box<Clash>> {
        let mut frozen: Vec<(usize, Reservation)> = Vec::new();
        for &index in &trial.order {
            let (request, terms) = (trial.request(circuits, index), circuits[index].1.clone());
            let task = Task::Book {
                request,
                terms: Terms { request_id: None, ..terms },
                hold: Some(HOLD),
            };
            let mut error = match self.run(caller, task, deadline).await {
                Ok(Answer::Reservation(member)) => {
                    frozen.push((index, *member));
                    continue;
                }
                Ok(_) => crate::mesh::calls::out_of_turn(&self.domain),
                Err(error) => error,
            };
            // A freeze that is in doubt is never committed.
            if error.code == Code::Unavailable {
                error.code = Code::PeerUnavailable;
            }
            let ids: Vec<_> = frozen.iter().map(|(_, member)| member.id.clone()).collect();
            self.cancel_all(&ids, self.io.after(CALL_PATIENCE)).await;
            return Err(Box::new(Clash { index, error, earlier: frozen }));
        }
        frozen.sort_by_key(|(index, _)| *index);
        Ok(frozen.into_iter().map(|(_, member)| member).collect())
    }
}

impl Clash {
    fn obstacle(&self) -> Option<(ObstacleKind, Option<&PortName>)> {
        let obstacle = self.error.refusal.as_ref()?.obstacle.as_ref()?;
        Some((obstacle.kind, obstacle.port.as_ref()))
    }

    fn rivals<'a>(
        &'a self,
        alone: &'a FoundPath,
    ) -> impl Iterator<Item = &'a (usize, Reservation)> {
        self.earlier.iter().filter(|(_, rival)| rival.window.overlaps(alone.window))
    }

    /// Whether they compete for an edge port, in a way that no other paths or order could change.
    fn is_at_an_end(&self, circuits: &Circuits, alone: &FoundPath) -> bool {
        let ends =
            [alone.path.hops.first(), alone.path.hops.last()].map(|hop| hop.map(|hop| &hop.port));
        // The transponders at an end may have gone to a rival that could regenerate elsewhere.
        let is_there =
            |(kind, port): &(_, _)| *kind != ObstacleKind::Transponders && ends.contains(port);
        let Some((kind, port)) = self.obstacle().filter(is_there) else {
            return false;
        };
        let asked = |index: usize, is_source: bool| -> &LabelSet {
            let circuit = &circuits[index].0.circuit;
            if is_source { &circuit.from_labels } else { &circuit.to_labels }
        };
        let own = asked(self.index, ends[0] == port);
        let mut there = self
            .rivals(alone)
            .filter(|(_, rival)| port == Some(&rival.from) || port == Some(&rival.to));
        kind == ObstacleKind::Bandwidth
            || there.all(|(index, rival)| {
                let theirs = asked(*index, port == Some(&rival.from));
                theirs == own
                    || theirs.preferred().is_some_and(|only| *theirs == LabelSet::only(only))
            })
    }

    /// Whether it is over bandwidth on links that can be seen, so that the choices cover every way out.
    fn is_plain(&self, alone: &FoundPath) -> bool {
        self.obstacle().is_some_and(|(kind, _)| kind == ObstacleKind::Bandwidth)
            && !alone.path.hops.iter().any(|hop| hop.loose)
            && alone.backups.is_empty()
            && alone.path.transponders().is_none()
            && self.earlier.iter().all(|(_, rival)| rival.backups.is_empty())
    }

    /// Each circuit that competes for a link, with a port of that link.
    fn contested(&self, alone: &FoundPath) -> BTreeSet<(usize, PortName)> {
        let links =
            [&alone.path].into_iter().chain(&alone.backups).flat_map(|Path { hops, .. }| {
                let inner = hops.get(1..hops.len().saturating_sub(1)).unwrap_or_default();
                inner.iter().step_by(if hops.iter().any(|hop| hop.loose) { 1 } else { 2 })
            });
        let mut contested = BTreeSet::new();
        for port in links.map(|hop| &hop.port) {
            for (index, _) in self.rivals(alone).filter(|(_, rival)| {
                [&rival.path]
                    .into_iter()
                    .chain(&rival.backups)
                    .flat_map(|path| &path.hops)
                    .any(|hop| hop.port == *port)
            }) {
                contested.extend([(*index, port.clone()), (self.index, port.clone())]);
            }
        }
        contested
    }
}
