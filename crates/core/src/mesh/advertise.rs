//! Keeps this domain's own advertisement up to date.

use std::{cell::Ref, sync::Arc, time::Duration};

use idc_model::{AbstractTopology, DomainName, Timestamp};
use idc_path::{Network, OpticalTopology, Outline, advertised};
use idc_protocol::{Advertisement, Signed};

use crate::mesh::{Mesh, aaa::aaa, seal::Purpose};

/// The least time between two advertisements, so that a flapping link causes no storm.
const DAMPING: Duration = Duration::from_millis(50);
const REFRESH: Duration = Duration::from_secs(10 * 60);

/// This domain's side of the link state.
pub struct Own {
    /// The whole network, for this domain's own searches.
    pub outline: Arc<Outline>,
    /// What others are told of it.
    shown: AbstractTopology,
    incarnation: u64,
    pub sequence: u64,
    pub latest: Option<Signed>,
    pub optical_topology: u64,
    pub lights: bool,
    pub has_lost_switch: bool,
    pub round_trip: Duration,
    translates: bool,
    repairs: u64,
    is_due: bool,
}

impl Own {
    pub fn new(network: &Network, incarnation: u64) -> Self {
        let outline = Arc::new(Outline::new(network.in_full()));
        let mut shown = advertised(network, &outline);
        shown.aaa = aaa(network.policy(), &shown);
        let topology = network.topology();
        let optical_topology = topology.has_wavelengths().then(|| {
            OpticalTopology { is_hidden: !topology.reveal_hops, ..network.optical_topology(true) }
                .id()
        });
        Self {
            optical_topology: optical_topology.unwrap_or(0),
            lights: topology.links_on_demand().next().is_some(),
            outline,
            shown,
            incarnation,
            sequence: incarnation << 24,
            latest: None,
            has_lost_switch: false,
            round_trip: Duration::ZERO,
            translates: network.translates_at_borders(),
            repairs: 0,
            is_due: true,
        }
    }
}

impl Mesh {
    /// Advertises a network that has changed.
    pub fn show(&self, network: &Network) {
        let mut own = self.own.borrow_mut();
        *own = Own {
            sequence: own.sequence,
            latest: own.latest.take(),
            repairs: own.repairs,
            has_lost_switch: own.has_lost_switch,
            round_trip: own.round_trip,
            ..Own::new(network, own.incarnation)
        };
        self.own_changed.notify_waiters();
        self.note_change();
        self.note_load();
    }

    /// What others are told of the network.
    pub fn shown(&self) -> Ref<'_, AbstractTopology> {
        Ref::map(self.own.borrow(), |own| &own.shown)
    }

    /// Marks the advertised schedules as out of date.
    pub fn note_load(&self) {
        self.load_is_new.set(true);
        self.load_changed.notify_waiters();
    }

    /// Tells the others that something has returned to service.
    pub fn note_repair(&self) {
        self.own.borrow_mut().repairs += 1;
        self.advertise_soon();
    }

    /// Tells the others whether a switch is out of reach, so that their searches can go round it.
    pub fn note_lost_switch(&self, has_lost_switch: bool) {
        if std::mem::replace(&mut self.own.borrow_mut().has_lost_switch, has_lost_switch)
            != has_lost_switch
        {
            self.advertise_soon();
        }
    }

    pub fn advertise_soon(&self) {
        self.own.borrow_mut().is_due = true;
        self.own_changed.notify_waiters();
    }

    /// Sends an advertisement whenever one is due.
    pub async fn keep_advertising(&self) {
        // Sequence numbers rest on the incarnation.
        self.io.synced().await;
        loop {
            self.advertise();
            self.age_advertisements();
            self.io.sleep(DAMPING).await;
            if !self.own.borrow().is_due {
                self.io.by(self.io.after(REFRESH), self.own_changed.notified()).await;
            }
        }
    }

    fn advertise(&self) {
        let mut own = self.own.borrow_mut();
        own.is_due = false;
        own.sequence = own.sequence.saturating_add(1);
        let advertisement = Advertisement {
            sequence: own.sequence,
            incarnation: own.incarnation,
            neighbours: self.connected(),
            topology: own.shown.clone(),
            optical_topology: own.optical_topology,
            lights: own.lights,
            repairs: own.repairs,
            capabilities: self.capabilities.clone(),
            has_lost_switch: own.has_lost_switch,
            round_trip: own.round_trip,
            translates: own.translates,
            refused: self.set_aside.borrow().signers(&self.domain),
        };
        let signed =
            self.seal(Purpose::Advertisement, self.codec.encode_advertisement(&advertisement));
        self.flood(&signed, &self.domain);
        own.latest = Some(signed);
    }

    /// Waits until bookings may have changed the schedules.
    pub async fn load_changed(&self) {
        if !self.load_is_new.get() {
            self.load_changed.notified().await;
        }
    }

    /// The advertisement that new schedules are to go in, and the network that it is of.
    pub fn begin_schedules(&self) -> (AbstractTopology, Arc<Outline>) {
        self.load_is_new.set(false);
        let own = self.own.borrow();
        (own.shown.clone(), own.outline.clone())
    }

    /// Advertises new schedules, unless they are the same or the network has changed since.
    pub fn finish_schedules(&self, shown: AbstractTopology, outline: &Arc<Outline>) {
        let mut own = self.own.borrow_mut();
        if Arc::ptr_eq(&own.outline, outline) && own.shown != shown {
            own.shown = shown;
            drop(own);
            self.advertise_soon();
        }
    }

    /// When another domain's latest advertisement came.
    pub fn heard_at(&self, domain: &DomainName) -> Option<Timestamp> {
        self.heard.borrow().get(domain).map(|heard| heard.at.wall.second())
    }
}
