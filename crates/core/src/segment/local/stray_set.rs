//! The strays that surveys have found, and the labels that they take.

use std::collections::{BTreeMap, btree_map::Entry};

use idc_model::{
    Bandwidth, Error, Hop, Label, ObstacleKind, Payload, PortName, Service, Stray, Way, Window,
};
use idc_path::{Calendars, Hold, Network};
use idc_protocol::Record;

/// A label on a port, or with no label the whole port.
pub type PortLabel = (PortName, Option<Label>);

/// The strays of all of a domain's switches.
#[derive(Default)]
pub struct StraySet {
    /// By node and name.
    pub all: BTreeMap<(String, String), Stray>,
    /// How many of them have each label. The ledger has one hold for each.
    pub labels: BTreeMap<PortLabel, u32>,
    /// Whether the store is being searched for the circuits that they belong to.
    pub is_searching: bool,
    /// Whether some have been found since that search began.
    pub has_new: bool,
    /// Whether the controller started on a restored store, whose signals may be out of date.
    pub is_restored: bool,
}

impl StraySet {
    /// The nodes that have any, and how many.
    pub fn counts(&self) -> Vec<(String, u32)> {
        let mut counts = BTreeMap::<&String, u32>::new();
        for (node, _) in self.all.keys() {
            *counts.entry(node).or_default() += 1;
        }
        counts.into_iter().map(|(node, count)| (node.clone(), count)).collect()
    }

    /// Those of one node.
    pub fn on<'a>(&'a self, node: &'a str) -> impl Iterator<Item = &'a Stray> {
        let later = self.all.range((node.to_owned(), String::new())..).map(|(_, stray)| stray);
        later.take_while(move |stray| stray.node == node)
    }

    /// Adds one, and gives the labels that no other had.
    pub fn add(&mut self, stray: Stray) -> Vec<PortLabel> {
        let mut taken = Vec::new();
        for label in &stray.labels {
            let count = self.labels.entry(label.clone()).or_default();
            *count += 1;
            taken.extend((*count == 1).then(|| label.clone()));
        }
        self.all.insert((stray.node.clone(), stray.name.clone()), stray);
        taken
    }

    /// Removes one, and gives the labels that no other has.
    pub fn remove(&mut self, node: &str, name: &str) -> Vec<PortLabel> {
        let removed = self.all.remove(&(node.to_owned(), name.to_owned()));
        let mut freed = Vec::new();
        for label in removed.into_iter().flat_map(|stray| stray.labels) {
            match self.labels.entry(label) {
                Entry::Occupied(last) if *last.get() == 1 => freed.push(last.remove_entry().0),
                shared => _ = shared.and_modify(|count| *count -= 1),
            }
        }
        freed
    }

    /// Adds to a refusal for want of a VLAN that strays have some on that port.
    pub fn explain(&self, mut error: Error) -> Error {
        let obstacle = error.refusal.as_ref().and_then(|refusal| refusal.obstacle.as_ref());
        let port = obstacle
            .filter(|each| each.kind == ObstacleKind::Vlan)
            .and_then(|each| each.port.clone());
        if let Some(port) = port.filter(|port| self.labels.keys().any(|(held, _)| held == port)) {
            error.message += &format!("; strays have VLANs on {port} (see `idc device strays`)");
        }
        error
    }

    /// Takes the labels that a record has too out of `calendars`, since those strays may be its own.
    pub fn release_for(&self, record: &Record, network: &Network, calendars: &mut Calendars) {
        let mut own = Vec::new();
        for hop in record.hops_in(network.domain()) {
            let channels = hop.channels();
            let channels = channels.numbers().map(|number| Some(Label::Channel(number)));
            own.extend(channels.chain([hop.label]).map(|label| (hop.port.clone(), label)));
        }
        own.sort();
        own.dedup();
        for label in own.iter().filter(|label| self.labels.contains_key(label)) {
            calendars.release(&label_hold(network, label, Window::ALWAYS));
        }
    }
}

/// What keeps new bookings off a label, and takes no bandwidth.
pub fn label_hold(network: &Network, (port, label): &PortLabel, window: Window) -> Hold {
    let hop = [Hop { port: port.clone(), label: *label, loose: false, light: None }];
    let payload = if label.is_some() { Payload::Vlan } else { Payload::WholePort };
    let service = Service { payload, ..Service::default() };
    Hold::new(network, Way::along(&hop), &service, (Bandwidth::ZERO, window))
}
