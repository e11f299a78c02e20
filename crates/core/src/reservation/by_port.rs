//! Finds the reservations on a port without going through all the others.

use std::collections::{BTreeMap, BTreeSet};

use idc_model::{PortName, ReservationId};

/// Reservations by the list of ports that they pass in this domain.
///
/// Many circuits take the same way, so this has one entry for each circuit and not one for each hop.
#[derive(Default)]
pub struct ByPort(BTreeMap<Vec<PortName>, BTreeSet<ReservationId>>);

impl ByPort {
    pub fn insert(&mut self, ports: Vec<PortName>, id: ReservationId) {
        self.0.entry(ports).or_default().insert(id);
    }

    pub fn remove(&mut self, ports: &[PortName], id: &ReservationId) {
        if self.0.get_mut(ports).is_some_and(|ids| ids.remove(id) && ids.is_empty()) {
            self.0.remove(ports);
        }
    }

    /// The reservations with a port that `is_wanted` picks, in order.
    pub fn through(&self, is_wanted: impl Fn(&PortName) -> bool) -> Vec<ReservationId> {
        let ways = self.0.iter().filter(|(ports, _)| ports.iter().any(&is_wanted));
        let mut ids: Vec<_> = ways.flat_map(|(_, ids)| ids).cloned().collect();
        ids.sort();
        ids
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_reservation_is_found_on_each_of_its_ports_until_it_is_removed() {
        let ports = |names: &[&str]| -> Vec<PortName> {
            names.iter().map(|name| format!("a:n:{name}").parse().unwrap()).collect()
        };
        let [one, two] = ["a-1", "a-2"].map(|id| id.parse::<ReservationId>().unwrap());
        let mut index = ByPort::default();
        index.insert(ports(&["x", "y"]), two.clone());
        index.insert(ports(&["y", "z"]), one.clone());
        assert_eq!(index.through(|port| port.port() == "y"), [one.clone(), two.clone()]);
        assert_eq!(index.through(|port| port.port() == "x"), std::slice::from_ref(&two));
        index.remove(&ports(&["x", "y"]), &two);
        assert_eq!(index.through(|_| true), [one]);
        assert_eq!(index.0.len(), 1);
    }
}
