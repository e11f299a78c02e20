//! A version that has several paths, or that pre-empts, is frozen in parts: one freeze for each path,
//! under one attempt. A domain then knows only the paths that cross it, so the coordinator calls each
//! itself with all of them, to have them booked or held on a longer lease.

use std::{sync::Arc, time::Duration};

use futures_util::future::join_all;
use idc_model::{Circuit, Delay, Endpoint, Error, LabelSet};
use idc_path::{Leg, Run, SearchOptions};
use idc_protocol::{
    Commit, Contract, Ending, Freeze, Frozen, Instant, PathKind, PathRole, Record, ReservedPath,
};

use crate::{
    mesh::authorization::VerifiedAuthorization,
    pce::{diverse::Found, route::Entrance},
    reservation::state::Event,
    runtime::io::Deadline,
    transaction::{coordinator::Coordinator, ending::expired, participant::RESERVE_LEASE},
};

/// One path's freeze, and the circuit that it starts from.
pub struct Part {
    pub freeze: Freeze,
    pub circuit: Circuit,
}

impl Coordinator {
    /// The freezes of a version's paths. Those that were found for a part of its window are detours.
    pub fn fresh_parts(
        &self,
        authorization: &VerifiedAuthorization,
        contract: &Contract,
        paths: Vec<Found>,
    ) -> Vec<Part> {
        let part = |found: Found| {
            let is_whole = found.plan.window == contract.window;
            self.fresh_part(
                authorization,
                contract,
                found,
                if is_whole { PathKind::Booked } else { PathKind::Detour },
            )
        };
        paths.into_iter().map(part).collect()
    }

    /// The freeze of a path that a search has found, for all of the contract's window or its own.
    pub fn fresh_part(
        &self,
        authorization: &VerifiedAuthorization,
        contract: &Contract,
        found: Found,
        kind: PathKind,
    ) -> Part {
        let mut freeze =
            self.pce.blank_freeze(authorization, &found.circuit, &found.plan, contract.id.clone());
        freeze.role = Some(PathRole {
            key: self.io.next_number(),
            kind,
            is_backup: freeze.options.is_backup,
            times: (kind != PathKind::Booked).then(|| vec![found.plan.window]),
            risks: found.findings.risks,
            triggers: freeze.options.triggers.clone(),
        });
        freeze.contract = contract.clone();
        freeze.lease = Some(RESERVE_LEASE);
        freeze.at_once = true;
        Part { freeze, circuit: found.circuit }
    }

    /// A freeze of the hops that each domain has for a path already. Its legs only name the domains.
    pub fn kept_part(
        &self,
        authorization: &VerifiedAuthorization,
        contract: &Contract,
        path: &ReservedPath,
    ) -> Part {
        let leg = |hops: &[idc_model::Hop]| {
            let port = hops[hops.len() - 1].port.clone();
            Leg {
                entry: port.clone(),
                exit: port,
                exit_labels: LabelSet::any(),
                busy_labels: LabelSet::default(),
                cost: 0,
                delay: Delay(0),
                border_metric: 0,
                border_delay: Delay(0),
                beyond: Run::default(),
                border_run: Run::default(),
            }
        };
        let legs =
            path.route.hops.chunk_by(|a, b| a.port.domain().owns(&b.port)).map(leg).collect();
        let mut freeze = self.pce.bare_freeze(authorization, contract.clone(), legs);
        freeze.behind.cost = path.route.cost;
        freeze.behind.delay = path.route.delay;
        freeze.behind.proven_best = path.route.proven_best;
        freeze.in_place = true;
        freeze.lease = Some(RESERVE_LEASE);
        freeze.at_once = true;
        freeze.options =
            SearchOptions { triggers: path.role.triggers.clone(), ..SearchOptions::default() };
        freeze.role = Some(path.role.clone());
        let [from, to] = [&contract.from, &contract.to].map(|end| Endpoint::Port(end.clone()));
        Part { freeze, circuit: Circuit::new(from, to) }
    }

    /// Freezes each part under that attempt, or none.
    pub async fn freeze_parts(
        &self,
        authorization: &VerifiedAuthorization,
        parts: Vec<Part>,
        attempt: u64,
        deadline: Deadline,
    ) -> Result<Frozen, Error> {
        let mut outcome = Ok(Frozen::Stale);
        let mut ends = None;
        for Part { mut freeze, circuit } in parts {
            freeze.attempt = attempt;
            let id = freeze.contract.id.clone();
            let planned =
                freeze.role.as_ref().filter(|_| !freeze.in_place).map(|role| role.risks.clone());
            let timeout = deadline.min(self.io.after(self.mesh.call_timeout(freeze.legs.len())));
            outcome = self
                .participant
                .freeze(authorization, freeze, Entrance::Source(&circuit), timeout)
                .await;
            // A domain may have picked other hops or labels than the other paths were planned around.
            if let Ok(Frozen::Granted { path, findings, .. }) = &outcome
                && (planned.is_some_and(|risks| risks != findings.risks)
                    || *ends.get_or_insert(path.end_labels()) != path.end_labels())
            {
                outcome = Ok(Frozen::Stale);
            }
            if !matches!(outcome, Ok(Frozen::Granted { .. })) {
                let earlier = self.table.standing(&id, attempt);
                if let Some(record) = &earlier {
                    self.endings.finish_everywhere(record, Ending::Withdrawn);
                }
                break;
            }
        }
        outcome
    }

    /// Turns a short lease into a freeze that users are shown, by the `event` that takes the lease's end.
    pub async fn hold(
        &self,
        record: Arc<Record>,
        hold: Duration,
        event: fn(Instant) -> Event,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        let id = &record.contract.id;
        let until = self.io.now().wall + hold;
        let held = async {
            self.table.leases.borrow().check(&record.contract.owner, false, &self.domain)?;
            self.complete(
                &record,
                Some(hold),
                false,
                deadline.min(self.io.after(self.mesh.call_timeout(record.domains().len()))),
            )
            .await?;
            self.table.standing(id, record.attempt).ok_or_else(|| expired(id))?;
            self.table.apply(id, event(until), |_| {}).ok_or_else(|| expired(id))
        };
        held.await.inspect_err(|_| self.endings.finish_everywhere(&record, Ending::Withdrawn))
    }

    /// Gives every other domain all the paths, to book or to hold.
    pub async fn complete(
        &self,
        record: &Record,
        hold: Option<Duration>,
        is_tentative: bool,
        deadline: Deadline,
    ) -> Result<(), Error> {
        let id = &record.contract.id;
        let commit = Commit {
            id: id.clone(),
            attempt: record.attempt,
            path: Default::default(),
            token: record.token.clone().ok_or_else(|| expired(id))?,
            paths: self.concealer.conceal_paths(record),
            hold,
            is_tentative,
        };
        let others = record.domains().into_iter().filter(|other| *other != self.domain);
        join_all(others.map(|other| self.participant.send_commit(other, commit.clone(), deadline)))
            .await
            .into_iter()
            .collect()
    }
}
