//! The strays of one switch, which no setup may disturb.

use std::collections::BTreeMap;

use idc_model::{CrossConnect, Label, PortName, Stray};

use crate::DeviceError;

/// What is on a switch that no record accounts for, by name.
#[derive(Clone, Debug, Default)]
pub struct Strays(BTreeMap<String, Stray>);

impl Strays {
    /// What a survey has found.
    pub fn new(found: Vec<Stray>) -> Self {
        Self(found.into_iter().map(|stray| (stray.name.clone(), stray)).collect())
    }

    /// All of them, in order of name.
    pub fn iter(&self) -> impl Iterator<Item = &Stray> {
        self.0.values()
    }

    /// The one of that name.
    pub fn get(&self, name: &str) -> Option<&Stray> {
        self.0.get(name)
    }

    /// Forgets one that is accounted for or removed, and says whether it was a stray.
    pub fn forget(&mut self, name: &str) -> bool {
        self.0.remove(name).is_some()
    }

    /// Refuses a new cross-connect that could take a stray's frames.
    pub fn check(&self, new: &CrossConnect) -> Result<(), DeviceError> {
        let wanted = new.labels();
        let is_wanted = |(port, label): &(PortName, Option<Label>)| {
            wanted.iter().any(|(other_port, other_label)| {
                port == other_port && label.zip(*other_label).is_none_or(|(a, b)| a == b)
            })
        };
        let in_the_way =
            self.iter().find(|stray| stray.labels.is_empty() || stray.labels.iter().any(is_wanted));
        in_the_way.map_or(Ok(()), |stray| Err(DeviceError::Stray(stray.description.clone())))
    }
}

/// A stray of which a device gives no more than a name and some labels.
pub(crate) fn described(node: &str, name: String, labels: Vec<(PortName, Option<Label>)>) -> Stray {
    let place = |(port, label): &(PortName, Option<Label>)| match label {
        Some(Label::Vlan(vlan)) => format!("{} VLAN {vlan}", port.port()),
        Some(label) => format!("{} {label}", port.port()),
        None => format!("{} whole", port.port()),
    };
    let places: Vec<_> = labels.iter().map(place).collect();
    let description = if places.is_empty() {
        format!("{name}, whose ports and VLANs the device does not list")
    } else {
        format!("{name} on {}", places.join(", "))
    };
    Stray { node: node.to_owned(), name, description, labels }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulated::tests::circuit;

    #[test]
    fn a_setup_is_refused_if_it_could_take_the_frames_of_a_stray() {
        let on = |vlans| circuit("any", "a1", vlans);
        let strays = |labels| Strays::new(vec![described("a1", "old".into(), labels)]);
        let tagged = strays(on([Some(10), Some(20)]).labels());
        assert_eq!(tagged.check(&on([Some(20), Some(10)])), Ok(()));
        let refusal = DeviceError::Stray("old on in VLAN 10, out VLAN 20".into());
        assert_eq!(tagged.check(&on([Some(11), Some(20)])), Err(refusal));
        assert!(tagged.check(&on([None, Some(21)])).is_err());
        assert!(strays(on([None, Some(20)]).labels()).check(&on([Some(1); 2])).is_err());
        assert!(strays(Vec::new()).check(&on([Some(1); 2])).is_err());
    }
}
