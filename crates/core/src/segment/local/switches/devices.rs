//! What the core knows of its switches: what each can do, and when it must be brought in line.

use std::collections::BTreeMap;

use idc_model::{CrossConnect, Device, Error, did_you_mean};

use crate::{reservation::entry::SwitchState, segment::local::switches::Switches};

impl Switches {
    pub fn devices(&self, node: Option<&str>) -> Result<Vec<Device>, Error> {
        let network = self.ledger.network();
        let names = || network.topology().nodes.iter().map(|node| node.name.as_str());
        let devices: Vec<_> = names()
            .filter(|name| node.is_none_or(|node| node == *name))
            .map(|name| Device { node: name.to_owned(), ..Device::default() })
            .collect();
        match node.filter(|_| devices.is_empty()) {
            Some(node) => {
                let nearest = did_you_mean(node, names());
                Err(Error::invalid(format!("{} has no node {node:?}{nearest}", self.domain)))
            }
            None => Ok(devices),
        }
    }

    /// Retries at once the circuits that a node's switch has refused.
    pub fn retry_setups_on(&self, node: &str) {
        for entry in self.table.live.borrow().unusual() {
            if let Some(again) = &entry.switching
                && entry.record.cross_connects().any(|each| each.node() == node)
            {
                again.notify_waiters();
            }
        }
    }

    pub fn has_node(&self, name: &str) -> bool {
        self.ledger.network().topology().nodes.iter().any(|node| node.name == name)
    }

    /// The cross-connects that the records may have on a node's switch.
    pub fn cross_connects_on(&self, node: &str) -> Vec<CrossConnect> {
        let live = self.table.live.borrow();
        // What a circuit has left behind is no longer on its paths.
        let mut entries: BTreeMap<_, _> = live
            .unusual()
            .cloned()
            .chain(live.through(|port| port.node() == node))
            .map(|entry| (entry.record.contract.id.clone(), entry))
            .collect();
        entries.retain(|_, entry| entry.switches != SwitchState::Down);
        let made = entries.values().flat_map(|entry| entry.record.cross_connects());
        made.filter(|each| each.node() == node).cloned().collect()
    }
}
