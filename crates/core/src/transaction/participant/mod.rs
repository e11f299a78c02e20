//! Freezing: each domain picks its hops, holds them on a lease, and passes the rest on.

pub mod commit;
pub mod route;

use std::{rc::Rc, sync::Arc, time::Duration};

use idc_model::{Circuit, Code, DomainName, Error, Hop, Path, ReservationId, Token};
use idc_path::PolicyBypass;
use idc_protocol::{Ending, Findings, Freeze, Frozen, Record, ReservedPath, kept_in_transit};

use crate::{
    context::Context,
    journal::{Journals, asked::Asked, audit::Asker},
    mesh::{
        Mesh,
        authorization::{Authorizations, VerifiedAuthorization},
    },
    pce::{Pce, route::Entrance},
    reservation::{entry::Entry, state::Event, table::Table},
    runtime::{
        hook::Hook,
        io::{Deadline, Io},
    },
    segment::local::{LocalSegment, conceal::Concealer, ledger::Ledger},
    transaction::{
        Common,
        ending::{Endings, expired},
        one_pass::OnePass,
        participant::route::Lighting,
        providers::Providers,
        revision::Revisions,
    },
};

/// The lease of a freeze that is committed at once.
pub const RESERVE_LEASE: Duration = Duration::from_secs(10);

/// What a coordinator keeps of a circuit as it was asked for, unless its contract says all of that.
pub fn worth_keeping(asked: &Circuit) -> Option<Arc<Circuit>> {
    let kept = Circuit { service: Default::default(), ..asked.clone() };
    (kept != Circuit::new(asked.from.clone(), asked.to.clone())).then(|| Arc::new(kept))
}

/// A domain's side of two-phase commit. The coordinator's own domain takes part too.
pub struct Participant {
    domain: DomainName,
    io: Rc<Io>,
    journals: Rc<Journals>,
    mesh: Rc<Mesh>,
    authorizations: Rc<Authorizations>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
    concealer: Rc<Concealer>,
    pce: Rc<Pce>,
    endings: Rc<Endings>,
    providers: Rc<Providers>,
    revisions: Rc<Revisions>,
    one_pass: Rc<OnePass>,
    /// Lights the links of a route that are lit on demand.
    pub lighting: Hook<dyn Lighting>,
}

impl Participant {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
        pce: &Rc<Pce>,
        common: &Common,
    ) -> Rc<Self> {
        Rc::new(Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            journals: context.journals.clone(),
            mesh: context.mesh.clone(),
            authorizations: context.authorizations.clone(),
            table: context.table.clone(),
            ledger: local.ledger.clone(),
            concealer: local.concealer.clone(),
            pce: pce.clone(),
            endings: common.endings.clone(),
            providers: common.providers.clone(),
            revisions: common.revisions.clone(),
            one_pass: common.one_pass.clone(),
            lighting: Hook::default(),
        })
    }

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
            // A provider must prepare before anything is booked.
            freeze.books &= !self.providers.are_among([self.domain.clone()]);
        }
        let authorization = self.authorizations.accept(&freeze.authorization)?;
        let contract = &freeze.contract;
        match freeze.lease {
            Some(_) => authorization.check_contract(contract)?,
            None => authorization.check_ends(&contract.from, &contract.to)?,
        }
        self.ledger.check_own(&contract.from, &contract.to, &freeze.constraints, false)?;
        let network = self.ledger.network();
        let entry = freeze.legs.first().and_then(|leg| network.outer_port(&leg.entry));
        let behind = &freeze.behind.hops;
        let old = self.table.credit(&contract.id, &contract.owner);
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
        let mut frozen = match freeze.lease {
            Some(_) => self.freeze(&authorization, freeze, Entrance::Border, deadline).await,
            None => {
                self.pce.resolve_route(&authorization, freeze, Entrance::Border, deadline).await
            }
        };
        if let Ok(Frozen::Granted { path, .. }) = &mut frozen {
            *path = self.concealer.conceal(std::mem::take(path), &from, &to);
            let asker = Asker::peer(caller, Some(&authorization.claims.user));
            if let Some(asked) = asked {
                self.journals.audit(asker, asked, Ok("frozen".into()));
            }
        }
        if is_durable {
            self.io.synced().await;
        }
        frozen
    }

    /// Holds this domain's leg, and has the later ones held.
    pub async fn freeze(
        &self,
        authorization: &VerifiedAuthorization,
        mut freeze: Freeze,
        entrance: Entrance<'_>,
        deadline: Deadline,
    ) -> Result<Frozen, Error> {
        let id = freeze.contract.id.clone();
        let attempt = freeze.attempt;
        let lease = freeze.lease.expect("a freeze without a lease only resolves a route");
        if !freeze.behind.hops.is_empty() {
            self.check_not_over(&id, attempt).await?;
        }
        self.pce.bypass_policy_to_give_back(&mut freeze);
        let labels = entrance.labels(&freeze);
        let mut lit = Vec::new();
        let route =
            match self.take_route(authorization, &freeze, labels, &mut lit, deadline).await? {
                Ok(route) => route,
                Err(setback) => return Ok(setback),
            };
        let (path, own) = self.pce.extend_path(authorization, &mut freeze, route).await;
        let is_last = freeze.legs.len() == 1;
        self.table.leases.borrow().check(&freeze.contract.owner, freeze.at_once, &self.domain)?;
        let token = is_last.then(|| self.authorizations.mint(&id, attempt, 1));
        let Some(record) =
            self.lease(authorization, &freeze, &path, token.clone(), lease, entrance)
        else {
            return Ok(Frozen::Stale);
        };
        let written = self.io.synced();
        let at_once = freeze.at_once;
        let is_coordinator = record.is_coordinated_by(&self.domain);
        let books = freeze.books;
        let outcome = if is_last {
            Ok(Frozen::Granted { path, token, findings: Findings { is_booked: books, ..own } })
        } else {
            // A long lease must not outlive a coordinator that has forgotten it.
            if is_coordinator && !at_once {
                self.io.synced().await;
            }
            self.pce.pass_on(freeze, path, own, deadline).await
        };
        let outcome = self.settle_freeze(&record, outcome, at_once);
        if books && matches!(&outcome, Ok(Frozen::Granted { findings, .. }) if findings.is_booked) {
            self.book_in_one_pass(&record).await;
            return outcome;
        }
        // A circuit inside one domain is frozen and committed in one write.
        if !(is_coordinator && is_last) {
            written.await;
        }
        outcome
    }

    /// Books a part whose later domains have booked theirs. At the coordinator that is the decision.
    async fn book_in_one_pass(&self, record: &Record) {
        let id = &record.contract.id;
        if record.is_coordinated_by(&self.domain) {
            self.table.apply(id, Event::Commit, |_| {});
            return;
        }
        self.table.apply(id, Event::ReserveProvisionally, |_| {});
        self.one_pass.ask_later(record);
        let caller =
            record.neighbours_of(&self.domain).0.unwrap_or_else(|| record.contract.from.domain());
        let asker = Asker::peer(&caller, Some(&record.contract.owner));
        self.journals.audit(
            asker,
            Asked::holding("reserve", &record.contract),
            Ok("reserved".into()),
        );
        self.io.synced().await;
    }

    /// Rejects a freeze if that attempt, or another that was booked or cancelled, has finished in this domain.
    pub async fn check_not_over(&self, id: &ReservationId, attempt: u64) -> Result<(), Error> {
        let earlier = self.table.find(id).await.filter(|earlier| earlier.is_finished());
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
    ) -> Option<Arc<Record>> {
        let mut path = path.clone();
        path.hops.extend(freeze.legs[1..].iter().map(|leg| Hop::loose(leg.exit.clone())));
        let id = &freeze.contract.id;
        let credit = self.table.credit(&freeze.contract.id, &freeze.contract.owner);
        let path = ReservedPath { route: path, role: freeze.role.clone().unwrap_or_default() };
        let rivals = self.ledger.rivals(&authorization.claims, &freeze.queries()[0]);
        let rivals = rivals.holds(&self.ledger.network());
        let victims: Vec<_> = rivals.into_iter().map(|(id, _)| id).collect();
        let longest =
            if freeze.at_once { RESERVE_LEASE } else { self.providers.max_lease(path.domains()) };
        // The commit follows once every path has been frozen.
        let trips =
            if freeze.at_once { 2 * freeze.contract.service.resilience.path_count() } else { 0 };
        let travel = self.mesh.round_trip(trips * self.mesh.hops_to_farthest());
        let prepare = Event::Prepare { until: self.io.now().wall + (lease.min(longest) + travel) };
        if self.table.entry(id).is_some() {
            return self.table.apply(id, prepare, |record| {
                record.paths.push(path);
                record.add_victims(&victims);
            });
        }

        let mut record = Record::new(freeze.contract.clone(), freeze.attempt, vec![path], token);
        record.private.victims = victims;
        record.private.circuit = match entrance {
            Entrance::Source(asked) => worth_keeping(asked),
            Entrance::Border => kept_in_transit(&freeze.contract, &freeze.constraints),
        };
        self.table.create(Entry::new(Arc::new(record)).with_credit(credit), prepare)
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
        let until = self.table.standing(id, attempt).and_then(|standing| standing.lease());
        match (outcome, until) {
            (Ok(Frozen::Granted { path, token, findings }), Some(_)) => {
                self.table.apply(id, Event::Grant { is_shown: !at_once }, |record| {
                    if let Some(last) = record.paths.last_mut() {
                        last.route = path.clone();
                    }
                    record.token = token.clone();
                });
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
                self.endings.finish_everywhere(record, Ending::Withdrawn);
                outcome
            }
            (outcome, _) => {
                self.endings.finish(id, attempt, Ending::Withdrawn);
                outcome
            }
        }
    }
}
