//! Runs a mesh's controllers with nothing going wrong, and keeps nothing that they write.
//!
//! Each controller stands at its domain's most central node. Messages between controllers, and to and from
//! switches, take as long as light does by the quickest links.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
    time::Duration,
};

use fastrand::Rng;
use idc_core::{
    Answer, Change, Command, CommandId, Controller, Effect, Event, Found, Frame, Instant, Now,
    Read, Saved, ThreeWay,
};
use idc_model::{
    Audience, CrossConnect, DomainName, Error, Grant, Identity, PortName, ReservationId,
    Resilience, Role, Signal, Topology,
};
use idc_sim::{EPOCH_MICROSECONDS, default_settings, user};

use super::{Variant, geography::Geography, subject::Subject};

/// How long a disk takes to sync.
const SYNC: Duration = Duration::from_micros(150);

/// What a study wants to hear of.
pub enum Happening {
    Answered(CommandId, Box<Result<Answer, Error>>),
    /// The controller with that index has written these.
    Wrote(usize, Vec<Change>),
    /// A controller will hear at that time that a cross-connect of that circuit has been made.
    Connected(ReservationId, Duration),
}

struct Host {
    domain: DomainName,
    controller: Controller,
    planner: Identity,
    tick_at: Option<Duration>,
    writes: u64,
    /// The node that it stands at, and the delay from there to each.
    node: usize,
    delays: Vec<Duration>,
}

pub struct Stage {
    pub now: Duration,
    /// The frames that have been sent, advertisements apart.
    pub messages: u64,
    pub geography: Geography,
    pub mesh: Vec<Topology>,
    hosts: Vec<Host>,
    switch_time: Duration,
    queue: BTreeMap<(Duration, u64), (usize, Event)>,
    counter: u64,
    happenings: VecDeque<Happening>,
}

fn clocks(now: Duration) -> Now {
    Now { wall: Instant(EPOCH_MICROSECONDS) + now, monotonic: now }
}

impl Stage {
    /// Starts the controllers, and runs until they know each other.
    pub fn new(subject: &Subject, variant: &Variant, random: &mut Rng) -> Self {
        let mesh = subject.meshes[usize::from(variant.is_split)].clone();
        let geography = Geography::new(&mesh);
        let mut hosts = Vec::new();
        let mut peerings = Vec::new();
        let mut first = 0;
        for topology in &mesh {
            let mut settings = default_settings(topology, &mesh);
            let domain = topology.domain.clone();
            let mut policy = subject.policies.get(&domain).cloned().unwrap_or_default();
            policy.grants.push(Grant {
                id: "study".into(),
                audience: Audience::default(),
                max_priority: Resilience::HIGHEST_PRIORITY,
            });
            settings.policy = Arc::new(policy);
            settings.entropy = std::array::from_fn(|_| random.u8(..));
            settings.three_way = ThreeWay { candidates: variant.candidates, falls_back: false };
            peerings.extend(settings.trust.peers.iter().map(|peer| (hosts.len(), peer.clone())));
            let node = geography.centre(first..first + topology.nodes.len());
            first += topology.nodes.len();
            let controller = Controller::new(settings, Saved::default(), clocks(Duration::ZERO));
            let planner = user(&format!("planner@{domain}"), Role::Admin);
            hosts.push(Host {
                domain,
                controller,
                planner,
                tick_at: Some(Duration::ZERO),
                writes: 0,
                node,
                delays: geography.from(node),
            });
        }
        let now = Duration::ZERO;
        let switch_time = subject.alterations.switch_time;
        let mut stage = Self {
            now,
            messages: 0,
            geography,
            mesh,
            hosts,
            switch_time,
            queue: BTreeMap::new(),
            counter: 0,
            happenings: VecDeque::new(),
        };
        for (host, peer) in peerings {
            stage.post(Duration::ZERO, host, Event::Connected(peer));
        }
        while stage.next(Duration::from_secs(10)).is_some() {}
        stage
    }

    /// The time of day.
    pub fn wall(&self) -> Instant {
        clocks(self.now).wall
    }

    /// The index of the controller that has a port.
    pub fn host_of(&self, port: &PortName) -> usize {
        self.hosts.iter().take_while(|host| !host.domain.owns(port)).count()
    }

    /// Gives a controller a command from its own domain's planner, without delay.
    pub fn submit(&mut self, host: usize, command: Command) -> CommandId {
        self.counter += 1;
        let id = CommandId(self.counter);
        self.handle(host, Event::Command(id, self.hosts[host].planner.clone(), Box::new(command)));
        id
    }

    /// Runs until a command is answered.
    pub fn ask(&mut self, host: usize, command: Command) -> Result<Answer, Error> {
        let asked = self.submit(host, command);
        loop {
            if let Some(Happening::Answered(id, answer)) =
                self.next(self.now + Duration::from_secs(1))
                && id == asked
            {
                return *answer;
            }
        }
    }

    /// The next thing that happens by `until`. With none, that time has come.
    pub fn next(&mut self, until: Duration) -> Option<Happening> {
        while self.happenings.is_empty() {
            let tick = self
                .hosts
                .iter()
                .enumerate()
                .filter_map(|(index, host)| Some((host.tick_at?, index)))
                .min();
            let tick = tick.filter(|(time, _)| *time <= until);
            let due = self
                .queue
                .first_entry()
                .filter(|first| first.key().0 <= tick.map_or(until, |(time, _)| time));
            let due = due.map(|first| first.remove_entry()).map(|((time, _), due)| (time, due));
            let Some((time, (host, event))) =
                due.or(tick.map(|(time, host)| (time, (host, Event::Tick))))
            else {
                self.now = self.now.max(until);
                break;
            };
            self.now = self.now.max(time);
            self.handle(host, event);
        }
        self.happenings.pop_front()
    }

    fn post(&mut self, delay: Duration, host: usize, event: Event) {
        self.counter += 1;
        self.queue.insert((self.now + delay, self.counter), (host, event));
    }

    /// How long it is until a controller hears that a switch has done as it was told.
    fn switching(&self, host: usize, cross_connect: &CrossConnect) -> Duration {
        2 * self.hosts[host].delays[self.geography.nodes[&cross_connect.inward.0]]
            + self.switch_time
    }

    fn handle(&mut self, host: usize, event: Event) {
        self.hosts[host].controller.handle(clocks(self.now), event);
        while let Some(effect) = self.hosts[host].controller.poll_effect() {
            match effect {
                Effect::Answer(id, answer) => {
                    self.happenings.push_back(Happening::Answered(id, answer))
                }
                Effect::Send(to, frame) => {
                    let far = self.hosts.iter().take_while(|each| each.domain != to).count();
                    let Host { domain, delays, .. } = &self.hosts[host];
                    self.messages += u64::from(!matches!(*frame, Frame::Advertisement(_)));
                    self.post(
                        delays[self.hosts[far].node],
                        far,
                        Event::Frame(domain.clone(), frame),
                    );
                }
                Effect::Write(changes) => {
                    self.hosts[host].writes += 1;
                    self.post(SYNC, host, Event::Synced(self.hosts[host].writes));
                    self.happenings.push_back(Happening::Wrote(host, changes));
                }
                Effect::Read(id, read) => {
                    let nothing = match read {
                        Read::Finished(_) | Read::FinishedPage { .. } => Found::Records(Vec::new()),
                        Read::History { .. } => Found::History(Vec::new()),
                        Read::Journal { .. } => Found::Journal(Vec::new()),
                        Read::Saved => Found::Saved(Box::default()),
                    };
                    self.post(Duration::ZERO, host, Event::Read(id, nothing));
                }
                Effect::Compute(job) => self.post(Duration::ZERO, host, Event::Computed(job.run())),
                Effect::Configure(id, signal, cross_connect) => {
                    let delay = self.switching(host, &cross_connect);
                    self.happenings.extend((signal == Signal::Setup).then(|| {
                        Happening::Connected(cross_connect.reservation, self.now + delay)
                    }));
                    self.post(delay, host, Event::Configured(id, Ok(())));
                }
                Effect::Replace(id, pair) => {
                    self.post(self.switching(host, &pair[1]), host, Event::Replaced(id, Ok(false)))
                }
                Effect::Survey(..)
                | Effect::ReadBack(..)
                | Effect::Test(..)
                | Effect::Discard(..)
                | Effect::Clear(..)
                | Effect::Provide(..)
                | Effect::Administer(..) => {}
            }
        }
        self.hosts[host].tick_at =
            self.hosts[host].controller.next_tick(clocks(self.now)).map(|wait| self.now + wait);
    }
}
