//! Which protocol answers each call of another controller.

use idc_model::{DomainName, Error};

use crate::{
    Call, Reply,
    controller::Core,
    io::Deadline,
    journal::{Asker, asked::Asked},
};

impl Core {
    /// Answers a call, once what the answer rests on is on disk.
    pub(super) async fn serve(
        &self,
        caller: &DomainName,
        call: Call,
        deadline: Deadline,
    ) -> Result<Reply, Error> {
        // A search promises nothing. A freeze, a probe, a commit or a signal waits for the disk itself,
        // while the domains after it do.
        let is_to_wait = !matches!(
            call,
            Call::Expand(_)
                | Call::Describe(_)
                | Call::Probe(_)
                | Call::Freeze(_)
                | Call::Commit(_)
                | Call::Signal(_)
                | Call::Handshake(_)
                | Call::Connected(..)
        );
        let (mut asked, authorization) = Asked::of_call(&call);
        let reply = self.answer(caller, call, deadline).await;
        if asked.is_recorded(&reply) {
            let authorization =
                authorization.and_then(|authorization| self.accept(&authorization).ok());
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
            self.audit(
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

    /// Each arm is boxed, or every call would take the memory of the largest.
    async fn answer(
        &self,
        caller: &DomainName,
        call: Call,
        deadline: Deadline,
    ) -> Result<Reply, Error> {
        let done = |()| Reply::Done;
        match call {
            Call::ForwardedRequest(forwarded) => {
                Box::pin(self.serve_forwarded_request(caller, *forwarded, deadline)).await
            }
            Call::CheckEndpoint(port) => {
                self.reservations.network().check_endpoint(&port, self.reveals()).map(done)
            }
            Call::Expand(expand) => Box::pin(self.serve_expand(*expand, deadline)).await,
            Call::Describe(inquiry) => Box::pin(self.serve_describe(*inquiry)).await,
            Call::Probe(probe) => Box::pin(self.serve_probe(*probe, deadline)).await,
            Call::Freeze(freeze) => {
                Box::pin(self.serve_freeze(caller, *freeze, deadline)).await.map(Reply::Frozen)
            }
            Call::Commit(commit) => {
                Box::pin(self.serve_commit(caller, *commit, deadline)).await.map(done)
            }
            Call::Signal(signalling) => {
                Box::pin(self.serve_signal(caller, *signalling, deadline)).await.map(done)
            }
            Call::AskCommit(id) => Box::pin(self.serve_ask_commit(caller, &id, deadline)).await,
            Call::AskCommitMember(id) => {
                Box::pin(self.serve_commit_member(caller, &id, deadline)).await
            }
            Call::AskSignal(signal, token) => {
                Box::pin(self.serve_ask_signal(signal, &token, deadline)).await
            }
            Call::Notify(notification) => {
                Box::pin(self.serve_notification(caller, notification, deadline)).await.map(done)
            }
            Call::Modify(order) => Box::pin(self.serve_modify(caller, *order, deadline)).await,
            Call::AskToken(id, idempotency_key) => {
                Box::pin(self.serve_ask_token(caller, &id, idempotency_key, deadline)).await
            }
            Call::Mint(id, generation) => Box::pin(self.serve_mint(caller, &id, generation)).await,
            Call::FetchPolicy => Ok(self.serve_policy()),
            Call::Compare { digest, after } => {
                Ok(Box::pin(self.serve_compare(caller, digest, after)).await)
            }
            Call::Recall(id) => Box::pin(self.serve_recall(caller, &id)).await,
            Call::Endorse(id) => Box::pin(self.serve_endorse(caller, &id)).await,
            Call::Tend(id) => Box::pin(self.serve_tend(caller, &id, deadline)).await.map(done),
            Call::OpticalTopology(end) => Ok(Box::pin(self.serve_optical_topology(end)).await),
            Call::Handshake(probe) => Box::pin(self.serve_handshake(caller, *probe, deadline))
                .await
                .map(Reply::ProvisionalReservation),
            Call::Connected(id, attempt, problem) => {
                self.hear_connected(caller, (id, attempt), problem);
                Ok(Reply::Done)
            }
            Call::Resolve(id, attempt) => {
                Box::pin(self.serve_resolve(caller, &id, attempt)).await.map(done)
            }
            Call::Unknown => Err(Error::invalid(format!(
                "{} runs a release that does not know this call",
                self.domain
            ))),
        }
    }
}
