//! Brute force for wavelengths: every simple path, and every set of nodes that might regenerate.

use std::collections::BTreeMap;

use idc_check::Oracle;
use idc_model::{Circuit, LinkAttributes, Path, PortName, Topology, Window};

/// A mesh of fibres, and the paths that are booked on it, with all their hops.
pub struct Optics {
    mesh: Vec<Topology>,
    routes: Oracle,
    attributes: BTreeMap<PortName, LinkAttributes>,
    pub booked: Vec<(Path, Window)>,
}

fn same_node(a: &PortName, z: &PortName) -> bool {
    (a.domain(), a.node()) == (z.domain(), z.node())
}

impl Optics {
    pub fn new(mesh: &[Topology]) -> Self {
        let on_links = mesh.iter().flat_map(|domain| &domain.links).flat_map(|link| {
            [&link.a, &link.z].map(|port| (port.clone(), link.attributes.clone()))
        });
        let outer = mesh
            .iter()
            .flat_map(|domain| &domain.ports)
            .map(|port| (port.name.clone(), port.attributes.clone()));
        Self {
            mesh: mesh.to_vec(),
            routes: Oracle::new(mesh),
            attributes: on_links.chain(outer).collect(),
            booked: Vec::new(),
        }
    }

    fn domain(&self, port: &PortName) -> &Topology {
        self.mesh.iter().find(|domain| domain.domain.owns(port)).unwrap()
    }

    /// The channels that all of those ports have free.
    fn channels(&self, ports: &[PortName], window: Window) -> Vec<u16> {
        let held = self
            .booked
            .iter()
            .filter(|(_, held)| held.overlaps(window))
            .flat_map(|(path, _)| &path.hops);
        let held: Vec<_> = held
            .filter(|hop| ports.contains(&hop.port))
            .flat_map(|hop| hop.light.as_ref().unwrap().channels.numbers())
            .collect();
        let is_free = |channel: &u16| {
            !held.contains(channel)
                && ports.iter().all(|port| self.attributes[port].labels.contains(*channel))
        };
        (1..=16).filter(is_free).collect()
    }

    /// The transponders that a port's node has free.
    fn pool(&self, port: &PortName, window: Window) -> u32 {
        let size = self
            .domain(port)
            .nodes
            .iter()
            .find(|node| node.name == port.node())
            .unwrap()
            .transponders;
        let taken = |time| {
            let hops = self
                .booked
                .iter()
                .filter(|(_, held)| held.contains(time))
                .flat_map(|(path, _)| &path.hops);
            hops.filter(|hop| same_node(&hop.port, port))
                .map(|hop| hop.light.as_ref().unwrap().transponders)
                .sum::<u32>()
        };
        let starts = self
            .booked
            .iter()
            .map(|(_, held)| held.start().max(window.start()))
            .filter(|time| window.contains(*time));
        size.map_or(u32::MAX, |size| size - starts.map(taken).max().unwrap_or(0))
    }

    /// Whether light can cross those links, two ports for each, with no transponder.
    fn is_in_reach(&self, ports: &[PortName]) -> bool {
        let length: u64 = ports
            .chunks(2)
            .map(|ends| ends.iter().map(|port| self.attributes[port].length.0).max().unwrap())
            .sum();
        ports.iter().flat_map(|port| self.domain(port).optical_reach).all(|reach| length <= reach.0)
    }

    /// The channels that each port has free, as bits, and the transponders that its node has.
    fn free(&self, ports: &[PortName], window: Window) -> Vec<(u32, u32)> {
        let bits = |port| {
            self.channels(std::slice::from_ref(port), window)
                .iter()
                .map(|channel| 1 << channel)
                .sum()
        };
        ports.iter().map(|port| (bits(port), self.pool(port, window))).collect()
    }

    /// The stretches between transponders, if the nodes in `mask` regenerate and all of it fits.
    fn stretches<'a>(
        &self,
        ports: &'a [PortName],
        free: &[(u32, u32)],
        mask: u32,
        count: u32,
    ) -> Option<Vec<&'a [PortName]>> {
        let nodes = ports.len() / 2;
        let mut stretches = Vec::new();
        let mut start = 1;
        for node in 0..nodes {
            let needed = count
                * (u32::from(node == 0) + u32::from(node + 1 == nodes) + 2 * (mask >> node & 1));
            if needed > free[2 * node].1 {
                return None;
            } else if needed > 0 && node > 0 {
                let stretch = std::mem::replace(&mut start, 2 * node + 1)..=2 * node;
                let common =
                    free[stretch.clone()].iter().fold(u32::MAX, |common, (bits, _)| common & bits);
                stretches.push((common.count_ones() >= count).then(|| &ports[stretch])?);
            }
        }
        stretches.iter().all(|stretch| self.is_in_reach(stretch)).then_some(stretches)
    }

    /// Every simple path for a circuit.
    pub fn paths(&self, circuit: &Circuit) -> Vec<Vec<PortName>> {
        self.routes.paths(circuit)
    }

    /// The cost of each of `paths` that has room for that many wavelengths, with its fewest transponders.
    pub fn fitting(
        &self,
        paths: &[Vec<PortName>],
        count: u32,
        window: Window,
    ) -> impl Iterator<Item = (u64, u32)> {
        let rank = move |ports: &Vec<PortName>| {
            let mut masks: Vec<_> = (0..1_u32 << (ports.len() / 2 - 1)).step_by(2).collect();
            masks.sort_by_key(|mask| mask.count_ones());
            let free = self.free(ports, window);
            let fewest = masks
                .into_iter()
                .find(|mask| self.stretches(ports, &free, *mask, count).is_some())?
                .count_ones();
            Some((self.routes.measure(ports).0, 2 * count * (1 + fewest)))
        };
        paths.iter().filter_map(rank)
    }

    /// Books a path, which must fit with just the channels and transponders that it names.
    pub fn book(&mut self, circuit: &Circuit, path: Path, window: Window) {
        let count = circuit.service.wavelengths().unwrap().into();
        let ports = Vec::from_iter(path.hops.iter().map(|hop| hop.port.clone()));
        assert!(self.routes.paths(circuit).contains(&ports), "{path:?} is no path");
        let light = |port: &PortName| {
            path.hops.iter().find(|hop| hop.port == *port).unwrap().light.as_ref().unwrap()
        };
        let mask: u32 = (1..ports.len() / 2)
            .filter(|node| light(&ports[2 * node]).transponders > 0)
            .map(|node| 1 << node)
            .sum();
        assert_eq!(path.transponders(), Some(2 * count * (1 + mask.count_ones())));
        for stretch in self
            .stretches(&ports, &self.free(&ports, window), mask, count)
            .unwrap_or_else(|| panic!("{path:?} does not fit"))
        {
            let channels = &light(&stretch[0]).channels;
            let free = self.channels(stretch, window);
            assert!(
                u32::from(channels.count()) == count
                    && channels.numbers().all(|channel| free.contains(&channel)),
                "{path:?}"
            );
            assert!(
                stretch.iter().all(|port| light(port).channels == *channels),
                "{path:?} changes channel by itself"
            );
        }
        self.booked.push((path, window));
    }
}
