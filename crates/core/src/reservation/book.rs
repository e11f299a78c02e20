//! The coordinator's side of a booking: search, freeze, and commit if that is asked.

use std::{sync::Arc, time::Duration};

use bytes::Bytes;
use idc_model::{
    Bandwidth, Circuit, Code, Error, Objective, Path, Request, ReservationId, Seconds, Terms,
    Window,
};
use idc_path::{Leg, PolicyBypass, SearchOptions};

use super::{Entry, Part, freeze::Entrance};
use crate::{
    Contract, Freeze, Frozen, Instant, Record, Signed,
    controller::Core,
    io::Deadline,
    repair::layout,
    request::authorization::VerifiedAuthorization,
    search::diverse::{Found, Planner},
    search::{
        Searcher,
        plan::{Plan, Wish},
    },
};

/// The lease of a freeze that is committed at once.
pub(super) const RESERVE_LEASE: Duration = Duration::from_secs(10);
/// How often a freeze may be lost on its way before the request fails.
const MAX_LOSSES: u32 = 2;
/// The longest pause before another try, in microseconds.
const MAX_PAUSE: u64 = 50_000;

/// A request to book.
pub struct Order<'a> {
    pub authorization: &'a VerifiedAuthorization,
    pub request: &'a Request,
    pub terms: &'a Terms,
    /// The lease of a freeze; none to commit at once.
    pub hold: Option<Seconds>,
    /// Whether the freeze is shown to no user yet.
    pub is_tentative: bool,
    pub fingerprint: u64,
}

impl Order<'_> {
    /// What it comes to with that bandwidth and window.
    pub fn contract(
        &self,
        id: &ReservationId,
        extent: (Bandwidth, Window),
        created: Instant,
    ) -> Contract {
        Contract {
            manual: self.terms.manual,
            description: self.terms.description.trim().to_owned(),
            fingerprint: self.fingerprint,
            ..blank_contract(self.authorization, id.clone(), extent, created)
        }
    }
}

fn blank_contract(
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
        fingerprint: 0,
        created,
    }
}

impl Core {
    /// Books a circuit that starts in this domain.
    pub async fn book(&self, order: Order<'_>, deadline: Deadline) -> Result<Arc<Record>, Error> {
        let id = order
            .authorization
            .claims
            .reservation
            .as_ref()
            .filter(|id| !id.is_draft() && !id.is_group())
            .ok_or_else(|| Error::invalid("the ticket is not for a new reservation"))?;
        let _guard = self.reservations.locks.lock(id).await;
        if let Some(record) = self.earlier_request(id, order.fingerprint).await? {
            return Ok(record);
        }
        let timeout = self.io.after(self.io.left(deadline) * 3 / 4);
        let frozen = match self.tentative(id, &order)? {
            Some(record) => Ok(record),
            None => match Box::pin(self.shake_hands(id, &order, timeout)).await {
                Ok(None) => self.search_and_freeze(id, &order, timeout).await,
                Ok(Some(booked)) => return Ok(booked),
                Err(error) => Err(error),
            },
        };
        let booked = match frozen {
            Ok(record) => match order.hold {
                None => self.commit(record, deadline).await,
                Some(_) if order.is_tentative => {
                    self.renew_in_time(&record);
                    Ok(record)
                }
                Some(hold) if !record.is_shown() => {
                    self.hold(record, Duration::from_secs(hold.0), deadline).await
                }
                Some(_) => Ok(record),
            },
            refused => refused,
        };
        if booked.is_err() {
            self.told(id, deadline).await;
        }
        booked
    }

    async fn search_and_freeze(
        &self,
        id: &ReservationId,
        order: &Order<'_>,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        let Order { authorization, request, .. } = *order;
        let hold = order.hold.filter(|_| !order.is_tentative);
        let created = self.io.now().wall;
        let options = SearchOptions { asked: Some(created.second()), ..SearchOptions::default() };
        let contract = |plan: &Plan| order.contract(id, (plan.bandwidth, plan.window), created);
        let draft = async |_| {
            let circuit = request.circuit.clone();
            let wish = Wish::Request(request);
            let planner = || Planner::new(self, authorization, &circuit, options.clone(), deadline);
            let parts = |paths: Vec<Found>| {
                self.fresh_parts(authorization, &contract(&paths[0].plan), paths)
            };
            if circuit.service.resilience != Default::default() {
                return planner().request(wish).await.map(parts);
            }
            let mut searcher = Searcher::new(self, authorization, &circuit, false, deadline)
                .with_options(options.clone());
            let plan = match searcher.plan(wish).await {
                Ok(plan) => plan,
                Err(refusal) => {
                    return Box::pin(planner().with_detours(wish, refusal)).await.map(parts);
                }
            };
            let mut freeze = self.blank_freeze(authorization, &circuit, &plan, id.clone());
            freeze.contract = contract(&plan);
            freeze.lease = Some(hold.map_or(RESERVE_LEASE, |hold| Duration::from_secs(hold.0)));
            freeze.at_once = hold.is_none();
            Ok(vec![Part { freeze, circuit }])
        };
        let frozen = self.keep_freezing(authorization, id, deadline, draft).await?;
        if !frozen.is_frozen_in_parts() {
            return Ok(frozen);
        }
        // The first part may have had its ends narrowed to those of the others.
        let asked =
            Some(Arc::new(Circuit { service: Default::default(), ..request.circuit.clone() }));
        let complete = |entry: &mut Entry| {
            entry.edit().private.circuit = asked;
            layout::make_way_for_detours(entry.edit());
        };
        self.update(id, complete).ok_or_else(|| super::commit::expired(id))
    }

    /// Tries freezes until one is granted. `draft` makes each, and is told once a path has failed.
    pub async fn keep_freezing(
        &self,
        authorization: &VerifiedAuthorization,
        id: &ReservationId,
        deadline: Deadline,
        draft: impl AsyncFn(bool) -> Result<Vec<Part>, Error>,
    ) -> Result<Arc<Record>, Error> {
        let mut has_failed = false;
        let mut losses = 0;
        let mut pause = 0;
        while !self.io.is_past(deadline) {
            // What an earlier try still holds must not pass for another's booking.
            self.told(id, deadline).await;
            let parts = draft(has_failed).await?;
            parts
                .iter()
                .try_for_each(|part| authorization.check_contract(&part.freeze.contract))?;
            let attempt = self.io.next_number();
            let frozen = self.freeze_parts(authorization, parts, attempt, deadline).await;
            has_failed |= frozen != Ok(Frozen::Contended);
            match frozen {
                Ok(Frozen::Granted { .. }) => {
                    return self
                        .reservations
                        .standing(id, attempt)
                        .ok_or_else(|| super::commit::expired(id));
                }
                Ok(Frozen::Stale) if pause == 0 => {}
                Ok(Frozen::Stale | Frozen::Contended) => {
                    self.io.sleep(Duration::from_micros(self.io.random_below(pause + 1000))).await;
                }
                Err(error) if error.code == Code::PeerUnavailable && losses < MAX_LOSSES => {
                    losses += 1
                }
                Err(error) => return Err(error),
            }
            pause = (2 * pause + 500).min(MAX_PAUSE);
        }
        Err(Error::new(
            Code::Overloaded,
            format!("other requests kept taking the path of {id}: try again"),
        ))
    }

    /// Has each domain pick its hops for a plan, and hold nothing.
    pub async fn rehearse(
        &self,
        authorization: &VerifiedAuthorization,
        circuit: &Circuit,
        (plan, policy_bypass): (&Plan, PolicyBypass),
        deadline: Deadline,
    ) -> Result<Frozen, Error> {
        let id = ReservationId::new(authorization.home(), [0; 10]);
        let freeze =
            Freeze { policy_bypass, ..self.blank_freeze(authorization, circuit, plan, id) };
        self.freeze(authorization, freeze, Entrance::Source(circuit), deadline).await
    }

    /// A freeze of a plan, with no lease.
    pub(super) fn blank_freeze(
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

    pub(super) fn bare_freeze(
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
            authorization: if legs.len() == 1 { unsigned() } else { self.signed(authorization) },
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
            channels: Default::default(),
            run: Default::default(),
        }
    }
}
