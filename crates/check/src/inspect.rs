//! What a simulated mesh really has on its disks, links and switches, whatever its controllers believe.

use idc_core::{Phase, Record, ReservedPath};
use idc_model::{DomainName, Hop, LabelSet, Link, Outage, PortName, ReservationId, Topology};
use idc_sim::World;

use crate::{oracle::labels, paths::hops_in};

/// Reads the state of a [`World`] without asking its controllers.
pub trait Inspect {
    /// The record with that id on a domain's disk, if it is committed.
    fn committed(&self, domain: &DomainName, id: &ReservationId) -> Option<&Record>;

    /// A committed reservation, with each domain's hops as its own disk has them, hidden ones too.
    fn true_record(&self, id: &ReservationId) -> Option<Record>;

    /// The hops of its first path.
    fn true_hops(&self, id: &ReservationId) -> Vec<Hop>;

    /// A path's ports as its domains' own disks have them, if all have it.
    fn true_ports(&self, record: &Record, path: &ReservedPath) -> Option<Vec<PortName>>;

    /// Each domain's network as it is, whatever its controller has heard.
    fn networks(&self) -> Vec<Topology>;

    /// Whether a port's link or node is out of service now, or gone, or its link is dark.
    fn is_out(&self, port: &PortName) -> bool;

    /// The wavelength circuits that are booked to light a link.
    fn lightpaths(&self, link: &Link) -> impl Iterator<Item = &Record>;

    /// The ports that a circuit's frames pass from its source, by what the switches have, if they
    /// get to its destination.
    fn trace_circuit(&self, id: &ReservationId) -> Option<Vec<PortName>>;
}

impl Inspect for World {
    fn committed(&self, domain: &DomainName, id: &ReservationId) -> Option<&Record> {
        self.hosts[domain].disk.live.get(id).filter(|record| record.phase == Phase::Committed)
    }

    fn true_record(&self, id: &ReservationId) -> Option<Record> {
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

    fn true_hops(&self, id: &ReservationId) -> Vec<Hop> {
        self.true_record(id)
            .map(|mut record| record.paths.swap_remove(0).route.hops)
            .unwrap_or_default()
    }

    fn true_ports(&self, record: &Record, path: &ReservedPath) -> Option<Vec<PortName>> {
        let mut ports = Vec::new();
        for stretch in path.route.hops.chunk_by(|a, z| a.port.domain().owns(&z.port)) {
            let domain = stretch[0].port.domain();
            let paths = &self.committed(&domain, &record.contract.id)?.paths;
            let own = paths.iter().find(|own| own.role.key == path.role.key)?;
            ports.extend(hops_in(&domain, &own.route).iter().map(|hop| hop.port.clone()));
        }
        Some(ports)
    }

    fn networks(&self) -> Vec<Topology> {
        self.hosts.values().map(|host| (*host.network).clone()).collect()
    }

    fn is_out(&self, port: &PortName) -> bool {
        let host = &self.hosts[&port.domain()];
        let covers =
            |outage: &Outage| outage.place.contains(port) && outage.window.contains(self.now());
        let mut on_demand = host.network.links_on_demand();
        let on_demand = on_demand.find(|(link, _)| link.a == *port || link.z == *port);
        // A customer who is unplugged breaks no path.
        let is_edge =
            host.network.ports.iter().any(|each| each.name == *port && each.remote.is_none());
        (host.down_ports.contains(port) && !is_edge)
            || host.disk.outages.values().any(covers)
            || !host.network.port_names().any(|known| known == port)
            || on_demand.is_some_and(|(link, _)| {
                let mut lightpaths = self.lightpaths(link);
                !lightpaths.any(|lightpath| self.trace_circuit(&lightpath.contract.id).is_some())
            })
    }

    fn lightpaths(&self, link: &Link) -> impl Iterator<Item = &Record> {
        let domain = link.a.domain();
        let description = format!("lights {}", link.a.local());
        self.hosts[&domain].disk.live.values().filter(move |Record { contract, phase, .. }| {
            *phase == Phase::Committed
                && contract.owner.is_lightpath_owner_of(&domain)
                && contract.description == description
        })
    }

    fn trace_circuit(&self, id: &ReservationId) -> Option<Vec<PortName>> {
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
            let entry = far_end(self, &exit.port)
                .filter(|_| exit.light.is_none() || !carried.is_empty())?;
            next = made.iter().find(|each| {
                let taken = labels(&each.hops()[0]);
                each.inward.0 == entry
                    && (taken == carried || (exit.light.is_some() && taken.covers(&carried)))
            })?;
            lit = carried;
        }
        None
    }
}

/// The port at the other end of a link.
fn far_end(world: &World, port: &PortName) -> Option<PortName> {
    let topology = &world.hosts[&port.domain()].network;
    let mut ends = topology.links.iter().flat_map(|link| [(&link.a, &link.z), (&link.z, &link.a)]);
    let inside = ends.find(|(near, _)| *near == port).map(|(_, far)| far.clone());
    inside.or_else(|| topology.ports.iter().find(|each| each.name == *port)?.remote.clone())
}
