//! Records that between them use every field and variant of the format.

use std::sync::Arc;

use idc_model::{Backups, Cause, Endpoint, Outage, Resilience, Risk, *};
use idc_protocol::{Fault, Health, PathKind, PathRole, ProviderState, Report, ReservedPath, *};

const START: Timestamp = Timestamp::saturating_from_unix(1_803_895_200);

/// A record with that many hops, whose other fields vary with that number.
pub fn record(id: &str, hops: usize) -> Arc<Record> {
    let labels = [None, Some(Label::Untagged), Some(Label::Vlan(4094)), Some(Label::Channel(7))];
    let hop = |index: usize| Hop {
        port: format!("alpha:router-{}.north.example:1/1/c{index}:2", index / 2).parse().unwrap(),
        label: labels[index % 4],
        loose: index % 5 == 4,
        light: Default::default(),
    };
    let finished = |ending| Phase::Finished { ending, at: START };
    let phases = [
        Phase::Freezing { until: Instant(11) },
        Phase::Frozen { until: Instant(12) },
        Phase::Committed,
        finished(Ending::Ended),
        finished(Ending::Cancelled),
        finished(Ending::Expired),
        finished(Ending::Failed("beta refused".into())),
        finished(Ending::Withdrawn),
    ];
    let even = hops.is_multiple_of(2);
    let end = if even { Timestamp::NEVER } else { START + Seconds(3600) };
    Arc::new(Record {
        contract: Contract {
            id: id.parse().unwrap(),
            owner: "zoë@alpha".parse().unwrap(),
            groups: vec!["guests".into()],
            from: "alpha:a1:host".parse().unwrap(),
            to: "gamma:c1:host".parse().unwrap(),
            service: Service::default(),
            bandwidth: Bandwidth::from_gbps(10),
            window: Window::new(START, end).unwrap(),
            manual: even,
            description: "a night's observations".into(),
            attributes: Default::default(),
            fingerprint: u64::MAX - 1,
            created: Instant(1_803_895_100_000_001),
        },
        attempt: 3,
        health: Health::default(),
        paths: vec![
            Path {
                cost: 42,
                delay: Delay(3100),
                hops: (0..hops).map(hop).collect(),
                proven_best: even,
            }
            .into(),
        ],
        phase: phases[hops % 8].clone(),
        token: even.then(|| Token::new("a.b.c")),
        circuit: CircuitState {
            signal: [None, Some(Signal::Setup), Some(Signal::Teardown)][hops % 3],
            serial: 5,
            up: even,
            problem: (!even).then(|| "the switch did not answer".into()),
        },
        revision: Revision::default(),
        private: Private::default(),
    })
}

pub fn outbox_entry(serial: u64) -> OutboxEntry {
    let id = "alpha-1".parse().unwrap();
    let notification = match serial % 3 {
        0 => Notification::Finished { id, attempt: 2, ending: Ending::Cancelled },
        1 => Notification::Signalled { id, signal: Signal::Teardown, serial: 9 },
        _ => Notification::Mirror(record("alpha-1", 2)),
    };
    OutboxEntry { serial, to: "beta".parse().unwrap(), notification }
}

pub fn in_doubt_request(id: &str) -> InDoubtRequest {
    InDoubtRequest { id: id.parse().unwrap(), fingerprint: 77, since: START, annotations: None }
}

pub fn history_entry(sequence: u64) -> HistoryEntry {
    let states = State::ALL.into_iter().filter(|state| *state != State::Down);
    let state = states.cycle().nth(sequence as usize % 7).unwrap();
    HistoryEntry {
        change: StateChange {
            sequence,
            time: START,
            reservation: "a-1".parse().unwrap(),
            kind: EventKind::of_entering(state),
            state,
            note: None,
            snapshot: None,
        },
        record: None,
        previous: 0,
        owner: "ann@alpha".parse().unwrap(),
        from: "alpha:a1:host".parse().unwrap(),
        to: "gamma:c1:host".parse().unwrap(),
    }
}

/// A record that was steered, and has been modified since.
fn revised() -> Arc<Record> {
    let mut record = Arc::unwrap_or_clone(record("alpha-10", 10));
    let groups = |name: &str| vec![name.to_owned()];
    let circuit = Circuit {
        from_labels: "100,200-210,untagged".parse().unwrap(),
        scheme: Some(Scheme::Forward),
        constraints: Constraints {
            max_delay: Some(Delay(40_000)),
            avoid: vec!["delta".parse().unwrap()],
            via: vec!["beta:b1:1/1:2".parse().unwrap()],
            explicit: true,
            groups: AdminGroups {
                include_any: groups("red"),
                include_all: groups("green"),
                exclude: groups("blue"),
            },
            objective: Objective::Cost,
        },
        ..Circuit::new("alpha:a1:host".parse().unwrap(), "gamma:c1:host".parse().unwrap())
    };
    record.revision = Revision {
        version: 8,
        idempotency_keys: vec![IdempotencyKey { key: u64::MAX, fingerprint: 1 }],
    };
    let circuit = Some(Arc::new(circuit));
    let stale = vec![first_cross_connect(&record)];
    record.private = Private { circuit, stale, metered: Some(START), ..Private::default() };
    Arc::new(record)
}

fn first_cross_connect(Record { contract, paths, .. }: &Record) -> CrossConnect {
    let [inward, outward] =
        [0, 1].map(|n| (paths[0].route.hops[n].port.clone(), paths[0].route.hops[n].label));
    CrossConnect {
        reservation: contract.id.clone(),
        inward,
        outward,
        bandwidth: contract.bandwidth,
        facing: [Facing::Inside; 2],
        service: contract.service.clone(),
        pseudowire: None,
        light: Default::default(),
    }
}

/// Records with each kind of service, and directives with pseudowires.
pub fn with_services() -> Vec<Change> {
    let fields = ["192.0.2.0/24", "198.51.100.7", "udp", "53", "5000-5100", "af21"];
    let selector = Selector::from_fields(fields.map(Some)).unwrap();
    let payloads = [(true, None), (false, Some(selector)), (false, Some(Selector::default()))];
    let change = |(number, payload)| {
        let mut record = Arc::unwrap_or_clone(record(&format!("alpha-2{number}"), 2));
        let class = Some(Class::ALL[number % 2]);
        record.contract.service = Service::from_options(payload, class, number == 1).unwrap();
        let [local, remote, hop] = [1, 2, 3].map(|last| [10, 0, 0, last].into());
        let wire = Pseudowire { id: 1 << 30, local, remote, hops: vec![hop, remote] };
        let plain = first_cross_connect(&record);
        let facing = [Facing::Border, Facing::Mpls];
        let pseudowire = Some(Arc::new(wire));
        record.private.directives = vec![CrossConnect { facing, pseudowire, ..plain.clone() }];
        record.private.stale = vec![CrossConnect { bandwidth: Bandwidth::from_gbps(1), ..plain }];
        Change::PutLive(Arc::new(record))
    };
    payloads.into_iter().enumerate().map(change).collect()
}

/// A protected record that has failed over, its notifications, and outages.
pub fn with_paths() -> Vec<Change> {
    let mut record = Arc::unwrap_or_clone(record("alpha-30", 2));
    let id = record.contract.id.clone();
    let window = Window::new(START, START + Seconds(60)).unwrap();
    record.contract.service.resilience =
        Resilience::from_options((Some(Backups::Shared), Some(2)), 7, true).unwrap();
    let kinds = [
        (PathKind::Booked, None),
        (PathKind::Booked, Some(vec![])),
        (PathKind::Detour, Some(vec![window])),
        (PathKind::Restoration, Some(vec![record.contract.window])),
    ];
    for (key, (kind, times)) in (1..).zip(kinds) {
        let triggers = (key < 3).then(|| vec![vec![Risk(u64::MAX)], Vec::new()].into());
        let role =
            PathRole { key, kind, is_backup: key != 3, times, risks: vec![Risk(key)], triggers };
        record.paths.push(ReservedPath { role, ..record.paths[0].clone() });
    }
    let faults = [None, Some(window)]
        .map(|window| Fault { path: 1, window, reason: "beta:b1 is down".into() })
        .into();
    let reports = vec![Report {
        domain: "beta".parse().unwrap(),
        serial: 4,
        faults,
        remark: Some("no backup".into()),
        changes: Vec::new(),
        misfit: None,
        tunings: vec![Tuning {
            path: 2,
            port: "beta:b1:west".parse().unwrap(),
            channels: "97-100".parse().unwrap(),
            window,
        }],
    }];
    record.health = Health { in_force: vec![0, 4], reports: reports.clone() };
    record.private.resting = vec![first_cross_connect(&record)];
    record.private.victims = vec![id.clone()];
    record.private.is_provisional = true;
    let circuit = Circuit::new(
        Endpoint::Port(record.contract.from.clone()),
        Endpoint::Port(record.contract.to.clone()),
    );
    let constraints = Constraints { objective: Objective::Load, ..Constraints::default() };
    record.private.circuit =
        Some(Arc::new(Circuit { scheme: Some(Scheme::ThreeWay), constraints, ..circuit }));
    let notifications = [
        Notification::Chosen(self::record("alpha-31", 2), "1,3".parse().unwrap()),
        Notification::Reported { id: id.clone(), attempt: 3, reports },
        Notification::Decided { id: id.clone(), attempt: 3 },
        Notification::Finished {
            id,
            attempt: 3,
            ending: Ending::Preempted("by a request of priority 7".into()),
        },
    ];
    let mut entry = history_entry(30);
    entry.change.state = State::Down;
    entry.change.kind = EventKind::Down;
    entry.change.note = Some("it has no working path".into());
    let outage = |(id, cause): (&str, _)| {
        Change::PutOutage(Box::new(Outage {
            id: Some(id.into()),
            place: "alpha:a1".parse().unwrap(),
            window,
            cause,
            description: "zoë's upgrade".into(),
        }))
    };
    let mut changes = vec![
        Change::PutLive(Arc::new(record)),
        Change::PutHistory(entry),
        Change::Set(Document::Secret, Some("00ff".into())),
    ];
    changes.extend((30..).zip(notifications).map(|(serial, notification)| {
        Change::PutOutboxEntry(OutboxEntry { notification, ..outbox_entry(serial) })
    }));
    changes.extend([("0a", Cause::Planned), ("0b", Cause::Operator)].map(outage));
    changes
}

/// Records with attributes, and in each state that a segment provider can leave them in.
pub fn with_providers() -> Vec<Change> {
    let refusal = idc_model::Error::new(idc_model::Code::PolicyDenied, "no");
    let states = [
        ProviderState::Preparing,
        ProviderState::Refused(Box::new(refusal)),
        ProviderState::Prepared,
        ProviderState::Committed(0),
    ];
    let put = |(number, state)| {
        let mut record = Arc::unwrap_or_clone(record(&format!("alpha-{number}"), 2));
        record.contract.attributes = idc_model::Attributes::default().with("project", "Zürich");
        record.private.is_pending = true;
        record.private.provider = state;
        Change::PutLive(Arc::new(record))
    };
    (40..).zip(states).map(put).collect()
}

fn accounts() -> [Change; 2] {
    let reservation: ReservationId = "alpha-1".parse().unwrap();
    let owner: User = "ann@alpha".parse().unwrap();
    let decision = Decision {
        time: START,
        user: Some(owner.clone()),
        peer: Some("beta".parse().unwrap()),
        action: "reserve".into(),
        request: "5Gbps".into(),
        reservation: Some(reservation.clone()),
        refusal: Some(Code::PolicyDenied),
        outcome: "the rule denies access".into(),
    };
    let stint = Stint {
        reservation,
        owner,
        groups: vec!["guests".into()],
        ports: vec!["alpha:a1:host".parse().unwrap()],
        peers: vec!["beta".parse().unwrap()],
        bandwidth: Bandwidth::from_gbps(5),
        window: Window::new(START, START + Seconds(60)).unwrap(),
        up: true,
    };
    [(6, Fact::Decision(decision)), (5, Fact::Stint(stint))]
        .map(|(key, fact)| Change::Append(Box::new(JournalEntry { key, fact })))
}

/// What was written to `tests/format-1` and `tests/format-1.jsonl`. None of the three may change.
pub fn format_1() -> Vec<Change> {
    let mut changes = vec![Change::Incarnation(4), Change::PutInDoubt(in_doubt_request("alpha-9"))];
    changes.extend([0, 1, 2, 82].map(|n| Change::PutLive(record(&format!("alpha-{n}"), n))));
    changes.extend((3..8).map(|n| Change::PutFinished(record(&format!("alpha-{n}"), n))));
    changes.extend((1..4).map(|serial| Change::PutOutboxEntry(outbox_entry(serial))));
    changes.extend((1..8).map(|sequence| Change::PutHistory(history_entry(sequence))));
    let moved = Phase::Finished { ending: Ending::Moved, at: START };
    changes.extend(
        [revised(), Arc::new(Record { phase: moved, ..Record::clone(&record("alpha-11", 1)) })]
            .map(Change::PutLive),
    );
    let notifications = [
        Notification::Revised(revised()),
        Notification::Rekeyed { id: "alpha-1".parse().unwrap(), token: Token::new("d.e.f") },
    ];
    changes.extend((4..).zip(notifications).map(|(serial, notification)| {
        Change::PutOutboxEntry(OutboxEntry { notification, ..outbox_entry(serial) })
    }));
    let id = "alpha-1.group".parse().unwrap();
    let members = vec!["alpha-2".parse().unwrap()];
    changes.push(Change::PutGroup(GroupRecord { id, members, fingerprint: 9, is_booked: true }));
    changes.extend(accounts());
    changes.extend([
        Change::Set(Document::Policy, Some("# zoë\n".into())),
        Change::Set(Document::Restored, Some("".into())),
    ]);
    changes
}

/// What was written to `tests/format-1-logged`, and is only in its log. Neither may change.
pub fn format_1_logged() -> Vec<Change> {
    let mut changes = with_services();
    changes.extend([Change::PutOutboxEntry(outbox_entry(1)), Change::DeleteOutboxEntry(1)]);
    changes
}

/// The commits of `tests/format-1-killed`. sled has the first ten, in chunks. The others fill one log
/// and start the second. Neither may change.
pub fn format_1_killed() -> Vec<Vec<Change>> {
    let commit = |number: usize| {
        let id = |number: usize| format!("a-{}", number % 13);
        vec![
            Change::PutFinished(record(&format!("b-{number}"), if number < 10 { 60 } else { 2 })),
            Change::PutLive(record(&id(number), 100 + number)),
            Change::DeleteLive(id(number + 4).parse().unwrap()),
        ]
    };
    (0..55).map(commit).collect()
}

/// What was written to `tests/format-2-*`. On fjall the first is in a table, and the second in the
/// journal. Neither may change.
pub fn format_2() -> [Vec<Change>; 2] {
    [[format_1(), with_paths()].concat(), format_1_logged()]
}

/// A circuit that some domains have not confirmed, an event of each kind, and the receivers' positions.
pub fn with_events() -> Vec<Change> {
    let mut record = Arc::unwrap_or_clone(record("alpha-70", 2));
    let status = |state| DomainStatus {
        domain: "beta".parse().unwrap(),
        state,
        problem: (state != DomainState::Pending).then(|| "a switch refused".to_owned()),
    };
    let exceptions = DomainState::ALL.map(status).into();
    record.private.confirmations = Some(Confirmations { path: Some(0), exceptions });
    let ends = [&record.contract.from, &record.contract.to];
    let [from, to] = ends.map(|end| idc_model::Endpoint::Port(end.clone()));
    let circuit = idc_model::Circuit {
        from_labels: "100-109".parse().unwrap(),
        ..idc_model::Circuit::new(from, to)
    };
    let within = idc_model::Window::new(START, idc_model::Timestamp::NEVER).ok();
    let asked = idc_model::AskedFor {
        circuit,
        volume: "5TB".parse().ok(),
        most_bandwidth: "2G".parse().ok(),
        within,
    };
    record.private.annotations = Some(Arc::new(idc_model::Annotations {
        labels: idc_model::Labels::new("job=Zürich".parse()).unwrap(),
        changes: 2,
        request_id: Some("night-7".into()),
        group: Some(record.contract.id.group()),
        asked: Some(Box::new(asked)),
    }));
    let snapshot = Arc::new(Record { token: None, ..record.clone() });
    record.private.edits = vec![idc_protocol::IdempotencyKey { key: 3, fingerprint: 4 }];
    record.private.last_event = 115;
    record.private.announced_end = Some(START);
    let event = |(sequence, kind)| {
        let mut entry = history_entry(sequence);
        entry.change.kind = kind;
        entry.record = Some(snapshot.clone());
        entry.previous = sequence - 1;
        Change::PutHistory(entry)
    };
    let positions = Change::Set(Document::Deliveries, Some("mail 110\n".into()));
    let mut changes = vec![Change::PutLive(Arc::new(record)), positions];
    changes.extend((101..).zip(EventKind::ALL).map(event));
    changes
}
