//! Puts the modules together, and passes each event to the one that it is for.

use std::{rc::Rc, sync::Arc, time::Duration};

use bytes::Bytes;
use idc_path::Network;
use idc_protocol::{Change, Document, Saved, TraceContext};

use crate::{
    api::{calls::Calls, commands::Commands, in_flight::InFlight},
    boundary::{
        event::{Effect, Event, Now},
        settings::Settings,
    },
    context::Context,
    pce::{Pce, optical_topologies::OpticalTopologies},
    runtime::{executor::Executor, io::Io, tasks::Tasks},
    segment::{local::LocalSegment, provider::Provider},
    services::Services,
    transaction::Transaction,
};

/// One domain's controller.
pub struct Controller {
    context: Context,
    local: LocalSegment,
    transaction: Transaction,
    services: Services,
    in_flight: Rc<InFlight>,
    commands: Rc<Commands>,
    calls: Rc<Calls>,
    executor: Executor,
}

impl Controller {
    /// A controller that carries on from what was saved.
    pub fn new(settings: Settings, mut saved: Saved, now: Now) -> Self {
        // Following the clock keeps the number rising even when a store is lost or restored.
        let incarnation = (saved.incarnation + 1).max(now.wall.second().unix().unsigned_abs());
        let io = Io::new(now, settings.entropy, incarnation);
        let secret = saved.documents.get(&Document::Secret).cloned().unwrap_or_else(|| {
            let secret = Bytes::from(format!("{:032x}", u128::from_le_bytes(io.random())));
            io.write(Change::Set(Document::Secret, Some(secret.clone())));
            secret
        });
        io.write(Change::Incarnation(incarnation));
        let network = Network::new(settings.topology.clone(), settings.policy.clone());
        let network = Arc::new(network.with_abilities(&settings.abilities).with_secret(&secret));
        let in_doubt = std::mem::take(&mut saved.in_doubt_requests);
        let outages = std::mem::take(&mut saved.outages);

        let context = Context::new(settings, io, &network, &saved, incarnation);
        let local = LocalSegment::new(&context, network);
        let provider = Provider::new(&context, &local);
        let pce = Pce::new(&context, &local);
        let optical = OpticalTopologies::new(&context, &local);
        let transaction = Transaction::new(&context, &local, &provider, &pce, &optical, in_doubt);
        let services = Services::new(&context, &local, &pce, &transaction, outages, secret);
        let in_flight = InFlight::new(&context);
        let commands = Commands::new(&context, &local, &transaction, &services, &in_flight);
        let calls =
            Calls::new(&context, &local, &pce, &optical, &transaction, &services, &in_flight);

        // Health decides which path serves, which the directives follow, and confirmations and usage follow both.
        context.table.add_follower(&services.annotator);
        context.table.add_follower(&services.health);
        context.table.add_follower(&local.ledger);
        context.table.add_follower(&services.lightpaths);
        context.table.add_follower(&provider);
        context.table.add_follower(&local.switches);
        context.table.add_follower(&transaction.confirmer);
        context.table.add_follower(&local.status);
        context.table.add_follower(&services.usage);
        context.table.add_follower(&transaction.coordinator);
        context.table.add_follower(&transaction.pending);

        let executor = Executor::default();
        let mut controller =
            Self { context, local, transaction, services, in_flight, commands, calls, executor };
        controller.recover(saved);
        controller.start_tasks(&optical);
        controller.handle(now, Event::Tick);
        controller
    }

    fn recover(&self, mut saved: Saved) {
        let services = &self.services;
        let is_restored = saved.documents.contains_key(&Document::Restored);
        services.groups.recover_groups(std::mem::take(&mut saved.groups), is_restored);
        services.outages.index_outages();
        services.recovery.recover(saved, is_restored);
        if is_restored {
            let lightpaths = services.lightpaths.clone();
            lightpaths.set_catching_up(true);
            self.spawn(&services.reconciler, async move |reconciler| {
                reconciler.catch_up().await;
                lightpaths.set_catching_up(false);
            });
        }
    }

    /// Starts the tasks that last as long as the controller.
    fn start_tasks(&self, optical: &Rc<OpticalTopologies>) {
        let services = &self.services;
        let io = self.context.io.clone();
        self.spawn(&self.context.mesh, async |mesh| mesh.keep_advertising().await);
        self.spawn(&self.context.mesh, async |mesh| mesh.keep_measuring().await);
        self.spawn(&self.local.schedules, async |schedules| schedules.keep_schedules().await);
        self.spawn(&services.janitor, async |janitor| janitor.keep_trimming().await);
        self.spawn(&services.recovery, async |recovery| recovery.keep_dropping_drafts().await);
        self.spawn(&services.backlog, async move |backlog| backlog.run(&io).await);
        self.spawn(&services.outages, async |outages| outages.keep_watch().await);
        self.spawn(&services.recovery, async |recovery| recovery.keep_recalling().await);
        self.spawn(&services.health, async |health| health.inspect_all().await);
        self.spawn(&services.repairs, async |repairs| repairs.run_queue().await);
        self.spawn(&self.transaction.confirmer, async |confirmer| confirmer.keep_watching().await);
        self.spawn(optical, async |optical| optical.keep_optical_topologies().await);
        self.spawn(&services.lightpaths, async |lightpaths| lightpaths.keep_lightpaths().await);
    }

    fn spawn<T: 'static>(&self, module: &Rc<T>, task: impl AsyncFnOnce(&T) + 'static) {
        Tasks::new(&self.context.io, &Rc::downgrade(module)).spawn(task);
    }

    /// Takes an event. What it calls for comes out of [`Self::poll_effect`].
    pub fn handle(&mut self, now: Now, event: Event) {
        self.handle_traced(now, event, None);
    }

    /// Takes an event that is part of a trace, as its effects then are.
    pub fn handle_traced(&mut self, now: Now, event: Event, trace: Option<TraceContext>) {
        let is_idle = matches!(event, Event::Tick);
        self.context.io.advance(now);
        self.services.clock.run_due_timers();
        self.context.io.in_trace(trace, || self.dispatch(event));
        self.run_ready_tasks();
        if self.context.io.step_background(is_idle) {
            self.run_ready_tasks();
        }
        self.context.io.flush();
    }

    fn dispatch(&self, event: Event) {
        let Self {
            context: Context { io, mesh, table, authorizations, .. }, local, services, ..
        } = self;
        let on_repair = || services.repairs.retry_reroutes();
        match event {
            Event::Command(id, caller, command) => self.commands.take_command(id, caller, command),
            Event::Connected(neighbour) => {
                mesh.connect(neighbour.clone());
                services.reconciler.compare_soon(neighbour);
            }
            Event::Disconnected(neighbour) => mesh.disconnect(&neighbour),
            Event::Frame(neighbour, frame) => {
                if let Some(call) = mesh.receive(neighbour, *frame, &on_repair) {
                    self.calls.take_call(call);
                }
            }
            Event::Synced(count) => {
                io.note_synced(count);
                table.note_synced(count);
            }
            Event::Read(id, found) => io.answer(id, Box::new(found)),
            Event::Computed(outcome) => io.answer(outcome.id, outcome.value),
            Event::Configured(id, result) => io.answer(id, Box::new(result)),
            Event::Replaced(id, result) => io.answer(id, Box::new(result)),
            Event::Cleared(id, result) => io.answer(id, Box::new(result)),
            Event::Administered(id, result) => io.answer(id, result),
            Event::Provided(id, result) => io.answer(id, result),
            Event::Port(port, is_up) => services.outages.hear_port(port, is_up),
            Event::Topology(topology) => services.topologies.hear_routers(topology),
            Event::Returned(node, abilities) => {
                services.outages.hear_switch(&node, None);
                services.topologies.hear_returned(node, abilities);
            }
            Event::Lost(node, cause) if local.switches.has_node(&node) => {
                services.outages.hear_switch(&node, Some(cause))
            }
            Event::ReadBack(id, result) => io.answer(id, result),
            Event::Tested(id, result) => io.answer(id, Box::new(result)),
            Event::Abilities(abilities) => services.topologies.replace_abilities(abilities),
            Event::Strays(node, found) => local.strays.hear_strays(node, found),
            Event::StrayGone(node, name) => local.strays.forget_stray(&node, &name),
            Event::Trust(trust) => {
                authorizations.forget();
                mesh.replace_trust(*trust, &on_repair);
            }
            Event::Lost(..) | Event::Tick => {}
        }
    }

    fn run_ready_tasks(&mut self) {
        loop {
            for task in self.context.io.spawned.take() {
                self.executor.spawn(task);
            }
            if !self.executor.step() {
                break;
            }
        }
    }

    /// The next thing to be done, in order.
    pub fn poll_effect(&mut self) -> Option<Effect> {
        self.poll_traced_effect().map(|(effect, _)| effect)
    }

    /// The next thing to be done, with the span that called for it.
    pub fn poll_traced_effect(&mut self) -> Option<(Effect, Option<TraceContext>)> {
        self.context.io.poll_effect()
    }

    /// How many commands of users and calls of peers it is serving.
    pub fn in_flight(&self) -> u32 {
        self.in_flight.count()
    }

    /// How soon the controller needs an [`Event::Tick`], if no other event comes.
    pub fn next_tick(&self, now: Now) -> Option<Duration> {
        self.context.io.next_timer(now).into_iter().chain(self.context.timers.next_due(now)).min()
    }
}
