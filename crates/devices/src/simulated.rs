//! A switch that exists only as a cross-connect table in memory.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::future;
use idc_model::{Abilities, CrossConnect, Facing, Label, PortName, ReservationId, Signal, Stray};

use crate::{DeviceError, Driver, Outcome};

/// One node's cross-connects. A label on a port serves one circuit at a time.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct CrossConnectTable {
    /// A circuit can cross a node more than once: on its working path and on a backup.
    by_circuit: BTreeMap<ReservationId, Vec<CrossConnect>>,
    holders: BTreeMap<(PortName, Label), ReservationId>,
}

impl CrossConnectTable {
    /// Makes or removes a cross-connect. Repeating it changes nothing, and nor does a refusal.
    pub fn apply(&mut self, signal: Signal, wanted: &CrossConnect) -> Result<(), DeviceError> {
        match signal {
            Signal::Setup => self.connect(wanted),
            Signal::Teardown => {
                self.remove(&wanted.reservation, |made| made.has_ends_of(wanted));
                Ok(())
            }
        }
    }

    /// What a table knows a cross-connect by. No change of rate alters it.
    pub fn name(cross_connect: &CrossConnect) -> String {
        let sides = cross_connect.hops().map(|hop| {
            let label = hop.label.map(|label| label.to_string()).unwrap_or_default();
            format!("{}={label}{}", hop.port.port(), hop.channels())
        });
        format!("{} {}", cross_connect.reservation, sides.join(" "))
    }

    /// Whether it has that cross-connect, at any rate.
    pub fn has(&self, wanted: &CrossConnect) -> bool {
        let made = self.by_circuit.get(&wanted.reservation);
        made.is_some_and(|made| made.iter().any(|each| each.has_ends_of(wanted)))
    }

    /// Every cross-connect but the `known` ones.
    pub fn survey(&self, known: &[CrossConnect]) -> Vec<Stray> {
        let known: BTreeSet<_> = known.iter().map(Self::name).collect();
        let all = self.cross_connects().map(|made| Stray {
            node: made.node().to_owned(),
            name: Self::name(made),
            description: format!("{}: {made}", made.reservation),
            labels: made.labels(),
        });
        all.filter(|stray| !known.contains(&stray.name)).collect()
    }

    /// Removes the cross-connect of that name.
    pub fn remove_named(&mut self, name: &str) {
        let named = self.cross_connects().find(|made| Self::name(made) == name).cloned();
        if let Some(named) = named {
            self.remove(&named.reservation, |made| *made == named);
        }
    }

    /// What is connected, in order of reservation.
    pub fn cross_connects(&self) -> impl Iterator<Item = &CrossConnect> {
        self.by_circuit.values().flatten()
    }

    fn connect(&mut self, wanted: &CrossConnect) -> Result<(), DeviceError> {
        let inward = &wanted.inward.0;
        let outward = &wanted.outward.0;
        if inward.node() != outward.node() || !inward.domain().owns(outward) {
            return Err(DeviceError::DifferentNodes(inward.clone(), outward.clone()));
        }
        let id = &wanted.reservation;
        for end in labelled_ends(wanted) {
            if let Some(holder) = self.holders.get(&end).filter(|holder| *holder != id) {
                let (port, label) = end;
                return Err(DeviceError::Clash { port, label, holder: holder.clone() });
            }
        }
        // A circuit may change its own rate, or move one end of its own cross-connect.
        let shares_a_label = |made: &CrossConnect| {
            labelled_ends(made).any(|end| labelled_ends(wanted).any(|other| other == end))
        };
        self.remove(id, |made| made.has_ends_of(wanted) || shares_a_label(made));
        self.add(wanted.clone());
        Ok(())
    }

    fn add(&mut self, made: CrossConnect) {
        self.holders.extend(labelled_ends(&made).map(|end| (end, made.reservation.clone())));
        self.by_circuit.entry(made.reservation.clone()).or_default().push(made);
    }

    fn remove(&mut self, id: &ReservationId, matches: impl Fn(&CrossConnect) -> bool) {
        let Some(made) = self.by_circuit.get_mut(id) else { return };
        for removed in made.extract_if(.., |each| matches(each)) {
            for end in labelled_ends(&removed) {
                self.holders.remove(&end);
            }
        }
        if made.is_empty() {
            self.by_circuit.remove(id);
        }
    }
}

/// An end without a label, as on an MPLS link, is shared by any number of circuits. So is the
/// label at an end of a layer 3 circuit.
fn labelled_ends(cross_connect: &CrossConnect) -> impl Iterator<Item = (PortName, Label)> {
    let is_shared = |facing| facing == Facing::Edge && cross_connect.service.is_one_way();
    let ends = cross_connect.sides().into_iter().filter(move |side| !is_shared(side.2));
    let lit = cross_connect.sides().into_iter().zip(&cross_connect.light).flat_map(
        |((port, ..), light)| {
            light
                .iter()
                .flat_map(|light| light.channels.numbers())
                .map(|number| (port.clone(), Label::Channel(number)))
        },
    );
    ends.filter_map(|(port, label, _)| label.map(|label| (port.clone(), label))).chain(lit)
}

/// The default driver. Its table starts empty, and the controller fills it again after a restart.
#[derive(Debug, Default)]
pub struct SimulatedSwitch(CrossConnectTable);

impl Driver for SimulatedSwitch {
    fn abilities(&self) -> Abilities {
        Abilities::ALL
    }

    fn name(&self, cross_connect: &CrossConnect) -> String {
        CrossConnectTable::name(cross_connect)
    }

    fn has(&self, cross_connect: &CrossConnect) -> bool {
        self.0.has(cross_connect)
    }

    fn survey<'a>(&'a mut self, known: &'a [CrossConnect]) -> Outcome<'a, Vec<Stray>> {
        Box::pin(future::lazy(move |_| Ok(self.0.survey(known))))
    }

    fn remove<'a>(&'a mut self, name: &'a str) -> Outcome<'a, ()> {
        Box::pin(future::lazy(move |_| {
            self.0.remove_named(name);
            Ok(())
        }))
    }

    fn render(&self, signal: Signal, cross_connect: &CrossConnect) -> Result<String, DeviceError> {
        let verb = if signal == Signal::Setup { "connect" } else { "disconnect" };
        Ok(format!("{verb} {cross_connect}\n"))
    }

    fn configure<'a>(
        &'a mut self,
        signal: Signal,
        cross_connect: &'a CrossConnect,
    ) -> Outcome<'a, ()> {
        Box::pin(future::lazy(move |_| self.0.apply(signal, cross_connect)))
    }
}

#[cfg(test)]
pub(crate) mod tests {
    use idc_model::Bandwidth;

    use super::*;

    pub(crate) fn circuit(id: &str, node: &str, vlans: [Option<u16>; 2]) -> CrossConnect {
        let port = |name| format!("alpha:{node}:{name}").parse().unwrap();
        CrossConnect {
            reservation: id.parse().unwrap(),
            inward: (port("in"), vlans[0].map(Label::Vlan)),
            outward: (port("out"), vlans[1].map(Label::Vlan)),
            bandwidth: Bandwidth::from_gbps(1),
            facing: [Facing::Edge, Facing::Inside],
            service: Default::default(),
            pseudowire: None,
            light: Default::default(),
        }
    }

    #[test]
    fn a_clash_is_refused_and_changes_nothing_until_the_holder_is_gone() {
        let first = circuit("first", "a1", [Some(1), Some(2)]);
        let second = circuit("second", "a1", [Some(3), Some(2)]);
        let mut table = CrossConnectTable::default();
        table.apply(Signal::Setup, &first).unwrap();
        let before = table.clone();
        let refusal = table.apply(Signal::Setup, &second).unwrap_err();
        assert_eq!(refusal.to_string(), "label 2 on alpha:a1:out is in use by first");
        assert_eq!(table, before);
        table.apply(Signal::Teardown, &first).unwrap();
        table.apply(Signal::Setup, &second).unwrap();
        assert!(table.cross_connects().eq([&second]));
    }

    #[test]
    fn repeating_a_change_is_harmless() {
        let mut table = CrossConnectTable::default();
        let made = circuit("a", "a1", [Some(1), None]);
        (0..2).for_each(|_| table.apply(Signal::Setup, &made).unwrap());
        assert!(table.cross_connects().eq([&made]));
        (0..2).for_each(|_| table.apply(Signal::Teardown, &made).unwrap());
        assert_eq!(table, CrossConnectTable::default());
    }

    #[test]
    fn a_late_teardown_leaves_the_next_holder_alone() {
        let mut table = CrossConnectTable::default();
        let next = circuit("next", "a1", [Some(1); 2]);
        table.apply(Signal::Setup, &next).unwrap();
        table.apply(Signal::Teardown, &circuit("earlier", "a1", [Some(1); 2])).unwrap();
        assert!(table.cross_connects().eq([&next]));
    }

    #[test]
    fn a_circuit_that_moves_one_end_frees_the_old_label() {
        let mut table = CrossConnectTable::default();
        table.apply(Signal::Setup, &circuit("a", "a1", [Some(1), Some(2)])).unwrap();
        table.apply(Signal::Setup, &circuit("a", "a1", [Some(1), Some(3)])).unwrap();
        table.apply(Signal::Setup, &circuit("b", "a1", [Some(2), Some(2)])).unwrap();
        assert_eq!(table.cross_connects().count(), 2);
    }

    #[test]
    fn ports_without_labels_carry_any_number_of_circuits() {
        let mut table = CrossConnectTable::default();
        table.apply(Signal::Setup, &circuit("a", "a1", [None; 2])).unwrap();
        table.apply(Signal::Setup, &circuit("b", "a1", [None; 2])).unwrap();
        assert_eq!(table.cross_connects().count(), 2);
    }

    #[test]
    fn ports_of_two_nodes_cannot_be_joined() {
        let mut split = circuit("a", "a1", [Some(1); 2]);
        split.outward.0 = "alpha:a2:out".parse().unwrap();
        let refusal = CrossConnectTable::default().apply(Signal::Setup, &split);
        assert!(matches!(refusal, Err(DeviceError::DifferentNodes(..))));
    }
}
