//! The clock, and the queue of all that is on its way.

use std::{
    collections::{BTreeMap, BTreeSet},
    fmt,
    time::Duration,
};

use bytes::Bytes;
use fastrand::Rng;
use idc_core::{
    Answer, Capability, Change, Codec, CommandId, Effect, Event, Frame, Instant, Now, ProviderCall,
    Read, Record, Settings, TaskId,
};
use idc_model::{CrossConnect, DomainName, Error, Signal, Timestamp, Topology};
use idc_proto::{ProtobufCodec, decode_frame, encode_frame};

use crate::host::Host;

/// Every run starts at 2030-01-01T00:00:00Z.
pub const EPOCH_MICROSECONDS: i64 = 1_893_456_000_000_000;

/// A frame that left a domain.
#[derive(Clone, Debug)]
pub struct Sent {
    /// The sender.
    pub from: DomainName,
    /// The neighbour that it was sent to.
    pub to: DomainName,
    /// The frame.
    pub frame: Frame,
    /// The frame as it is on the wire.
    pub bytes: Bytes,
}

impl fmt::Display for Sent {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} -> {}: ", self.from, self.to)?;
        match &self.frame {
            Frame::Advertisement(signed) => {
                write!(formatter, "the advertisement of {}", signed.signer)
            }
            Frame::Direct(message) => write!(formatter, "{message:?}"),
            Frame::Relayed { envelope, .. } => {
                write!(
                    formatter,
                    "from {}, {:?}",
                    envelope.signer,
                    ProtobufCodec.decode_envelope(&envelope.payload)
                )
            }
        }
    }
}

/// What the network does with a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    /// The frame arrives, in order.
    Deliver,
    /// The frame is lost.
    Drop,
    /// The frame arrives this much later, and others overtake it.
    Delay(Duration),
    /// The frame arrives in order, and again this much later.
    Repeat(Duration),
}

/// Something that a domain did, other than sending a frame, for the checkers to judge.
#[derive(Debug)]
pub enum Observation {
    /// The domain started this write, which is not synced yet.
    Wrote(DomainName, Vec<Change>),
    /// Some domain's oldest write became durable.
    Synced,
    /// The domain crashed, and lost this many writes.
    Crashed(DomainName, usize),
    /// The domain told a switch to make this cross-connect, and then had that record of it on disk.
    Connecting(DomainName, CrossConnect, Option<Box<Record>>),
}

/// Something on its way to a domain.
pub(crate) enum Arrival {
    Event(Event),
    /// A frame, and how often its connection had broken when it was sent.
    Frame(DomainName, u64, Bytes),
    /// The neighbours' pings time out, if the controller is still paused.
    Silence,
    /// The domain's network has changed.
    Topology,
    Sync,
    Read(TaskId, Read),
    Configure(TaskId, Signal, CrossConnect),
    Replace(TaskId, Box<[CrossConnect; 2]>),
    ReadBack(TaskId, CrossConnect),
    Survey(String, Vec<CrossConnect>),
    Discard(String, Vec<CrossConnect>),
    Clear(TaskId, String),
    Provide(TaskId, Box<ProviderCall>),
}

/// What must reach a domain in order.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Channel {
    From(DomainName),
    Disk,
    Switches,
    Provider,
    Other,
}

/// A mesh of simulated domains.
pub struct World {
    /// Every frame sent since this was last cleared.
    pub wire: Vec<Sent>,
    /// What has happened since this was last emptied, if anything is watching.
    pub observations: Option<Vec<Observation>>,
    /// The simulated time since the start. It must never be set back.
    pub elapsed: Duration,
    /// Each domain's controller, disk and switches.
    pub hosts: BTreeMap<DomainName, Host>,
    /// How long each frame takes to a neighbour, beside a short random time. Set it before the controllers start.
    pub distance: Duration,
    pub(crate) random: Rng,
    pub(crate) fate: Box<dyn FnMut(&Sent) -> Fate>,
    /// The pairs that are connected, the lesser name first, each with its number.
    pub(crate) connections: BTreeMap<[DomainName; 2], u64>,
    pub(crate) cuts: BTreeSet<[DomainName; 2]>,
    /// The commands that have been submitted and not collected: their domain, and their answer.
    pub(crate) commands: BTreeMap<CommandId, (DomainName, Option<Result<Answer, Error>>)>,
    pub(crate) counter: u64,
    steps: u64,
    /// The next tick of each controller that is running and awake.
    ticks: BTreeSet<(Duration, DomainName)>,
    queue: BTreeMap<(Duration, u64), (DomainName, u64, Arrival)>,
    busy_until: BTreeMap<(DomainName, Channel), Duration>,
}

pub(crate) fn pair(a: &DomainName, z: &DomainName) -> [DomainName; 2] {
    [a.min(z).clone(), a.max(z).clone()]
}

impl World {
    /// Starts a controller for each topology, and runs until they have heard from each other.
    pub fn new(mesh: &[Topology], seed: u64) -> Self {
        Self::apart(mesh, seed, Duration::ZERO)
    }

    /// As [`Self::new`], with neighbours that far apart, one way.
    pub fn apart(mesh: &[Topology], seed: u64, distance: Duration) -> Self {
        let mut world = Self { distance, ..Self::stopped(mesh, seed) };
        for topology in mesh.iter() {
            world.start(topology.domain.as_str());
        }
        world.run_for(Duration::from_secs(3) + 2 * distance * mesh.len() as u32);
        world
    }

    /// A world in which no controller has started. Domains that share a border will peer.
    pub fn stopped(mesh: &[Topology], seed: u64) -> Self {
        Self {
            wire: Vec::new(),
            observations: None,
            elapsed: Duration::ZERO,
            hosts: mesh
                .iter()
                .map(|topology| (topology.domain.clone(), Host::new(topology, mesh)))
                .collect(),
            distance: Duration::ZERO,
            random: Rng::with_seed(seed),
            fate: Box::new(|_| Fate::Deliver),
            connections: BTreeMap::new(),
            cuts: BTreeSet::new(),
            commands: BTreeMap::new(),
            counter: 0,
            steps: 0,
            ticks: BTreeSet::new(),
            queue: BTreeMap::new(),
            busy_until: BTreeMap::new(),
        }
    }

    /// The domains.
    pub fn domains(&self) -> Vec<DomainName> {
        self.hosts.keys().cloned().collect()
    }

    /// What a domain's controller will next be started with.
    pub fn settings(&mut self, domain: &str) -> &mut Settings {
        &mut self.host(domain).settings
    }

    /// From its next start, a domain gives no matrices and books in two passes, as an earlier release does.
    pub fn make_older(&mut self, domain: &str) {
        let is_newer =
            |each: &Capability| matches!(each, Capability::Matrices | Capability::OnePass);
        self.settings(domain).capabilities.retain(|each| !is_newer(each));
    }

    /// The time of day, by a clock that is right.
    pub fn now(&self) -> Timestamp {
        self.clocks(0).wall.second()
    }

    /// Lets that much time pass.
    pub fn run_for(&mut self, duration: Duration) {
        let until = self.elapsed + duration;
        while self.step(until) {}
        self.elapsed = until;
    }

    /// Lets time pass until that second has begun.
    pub fn run_until(&mut self, time: Timestamp) {
        self.run_for(Instant::from(time).since(self.clocks(0).wall));
    }

    /// How many events the controllers have handled.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// A domain's controller, disk and switches. Panics if there is no such domain.
    pub fn host(&mut self, domain: &str) -> &mut Host {
        self.hosts.get_mut(domain).unwrap_or_else(|| panic!("there is no domain {domain}"))
    }

    pub(crate) fn observe(&mut self, observation: impl FnOnce() -> Observation) {
        if let Some(observations) = &mut self.observations {
            observations.push(observation());
        }
    }

    fn observe_connecting(&mut self, domain: &DomainName, wanted: &CrossConnect) {
        if let Some(observations) = &mut self.observations {
            let record = self.hosts[domain].disk.live.get(&wanted.reservation).cloned();
            observations.push(Observation::Connecting(
                domain.clone(),
                wanted.clone(),
                record.map(Box::new),
            ));
        }
    }

    /// The clocks of a host whose wall clock is `skew` seconds ahead.
    pub fn clocks(&self, skew: i64) -> Now {
        Now {
            wall: Instant(EPOCH_MICROSECONDS + skew * 1_000_000) + self.elapsed,
            monotonic: self.elapsed,
        }
    }

    /// Does the next thing that happens by `until`, and says whether there was one.
    pub fn step(&mut self, until: Duration) -> bool {
        let tick = self.ticks.first().filter(|(time, _)| *time <= until).cloned();
        let limit = tick.as_ref().map_or(until, |(time, _)| *time);
        if let Some(first) = self.queue.first_entry().filter(|first| first.key().0 <= limit) {
            let ((time, _), (domain, life, arrival)) = first.remove_entry();
            self.elapsed = self.elapsed.max(time);
            if self.hosts[&domain].life == life {
                self.arrive(&domain, arrival);
            }
        } else if let Some((time, domain)) = tick {
            self.elapsed = self.elapsed.max(time);
            self.arrive(&domain, Arrival::Event(Event::Tick));
        } else {
            return false;
        }
        true
    }

    /// Sets when a domain next needs a tick, which it gets unless it is paused.
    pub(crate) fn set_tick(&mut self, domain: &DomainName, time: Option<Duration>) {
        let host = self.host(domain.as_str());
        let before = std::mem::replace(&mut host.tick_at, time);
        let is_awake = host.backlog.is_none();
        if let Some(before) = before {
            self.ticks.remove(&(before, domain.clone()));
        }
        if is_awake && let Some(time) = time {
            self.ticks.insert((time, domain.clone()));
        }
    }

    /// Schedules an arrival at a domain after a short random time, behind the rest of its channel.
    pub(crate) fn post(
        &mut self,
        domain: &DomainName,
        channel: Channel,
        delay: Duration,
        arrival: Arrival,
    ) {
        let mut time = self.elapsed + delay + Duration::from_micros(self.random.u64(20..1000));
        if channel != Channel::Other {
            let busy_until = self.busy_until.entry((domain.clone(), channel)).or_default();
            time = time.max(*busy_until);
            *busy_until = time;
        }
        self.enqueue(time, domain, arrival);
    }

    pub(crate) fn enqueue(&mut self, time: Duration, domain: &DomainName, arrival: Arrival) {
        self.counter += 1;
        self.queue.insert((time, self.counter), (domain.clone(), self.hosts[domain].life, arrival));
    }

    pub(crate) fn arrive(&mut self, domain: &DomainName, arrival: Arrival) {
        if let Arrival::Frame(from, number, _) = &arrival
            && self.connections.get(&pair(from, domain)) != Some(number)
        {
            return;
        }
        if matches!(arrival, Arrival::Silence) {
            return self.reconnect();
        }
        let now = self.clocks(self.hosts[domain].skew);
        let host = self.host(domain.as_str());
        if let Some((_, backlog)) = &mut host.backlog {
            return backlog.push(arrival);
        }
        let event = match arrival {
            Arrival::Topology => {
                host.settings.topology = host.network.clone();
                Event::Topology(host.network.clone())
            }
            Arrival::Event(event) => event,
            Arrival::Silence => return,
            Arrival::Provide(id, call) => return self.call_provider(domain, id, *call),
            Arrival::Frame(from, _, bytes) => Event::Frame(
                from,
                Box::new(decode_frame(&bytes).expect("a controller's frames are valid")),
            ),
            Arrival::Sync => {
                host.disk.sync_one();
                Event::Synced(host.disk.synced)
            }
            Arrival::Read(id, read) => Event::Read(id, host.disk.read(read)),
            Arrival::Configure(id, signal, cross_connect) => {
                Event::Configured(id, host.configure(signal, &cross_connect))
            }
            Arrival::Replace(id, pair) => {
                let removed = host.configure(Signal::Teardown, &pair[0]);
                Event::Replaced(
                    id,
                    removed.and_then(|()| host.configure(Signal::Setup, &pair[1])).map(|()| false),
                )
            }
            Arrival::ReadBack(id, cross_connect) => {
                Event::ReadBack(id, Box::new(host.read_back(&cross_connect)))
            }
            Arrival::Survey(node, known) => Event::Strays(node.clone(), host.survey(node, &known)),
            Arrival::Discard(node, over) => {
                host.discard(&node, &over);
                Event::Tick
            }
            Arrival::Clear(id, node) => Event::Cleared(id, host.clear(&node)),
        };
        if let Some(controller) = &mut host.controller {
            let is_sync = matches!(event, Event::Synced(_));
            for (node, name) in host.strays_gone.drain(..) {
                controller.handle(now, Event::StrayGone(node, name));
            }
            controller.handle(now, event);
            self.steps += 1;
            if is_sync {
                self.observe(|| Observation::Synced);
            }
            self.perform_effects(domain);
        }
    }

    pub(crate) fn perform_effects(&mut self, domain: &DomainName) {
        let now = self.clocks(self.hosts[domain].skew);
        let host = self.host(domain.as_str());
        let Some(controller) = &mut host.controller else { return };
        let effects: Vec<_> = std::iter::from_fn(|| controller.poll_effect()).collect();
        let tick_at = controller.next_tick(now).map(|wait| now.monotonic + wait);
        self.set_tick(domain, tick_at);
        for effect in effects {
            match effect {
                Effect::Answer(id, answer) => {
                    let (_, slot) = self.commands.get_mut(&id).expect("a command is answered once");
                    assert!(slot.replace(*answer).is_none(), "a command is answered once");
                }
                Effect::Send(to, frame) => self.send(domain, &to, *frame),
                Effect::Write(changes) => {
                    self.observe(|| Observation::Wrote(domain.clone(), changes.clone()));
                    self.host(domain.as_str()).disk.unsynced.push_back(changes);
                    self.post(domain, Channel::Disk, self.hosts[domain].disk_delay, Arrival::Sync);
                }
                Effect::Read(id, read) => {
                    self.post(domain, Channel::Other, Duration::ZERO, Arrival::Read(id, read))
                }
                Effect::Administer(id, _) => {
                    let refusal =
                        Error::invalid("a simulated domain has no users or keys to manage");
                    let event = Event::Administered(id, Box::new(Err(refusal)));
                    self.post(domain, Channel::Other, Duration::ZERO, Arrival::Event(event));
                }
                Effect::Compute(job) => {
                    self.post(
                        domain,
                        Channel::Other,
                        Duration::ZERO,
                        Arrival::Event(Event::Computed(job.run())),
                    );
                }
                Effect::Configure(id, signal, cross_connect) => {
                    if signal == Signal::Setup {
                        self.observe_connecting(domain, &cross_connect);
                    }
                    let delay = self.hosts[domain].switch_delay;
                    self.post(
                        domain,
                        Channel::Switches,
                        delay,
                        Arrival::Configure(id, signal, cross_connect),
                    );
                }
                Effect::Replace(id, pair) => {
                    self.observe_connecting(domain, &pair[1]);
                    self.post(
                        domain,
                        Channel::Switches,
                        self.hosts[domain].switch_delay,
                        Arrival::Replace(id, pair),
                    );
                }
                Effect::ReadBack(id, cross_connect) => {
                    self.tell_switches(domain, Arrival::ReadBack(id, cross_connect))
                }
                Effect::Test(id, ..) => {
                    let refusal = Err("a simulated switch carries no frames".to_owned());
                    self.tell_switches(domain, Arrival::Event(Event::Tested(id, refusal)))
                }
                Effect::Survey(node, known) => {
                    self.tell_switches(domain, Arrival::Survey(node, known))
                }
                Effect::Discard(node, over) => {
                    self.tell_switches(domain, Arrival::Discard(node, over))
                }
                Effect::Provide(id, call) => {
                    self.post(domain, Channel::Provider, Duration::ZERO, Arrival::Provide(id, call))
                }
                Effect::Clear(id, node) => self.tell_switches(domain, Arrival::Clear(id, node)),
            }
        }
    }

    fn tell_switches(&mut self, domain: &DomainName, order: Arrival) {
        self.post(domain, Channel::Switches, self.hosts[domain].switch_delay, order);
    }

    /// Puts a frame on the connection between two neighbours, as if `from` had sent it.
    pub fn send(&mut self, from: &DomainName, to: &DomainName, frame: Frame) {
        let sent = Sent { from: from.clone(), to: to.clone(), bytes: encode_frame(&frame), frame };
        if let Some(&number) = self.connections.get(&pair(from, to)) {
            let arrival = || Arrival::Frame(from.clone(), number, sent.bytes.clone());
            let fate = (self.fate)(&sent);
            if let Fate::Deliver | Fate::Repeat(_) = fate {
                self.post(to, Channel::From(from.clone()), self.distance, arrival());
            }
            if let Fate::Delay(delay) | Fate::Repeat(delay) = fate {
                self.post(to, Channel::Other, self.distance + delay, arrival());
            }
        }
        self.wire.push(sent);
    }
}
