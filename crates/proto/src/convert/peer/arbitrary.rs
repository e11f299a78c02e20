//! Makes any valid message of the peer protocol from a list of random numbers.

use std::{collections::BTreeSet, str::FromStr, sync::Arc, time::Duration};

use idc_model::{Backups, Length, Light, Protection, Resilience, Risk, *};
use idc_path::{Run, SearchOptions, Shortage, Triggers, Victims, *};
use idc_protocol::{Fault, Findings, Health, PathKind, PathRole, Report, ReservedPath, *};
use proptest::prelude::*;

mod handshake;
mod health;
mod message;
mod search;

/// Random numbers, which are zeros once they run out, so that a failing case shrinks.
#[derive(Clone, Debug)]
pub struct Dice(Vec<u64>);

pub fn dice() -> impl Strategy<Value = Dice> {
    prop::collection::vec(any::<u64>(), 0..300).prop_map(Dice)
}

impl Dice {
    fn any(&mut self) -> u64 {
        self.0.pop().unwrap_or(0)
    }

    fn below(&mut self, bound: u64) -> u64 {
        self.any() % bound
    }

    fn flag(&mut self) -> bool {
        self.below(2) == 1
    }

    fn one_of<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len() as u64) as usize].clone()
    }

    fn maybe<T>(&mut self, make: impl FnOnce(&mut Self) -> T) -> Option<T> {
        self.flag().then(|| make(self))
    }

    fn some<T>(&mut self, make: impl Fn(&mut Self) -> T) -> Vec<T> {
        (0..self.below(3)).map(|_| make(self)).collect()
    }

    fn word(&mut self) -> String {
        format!("w{}", self.below(1000))
    }

    fn name<T: FromStr<Err = Error>>(&mut self) -> T {
        self.word().parse().unwrap()
    }

    fn port<T: FromStr<Err = Error>>(&mut self) -> T {
        format!("{}:{}:1/1:é", self.word(), self.word()).parse().unwrap()
    }

    fn user(&mut self) -> User {
        User::new(&self.word(), self.name()).unwrap()
    }

    fn token(&mut self) -> Token {
        Token::new(&self.word())
    }

    fn cost(&mut self) -> u64 {
        self.below(1 << 53)
    }

    fn delay(&mut self) -> Delay {
        Delay(self.cost())
    }

    fn bandwidth(&mut self) -> Bandwidth {
        Bandwidth::from_bps(1 + self.cost())
    }

    fn seconds(&mut self) -> Seconds {
        Seconds(1 + self.below(1 << 30))
    }

    fn instant(&mut self) -> Instant {
        Instant(self.cost() as i64)
    }

    fn window(&mut self) -> Window {
        let start = self.instant().second();
        Window::new(start, self.maybe(|dice| start + dice.seconds()).unwrap_or(Timestamp::NEVER))
            .unwrap()
    }

    fn label(&mut self) -> Option<Label> {
        self.one_of(&[
            None,
            Some(Label::Untagged),
            Some(Label::Vlan(4094)),
            Some(Label::Channel(1)),
        ])
    }

    fn run(&mut self) -> Run {
        self.one_of(&[
            Run::default(),
            Run { length: Length(640_000), reach: Some(Length(1_500_000)) },
        ])
    }

    fn labels(&mut self) -> LabelSet {
        LabelSet::from_ranges(self.some(|dice| dice.below(3) as u16..=dice.below(5000) as u16))
    }

    fn availability(&mut self) -> Availability {
        let part = |dice: &mut Self| {
            Availability::new(dice.cost() as i64, dice.below(1 << 61) as i64, dice.labels())
        };
        self.some(part).iter().fold(Availability::default(), |all, each| all.union(each))
    }

    fn signed(&mut self) -> Signed {
        Signed { signer: self.name(), payload: self.word().into(), signature: vec![7; 64].into() }
    }

    fn service(&mut self) -> Service {
        let udp = Selector { protocol: Some(Protocol::UDP), ..Selector::default() };
        let selectors = [Selector::default(), udp].map(|each| Payload::Ip(Arc::new(each)));
        Service {
            payload: self.one_of(&[&[Payload::Vlan, Payload::WholePort], &selectors[..]].concat()),
            class: self.one_of(&Class::ALL),
            policing: self.one_of(&Policing::ALL),
            resilience: Resilience {
                protection: self.maybe(|dice| Protection {
                    backups: dice.one_of(&Backups::ALL),
                    survive: 1 + dice.below(3) as u8,
                }),
                priority: self.below(8) as u8,
                preemptible: self.flag(),
            },
        }
    }

    fn risks(&mut self) -> Vec<Risk> {
        BTreeSet::from_iter(self.some(|dice| Risk(dice.any()))).into_iter().collect()
    }

    fn triggers(&mut self) -> Option<Triggers> {
        Some(self.some(Self::risks)).filter(|all| !all.is_empty()).map(Into::into)
    }

    fn options(&mut self) -> SearchOptions {
        let victims = [Victims::None, Victims::Any, Victims::Only(vec![self.name()])];
        SearchOptions {
            excluded_risks: self.risks(),
            is_backup: self.flag(),
            triggers: self.triggers(),
            heeds_hold_offs: self.flag(),
            asked: self.maybe(|dice| dice.instant().second()),
            victims: self.one_of(&victims),
            may_light: self.flag(),
            despite_maintenance: self.maybe(Self::window),
            despite_failures: self.flag(),
        }
    }

    fn reserved_path(&mut self) -> ReservedPath {
        let role = PathRole {
            key: self.any(),
            kind: self.one_of(&[PathKind::Booked, PathKind::Detour, PathKind::Restoration]),
            is_backup: self.flag(),
            times: self.maybe(|dice| Window::merged(dice.some(Self::window))),
            risks: self.risks(),
            triggers: self.triggers(),
        };
        ReservedPath { route: self.path(), role }
    }

    fn reports(&mut self) -> Vec<Report> {
        let fault = |dice: &mut Self| Fault {
            path: dice.any(),
            window: dice.maybe(Self::window),
            reason: dice.word(),
        };
        Vec::from_iter(self.maybe(|dice| Report {
            domain: dice.name(),
            serial: dice.any(),
            faults: dice.some(fault),
            remark: dice.maybe(Self::word),
            changes: dice.some(|dice| PathChange {
                path: dice.any(),
                added_delay: u64::cast_signed(dice.any()),
                added_risks: dice.risks(),
            }),
            misfit: dice.maybe(Self::word),
            tunings: dice.some(|dice| Tuning {
                path: dice.any(),
                port: dice.port(),
                channels: dice.labels(),
                window: dice.window(),
            }),
        }))
    }

    fn findings(&mut self) -> Findings {
        let shortage = |dice: &mut Self| Shortage {
            link: dice.risks().pop(),
            lack: dice.bandwidth(),
            holders: dice.some(|dice| (dice.name(), dice.bandwidth())),
        };
        Findings {
            is_booked: self.flag(),
            risks: self.risks(),
            shortages: self.some(shortage),
            maintenance: self.some(Self::window),
        }
    }

    fn constraints(&mut self) -> Constraints {
        let via = self.some(Self::port);
        Constraints {
            max_delay: self.maybe(Self::delay),
            avoid: self.some(Self::name),
            explicit: self.flag() && !via.is_empty(),
            objective: self.one_of(&Objective::ALL),
            via,
            groups: AdminGroups { exclude: self.some(Self::word), ..AdminGroups::default() },
        }
    }

    fn path(&mut self) -> Path {
        let hop = |dice: &mut Self| Hop {
            port: dice.port(),
            label: dice.label(),
            loose: dice.flag(),
            light: dice.one_of(&[
                None,
                Some(Arc::new(Light {
                    channels: LabelSet::from_ranges([1..=2, 9..=9]),
                    transponders: 6,
                })),
            ]),
        };
        Path {
            cost: self.cost(),
            delay: self.delay(),
            hops: self.some(hop),
            proven_best: self.flag(),
        }
    }
}
