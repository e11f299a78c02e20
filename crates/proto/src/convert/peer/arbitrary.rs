//! Makes any valid message of the peer protocol from a list of random numbers.

use std::{collections::BTreeSet, str::FromStr, sync::Arc, time::Duration};

use idc_core::{Duty, Fault, Findings, Health, Lane, LaneKind, Report, *};
use idc_model::{Backups, Length, Light, Protection, Resilience, Risk, *};
use idc_path::{Brief, Run, Shortage, Triggers, Victims, *};
use proptest::prelude::*;

mod handshake;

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

    fn brief(&mut self) -> Brief {
        let victims = [Victims::None, Victims::Any, Victims::Only(vec![self.name()])];
        Brief {
            shun: self.risks(),
            is_backup: self.flag(),
            triggers: self.triggers(),
            is_repair: self.flag(),
            asked: self.maybe(|dice| dice.instant().second()),
            victims: self.one_of(&victims),
            may_light: self.flag(),
        }
    }

    fn lane(&mut self) -> Lane {
        let duty = Duty {
            key: self.any(),
            kind: self.one_of(&[LaneKind::Booked, LaneKind::Detour, LaneKind::StandIn]),
            is_backup: self.flag(),
            times: self.maybe(|dice| Window::merged(dice.some(Self::window))),
            risks: self.risks(),
            triggers: self.triggers(),
        };
        Lane { path: self.path(), duty }
    }

    fn reports(&mut self) -> Vec<Report> {
        let fault = |dice: &mut Self| Fault {
            lane: dice.any(),
            window: dice.maybe(Self::window),
            reason: dice.word(),
        };
        Vec::from_iter(self.maybe(|dice| Report {
            domain: dice.name(),
            serial: dice.any(),
            faults: dice.some(fault),
            remark: dice.maybe(Self::word),
            tunings: dice.some(|dice| Tuning {
                lane: dice.any(),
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
        Findings { risks: self.risks(), shortages: self.some(shortage) }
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

    fn border(&mut self) -> BorderEnd {
        BorderEnd {
            remote: self.port(),
            metric: self.any() as u32,
            delay: self.delay(),
            run: self.run(),
        }
    }

    fn leg(&mut self) -> Leg {
        Leg {
            entry: self.port(),
            exit: self.port(),
            exit_labels: self.labels(),
            cost: self.cost(),
            delay: self.delay(),
            border_metric: self.any() as u32,
            border_delay: self.delay(),
            beyond: self.run(),
            border_run: self.run(),
        }
    }

    fn offer(&mut self) -> Offer {
        Offer {
            port: self.port(),
            border: self.maybe(Self::border),
            cost: self.cost(),
            delay: self.delay(),
            usable: self.availability(),
            legs: self.some(Self::leg),
            regenerations: self.one_of(&[0, 3]),
            run: self.run(),
        }
    }

    fn obstacle(&mut self) -> Obstacle {
        let kind = self.one_of(&ObstacleKind::ALL);
        Obstacle {
            domain: self.name(),
            kind,
            description: self.word(),
            port: self.maybe(Self::port),
        }
    }

    fn expansion(&mut self) -> Expansion {
        let bans =
            [Ban::Branch, Ban::Transit, Ban::PreviousBorder, Ban::NextBorder, Ban::Everything];
        Expansion {
            offers: self.some(Self::offer),
            blockage: self
                .maybe(|dice| Blockage { obstacle: dice.obstacle(), ban: dice.one_of(&bans) }),
            unreachable: self.maybe(Self::name),
            cut_short: self.flag(),
        }
    }

    fn inquiry(&mut self) -> Inquiry {
        let question = match self.below(3) {
            0 => Question::Path { bandwidth: self.bandwidth(), window: self.window() },
            1 => Question::Slots { bandwidth: self.bandwidth(), duration: self.seconds() },
            _ => Question::Widest { window: self.window() },
        };
        let query = Query {
            service: self.service(),
            from: self.port(),
            to: self.port(),
            from_labels: self.labels(),
            to_labels: self.labels(),
            constraints: self.constraints(),
            question,
            wanted: self.availability(),
            ceiling: self.maybe(Self::any),
            brief: self.brief(),
            waiver: self.one_of(&[Waiver::Nothing, Waiver::Quotas, Waiver::Policy]),
        };
        Inquiry { ticket: self.signed(), query }
    }

    pub fn detail(&mut self) -> Detail {
        let node = |dice: &mut Self| DetailNode {
            translates: dice.flag(),
            waypoint: dice.maybe(|dice| dice.below(9) as u32),
        };
        let link = |dice: &mut Self, from| DetailLink {
            from,
            to: 1 - from,
            metric: dice.any() as u32,
            delay: dice.delay(),
            usable: dice.availability(),
            required_ports: dice.below(3) as u32,
            run: Run::default(),
        };
        let gate = |dice: &mut Self| Gate {
            port: dice.port(),
            node: dice.below(2) as u32,
            border: dice.maybe(Self::border),
            usable: dice.availability(),
            required: dice.flag(),
        };
        Detail {
            nodes: vec![node(self), node(self)],
            links: vec![link(self, 0), link(self, 1)],
            gates: self.some(gate),
            risks: self.risks(),
            waypoints: self.below(9) as u32,
            required_ports: self.below(9) as u32,
        }
    }

    fn contract(&mut self) -> Contract {
        Contract {
            service: self.service(),
            id: self.name(),
            owner: self.user(),
            groups: self.some(Self::word),
            from: self.port(),
            to: self.port(),
            bandwidth: self.bandwidth(),
            window: self.window(),
            manual: self.flag(),
            description: self.word(),
            fingerprint: self.any(),
            created: self.instant(),
        }
    }

    fn ending(&mut self) -> Ending {
        let (failed, preempted) = (Ending::Failed(self.word()), Ending::Preempted(self.word()));
        self.one_of(&[
            Ending::Ended,
            Ending::Cancelled,
            Ending::Expired,
            failed,
            Ending::Withdrawn,
            preempted,
        ])
    }

    fn signal(&mut self) -> Signal {
        self.one_of(&Signal::ALL)
    }

    fn record(&mut self) -> Arc<Record> {
        let phase = match self.below(4) {
            0 => Phase::Freezing { until: self.instant() },
            1 => Phase::Frozen { until: self.instant() },
            2 => Phase::Committed,
            _ => Phase::Finished { ending: self.ending(), at: self.instant().second() },
        };
        let circuit = CircuitState {
            signal: self.maybe(Self::signal),
            serial: self.any(),
            up: self.flag(),
            problem: self.maybe(Self::word),
        };
        let (lanes, token) = (self.some(Self::lane), self.maybe(Self::token));
        Arc::new(Record {
            contract: self.contract(),
            attempt: self.any(),
            lanes,
            health: Health { in_force: self.some(Self::any), reports: self.reports() },
            phase,
            token,
            circuit,
            revision: Revision { version: self.any(), repeats: self.some(Self::repeat) },
            private: Private::default(),
        })
    }

    fn repeat(&mut self) -> Repeat {
        Repeat { key: self.any(), fingerprint: self.any() }
    }

    fn task(&mut self) -> Task {
        let circuit =
            Circuit { constraints: self.constraints(), ..Circuit::new(self.port(), self.port()) };
        let (bandwidth, timing) = (self.bandwidth(), Timing::fixed(self.window()));
        let request =
            Request { circuit: circuit.clone(), demand: Demand::Bandwidth(bandwidth), timing };
        let terms = Terms {
            manual: self.flag(),
            description: self.word(),
            request_id: self.maybe(Self::word),
        };
        match self.below(4) {
            0 => Task::Path { request, explain: self.flag() },
            1 => Task::Widest { circuit, timing },
            2 => Task::Slots { circuit, bandwidth, timing, first: self.flag() },
            _ => Task::Book { request, terms, hold: self.maybe(Self::seconds) },
        }
    }

    fn call(&mut self) -> Call {
        let (id, number, signal) = (self.name(), self.any(), self.signal());
        match self.below(31) {
            0 => Call::Errand(Box::new(Errand { ticket: self.signed(), task: self.task() })),
            1 => Call::CheckEndpoint(self.port()),
            2 => Call::Expand(Box::new(Expand {
                inquiry: self.inquiry(),
                domains: self.some(Self::name),
                onward: self.maybe(|dice| dice.some(Self::offer)),
            })),
            3 => Call::Describe(Box::new(self.inquiry())),
            4 => Call::Probe(Box::new(Probe {
                inquiry: self.inquiry(),
                domains: self.some(Self::name),
                arrival: self.offer(),
                dead_ends: self.some(Self::offer),
            })),
            5 => Call::Freeze(Box::new(Freeze {
                ticket: self.signed(),
                contract: self.contract(),
                attempt: number,
                lease: self.maybe(|dice| Duration::from_nanos(dice.cost())),
                at_once: self.flag(),
                base: self.any(),
                in_place: self.flag(),
                constraints: self.constraints(),
                behind: self.path(),
                label: self.label(),
                legs: self.some(Self::leg),
                duty: self.maybe(|dice| dice.lane().duty),
                brief: self.brief(),
                waiver: self.one_of(&[Waiver::Nothing, Waiver::Policy]),
                entry_metric: self.any() as u32,
                channels: self.labels(),
                run: self.run(),
            })),
            6 => Call::Commit(Box::new(Commit {
                id,
                attempt: number,
                path: self.path(),
                token: self.token(),
                lanes: self.some(Self::lane),
                hold: self.maybe(|dice| Duration::from_nanos(dice.cost())),
            })),
            7 => Call::Signal(Box::new(Signalling {
                token: self.token(),
                signal,
                serial: number,
                is_direct: self.flag(),
            })),
            8 => Call::AskCommit(id),
            9 => Call::AskSignal(signal, self.token()),
            10 => Call::Notify(News::Finished { id, attempt: number, ending: self.ending() }),
            11 => Call::Notify(News::Signalled { id, signal, serial: number }),
            12 => Call::Notify(News::Mirror(self.record())),
            13 => Call::Notify(News::Revised(self.record())),
            14 => Call::Notify(News::Rekeyed { id, token: self.token() }),
            15 => {
                let Timing { start, end, .. } = Timing::fixed(self.window());
                let amendment = Amendment { bandwidth: self.maybe(Self::bandwidth), start, end };
                Call::Modify(Box::new(Modify {
                    ticket: self.maybe(Self::signed),
                    id,
                    amendment,
                    repeat: self.repeat(),
                }))
            }
            16 => Call::AskToken(id, self.repeat()),
            17 => Call::Mint(id, number as u32),
            18 => Call::FetchPolicy,
            19 => Call::Compare { digest: number, after: self.maybe(Self::name) },
            20 => Call::Recall(id),
            21 => Call::Endorse(id),
            22 => Call::Tend(id),
            23 => Call::Notify(News::Reported { id, attempt: number, reports: self.reports() }),
            24 => Call::Notify(News::Decided { id, attempt: number }),
            25 => Call::Chart(self.maybe(Self::port)),
            26 => Call::Handshake(Box::new(self.handshake())),
            27 => Call::Connected(id, number, self.maybe(Self::word)),
            28 => Call::Resolve(id, number),
            29 => Call::Notify(News::Chosen(self.record(), self.labels())),
            _ => Call::Unknown,
        }
    }

    fn reply(&mut self) -> Result<Reply, Error> {
        let (path, bandwidth, window) = (self.path(), self.bandwidth(), self.window());
        Ok(match self.below(17) {
            0 => Reply::Done,
            1 => Reply::Path(Box::new(FoundPath {
                path,
                backups: self.some(Self::path),
                preempts: self.any() as u32,
                bandwidth,
                window,
                trace: None,
            })),
            2 => Reply::Widest(Box::new(WidestPath { bandwidth, path })),
            3 => Reply::Slots(vec![Slot {
                earliest_start: window.start(),
                latest_start: window.end(),
            }]),
            4 => Reply::Record(self.record()),
            5 => Reply::Expansion(self.expansion()),
            6 => Reply::Detail(self.maybe(Self::detail)),
            7 => Reply::Probed(self.expansion(), self.some(Self::offer)),
            8 => Reply::Frozen(Frozen::Granted {
                path,
                token: self.maybe(Self::token),
                findings: self.findings(),
            }),
            9 => Reply::Frozen(self.one_of(&[Frozen::Stale, Frozen::Contended])),
            10 => Reply::Token(self.token()),
            11 => Reply::Rules(self.some(|_| crate::convert::tests::rule())),
            13 => Reply::Ticket(self.signed()),
            14 => Reply::Chart(self.maybe(Self::chart)),
            15 => Reply::Pledge(self.pledge()),
            12 => Reply::Marks(self.some(|dice| (dice.name(), dice.any()))),
            _ => {
                let refusal =
                    Refusal { obstacle: self.maybe(Self::obstacle), ..Refusal::default() };
                let refusal = self.maybe(|_| Box::new(refusal));
                return Err(Error { code: self.one_of(&Code::ALL), message: self.word(), refusal });
            }
        })
    }

    fn message(&mut self) -> Message {
        let (id, patience) = (self.any(), Duration::from_micros(self.below(1 << 30)));
        if self.flag() {
            Message::Call { id, patience, call: self.call() }
        } else {
            Message::Reply { id, reply: self.reply() }
        }
    }

    pub fn frame(&mut self) -> Frame {
        let hops_left = self.below(1025) as u32;
        match self.below(12) {
            0 => Frame::Advertisement(self.signed()),
            1 => Frame::Relayed { destination: self.name(), hops_left, letter: self.signed() },
            _ => Frame::Direct(self.message()),
        }
    }

    pub fn letter(&mut self) -> Letter {
        Letter { destination: self.name(), incarnation: self.any(), message: self.message() }
    }

    pub fn ticket(&mut self) -> Ticket {
        Ticket {
            service: self.service(),
            user: self.user(),
            groups: self.some(Self::word),
            reservation: self.maybe(Self::name),
            from: self.port(),
            to: self.port(),
            bandwidth: self.bandwidth(),
            duration: Seconds(self.any()),
            span: self.window(),
            issued: self.instant().second(),
        }
    }

    pub fn advertisement(&mut self) -> Advertisement {
        let entry =
            |dice: &mut Self| ScheduleEntry { window: dice.window(), booked: dice.bandwidth() };
        let border = |dice: &mut Self| AbstractBorder {
            port: dice.port(),
            remote: dice.port(),
            node: 0,
            capacity: dice.bandwidth(),
            metric: dice.any() as u32,
            delay: dice.delay(),
            labels: dice.labels(),
            schedule: Schedule { entries: Vec::from_iter(dice.maybe(entry)) },
            urn: dice.maybe(Self::word),
        };
        let topology = AbstractTopology {
            nodes: vec![AbstractNode { name: self.word(), coordinates: None }],
            borders: self.some(border),
            ..AbstractTopology::default()
        };
        let neighbours = self.some(Self::name);
        Advertisement {
            sequence: self.any(),
            incarnation: self.any(),
            neighbours,
            topology,
            chart: self.any(),
            lights: self.flag(),
        }
    }
}
