//! What is out of service in this domain, and what that does to the reservations that cross it.

pub mod commands;
pub mod watch;

use std::{
    cell::RefCell,
    collections::{BTreeMap, BTreeSet},
    rc::Rc,
    sync::Arc,
    time::Duration,
};

use idc_model::{Cause, Outage, Place, PortName, ReservationId, Seconds, Timestamp, Window};
use idc_protocol::{Record, Segment};

use crate::{
    context::Context,
    reservation::table::Table,
    runtime::{
        io::{Deadline, Io},
        sync::Notify,
    },
    segment::local::{LocalSegment, ledger::Ledger, status::SegmentStatus},
    services::{backlog::Backlog, repair::Repairs},
};

/// Each failure that comes soon after a repair doubles the hold-off, up to this many times.
const MAX_DOUBLINGS: u32 = 6;

/// What is out of service.
pub struct Outages {
    io: Rc<Io>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
    status: Rc<SegmentStatus>,
    backlog: Rc<Backlog>,
    repairs: Rc<Repairs>,
    /// Those that operators have entered, by id.
    pub entered: RefCell<BTreeMap<String, Outage>>,
    /// What switches and routers report as down, and since when.
    pub reported: RefCell<BTreeMap<(Place, Cause), Timestamp>>,
    repaired: RefCell<BTreeMap<Place, Repair>>,
    /// All that is in force of those three.
    pub by_place: RefCell<BTreeMap<Place, Vec<Outage>>>,
    /// Until then the switches and routers may not have said what failed before a restart.
    pub informed: Deadline,
    /// Those with a path that only waits for room, channels, a domain or a switch.
    pub waiting: RefCell<BTreeSet<ReservationId>>,
    changed: Notify,
}

impl Outages {
    pub fn new(
        context: &Context,
        local: &LocalSegment,
        backlog: &Rc<Backlog>,
        repairs: &Rc<Repairs>,
        entered: Vec<Outage>,
    ) -> Rc<Self> {
        let entered =
            entered.into_iter().map(|outage| (outage.id.clone().unwrap_or_default(), outage));
        let hold_off = Duration::from_secs(context.settings.topology.hold_off.0);
        Rc::new(Self {
            io: context.io.clone(),
            table: context.table.clone(),
            ledger: local.ledger.clone(),
            status: local.status.clone(),
            backlog: backlog.clone(),
            repairs: repairs.clone(),
            entered: RefCell::new(entered.collect()),
            reported: RefCell::default(),
            repaired: RefCell::default(),
            by_place: RefCell::default(),
            informed: context.io.after(hold_off),
            waiting: RefCell::default(),
            changed: Notify::default(),
        })
    }

    pub fn is_out_now(&self, outage: &Outage) -> bool {
        match outage.cause {
            Cause::Planned => outage.window.contains(self.io.second()),
            Cause::Operator | Cause::Switch | Cause::Ospf => true,
            Cause::HoldOff => false,
        }
    }

    /// Queues a reservation to be assessed again in a moment.
    pub fn look_again(&self, id: ReservationId) {
        let mut waiting = self.waiting.borrow_mut();
        if waiting.is_empty() {
            self.changed.notify_waiters();
        }
        waiting.insert(id);
    }

    /// The outages of a segment's ports and nodes.
    pub fn on(&self, segment: &Segment) -> Vec<Outage> {
        let by_place = self.by_place.borrow();
        let ports = segment.ports().iter().map(|hop| hop.port.as_str());
        let nodes = segment.connections().map(|connection| {
            let port = &connection.ports[0].port;
            &port.as_str()[..port.as_str().len() - port.port().len() - 1]
        });
        ports.chain(nodes).filter_map(|place| by_place.get(place)).flatten().cloned().collect()
    }

    /// Every outage that is in force or to come, by its start.
    pub fn all_outages(&self) -> Vec<Outage> {
        let network = self.ledger.network();
        let now = self.io.second();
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
        let mut all: Vec<_> = self
            .entered
            .borrow()
            .values()
            .filter(|each| each.window.end() > now)
            .cloned()
            .collect();
        for ((place, cause), since) in self.reported.borrow().iter() {
            if *cause == Cause::Ospf || is_on_a_link(place) {
                all.extend(unnamed(place, *cause, *since, Timestamp::NEVER));
            }
        }
        for (place, repair) in
            self.repaired.borrow().iter().filter(|(_, repair)| !self.io.is_past(repair.until))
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
        let all = self.all_outages();
        let mut by_place = BTreeMap::<_, Vec<_>>::new();
        self.ledger.close_ports(&[&all[..], &self.lost_nodes()].concat());
        for outage in all {
            by_place.entry(outage.place.clone()).or_default().push(outage);
        }
        let is_over = |earlier: &Outage| {
            let mut there = by_place.get(&earlier.place).into_iter().flatten();
            !there.any(|outage| (outage.cause, &outage.id) == (earlier.cause, &earlier.id))
        };
        let has_eased = self.by_place.borrow().values().flatten().any(is_over);
        log_failures(&self.by_place.borrow(), &by_place);
        self.by_place.replace(by_place);
        self.changed.notify_waiters();
        if has_eased {
            self.repairs.retry_repairs();
        }
    }

    /// The nodes whose switch is out of reach. Searches treat them as they do a place in its hold-off.
    fn lost_nodes(&self) -> Vec<Outage> {
        let domain = &self.ledger.domain;
        let hold_off = |node| {
            let place = format!("{domain}:{node}").parse().ok()?;
            let cause = Cause::HoldOff;
            Some(Outage {
                id: None,
                place,
                window: Window::ALWAYS,
                cause,
                description: String::new(),
            })
        };
        self.status.lost_switches.borrow().keys().filter_map(hold_off).collect()
    }

    /// Follows a switch that is out of reach for that cause, or with none is back. Its circuits stay where they are.
    pub fn hear_switch(&self, node: &str, loss: Option<String>) {
        let mut lost = self.status.lost_switches.borrow_mut();
        // The first cause stands, so that each new attempt to connect is no news.
        if lost.contains_key(node) == loss.is_some() {
            return;
        }
        match loss {
            Some(cause) => lost.insert(node.to_owned(), cause),
            None => lost.remove(node),
        };
        self.ledger.mesh.note_lost_switch(!lost.is_empty());
        drop(lost);
        self.index_outages();
        self.reconsider_due(|port| port.node() == node);
    }

    /// Forgets the switches that are out of reach, and whose nodes the topology no longer has.
    pub fn forget_switches_of_lost_nodes(&self) {
        let network = self.ledger.network();
        let mut lost = self.status.lost_switches.borrow_mut();
        lost.retain(|name, _| network.topology().nodes.iter().any(|node| node.name == *name));
        self.ledger.mesh.note_lost_switch(!lost.is_empty());
    }

    fn reconsider_due(&self, is_wanted: impl Fn(&PortName) -> bool) {
        let mut records = self.table.records_through(is_wanted);
        records.retain(|record| record.is_wanted_up(self.io.second()));
        self.reconsider_all(records);
    }

    /// Follows a change at those places.
    pub fn follow_outages(&self, places: &[Place]) {
        self.index_outages();
        if !places.is_empty() {
            self.reconsider_all(self.records_at(places));
        }
    }

    fn records_at(&self, places: &[Place]) -> Vec<Arc<Record>> {
        self.table.records_through(|port| places.iter().any(|place| place.contains(port)))
    }

    /// Assesses the booked reservations among those again: the circuits that are up first, since they may be losing traffic.
    pub fn reconsider_all(&self, mut records: Vec<Arc<Record>>) {
        records.retain(|record| record.stands());
        records.sort_by_key(|record| !record.circuit.up);
        let ids: Vec<_> = records.iter().map(|record| record.contract.id.clone()).collect();
        self.reconsider_each(ids);
    }

    fn reconsider_each(&self, ids: Vec<ReservationId>) {
        let table = self.table.clone();
        self.backlog.add(ids, move |id| table.reconsider(id));
    }

    /// Handles a switch's port status. That of a link that is lit on demand is ignored, since it is down while unlit.
    pub fn hear_port(&self, port: PortName, is_up: bool) {
        let network = self.ledger.network();
        let mut down = self.status.down_edge_ports.borrow_mut();
        let is_news_of_an_end = match is_up {
            true => down.remove(&port),
            false => network.check_endpoint(&port, false).is_ok() && down.insert(port.clone()),
        };
        drop(down);
        if is_news_of_an_end {
            self.reconsider_due(|each| *each == port);
        }
        if network.link_on_demand(&port).is_none() {
            self.note_port(port, is_up);
        }
    }

    /// Takes a port as failed, or as working again.
    pub fn note_port(&self, port: PortName, is_up: bool) {
        let network = self.ledger.network();
        let is_on_a_link = network.has_port(&port) && network.check_endpoint(&port, false).is_err();
        let key = (Place::from(port), Cause::Switch);
        if self.reported.borrow().contains_key(&key) != is_up {
            return;
        } else if is_up {
            self.reported.borrow_mut().remove(&key);
        } else {
            self.reported.borrow_mut().insert(key.clone(), self.io.second());
        }
        if is_on_a_link {
            if is_up {
                self.note_repair(&key.0);
            }
            self.follow_outages(&[key.0]);
        }
    }

    /// Starts a place's hold-off, which is the longer the more it has flapped.
    pub fn note_repair(&self, place: &Place) {
        let mut repaired = self.repaired.borrow_mut();
        let earlier = repaired.get(place).filter(|earlier| !self.io.is_past(earlier.remembered));
        let flaps = earlier.map_or(0, |earlier| MAX_DOUBLINGS.min(earlier.flaps + 1));
        let hold_off = Duration::from_secs(self.ledger.network().topology().hold_off.0)
            .saturating_mul(1 << flaps);
        let until = self.io.after(hold_off);
        let remembered = self.io.after(hold_off.saturating_mul(4));
        repaired.insert(place.clone(), Repair { at: self.io.second(), until, remembered, flaps });
    }

    pub fn note_gone(&self, ports: impl Iterator<Item = PortName>) {
        let mut reported = self.reported.borrow_mut();
        for port in ports {
            reported.entry((port.into(), Cause::Ospf)).or_insert(self.io.second());
        }
    }
}

/// Logs the places that have failed between two sets of outages, and those that work again.
fn log_failures(before: &BTreeMap<Place, Vec<Outage>>, after: &BTreeMap<Place, Vec<Outage>>) {
    let failure = |all: &BTreeMap<Place, Vec<Outage>>, place: &Place| {
        let mut causes = all.get(place).into_iter().flatten().map(|outage| outage.cause);
        causes.find(|cause| !matches!(cause, Cause::Planned | Cause::HoldOff))
    };
    for place in before.keys().chain(after.keys()).collect::<BTreeSet<_>>() {
        match (failure(before, place), failure(after, place)) {
            (None, Some(cause)) => tracing::warn!(%place, %cause, "a place has failed"),
            (Some(_), None) => tracing::info!(%place, "a place is repaired"),
            _ => {}
        }
    }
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
