//! One domain's part in a probe: what it reads on the way out, and what it picks on the way back.

use std::sync::Arc;

use idc_model::{Code, DomainName, Error, LabelSet};
use idc_path::{Crossing, Direction, Hold, Query, Reading, Run, Seizure, View};
use idc_protocol::{Handshake, ProvisionalReservation, Tail};

use crate::{
    mesh::{authorization::VerifiedAuthorization, calls::unexpected_reply},
    runtime::io::Deadline,
    transaction::three_way::Handshakes,
};

/// What a provisional reservation comes to when what was read is no longer free.
pub fn lost_the_race(domain: &DomainName) -> Error {
    Error::new(Code::Conflict, format!("others have taken the channels in {domain} meanwhile"))
}

impl Handshakes {
    /// Looks at this domain as a candidate that comes `after` that one meets it, with every hold counted.
    fn look<T>(
        &self,
        authorization: &VerifiedAuthorization,
        probe: &Handshake,
        after: Option<u32>,
        work: impl FnOnce(&View) -> T,
    ) -> T {
        let contract = &probe.contract;
        let query = Query {
            constraints: probe.constraints.clone(),
            options: probe.options(after),
            ..contract.query(contract.window)
        };
        let snapshot = self.ledger.snapshot_for(&authorization.claims, &query);
        let pending = self.ledger.pending_but(&contract.id);
        let pending: Vec<&Hold> = pending.iter().map(Arc::as_ref).collect();
        work(&snapshot.view(&pending, &query, &self.pce.applicant(authorization)))
    }

    fn crossing(&self, domains: &[DomainName]) -> Option<Crossing> {
        Crossing::of(&self.domain, domains, Direction::Forward)
    }

    /// What a probe has collected once it has crossed this domain, for those candidates.
    pub fn read(
        &self,
        authorization: &VerifiedAuthorization,
        probe: &Handshake,
        mut wanted: Vec<u32>,
    ) -> Vec<(u32, Reading)> {
        let paths = &probe.candidates.paths;
        let mut readings = Vec::<(u32, Reading)>::new();
        let Some(crossing) = self.crossing(&probe.candidates.sequences[probe.sequence as usize])
        else {
            return readings;
        };
        let after = |index: &u32| paths[*index as usize].after;
        wanted.sort_by_key(after);
        for alike in wanted.chunk_by(|a, b| after(a) == after(b)) {
            // The backups of a path that this probe has found no room for are of no use.
            let is_dead = |earlier: u32| {
                paths[earlier as usize].sequence == probe.sequence
                    && !readings.iter().any(|(index, _)| *index == earlier)
            };
            if !after(&alike[0]).is_some_and(is_dead) {
                let each = alike
                    .iter()
                    .map(|index| (&paths[*index as usize].risks[..], probe.arrival(*index)));
                let read = self.look(authorization, probe, after(&alike[0]), |view| {
                    view.read(&crossing, each)
                });
                readings.extend(
                    alike.iter().zip(read).filter_map(|(index, reading)| Some((*index, reading?))),
                );
            }
        }
        readings
    }

    /// Picks this domain's hops for a candidate, to go on as its `onward` tail has it.
    pub fn seize(
        &self,
        authorization: &VerifiedAuthorization,
        probe: &Handshake,
        index: u32,
        onward: &(LabelSet, Run),
    ) -> Result<Seizure, Error> {
        let candidate = &probe.candidates.paths[index as usize];
        let extra = if candidate.after.is_none() { probe.extra_channels() } else { 0 };
        let seize = |crossing| {
            self.look(authorization, probe, candidate.after, |view| {
                view.seize(&crossing, &candidate.risks, probe.arrival(index), onward, extra)
            })
        };
        self.crossing(probe.domains_of(index))
            .and_then(seize)
            .ok_or_else(|| lost_the_race(&self.domain))
    }

    /// Sends a probe to the next domain, with what it has collected here, and checks the answer.
    pub async fn send_probe(
        &self,
        probe: &Handshake,
        readings: Vec<(u32, Reading)>,
        deadline: Deadline,
    ) -> Result<ProvisionalReservation, Error> {
        let domains = &probe.candidates.sequences[probe.sequence as usize];
        let later: Vec<_> =
            domains.iter().skip_while(|each| **each != self.domain).skip(1).cloned().collect();
        let next = later.first().ok_or_else(|| unexpected_reply(&self.domain))?;
        let sent: Vec<_> = readings.iter().map(|(index, _)| *index).collect();
        let onward = Handshake {
            readings,
            constraints: self.concealer.conceal_constraints(&probe.constraints),
            authorization: probe.authorization.clone(),
            contract: probe.contract.clone(),
            candidates: probe.candidates.clone(),
            ..*probe
        };
        let provisional = self
            .mesh
            .call(next, onward, deadline)
            .await
            .map_err(|failure| failure.into_error(next))?;
        let chosen = provisional
            .choice
            .as_ref()
            .map(|(last, _)| *last)
            .filter(|last| probe.is_a_choice(*last));
        let chosen = chosen.map(|last| probe.candidates.lineage(last)).unwrap_or_default();
        let is_sound = |(at, tail): (usize, &Tail)| {
            let mut domains: Vec<_> = tail.path.hops.iter().map(|hop| hop.port.domain()).collect();
            domains.dedup();
            let is_once =
                !provisional.tails[..at].iter().any(|other| other.candidate == tail.candidate);
            sent.contains(&tail.candidate)
                && chosen.contains(&tail.candidate)
                && domains == later
                && is_once
        };
        let is_sound = provisional.choice.is_some() != chosen.is_empty()
            && provisional.tails.iter().enumerate().all(is_sound);
        is_sound.then_some(provisional).ok_or_else(|| unexpected_reply(next))
    }

    /// Takes part in a probe that the domain before passes on.
    pub async fn serve_handshake(
        &self,
        caller: &DomainName,
        probe: Handshake,
        deadline: Deadline,
    ) -> Result<ProvisionalReservation, Error> {
        let authorization = self.authorizations.accept(&probe.authorization)?;
        let contract = &probe.contract;
        authorization.check_contract(contract)?;
        self.ledger.check_own(&contract.from, &contract.to, &probe.constraints, false)?;
        self.ledger.network().check_kind(&contract.to, &contract.service)?;
        let domains = &probe.candidates.sequences[probe.sequence as usize];
        let has_its_ends = domains.first().is_some_and(|first| first.owns(&contract.from))
            && domains.last().is_some_and(|last| last.owns(&contract.to));
        let crossing = self
            .crossing(domains)
            .filter(|crossing| crossing.previous.as_ref() == Some(caller) && has_its_ends);
        let is_new_light = contract.service.wavelengths().is_some() && !contract.id.is_draft();
        let Some(crossing) = crossing.filter(|_| is_new_light && !self.domain.owns(&contract.from))
        else {
            let refusal = format!(
                "{} takes a probe only for wavelengths, from the domain before it",
                self.domain
            );
            return Err(Error::new(Code::PermissionDenied, refusal));
        };
        if self.providers.are_among([self.domain.clone()]) {
            let refusal =
                format!("the provider of {} needs a freeze, and not a handshake", self.domain);
            return Err(Error::new(Code::PeerUnavailable, refusal));
        }
        let readings = self.read(
            &authorization,
            &probe,
            probe.readings.iter().map(|(index, _)| *index).collect(),
        );
        let provisional = if crossing.next.is_none() {
            self.gather(caller, &authorization, probe, readings, deadline).await?
        } else {
            let ProvisionalReservation { choice, tails } =
                self.send_probe(&probe, readings, deadline).await?;
            match choice {
                Some(choice) if !tails.is_empty() => {
                    self.reserve_provisionally(caller, &authorization, &probe, choice, tails)
                        .await?
                }
                choice => ProvisionalReservation { choice, tails },
            }
        };
        self.io.synced().await;
        Ok(provisional)
    }
}
