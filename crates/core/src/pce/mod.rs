//! Path computation (RFC 4655). The source's domain leads each search, and the others answer for their own networks.

pub mod answers;
pub mod branch;
pub mod centralized;
pub mod cheapest;
pub mod connectivity;
pub mod detours;
pub mod diverse;
pub mod fetch;
pub mod forward;
pub mod local;
pub mod loose;
pub mod optical_topologies;
pub mod plan;
pub mod policies;
pub mod predict;
pub mod preempt;
pub mod protected;
pub mod recursive;
pub mod refusal;
pub mod route;
pub mod stitch;
pub mod time;
pub mod volume;

use std::{
    cell::RefCell,
    collections::{BTreeMap, BTreeSet},
    rc::Rc,
    sync::Arc,
    time::Duration,
};

use idc_model::{
    Bandwidth, Circuit, Code, DomainName, Error, Rule, Scheme, Seconds, Trace, Window,
};
use idc_path::{Availability, Detail, PolicyBypass, Query, Question, SearchOptions};
use idc_protocol::{Inquiry, MatrixQuery, rpc::Rpc};

use crate::{
    boundary::settings::Settings,
    context::Context,
    mesh::{
        Mesh,
        authorization::{Authorizations, VerifiedAuthorization},
        calls::{Failure, GRACE, MARGIN},
    },
    pce::{answers::Answers, fetch::Fetcher},
    reservation::table::Table,
    runtime::{
        io::{Deadline, Io},
        tasks::Tasks,
    },
    segment::local::{LocalSegment, conceal::Concealer, ledger::Ledger},
};

/// A switch that is out of reach may well be back for a circuit that starts later than this.
const SOON: Seconds = Seconds(60);

/// How much is found out about a refusal.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Telling {
    /// Nobody will read it.
    Nothing,
    Obstacle,
    /// What would fit is sought next, so the domains can be asked for that meanwhile.
    ObstacleAndHints,
}

/// The source's side of the searches for one request.
pub struct Searcher<'a> {
    pce: &'a Pce,
    authorization: &'a VerifiedAuthorization,
    circuit: &'a Circuit,
    scheme: Scheme,
    /// Whether to answer from the advertisements alone.
    is_loose: bool,
    policy_bypass: PolicyBypass,
    options: SearchOptions,
    /// When the searching must end, to leave time for the domains to pick their hops by the `last_deadline`.
    deadline: Deadline,
    last_deadline: Deadline,
    /// How much a refusal says.
    telling: Telling,
    answers: Rc<Answers>,
    trace: Option<Trace>,
    /// The graphs fetched for the present query; none from a domain that does not give its own.
    details: BTreeMap<DomainName, Option<Arc<Detail>>>,
    /// The domains that have not answered.
    lost: BTreeSet<DomainName>,
}

impl<'a> Searcher<'a> {
    pub fn new(
        pce: &'a Pce,
        authorization: &'a VerifiedAuthorization,
        circuit: &'a Circuit,
        deadline: Deadline,
    ) -> Self {
        Self {
            pce,
            authorization,
            circuit,
            scheme: circuit.scheme.unwrap_or(pce.settings.scheme),
            is_loose: false,
            policy_bypass: PolicyBypass::Nothing,
            options: SearchOptions::default(),
            deadline: pce.io.after(pce.io.left(deadline) * 4 / 5),
            last_deadline: deadline,
            telling: Telling::Obstacle,
            answers: Rc::default(),
            trace: None,
            details: BTreeMap::new(),
            lost: BTreeSet::new(),
        }
    }

    /// The same search, which keeps a trace if it is to `explain` itself.
    pub fn explaining(self, explain: bool) -> Self {
        Self { trace: explain.then(Trace::default), ..self }
    }

    /// Starts on a new query.
    fn query(&mut self, question: Question, wanted: Availability) -> Query {
        self.details.clear();
        Query {
            from: self.authorization.claims.from.clone(),
            to: self.authorization.claims.to.clone(),
            from_labels: self.circuit.from_labels.clone(),
            to_labels: self.circuit.to_labels.clone(),
            constraints: self.circuit.constraints.clone(),
            service: self.authorization.claims.service.clone(),
            question,
            wanted,
            ceiling: None,
            policy_bypass: self.policy_bypass,
            options: self.options.clone(),
        }
    }

    /// Refuses an end that is not of the kind that the service needs.
    fn check_kinds(&self) -> Result<(), Error> {
        let network = self.pce.ledger.network();
        let authorization = &self.authorization.claims;
        [&authorization.from, &authorization.to]
            .into_iter()
            .try_for_each(|end| network.check_kind(end, &authorization.service))
    }

    /// The bandwidth of a circuit that asks for that much, or for wavelengths.
    fn rate(&self, asked: Bandwidth) -> Result<Bandwidth, Error> {
        let Some(count) = self.authorization.claims.service.wavelengths() else { return Ok(asked) };
        let no_fibre =
            || Error::invalid(format!("{} has no link that carries wavelengths", self.pce.domain));
        Ok(self.pce.ledger.network().line_rate().ok_or_else(no_fibre)?.times(count.into()))
    }

    /// When to give up a call that crosses that many connections.
    fn call_deadline(&self, hops: usize) -> Deadline {
        self.deadline.min(self.pce.io.after(self.pce.mesh.call_timeout(hops)))
    }

    fn fetcher(&self) -> Fetcher<'_> {
        let Self { pce, authorization, deadline, .. } = *self;
        Fetcher { pce, authorization, answers: &self.answers, deadline }
    }

    /// Whether the search spans domains, and may ask them.
    fn can_stitch(&self) -> bool {
        !self.is_loose && !self.pce.domain.owns(&self.authorization.claims.to)
    }

    /// Whether to ask all domains at once from the start: they are far away, or have been asked already.
    fn stitches_at_once(&self) -> bool {
        self.can_stitch() && (self.pce.mesh.is_far() || !self.answers.is_empty())
    }

    /// What to ask all domains, so that their answers serve a query and those like it.
    fn matrix_query(&self, query: &Query) -> MatrixQuery {
        let wanted = match (query.question, query.wanted.extent()) {
            (Question::Widest { .. }, _) if query.service.wavelengths().is_none() => {
                Availability::span(1, Availability::LAST_POINT)
            }
            (_, extent) => {
                extent.map(|(first, last)| Availability::span(first, last)).unwrap_or_default()
            }
        };
        MatrixQuery {
            query: Query { wanted, ceiling: None, ..query.clone() },
            prefers_graph: self.scheme == Scheme::Centralized,
            looks_ahead: false,
        }
    }

    /// Whether the user is this domain's own, and may be told what it hides from others.
    fn is_insider(&self) -> bool {
        self.authorization.is_local
    }

    /// Searches, and again if a domain was missing and the mesh changes within [`GRACE`].
    async fn with_timeout<T>(
        &mut self,
        search: impl AsyncFn(&mut Self) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let io = &self.pce.io;
        let mesh = &self.pce.mesh;
        let timeout = self.deadline.min(io.after(GRACE));
        loop {
            let version = mesh.version.get();
            let result = search(self).await;
            if !result.as_ref().is_err_and(|error| error.code == Code::PeerUnavailable)
                || io.is_past(timeout)
                || (mesh.version.get() == version
                    && io.by(timeout, mesh.changed.notified()).await.is_none())
            {
                return result;
            }
            self.lost.clear();
            self.answers.forget();
        }
    }
}

/// This domain's path computation element.
pub struct Pce {
    domain: DomainName,
    io: Rc<Io>,
    settings: Rc<Settings>,
    tasks: Tasks<Self>,
    mesh: Rc<Mesh>,
    authorizations: Rc<Authorizations>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
    concealer: Rc<Concealer>,
    /// The id of each domain's policy that was asked for, and its rules once they have come.
    policies: RefCell<BTreeMap<DomainName, (u64, Vec<Rule>)>>,
}

impl Pce {
    pub fn new(context: &Context, local: &LocalSegment) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            settings: context.settings.clone(),
            tasks: Tasks::new(&context.io, this),
            mesh: context.mesh.clone(),
            authorizations: context.authorizations.clone(),
            table: context.table.clone(),
            ledger: local.ledger.clone(),
            concealer: local.concealer.clone(),
            policies: RefCell::default(),
        })
    }

    /// Whether a search for that window first tries to keep off switches that are out of reach.
    pub fn goes_round_switches(&self, window: Window) -> bool {
        window.start() <= self.io.second() + SOON && self.mesh.has_lost_switch()
    }

    /// The query as it is put to other domains.
    fn inquiry(&self, authorization: &VerifiedAuthorization, query: &Query) -> Inquiry {
        let query = Query {
            constraints: self.concealer.conceal_constraints(&query.constraints),
            ..query.clone()
        };
        Inquiry { authorization: self.authorizations.signed(authorization), query }
    }

    /// Checks another domain's inquiry.
    fn accept_inquiry(
        &self,
        Inquiry { authorization, query }: &Inquiry,
    ) -> Result<std::rc::Rc<VerifiedAuthorization>, Error> {
        let authorization = self.authorizations.accept(authorization)?;
        self.check_query(&authorization, query)?;
        Ok(authorization)
    }

    fn check_query(
        &self,
        authorization: &VerifiedAuthorization,
        query: &Query,
    ) -> Result<(), Error> {
        authorization.check_ends(&query.from, &query.to)?;
        self.ledger.check_own(&query.from, &query.to, &query.constraints, false)?;
        self.ledger.network().check_kind(&query.to, &query.service)
    }

    /// Whether a call over that many connections may have failed only because the `deadline` came. Each domain
    /// on its way gives up a little sooner than the one before.
    pub fn has_run_out(&self, deadline: Deadline, hops: usize) -> bool {
        let margins = MARGIN * hops.try_into().unwrap_or(u32::MAX);
        self.io.left(deadline) <= margins + self.mesh.round_trip(hops)
    }

    /// Another domain's reply, or none if it cannot take part. Bad input ends the whole search.
    async fn ask<C: Rpc>(
        &self,
        domain: &DomainName,
        call: C,
        deadline: Deadline,
    ) -> Result<Option<C::Reply>, Error> {
        match self.mesh.call_with_retry(domain, call, deadline, Duration::ZERO).await {
            Ok(reply) => Ok(Some(reply)),
            Err(Failure::Refused(error)) if error.code == Code::InvalidArgument => Err(error),
            Err(failure) => {
                tracing::info!(error = %failure.into_error(domain), "searching without {domain}");
                Ok(None)
            }
        }
    }
}
