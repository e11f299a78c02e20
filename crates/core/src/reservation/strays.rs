//! Cross-connects that the switches have and no record accounts for.
//!
//! They may carry the traffic of circuits that the store has lost. So they stay, and new bookings
//! keep off their labels, until a record accounts for them or an operator clears them.

use std::{
    collections::{BTreeMap, btree_map::Entry},
    ops::Bound,
    sync::Arc,
};

use idc_model::{
    Bandwidth, Code, CrossConnect, Error, Hop, Label, ObstacleKind, Page, Payload, PortName,
    Service, Signal, Stray, Way, Window,
};
use idc_path::{Calendars, Hold, Network};

use super::switching::Switches;
use crate::{Effect, PageRequest, Read, Record, controller::Core, io::Deadline};

/// How many finished records are read at once.
const PAGE: usize = 500;

/// A label on a port, or with no label the whole port.
type PortLabel = (PortName, Option<Label>);

/// The strays of all of a domain's switches.
#[derive(Default)]
pub struct Strays {
    /// By node and name.
    all: BTreeMap<(String, String), Stray>,
    /// How many of them have each label. The ledger has one hold for each.
    labels: BTreeMap<PortLabel, u32>,
    /// Whether the store is being searched for the circuits that they belong to.
    is_searching: bool,
    /// Whether some have been found since that search began.
    has_new: bool,
    /// Whether the controller started on a restored store, whose signals may be out of date.
    pub(super) is_restored: bool,
}

impl Strays {
    /// The nodes that have any, and how many.
    pub fn counts(&self) -> Vec<(String, u32)> {
        let mut counts = BTreeMap::<&String, u32>::new();
        for (node, _) in self.all.keys() {
            *counts.entry(node).or_default() += 1;
        }
        counts.into_iter().map(|(node, count)| (node.clone(), count)).collect()
    }

    /// Those of one node.
    fn on<'a>(&'a self, node: &'a str) -> impl Iterator<Item = &'a Stray> {
        let later = self.all.range((node.to_owned(), String::new())..).map(|(_, stray)| stray);
        later.take_while(move |stray| stray.node == node)
    }

    /// Adds one, and gives the labels that no other had.
    fn add(&mut self, stray: Stray) -> Vec<PortLabel> {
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
    fn remove(&mut self, node: &str, name: &str) -> Vec<PortLabel> {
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
    pub(super) fn release_for(
        &self,
        record: &Record,
        network: &Network,
        calendars: &mut Calendars,
    ) {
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
pub(super) fn label_hold(network: &Network, (port, label): &PortLabel, window: Window) -> Hold {
    let hop = [Hop { port: port.clone(), label: *label, loose: false, light: None }];
    let payload = if label.is_some() { Payload::Vlan } else { Payload::WholePort };
    let service = Service { payload, ..Service::default() };
    Hold::new(network, Way::along(&hop), &service, (Bandwidth::ZERO, window))
}

impl Core {
    /// Takes what a survey has found in the place of the node's earlier strays.
    pub fn hear_strays(&self, node: String, found: Vec<Stray>) {
        if !self.has_node(&node) {
            return;
        }
        let mut earlier: BTreeMap<_, _> =
            self.strays.borrow().on(&node).map(|each| (each.name.clone(), each.clone())).collect();
        for stray in found {
            if earlier.remove(&stray.name).is_some_and(|known| known == stray) {
                continue;
            }
            tracing::warn!(
                node,
                stray = stray.description,
                "no record accounts for a cross-connect"
            );
            self.forget_stray(&node, &stray.name);
            let taken = self.strays.borrow_mut().add(stray);
            self.change_stray_holds(&taken, Calendars::book);
            self.strays.borrow_mut().has_new = true;
        }
        for name in earlier.keys() {
            self.forget_stray(&node, name);
        }
        let mut strays = self.strays.borrow_mut();
        if strays.has_new && !std::mem::replace(&mut strays.is_searching, true) {
            self.spawn(async |core| core.discard_what_is_over().await);
        }
    }

    pub fn forget_stray(&self, node: &str, name: &str) {
        let freed = self.strays.borrow_mut().remove(node, name);
        self.change_stray_holds(&freed, Calendars::release);
    }

    /// Holds the strays' labels in a new ledger, and forgets those of nodes that it lacks.
    pub(super) fn hold_strays(&self) {
        let mut strays = self.strays.borrow_mut();
        for (node, _) in strays.counts().into_iter().filter(|(node, _)| !self.has_node(node)) {
            for name in strays.on(&node).map(|stray| stray.name.clone()).collect::<Vec<_>>() {
                strays.remove(&node, &name);
            }
        }
        self.change_stray_holds(&Vec::from_iter(strays.labels.keys().cloned()), Calendars::book);
    }

    fn change_stray_holds(&self, labels: &[PortLabel], change: fn(&mut Calendars, &Hold)) {
        let network = self.reservations.network();
        let mut ledger = self.reservations.ledger.borrow_mut();
        for label in labels {
            change(
                Arc::make_mut(&mut ledger.calendars),
                &label_hold(&network, label, Window::ALWAYS),
            );
            self.mesh.note_load();
        }
    }

    /// Removes the strays that the store knows to be over, such as a former leader's late setups.
    async fn discard_what_is_over(&self) {
        while std::mem::take(&mut self.strays.borrow_mut().has_new) {
            if !self.strays.borrow().is_restored {
                let live = self.reservations.live.borrow();
                let torn_down = live.after(None).filter(|entry| {
                    entry.switches == Switches::Down
                        && entry.record.circuit.signal == Some(Signal::Teardown)
                });
                self.discard(torn_down.map(|entry| entry.record));
            }
            self.io.synced().await;
            let mut after = None;
            while !self.strays.borrow().all.is_empty() {
                let page = self.read_records(Read::FinishedPage { after, limit: PAGE }).await;
                after = page.get(PAGE - 1).map(|last| last.contract.id.clone());
                let is_over =
                    |record: &Record| self.reservations.live(&record.contract.id).is_none();
                self.discard(page.into_iter().filter(is_over).map(Arc::new));
                if after.is_none() {
                    break;
                }
            }
        }
        self.strays.borrow_mut().is_searching = false;
    }

    fn discard(&self, records: impl Iterator<Item = Arc<Record>>) {
        let strays = self.strays.borrow();
        let mut by_node = BTreeMap::<String, Vec<CrossConnect>>::new();
        for record in records {
            for each in
                record.cross_connects().filter(|each| strays.on(each.node()).next().is_some())
            {
                by_node.entry(each.node().to_owned()).or_default().push(each.clone());
            }
        }
        for (node, over) in by_node {
            self.io.emit(Effect::Discard(node, over));
        }
    }

    pub fn list_strays(
        &self,
        node: Option<&str>,
        page: &PageRequest,
    ) -> Result<Page<Stray>, Error> {
        let node = node.map(|node| self.own_node(node)).transpose()?;
        let start = match &page.token {
            Some(token) => token
                .split_once(':')
                .map(|(node, name)| Bound::Excluded((node.to_owned(), name.to_owned())))
                .ok_or_else(|| Error::invalid("the page token is not one that a list has given"))?,
            None => Bound::Unbounded,
        };
        let strays = self.strays.borrow();
        let later = strays.all.range((start, Bound::Unbounded)).map(|(_, stray)| stray);
        let wanted = later.filter(|stray| node.is_none_or(|node| node == stray.node));
        let items: Vec<_> = wanted.take(page.limit()).cloned().collect();
        let next = items.get(page.limit() - 1).map(|last| format!("{}:{}", last.node, last.name));
        Ok(Page { items, next })
    }

    /// Removes what a new survey of the node finds, and says how many that was.
    pub async fn clear_strays(&self, node: String, deadline: Deadline) -> Result<u32, Error> {
        let node = self.own_node(&node)?;
        self.io.emit(Effect::Survey(node.to_owned(), self.cross_connects_on(node)));
        let cleared = self.io.by(deadline, self.io.clear(node.to_owned())).await;
        self.retry_setups_on(node);
        let unfinished =
            || Err("it is still at work; `idc device strays` shows what is left".into());
        cleared.unwrap_or_else(unfinished).map_err(|cause| {
            Error::new(Code::DeviceFailed, format!("the switch of {node}: {cause}"))
        })
    }

    /// The name of a node of this domain, which may be given as `domain:node`.
    fn own_node<'a>(&self, typed: &'a str) -> Result<&'a str, Error> {
        let node = match typed.split_once(':') {
            Some((domain, node)) if domain.eq_ignore_ascii_case(self.domain.as_str()) => node,
            _ => typed,
        };
        self.devices(Some(node)).map(|_| node)
    }
}
