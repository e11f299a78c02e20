//! Holds a quiet world against the invariants, by what its disks, ledgers and switches have.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use idc_core::{Phase, Record, ReservedPath, Tuning};
use idc_model::{
    Bandwidth, Hop, Light, PortName, ReservationId, Signal, Timestamp, Topology, Window,
};
use idc_sim::World;

use crate::{
    Inspect, Oracle,
    oracle::labels,
    paths::{demand_protected, sharing, times},
};

/// For each reservation and port, its bandwidth there, and when it has each label or set of channels.
type Rows = BTreeMap<(ReservationId, PortName), (Bandwidth, BTreeMap<Vec<u16>, Vec<Window>>)>;

fn add_row(rows: &mut Rows, id: ReservationId, hop: &Hop, bandwidth: Bandwidth, window: Window) {
    let (most, held) = rows.entry((id, hop.port.clone())).or_default();
    let times = held.entry(labels(hop).numbers().collect()).or_default();
    *most = bandwidth.max(*most);
    *times = Window::merged(times.iter().copied().chain([window]));
}

fn side(id: &ReservationId, hop: &Hop) -> (ReservationId, PortName, Vec<u16>) {
    (id.clone(), hop.port.clone(), labels(hop).numbers().collect())
}

/// A hop with the channels that its domain has picked for it, if it is on a shared backup that serves.
fn tuned(world: &World, id: &ReservationId, hop: &Hop) -> Hop {
    let mut hop = hop.clone();
    let own = world.committed(&hop.port.domain(), id);
    let tuning = own.and_then(|own| own.private.tunings.iter().find(|each| each.port == hop.port));
    if let Some((light, tuning)) = hop.light.as_mut().zip(tuning)
        && light.channels.is_empty()
    {
        Arc::make_mut(light).channels = tuning.channels.clone();
    }
    hop
}

/// Each of a record's paths, with each span from `now` on for which it is held.
fn held_since(record: &Record, now: Timestamp) -> Vec<(&ReservedPath, Window)> {
    let spans = |path| {
        times(record, path).into_iter().filter_map(move |window| Some((path, window.since(now)?)))
    };
    record.paths.iter().flat_map(spans).collect()
}

/// Checks that exactly `standing` stand, each in all of its domains, that nothing is booked
/// twice, that no freeze or outbox entry remains, and that the switches have the circuits that are due.
///
/// Returns the mesh with those booked.
pub fn check(world: &mut World, standing: &BTreeSet<ReservationId>) -> Oracle {
    assert_eq!(&settled_ids(world), standing, "not the reservations that should stand");
    let records: Vec<_> = standing.iter().filter_map(|id| world.true_record(id)).collect();
    let (oracle, rows) = book_again(world, &records);
    demand_protected(&oracle, &records);
    check_switches(world, &records);
    assert_eq!(ledger_rows(world), rows, "the ledgers differ from the disks");
    oracle
}

/// The reservations that any disk has as live, once none of them has anything under way.
fn settled_ids(world: &World) -> BTreeSet<ReservationId> {
    let mut ids = BTreeSet::new();
    for (domain, host) in &world.hosts {
        assert!(
            host.disk.outbox_entries.is_empty(),
            "invariant 3: {domain} has notifications left to send: {:?}",
            host.disk.outbox_entries
        );
        for (id, record) in &host.disk.live {
            assert_eq!(record.phase, Phase::Committed, "invariant 3: {id} lingers in {domain}");
            assert!(
                !host.disk.finished.contains_key(id),
                "{id} is both live and finished in {domain}"
            );
            ids.insert(id.clone());
        }
    }
    ids
}

/// Books the records on an oracle that judges each, and gives the rows that the ledgers must have.
fn book_again(world: &World, records: &[Record]) -> (Oracle, Rows) {
    let mesh: Vec<Topology> =
        world.hosts.values().map(|host| (*host.settings.topology).clone()).collect();
    let mut oracle = Oracle::new(&mesh);
    let mut rows = Rows::new();
    for record @ Record { contract, .. } in records {
        let id = &contract.id;
        let bandwidth = contract.bandwidth;
        assert!(
            world.hosts[contract.owner.domain()].disk.live.contains_key(id),
            "the home has lost {id}"
        );
        // A reservation's own paths do not stand in each other's way.
        let held = held_since(record, world.now());
        oracle.set_payload(&contract.service.payload);
        for (path, window) in &held {
            let verdict = match sharing(record, path) {
                Some(sharing) => {
                    oracle.judge_shared(&path.route.hops, bandwidth, *window, &sharing)
                }
                None => oracle.judge(&path.route.hops, bandwidth, *window),
            };
            assert_eq!(verdict, Ok(()), "invariant 1, for {id}");
        }
        oracle.begin_holder();
        for (path, window) in &held {
            oracle.assume_version(
                &path.route.hops,
                bandwidth,
                *window,
                sharing(record, path).as_ref(),
            );
            for hop in &path.route.hops {
                add_row(&mut rows, id.clone(), hop, bandwidth, *window);
            }
        }
        let copies = world.hosts.keys().filter_map(|domain| world.committed(domain, id));
        for Tuning { port, channels, window, .. } in copies.flat_map(|own| &own.private.tunings) {
            let light = Some(Light { channels: channels.clone(), transponders: 0 }.into());
            let hop = Hop { port: port.clone(), label: None, loose: false, light };
            if let Some(window) = window.since(world.now()) {
                add_row(&mut rows, id.clone(), &hop, bandwidth, window);
            }
        }
    }
    oracle.set_payload(&Default::default());
    (oracle, rows)
}

fn check_switches(world: &mut World, records: &[Record]) {
    let mut connected = BTreeSet::new();
    let mut resting = BTreeSet::new();
    let now = world.now();
    for record @ Record { contract, circuit, .. } in records {
        let id = &contract.id;
        let held = held_since(record, now);
        let is_signalled =
            circuit.signal.map_or(!contract.manual, |signal| signal == Signal::Setup);
        let due: Vec<_> = held
            .iter()
            .filter(|(_, window)| is_signalled && window.contains(now))
            .map(|(path, _)| &path.route.hops)
            .collect();
        let whole = due.iter().find(|hops| !hops.iter().any(|hop| world.is_out(&hop.port)));
        let sides = |hops: Option<&&Vec<Hop>>| {
            hops.into_iter()
                .flat_map(|hops| hops.iter())
                .map(|hop| side(id, &tuned(world, id, hop)))
                .collect::<Vec<_>>()
        };
        connected.extend(sides(whole.or(due.first())));
        resting.extend(sides(due.first()));
    }
    let domains = world.domains();
    let made = domains.iter().flat_map(|domain| world.cross_connects(domain.as_str()));
    let made = made.flat_map(|each| each.hops().map(|hop| side(&each.reservation, &hop)));
    let made = made.filter(|side| connected.contains(side) || !resting.contains(side));
    assert_eq!(
        made.collect::<BTreeSet<_>>(),
        connected,
        "the switches do not have the circuits that are due"
    );
}

fn ledger_rows(world: &mut World) -> Rows {
    let mut ledgers = Rows::new();
    let domains = world.domains();
    let now = world.now();
    for row in domains.iter().flat_map(|domain| world.ledger(domain.as_str())) {
        add_row(
            &mut ledgers,
            row.reservation,
            &Hop { port: row.port, label: row.label, loose: false, light: row.light },
            row.bandwidth,
            row.window.since(now).unwrap_or(row.window),
        );
    }
    ledgers
}
