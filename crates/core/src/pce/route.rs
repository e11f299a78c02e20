//! Picks this domain's hops for its leg of a path, and has the later domains pick theirs.

use std::sync::Arc;

use bytes::Bytes;
use idc_model::{
    Bandwidth, Circuit, Code, Delay, Error, Hop, LabelSet, Objective, ObstacleKind, Path, PortName,
    Refusal, ReservationId, Window,
};
use idc_path::{Hold, Leg, PolicyBypass, Query, Route, SearchOptions, Victims, View};
use idc_protocol::{Contract, Findings, Freeze, Frozen, Instant, ReservedPath, Signed, hops_in};

use crate::{
    mesh::{authorization::VerifiedAuthorization, calls::unexpected_reply},
    pce::{Pce, plan::Plan, refusal::search_limit},
    runtime::io::Deadline,
    segment::local::ledger::far_end,
};

pub fn blank_contract(
    authorization: &VerifiedAuthorization,
    id: ReservationId,
    (bandwidth, window): (Bandwidth, Window),
    created: Instant,
) -> Contract {
    let authorization = &authorization.claims;
    Contract {
        id,
        owner: authorization.user.clone(),
        groups: authorization.groups.clone(),
        from: authorization.from.clone(),
        to: authorization.to.clone(),
        service: authorization.service.clone(),
        bandwidth,
        window,
        manual: false,
        description: String::new(),
        attributes: Default::default(),
        fingerprint: 0,
        created,
    }
}

impl Pce {
    /// Has each domain pick its hops for a plan, and hold nothing.
    pub async fn dry_run(
        &self,
        authorization: &VerifiedAuthorization,
        circuit: &Circuit,
        plan: &Plan,
        policy_bypass: PolicyBypass,
        deadline: Deadline,
    ) -> Result<Frozen, Error> {
        let id = ReservationId::new(authorization.home(), [0; 10]);
        let freeze =
            Freeze { policy_bypass, ..self.blank_freeze(authorization, circuit, plan, id) };
        let hops = plan.offer.legs.len();
        let timeout = deadline.min(self.io.after(self.mesh.call_timeout(hops)));
        match self.resolve_route(authorization, freeze, Entrance::Source(circuit), timeout).await {
            Err(error)
                if error.code == Code::PeerUnavailable && self.has_run_out(deadline, hops) =>
            {
                Err(search_limit())
            }
            resolved => resolved,
        }
    }

    /// A freeze of a plan, with no lease.
    pub fn blank_freeze(
        &self,
        authorization: &VerifiedAuthorization,
        circuit: &Circuit,
        plan: &Plan,
        id: ReservationId,
    ) -> Freeze {
        let created = plan.options.asked.map_or(self.io.now().wall, Into::into);
        let proven_best = plan.proven_best && circuit.constraints.objective == Objective::Cost;
        Freeze {
            constraints: circuit.constraints.clone(),
            behind: Path { proven_best, ..Path::default() },
            options: SearchOptions { asked: None, ..plan.options.clone() },
            ..self.bare_freeze(
                authorization,
                blank_contract(authorization, id, (plan.bandwidth, plan.window), created),
                plan.offer.legs.clone(),
            )
        }
    }

    pub fn bare_freeze(
        &self,
        authorization: &VerifiedAuthorization,
        contract: Contract,
        legs: Vec<Leg>,
    ) -> Freeze {
        let unsigned = || Signed {
            signer: self.domain.clone(),
            payload: Bytes::new(),
            signature: Bytes::new(),
        };
        Freeze {
            // A freeze of one leg never leaves the domain.
            authorization: if legs.len() == 1 {
                unsigned()
            } else {
                self.authorizations.signed(authorization)
            },
            contract,
            attempt: 0,
            lease: None,
            at_once: false,
            base: 0,
            in_place: false,
            constraints: Default::default(),
            behind: Path::default(),
            label: None,
            legs,
            role: None,
            options: SearchOptions::default(),
            policy_bypass: PolicyBypass::Nothing,
            entry_metric: 0,
            entry_delay: None,
            books: false,
            channels: Default::default(),
            run: Default::default(),
        }
    }

    /// Where legs lack the metrics of their border links, what this end of the link that it enters by adds to the caller's.
    fn added_at_entry(&self, freeze: &Freeze) -> (u32, Delay) {
        let is_due = freeze.lacks_metrics() && !freeze.behind.hops.is_empty();
        let Some(leg) = freeze.legs.first().filter(|_| is_due) else { return (0, Delay(0)) };
        let (metric, delay) = self.border_end(&leg.entry);
        let delay = freeze.entry_delay.map_or(0, |known| delay.0.saturating_sub(known.0));
        (metric.saturating_sub(freeze.entry_metric), Delay(delay))
    }

    fn border_end(&self, port: &PortName) -> (u32, Delay) {
        let network = self.ledger.network();
        network
            .outer_port(port)
            .map_or((0, Delay(0)), |port| (port.attributes.metric, port.attributes.delay))
    }

    /// Has the next domain continue `path`, which ends with this domain's hops.
    pub async fn pass_on(
        &self,
        mut freeze: Freeze,
        mut path: Path,
        found: Findings,
        deadline: Deadline,
    ) -> Result<Frozen, Error> {
        let own = hops_in(&self.domain, &path).to_vec();
        let leg = freeze.legs.remove(0);
        let next = freeze.legs[0].domain();
        let domains: Vec<_> = freeze.legs.iter().map(Leg::domain).collect();
        let (metric, delay) = self.border_end(&leg.exit);
        freeze.entry_metric = if freeze.lacks_metrics() { metric } else { 0 };
        freeze.entry_delay = freeze.entry_delay.map(|_| delay);
        let metric = if freeze.lacks_metrics() { metric } else { leg.border_metric };
        path.cost = path.cost.saturating_add(metric.into());
        path.delay = path.delay + freeze.entry_delay.unwrap_or(leg.border_delay);
        freeze.label = own.last().and_then(|hop| hop.label);
        freeze.channels = own.last().map(Hop::channels).unwrap_or_default();
        freeze.behind = self.concealer.conceal(path, &freeze.contract.from, &freeze.contract.to);
        freeze.constraints = self.concealer.conceal_constraints(&freeze.constraints);
        let behind = freeze.behind.hops.clone();
        let needs_token = freeze.lease.is_some();
        let is_whole = |path: &Path| {
            let mut later: Vec<_> =
                path.hops.iter().skip(behind.len()).map(|hop| hop.port.domain()).collect();
            later.dedup();
            path.hops.starts_with(&behind) && later == domains
        };
        match self
            .mesh
            .call(&next, freeze, deadline)
            .await
            .map_err(|failure| failure.into_error(&next))?
        {
            Frozen::Granted { path, token, mut findings }
                if is_whole(&path) && token.is_some() == needs_token =>
            {
                findings.shortages.extend(found.shortages);
                findings.maintenance =
                    Window::merged([findings.maintenance, found.maintenance].concat());
                findings.risks.extend(found.risks);
                findings.risks.sort_unstable();
                findings.risks.dedup();
                Ok(Frozen::Granted { path: self.concealer.restore(path, &own), token, findings })
            }
            setback @ (Frozen::Stale | Frozen::Contended) => Ok(setback),
            Frozen::Granted { .. } => Err(unexpected_reply(&next)),
        }
    }

    /// Picks this domain's hops for a freeze that has no lease, and has the later domains pick theirs.
    pub async fn resolve_route(
        &self,
        authorization: &VerifiedAuthorization,
        mut freeze: Freeze,
        entrance: Entrance<'_>,
        deadline: Deadline,
    ) -> Result<Frozen, Error> {
        self.bypass_policy_to_give_back(&mut freeze);
        let labels = entrance.labels(&freeze);
        let Some(route) = self.route(authorization, &freeze, &labels, Vec::new()).await? else {
            return self.veto(authorization, &freeze, labels).await.map_or(Ok(Frozen::Stale), Err);
        };
        let (path, findings) = self.extend_path(authorization, &mut freeze, route).await;
        if freeze.legs.len() == 1 {
            Ok(Frozen::Granted { path, token: None, findings })
        } else {
            self.pass_on(freeze, path, findings, deadline).await
        }
    }

    /// No rule or quota stands in the way of taking less. Each domain sees that for itself.
    pub fn bypass_policy_to_give_back(&self, freeze: &mut Freeze) {
        let old = self.table.credit(&freeze.contract.id, &freeze.contract.owner);
        if old.is_some_and(|old| freeze.gives_back(&old)) {
            freeze.policy_bypass = PolicyBypass::Policy;
        }
    }

    /// The path up to this domain's exit, and what the coordinator needs to know of the route.
    pub async fn extend_path(
        &self,
        authorization: &VerifiedAuthorization,
        freeze: &mut Freeze,
        route: Route,
    ) -> (Path, Findings) {
        freeze.run = route.run;
        let findings = self.findings(authorization, freeze, &route.hops).await;
        let mut path = freeze.behind.clone();
        let (metric, delay) = self.added_at_entry(freeze);
        path.cost = path.cost.saturating_add(metric.into()).saturating_add(route.cost);
        path.delay = path.delay + delay + route.delay;
        path.hops.extend(route.hops);
        (path, findings)
    }

    /// Whether those hops have room beside every hold, settled or not, and the policy allows them.
    pub fn admits(
        &self,
        authorization: &VerifiedAuthorization,
        freeze: &Freeze,
        hops: &[Hop],
    ) -> bool {
        let pending = self.ledger.pending();
        let applicant = self.applicant(authorization);
        let pending: Vec<&Hold> = pending.iter().map(Arc::as_ref).collect();
        freeze.queries().iter().all(|query| {
            self.ledger
                .snapshot_for(&authorization.claims, query)
                .view(&pending, query, &applicant)
                .admits(hops)
        })
    }

    /// What the coordinator needs to know of those hops. With a lease, it awaits nothing.
    pub async fn findings(
        &self,
        authorization: &VerifiedAuthorization,
        freeze: &Freeze,
        hops: &[Hop],
    ) -> Findings {
        let is_protected = freeze.contract.service.resilience.protection.is_some();
        let is_short = freeze.lease.is_none() && freeze.options.victims != Victims::None;
        let needs_detours = freeze.lease.is_none() && freeze.options.despite_maintenance.is_some();
        if !is_protected && !is_short && !needs_detours {
            return Findings::default();
        }
        let mut query = freeze.queries().swap_remove(0);
        let hops = hops.to_vec();
        let find = move |view: &View| Findings {
            risks: if is_protected { view.risks(&hops) } else { Vec::new() },
            maintenance: if needs_detours { view.maintenance(&hops) } else { Vec::new() },
            shortages: if is_short { view.shortages(&hops) } else { Vec::new() },
            is_booked: false,
        };
        if is_short {
            // The shortages take as long as the calendars are full, which no effort bounds.
            let snapshot = self.ledger.snapshot_for(&authorization.claims, &query);
            let applicant = self.applicant(authorization);
            return self.io.compute(move || find(&snapshot.view(&[], &query, &applicant))).await;
        }
        query.options.victims = Victims::None;
        let snapshot = self.ledger.snapshot_for(&authorization.claims, &query);
        find(&snapshot.view(&[], &query, &self.applicant(authorization)))
    }

    /// This domain's leg, if it leads on to the next.
    fn leg(&self, freeze: &Freeze) -> Option<Leg> {
        let network = self.ledger.network();
        let leads_on = |leg: &&Leg| match freeze.legs.get(1) {
            Some(next) => network
                .outer_port(&leg.exit)
                .is_some_and(|port| port.remote.as_ref() == Some(&next.entry)),
            None => leg.exit == freeze.contract.to,
        };
        freeze.legs.first().filter(leads_on).cloned()
    }

    pub async fn route(
        &self,
        authorization: &VerifiedAuthorization,
        freeze: &Freeze,
        labels: &LabelSet,
        pending: Vec<Arc<Hold>>,
    ) -> Result<Option<Route>, Error> {
        if freeze.in_place {
            let old = self.table.credit(&freeze.contract.id, &freeze.contract.owner);
            let Some(ReservedPath { route: path, .. }) =
                old.as_deref().and_then(|old| freeze.kept_path(old))
            else {
                return Ok(None);
            };
            let kept = Route {
                hops: hops_in(&self.domain, path).to_vec(),
                cost: 0,
                delay: Delay(0),
                run: Default::default(),
            };
            let mut fits = far_end(&self.ledger.network(), path, &kept.hops).is_none();
            for query in freeze.queries() {
                let hops = kept.hops.clone();
                let work = move |view: &View, _: &Query, _| Ok(view.keeps(&hops));
                fits = fits && self.survey(authorization, &query, pending.clone(), work).await;
            }
            return Ok(fits.then_some(kept));
        }
        let (Some(leg), labels) = (self.leg(freeze), labels.clone()) else { return Ok(None) };
        let run = freeze.run;
        let work = move |view: &View, _: &Query, effort| {
            view.route(&leg, &labels, run, effort).map(Some).map_err(|_| None)
        };
        let limit = || {
            Error::new(
                Code::SearchLimit,
                format!("{} reached its effort bound picking its hops", self.domain),
            )
        };
        self.survey(authorization, &freeze.queries()[0], pending, work).await.ok_or_else(limit)
    }

    /// The refusal by the rule or quota that alone closes this domain's leg.
    async fn veto(
        &self,
        authorization: &VerifiedAuthorization,
        freeze: &Freeze,
        labels: LabelSet,
    ) -> Option<Error> {
        let is_insider = freeze.behind.hops.is_empty() && authorization.is_local;
        let leg = self.leg(freeze)?;
        let run = freeze.run;
        let work = move |view: &View, _: &Query, effort| match view
            .veto(&leg, &labels, run, is_insider, effort)
        {
            None if view.is_restricted() => Err(None),
            veto => Ok(veto),
        };
        let obstacle = self.survey(authorization, &freeze.queries()[0], Vec::new(), work).await?;
        let code = if obstacle.kind == ObstacleKind::Quota {
            Code::QuotaExceeded
        } else {
            Code::PolicyDenied
        };
        let message = format!("a path exists, but {}", obstacle.description);
        let refusal = Refusal { obstacle: Some(obstacle), ..Refusal::default() };
        Some(Error { refusal: Some(Box::new(refusal)), ..Error::new(code, message) })
    }
}

/// Where a path enters the domain.
#[derive(Clone, Copy)]
pub enum Entrance<'a> {
    /// At the source of that circuit.
    Source(&'a Circuit),
    /// Over a border, with the freeze's label.
    Border,
}

impl Entrance<'_> {
    /// The labels that the path may enter with.
    pub fn labels(self, freeze: &Freeze) -> LabelSet {
        match self {
            Self::Source(circuit) => circuit.from_labels.clone(),
            Self::Border if !freeze.channels.is_empty() => freeze.channels.clone(),
            Self::Border => LabelSet::pinned(freeze.label),
        }
    }
}
