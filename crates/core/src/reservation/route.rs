//! Picks this domain's hops for a freeze, clear of every other hold.
//!
//! Freezes that meet from opposite ends could wait for each other for ever. So only the older
//! waits, and the younger gives up what it has and tries again (wait-die).

use std::{sync::Arc, time::Duration};

use idc_model::{Code, Delay, Error, Hop, LabelSet, Objective, ObstacleKind, Refusal, Way, Window};
use idc_path::{Hold, Leg, Query, Route, SearchOptions, Victims, View};

use crate::lightpath::KeepLit;
use crate::{
    Contract, Ending, Findings, Freeze, Frozen, Phase, Record, ReservedPath, controller::Core,
    io::Deadline, policy::far_end, request::authorization::VerifiedAuthorization,
};

/// The longest that a freeze waits for others to settle.
const MAX_WAIT: Duration = Duration::from_secs(2);

impl Contract {
    /// The query for its room in that window.
    pub(crate) fn query(&self, window: Window) -> Query {
        Query::fixed(
            [self.from.clone(), self.to.clone()],
            self.service.clone(),
            self.bandwidth,
            window,
        )
    }
}

impl Freeze {
    /// What its path must have room for: a query for each time that it is held, and at least one.
    pub(super) fn queries(&self) -> Vec<Query> {
        let contract = &self.contract;
        let times = self
            .role
            .as_ref()
            .and_then(|role| role.times.as_deref())
            .filter(|times| !times.is_empty());
        let query = |window: &Window| Query {
            constraints: self.constraints.clone(),
            policy_bypass: self.policy_bypass,
            options: SearchOptions {
                asked: Some(contract.created.second()),
                ..self.options.clone()
            },
            ..contract.query(*window)
        };
        times.unwrap_or(&[contract.window]).iter().map(query).collect()
    }

    /// Refuses terms on which something may be searched for but not held, or held and not checked.
    pub(super) fn check_binding(&self) -> Result<(), Error> {
        let times = self.role.iter().flat_map(|role| role.times.iter().flatten());
        let is_sound = self.options.victims != Victims::Any
            && (self.options.victims == Victims::None
                || (self.role.is_some() && !self.contract.id.is_draft()))
            && self.role.as_ref().and_then(|role| role.triggers.as_ref())
                == self.options.triggers.as_ref()
            && self
                .role
                .as_ref()
                .is_none_or(|role| self.at_once && (role.is_backup || role.triggers.is_none()))
            && (self.options.triggers.is_none() || self.contract.service.resilience.shares())
            && times.clone().all(|window| self.contract.window.covers(*window))
            && (self.in_place || (times.count() <= 1 && !self.options.despite_failures));
        is_sound.then_some(()).ok_or_else(|| Error::invalid("nothing can be held on those terms"))
    }

    /// The path of the old version whose hops it keeps, if it is in place.
    pub(super) fn kept_path<'a>(&self, old: &'a Record) -> Option<&'a ReservedPath> {
        old.path_by_key(self.role.as_ref().filter(|_| self.in_place)?.key)
    }

    /// Whether it keeps a path of the old version for less bandwidth or time, and for no more of either.
    pub(super) fn gives_back(&self, old: &Record) -> bool {
        let (Some(path), Some(role)) = (self.kept_path(old), &self.role) else { return false };
        let new = &self.contract;
        let had = path.times(&old.contract);
        let times = role.times.as_deref().unwrap_or(std::slice::from_ref(&new.window));
        (new.bandwidth, new.window) != (old.contract.bandwidth, old.contract.window)
            && new.bandwidth <= old.contract.bandwidth
            && old.contract.window.covers(new.window)
            && times.iter().all(|time| time.without(had).is_empty())
    }

    /// Whether the costs of its legs are weights: those of a shared backup, or by load.
    pub(super) fn is_weighted(&self) -> bool {
        (self.options.triggers.is_some() || self.constraints.objective == Objective::Load)
            && !self.in_place
    }
}

impl Core {
    /// A route for this domain's leg that is free of every hold at this moment, or the setback.
    ///
    /// The links that had to be lit for it stay so for as long as `lit` is kept.
    pub(super) async fn take_route<'a>(
        &'a self,
        authorization: &VerifiedAuthorization,
        freeze: &Freeze,
        labels: LabelSet,
        lit: &mut Vec<KeepLit<'a>>,
        deadline: Deadline,
    ) -> Result<Result<Route, Frozen>, Error> {
        let contract = &freeze.contract;
        let timeout = deadline.min(self.io.after(MAX_WAIT));
        let route = |pending| self.route(authorization, freeze, &labels, pending);
        if freeze.lease.is_none() {
            return match route(Vec::new()).await? {
                Some(route) => Ok(Ok(route)),
                None => self
                    .veto(authorization, freeze, labels.clone())
                    .await
                    .map_or(Ok(Err(Frozen::Stale)), Err),
            };
        }
        while !self.io.is_past(timeout) && self.make_way(freeze) {
            let pending = self.reservations.pending();
            let settled = self.reservations.settled.notified();
            let is_contested = !pending.is_empty();
            let found = route(pending).await?;
            if let Some(route) = found.as_ref().filter(|_| freeze.options.may_light) {
                let window = freeze.queries()[0].span();
                if !Box::pin(self.light_for(authorization, (&route.hops, window), lit, deadline))
                    .await?
                {
                    return Ok(Err(Frozen::Stale));
                }
            }
            match found {
                // A long search has read a snapshot, and others have run since.
                Some(route)
                    if self.make_way(freeze) && self.admits(authorization, freeze, &route.hops) =>
                {
                    return Ok(Ok(route));
                }
                None if is_contested => {}
                _ => return Ok(Err(Frozen::Stale)),
            }
            let Some(route) = route(Vec::new()).await? else { return Ok(Err(Frozen::Stale)) };
            let network = self.reservations.network();
            let extent = (contract.bandwidth, freeze.queries()[0].span());
            let wanted = Hold::new(&network, Way::along(&route.hops), &contract.service, extent);
            let wanted = wanted.charged_to(&network, &contract.owner, &contract.groups);
            let is_younger =
                self.reservations.ledger.borrow().pending.iter().any(|(id, (created, holds))| {
                    (created, id) < (&contract.created, &contract.id)
                        && holds.iter().any(|hold| hold.touches(&wanted))
                });
            // In the first domain a freeze holds nothing yet, so nothing can be waiting for it.
            if is_younger && !freeze.behind.hops.is_empty() {
                break;
            }
            self.io.by(timeout, settled).await;
        }
        Ok(Err(Frozen::Contended))
    }

    /// Whether those hops have room beside every hold, settled or not, and the policy allows them.
    fn admits(&self, authorization: &VerifiedAuthorization, freeze: &Freeze, hops: &[Hop]) -> bool {
        let pending = self.reservations.pending();
        let applicant = self.applicant(authorization);
        let pending: Vec<&Hold> = pending.iter().map(Arc::as_ref).collect();
        freeze.queries().iter().all(|query| {
            self.snapshot_for(&authorization.claims, query)
                .view(&pending, query, &applicant)
                .admits(hops)
        })
    }

    /// What the coordinator needs to know of those hops. With a lease, it awaits nothing.
    pub(super) async fn findings(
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
        };
        if is_short {
            // The shortages take as long as the calendars are full, which no effort bounds.
            let snapshot = self.snapshot_for(&authorization.claims, &query);
            let applicant = self.applicant(authorization);
            return self.io.compute(move || find(&snapshot.view(&[], &query, &applicant))).await;
        }
        query.options.victims = Victims::None;
        let snapshot = self.snapshot_for(&authorization.claims, &query);
        find(&snapshot.view(&[], &query, &self.applicant(authorization)))
    }

    /// Drops the lease of an earlier try, and says whether nothing else stands in this one's name.
    fn make_way(&self, freeze: &Freeze) -> bool {
        let contract = &freeze.contract;
        let id = &freeze.contract.id;
        if let Some(earlier) = self.reservations.live(id)
            && earlier.attempt < freeze.attempt
            && earlier.contract.from == contract.from
            && matches!(earlier.phase, Phase::Freezing { .. })
        {
            self.finish(id, earlier.attempt, Ending::Withdrawn);
        }
        // News of the version that a draft builds on may still be on its way.
        let old = id.replaces().and_then(|old| self.reservations.live(&old));
        let is_up_to_date = old.is_none_or(|old| {
            (
                &old.phase,
                old.revision.version,
                &old.contract.owner,
                &old.contract.from,
                &old.contract.to,
            ) == (&Phase::Committed, freeze.base, &contract.owner, &contract.from, &contract.to)
        });
        let behind = freeze.behind.hops.iter().map(|hop| hop.port.domain());
        let mut domains: Vec<_> = behind.chain(freeze.legs.iter().map(Leg::domain)).collect();
        domains.dedup();
        let is_next_path = |own: Arc<Record>| {
            (own.attempt, &own.contract) == (freeze.attempt, contract)
                && matches!(own.phase, Phase::Freezing { .. })
                && own.paths.len() < ReservedPath::MAX
                && freeze.role.as_ref().is_some_and(|role| own.path_by_key(role.key).is_none())
        };
        is_up_to_date
            && self.reservations.live(id).is_none_or(is_next_path)
            && !self.is_buried(contract, freeze.attempt, &domains)
    }

    /// This domain's leg, if it leads on to the next.
    fn leg(&self, freeze: &Freeze) -> Option<Leg> {
        let network = self.reservations.network();
        let leads_on = |leg: &&Leg| match freeze.legs.get(1) {
            Some(next) => network
                .outer_port(&leg.exit)
                .is_some_and(|port| port.remote.as_ref() == Some(&next.entry)),
            None => leg.exit == freeze.contract.to,
        };
        freeze.legs.first().filter(leads_on).cloned()
    }

    async fn route(
        &self,
        authorization: &VerifiedAuthorization,
        freeze: &Freeze,
        labels: &LabelSet,
        pending: Vec<Arc<Hold>>,
    ) -> Result<Option<Route>, Error> {
        if freeze.in_place {
            let old = self.credit(&freeze.contract.id, &freeze.contract.owner);
            let Some(ReservedPath { route: path, .. }) =
                old.as_deref().and_then(|old| freeze.kept_path(old))
            else {
                return Ok(None);
            };
            let kept = Route {
                hops: self.own_hops(path).to_vec(),
                cost: 0,
                delay: Delay(0),
                run: Default::default(),
            };
            let mut fits = far_end(&self.reservations.network(), path, &kept.hops).is_none();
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
            view.route(&leg, (&labels, run), effort).map(Some).map_err(|_| None)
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
        let work = move |view: &View, _: &Query, effort| match view.veto(
            &leg,
            (&labels, run),
            is_insider,
            effort,
        ) {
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
