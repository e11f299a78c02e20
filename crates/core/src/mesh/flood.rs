//! Floods advertisements between neighbours, as OSPF does its link state (RFC 2328, 13).

use std::{sync::Arc, time::Duration};

use idc_model::{DomainName, Error};
use idc_path::Outline;
use idc_protocol::{Frame, Signed};

use crate::{
    boundary::event::Effect,
    mesh::{Heard, Mesh, Neighbour, seal::Purpose},
};

/// How long an advertisement lasts without a refresh.
const LIFETIME: Duration = Duration::from_secs(3600);

impl Mesh {
    /// Brings a neighbour that has just connected up to date.
    pub fn connect(&self, neighbour: DomainName) {
        self.set_connected(&neighbour, true);
        let own = self.own.borrow();
        let heard = self.heard.borrow();
        for signed in own.latest.iter().chain(heard.values().map(|heard| &heard.signed)) {
            self.send(&neighbour, Frame::Advertisement(signed.clone()));
        }
    }

    pub fn disconnect(&self, neighbour: &DomainName) {
        // One that has been removed must not come back into the list.
        if self.neighbours.borrow().contains_key(neighbour) {
            self.set_connected(neighbour, false);
        }
    }

    fn set_connected(&self, name: &DomainName, connected: bool) {
        let neighbour = Neighbour { connected, since: self.io.second() };
        let before = self.neighbours.borrow_mut().insert(name.clone(), neighbour);
        if before.is_some_and(|before| before.connected) {
            self.give_up_calls(|call| call.is_relayed || call.to == *name);
        }
        self.round_trips.forget(name);
        self.advertise_soon();
        self.forget_routes();
    }

    pub fn send(&self, neighbour: &DomainName, frame: Frame) {
        self.io.emit(Effect::Send(neighbour.clone(), Box::new(frame)));
    }

    pub fn flood(&self, signed: &Signed, except: &DomainName) {
        for neighbour in self.connected().iter().filter(|neighbour| *neighbour != except) {
            self.send(neighbour, Frame::Advertisement(signed.clone()));
        }
    }

    /// Keeps and passes on an advertisement that is newer than the one that is kept.
    pub fn hear(
        &self,
        neighbour: &DomainName,
        signed: Signed,
        on_repair: &dyn Fn(),
    ) -> Result<(), Error> {
        let origin = signed.signer.clone();
        if self.heard.borrow().get(&origin).is_some_and(|heard| heard.signed == signed) {
            return Ok(());
        }
        let payload = (self.unseal(Purpose::Advertisement, &signed))
            .inspect_err(|_| self.refuse(neighbour, &signed))?;
        let advertisement = self.codec.decode_advertisement(payload)?;
        if origin == self.domain {
            // One from before the store was lost, while the clock was ahead: outbid it.
            if advertisement.sequence > self.own.borrow().sequence {
                self.own.borrow_mut().sequence = advertisement.sequence;
                self.advertise_soon();
            }
            return Ok(());
        }
        let mut all = self.heard.borrow_mut();
        if let Some(before) = all.get(&origin) {
            if before.sequence >= advertisement.sequence {
                return Ok(());
            }
            // It has lost its store while its clock was behind, so its calls are numbered lower.
            if advertisement.incarnation < before.incarnation {
                self.seen.borrow_mut().remove(&origin);
            }
            let lost_one =
                before.neighbours.iter().any(|each| !advertisement.neighbours.contains(each));
            if lost_one || before.incarnation != advertisement.incarnation {
                self.give_up_calls(|call| call.is_relayed);
            }
        }
        let mut topology = advertisement.topology;
        topology.borders.retain(|border| origin.owns(&border.port));
        topology.endpoints.retain(|endpoint| origin.owns(&endpoint.port));
        self.flood(&signed, neighbour);
        if self.set_aside.borrow_mut().forget(&origin) {
            self.advertise_soon();
        }
        let heard = Heard {
            signed,
            sequence: advertisement.sequence,
            incarnation: advertisement.incarnation,
            neighbours: advertisement.neighbours,
            outline: Arc::new(Outline::new(topology)),
            at: self.io.now(),
            optical_topology: advertisement.optical_topology,
            lights: advertisement.lights,
            repairs: advertisement.repairs,
            capabilities: advertisement.capabilities,
            has_lost_switch: advertisement.has_lost_switch,
            refuses_us: advertisement.refused.contains(&self.domain),
            round_trip: advertisement.round_trip,
            translates: advertisement.translates,
        };
        // If it has only been sent a forgery, a new advertisement ends its refusal.
        if heard.refuses_us && all.get(&origin).is_none_or(|before| !before.refuses_us) {
            self.advertise_soon();
        }
        let has_moved = all.get(&origin).is_none_or(|before| before.neighbours != heard.neighbours);
        let may_open_a_path = all.get(&origin).is_none_or(|before| {
            before.repairs != heard.repairs
                || heard.neighbours.iter().any(|each| !before.neighbours.contains(each))
        });
        let round_trip = heard.round_trip;
        let before = all.insert(origin, heard);
        drop(all);
        if before.map(|before| before.round_trip).unwrap_or_default() != round_trip {
            self.find_longest_round_trip();
        }
        if may_open_a_path {
            on_repair();
        }
        if has_moved {
            self.forget_routes()
        } else {
            self.note_change()
        }
        Ok(())
    }

    pub fn age_advertisements(&self) {
        let now = self.io.now().monotonic;
        let is_old =
            |_: &DomainName, heard: &mut Heard| now.saturating_sub(heard.at.monotonic) > LIFETIME;
        let aged = self.heard.borrow_mut().extract_if(.., is_old).count();
        if aged > 0 {
            self.find_longest_round_trip();
            self.forget_routes();
        }
    }
}
