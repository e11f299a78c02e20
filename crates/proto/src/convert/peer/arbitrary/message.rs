//! Makes whole calls, replies and frames.

use super::*;

impl Dice {
    pub(super) fn contract(&mut self) -> Contract {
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
            attributes: self.attributes(),
            fingerprint: self.any(),
            created: self.instant(),
        }
    }

    fn ending(&mut self) -> Ending {
        let failed = Ending::Failed(self.word());
        let preempted = Ending::Preempted(self.word());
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
        let paths = self.some(Self::reserved_path);
        let token = self.maybe(Self::token);
        Arc::new(Record {
            contract: self.contract(),
            attempt: self.any(),
            paths,
            health: Health { in_force: self.some(Self::any), reports: self.reports() },
            phase,
            token,
            circuit,
            revision: Revision {
                version: self.any(),
                idempotency_keys: self.some(Self::idempotency_key),
            },
            private: Private::default(),
        })
    }

    fn idempotency_key(&mut self) -> IdempotencyKey {
        IdempotencyKey { key: self.any(), fingerprint: self.any() }
    }

    fn task(&mut self) -> Task {
        let circuit =
            Circuit { constraints: self.constraints(), ..Circuit::new(self.port(), self.port()) };
        let bandwidth = self.bandwidth();
        let timing = Timing::fixed(self.window());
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
            _ => Task::Book {
                attributes: self.attributes(),
                request,
                terms,
                hold: self.maybe(Self::seconds),
                is_tentative: self.flag(),
            },
        }
    }

    fn call(&mut self) -> Call {
        let id = self.name();
        let number = self.any();
        let signal = self.signal();
        match self.below(40) {
            0 => Call::ForwardedRequest(Box::new(ForwardedRequest {
                authorization: self.signed(),
                task: self.task(),
            })),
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
                authorization: self.signed(),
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
                role: self.maybe(|dice| dice.reserved_path().role),
                options: self.options(),
                policy_bypass: self.one_of(&[PolicyBypass::Nothing, PolicyBypass::Policy]),
                entry_metric: self.any() as u32,
                entry_delay: self.maybe(Self::delay),
                books: self.flag(),
                channels: self.labels(),
                run: self.run(),
            })),
            6 => Call::Commit(Box::new(Commit {
                id,
                attempt: number,
                path: self.path(),
                token: self.token(),
                paths: self.some(Self::reserved_path),
                hold: self.maybe(|dice| Duration::from_nanos(dice.cost())),
                is_tentative: self.flag(),
            })),
            7 => Call::Signal(Box::new(Signalling {
                token: self.token(),
                signal,
                serial: number,
                is_direct: self.flag(),
            })),
            8 => Call::AskCommit(id),
            9 => Call::AskSignal(signal, self.token()),
            10 => {
                Call::Notify(Notification::Finished { id, attempt: number, ending: self.ending() })
            }
            11 => Call::Notify(Notification::Signalled { id, signal, serial: number }),
            12 => Call::Notify(Notification::Mirror(self.record())),
            13 => Call::Notify(Notification::Revised(self.record())),
            14 => Call::Notify(Notification::Rekeyed { id, token: self.token() }),
            15 => {
                let Timing { start, end, .. } = Timing::fixed(self.window());
                let amendment = Amendment { bandwidth: self.maybe(Self::bandwidth), start, end };
                Call::Modify(Box::new(Modify {
                    authorization: self.maybe(Self::signed),
                    id,
                    amendment,
                    idempotency_key: self.idempotency_key(),
                }))
            }
            16 => Call::AskToken(id, self.idempotency_key()),
            17 => Call::Mint(id, number as u32),
            18 => Call::FetchPolicy,
            19 => Call::Compare { digest: number, after: self.maybe(Self::name) },
            20 => Call::Recall(id),
            21 => Call::Endorse(id),
            22 => Call::Tend(id),
            23 => Call::Notify(Notification::Reported {
                id,
                attempt: number,
                reports: self.reports(),
            }),
            24 => Call::Notify(Notification::Decided { id, attempt: number }),
            25 => Call::OpticalTopology(self.maybe(Self::port)),
            26 => Call::Handshake(Box::new(self.handshake())),
            27 => Call::Connected(id, number, self.maybe(Self::word)),
            28 => Call::Resolve(id, number),
            29 => Call::Notify(Notification::Chosen(self.record(), self.labels())),
            30 => Call::AskCommitMember(id),
            31 => Call::Prepare(id, number),
            32 => Call::ProviderAnswered(id),
            33 => Call::AskStatus(self.some(Self::status_query)),
            34 => Call::StatusChanged(self.some(Self::name)),
            35 => Call::Examine(self.status_query()),
            36 => Call::FrameTest(self.frame_test()),
            37 => Call::FetchMatrices(Box::new(self.fetch_matrices())),
            38 => Call::ResolveAll(self.some(|dice| (dice.name(), dice.any()))),
            _ => Call::Unknown,
        }
    }

    fn reply(&mut self) -> Result<Reply, Error> {
        let path = self.path();
        let bandwidth = self.bandwidth();
        let window = self.window();
        Ok(match self.below(23) {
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
            13 => Reply::Authorization(self.signed()),
            14 => Reply::OpticalTopology(self.maybe(Self::optical_topology)),
            15 => Reply::ProvisionalReservation(self.provisional()),
            16 => Reply::Readiness(self.one_of(&[
                Readiness::Prepared,
                Readiness::Pending(std::time::Duration::from_secs(60)),
            ])),
            17 => Reply::Statuses(self.some(Self::domain_status)),
            18 => Reply::Examination(Box::new(self.examination())),
            19 => Reply::TestResult(Box::new(self.test_result())),
            20 => Reply::Matrices(self.some(Self::connectivity)),
            21 => Reply::Decisions(self.some(|dice| dice.maybe(Self::flag))),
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
        let id = self.any();
        let timeout = Duration::from_micros(self.below(1 << 30));
        if self.flag() {
            Message::Call { id, timeout, call: self.call() }
        } else {
            Message::Reply { id, reply: self.reply() }
        }
    }

    pub fn frame(&mut self) -> Frame {
        let hops_left = self.below(1025) as u32;
        match self.below(12) {
            0 => Frame::Advertisement(self.signed()),
            1 => Frame::Relayed { destination: self.name(), hops_left, envelope: self.signed() },
            _ => Frame::Direct(self.message()),
        }
    }

    pub fn envelope(&mut self) -> Envelope {
        Envelope { destination: self.name(), incarnation: self.any(), message: self.message() }
    }

    pub fn authorization(&mut self) -> Authorization {
        Authorization {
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

    fn attributes(&mut self) -> idc_model::Attributes {
        let value = self.maybe(Self::word);
        idc_model::Attributes::new(value.map(|value| ("project".to_owned(), value)))
            .unwrap_or_default()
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
            optical_topology: self.any(),
            lights: self.flag(),
            repairs: self.any(),
            has_lost_switch: self.flag(),
            refused: self.some(Self::name),
            round_trip: Duration::from_millis(self.below(10_001)),
            translates: self.flag(),
            capabilities: Capability::ALL.into_iter().filter(|_| self.flag()).collect(),
        }
    }
}
