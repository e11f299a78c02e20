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

struct Seat {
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
    seats: Vec<Seat>,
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
        let mut seats = Vec::new();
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
            peerings.extend(settings.trust.peers.iter().map(|peer| (seats.len(), peer.clone())));
            let node = geography.centre(first..first + topology.nodes.len());
            first += topology.nodes.len();
            let controller = Controller::new(settings, Saved::default(), clocks(Duration::ZERO));
            let planner = user(&format!("planner@{domain}"), Role::Admin);
            seats.push(Seat {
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
        let (queue, happenings) = Default::default();
        let mut stage = Self {
            now,
            messages: 0,
            geography,
            mesh,
            seats,
            switch_time,
            queue,
            counter: 0,
            happenings,
        };
        peerings
            .into_iter()
            .for_each(|(seat, peer)| stage.post(Duration::ZERO, seat, Event::Connected(peer)));
        while stage.next(Duration::from_secs(10)).is_some() {}
        stage
    }

    /// The time of day.
    pub fn wall(&self) -> Instant {
        clocks(self.now).wall
    }

    /// The index of the controller that has a port.
    pub fn seat_of(&self, port: &PortName) -> usize {
        self.seats.iter().take_while(|seat| !seat.domain.owns(port)).count()
    }

    /// Has a controller take a command of its own domain's planner, now.
    pub fn submit(&mut self, seat: usize, command: Command) -> CommandId {
        self.counter += 1;
        let id = CommandId(self.counter);
        self.handle(seat, Event::Command(id, self.seats[seat].planner.clone(), Box::new(command)));
        id
    }

    /// Runs until a command is answered.
    pub fn ask(&mut self, seat: usize, command: Command) -> Result<Answer, Error> {
        let asked = self.submit(seat, command);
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
                .seats
                .iter()
                .enumerate()
                .filter_map(|(index, seat)| Some((seat.tick_at?, index)))
                .min();
            let tick = tick.filter(|(time, _)| *time <= until);
            let due = self
                .queue
                .first_entry()
                .filter(|first| first.key().0 <= tick.map_or(until, |(time, _)| time));
            let due = due.map(|first| first.remove_entry()).map(|((time, _), due)| (time, due));
            let Some((time, (seat, event))) =
                due.or(tick.map(|(time, seat)| (time, (seat, Event::Tick))))
            else {
                self.now = self.now.max(until);
                break;
            };
            self.now = self.now.max(time);
            self.handle(seat, event);
        }
        self.happenings.pop_front()
    }

    fn post(&mut self, delay: Duration, seat: usize, event: Event) {
        self.counter += 1;
        self.queue.insert((self.now + delay, self.counter), (seat, event));
    }

    /// How long it is until a controller hears that a switch has done as it was told.
    fn switching(&self, seat: usize, cross_connect: &CrossConnect) -> Duration {
        2 * self.seats[seat].delays[self.geography.nodes[&cross_connect.inward.0]]
            + self.switch_time
    }

    fn handle(&mut self, seat: usize, event: Event) {
        self.seats[seat].controller.handle(clocks(self.now), event);
        while let Some(effect) = self.seats[seat].controller.poll_effect() {
            match effect {
                Effect::Answer(id, answer) => {
                    self.happenings.push_back(Happening::Answered(id, answer))
                }
                Effect::Send(to, frame) => {
                    let far = self.seats.iter().take_while(|each| each.domain != to).count();
                    let Seat { domain, delays, .. } = &self.seats[seat];
                    self.messages += u64::from(!matches!(*frame, Frame::Advertisement(_)));
                    self.post(
                        delays[self.seats[far].node],
                        far,
                        Event::Frame(domain.clone(), frame),
                    );
                }
                Effect::Write(changes) => {
                    self.seats[seat].writes += 1;
                    self.post(SYNC, seat, Event::Synced(self.seats[seat].writes));
                    self.happenings.push_back(Happening::Wrote(seat, changes));
                }
                Effect::Read(id, read) => {
                    let nothing = match read {
                        Read::Finished(_) | Read::FinishedPage { .. } => Found::Records(Vec::new()),
                        Read::History { .. } => Found::History(Vec::new()),
                        Read::Journal { .. } => Found::Journal(Vec::new()),
                        Read::Saved => Found::Saved(Box::default()),
                    };
                    self.post(Duration::ZERO, seat, Event::Read(id, nothing));
                }
                Effect::Compute(job) => self.post(Duration::ZERO, seat, Event::Computed(job.run())),
                Effect::Configure(id, signal, cross_connect) => {
                    let delay = self.switching(seat, &cross_connect);
                    self.happenings.extend((signal == Signal::Setup).then(|| {
                        Happening::Connected(cross_connect.reservation, self.now + delay)
                    }));
                    self.post(delay, seat, Event::Configured(id, Ok(())));
                }
                Effect::Replace(id, pair) => {
                    self.post(self.switching(seat, &pair[1]), seat, Event::Replaced(id, Ok(false)))
                }
                Effect::Survey(..)
                | Effect::Discard(..)
                | Effect::Clear(..)
                | Effect::Administer(..) => {}
            }
        }
        self.seats[seat].tick_at =
            self.seats[seat].controller.next_tick(clocks(self.now)).map(|wait| self.now + wait);
    }
}
