//! The faults of a run. Each lasts a while, and they overlap.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use idc_core::{Command, Frame};
use idc_model::{Place, Signal};
use idc_sim::{Fate, admin};

use super::{Run, answers::Purpose, edits::Edit, operators::Source, policies};

/// The furthest that a clock is from the right time, in seconds.
pub const MAX_SKEW: i64 = 90;
/// The longest that a frame is held up: longer than any call waits for its reply.
const MAX_DELAY: Duration = Duration::from_secs(30);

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
    /// A change to the topology of the domain with that index.
    Edit(usize, Edit, Source),
    LowQuota(&'static str),
    /// An export at its beginning, and a restore from that at its end.
    Restore(String),
    LostStore(String),
    /// A link, or all those of a node.
    Break(String),
    Weather(Weather),
}

impl Trouble {
    /// Whether it leaves the controllers able to work and to hear each other.
    fn is_damage(&self) -> bool {
        matches!(self, Self::Edit(..) | Self::LowQuota(_) | Self::Break(_))
    }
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

impl Run {
    pub(super) fn begin_trouble(&mut self) {
        let trouble = self.draw_trouble();
        let longest = match trouble {
            _ if trouble.is_damage() && self.random.u8(..4) == 0 => u32::MAX.into(),
            // Switches are seldom asked, so a brief fault would pass unnoticed.
            Trouble::BrokenSwitches(..) | Trouble::SlowSwitches(..) => 60_000,
            Trouble::Break(_) | Trouble::Edit(..) | Trouble::LowQuota(_) => 60_000,
            Trouble::Restore(_) => 15_000,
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

    /// Repairs the links, takes the edits back, and raises the quotas again.
    pub(super) fn repair_damage(&mut self) {
        while self.troubles.next_end().is_some() {
            self.end_next_trouble();
        }
        // A controller may have been down when its quota was to be raised.
        for domain in policies::WITH_QUOTAS {
            self.set_trouble(&Trouble::LowQuota(domain), false);
        }
    }

    /// Ends every fault but the damage, and waits for the last frame that was held up.
    pub(super) fn heal(&mut self) {
        let damage = self.troubles.0.extract_if(.., |_, trouble| trouble.is_damage()).collect();
        while self.troubles.next_end().is_some() {
            self.end_next_trouble();
        }
        self.troubles.0 = damage;
        self.pass(MAX_DELAY);
        // A real connection that has lost a frame is broken, and its ends synchronise anew.
        for is_cut in [true, false] {
            self.partition(|_, _| true, is_cut);
        }
    }

    fn draw_trouble(&mut self) -> Trouble {
        let edit_share = if self.mix.has_edits { 4 } else { 24 };
        if self.random.u8(..edit_share) == 0
            && let Some((index, edit, source)) = self.draw_edit()
        {
            return Trouble::Edit(index, edit, source);
        }
        let random = &mut self.random;
        let names = self.world.domains();
        // A domain with writes on their way is in the middle of something.
        let is_busy = |name: &&_| !self.world.hosts[*name].disk.unsynced.is_empty();
        let busy: Vec<_> = names.iter().filter(is_busy).collect();
        let [any, other] = [(); 2].map(|()| names[random.usize(..names.len())].to_string());
        let domain = random.choice(busy).map_or(any, ToString::to_string);
        let percent = random.u8(5..40);
        let options = Duration::from_millis(random.u64(5..1500));
        let delay = [Duration::from_millis(20), options, MAX_DELAY][random.usize(..3)];
        match random.u8(..if self.mix.loses_stores { 28 } else { 24 }) {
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
            8 => Trouble::Skew(domain, random.i64(-MAX_SKEW..=MAX_SKEW)),
            9 | 10 => Trouble::SlowDisk(domain, options),
            11 => Trouble::SlowSwitches(domain, options),
            12 | 13 => Trouble::BrokenSwitches(domain, Signal::ALL[random.usize(..2)]),
            14 => Trouble::LowQuota(policies::WITH_QUOTAS[random.usize(..2)]),
            24..27 => Trouble::Restore(domain),
            27 => Trouble::LostStore(domain),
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
                self.in_flight.excuse(domain);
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
            Trouble::Edit(index, edit, source) if is_on => self.make_edit(*index, edit, *source),
            Trouble::Edit(index, _, source) => self.take_edit_back(*index, *source),
            Trouble::LowQuota(domain) => {
                let file = policies::file(world, domain, self.mix.quota(is_on));
                self.ask(
                    &admin(domain),
                    Command::ApplyPolicy { file, is_trial: false },
                    Purpose::Other,
                );
            }
            Trouble::Restore(domain) if is_on => self.losses.export(world, &world.name(domain)),
            Trouble::Restore(domain) => self.replace_store(domain, true),
            Trouble::LostStore(domain) if is_on => self.replace_store(domain, false),
            Trouble::LostStore(_) => {}
            // An edit may have taken the link away meanwhile.
            Trouble::Break(place) => {
                let place = place.parse().expect("it was a place");
                let whole = self.mesh.iter().find(|each| Place::is_in(&place, &each.domain));
                world.break_links_of(whole.expect("a place is in a domain"), &place, is_on);
            }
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
        let mut repeated = BTreeSet::new();
        self.world.set_fate(move |sent| {
            let roll = random.u8(..100);
            let share = random.u32(1..=1000);
            match random.choice(&all) {
                Some(Weather::Loss(percent)) if roll < *percent => Fate::Drop,
                Some(Weather::Delay(percent, most)) if roll < *percent => {
                    Fate::Delay(*most * share / 1000)
                }
                // An envelope is repeated once, or one in a passing routing loop would multiply at each hop.
                Some(Weather::Duplicates(percent, most))
                    if roll < *percent
                        && !matches!(&sent.frame, Frame::Relayed { envelope, .. }
                            if !repeated.insert(envelope.signature.clone())) =>
                {
                    Fate::Repeat(*most * share / 1000)
                }
                _ => Fate::Deliver,
            }
        });
    }
}
