//! Answers and audits another controller's call.

use std::{future::ready, rc::Rc};

use futures_util::FutureExt;
use idc_model::{DomainName, Error};
use idc_protocol::{
    Call, Commit, Expand, FetchMatrices, ForwardedRequest, FrameTest, Freeze, Handshake, Inquiry,
    Modify, Notification, Probe, Reply, Signalling,
    rpc::{
        AskCommit, AskCommitMember, AskSignal, AskStatus, AskToken, CheckEndpoint, Compare,
        Connected, Endorse, Examine, FetchOpticalTopology, FetchPolicy, Mint, Prepare,
        ProviderAnswered, Recall, Resolve, ResolveAll, Rpc, StatusChanged, Tend,
    },
};

use crate::{
    api::in_flight::InFlight,
    context::Context,
    journal::{Journals, asked::Asked, audit::Asker},
    mesh::{Mesh, authorization::Authorizations, calls::Inbound},
    pce::{Pce, optical_topologies::OpticalTopologies},
    runtime::{
        io::{Deadline, Io},
        tasks::Tasks,
    },
    segment::local::{LocalSegment, ledger::Ledger, reports::Reports, status::SegmentStatus},
    services::{
        Services,
        diagnosis::{examine::Examiner, tester::Tester},
        modify::Modifications,
        recovery::compare::Reconciler,
        rekey::Tokens,
        repair::Repairs,
        request::Requests,
        signal::Signals,
    },
    transaction::{
        Transaction, confirmations::Confirmer, coordinator::Coordinator, ending::Endings,
        home::Home, one_pass::OnePass, participant::Participant, pending::PendingBookings,
        preemption::Preemption, providers::Providers, revision::Revisions, three_way::Handshakes,
    },
};

/// Passes each peer's call to the module that answers it.
pub struct Calls {
    domain: DomainName,
    io: Rc<Io>,
    tasks: Tasks<Self>,
    journals: Rc<Journals>,
    mesh: Rc<Mesh>,
    authorizations: Rc<Authorizations>,
    ledger: Rc<Ledger>,
    reports: Rc<Reports>,
    pce: Rc<Pce>,
    optical_topologies: Rc<OpticalTopologies>,
    endings: Rc<Endings>,
    revisions: Rc<Revisions>,
    home: Rc<Home>,
    preemption: Rc<Preemption>,
    participant: Rc<Participant>,
    handshakes: Rc<Handshakes>,
    coordinator: Rc<Coordinator>,
    providers: Rc<Providers>,
    pending: Rc<PendingBookings>,
    one_pass: Rc<OnePass>,
    signals: Rc<Signals>,
    tokens: Rc<Tokens>,
    modifications: Rc<Modifications>,
    requests: Rc<Requests>,
    repairs: Rc<Repairs>,
    reconciler: Rc<Reconciler>,
    tester: Rc<Tester>,
    examiner: Rc<Examiner>,
    status: Rc<SegmentStatus>,
    confirmer: Rc<Confirmer>,
    in_flight: Rc<InFlight>,
}

impl Calls {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
        pce: &Rc<Pce>,
        optical_topologies: &Rc<OpticalTopologies>,
        transaction: &Transaction,
        services: &Services,
        in_flight: &Rc<InFlight>,
    ) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            tasks: Tasks::new(&context.io, this),
            journals: context.journals.clone(),
            mesh: context.mesh.clone(),
            authorizations: context.authorizations.clone(),
            ledger: local.ledger.clone(),
            reports: local.reports.clone(),
            pce: pce.clone(),
            optical_topologies: optical_topologies.clone(),
            endings: transaction.endings.clone(),
            revisions: transaction.revisions.clone(),
            home: transaction.home.clone(),
            preemption: transaction.preemption.clone(),
            participant: transaction.participant.clone(),
            handshakes: transaction.handshakes.clone(),
            coordinator: transaction.coordinator.clone(),
            providers: transaction.providers.clone(),
            pending: transaction.pending.clone(),
            one_pass: transaction.one_pass.clone(),
            signals: services.signals.clone(),
            tokens: services.tokens.clone(),
            modifications: services.modifications.clone(),
            requests: services.requests.clone(),
            repairs: services.repairs.clone(),
            reconciler: services.reconciler.clone(),
            tester: services.tester.clone(),
            examiner: services.examiner.clone(),
            status: local.status.clone(),
            confirmer: transaction.confirmer.clone(),
            in_flight: in_flight.clone(),
        })
    }

    /// Starts on a call, and replies to it.
    pub fn take_call(&self, Inbound { caller, id, call, deadline }: Inbound) {
        self.tasks.spawn(async move |this| {
            let served = async {
                let reply = this.serve(&caller, call, deadline).await;
                // The caller's advertisement may still be on its way, behind its call.
                this.mesh.await_route(&caller, deadline).await;
                reply
            };
            let asker = Asker::peer(&caller, None);
            let reply = this.in_flight.admit(asker, served).await.unwrap_or_else(|overloaded| {
                this.journals.audit(asker, Asked::new("call", String::new()), Err(&overloaded));
                Err(overloaded)
            });
            this.mesh.reply(&caller, id, reply);
        });
    }

    /// Answers a call, once what the answer rests on is on disk.
    pub async fn serve(
        &self,
        caller: &DomainName,
        call: Call,
        deadline: Deadline,
    ) -> Result<Reply, Error> {
        // A search promises nothing, and a status is asked for again after a restart. A freeze, a probe, a commit or a signal waits for the disk itself,
        // while the domains after it do.
        let is_to_wait = !matches!(
            call,
            Call::Expand(_)
                | Call::Describe(_)
                | Call::FetchMatrices(_)
                | Call::FetchPolicy
                | Call::Probe(_)
                | Call::Freeze(_)
                | Call::Commit(_)
                | Call::Signal(_)
                | Call::Handshake(_)
                | Call::Connected(..)
                | Call::AskStatus(_)
                | Call::StatusChanged(_)
        );
        let (mut asked, authorization) = Asked::of_call(&call);
        if let Some(authorization) = &authorization {
            self.authorizations.take_from_signer(caller, authorization);
        }
        let reply = self.answer(caller, call, deadline).await;
        if asked.is_recorded(&reply) {
            let authorization = authorization
                .and_then(|authorization| self.authorizations.accept(&authorization).ok());
            let outcome = reply.as_ref().map(|reply| match reply {
                Reply::Record(record) => {
                    asked.reservation = Some(record.contract.id.clone());
                    format!(
                        "{}, {} {}",
                        record.state(),
                        record.contract.bandwidth,
                        record.contract.window
                    )
                }
                _ => String::new(),
            });
            self.journals.audit(
                Asker::peer(
                    caller,
                    authorization.as_ref().map(|authorization| &authorization.claims.user),
                ),
                asked,
                outcome,
            );
        }
        if is_to_wait {
            self.io.synced().await;
        }
        reply
    }

    async fn answer(
        &self,
        caller: &DomainName,
        call: Call,
        deadline: Deadline,
    ) -> Result<Reply, Error> {
        match call {
            Call::ForwardedRequest(request) => {
                reply::<ForwardedRequest>(
                    self.requests.serve_forwarded_request(caller, *request, deadline),
                )
                .await
            }
            Call::CheckEndpoint(port) => {
                reply::<CheckEndpoint>(ready(
                    self.ledger.network().check_endpoint(&port, self.ledger.reveals()),
                ))
                .await
            }
            Call::Expand(expand) => reply::<Expand>(self.pce.serve_expand(*expand, deadline)).await,
            Call::Describe(inquiry) => reply::<Inquiry>(self.pce.serve_describe(*inquiry)).await,
            Call::Probe(probe) => reply::<Probe>(self.pce.serve_probe(*probe, deadline)).await,
            Call::Freeze(freeze) => {
                reply::<Freeze>(self.participant.serve_freeze(caller, *freeze, deadline)).await
            }
            Call::Commit(commit) => {
                reply::<Commit>(self.participant.serve_commit(caller, *commit, deadline)).await
            }
            Call::Signal(signalling) => {
                reply::<Signalling>(self.signals.serve_signal(caller, *signalling, deadline)).await
            }
            Call::AskCommit(id) => {
                reply::<AskCommit>(self.coordinator.serve_ask_commit(caller, &id, deadline)).await
            }
            Call::AskCommitMember(id) => {
                reply::<AskCommitMember>(
                    self.coordinator.serve_commit_member(caller, &id, deadline),
                )
                .await
            }
            Call::AskSignal(signal, token) => {
                reply::<AskSignal>(self.signals.serve_ask_signal(signal, &token, deadline)).await
            }
            Call::Notify(notification) => {
                reply::<Notification>(self.serve_notification(caller, notification, deadline)).await
            }
            Call::Modify(order) => {
                reply::<Modify>(self.modifications.serve_modify(caller, *order, deadline)).await
            }
            Call::AskToken(id, key) => {
                reply::<AskToken>(self.tokens.serve_ask_token(caller, &id, key, deadline)).await
            }
            Call::Mint(id, generation) => {
                reply::<Mint>(self.tokens.serve_mint(caller, &id, generation)).await
            }
            Call::FetchPolicy => reply::<FetchPolicy>(ready(Ok(self.pce.serve_policy()))).await,
            Call::Compare { digest, after } => {
                reply::<Compare>(self.reconciler.serve_compare(caller, digest, after).map(Ok)).await
            }
            Call::Recall(id) => reply::<Recall>(self.reconciler.serve_recall(caller, &id)).await,
            Call::Endorse(id) => reply::<Endorse>(self.repairs.serve_endorse(caller, &id)).await,
            Call::Tend(id) => reply::<Tend>(self.repairs.serve_repair(caller, &id, deadline)).await,
            Call::OpticalTopology(end) => {
                reply::<FetchOpticalTopology>(
                    self.optical_topologies.serve_optical_topology(end).map(Ok),
                )
                .await
            }
            Call::Handshake(probe) => {
                reply::<Handshake>(self.handshakes.serve_handshake(caller, *probe, deadline)).await
            }
            Call::Resolve(id, attempt) => {
                reply::<Resolve>(self.handshakes.serve_resolve(caller, &id, attempt)).await
            }
            Call::Connected(id, attempt, problem) => {
                self.handshakes.hear_connected(caller, (id, attempt), problem);
                Ok(Connected::wrap(()))
            }
            Call::Prepare(id, attempt) => {
                reply::<Prepare>(self.providers.serve_prepare(caller, &id, attempt, deadline)).await
            }
            Call::ProviderAnswered(id) => {
                self.pending.ask_again(&id);
                Ok(ProviderAnswered::wrap(()))
            }
            Call::AskStatus(queries) => {
                reply::<AskStatus>(self.status.serve_ask_status(caller, queries).map(Ok)).await
            }
            Call::StatusChanged(ids) => {
                self.confirmer.hear_status_changed(caller, &ids);
                Ok(StatusChanged::wrap(()))
            }
            Call::Examine(query) => {
                reply::<Examine>(self.examiner.serve_examine(caller, query)).await
            }
            Call::FrameTest(test) => {
                reply::<FrameTest>(self.tester.serve_frame_test(caller, test)).await
            }
            Call::FetchMatrices(fetch) => {
                reply::<FetchMatrices>(self.pce.serve_matrices(*fetch)).await
            }
            Call::ResolveAll(attempts) => {
                reply::<ResolveAll>(self.one_pass.serve_resolve_all(attempts).map(Ok)).await
            }
            Call::Unknown => Err(Error::invalid(format!(
                "{} runs a release that does not know this call",
                self.domain
            ))),
        }
    }

    pub async fn serve_notification(
        &self,
        caller: &DomainName,
        notification: Notification,
        deadline: Deadline,
    ) -> Result<(), Error> {
        match notification {
            Notification::Finished { id, attempt, ending } => {
                self.endings.hear_finished(caller, id, attempt, ending, deadline).await
            }
            Notification::Signalled { id, signal, serial } => {
                self.signals.hear_signalled(caller, &id, signal, serial, deadline).await
            }
            Notification::Mirror(record) => self.home.mirror(caller, record, true).await,
            Notification::Revised(record) => {
                self.revisions.hear_revised(caller, record, None, deadline).await
            }
            Notification::Chosen(record, channels) => {
                self.handshakes.hear_chosen(caller, record, channels, deadline).await
            }
            Notification::Rekeyed { id, token } => self.tokens.hear_rekeyed(caller, &id, token),
            Notification::Reported { id, attempt, reports } => {
                self.reports.hear_reports(caller, &id, attempt, reports)
            }
            Notification::Decided { id, attempt } => {
                self.preemption.hear_decided(caller, &id, attempt, deadline).await
            }
        }
    }
}

/// The reply to a call of that kind. The work is boxed, or every call would take the memory of the largest.
fn reply<C: Rpc>(
    work: impl Future<Output = Result<C::Reply, Error>>,
) -> impl Future<Output = Result<Reply, Error>> {
    Box::pin(work).map(|reply| reply.map(C::wrap))
}
