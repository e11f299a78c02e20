//! Being part of the mesh: advertisements, routes, and calls to other controllers.

pub mod aaa;
pub mod advertise;
pub mod authorization;
pub mod batches;
pub mod calls;
pub mod capabilities;
pub mod flood;
pub mod replay;
pub mod round_trips;
pub mod routes;
pub mod seal;
pub mod trust;

use std::{
    cell::{Cell, Ref, RefCell},
    collections::{BTreeMap, BTreeSet},
    rc::Rc,
    sync::Arc,
    time::Duration,
};

use idc_model::{DomainName, Peer, Timestamp};
use idc_path::{MeshGraph, Network, Outline};
use idc_protocol::{Capability, Codec, Signed};

use crate::{
    boundary::{event::Now, settings::Settings, trust::Trust},
    journal::Journals,
    runtime::{io::Io, sync::Notify},
};

#[derive(Clone, Copy)]
pub struct Neighbour {
    connected: bool,
    since: Timestamp,
}

/// Another domain's latest advertisement.
pub struct Heard {
    signed: Signed,
    sequence: u64,
    incarnation: u64,
    neighbours: Vec<DomainName>,
    outline: Arc<Outline>,
    at: Now,
    optical_topology: u64,
    lights: bool,
    repairs: u64,
    capabilities: BTreeSet<Capability>,
    has_lost_switch: bool,
    /// Whether it says that it cannot verify this domain's signatures.
    refuses_us: bool,
    round_trip: Duration,
    translates: bool,
}

/// What a controller knows of the others.
pub struct Mesh {
    domain: DomainName,
    io: Rc<Io>,
    journals: Rc<Journals>,
    codec: Arc<dyn Codec>,
    started: Now,
    capabilities: BTreeSet<Capability>,
    trust: RefCell<Trust>,
    neighbours: RefCell<BTreeMap<DomainName, Neighbour>>,
    heard: RefCell<BTreeMap<DomainName, Heard>>,
    set_aside: RefCell<trust::SetAside>,
    round_trips: round_trips::RoundTrips,
    /// The longest that any domain advertises.
    longest_round_trip: Cell<Duration>,
    /// The route to each domain that can be reached. Like the graph, it is made when it is first needed
    /// after a change.
    routes: RefCell<Option<BTreeMap<DomainName, routes::Route>>>,
    graph: RefCell<Option<Arc<MeshGraph>>>,
    own: RefCell<advertise::Own>,
    seen: RefCell<BTreeMap<DomainName, replay::Seen>>,
    incarnation: u64,
    calls: RefCell<BTreeMap<u64, calls::Outstanding>>,
    /// Counts the changes to routes and advertisements.
    pub version: Cell<u64>,
    /// Notified at each such change.
    pub changed: Notify,
    own_changed: Notify,
    /// Whether the schedules may be out of date, and what is notified when they come to be.
    load_is_new: Cell<bool>,
    load_changed: Notify,
}

impl Mesh {
    pub fn new(
        settings: &Settings,
        network: &Network,
        incarnation: u64,
        io: &Rc<Io>,
        journals: &Rc<Journals>,
    ) -> Self {
        let now = io.now();
        let provider = settings.max_prepare_time.map(|_| Capability::Provider);
        let neighbour = Neighbour { connected: false, since: now.wall.second() };
        Self {
            domain: network.domain().clone(),
            io: io.clone(),
            journals: journals.clone(),
            codec: settings.codec.clone(),
            started: now,
            capabilities: settings.capabilities.iter().copied().chain(provider).collect(),
            trust: RefCell::new(settings.trust.clone()),
            neighbours: RefCell::new(
                settings.trust.peers.iter().map(|peer| (peer.clone(), neighbour)).collect(),
            ),
            heard: RefCell::default(),
            set_aside: RefCell::default(),
            round_trips: Default::default(),
            longest_round_trip: Cell::default(),
            routes: RefCell::default(),
            graph: RefCell::default(),
            own: RefCell::new(advertise::Own::new(network, incarnation)),
            seen: RefCell::default(),
            incarnation,
            calls: RefCell::default(),
            version: Cell::new(0),
            changed: Notify::default(),
            own_changed: Notify::default(),
            load_is_new: Cell::new(true),
            load_changed: Notify::default(),
        }
    }

    /// Whom the domain trusts now.
    pub fn trust(&self) -> Ref<'_, Trust> {
        self.trust.borrow()
    }

    /// Whether messages can reach that other domain.
    pub fn reaches(&self, domain: &DomainName) -> bool {
        self.next_hop(domain).is_some()
    }

    /// Each other domain that has fibres, with the id of its optical topology.
    pub fn optical_topologies(&self) -> Vec<(DomainName, u64)> {
        let heard = self.heard.borrow();
        heard
            .iter()
            .filter(|(_, heard)| heard.optical_topology != 0)
            .map(|(name, heard)| (name.clone(), heard.optical_topology))
            .collect()
    }

    /// The id of this domain's own optical topology, or 0.
    pub fn own_optical_topology(&self) -> u64 {
        self.own.borrow().optical_topology
    }

    /// Whether any domain is known to have links that are lit on demand.
    pub fn has_two_layers(&self) -> bool {
        self.own.borrow().lights || self.heard.borrow().values().any(|heard| heard.lights)
    }

    /// Whether any domain is known to have a switch that is out of reach.
    pub fn has_lost_switch(&self) -> bool {
        self.own.borrow().has_lost_switch
            || self.heard.borrow().values().any(|heard| heard.has_lost_switch)
    }

    /// Whether another domain says that the label that a path enters it with never bears on the way through.
    pub fn translates(&self, domain: &DomainName) -> bool {
        self.heard.borrow().get(domain).is_some_and(|heard| heard.translates)
    }

    /// For each other member, which run of its controller can be reached, if one can.
    pub fn incarnations(&self) -> BTreeMap<DomainName, Option<u64>> {
        let trust = self.trust();
        let others = trust.members.keys().filter(|name| **name != self.domain);
        others.map(|name| (name.clone(), self.incarnation_of(name))).collect()
    }

    /// The run of a domain's controller, while it can be reached.
    pub fn incarnation_of(&self, domain: &DomainName) -> Option<u64> {
        let incarnation = self.heard.borrow().get(domain).map(|heard| heard.incarnation);
        incarnation.filter(|_| self.reaches(domain))
    }

    fn connected(&self) -> Vec<DomainName> {
        let neighbours = self.neighbours.borrow();
        neighbours.iter().filter(|(_, each)| each.connected).map(|(name, _)| name.clone()).collect()
    }

    fn note_change(&self) {
        self.graph.take();
        self.version.update(|version| version + 1);
        self.changed.notify_waiters();
    }

    pub fn peers(&self) -> Vec<Peer> {
        let neighbours = self.neighbours.borrow();
        let peers = neighbours.iter().map(|(domain, neighbour)| Peer {
            domain: domain.clone(),
            addresses: Vec::new(),
            connected: neighbour.connected,
            since: neighbour.since,
            problem: None,
        });
        peers.collect()
    }
}
