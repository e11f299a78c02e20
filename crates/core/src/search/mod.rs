//! Searches across domains, which the source's domain leads.

mod branch;
mod centralized;
mod cheapest;
mod detours;
pub mod diverse;
mod forward;
pub mod local;
mod loose;
pub mod plan;
mod preempt;
pub mod protected;
mod recursive;
mod refusal;
mod time;
mod volume;

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};

use idc_model::{Bandwidth, Circuit, Code, DomainName, Error, Scheme, Trace};
use idc_path::{Availability, Detail, PolicyBypass, Query, Question, SearchOptions};

use crate::{
    Call, Expansion, Inquiry, Reply, controller::Core, io::Deadline, mesh::calls::Failure,
    request::authorization::VerifiedAuthorization,
};

/// How long a request waits for a domain that it cannot do without to come back.
pub const GRACE: Duration = Duration::from_millis(1500);
/// How long a domain may take over one question before it is routed around.
pub const CALL_TIMEOUT: Duration = Duration::from_secs(8);

/// The source's side of the searches for one request.
pub struct Searcher<'a> {
    core: &'a Core,
    authorization: &'a VerifiedAuthorization,
    circuit: &'a Circuit,
    scheme: Scheme,
    /// Whether to answer from the advertisements alone.
    is_loose: bool,
    policy_bypass: PolicyBypass,
    options: SearchOptions,
    deadline: Deadline,
    trace: Option<Trace>,
    /// The graphs fetched for the query in hand; none from a domain that does not give its own.
    details: BTreeMap<DomainName, Option<Arc<Detail>>>,
    /// The domains that have not answered.
    lost: BTreeSet<DomainName>,
}

impl<'a> Searcher<'a> {
    pub fn new(
        core: &'a Core,
        authorization: &'a VerifiedAuthorization,
        circuit: &'a Circuit,
        explain: bool,
        deadline: Deadline,
    ) -> Self {
        Self {
            core,
            authorization,
            circuit,
            scheme: circuit.scheme.unwrap_or(core.settings.scheme),
            is_loose: false,
            policy_bypass: PolicyBypass::Nothing,
            options: SearchOptions::default(),
            deadline,
            trace: explain.then(Trace::default),
            details: BTreeMap::new(),
            lost: BTreeSet::new(),
        }
    }

    pub fn with_options(self, options: SearchOptions) -> Self {
        Self { options, ..self }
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
        let network = self.core.reservations.network();
        let authorization = &self.authorization.claims;
        [&authorization.from, &authorization.to]
            .into_iter()
            .try_for_each(|end| network.check_kind(end, &authorization.service))
    }

    /// The bandwidth of a circuit that asks for that much, or for wavelengths.
    fn rate(&self, asked: Bandwidth) -> Result<Bandwidth, Error> {
        let Some(count) = self.authorization.claims.service.wavelengths() else { return Ok(asked) };
        let no_fibre =
            || Error::invalid(format!("{} has no link that carries wavelengths", self.core.domain));
        Ok(self.core.reservations.network().line_rate().ok_or_else(no_fibre)?.times(count.into()))
    }

    fn call_deadline(&self) -> Deadline {
        self.deadline.min(self.core.io.after(CALL_TIMEOUT))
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
        let io = &self.core.io;
        let mesh = &self.core.mesh;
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
        }
    }
}

impl Core {
    /// The query as it is put to other domains.
    fn inquiry(&self, authorization: &VerifiedAuthorization, query: &Query) -> Inquiry {
        let query =
            Query { constraints: self.conceal_constraints(&query.constraints), ..query.clone() };
        Inquiry { authorization: self.signed(authorization), query }
    }

    /// Checks another domain's inquiry.
    fn accept_inquiry(
        &self,
        Inquiry { authorization, query }: &Inquiry,
    ) -> Result<std::rc::Rc<VerifiedAuthorization>, Error> {
        let authorization = self.accept(authorization)?;
        authorization.check_ends(&query.from, &query.to)?;
        self.check_own(&query.from, &query.to, &query.constraints, false)?;
        self.reservations.network().check_kind(&query.to, &query.service)?;
        Ok(authorization)
    }

    /// Another domain's reply, or none if it cannot take part. Bad input ends the whole search.
    async fn ask(
        &self,
        domain: &DomainName,
        call: Call,
        deadline: Deadline,
    ) -> Result<Option<Reply>, Error> {
        match self.call_with_retry(domain, call, deadline, Duration::ZERO).await {
            Ok(reply) => Ok(Some(reply)),
            Err(Failure::Refused(error)) if error.code == Code::InvalidArgument => Err(error),
            Err(failure) => {
                tracing::info!(error = %failure.into_error(domain), "searching without {domain}");
                Ok(None)
            }
        }
    }
}

impl Expansion {
    /// What a domain that does not answer comes to.
    fn lost(domain: &DomainName) -> Self {
        Self { unreachable: Some(domain.clone()), ..Self::default() }
    }
}
