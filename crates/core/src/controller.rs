//! The controller: its state, and which protocol each event goes to.

use bytes::Bytes;
use std::{
    cell::RefCell,
    collections::BTreeMap,
    rc::{Rc, Weak},
    time::Duration,
};

use futures_util::{FutureExt, future::LocalBoxFuture};
use idc_model::{Abilities, DomainName};
use idc_path::Network;

use crate::handshake::Handshakes;
use crate::lightpath::Lightpaths;
use crate::{
    Change, Document, Effect, Event, Now, Saved, Settings, TraceContext,
    group::Groups,
    in_flight::InFlight,
    io::{Io, executor::Executor},
    journal::Journals,
    mesh::Mesh,
    outage::Outages,
    policy::Policies,
    repair::Repairs,
    request::authorization::Authorizations,
    reservation::{Reservations, Strays},
};

/// One domain's controller.
pub struct Controller {
    core: Rc<Core>,
    executor: Executor,
}

/// What the controller's tasks share. Each protocol adds its methods in its own module.
pub(crate) struct Core {
    pub domain: DomainName,
    /// What it was started with. The ledger has the present topology, and the mesh the trust.
    pub settings: Settings,
    pub io: Io,
    pub mesh: Mesh,
    pub reservations: Reservations,
    pub strays: RefCell<Strays>,
    pub authorizations: Authorizations,
    pub groups: Groups,
    pub journals: Journals,
    pub policies: Policies,
    pub outages: Outages,
    pub repairs: Repairs,
    pub handshakes: Handshakes,
    pub lightpaths: Lightpaths,
    /// What makes the ids of its risks opaque.
    pub secret: Bytes,
    /// What the switches can do, by node. One that is not listed can do anything.
    pub abilities: RefCell<BTreeMap<String, Abilities>>,
    pub in_flight: RefCell<InFlight>,
    spawned: RefCell<Vec<LocalBoxFuture<'static, ()>>>,
    this: Weak<Self>,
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
        let network = Network::new(settings.topology.clone(), settings.policy.clone());
        let network = network.with_abilities(&settings.abilities).with_secret(&secret);
        let reservations = Reservations::new(network, &mut saved);
        let outages =
            Outages::new(std::mem::take(&mut saved.outages), &io, settings.topology.hold_off);
        let core = Rc::new_cyclic(|this| Core {
            domain: settings.topology.domain.clone(),
            io,
            outages,
            repairs: Repairs::default(),
            handshakes: Handshakes::default(),
            lightpaths: Lightpaths::default(),
            secret,
            mesh: Mesh::new(&settings, &reservations.network(), incarnation, now),
            reservations,
            strays: RefCell::default(),
            authorizations: Authorizations::default(),
            groups: Groups::default(),
            journals: Journals::new(saved.last_key),
            policies: Policies::new(&settings),
            abilities: settings.abilities.clone().into(),
            settings,
            in_flight: RefCell::default(),
            spawned: RefCell::default(),
            this: this.clone(),
        });
        core.io.write(Change::Incarnation(incarnation));
        let is_restored = saved.documents.contains_key(&Document::Restored);
        core.recover_groups(std::mem::take(&mut saved.groups), is_restored);
        core.index_outages();
        core.recover(saved, is_restored);
        if is_restored {
            core.spawn(async |core| core.catch_up().await);
        }
        core.spawn(async |core| core.keep_advertising().await);
        core.spawn(async |core| core.keep_schedules().await);
        core.spawn(async |core| core.keep_tidy().await);
        core.spawn(async |core| core.keep_dropping_drafts().await);
        core.start_watching();
        core.spawn(async |core| core.repairs.queue.run(&core.io).await);
        core.spawn(async |core| core.keep_optical_topologies().await);
        core.spawn(async |core| core.keep_lightpaths().await);
        let mut controller = Self { core, executor: Executor::default() };
        controller.handle(now, Event::Tick);
        controller
    }

    /// Takes an event. What it calls for comes out of [`Self::poll_effect`].
    pub fn handle(&mut self, now: Now, event: Event) {
        self.handle_traced(now, event, None);
    }

    /// The same for an event that is part of a trace, as its effects then are.
    pub fn handle_traced(&mut self, now: Now, event: Event, trace: Option<TraceContext>) {
        let core = &self.core;
        core.io.advance(now);
        core.run_due_timers();
        core.io.trace.set(trace);
        let is_idle = matches!(event, Event::Tick);
        match event {
            Event::Command(id, identity, command) => core.spawn(async move |core| {
                let answer = core.handle_command(&identity, *command).await;
                core.io.emit(Effect::Answer(id, Box::new(answer)));
            }),
            Event::Connected(neighbour) => {
                core.connect(neighbour.clone());
                core.compare_soon(neighbour);
            }
            Event::Disconnected(neighbour) => core.disconnect(&neighbour),
            Event::Frame(neighbour, frame) => core.receive(neighbour, *frame),
            Event::Synced(count) => {
                core.io.note_synced(count);
                core.reservations.note_synced(count);
            }
            Event::Read(id, found) => core.io.answer(id, Box::new(found)),
            Event::Computed(outcome) => core.io.answer(outcome.id, outcome.value),
            Event::Configured(id, result) => core.io.answer(id, Box::new(result)),
            Event::Replaced(id, result) => core.io.answer(id, Box::new(result)),
            Event::Port(port, is_up) => core.hear_port(port, is_up),
            Event::Topology(topology) => core.hear_routers(topology),
            Event::Returned(node, abilities) => core.hear_returned(node, abilities),
            Event::Strays(node, found) => core.hear_strays(node, found),
            Event::StrayGone(node, name) => core.forget_stray(&node, &name),
            Event::Cleared(id, result) => core.io.answer(id, Box::new(result)),
            Event::Abilities(abilities) => core.replace_abilities(abilities),
            Event::Trust(trust) => core.replace_trust(*trust),
            Event::Administered(id, result) => core.io.answer(id, result),
            Event::Tick => {}
        }
        core.io.trace.set(None);
        self.run_ready_tasks();
        if self.core.io.step_background(is_idle) {
            self.run_ready_tasks();
        }
        self.core.io.flush();
    }

    fn run_ready_tasks(&mut self) {
        loop {
            self.core.spawned.take().into_iter().for_each(|task| self.executor.spawn(task));
            if !self.executor.step() {
                break;
            }
        }
    }

    /// The next thing to be done, in order.
    pub fn poll_effect(&mut self) -> Option<Effect> {
        self.poll_traced_effect().map(|(effect, _)| effect)
    }

    /// The same, with the span that called for it.
    pub fn poll_traced_effect(&mut self) -> Option<(Effect, Option<TraceContext>)> {
        self.core.io.poll_effect()
    }

    /// How many commands of users and calls of peers it is serving.
    pub fn in_flight(&self) -> u32 {
        self.core.in_flight.borrow().all
    }

    /// How soon the controller needs an [`Event::Tick`], if no other event comes.
    pub fn next_tick(&self, now: Now) -> Option<Duration> {
        self.core.io.next_timer(now).into_iter().chain(self.core.next_timer(now)).min()
    }
}

impl Core {
    /// Starts a task, in the span of whatever is in hand.
    pub fn spawn(&self, task: impl AsyncFnOnce(&Self) + 'static) {
        let Some(core) = self.this.upgrade() else { return };
        let traced = self.io.trace.get().map(|trace| (trace, core.clone()));
        let work = async move { task(&core).await }.boxed_local();
        self.spawned.borrow_mut().push(match traced {
            Some((trace, core)) => {
                async move { core.io.traced(Some(trace), work).await }.boxed_local()
            }
            None => work,
        });
    }
}
