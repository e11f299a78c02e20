//! Which circuits may be on which ports of the switches, and which setups wait for them to leave.

use std::{
    collections::{BTreeMap, BTreeSet},
    rc::Rc,
};

use idc_model::{CrossConnect, Facing, Label, PortName, ReservationId};

use crate::{
    reservation::entry::{Entry, SwitchState},
    runtime::sync::Notify,
};

#[derive(Default)]
pub struct Occupants {
    ports: BTreeMap<PortName, BTreeMap<Option<Label>, BTreeSet<ReservationId>>>,
    /// The ids that directives have, whether or not they are on a switch.
    pseudowires: BTreeSet<u32>,
    waiting: BTreeMap<ReservationId, Vec<Rc<Notify>>>,
}

fn places(cross_connect: &CrossConnect) -> impl Iterator<Item = (&PortName, Option<Label>)> {
    let sides = cross_connect.sides().into_iter();
    sides.filter(|(.., facing)| *facing != Facing::Mpls).map(|(port, label, _)| (port, label))
}

/// The places that an entry may have on the switches.
fn places_of(entry: &Entry) -> impl Iterator<Item = (&PortName, Option<Label>)> {
    entry.record.cross_connects().filter(|_| entry.switches != SwitchState::Down).flat_map(places)
}

fn pseudowires_of(entry: &Entry) -> impl Iterator<Item = u32> {
    let wires = entry.record.cross_connects().flat_map(|each| &each.pseudowire);
    wires.filter(|_| !entry.is_over()).map(|wire| wire.id)
}

impl Occupants {
    pub fn follow(&mut self, before: Option<&Entry>, after: &Entry) {
        let id = &after.record.contract.id;
        for (port, label) in before.into_iter().flat_map(places_of) {
            let Some(labels) = self.ports.get_mut(port) else { continue };
            if labels.get_mut(&label).is_some_and(|ids| ids.remove(id) && ids.is_empty()) {
                labels.remove(&label);
            }
        }
        for (port, label) in places_of(after) {
            let labels = self.ports.entry(port.clone()).or_default();
            labels.entry(label).or_default().insert(id.clone());
        }
        for wire in before.into_iter().flat_map(pseudowires_of) {
            self.pseudowires.remove(&wire);
        }
        self.pseudowires.extend(pseudowires_of(after));
        for notify in self.waiting.remove(id).into_iter().flatten() {
            notify.notify_waiters();
        }
    }

    pub fn has_pseudowire(&self, id: u32) -> bool {
        self.pseudowires.contains(&id)
    }

    /// The circuits that may have one of its labels, or all of one of its ports.
    pub fn near<'a>(
        &'a self,
        cross_connect: &'a CrossConnect,
    ) -> impl Iterator<Item = &'a ReservationId> {
        places(cross_connect).flat_map(|(port, label)| {
            let labels = self.ports.get(port).into_iter();
            let meeting = labels.flat_map(move |labels| match label {
                Some(_) => labels.range(None..=None).chain(labels.range(label..=label)),
                None => labels.range(..).chain(labels.range(None..None)),
            });
            meeting.flat_map(|(_, ids)| ids)
        })
    }

    /// Notifies a task at the next change to that reservation.
    pub fn wait_for(&mut self, id: ReservationId, notify: &Rc<Notify>) {
        let waiters = self.waiting.entry(id).or_default();
        if !waiters.iter().any(|each| Rc::ptr_eq(each, notify)) {
            waiters.push(notify.clone());
        }
    }
}
