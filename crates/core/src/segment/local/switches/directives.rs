//! Policy directives: the cross-connects that a reservation's token may make in this domain.
//!
//! They are worked out at the commit and stored, so setup does not depend on the topology.

use std::sync::Arc;

use idc_model::{CrossConnect, Facing, Hop, Path, Pseudowire};
use idc_protocol::{Record, Segment};

use crate::{
    reservation::entry::{Entry, SwitchState},
    segment::local::switches::{LINGER, Switches},
};

/// Pseudowire ids start here, above those that operators pick by hand.
const FIRST_PSEUDOWIRE: u32 = 1 << 30;

impl Switches {
    /// Gives an entry the directives of the path that serves, when it is booked and when that changes.
    /// What it had on the switches beside those becomes stale.
    pub fn direct(&self, before: Option<&Record>, entry: &mut Entry) {
        let record = &entry.record;
        let course = |record: &Record| {
            (
                record.revision.version,
                [record.serving(), record.displaced()]
                    .map(|path| path.map(|path| (path.role.key, path.route.hops.len()))),
                record.private.tunings.clone(),
            )
        };
        let is_new_version =
            before.is_some_and(|before| before.revision.version != record.revision.version);
        let is_new_course = record.stands()
            && before.is_none_or(|before| !before.stands() || course(before) != course(record));
        if !is_new_version && !is_new_course {
            return;
        }

        let had = [&record.private.directives[..], &record.private.resting];
        let serving = record.serving().map(|path| self.work_out(record, &record.tuned(path), &had));
        let directives = serving.unwrap_or_default();
        let mut resting = record
            .displaced()
            .map(|path| self.work_out(record, &path.route, &had))
            .unwrap_or_default();
        let may_be_made = |each: &CrossConnect| {
            entry.switches != SwitchState::Down
                && record.cross_connects().any(|made| is_alike(made, each))
        };
        resting.retain(|each| {
            !directives.contains(each)
                && (may_be_made(each)
                    || !directives.iter().any(|serving| serving.clashes_with(each)))
        });
        let is_kept = |made: &CrossConnect| {
            directives.iter().chain(&resting).any(|each| is_alike(made, each))
        };
        let left = record
            .cross_connects()
            .filter(|made| entry.switches != SwitchState::Down && !is_kept(made));
        let stale: Vec<_> = left.cloned().collect();

        // The two ends do not return at quite the same moment.
        let has_returned = before.is_some_and(|before| {
            let left = before.serving().and_then(|path| record.path_by_key(path.role.key));
            !is_new_version
                && before.health.in_force == record.health.in_force
                && left.is_some_and(|path| record.breakage(path).is_none())
        });
        let has_moved = directives != record.private.directives
            && before.is_some_and(|before| {
                before.serving_key() != record.serving_key()
                    || before.private.tunings != record.private.tunings
            });
        let private = &record.private;
        if (&private.directives, &private.resting, &private.stale)
            == (&directives, &resting, &stale)
        {
            return;
        }
        if entry.switches != SwitchState::Down {
            entry.is_moving |= has_moved;
            entry.unsettle();
            entry.lingers = has_returned.then(|| self.io.after(LINGER)).or(entry.lingers);
        }
        let private = &mut entry.edit().private;
        private.directives = directives;
        private.resting = resting;
        private.stale = stale;
    }

    /// The cross-connects of a path. If one set that the record `had` is the same, that keeps its pseudowires.
    pub fn work_out(
        &self,
        record: &Record,
        path: &Path,
        had: &[&[CrossConnect]],
    ) -> Vec<CrossConnect> {
        let contract = &record.contract;
        let segment = Segment::of(&self.domain, path);
        let mut directives: Vec<CrossConnect> = Vec::with_capacity(segment.connections().len());
        // The ports that the present pseudowire has passed.
        let mut there: Vec<&Hop> = Vec::new();
        for connection in segment.connections() {
            let mut directive = connection.cross_connect(contract);
            let [inward, outward] = connection.ports;
            let is_dark = |(hop, facing): (&Hop, Facing)| {
                facing != Facing::Edge
                    && hop.light.as_ref().is_some_and(|light| light.channels.is_empty())
            };
            // A shared backup's node waits until both of its links have their channels.
            if connection.ports.into_iter().zip(directive.facing).any(is_dark) {
                continue;
            }
            match directive.facing {
                [Facing::Mpls, Facing::Mpls] => {
                    there.extend(connection.ports);
                    continue;
                }
                [_, Facing::Mpls] => there = vec![outward],
                [Facing::Mpls, _] => {
                    let id = self.free_pseudowire(&directives);
                    there.push(inward);
                    let back: Vec<_> = there.iter().rev().copied().collect();
                    directive.pseudowire = self.pseudowire(id, &back);
                    if let Some(start) = directives.last_mut() {
                        start.pseudowire = self.pseudowire(id, &there);
                    }
                }
                _ => {}
            }
            directives.push(directive);
        }
        let route = |each: &CrossConnect| each.pseudowire.as_ref().map(|wire| wire.hops.clone());
        let is_same = |(old, new): (&CrossConnect, &CrossConnect)| {
            old.has_ends_of(new) && route(old) == route(new)
        };
        if let Some(old) = had
            .iter()
            .find(|old| old.len() == directives.len() && old.iter().zip(&directives).all(is_same))
        {
            for (new, old) in directives.iter_mut().zip(*old) {
                new.pseudowire.clone_from(&old.pseudowire);
            }
        }
        directives
    }

    fn free_pseudowire(&self, own: &[CrossConnect]) -> u32 {
        let taken = self.occupants.borrow();
        let is_own = |id| own.iter().flat_map(|each| &each.pseudowire).any(|wire| wire.id == id);
        let mut id = FIRST_PSEUDOWIRE + u32::from_le_bytes(self.io.random()) % FIRST_PSEUDOWIRE;
        while taken.has_pseudowire(id) || is_own(id) {
            id += 1;
        }
        id
    }

    /// The pseudowire over those ports, two for each link. Simulated routers need no ids, and
    /// without them have none.
    fn pseudowire(&self, id: u32, ports: &[&Hop]) -> Option<Arc<Pseudowire>> {
        let network = self.ledger.network();
        let router = |hop: &Hop| network.router_id(&hop.port);
        let address = |hop: &Hop| network.topology().addresses.get(&hop.port).copied();
        let far_ports = ports.iter().skip(1).step_by(2);
        Some(Arc::new(Pseudowire {
            id,
            local: router(ports.first()?)?,
            remote: router(ports.last()?)?,
            hops: far_ports.map(|hop| address(hop).or(router(hop))).collect::<Option<_>>()?,
        }))
    }
}

/// Whether making the one changes no more than the rate of the other.
fn is_alike(a: &CrossConnect, b: &CrossConnect) -> bool {
    *a == CrossConnect { bandwidth: a.bandwidth, ..b.clone() }
}
