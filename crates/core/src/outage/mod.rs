//! What is out of service in this domain, and what that does to the reservations that cross it.

mod assess;
mod commands;
mod crowding;
mod watch;

use std::{
    cell::{Cell, RefCell},
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};

use idc_model::{
    Cause, Hop, Outage, Place, PortName, ReservationId, Seconds, Timestamp, Topology, Window,
};

use crate::{
    controller::Core,
    io::{Deadline, Io, wait::Bell},
};

/// Each failure that comes soon after a repair doubles the hold-off, up to this many times.
const MOST_DOUBLINGS: u32 = 6;
/// How long after first hearing from the routers a link that they have not named counts as failed.
const ROUTERS_SETTLING: Duration = Duration::from_secs(5);

/// What is out of service.
pub struct Outages {
    /// Those that operators have entered, by id.
    entered: RefCell<BTreeMap<String, Outage>>,
    /// What switches and routers report as down, and since when.
    reported: RefCell<BTreeMap<(Place, Cause), Timestamp>>,
    repaired: RefCell<BTreeMap<Place, Repair>>,
    /// All that is in force of those three.
    by_place: RefCell<BTreeMap<Place, Vec<Outage>>>,
    /// Until then the switches and routers may not have said what failed before a restart.
    informed: Deadline,
    has_heard_routers: Cell<bool>,
    /// The reservations that this domain reports a broken lane of.
    ailing: RefCell<BTreeSet<ReservationId>>,
    /// Those of them whose report is being taken back.
    recovering: RefCell<BTreeSet<ReservationId>>,
    /// Those whose shared backup serves, and waits for channels.
    dark: RefCell<BTreeSet<ReservationId>>,
    changed: Bell,
}

/// A place that has failed, and works again.
#[derive(Clone, Copy)]
struct Repair {
    at: Timestamp,
    /// The end of its hold-off.
    until: Deadline,
    /// Until then another failure counts as flapping.
    remembered: Deadline,
    flaps: u32,
}

impl Outages {
    pub fn new(entered: Vec<Outage>, io: &Io, hold_off: Seconds) -> Self {
        let entered =
            entered.into_iter().map(|outage| (outage.id.clone().unwrap_or_default(), outage));
        Self {
            entered: RefCell::new(entered.collect()),
            reported: RefCell::default(),
            repaired: RefCell::default(),
            by_place: RefCell::default(),
            informed: io.after(Duration::from_secs(hold_off.0)),
            has_heard_routers: Cell::new(false),
            ailing: RefCell::default(),
            recovering: RefCell::default(),
            dark: RefCell::default(),
            changed: Bell::default(),
        }
    }

    /// The outages of those hops' ports and nodes.
    fn on(&self, hops: &[Hop]) -> Vec<Outage> {
        let by_place = self.by_place.borrow();
        let ports = hops.iter().map(|hop| hop.port.as_str());
        let nodes = hops
            .iter()
            .step_by(2)
            .map(|hop| &hop.port.as_str()[..hop.port.as_str().len() - hop.port.port().len() - 1]);
        ports.chain(nodes).filter_map(|place| by_place.get(place)).flatten().cloned().collect()
    }
}

impl Core {
    /// Every outage that is in force or to come, by its start.
    pub fn all_outages(&self) -> Vec<Outage> {
        let (outages, network, now) =
            (&self.outages, self.reservations.network(), self.io.second());
        let unnamed = |place: &Place, cause, start, end| {
            let window = Window::new(start, end).ok()?;
            Some(Outage {
                id: None,
                place: place.clone(),
                window,
                cause,
                description: String::new(),
            })
        };
        // A host may well be off until its circuit starts, and no other path leads to it.
        let is_on_a_link = |place: &Place| {
            place.as_str().parse().is_ok_and(|port| {
                network.has_port(&port) && network.check_endpoint(&port, false).is_err()
            })
        };
        let mut all: Vec<_> = outages
            .entered
            .borrow()
            .values()
            .filter(|each| each.window.end() > now)
            .cloned()
            .collect();
        for ((place, cause), since) in outages.reported.borrow().iter() {
            if *cause == Cause::Ospf || is_on_a_link(place) {
                all.extend(unnamed(place, *cause, *since, Timestamp::NEVER));
            }
        }
        for (place, repair) in
            outages.repaired.borrow().iter().filter(|(_, repair)| !self.io.is_past(repair.until))
        {
            let end = now + Seconds(self.io.left(repair.until).as_secs() + 1);
            all.extend(unnamed(place, Cause::HoldOff, repair.at.min(now), end));
        }
        all.sort_by(|a, b| {
            (a.window.start(), &a.place, a.cause).cmp(&(b.window.start(), &b.place, b.cause))
        });
        all
    }

    /// Puts in force what is out of service now, for searches and for what is assessed from here on.
    pub fn index_outages(&self) {
        let (all, mut by_place) = (self.all_outages(), BTreeMap::<_, Vec<_>>::new());
        self.close_ports(&all);
        all.into_iter()
            .for_each(|outage| by_place.entry(outage.place.clone()).or_default().push(outage));
        self.outages.by_place.replace(by_place);
        self.outages.changed.ring();
    }

    /// Follows a change at those places: the circuits that are up first, since they are losing traffic.
    fn follow_outages(&self, places: &[Place]) {
        self.index_outages();
        if places.is_empty() {
            return;
        }
        let is_there = |hop: &Hop| {
            self.domain.owns(&hop.port) && places.iter().any(|place| place.contains(&hop.port))
        };
        let mut records = self.reservations.records_through(is_there);
        records.retain(|record| record.stands());
        records.sort_by_key(|record| !record.circuit.up);
        records.iter().for_each(|record| self.reconsider(&record.contract.id));
    }

    /// Takes a switch's word of one of its ports. It would say that a link that is not lit has failed.
    pub fn hear_port(&self, port: PortName, is_up: bool) {
        if self.reservations.network().link_on_demand(&port).is_none() {
            self.note_port(port, is_up);
        }
    }

    /// Takes a port as failed, or as working again.
    pub fn note_port(&self, port: PortName, is_up: bool) {
        let network = self.reservations.network();
        let is_on_a_link = network.has_port(&port) && network.check_endpoint(&port, false).is_err();
        let key = (Place::from(port), Cause::Switch);
        if self.outages.reported.borrow().contains_key(&key) != is_up {
            return;
        } else if is_up {
            self.outages.reported.borrow_mut().remove(&key);
        } else {
            self.outages.reported.borrow_mut().insert(key.clone(), self.io.second());
        }
        if is_on_a_link {
            is_up.then(|| self.note_repair(&key.0));
            self.follow_outages(&[key.0]);
        }
    }

    /// Takes the network as the routers have it. The links that have gone have failed.
    pub fn hear_routers(&self, topology: Arc<Topology>) {
        let before = self.reservations.network();
        let network = self.network_of(topology, before.policy().clone());
        let gone = before.topology().links.iter().filter(|link| !network.has_port(&link.a));
        self.note_gone(gone.map(|link| link.a.clone()));
        if network.topology().ospf.is_some() && !self.outages.has_heard_routers.replace(true) {
            self.spawn(async |core| core.look_for_lost_links().await);
        }
        self.replace_network(network);
    }

    /// Finds the booked links that failed while the controller was not running.
    async fn look_for_lost_links(&self) {
        self.io.sleep(ROUTERS_SETTLING).await;
        let network = self.reservations.network();
        let records = self
            .reservations
            .records_through(|hop| self.domain.owns(&hop.port) && !network.has_port(&hop.port));
        let ports =
            records.iter().flat_map(|record| record.hops_in(&self.domain)).map(|hop| &hop.port);
        self.note_gone(ports.filter(|port| !network.has_port(port)).cloned());
        self.follow_network();
    }

    fn note_gone(&self, ports: impl Iterator<Item = PortName>) {
        let mut reported = self.outages.reported.borrow_mut();
        for port in ports {
            reported.entry((port.into(), Cause::Ospf)).or_insert(self.io.second());
        }
    }

    /// Follows a change of the network, which may have brought links back.
    pub fn follow_network(&self) {
        let network = self.reservations.network();
        let is_back = |(place, cause): &(Place, Cause), _: &mut _| {
            *cause == Cause::Ospf
                && place.as_str().parse().is_ok_and(|port| network.has_port(&port))
        };
        let back: Vec<_> = self.outages.reported.borrow_mut().extract_if(.., is_back).collect();
        back.iter().for_each(|((place, _), _)| self.note_repair(place));
        let failed = self
            .all_outages()
            .into_iter()
            .filter(|each| matches!(each.cause, Cause::Ospf | Cause::Switch));
        self.follow_outages(&failed.map(|each| each.place).collect::<Vec<_>>());
    }

    /// Starts a place's hold-off, which is the longer the more it has flapped.
    fn note_repair(&self, place: &Place) {
        let mut repaired = self.outages.repaired.borrow_mut();
        let earlier = repaired.get(place).filter(|earlier| !self.io.is_past(earlier.remembered));
        let flaps = earlier.map_or(0, |earlier| MOST_DOUBLINGS.min(earlier.flaps + 1));
        let hold_off = Duration::from_secs(self.reservations.network().topology().hold_off.0)
            .saturating_mul(1 << flaps);
        let (until, remembered) =
            (self.io.after(hold_off), self.io.after(hold_off.saturating_mul(4)));
        repaired.insert(place.clone(), Repair { at: self.io.second(), until, remembered, flaps });
    }
}
