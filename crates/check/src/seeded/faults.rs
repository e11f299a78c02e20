//! The faults of a run. Each lasts a while, and they overlap.

use std::{
    collections::{BTreeMap, BTreeSet},
    time::Duration,
};

use idc_core::{Command, Frame};
use idc_model::{Place, PortName, Signal};
use idc_sim::{Fate, admin};

use super::{
    Run, answers::Purpose, edits::Edit, failures::booked_ports, operators::Source, policies,
    providers::ProviderFault,
};

/// The furthest that a clock is from the right time, in seconds.
pub const MAX_SKEW: i64 = 90;
/// The longest that a frame is held up: longer than any call waits for its reply.
const MAX_DELAY: Duration = Duration::from_secs(30);

#[derive(Clone, Debug)]
enum Fault {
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
    /// The controller cannot reach the switch that has this port.
    LostSwitch(PortName),
    /// The customer at an edge port is unplugged.
    Unplug(PortName),
    Impairment(Impairment),
    Provider(ProviderFault),
}

impl Fault {
    /// Whether it leaves the controllers able to work and to hear each other.
    fn is_damage(&self) -> bool {
        matches!(
            self,
            Self::Edit(..)
                | Self::LowQuota(_)
                | Self::Break(_)
                | Self::LostSwitch(_)
                | Self::Unplug(_)
        )
    }
}

/// What happens to this percentage of frames.
#[derive(Clone, Copy, Debug)]
enum Impairment {
    Loss(u8),
    Delay(u8, Duration),
    Duplicates(u8, Duration),
}

/// The faults that are in force, by when each ends.
#[derive(Default)]
pub struct Faults(BTreeMap<(Duration, u64), Fault>);

impl Faults {
    pub fn next_end(&self) -> Option<Duration> {
        self.0.first_key_value().map(|((end, _), _)| *end)
    }
}

impl Run {
    pub(super) fn begin_fault(&mut self) {
        let fault = self.draw_fault();
        let longest = match fault {
            _ if fault.is_damage() && self.random.u8(..4) == 0 => u32::MAX.into(),
            // Switches are seldom asked, so a brief fault would pass unnoticed.
            Fault::BrokenSwitches(..) | Fault::SlowSwitches(..) => 60_000,
            Fault::Break(_) | Fault::Edit(..) | Fault::LowQuota(_) => 60_000,
            Fault::LostSwitch(_) | Fault::Unplug(_) => 60_000,
            Fault::Restore(_) => 15_000,
            Fault::Provider(_) => 30_000,
            _ => [20, 500, 3000, 15_000][self.random.usize(..4)],
        };
        let end = self.world.elapsed + Duration::from_millis(self.random.u64(..longest));
        self.trace(format_args!("fault begins: {fault:?}"));
        self.report.faults += 1;
        self.faults.0.insert((end, self.report.faults), fault.clone());
        self.set_fault(&fault, true);
    }

    pub(super) fn end_next_fault(&mut self) {
        if let Some((_, fault)) = self.faults.0.pop_first() {
            self.trace(format_args!("fault ends: {fault:?}"));
            self.set_fault(&fault, false);
        }
    }

    /// Repairs the links, takes the edits back, and raises the quotas again.
    pub(super) fn repair_damage(&mut self) {
        while self.faults.next_end().is_some() {
            self.end_next_fault();
        }
        // A controller may have been down when its quota was to be raised.
        for domain in policies::WITH_QUOTAS {
            self.set_fault(&Fault::LowQuota(domain), false);
        }
    }

    /// Ends every fault but the damage, and waits for the last frame that was held up.
    pub(super) fn heal(&mut self) {
        let damage = self.faults.0.extract_if(.., |_, fault| fault.is_damage()).collect();
        while self.faults.next_end().is_some() {
            self.end_next_fault();
        }
        self.faults.0 = damage;
        self.pass(MAX_DELAY);
        // A real connection that has lost a frame is broken, and its ends synchronise anew.
        for is_cut in [true, false] {
            self.partition(|_, _| true, is_cut);
        }
    }

    fn draw_fault(&mut self) -> Fault {
        if self.mix.has_provider && self.random.u8(..3) == 0 {
            return Fault::Provider(ProviderFault::draw(&mut self.random));
        }
        let edit_share = if self.mix.has_edits { 4 } else { 24 };
        if self.random.u8(..edit_share) == 0
            && let Some((index, edit, source)) = self.draw_edit()
        {
            return Fault::Edit(index, edit, source);
        }
        if self.random.u8(..10) == 0
            && let Some(port) = self.random.choice(booked_ports(&self.world))
        {
            if port.port().starts_with("host") && self.random.bool() {
                return Fault::Unplug(port);
            }
            return Fault::LostSwitch(port);
        }
        let random = &mut self.random;
        let names = self.world.domains();
        // A domain with writes on their way is in the middle of something.
        let is_busy = |name: &&_| !self.world.hosts[*name].disk.unsynced.is_empty();
        let busy: Vec<_> = names.iter().filter(is_busy).collect();
        let [any, other] = [(); 2].map(|()| names[random.usize(..names.len())].to_string());
        let domain = random.choice(busy).map_or(any, ToString::to_string);
        let percent = random.u8(5..40);
        let short_delay = Duration::from_millis(random.u64(5..1500));
        let delay = [Duration::from_millis(20), short_delay, MAX_DELAY][random.usize(..3)];
        match random.u8(..if self.mix.loses_stores { 28 } else { 24 }) {
            0..4 => Fault::Crash(domain),
            4 => Fault::Blackout,
            5 => Fault::Pause(domain),
            6 => {
                let side = names.iter().filter(|name| name.as_str() != other && random.bool());
                Fault::Partition(side.map(ToString::to_string).chain([domain]).collect())
            }
            7 => {
                let peers = &self.world.hosts[domain.as_str()].settings.trust.peers;
                let peer = random.choice(peers).map_or(other, ToString::to_string);
                Fault::Cut(domain, peer)
            }
            8 => Fault::Skew(domain, random.i64(-MAX_SKEW..=MAX_SKEW)),
            9 | 10 => Fault::SlowDisk(domain, short_delay),
            11 => Fault::SlowSwitches(domain, short_delay),
            12 | 13 => Fault::BrokenSwitches(domain, Signal::ALL[random.usize(..2)]),
            14 => Fault::LowQuota(policies::WITH_QUOTAS[random.usize(..2)]),
            24..27 => Fault::Restore(domain),
            27 => Fault::LostStore(domain),
            19.. => Fault::Break(self.draw_place().to_string()),
            15 => Fault::Impairment(Impairment::Loss(percent)),
            16 | 17 => Fault::Impairment(Impairment::Delay(percent, delay)),
            _ => Fault::Impairment(Impairment::Duplicates(percent, delay)),
        }
    }

    fn set_fault(&mut self, fault: &Fault, is_on: bool) {
        let world = &mut self.world;
        let while_on = |delay: &Duration| if is_on { *delay } else { Duration::ZERO };
        match fault {
            Fault::Provider(fault) => fault.set(&self.world, is_on),
            Fault::Crash(domain) if is_on => world.crash(domain),
            Fault::Crash(domain) => world.start(domain),
            Fault::Blackout => {
                for domain in world.domains() {
                    self.set_fault(&Fault::Crash(domain.to_string()), is_on);
                }
            }
            Fault::Pause(domain) => {
                world.pause(domain, is_on);
                self.in_flight.excuse(domain);
            }
            Fault::Partition(side) => {
                let is_inside = |domain: &str| side.iter().any(|each| each == domain);
                self.partition(|a, z| is_inside(a) != is_inside(z), is_on);
            }
            Fault::Cut(a, z) => world.cut(a, z, is_on),
            Fault::Skew(domain, seconds) => world.skew(domain, if is_on { *seconds } else { 0 }),
            Fault::SlowDisk(domain, delay) => world.slow_disk(domain, while_on(delay)),
            Fault::SlowSwitches(domain, delay) => world.slow_switches(domain, while_on(delay)),
            Fault::BrokenSwitches(domain, signal) => world.refuse(domain, is_on.then_some(*signal)),
            Fault::Edit(index, edit, source) if is_on => self.make_edit(*index, edit, *source),
            Fault::Edit(index, _, source) => self.take_edit_back(*index, *source),
            Fault::LowQuota(domain) => {
                let file = policies::file(world, domain, self.mix.quota(is_on));
                self.ask(
                    &admin(domain),
                    Command::ApplyPolicy { file, is_trial: false },
                    Purpose::Other,
                );
            }
            Fault::Restore(domain) if is_on => self.losses.export(world, &world.name(domain)),
            Fault::Restore(domain) => self.replace_store(domain, true),
            Fault::LostStore(domain) if is_on => self.replace_store(domain, false),
            Fault::LostStore(_) => {}
            // An edit may have taken the link away meanwhile.
            Fault::Break(place) => {
                let place = place.parse().expect("it was a place");
                let whole = self.mesh.iter().find(|each| Place::is_in(&place, &each.domain));
                world.break_links_of(whole.expect("a place is in a domain"), &place, is_on);
            }
            Fault::LostSwitch(port) => {
                world.lose_switch(port.domain().as_str(), port.node(), is_on)
            }
            Fault::Unplug(port) => world.unplug(port, is_on),
            Fault::Impairment(_) => self.set_impairment(),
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

    fn set_impairment(&mut self) {
        let impairment = |fault: &Fault| match fault {
            Fault::Impairment(impairment) => Some(*impairment),
            _ => None,
        };
        let all: Vec<_> = self.faults.0.values().filter_map(impairment).collect();
        let mut random = self.random.fork();
        let mut repeated = BTreeSet::new();
        self.world.set_fate(move |sent| {
            let roll = random.u8(..100);
            let share = random.u32(1..=1000);
            match random.choice(&all) {
                Some(Impairment::Loss(percent)) if roll < *percent => Fate::Drop,
                Some(Impairment::Delay(percent, most)) if roll < *percent => {
                    Fate::Delay(*most * share / 1000)
                }
                // An envelope is repeated once, or one in a passing routing loop would multiply at each hop.
                Some(Impairment::Duplicates(percent, most))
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
