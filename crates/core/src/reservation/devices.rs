//! What the core knows of its switches: what each can do, and when it must be brought in line.

use std::{collections::BTreeMap, sync::Arc};

use idc_model::{Abilities, CrossConnect, Device, Error, Policy, Topology, did_you_mean};
use idc_path::Network;

use super::{switching::Switches, table::Entry};
use crate::{Effect, controller::Core};

impl Core {
    /// Indexes a topology, with what its switches can do.
    pub fn network_of(&self, topology: Arc<Topology>, policy: Arc<Policy>) -> Arc<Network> {
        Arc::new(
            Network::new(topology, policy)
                .with_abilities(&self.abilities.borrow())
                .with_secret(&self.secret),
        )
    }

    pub fn devices(&self, node: Option<&str>) -> Result<Vec<Device>, Error> {
        let network = self.reservations.network();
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

    pub fn replace_abilities(&self, abilities: BTreeMap<String, Abilities>) {
        if *self.abilities.borrow() != abilities {
            self.abilities.replace(abilities);
            let network = self.reservations.latest_network();
            self.replace_network(
                self.network_of(network.topology().clone(), network.policy().clone()),
            );
        }
    }

    /// Has a switch list what no record accounts for, and make again all that should be there.
    pub fn hear_returned(&self, node: String, abilities: Abilities) {
        // Its device may have a new name, and what the driver finds is then that node's.
        if !self.has_node(&node) {
            return;
        }
        let mut known = self.abilities.borrow().clone();
        if known.get(&node).copied().unwrap_or(Abilities::ALL) != abilities {
            known.insert(node.clone(), abilities);
            self.replace_abilities(known);
        }
        let known = self.cross_connects_on(&node);
        let ids: Vec<_> = known.iter().map(|each| each.reservation.clone()).collect();
        self.io.emit(Effect::Survey(node, known));
        for id in ids {
            self.update_in_memory(&id, Entry::unsettle);
        }
    }

    /// Has the circuits that a node's switch has refused tried again at once.
    pub(super) fn retry_setups_on(&self, node: &str) {
        for entry in self.reservations.live.borrow().unusual() {
            if let Some(again) = &entry.switching
                && entry.record.cross_connects().any(|each| each.node() == node)
            {
                again.notify_waiters();
            }
        }
    }

    pub(super) fn has_node(&self, name: &str) -> bool {
        self.reservations.network().topology().nodes.iter().any(|node| node.name == name)
    }

    /// The cross-connects that the records may have on a node's switch.
    pub(super) fn cross_connects_on(&self, node: &str) -> Vec<CrossConnect> {
        let live = self.reservations.live.borrow();
        // What a circuit has left behind is no longer on its paths.
        let mut entries: BTreeMap<_, _> = live
            .unusual()
            .cloned()
            .chain(live.through(|port| port.node() == node))
            .map(|entry| (entry.record.contract.id.clone(), entry))
            .collect();
        entries.retain(|_, entry| entry.switches != Switches::Down);
        let made = entries.values().flat_map(|entry| entry.record.cross_connects());
        made.filter(|each| each.node() == node).cloned().collect()
    }
}
