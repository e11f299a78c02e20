//! A user's command, from its arrival to the domain that deals with it.

pub mod access;
mod admit;
pub mod authorization;
pub mod fingerprint;
mod forwarded;

use std::time::Duration;

use idc_model::{Error, Identity, Seconds};

use self::fingerprint::idempotency_key;
use crate::{
    Answer, Command, DirectiveFilter, Modify, PageRequest, Proof, Task,
    controller::Core,
    journal::{
        Asker,
        asked::{Asked, outcome},
    },
};

/// The longest that a command takes. Clients give up after 30 s.
const TIMEOUT: Duration = Duration::from_secs(25);
const DEFAULT_HOLD: Seconds = Seconds(120);

impl Core {
    /// Carries out a user's command, and keeps account of it.
    pub async fn handle_command(
        &self,
        caller: &Identity,
        command: Command,
    ) -> Result<Answer, Error> {
        let asker = Asker { user: Some(&caller.user), peer: None };
        let mut asked = Asked::of_command(&command);
        let is_search = matches!(
            command,
            Command::Path { .. } | Command::Widest { .. } | Command::Slots { .. }
        );
        let work = async {
            let answer = match access::permit(caller, &command) {
                Ok(()) => {
                    let answer = self.dispatch(caller, command).await;
                    answer.map_err(|error| self.strays.borrow().explain(error))
                }
                Err(refusal) => Err(refusal),
            };
            if asked.is_recorded(&answer) {
                let said = answer.as_ref().map(outcome).map(|(id, said)| {
                    asked.reservation = id.or(asked.reservation.take());
                    said
                });
                self.audit(asker, std::mem::take(&mut asked), said);
            }
            // No answer may tell of a record that a crash could still take back.
            if !is_search {
                self.io.synced().await;
            }
            answer
        };
        let answer = self.in_flight(asker, work).await;
        answer.inspect_err(|overloaded| self.audit(asker, asked, Err(overloaded)))?
    }

    async fn dispatch(&self, caller: &Identity, command: Command) -> Result<Answer, Error> {
        let deadline = self.io.after(TIMEOUT);
        let run = |task| Box::pin(self.run(caller, task, deadline));
        let record = match command {
            Command::Path { request, loose: true, explain } => {
                return Box::pin(self.run_loose(caller, request, explain, deadline))
                    .await
                    .map(Answer::Path);
            }
            Command::Path { request, explain, .. } => {
                return run(Task::Path { request, explain }).await;
            }
            Command::Widest { circuit, timing } => {
                return run(Task::Widest { circuit, timing }).await;
            }
            Command::Slots { circuit, bandwidth, timing, first } => {
                return run(Task::Slots { circuit, bandwidth, timing, first }).await;
            }
            Command::Freeze { request, terms, hold } => {
                let hold = hold.or(Some(DEFAULT_HOLD));
                return run(Task::Book { request, terms, hold, is_tentative: false }).await;
            }
            Command::Reserve { request, terms } => {
                return run(Task::Book { request, terms, hold: None, is_tentative: false }).await;
            }
            Command::List(filter, page) => {
                return self.list(caller, &filter, &page).await.map(Answer::Reservations);
            }
            Command::Ledger(page) => return self.allocations(&page).map(Answer::Ledger),
            Command::Devices(node) => return self.devices(node.as_deref()).map(Answer::Devices),
            Command::Directives(filter, page) => {
                return self.directives(&filter, &page).await.map(Answer::Directives);
            }
            Command::Strays(node, page) => {
                return self.list_strays(node.as_deref(), &page).map(Answer::Strays);
            }
            Command::ClearStrays(node) => {
                return self.clear_strays(node, deadline).await.map(Answer::Cleared);
            }
            Command::Traffic(id) => {
                self.look_up(caller, &id).await?;
                let filter = DirectiveFilter { node: None, reservation: Some(id) };
                let directives = self.directives(&filter, &PageRequest::default()).await;
                return directives.map(Answer::Directives);
            }
            Command::Watch { after, reservation } => {
                return self.watch(caller, after, reservation).await;
            }
            Command::AddOutage(request) => {
                return Box::pin(self.add_outage(request, deadline)).await;
            }
            Command::RemoveOutage(name) => {
                return Box::pin(self.remove_outage(self.entered_as(&name)?, deadline)).await;
            }
            Command::RepairOutage(name) => {
                return Box::pin(self.remove_outage(self.failure_entered_as(&name)?, deadline))
                    .await;
            }
            Command::Outages => return Ok(Answer::Outages(self.all_outages())),
            Command::Peers => return Ok(Answer::Peers(self.peers())),
            Command::Vitals => return Ok(Answer::Vitals(Box::new(self.vitals().await))),
            Command::Mesh => return Ok(Answer::Mesh(self.mesh_view().await)),
            Command::Topology => return Ok(Answer::Topology(self.topology_file().await)),
            Command::DeclaredTopology => return Ok(Answer::Topology(self.declared_file().await)),
            Command::Console(_) => return Ok(Answer::Allowed),
            Command::Administer(request) => {
                return self.io.administer(request).await.map(Answer::Administered);
            }
            Command::ReserveGroup(request) => {
                return Box::pin(self.reserve_group(caller, request, deadline)).await;
            }
            Command::ShowGroup(id) => return Box::pin(self.show_group(caller, &id)).await,
            Command::CancelGroup(id) => {
                return Box::pin(self.cancel_group(caller, &id, deadline)).await;
            }
            Command::SignalGroup(signal, id) => {
                return Box::pin(self.signal_group(caller, signal, &id, deadline)).await;
            }
            Command::ApplyPolicy { file, is_trial } => {
                return Box::pin(self.apply_policy(file, is_trial)).await;
            }
            Command::ApplyTopology { file, is_trial } => {
                return Box::pin(self.apply_topology(file, is_trial)).await;
            }
            Command::ShowPolicy => return Ok(Answer::File(self.policies.file())),
            Command::Audit(filter, page) => {
                return self.decisions(&filter, &page).await.map(Answer::Decisions);
            }
            Command::Usage(period) => return Ok(Answer::Usage(self.usage(period).await)),
            Command::Export(position) => return self.export(position).await.map(Answer::Export),
            Command::Modify { id, amendment, request_id } => {
                let idempotency_key =
                    idempotency_key(&caller.user, request_id, Some(&amendment), self.io.random());
                let record = self.look_up(caller, &id).await?;
                let order = Modify { authorization: None, id, amendment, idempotency_key };
                Box::pin(self.ask_modify(&record, order, deadline, true)).await?
            }
            Command::ReplaceToken { id, request_id } => {
                let record = self.look_up(caller, &id).await?;
                let idempotency_key =
                    idempotency_key(&caller.user, request_id, None, self.io.random());
                Box::pin(self.ask_token(&record, idempotency_key, deadline)).await?
            }
            Command::Show(id) => self.look_up(caller, &id).await?,
            Command::Present(token) => self.present(&token)?,
            Command::Cancel(id) => self.cancel(self.look_up(caller, &id).await?, deadline).await,
            Command::Commit(id) => {
                Box::pin(self.ask_commit(self.look_up(caller, &id).await?, deadline)).await?
            }
            Command::Signal(signal, proof) => {
                let token = match proof {
                    Proof::Token(token) => token,
                    Proof::Role(id) => self.look_up(caller, &id).await?.token_in_force()?,
                };
                Box::pin(self.ask_signal(signal, token, deadline)).await?
            }
        };
        Ok(Answer::Reservation(Box::new(record.shown_to(Some(&caller.user)))))
    }
}
