//! Fits a group's circuits beside each other, by conflict-based search.
//!
//! Each takes its cheapest path in turn. When one then has none, but would alone, some circuit has
//! to keep off one of the links that they compete for, or else has to choose its VLANs later. Each
//! such choice is tried, for as long as that gets further or costs little.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::future::join_all;
use idc_model::{
    Code, Error, FoundPath, Identity, LabelSet, ObstacleKind, Path, PortName, Request, Reservation,
};
use idc_protocol::{Answer, Task};

use crate::{
    mesh::calls::unexpected_reply,
    runtime::io::Deadline,
    services::group::{
        Groups,
        arrangements::{Arrangement, Arrangements},
        members::{Member, MemberTerms},
    },
};

/// The most circuits whose round trips may follow one another, among far domains.
const MAX_IN_TURN: usize = 8;

pub type Circuits = [(Request, MemberTerms)];

/// The circuit that found no room beside those that were frozen before it.
struct Clash {
    index: usize,
    error: Error,
    earlier: Vec<(usize, Reservation)>,
}

pub fn blame(circuits: &Circuits, index: usize, error: Error) -> Error {
    let circuit = &circuits[index].0.circuit;
    let message = format!("circuit {} ({} to {}): {error}", index + 1, circuit.from, circuit.to);
    Error { message, ..error }
}

impl Groups {
    /// Freezes every circuit tentatively, or none.
    pub async fn freeze_together(
        &self,
        caller: &Identity,
        circuits: &Circuits,
        deadline: Deadline,
    ) -> Result<Vec<Member>, Error> {
        let mut arrangements = Arrangements::new(circuits);
        let mut paths_alone = BTreeMap::new();
        let mut refusal: Option<Error> = None;
        let mut is_proof = true;
        while !self.io.is_past(deadline)
            && let Some(tried) = arrangements.next()
        {
            let mut alone = async |index, arrangements: &mut Arrangements| {
                let key = arrangements.terms(&tried, index);
                if let Some(known) = paths_alone.get(&key) {
                    return Result::clone(known);
                }
                arrangements.count_search();
                let found = self.alone(caller, tried.request(circuits, index), deadline).await;
                paths_alone.insert(key, found.clone());
                found
            };
            if let Some(steered) = tried.steered
                && let Err(error) = alone(steered, &mut arrangements).await
            {
                is_proof &=
                    matches!(error.code, Code::NoPath | Code::PolicyDenied | Code::QuotaExceeded);
                continue;
            }
            // In turn, each would wait for the round trips of all before it.
            let mut at_once = None;
            if refusal.is_none() && self.mesh.is_far() {
                at_once = Some(self.freeze_at_once(caller, circuits, deadline).await);
            }
            // Which circuit loses a race is chance, so a small group finds its clash as it would nearby.
            let is_by_chance = |frozen: &Result<_, Box<Clash>>| {
                circuits.len() <= MAX_IN_TURN
                    && frozen.as_ref().is_err_and(|clash| clash.error.code == Code::NoPath)
            };
            let frozen = match at_once.filter(|frozen| !is_by_chance(frozen)) {
                Some(frozen) => frozen,
                None => self.freeze_in_order(caller, circuits, &tried, deadline).await,
            };
            let clash = match frozen {
                Ok(frozen) => return Ok(frozen),
                Err(clash) => clash,
            };
            let is_furthest = arrangements.count_try(clash.earlier.len());
            let error = blame(circuits, clash.index, clash.error.clone());
            if refusal.is_some() && error.code != Code::NoPath {
                is_proof = false;
                continue;
            } else if error.code != Code::NoPath {
                return Err(error);
            }
            let alone = match alone(clash.index, &mut arrangements).await {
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
            let reordered = (!clash.is_plain(&alone)).then(|| tried.led_by(clash.index));
            let steered = tried.steering(clash.index, &clash.contested(&alone));
            arrangements.add(reordered.into_iter().chain(steered), is_furthest);
        }
        Err(match refusal {
            Some(refusal) if is_proof && arrangements.are_all_tried() => refusal,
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
        match self.requests.run(caller, Task::Path { request, explain: false }, deadline).await? {
            Answer::Path(found) => Ok(found),
            _ => Err(unexpected_reply(&self.domain)),
        }
    }

    async fn freeze_in_order(
        &self,
        caller: &Identity,
        circuits: &Circuits,
        arrangement: &Arrangement,
        deadline: Deadline,
    ) -> Result<Vec<Member>, Box<Clash>> {
        let mut frozen: Vec<(usize, Member)> = Vec::new();
        for &index in &arrangement.order {
            let request = arrangement.request(circuits, index);
            match self.freeze_member(caller, request, circuits[index].1.clone(), deadline).await {
                Ok(member) => frozen.push((index, member)),
                Err(error) => return Err(self.give_up(frozen, index, error).await),
            }
        }
        frozen.sort_by_key(|(index, _)| *index);
        Ok(frozen.into_iter().map(|(_, member)| member).collect())
    }

    async fn freeze_at_once(
        &self,
        caller: &Identity,
        circuits: &Circuits,
        deadline: Deadline,
    ) -> Result<Vec<Member>, Box<Clash>> {
        let freeze = |(request, terms): &(Request, MemberTerms)| {
            self.freeze_member(caller, request.clone(), terms.clone(), deadline)
        };
        let mut frozen = Vec::new();
        let mut refused = None;
        for (index, outcome) in join_all(circuits.iter().map(freeze)).await.into_iter().enumerate()
        {
            match outcome {
                Ok(member) => frozen.push((index, member)),
                Err(error) => refused = refused.or(Some((index, error))),
            }
        }
        match refused {
            Some((index, error)) => Err(self.give_up(frozen, index, error).await),
            None => Ok(frozen.into_iter().map(|(_, member)| member).collect()),
        }
    }

    /// Withdraws the freezes beside which the circuit with that index has found no room.
    async fn give_up(
        &self,
        frozen: Vec<(usize, Member)>,
        index: usize,
        error: Error,
    ) -> Box<Clash> {
        self.withdraw(frozen.iter().map(|(_, member)| &member.record)).await;
        let shown = |(index, member): (_, Member)| (index, member.record.shown_to(None));
        Box::new(Clash { index, error, earlier: frozen.into_iter().map(shown).collect() })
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
    ///
    /// Where the refusal names the link, one of its circuits must leave it, so no other link counts.
    fn contested(&self, alone: &FoundPath) -> BTreeSet<(usize, PortName)> {
        let inner = |path: &'_ Path| {
            let hops = path.hops.get(1..path.hops.len().saturating_sub(1)).unwrap_or_default();
            hops.iter().map(|hop| hop.port.clone()).collect::<Vec<_>>()
        };
        let paths = || [&alone.path].into_iter().chain(&alone.backups);
        let named = self.obstacle().and_then(|(_, port)| port).filter(|port| {
            // A protected circuit may need other paths as a whole, whichever link stopped its backup.
            alone.backups.is_empty() && inner(&alone.path).contains(port)
        });
        let at_named = self.contestants(alone, named.cloned());
        if !at_named.is_empty() {
            return at_named;
        }
        let links = paths().flat_map(|path| {
            let step = if path.hops.iter().any(|hop| hop.loose) { 1 } else { 2 };
            inner(path).into_iter().step_by(step)
        });
        self.contestants(alone, links)
    }

    /// Each of those ports that a rival has, with each such rival and with the circuit itself.
    fn contestants(
        &self,
        alone: &FoundPath,
        ports: impl IntoIterator<Item = PortName>,
    ) -> BTreeSet<(usize, PortName)> {
        let mut contestants = BTreeSet::new();
        for port in ports {
            for (index, rival) in self.rivals(alone) {
                let paths = [&rival.path].into_iter().chain(&rival.backups);
                if paths.flat_map(|path| &path.hops).any(|hop| hop.port == port) {
                    contestants.extend([(*index, port.clone()), (self.index, port.clone())]);
                }
            }
        }
        contestants
    }
}
