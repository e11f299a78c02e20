//! What the flows on a switch tell of the cross-connects that no record accounts for.

use std::collections::{BTreeMap, BTreeSet};

use idc_model::{CrossConnect, DomainName, Label, PortName, Stray, switch::OpenFlowSwitch};

use super::{
    codec::{IN_PORT, PortNumber, Reply, Request},
    connection::Link,
    layout::HIGHEST_RANK,
    ownership::{Key, Owner},
};
use crate::{DeviceError, strays::described};

/// One cross-connect, as its flows show it.
struct Footprint {
    /// The port and the label of each side.
    sides: [Option<(PortNumber, Option<Label>)>; 2],
    /// Its first table, and the lowest priority there.
    lowest: (u8, u16),
}

/// The domain's cross-connects on a switch, but for the known ones.
pub struct Unknown(BTreeMap<Key, Footprint>);

impl Unknown {
    pub async fn read(
        link: &Link,
        owner: Owner,
        known: &BTreeSet<Key>,
    ) -> Result<Self, DeviceError> {
        let mut all = BTreeMap::new();
        for reply in link.demand([Request::Flows(owner.cookies())].into()).await? {
            let Reply::Flows(flows) = reply else { continue };
            for flow in flows {
                let (key, side) = Key::of_cookie(flow.cookie);
                if known.contains(&key) {
                    continue;
                }
                let lowest = (flow.table, flow.priority);
                let footprint = all.entry(key).or_insert(Footprint { sides: [None; 2], lowest });
                footprint.lowest = footprint.lowest.min(lowest);
                footprint.sides[side] = flow.in_port.map(|port| (port, flow.in_label));
                // A layer 3 circuit has no flows that come in by its far side.
                let output = if flow.output == Some(IN_PORT) { flow.in_port } else { flow.output };
                if let Some(port) = output {
                    footprint.sides[1 - side]
                        .get_or_insert((port, flow.out_label.or(flow.in_label)));
                }
            }
        }
        Ok(Self(all))
    }

    /// Takes out what the `known` cross-connects were given under another `table` or `priority`.
    pub fn take_outdated<'a>(
        &mut self,
        owner: Owner,
        settings: &OpenFlowSwitch,
        known: &'a [CrossConnect],
    ) -> Vec<(Key, &'a CrossConnect)> {
        let mut earlier = BTreeSet::new();
        for Footprint { lowest: (table, priority), .. } in self.0.values() {
            earlier.extend((0..=HIGHEST_RANK).map(|rank| (*table, priority.saturating_sub(rank))));
        }
        let mut outdated = Vec::new();
        for (table, priority) in earlier {
            let settings = OpenFlowSwitch { table, priority, ..settings.clone() };
            let keys = known.iter().map(|each| (owner.key(&settings, each), each));
            outdated.extend(keys.filter(|(key, _)| self.0.remove(key).is_some()));
        }
        outdated
    }

    pub fn into_strays(self, link: &Link, domain: &DomainName, node: &str) -> Vec<Stray> {
        let names: BTreeMap<_, _> =
            link.ports.iter().map(|(name, port)| (port.number, name)).collect();
        let named = |(number, label): (PortNumber, Option<Label>)| {
            // A port that the switch has lost is in no circuit's way.
            let name = names.get(&number).map_or(format!("#{number}"), |name| (*name).clone());
            Some((PortName::new(domain, node, &name).ok()?, label))
        };
        let stray = |(key, footprint): (Key, Footprint)| {
            described(
                node,
                key.name(),
                footprint.sides.into_iter().flatten().filter_map(named).collect(),
            )
        };
        self.0.into_iter().map(stray).collect()
    }
}
