//! What a switch has: this domain's cross-connects, and everyone's meters.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    codec::{IN_PORT, Meter, MeterId, PortNumber, Reply, Request},
    connection::Link,
    layout::Layout,
    ownership::{Key, Owner},
};
use crate::DeviceError;

/// A cross-connect as it is on the switch. Its arrays have the inward side first.
#[derive(Clone, Copy, Debug, Default)]
pub struct Installed {
    pub flows: u32,
    pub ports: [Option<PortNumber>; 2],
    /// Only those that this domain has made.
    pub meters: [Option<MeterId>; 2],
}

#[derive(Debug, Default)]
pub struct Inventory {
    /// The connection over which it is known to be true, if any.
    pub true_for: Option<u64>,
    pub cross_connects: BTreeMap<Key, Installed>,
    /// Every meter, with its settings if this domain made it.
    pub meters: BTreeMap<MeterId, Option<Meter>>,
    /// This domain's meters that none of its flows use.
    pub idle_meters: BTreeSet<MeterId>,
    /// How many flows each cross-connect had when the inventory was given up, until the switch is read again.
    expected: BTreeMap<Key, u32>,
}

/// What a setup sends, and what the switch then has.
pub struct Plan {
    pub meter_changes: Vec<Request>,
    pub flows: Vec<Request>,
    pub outcome: Installed,
}

impl Inventory {
    pub async fn read(link: &Link, owner: Owner) -> Result<Self, DeviceError> {
        let meters = (link.meters.most > 0).then_some(Request::Meters(None));
        let queries = meters.into_iter().chain([Request::Flows(owner.cookies())]);
        let mut inventory = Self { true_for: Some(link.serial), ..Self::default() };
        let mut flows = Vec::new();
        for reply in link.demand(queries.collect()).await? {
            match reply {
                Reply::Meters(meters) => inventory.note_meters(meters, owner),
                Reply::Flows(more) => flows.extend(more),
                _ => {}
            }
        }
        let own = inventory.meters.iter().filter(|(_, meter)| meter.is_some());
        inventory.idle_meters = own.map(|(id, _)| *id).collect();
        for flow in flows {
            let (key, side) = Key::of_cookie(flow.cookie);
            let installed = inventory.cross_connects.entry(key).or_default();
            installed.flows += 1;
            installed.ports[side] = flow.in_port;
            if let Some(output) = flow.output {
                installed.ports[1 - side] =
                    if output == IN_PORT { flow.in_port } else { Some(output) };
            }
            if let Some(id) = flow.meter.filter(|id| inventory.idle_meters.remove(id)) {
                installed.meters[side] = Some(id);
            }
        }
        Ok(inventory)
    }

    pub fn note_meters(&mut self, meters: Vec<(MeterId, Option<Meter>)>, owner: Owner) {
        for (id, meter) in meters {
            self.meters.insert(id, meter.filter(|meter| owner.has_made(id, *meter)));
        }
    }

    pub fn own_meter(&self, id: MeterId) -> Option<Meter> {
        self.meters.get(&id).copied().flatten()
    }

    pub fn flow_count(&self) -> u32 {
        self.cross_connects.values().map(|installed| installed.flows).sum()
    }

    /// Gives up all that it knows, so that the switch is read again.
    pub fn give_up(&mut self) {
        *self = Self { expected: self.flow_counts().collect(), ..Self::default() };
    }

    fn flow_counts(&self) -> impl Iterator<Item = (Key, u32)> {
        let known = self.cross_connects.iter().map(|(key, installed)| (*key, installed.flows));
        known.chain(self.expected.iter().map(|(key, flows)| (*key, *flows)))
    }

    /// The cross-connects that have fewer flows than an earlier inventory knew of.
    pub fn losses_since(&self, earlier: &Self) -> impl Iterator<Item = Key> {
        let flows = |key: &Key| self.cross_connects.get(key).map_or(0, |installed| installed.flows);
        earlier.flow_counts().filter(move |(key, count)| flows(key) < *count).map(|(key, _)| key)
    }

    /// Whether it lacks flows that an earlier inventory had.
    pub fn has_lost_from(&self, earlier: &Self) -> bool {
        let flows = |key| self.cross_connects.get(key).map_or(0, |installed| installed.flows);
        earlier.cross_connects.iter().any(|(key, installed)| flows(key) < installed.flows)
    }

    /// Keeps the meters that the cross-connect has, and finds free ids for those that it lacks.
    pub fn plan(
        &self,
        layout: Layout,
        owner: Owner,
        ports: [PortNumber; 2],
        max_meters: u32,
    ) -> Result<Plan, DeviceError> {
        let before = self.cross_connects.get(&layout.key).copied().unwrap_or_default();
        let mut meters = [None; 2];
        let mut meter_changes = Vec::new();
        for side in 0..2 {
            let Some(band) = layout.band(side) else { continue };
            let kept = before.meters[side].filter(|id| self.own_meter(*id).is_some());
            let is_free = |id: &MeterId| !self.meters.contains_key(id) && meters[0] != Some(*id);
            let id = kept.or_else(|| layout.key.meter_ids(side, max_meters).find(is_free));
            let id = id.ok_or_else(|| {
                DeviceError::Refused(format!("all of its {max_meters} meters are in use"))
            })?;
            let wanted = owner.meter(id, band, layout.cross_connect.bandwidth);
            match self.own_meter(id) {
                None => meter_changes.push(Request::AddMeter(id, wanted)),
                Some(meter) if meter != wanted => {
                    meter_changes.push(Request::ModifyMeter(id, wanted));
                }
                Some(_) => {}
            }
            meters[side] = Some(id);
        }
        let flows: Vec<_> = layout.flows(ports, meters).into_iter().map(Request::AddFlow).collect();
        let outcome = Installed { flows: flows.len() as u32, ports: ports.map(Some), meters };
        Ok(Plan { meter_changes, flows, outcome })
    }

    /// The meters that go when these cross-connects do, and the idle ones.
    pub fn meters_freed_by(&self, keys: &[Key]) -> Vec<MeterId> {
        let installed = keys.iter().filter_map(|key| self.cross_connects.get(key));
        let used = installed.flat_map(|installed| installed.meters).flatten();
        used.chain(self.idle_meters.iter().copied()).collect()
    }
}
