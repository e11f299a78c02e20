//! Freezing: each domain picks its hops, holds them on a lease, and passes the rest on.

use std::{sync::Arc, time::Duration};

use idc_model::{
    Circuit, Code, DomainName, Error, Hop, LabelSet, Path, PortName, ReservationId, Token, Window,
};
use idc_path::{Leg, PolicyBypass};

use super::{book::RESERVE_LEASE, commit::expired, table::Entry, terms};
use crate::{
    Call, CircuitState, Ending, Findings, Freeze, Frozen, Health, Phase, Private, Record, Reply,
    ReservedPath, Revision,
    controller::Core,
    io::Deadline,
    journal::{Asker, asked::Asked},
    mesh::calls::unexpected_reply,
    request::authorization::VerifiedAuthorization,
};

pub(super) const MAX_LEASE: Duration = Duration::from_secs(24 * 3600);

/// Where a path enters the domain.
#[derive(Clone, Copy)]
pub(super) enum Entrance<'a> {
    /// At the source of that circuit.
    Source(&'a Circuit),
    /// Over a border, with the freeze's label.
    Border,
}

/// What a coordinator keeps of a circuit as it was asked for, unless its contract says all of that.
pub fn worth_keeping(asked: &Circuit) -> Option<Arc<Circuit>> {
    let kept = Circuit { service: Default::default(), ..asked.clone() };
    (kept != Circuit::new(asked.from.clone(), asked.to.clone())).then(|| Arc::new(kept))
}

impl Core {
    /// Checks a freeze that the domain before passes on, and takes part in it.
    pub async fn serve_freeze(
        &self,
        caller: &DomainName,
        mut freeze: Freeze,
        deadline: Deadline,
    ) -> Result<Frozen, Error> {
        if freeze.lease.is_some() {
            freeze.check_binding()?;
            freeze.policy_bypass = PolicyBypass::Nothing;
        }
        let authorization = self.accept(&freeze.authorization)?;
        let contract = &freeze.contract;
        match freeze.lease {
            Some(_) => authorization.check_contract(contract)?,
            None => authorization.check_ends(&contract.from, &contract.to)?,
        }
        self.check_own(&contract.from, &contract.to, &freeze.constraints, false)?;
        let network = self.reservations.network();
        let entry = freeze.legs.first().and_then(|leg| network.outer_port(&leg.entry));
        let behind = &freeze.behind.hops;
        let old = self.credit(&contract.id, &contract.owner);
        let is_from_before = match old.filter(|old| old.revision.version == freeze.base) {
            Some(old) if freeze.in_place => freeze
                .kept_path(&old)
                .is_some_and(|path| path.neighbours_of(&self.domain).0.as_ref() == Some(caller)),
            None if freeze.in_place => return Ok(Frozen::Stale),
            _ => entry
                .and_then(|port| port.remote.as_ref())
                .is_some_and(|remote| caller.owns(remote)),
        };
        if !is_from_before
            || freeze.legs.is_empty()
            || behind.first().is_none_or(|hop| hop.port != contract.from)
            || behind.last().is_none_or(|hop| !caller.owns(&hop.port))
            || behind.iter().any(|hop| self.domain.owns(&hop.port))
        {
            let refusal = format!(
                "{} takes a freeze only from the domain before it on the path",
                self.domain
            );
            return Err(Error::new(Code::PermissionDenied, refusal));
        }
        let from = contract.from.clone();
        let to = contract.to.clone();
        let is_durable = freeze.lease.is_some() && !freeze.at_once;
        let asked = is_durable.then(|| Asked::holding("freeze", contract));
        let mut frozen = self.freeze(&authorization, freeze, Entrance::Border, deadline).await;
        if let Ok(Frozen::Granted { path, .. }) = &mut frozen {
            *path = self.conceal(std::mem::take(path), &from, &to);
            let asker = Asker::peer(caller, Some(&authorization.claims.user));
            asked.into_iter().for_each(|asked| self.audit(asker, asked, Ok("frozen".into())));
        }
        if is_durable {
            self.io.synced().await;
        }
        frozen
    }

    /// Holds this domain's leg, and has the later ones held.
    pub(super) async fn freeze(
        &self,
        authorization: &VerifiedAuthorization,
        mut freeze: Freeze,
        entrance: Entrance<'_>,
        deadline: Deadline,
    ) -> Result<Frozen, Error> {
        let id = freeze.contract.id.clone();
        let attempt = freeze.attempt;
        if freeze.lease.is_some() && !freeze.behind.hops.is_empty() {
            self.check_not_over(&id, attempt).await?;
        }
        // No rule or quota stands in the way of taking less. Each domain sees that for itself.
        if self.credit(&id, &freeze.contract.owner).is_some_and(|old| freeze.gives_back(&old)) {
            freeze.policy_bypass = PolicyBypass::Policy;
        }
        let labels = match (entrance, freeze.label) {
            (Entrance::Source(circuit), _) => circuit.from_labels.clone(),
            _ if !freeze.channels.is_empty() => freeze.channels.clone(),
            (_, label) => LabelSet::pinned(label),
        };
        let mut lit = Vec::new();
        let route =
            match self.take_route(authorization, &freeze, labels, &mut lit, deadline).await? {
                Ok(route) => route,
                Err(setback) => return Ok(setback),
            };
        freeze.run = route.run;
        let own = self.findings(authorization, &freeze, &route.hops).await;
        let mut path = freeze.behind.clone();
        path.cost = path.cost.saturating_add(self.metric_short(&freeze).into());
        path.cost = path.cost.saturating_add(route.cost);
        path.delay = path.delay + route.delay;
        path.hops.extend(route.hops);
        let is_last = freeze.legs.len() == 1;
        let Some(lease) = freeze.lease else {
            return if is_last {
                Ok(Frozen::Granted { path, token: None, findings: own })
            } else {
                self.pass_on(freeze, path, own, deadline).await
            };
        };

        self.reservations.leases.borrow().check(
            &freeze.contract.owner,
            freeze.at_once,
            &self.domain,
        )?;
        let token = is_last.then(|| self.mint(&id, attempt, 1));
        let record = self.lease(authorization, &freeze, &path, token.clone(), lease, entrance);
        let written = self.io.synced();
        let at_once = freeze.at_once;
        let is_coordinator = record.is_coordinated_by(&self.domain);
        let outcome = if is_last {
            Ok(Frozen::Granted { path, token, findings: own })
        } else {
            // A long lease must not outlive a coordinator that has forgotten it.
            if is_coordinator && !at_once {
                self.io.synced().await;
            }
            self.pass_on(freeze, path, own, deadline).await
        };
        let outcome = self.settle_freeze(&record, outcome, at_once);
        // A circuit inside one domain is frozen and committed in one write.
        if !(is_coordinator && is_last) {
            written.await;
        }
        outcome
    }

    /// Refuses that try if it is over here, or another that came to something is.
    pub(crate) async fn check_not_over(
        &self,
        id: &ReservationId,
        attempt: u64,
    ) -> Result<(), Error> {
        let earlier = self.find(id).await.filter(|earlier| earlier.is_finished());
        match earlier.is_some_and(|earlier| earlier.attempt == attempt || !earlier.has_lapsed()) {
            true => Err(Error::new(Code::Conflict, format!("{id} is over in {}", self.domain))),
            false => Ok(()),
        }
    }

    /// Writes the lease. Loose hops stand for the later domains, which a withdrawal must reach.
    fn lease(
        &self,
        authorization: &VerifiedAuthorization,
        freeze: &Freeze,
        path: &Path,
        token: Option<Token>,
        lease: Duration,
        entrance: Entrance,
    ) -> Arc<Record> {
        let mut path = path.clone();
        path.hops.extend(freeze.legs[1..].iter().map(|leg| Hop::loose(leg.exit.clone())));
        let id = &freeze.contract.id;
        let credit = self.credit(&freeze.contract.id, &freeze.contract.owner);
        let path = ReservedPath { route: path, role: freeze.role.clone().unwrap_or_default() };
        let rivals = self.rivals(&authorization.claims, &freeze.queries()[0]);
        let rivals = rivals.holds(&self.reservations.network());
        let victims: Vec<_> = rivals.into_iter().map(|(id, _)| id).collect();
        let add = |entry: &mut Entry| {
            entry.is_settled = false;
            let record = entry.edit();
            record.paths.push(path.clone());
            record.add_victims(&victims);
        };
        if let Some(record) = self.update(id, add) {
            return record;
        }

        let circuit = match entrance {
            Entrance::Source(asked) => worth_keeping(asked),
            Entrance::Border => terms::kept_in_transit(&freeze.contract, &freeze.constraints),
        };
        let longest = if freeze.at_once { RESERVE_LEASE } else { MAX_LEASE };
        let record = Arc::new(Record {
            contract: freeze.contract.clone(),
            attempt: freeze.attempt,
            paths: vec![path],
            health: Health::default(),
            phase: Phase::Freezing { until: self.io.now().wall + lease.min(longest) },
            token,
            circuit: CircuitState::default(),
            revision: Revision::default(),
            private: Private { circuit, victims, ..Private::default() },
        });
        self.forget_finished(&record.contract.id);
        self.insert(Entry { credit, ..Entry::new(record, false) })
    }

    /// Where legs have weights for costs, how much this end of the link that it enters by adds to the caller's metric.
    fn metric_short(&self, freeze: &Freeze) -> u32 {
        let is_due = freeze.is_weighted() && !freeze.behind.hops.is_empty();
        let entry = freeze.legs.first().filter(|_| is_due);
        entry.map_or(0, |leg| self.metric_of(&leg.entry).saturating_sub(freeze.entry_metric))
    }

    fn metric_of(&self, port: &PortName) -> u32 {
        self.reservations.network().outer_port(port).map_or(0, |port| port.attributes.metric)
    }

    /// Has the next domain continue `path`, which ends with this domain's hops.
    async fn pass_on(
        &self,
        mut freeze: Freeze,
        mut path: Path,
        found: Findings,
        deadline: Deadline,
    ) -> Result<Frozen, Error> {
        let own = self.own_hops(&path).to_vec();
        let leg = freeze.legs.remove(0);
        let next = freeze.legs[0].domain();
        let domains: Vec<_> = freeze.legs.iter().map(Leg::domain).collect();
        if freeze.is_weighted() {
            freeze.entry_metric = self.metric_of(&leg.exit);
        }
        let metric = if freeze.is_weighted() { freeze.entry_metric } else { leg.border_metric };
        path.cost = path.cost.saturating_add(metric.into());
        path.delay = path.delay + leg.border_delay;
        freeze.label = own.last().and_then(|hop| hop.label);
        freeze.channels = own.last().map(Hop::channels).unwrap_or_default();
        freeze.behind = self.conceal(path, &freeze.contract.from, &freeze.contract.to);
        freeze.constraints = self.conceal_constraints(&freeze.constraints);
        let behind = freeze.behind.hops.clone();
        let needs_token = freeze.lease.is_some();
        let is_whole = |path: &Path| {
            let mut later: Vec<_> =
                path.hops.iter().skip(behind.len()).map(|hop| hop.port.domain()).collect();
            later.dedup();
            path.hops.starts_with(&behind) && later == domains
        };
        match self
            .call(&next, Call::Freeze(Box::new(freeze)), deadline)
            .await
            .map_err(|failure| failure.into_error(&next))?
        {
            Reply::Frozen(Frozen::Granted { path, token, mut findings })
                if is_whole(&path) && token.is_some() == needs_token =>
            {
                findings.shortages.extend(found.shortages);
                findings.maintenance =
                    Window::merged([findings.maintenance, found.maintenance].concat());
                findings.risks.extend(found.risks);
                findings.risks.sort_unstable();
                findings.risks.dedup();
                Ok(Frozen::Granted { path: self.restore(path, &own), token, findings })
            }
            Reply::Frozen(setback @ (Frozen::Stale | Frozen::Contended)) => Ok(setback),
            _ => Err(unexpected_reply(&next)),
        }
    }

    /// Settles or releases this domain's hold, now that the later domains have answered.
    fn settle_freeze(
        &self,
        record: &Record,
        outcome: Result<Frozen, Error>,
        at_once: bool,
    ) -> Result<Frozen, Error> {
        let id = &record.contract.id;
        let attempt = record.attempt;
        let until = self.reservations.standing(id, attempt).and_then(|standing| standing.lease());
        match (outcome, until) {
            (Ok(Frozen::Granted { path, token, findings }), Some(until)) => {
                let complete = |entry: &mut Entry| {
                    entry.is_settled = true;
                    let record = entry.edit();
                    if let Some(last) = record.paths.last_mut() {
                        last.route = path.clone();
                    }
                    record.token = token.clone();
                    if !at_once {
                        record.phase = Phase::Frozen { until };
                    }
                };
                // The commit brings the path and the token again, so they need no write of their own.
                if at_once {
                    self.update_in_memory(id, complete)
                } else {
                    drop(self.update(id, complete))
                }
                Ok(Frozen::Granted { path, token, findings })
            }
            (Ok(Frozen::Granted { .. }), None) => {
                self.settle_freeze(record, Err(expired(id)), at_once)
            }
            // After an error the later domains may hold something. After a setback only those of
            // earlier paths do.
            (outcome, _)
                if record.is_coordinated_by(&self.domain)
                    && (outcome.is_err() || record.paths.len() > 1) =>
            {
                self.finish_everywhere(record, Ending::Withdrawn);
                outcome
            }
            (outcome, _) => {
                self.finish(id, attempt, Ending::Withdrawn);
                outcome
            }
        }
    }
}
