//! Holds a quiet world against the invariants, by what its disks, ledgers and switches have.

use std::collections::{BTreeMap, BTreeSet};

use idc_core::{Phase, Record, ReservedPath};
use idc_model::{
    Bandwidth, Hop, LabelSet, Link, Outage, PortName, ReservationId, Signal, Timestamp, Topology,
    Window,
};

use crate::{Oracle, World, oracle::labels, paths::demand_protected, paths::sharing, paths::times};

/// For each reservation and port, its bandwidth there, and when it has each label or set of channels.
type Rows = BTreeMap<(ReservationId, PortName), (Bandwidth, BTreeMap<Vec<u16>, Vec<Window>>)>;

fn add_row(
    rows: &mut Rows,
    (id, hop): (ReservationId, &Hop),
    bandwidth: Bandwidth,
    window: Window,
) {
    let (most, held) = rows.entry((id, hop.port.clone())).or_default();
    let times = held.entry(labels(hop).numbers().collect()).or_default();
    *most = bandwidth.max(*most);
    *times = Window::merged(times.iter().copied().chain([window]));
}

fn side(id: &ReservationId, hop: &Hop) -> (ReservationId, PortName, Vec<u16>) {
    (id.clone(), hop.port.clone(), labels(hop).numbers().collect())
}

/// Each of a record's paths, with each span from `now` on for which it is held.
fn held_since(record: &Record, now: Timestamp) -> Vec<(&ReservedPath, Window)> {
    let spans = |path| {
        times(record, path).into_iter().filter_map(move |window| Some((path, window.since(now)?)))
    };
    record.paths.iter().flat_map(spans).collect()
}

impl World {
    /// A committed reservation, with each domain's hops as its own disk has them, hidden ones too.
    pub fn true_record(&self, id: &ReservationId) -> Option<Record> {
        let mut any = self.hosts.values().filter_map(|host| host.disk.live.get(id));
        let mut record = any.find(|record| record.phase == Phase::Committed)?.clone();
        for (index, path) in record.paths.clone().iter().enumerate() {
            let mut hops = Vec::new();
            for stretch in path.route.hops.chunk_by(|a, z| a.port.domain().owns(&z.port)) {
                let domain = stretch[0].port.domain();
                let own =
                    self.hosts[&domain].disk.live.get(id).filter(|own| {
                        own.phase == Phase::Committed && own.attempt == record.attempt
                    });
                let own = own.unwrap_or_else(|| {
                    panic!("invariant 3: {id} is not committed on the disk of {domain}")
                });
                let terms = |record: &Record| {
                    let roles: Vec<_> = record.paths.iter().map(|path| path.role.clone()).collect();
                    (record.contract.clone(), record.token.clone(), roles)
                };
                assert_eq!(terms(own), terms(&record), "{id} differs in {domain}");
                hops.extend(
                    own.paths[index]
                        .route
                        .hops
                        .iter()
                        .filter(|hop| domain.owns(&hop.port))
                        .cloned(),
                );
            }
            record.paths[index].route.hops = hops;
        }
        Some(record)
    }

    /// The hops of its first path.
    pub fn true_hops(&self, id: &ReservationId) -> Vec<Hop> {
        self.true_record(id)
            .map(|mut record| record.paths.swap_remove(0).route.hops)
            .unwrap_or_default()
    }

    /// Each domain's network as it is, whatever its controller has heard.
    pub(crate) fn networks(&self) -> Vec<Topology> {
        self.hosts.values().map(|host| (*host.network).clone()).collect()
    }

    /// Whether a port's link or node is out of service now, or gone, or its link is dark.
    pub(crate) fn is_out(&self, port: &PortName) -> bool {
        let host = &self.hosts[&port.domain()];
        let covers =
            |outage: &Outage| outage.place.contains(port) && outage.window.contains(self.now());
        let mut on_demand = host.network.links_on_demand();
        let on_demand = on_demand.find(|(link, _)| link.a == *port || link.z == *port);
        host.down_ports.contains(port)
            || host.disk.outages.values().any(covers)
            || !host.network.port_names().any(|known| known == port)
            || on_demand.is_some_and(|(link, _)| {
                let mut lightpaths = self.lightpaths(link);
                !lightpaths.any(|lightpath| self.trace_circuit(&lightpath.contract.id).is_some())
            })
    }

    /// The wavelength circuits that are booked to light a link.
    pub(crate) fn lightpaths(&self, link: &Link) -> impl Iterator<Item = &Record> {
        let domain = link.a.domain();
        let description = format!("lights {}", link.a.local());
        self.hosts[&domain].disk.live.values().filter(move |Record { contract, phase, .. }| {
            *phase == Phase::Committed
                && contract.owner.is_lightpath_owner_of(&domain)
                && contract.description == description
        })
    }

    /// The ports that a circuit's frames pass from its source, by what the switches have, if they
    /// get to its destination.
    pub fn trace_circuit(&self, id: &ReservationId) -> Option<Vec<PortName>> {
        // A domain that is cut off may have an older version, so this goes by the switches alone.
        let mut records = self.hosts.values().filter_map(|host| host.disk.live.get(id));
        let contract = &records.find(|record| record.phase == Phase::Committed)?.contract;
        let made: Vec<_> =
            self.domains().iter().flat_map(|domain| self.cross_connects(domain.as_str())).collect();
        let made: Vec<_> = made.iter().filter(|each| each.reservation == *id).collect();
        let mut ports = Vec::new();
        let mut next = made.iter().find(|each| each.inward.0 == contract.from)?;
        let mut lit = LabelSet::any();
        while ports.len() < 2 * made.len() {
            ports.extend([next.inward.0.clone(), next.outward.0.clone()]);
            let [_, exit] = next.hops();
            if exit.port == contract.to {
                return Some(ports).filter(|ports| !ports.iter().any(|port| self.is_out(port)));
            }
            // A handshake's extra channels are connected too, but the light is on those that it came in by.
            let carried = if next
                .hops()
                .iter()
                .any(|hop| hop.light.as_ref().is_none_or(|light| light.transponders > 0))
            {
                labels(&exit)
            } else {
                lit.intersection(&labels(&exit))
            };
            let entry =
                self.far_end(&exit.port).filter(|_| exit.light.is_none() || !carried.is_empty())?;
            next = made.iter().find(|each| {
                let taken = labels(&each.hops()[0]);
                each.inward.0 == entry
                    && (taken == carried || (exit.light.is_some() && taken.covers(&carried)))
            })?;
            lit = carried;
        }
        None
    }

    /// The port at the other end of a link.
    fn far_end(&self, port: &PortName) -> Option<PortName> {
        let topology = &self.hosts[&port.domain()].network;
        let mut ends =
            topology.links.iter().flat_map(|link| [(&link.a, &link.z), (&link.z, &link.a)]);
        let inside = ends.find(|(near, _)| *near == port).map(|(_, far)| far.clone());
        inside.or_else(|| topology.ports.iter().find(|each| each.name == *port)?.remote.clone())
    }

    /// Checks that exactly `standing` stand, each in all of its domains, that nothing is booked
    /// twice, that no freeze or outbox entry remains, and that the switches have the circuits that are due.
    ///
    /// Returns the mesh with those booked.
    pub fn check(&mut self, standing: &BTreeSet<ReservationId>) -> Oracle {
        assert_eq!(&self.settled_ids(), standing, "not the reservations that should stand");
        let records: Vec<_> = standing.iter().filter_map(|id| self.true_record(id)).collect();
        let (oracle, rows) = self.book_again(&records);
        demand_protected(&oracle, &records);
        self.check_switches(&records);
        assert_eq!(self.ledger_rows(), rows, "the ledgers differ from the disks");
        oracle
    }

    /// The reservations that any disk has as live, once none of them has anything under way.
    fn settled_ids(&self) -> BTreeSet<ReservationId> {
        let mut ids = BTreeSet::new();
        for (domain, host) in &self.hosts {
            assert!(
                host.disk.outbox_entries.is_empty(),
                "invariant 3: {domain} has news left to send: {:?}",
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
    fn book_again(&self, records: &[Record]) -> (Oracle, Rows) {
        let mesh: Vec<Topology> =
            self.hosts.values().map(|host| (*host.settings.topology).clone()).collect();
        let mut oracle = Oracle::new(&mesh);
        let mut rows = Rows::new();
        for record @ Record { contract, .. } in records {
            let id = &contract.id;
            let bandwidth = contract.bandwidth;
            assert!(
                self.hosts[contract.owner.domain()].disk.live.contains_key(id),
                "the home has lost {id}"
            );
            // A reservation's own paths do not stand in each other's way.
            let held = held_since(record, self.now());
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
                    add_row(&mut rows, (id.clone(), hop), bandwidth, *window);
                }
            }
        }
        oracle.set_payload(&Default::default());
        (oracle, rows)
    }

    fn check_switches(&mut self, records: &[Record]) {
        let mut connected = BTreeSet::new();
        let mut resting = BTreeSet::new();
        let now = self.now();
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
            let whole = due.iter().find(|hops| !hops.iter().any(|hop| self.is_out(&hop.port)));
            let sides = |hops: Option<&&Vec<Hop>>| {
                hops.into_iter()
                    .flat_map(|hops| hops.iter())
                    .map(|hop| side(id, hop))
                    .collect::<Vec<_>>()
            };
            connected.extend(sides(whole.or(due.first())));
            resting.extend(sides(due.first()));
        }
        let domains = self.domains();
        let made = domains.iter().flat_map(|domain| self.cross_connects(domain.as_str()));
        let made = made.flat_map(|each| each.hops().map(|hop| side(&each.reservation, &hop)));
        let made = made.filter(|side| connected.contains(side) || !resting.contains(side));
        assert_eq!(
            made.collect::<BTreeSet<_>>(),
            connected,
            "the switches do not have the circuits that are due"
        );
    }

    fn ledger_rows(&mut self) -> Rows {
        let mut ledgers = Rows::new();
        let domains = self.domains();
        let now = self.now();
        for row in domains.iter().flat_map(|domain| self.ledger(domain.as_str())) {
            add_row(
                &mut ledgers,
                (
                    row.reservation,
                    &Hop { port: row.port, label: row.label, loose: false, light: row.light },
                ),
                row.bandwidth,
                row.window.since(now).unwrap_or(row.window),
            );
        }
        ledgers
    }
}
