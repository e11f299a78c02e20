//! The faults of a run. Each lasts a while, and they overlap.

use std::{collections::BTreeMap, time::Duration};

use idc_model::{Bandwidth, LabelSet, Signal, Switching, Topology};

use super::Run;
use crate::Fate;

/// The furthest that a clock is from the right time, in seconds.
pub const MOST_SKEW: i64 = 90;
/// The longest that a frame is held up: longer than any call waits for its reply.
const LONGEST_DELAY: Duration = Duration::from_secs(30);

#[derive(Clone, Debug)]
enum Trouble {
    Crash(String),
    /// Every controller at once, as in a power cut.
    Blackout,
    Pause(String),
    /// These domains are cut off from all others.
    Partition(Vec<String>),
    Cut(String, String),
    Skew(String, i64),
    SlowDisk(String, Duration),
    SlowSwitches(String, Duration),
    BrokenSwitches(String, Signal),
    /// The domain's network has less than it had.
    Narrowing(usize),
    /// A link, or all those of a node.
    Break(String),
    Weather(Weather),
}

/// What happens to this percentage of frames.
#[derive(Clone, Copy, Debug)]
enum Weather {
    Loss(u8),
    Delay(u8, Duration),
    Duplicates(u8, Duration),
}

/// The faults that are in force, by when each ends.
#[derive(Default)]
pub struct Troubles(BTreeMap<(Duration, u64), Trouble>);

impl Troubles {
    pub fn next_end(&self) -> Option<Duration> {
        self.0.first_key_value().map(|((end, _), _)| *end)
    }
}

/// The network with less bandwidth, and one label fewer, on its first link and its last port.
pub fn narrowed(topology: &Topology) -> Topology {
    let mut topology = topology.clone();
    if topology.ports.iter().any(|port| port.attributes.switching == Switching::Wavelength) {
        topology.nodes[0].transponders = Some(4);
        return topology;
    }
    let link = topology.links.first_mut().map(|link| &mut link.attributes);
    for attributes in
        link.into_iter().chain(topology.ports.last_mut().map(|port| &mut port.attributes))
    {
        attributes.capacity = Bandwidth::from_gbps(2);
        attributes.labels = attributes.labels.without(&LabelSet::only(3));
    }
    topology
}

impl Run {
    pub(super) fn begin_trouble(&mut self) {
        let trouble = self.draw_trouble();
        let longest = match trouble {
            // Switches are seldom asked, so a brief fault would pass unnoticed.
            Trouble::BrokenSwitches(..) | Trouble::SlowSwitches(..) | Trouble::Break(_) => 60_000,
            _ => [20, 500, 3000, 15_000][self.random.usize(..4)],
        };
        let end = self.world.elapsed + Duration::from_millis(self.random.u64(..longest));
        self.trace(format_args!("fault begins: {trouble:?}"));
        self.report.faults += 1;
        self.troubles.0.insert((end, self.report.faults), trouble.clone());
        self.set_trouble(&trouble, true);
    }

    pub(super) fn end_next_trouble(&mut self) {
        if let Some((_, trouble)) = self.troubles.0.pop_first() {
            self.trace(format_args!("fault ends: {trouble:?}"));
            self.set_trouble(&trouble, false);
        }
    }

    /// Ends every fault, and waits for the last frame that was held up.
    pub(super) fn heal(&mut self) {
        while self.troubles.next_end().is_some() {
            self.end_next_trouble();
        }
        self.pass(LONGEST_DELAY);
        // A real connection that has lost a frame is broken, and its ends synchronise anew.
        for is_cut in [true, false] {
            self.partition(|_, _| true, is_cut);
        }
    }

    fn draw_trouble(&mut self) -> Trouble {
        let (random, names) = (&mut self.random, self.world.domains());
        // A domain with writes on their way is in the middle of something.
        let is_busy = |name: &&_| !self.world.hosts[*name].disk.unsynced.is_empty();
        let busy: Vec<_> = names.iter().filter(is_busy).collect();
        let [any, other] = [(); 2].map(|()| names[random.usize(..names.len())].to_string());
        let domain = random.choice(busy).map_or(any, ToString::to_string);
        let (percent, brief) = (random.u8(5..40), Duration::from_millis(random.u64(5..1500)));
        let delay = [Duration::from_millis(20), brief, LONGEST_DELAY][random.usize(..3)];
        match random.u8(..24) {
            0..4 => Trouble::Crash(domain),
            4 => Trouble::Blackout,
            5 => Trouble::Pause(domain),
            6 => {
                let side = names.iter().filter(|name| name.as_str() != other && random.bool());
                Trouble::Partition(side.map(ToString::to_string).chain([domain]).collect())
            }
            7 => {
                let peers = &self.world.hosts[domain.as_str()].settings.trust.peers;
                let peer = random.choice(peers).map_or(other, ToString::to_string);
                Trouble::Cut(domain, peer)
            }
            8 => Trouble::Skew(domain, random.i64(-MOST_SKEW..=MOST_SKEW)),
            9 | 10 => Trouble::SlowDisk(domain, brief),
            11 => Trouble::SlowSwitches(domain, brief),
            12 | 13 => Trouble::BrokenSwitches(domain, Signal::ALL[random.usize(..2)]),
            14 => Trouble::Narrowing(random.usize(..names.len())),
            19.. => Trouble::Break(self.draw_place().to_string()),
            15 => Trouble::Weather(Weather::Loss(percent)),
            16 | 17 => Trouble::Weather(Weather::Delay(percent, delay)),
            _ => Trouble::Weather(Weather::Duplicates(percent, delay)),
        }
    }

    fn set_trouble(&mut self, trouble: &Trouble, is_on: bool) {
        let world = &mut self.world;
        let while_on = |delay: &Duration| if is_on { *delay } else { Duration::ZERO };
        match trouble {
            Trouble::Crash(domain) if is_on => world.crash(domain),
            Trouble::Crash(domain) => world.start(domain),
            Trouble::Blackout => {
                for domain in world.domains() {
                    self.set_trouble(&Trouble::Crash(domain.to_string()), is_on);
                }
            }
            Trouble::Pause(domain) => {
                world.pause(domain, is_on);
                self.in_hand.excuse(domain);
            }
            Trouble::Partition(side) => {
                let is_inside = |domain: &str| side.iter().any(|each| each == domain);
                self.partition(|a, z| is_inside(a) != is_inside(z), is_on);
            }
            Trouble::Cut(a, z) => world.cut(a, z, is_on),
            Trouble::Skew(domain, seconds) => world.skew(domain, if is_on { *seconds } else { 0 }),
            Trouble::SlowDisk(domain, delay) => world.slow_disk(domain, while_on(delay)),
            Trouble::SlowSwitches(domain, delay) => world.slow_switches(domain, while_on(delay)),
            Trouble::BrokenSwitches(domain, signal) => {
                world.refuse(domain, is_on.then_some(*signal))
            }
            Trouble::Narrowing(index) => {
                let whole = &self.mesh[*index];
                world.change_topology(if is_on { narrowed(whole) } else { whole.clone() });
            }
            Trouble::Break(place) => world.break_links(place, is_on),
            Trouble::Weather(_) => self.set_weather(),
        }
        self.look();
    }

    fn partition(&mut self, separates: impl Fn(&str, &str) -> bool, is_cut: bool) {
        let names = self.world.domains();
        for (index, a) in names.iter().enumerate() {
            for z in names[..index].iter().filter(|z| separates(a.as_str(), z.as_str())) {
                self.world.cut(a.as_str(), z.as_str(), is_cut);
            }
        }
    }

    fn set_weather(&mut self) {
        let weather = |trouble: &Trouble| match trouble {
            Trouble::Weather(weather) => Some(*weather),
            _ => None,
        };
        let all: Vec<_> = self.troubles.0.values().filter_map(weather).collect();
        let mut random = self.random.fork();
        self.world.set_fate(move |_| {
            let (roll, share) = (random.u8(..100), random.u32(1..=1000));
            match random.choice(&all) {
                Some(Weather::Loss(percent)) if roll < *percent => Fate::Drop,
                Some(Weather::Delay(percent, most)) if roll < *percent => {
                    Fate::Delay(*most * share / 1000)
                }
                Some(Weather::Duplicates(percent, most)) if roll < *percent => {
                    Fate::Repeat(*most * share / 1000)
                }
                _ => Fate::Deliver,
            }
        });
    }
}
