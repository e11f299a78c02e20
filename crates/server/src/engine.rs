//! Feeds the core its events and the time, and performs its effects.

use std::{
    collections::HashMap,
    panic::{AssertUnwindSafe, catch_unwind},
    path::PathBuf,
    pin::pin,
    sync::Arc,
    time::Duration,
};

use idc_core::{
    Answer, Command, CommandId, Controller, Effect, Event, Now, Saved, Settings, TaskId,
    TraceContext,
};
use idc_devices::{Change, Drivers, Switches};
use idc_model::{Error, PortName, Topology};
use idc_store::{Report, Store, Writer};
use tokio::{
    sync::{mpsc, oneshot},
    task,
    time::{Instant, sleep_until},
};

use crate::{
    ServeError,
    clock::wall_clock,
    handle::{MAX_IN_FLIGHT, Order, overloaded, stopping},
    peers::Links,
    registry::{Done, Worker},
    reports::Reports,
    routers::Routers,
    trace::log_span,
};

/// The wall clock can jump, and what is due by it must not then be slept through.
const MAX_SLEEP: Duration = Duration::from_secs(1);
/// The most events that a write waits for, in case they bring others.
const MAX_EVENTS_GATHERING: u32 = 16;
/// How long the commands in flight get to finish, once the controller is told to stop.
const GRACE: Duration = Duration::from_secs(2);

struct Waiting {
    answer: oneshot::Sender<Result<Answer, Error>>,
    /// A watch waits for as long as nothing happens, so a stop does not wait for it.
    is_watch: bool,
}

/// A store, and what was loaded from it.
pub(crate) struct OpenStore {
    pub store: Box<dyn Store>,
    pub saved: Saved,
    /// What messages call the store.
    pub name: String,
}

/// The switches' drivers, and what is needed to open those of a later topology.
pub(crate) struct OpenSwitches {
    pub drivers: Drivers,
    /// Where the files that switches name are.
    pub folder: PathBuf,
    /// The lease's epoch, on PostgreSQL.
    pub epoch: Option<u64>,
}

pub(crate) struct Engine {
    controller: Controller,
    topology: Arc<Topology>,
    started: Instant,
    links: Links,
    registry: Worker,
    switches: Switches,
    routers: Option<Routers>,
    writer: Writer<TaskId>,
    waiting: HashMap<CommandId, Waiting>,
    commands_taken: u64,
    reports: Reports,
    reported: mpsc::UnboundedReceiver<Result<Event, ServeError>>,
}

impl Engine {
    pub(crate) fn new(
        settings: Settings,
        OpenStore { store, saved, name }: OpenStore,
        OpenSwitches { drivers, folder, epoch }: OpenSwitches,
        links: Links,
        registry: Worker,
    ) -> Result<Self, ServeError> {
        let (reports, reported) = mpsc::unbounded_channel();
        let store_reports = reports.clone();
        let writer = Writer::start(store, move |report| {
            let event = match report {
                Report::Synced(count) => Ok(Event::Synced(count)),
                Report::Read(task, found) => Ok(Event::Read(task, found)),
                Report::Failed(cause) => Err(ServeError::Store { store: name.clone(), cause }),
            };
            store_reports.send(event).ok();
        });
        let writer = writer.map_err(ServeError::System)?;
        let started = Instant::now();
        let switch_reports = reports.clone();
        let domain = settings.topology.domain.clone();
        let switches = Switches::new(folder, epoch, move |node, change| {
            let event = match change {
                Change::Returned(abilities) => Ok(Event::Returned(node.to_owned(), abilities)),
                Change::Lost(cause) => Ok(Event::Lost(node.to_owned(), cause)),
                Change::Strays(found) => Ok(Event::Strays(node.to_owned(), found)),
                Change::StrayGone(name) => Ok(Event::StrayGone(node.to_owned(), name)),
                Change::Port(port, is_up) => {
                    PortName::new(&domain, node, &port).map(|port| Event::Port(port, is_up))
                }
            };
            if let Ok(event) = event {
                switch_reports.send(Ok(event)).ok();
            }
        });
        switches.install(&settings.topology, drivers);
        Ok(Self {
            topology: settings.topology.clone(),
            controller: Controller::new(settings, saved, clocks(started, started)),
            started,
            links,
            registry,
            switches,
            routers: None,
            writer,
            waiting: HashMap::new(),
            commands_taken: 0,
            reports,
            reported,
        })
    }

    pub(crate) fn switches(&self) -> Switches {
        self.switches.clone()
    }

    /// Runs until the store fails, or until `stop` and then the end of the commands in flight.
    pub(crate) async fn run(
        mut self,
        mut orders: mpsc::Receiver<Order>,
        stop: impl Future<Output = ()>,
    ) -> Result<(), ServeError> {
        let mut stop = pin!(stop);
        let mut timer = pin!(sleep_until(self.started));
        self.follow_routers();
        let mut give_up = None::<Instant>;
        let mut events_gathering = 0;
        loop {
            while let Some((effect, trace)) = self.controller.poll_traced_effect() {
                log_span(trace).in_scope(|| self.perform(effect, trace));
            }
            let now = Instant::now();
            let idle = || self.waiting.values().all(|waiting| waiting.is_watch);
            if give_up.is_some_and(|deadline| deadline <= now || idle()) {
                return Ok(());
            }
            let wait = self.controller.next_tick(clocks(self.started, now));
            let due = now + wait.unwrap_or(MAX_SLEEP).min(MAX_SLEEP);
            // An early tick is harmless, and cheaper than moving the timer for every event.
            if due < timer.deadline() {
                timer.as_mut().reset(due);
            }
            let mut trace = None;
            let has_gathered = self.writer.has_gathered();
            let event = tokio::select! {
                Some(report) = self.reported.recv() => Some(report?),
                (event, its_trace) = self.links.next_event() => {
                    trace = its_trace;
                    Some(event)
                }
                done = self.registry.done.recv() => {
                    Some(self.put_in_force(done.ok_or(ServeError::Registry)?))
                }
                Some(order) = orders.recv() => {
                    trace = order.trace;
                    self.take(order, give_up.is_some())
                }
                // What has arrived meanwhile comes first, so that its writes share the sync.
                () = task::yield_now(), if has_gathered => None,
                // tokio would round a wait of nothing up to a millisecond.
                () = nothing_else_arrives(), if due == now && !has_gathered => Some(Event::Tick),
                () = &mut timer => {
                    timer.as_mut().reset(Instant::now() + MAX_SLEEP);
                    Some(Event::Tick)
                }
                () = &mut stop, if give_up.is_none() => {
                    give_up = Some(Instant::now() + GRACE);
                    None
                }
            };
            events_gathering = if has_gathered { events_gathering + 1 } else { 0 };
            if event.is_none() && self.controller.in_flight() <= 1 {
                self.writer.flush_and_perhaps_wait();
            } else if event.is_none() || events_gathering >= MAX_EVENTS_GATHERING {
                self.writer.flush();
            }
            if let Some(event) = event {
                self.controller.handle_traced(clocks(self.started, Instant::now()), event, trace);
            }
        }
    }

    /// Follows the routers of the topology in force, and no earlier one's.
    fn follow_routers(&mut self) {
        self.routers = Some(Routers::follow(self.topology.clone(), self.reports.clone()));
    }

    /// Turns to the routers and switches of a topology that has been applied.
    fn take_up(&mut self, topology: &Arc<Topology>) {
        let had_routers = self.routers.as_ref().is_some_and(Routers::are_followed);
        self.topology = topology.clone();
        self.follow_routers();
        // The earlier listener may have reported since the core took the file.
        if topology.ospf.is_none() && had_routers {
            self.reports.send(Ok(Event::Topology(topology.clone()))).ok();
        }
        // The API opened them a moment ago, so only a file that has changed since can fail.
        match self.switches.open(topology) {
            Ok(drivers) => {
                let abilities = Event::Abilities(drivers.abilities());
                self.controller.handle(clocks(self.started, Instant::now()), abilities);
                self.switches.install(topology, drivers);
            }
            Err(problems) => tracing::error!("the switches keep their drivers: {problems}"),
        }
    }

    fn take(
        &mut self,
        Order { identity, command, answer, .. }: Order,
        closing: bool,
    ) -> Option<Event> {
        if closing || self.waiting.len() >= MAX_IN_FLIGHT {
            answer.send(Err(if closing { stopping() } else { overloaded() })).ok();
            return None;
        }
        self.commands_taken += 1;
        let id = CommandId(self.commands_taken);
        let is_watch = matches!(*command, Command::Watch { .. });
        self.waiting.insert(id, Waiting { answer, is_watch });
        Some(Event::Command(id, identity, command))
    }

    /// Applies a change of members, users or keys, and gives the event that answers its call.
    fn put_in_force(&mut self, Done { task, outcome, tls, trust }: Done) -> Event {
        let on_links = tls.map(|tls| self.links.replace_tls(tls)).unwrap_or_default();
        let trust = trust.map(|trust| (Event::Trust(trust.into()), None));
        for (event, trace) in on_links.into_iter().chain(trust) {
            self.controller.handle_traced(clocks(self.started, Instant::now()), event, trace);
        }
        Event::Administered(task, Box::new(outcome))
    }

    fn perform(&mut self, effect: Effect, trace: Option<TraceContext>) {
        match effect {
            Effect::Answer(id, mut answer) => {
                match &mut *answer {
                    Ok(Answer::Peers(peers)) => {
                        peers.iter_mut().for_each(|peer| self.links.describe(peer))
                    }
                    Ok(Answer::Vitals(vitals)) => {
                        vitals.peers.iter_mut().for_each(|peer| self.links.describe(peer));
                        vitals.clock_offsets_us = self.links.clock_offsets_us();
                    }
                    Ok(Answer::Review(_, Some(topology))) => self.take_up(topology),
                    _ => {}
                }
                if let Some(waiting) = self.waiting.remove(&id) {
                    waiting.answer.send(*answer).ok();
                }
            }
            Effect::Send(peer, frame) => self.links.send(&peer, *frame, trace),
            Effect::Write(changes) => self.writer.write(changes),
            Effect::Read(task, read) => match self.writer.read_at_once(&read) {
                Some(found) => {
                    let now = clocks(self.started, Instant::now());
                    self.controller.handle(now, Event::Read(task, found));
                }
                None => self.writer.read(task, read),
            },
            Effect::Administer(task, request) => self.registry.carry_out(task, *request),
            Effect::Provide(..) => unreachable!("the settings give the domain no provider"),
            Effect::Compute(job) => {
                let reports = self.reports.clone();
                task::spawn_blocking(move || {
                    let outcome = catch_unwind(AssertUnwindSafe(|| job.run()));
                    reports.send(outcome.map(Event::Computed).map_err(|_| ServeError::Search)).ok();
                });
            }
            Effect::Configure(task, signal, cross_connect) => {
                let reports = self.reports.clone();
                let port = cross_connect.inward.0.clone();
                self.switches.configure(signal, cross_connect, move |outcome| {
                    let outcome = outcome.map_err(|error| format!("{}: {error}", port.node()));
                    reports.send(Ok(Event::Configured(task, outcome))).ok();
                });
            }
            Effect::Replace(task, pair) => {
                let reports = self.reports.clone();
                let port = pair[1].inward.0.clone();
                self.switches.replace(pair, move |outcome| {
                    let outcome = outcome.map_err(|error| format!("{}: {error}", port.node()));
                    reports.send(Ok(Event::Replaced(task, outcome))).ok();
                });
            }
            Effect::ReadBack(task, cross_connect) => {
                let reports = self.reports.clone();
                self.switches.read_back(cross_connect, move |outcome| {
                    let outcome = Box::new(outcome.map_err(|error| error.to_string()));
                    reports.send(Ok(Event::ReadBack(task, outcome))).ok();
                });
            }
            Effect::Test(task, node, order) => {
                let reports = self.reports.clone();
                self.switches.test(&node, order, move |outcome| {
                    let outcome = outcome.map_err(|error| error.to_string());
                    reports.send(Ok(Event::Tested(task, outcome))).ok();
                });
            }
            Effect::Survey(node, known) => self.switches.survey(&node, known),
            Effect::Discard(node, over) => self.switches.discard(&node, over),
            Effect::Clear(task, node) => {
                let reports = self.reports.clone();
                self.switches.clear(&node, move |outcome| {
                    let outcome = outcome.map_err(|error| error.to_string());
                    reports.send(Ok(Event::Cleared(task, outcome))).ok();
                });
            }
        }
    }
}

/// The sockets are served on this thread too. The first yield finds those that are ready, and the
/// second lets their tasks pass on what they have read.
async fn nothing_else_arrives() {
    task::yield_now().await;
    task::yield_now().await;
}

fn clocks(started: Instant, now: Instant) -> Now {
    Now { wall: wall_clock(), monotonic: now - started }
}
