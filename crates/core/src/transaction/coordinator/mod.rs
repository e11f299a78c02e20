//! The coordinator's side of a booking: search, freeze, and commit if that is asked.

pub mod commit;
pub mod parts;
pub mod tentative;

use std::{rc::Rc, sync::Arc, time::Duration};

use idc_model::{Circuit, Code, Delay, DomainName, Error, ReservationId};
use idc_path::{Leg, SearchOptions};
use idc_protocol::{Capability, Ending, Frozen, Notification, Record};

use crate::{
    boundary::settings::Settings,
    context::Context,
    mesh::{Mesh, authorization::VerifiedAuthorization},
    pce::{
        Pce,
        diverse::{Found, Planner},
        plan::{Plan, Wish},
        refusal::search_limit,
    },
    reservation::{
        entry::Entry,
        layout,
        state::Event,
        table::{Follower, Table},
    },
    runtime::{
        backoff::Backoff,
        io::{Deadline, Io},
        sync::KeyedGuard,
        tasks::Tasks,
    },
    segment::local::{LocalSegment, conceal::Concealer},
    transaction::{
        Common,
        coordinator::parts::Part,
        ending::{Endings, expired},
        home::Home,
        order::Order,
        outbox::Outbox,
        participant::{Participant, RESERVE_LEASE},
        preemption::Preemption,
        providers::Providers,
        three_way::Handshakes,
        transport::Transport,
    },
};

/// How often a freeze may be lost on its way before the request fails.
const MAX_LOSSES: u32 = 2;
/// The bounds of the random pause before another attempt.
const FIRST_PAUSE: Duration = Duration::from_millis(1);
const MAX_PAUSE: Duration = Duration::from_millis(50);

/// Books the circuits that start in this domain.
pub struct Coordinator {
    domain: DomainName,
    io: Rc<Io>,
    settings: Rc<Settings>,
    tasks: Tasks<Self>,
    mesh: Rc<Mesh>,
    table: Rc<Table>,
    concealer: Rc<Concealer>,
    pce: Rc<Pce>,
    outbox: Rc<Outbox>,
    endings: Rc<Endings>,
    providers: Rc<Providers>,
    home: Rc<Home>,
    preemption: Rc<Preemption>,
    participant: Rc<Participant>,
    handshakes: Rc<Handshakes>,
}

impl Coordinator {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
        pce: &Rc<Pce>,
        common: &Common,
        participant: &Rc<Participant>,
        handshakes: &Rc<Handshakes>,
    ) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            settings: context.settings.clone(),
            tasks: Tasks::new(&context.io, this),
            mesh: context.mesh.clone(),
            table: context.table.clone(),
            concealer: local.concealer.clone(),
            pce: pce.clone(),
            outbox: common.outbox.clone(),
            providers: common.providers.clone(),
            endings: common.endings.clone(),
            home: common.home.clone(),
            preemption: common.preemption.clone(),
            participant: participant.clone(),
            handshakes: handshakes.clone(),
        })
    }

    /// Books a circuit that starts in this domain.
    pub async fn book(&self, order: Order<'_>, deadline: Deadline) -> Result<Arc<Record>, Error> {
        let id = order
            .authorization
            .claims
            .reservation
            .as_ref()
            .filter(|id| !id.is_draft() && !id.is_group())
            .ok_or_else(|| Error::invalid("the authorization is not for a new reservation"))?;
        let guard = self.table.locks.lock(id).await;
        if let Some(record) = self.home.earlier_request(id, order.fingerprint).await? {
            return Ok(record);
        }
        let timeout = self.io.after(self.io.left(deadline) * 3 / 4);
        let earlier = self.earlier_tentative_freeze(&guard, id, &order)?;
        let booked = async {
            if earlier.is_none()
                && Transport::of_order(&order, self.settings.scheme) == Transport::ThreeWay
                && let Some(booked) =
                    Box::pin(self.handshakes.book_by_handshake(id, &order, timeout)).await?
            {
                return Ok(booked);
            }
            let frozen = match earlier {
                Some(record) => record,
                None => self.search_and_freeze(id, &order, timeout).await?,
            };
            self.conclude(&guard, frozen, &order, deadline).await
        };
        let booked = booked.await;
        if booked.is_err() {
            self.outbox.acknowledged(id, deadline).await;
        }
        booked
    }

    /// Makes of a granted freeze what the order asks for. A booking that a provider keeps waiting is left pending.
    async fn conclude(
        &self,
        guard: &KeyedGuard<'_>,
        record: Arc<Record>,
        order: &Order<'_>,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        let hold = order.hold.map(|hold| Duration::from_secs(hold.0));
        if hold.is_some() && order.is_tentative {
            self.renew_in_time(&record);
            return Ok(record);
        } else if record.is_shown() {
            return Ok(record);
        }
        let slowest = self.providers.prepare(&record, deadline).await;
        let long_lease = slowest
            .and_then(|slowest| {
                let lease =
                    |slowest| self.providers.lease(&record, &slowest, hold.unwrap_or_default());
                slowest.map(lease).transpose()
            })
            .inspect_err(|_| self.endings.finish_everywhere(&record, Ending::Withdrawn))?;
        match (hold, long_lease) {
            (None, None) => self.commit(guard, record, deadline).await,
            (None, Some(lease)) => {
                self.hold(record, lease, |until| Event::Wait { until }, deadline).await
            }
            (Some(hold), lease) => {
                self.hold(record, lease.unwrap_or(hold), |until| Event::Hold { until }, deadline)
                    .await
            }
        }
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
        let draft = async |has_failed: bool| {
            let circuit = request.circuit.clone();
            let wish = Wish::Request(request);
            let planner =
                Planner::new(&self.pce, authorization, &circuit, options.clone(), deadline);
            let parts = |paths: Vec<Found>| {
                self.fresh_parts(authorization, &contract(&paths[0].plan), paths)
            };
            if circuit.service.resilience != Default::default() {
                return Box::pin(planner.request(wish)).await.map(parts);
            }
            let mut searcher = planner.plain_searcher();
            let only_plan = if has_failed { None } else { searcher.only_plan(request) };
            let entry_delay = only_plan.as_ref().map(|_| Delay(0));
            let plan = match only_plan {
                Some(plan) => plan,
                None => match searcher.plan(wish).await {
                    Ok(plan) => plan,
                    Err(refusal) => {
                        return Box::pin(planner.with_detours(wish, refusal)).await.map(parts);
                    }
                },
            };
            let mut freeze = self.pce.blank_freeze(authorization, &circuit, &plan, id.clone());
            freeze.contract = contract(&plan);
            freeze.entry_delay = entry_delay;
            let domains = || plan.offer.legs.iter().map(Leg::domain);
            // The lease on a path with a provider depends on what that answers.
            let has_provider = self.providers.are_among(domains());
            let hold = hold.filter(|_| !has_provider);
            freeze.lease = Some(hold.map_or(RESERVE_LEASE, |hold| Duration::from_secs(hold.0)));
            freeze.at_once = hold.is_none();
            freeze.books = order.hold.is_none()
                && !has_provider
                && freeze.can_book()
                && domains().all(|domain| self.mesh.has(&domain, Capability::OnePass));
            Ok(vec![Part { freeze, circuit }])
        };
        let frozen = self.keep_freezing(authorization, id, deadline, draft).await?;
        if Transport::of_freeze(&frozen) == Transport::Chain {
            return Ok(frozen);
        }
        // The first part may have had its ends narrowed to those of the others.
        let asked =
            Some(Arc::new(Circuit { service: Default::default(), ..request.circuit.clone() }));
        let complete = |entry: &mut Entry| {
            entry.edit().private.circuit = asked;
            layout::make_way_for_detours(entry.edit());
        };
        self.table.update(id, complete).ok_or_else(|| expired(id))
    }

    /// Sends freezes until one is granted. `draft` makes each, and is told once a path has failed.
    pub async fn keep_freezing(
        &self,
        authorization: &VerifiedAuthorization,
        id: &ReservationId,
        deadline: Deadline,
        draft: impl AsyncFn(bool) -> Result<Vec<Part>, Error>,
    ) -> Result<Arc<Record>, Error> {
        let mut has_failed = false;
        let mut losses = 0;
        let mut is_first = true;
        let mut backoff = Backoff::new(FIRST_PAUSE, MAX_PAUSE);
        while !self.io.is_past(deadline) {
            // What an earlier attempt still holds must not pass for another's booking.
            self.outbox.acknowledged(id, deadline).await;
            let parts = draft(has_failed).await?;
            for Part { freeze, .. } in &parts {
                authorization.check_contract(&freeze.contract)?;
                if !freeze.contract.attributes.is_empty() {
                    self.mesh
                        .require(Capability::Attributes, freeze.legs.iter().map(Leg::domain))?;
                }
            }
            let is_unsearched = parts.iter().any(|part| part.freeze.entry_delay.is_some());
            let hops = parts.iter().map(|part| part.freeze.legs.len()).max().unwrap_or(0);
            let attempt = self.io.next_number();
            let frozen = self.freeze_parts(authorization, parts, attempt, deadline).await;
            has_failed |= frozen != Ok(Frozen::Contended);
            match frozen {
                Ok(Frozen::Granted { .. }) => {
                    return self.table.standing(id, attempt).ok_or_else(|| expired(id));
                }
                Ok(Frozen::Stale) if is_first => {}
                Ok(Frozen::Stale | Frozen::Contended) => {
                    let longest = backoff.next_pause().as_micros() as u64;
                    self.io.sleep(Duration::from_micros(self.io.random_below(longest))).await;
                }
                Err(error) if error.code == Code::PeerUnavailable => {
                    if losses == 0 && self.pce.has_run_out(deadline, hops) {
                        return Err(search_limit());
                    } else if losses == MAX_LOSSES {
                        return Err(error);
                    }
                    losses += 1;
                }
                // A search tells what is really in the way.
                Err(error) if is_unsearched && error.code == Code::PermissionDenied => {}
                Err(error) => return Err(error),
            }
            is_first = false;
        }
        Err(Error::new(
            Code::Overloaded,
            format!("other requests kept taking the path of {id}: try again"),
        ))
    }

    /// Freezes `parts` as the draft of a record's next version.
    ///
    /// Once it is committed, the caller must decide on it before awaiting anything, so that the two are one write.
    pub async fn freeze_draft(
        &self,
        authorization: &VerifiedAuthorization,
        record: &Record,
        parts: impl AsyncFn(bool) -> Result<Vec<Part>, Error>,
        deadline: Deadline,
    ) -> Result<Arc<Record>, Error> {
        // Each domain must have the version that this one builds on.
        self.outbox.acknowledged(&record.contract.id, deadline).await;
        let based = async |has_failed| {
            let mut parts = parts(has_failed).await?;
            for part in &mut parts {
                part.freeze.base = record.revision.version;
            }
            Ok(parts)
        };
        self.keep_freezing(authorization, &record.contract.id.draft(), deadline, based).await
    }
}

impl Follower for Coordinator {
    /// A home that is off the path has only the coordinator's copies.
    fn stored(&self, record: &Arc<Record>) {
        let home = record.contract.owner.domain();
        if record.is_coordinated_by(&self.domain) && !record.crosses(home) {
            let mirror = Notification::Mirror(self.concealer.conceal_record(record.clone()));
            self.outbox.dispatch_entry(self.outbox.store_entry(home, mirror));
        }
    }
}
