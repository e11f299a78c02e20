//! Checks, carries out and audits a user's command.

use std::{rc::Rc, slice, time::Duration};

use idc_model::{DomainName, Error, Identity, Reservation, Seconds, StateChange};
use idc_protocol::{
    Answer, Change, Command, DirectiveFilter, Document, Modify, PageRequest, Proof, Task, permit,
};

use crate::{
    api::in_flight::InFlight,
    boundary::event::{CommandId, Effect},
    context::Context,
    journal::{
        Journals,
        asked::{Asked, outcome},
        audit::Asker,
    },
    mesh::Mesh,
    reservation::fingerprint::idempotency_key,
    runtime::{io::Io, tasks::Tasks},
    segment::local::{LocalSegment, strays::Strays, switches::Switches},
    services::{
        Services,
        diagnosis::Diagnoses,
        export::Exports,
        group::Groups,
        holdings::Holdings,
        listing::Listings,
        modify::Modifications,
        outage::{Outages, commands::OutageCommands},
        prefixes::Prefixes,
        rekey::Tokens,
        request::Requests,
        signal::Signals,
        status::Status,
        topology::Topologies,
        usage::UsageMeter,
        visibility::Visibility,
        watch::Watchers,
    },
    transaction::{
        Transaction, confirmations::Confirmer, coordinator::Coordinator, ending::Endings,
    },
};

/// The longest that a command takes. Clients give up after 30 s.
const TIMEOUT: Duration = Duration::from_secs(25);
const DEFAULT_HOLD: Seconds = Seconds(120);

/// Passes each user's command to the service for it.
pub struct Commands {
    domain: DomainName,
    io: Rc<Io>,
    tasks: Tasks<Self>,
    journals: Rc<Journals>,
    mesh: Rc<Mesh>,
    switches: Rc<Switches>,
    strays: Rc<Strays>,
    endings: Rc<Endings>,
    coordinator: Rc<Coordinator>,
    visibility: Rc<Visibility>,
    prefixes: Rc<Prefixes>,
    signals: Rc<Signals>,
    tokens: Rc<Tokens>,
    modifications: Rc<Modifications>,
    requests: Rc<Requests>,
    groups: Rc<Groups>,
    outages: Rc<Outages>,
    outage_commands: Rc<OutageCommands>,
    topologies: Rc<Topologies>,
    usage: Rc<UsageMeter>,
    listings: Rc<Listings>,
    holdings: Rc<Holdings>,
    watchers: Rc<Watchers>,
    exports: Rc<Exports>,
    status: Rc<Status>,
    diagnoses: Rc<Diagnoses>,
    confirmer: Rc<Confirmer>,
    in_flight: Rc<InFlight>,
}

impl Commands {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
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
            switches: local.switches.clone(),
            strays: local.strays.clone(),
            endings: transaction.endings.clone(),
            coordinator: transaction.coordinator.clone(),
            visibility: services.visibility.clone(),
            prefixes: services.prefixes.clone(),
            signals: services.signals.clone(),
            tokens: services.tokens.clone(),
            modifications: services.modifications.clone(),
            requests: services.requests.clone(),
            groups: services.groups.clone(),
            outages: services.outages.clone(),
            outage_commands: services.outage_commands.clone(),
            topologies: services.topologies.clone(),
            usage: services.usage.clone(),
            listings: services.listings.clone(),
            holdings: services.holdings.clone(),
            watchers: services.watchers.clone(),
            exports: services.exports.clone(),
            status: services.status.clone(),
            diagnoses: services.diagnoses.clone(),
            confirmer: transaction.confirmer.clone(),
            in_flight: in_flight.clone(),
        })
    }

    /// Starts on a command, and answers it.
    pub fn take_command(&self, id: CommandId, caller: Identity, command: Box<Command>) {
        self.tasks.spawn(async move |this| {
            let answer = this.handle_command(&caller, *command).await;
            this.io.emit(Effect::Answer(id, Box::new(answer)));
        });
    }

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
            let answer = match permit(caller, &command) {
                Ok(()) => {
                    let answer = self.dispatch(caller, command).await;
                    let explain =
                        |error| self.mesh.explain(self.strays.found.borrow().explain(error));
                    answer.map(|answer| self.complete(answer)).map_err(explain)
                }
                Err(refusal) => Err(refusal),
            };
            if asked.is_recorded(&answer) {
                let said = answer.as_ref().map(outcome).map(|(id, said)| {
                    asked.reservation = id.or(asked.reservation.take());
                    said
                });
                self.journals.audit(asker, std::mem::take(&mut asked), said);
            }
            // No answer may tell of a record that a crash could still take back.
            if !is_search {
                self.io.synced().await;
            }
            answer
        };
        let answer = self.in_flight.admit(asker, work).await;
        answer.inspect_err(|overloaded| self.journals.audit(asker, asked, Err(overloaded)))?
    }

    /// Gives each reservation in an answer its domains as this one knows them.
    fn complete(&self, mut answer: Answer) -> Answer {
        let (present, past): (&mut [Reservation], &mut [StateChange]) = match &mut answer {
            Answer::Reservation(reservation) => (slice::from_mut(reservation), &mut []),
            Answer::Reservations(page) => (&mut page.items, &mut []),
            Answer::Group(group) => (&mut group.reservations, &mut []),
            Answer::Diagnosis(diagnosis) => (slice::from_mut(&mut diagnosis.reservation), &mut []),
            Answer::Changes { changes, .. } => (&mut [], changes),
            Answer::Details(details) => (&mut [], &mut details.history),
            _ => return answer,
        };
        for reservation in present {
            self.confirmer.complete(reservation);
            // One that an earlier release booked has a version too.
            if *reservation.owner.domain() == self.domain {
                reservation.annotations.get_or_insert_default();
            }
        }
        for snapshot in past.iter_mut().filter_map(|event| event.snapshot.as_mut()) {
            self.confirmer.trim(snapshot);
        }
        answer
    }

    async fn dispatch(&self, caller: &Identity, mut command: Command) -> Result<Answer, Error> {
        if let Some(id) = command.reservation_mut() {
            Box::pin(self.prefixes.complete(caller, id)).await?;
        }
        let deadline = self.io.after(TIMEOUT);
        let run = |task| Box::pin(self.requests.run(caller, task, deadline));
        let record = match command {
            Command::Path { request, loose: true, explain } => {
                return Box::pin(self.requests.run_loose(caller, request, explain, deadline))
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
            Command::Freeze { request, terms, attributes, hold } => {
                let hold = hold.or(Some(DEFAULT_HOLD));
                return run(Task::Book { request, terms, attributes, hold, is_tentative: false })
                    .await;
            }
            Command::Reserve { request, terms, attributes } => {
                return run(Task::Book {
                    request,
                    terms,
                    attributes,
                    hold: None,
                    is_tentative: false,
                })
                .await;
            }
            Command::List(filter, criteria, page) => {
                return self
                    .listings
                    .list(caller, &filter, &criteria, &page)
                    .await
                    .map(Answer::Reservations);
            }
            Command::Ledger(filter, page) => {
                return self.holdings.allocations(&filter, &page).map(Answer::Ledger);
            }
            Command::Details(id) => {
                return Ok(Answer::Details(Box::new(
                    Box::pin(self.diagnoses.details(caller, &id)).await?,
                )));
            }
            Command::Diagnose { id, probe } => {
                return Ok(Answer::Diagnosis(Box::new(
                    Box::pin(self.diagnoses.diagnose(caller, &id, probe)).await?,
                )));
            }
            Command::SaveDeliveries(positions) => {
                self.io.write(Change::Set(Document::Deliveries, Some(positions)));
                return Ok(Answer::Allowed);
            }
            Command::Devices(node) => {
                return self.switches.devices(node.as_deref()).map(Answer::Devices);
            }
            Command::Directives(filter, page) => {
                return self.holdings.directives(&filter, &page).await.map(Answer::Directives);
            }
            Command::Strays(node, page) => {
                return self.strays.list_strays(node.as_deref(), &page).map(Answer::Strays);
            }
            Command::ClearStrays(node) => {
                return self.strays.clear_strays(node, deadline).await.map(Answer::Cleared);
            }
            Command::Traffic(id) => {
                self.visibility.look_up(caller, &id).await?;
                let filter = DirectiveFilter { node: None, reservation: Some(id) };
                let directives = self.holdings.directives(&filter, &PageRequest::default()).await;
                return directives.map(Answer::Directives);
            }
            Command::Watch { after, reservation } => {
                return self.watchers.watch(caller, after, reservation).await;
            }
            Command::AddOutage(request) => {
                return Box::pin(self.outage_commands.add_outage(request, deadline)).await;
            }
            Command::RemoveOutage(name) => {
                return Box::pin(
                    self.outage_commands
                        .remove_outage(self.outage_commands.entered_as(&name)?, deadline),
                )
                .await;
            }
            Command::RepairOutage(name) => {
                return Box::pin(
                    self.outage_commands
                        .remove_outage(self.outage_commands.failure_entered_as(&name)?, deadline),
                )
                .await;
            }
            Command::Outages => return Ok(Answer::Outages(self.outages.all_outages())),
            Command::Peers => return Ok(Answer::Peers(self.mesh.peers())),
            Command::Vitals => return Ok(Answer::Vitals(Box::new(self.status.vitals().await))),
            Command::Mesh => return Ok(Answer::Mesh(self.status.mesh_view().await)),
            Command::Topology => return Ok(Answer::Topology(self.status.topology_file().await)),
            Command::DeclaredTopology => {
                return Ok(Answer::Topology(self.topologies.declared_file().await));
            }
            Command::Console(_) => return Ok(Answer::Allowed),
            Command::Administer(request) => {
                return self.io.administer(request).await.map(Answer::Administered);
            }
            Command::ReserveGroup(request, attributes) => {
                return Box::pin(self.groups.reserve_group(caller, request, attributes, deadline))
                    .await;
            }
            Command::ShowGroup(id) => return Box::pin(self.groups.show_group(caller, &id)).await,
            Command::CancelGroup(id) => {
                return Box::pin(self.groups.cancel_group(caller, &id, deadline)).await;
            }
            Command::SignalGroup(signal, id) => {
                return Box::pin(self.groups.signal_group(caller, signal, &id, deadline)).await;
            }
            Command::ApplyPolicy { file, is_trial } => {
                return Box::pin(self.topologies.apply_policy(file, is_trial)).await;
            }
            Command::ApplyTopology { file, is_trial } => {
                return Box::pin(self.topologies.apply_topology(file, is_trial)).await;
            }
            Command::ShowPolicy => return Ok(Answer::File(self.topologies.file())),
            Command::Audit(filter, page) => {
                return self.journals.decisions(&filter, &page).await.map(Answer::Decisions);
            }
            Command::Usage(period) => return Ok(Answer::Usage(self.usage.report(period).await)),
            Command::Export(position) => {
                return self.exports.export(position).await.map(Answer::Export);
            }
            Command::Modify { id, amendment, edit, request_id } => {
                let idempotency_key = idempotency_key(
                    &caller.user,
                    request_id,
                    Some((&amendment, &edit)),
                    self.io.random(),
                );
                let record = self.visibility.look_up(caller, &id).await?;
                let order = Modify { authorization: None, id, amendment, idempotency_key };
                Box::pin(self.modifications.change(record, order, &edit, deadline, true)).await?
            }
            Command::ReplaceToken { id, request_id } => {
                let record = self.visibility.look_up(caller, &id).await?;
                let idempotency_key =
                    idempotency_key(&caller.user, request_id, None, self.io.random());
                Box::pin(self.tokens.ask_token(&record, idempotency_key, deadline)).await?
            }
            Command::Show(id) => self.visibility.look_up(caller, &id).await?,
            Command::Present(token) => self.signals.present(&token)?,
            Command::Cancel(id) => {
                self.endings.cancel(self.visibility.look_up(caller, &id).await?, deadline).await
            }
            Command::Commit(id) => {
                Box::pin(
                    self.coordinator
                        .ask_commit(self.visibility.look_up(caller, &id).await?, deadline),
                )
                .await?
            }
            Command::Signal(signal, proof) => {
                let token = match proof {
                    Proof::Token(token) => token,
                    Proof::Role(id) => {
                        self.visibility.look_up(caller, &id).await?.token_in_force()?
                    }
                };
                Box::pin(self.signals.ask_signal(signal, token, deadline)).await?
            }
        };
        Ok(Answer::Reservation(Box::new(record.shown_to(Some(&caller.user)))))
    }
}
