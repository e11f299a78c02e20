//! One domain: its controller, its disk and its switches.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};

use idc_core::{Capability, Controller, Event, Settings, SigningKey, ThreeWay, Trust};
use idc_devices::{CrossConnectTable, Strays};
use idc_model::{
    Abilities, CrossConnect, DomainName, PortName, ReadBack, ReservationId, Scheme, Signal, Stray,
    Topology,
};
use idc_proto::ProtobufCodec;

use crate::{disk::Disk, provider::FakeProvider, world::Arrival};

/// The key that a simulated domain signs with.
pub fn signing_key(domain: &DomainName) -> SigningKey {
    let mut seed = [0; 32];
    for (index, byte) in domain.as_str().bytes().enumerate() {
        seed[index % 32] ^= byte;
    }
    SigningKey::from_seed(seed)
}

/// The default settings for one domain of a mesh. Domains that share a border peer.
pub fn default_settings(topology: &Topology, mesh: &[Topology]) -> Settings {
    let others = || mesh.iter().filter(|other| other.domain != topology.domain);
    let names = |near: &Topology, far: &Topology| {
        near.ports
            .iter()
            .filter_map(|port| port.remote.as_ref())
            .any(|remote| far.domain.owns(remote))
    };
    let peers = others().filter(|other| names(topology, other) || names(other, topology));
    let member = |other: &Topology| {
        (other.domain.clone(), signing_key(&other.domain).verifying_key().into())
    };
    Settings {
        topology: Arc::new(topology.clone()),
        abilities: BTreeMap::new(),
        trust: Trust {
            keys: signing_key(&topology.domain).into(),
            members: others().map(member).collect(),
            peers: peers.map(|peer| peer.domain.clone()).collect(),
        },
        scheme: Scheme::default(),
        retention: Settings::RETENTION,
        audit_retention: Settings::AUDIT_RETENTION,
        policy: Arc::default(),
        policy_file: Default::default(),
        ending_notice: None,
        most_sequences: Settings::MAX_SEQUENCES,
        three_way: ThreeWay::default(),
        max_prepare_time: None,
        capabilities: Capability::of_this_release(),
        codec: Arc::new(ProtobufCodec),
        entropy: [0; 32],
    }
}

/// One simulated domain.
pub struct Host {
    /// The settings that the controller runs with, or will next be started with.
    pub settings: Settings,
    /// The network as it really is. The settings have it as the controller last heard of it.
    pub network: Arc<Topology>,
    /// `None` while the controller is down.
    pub controller: Option<Controller>,
    /// Counts the controller's crashes, so that what was meant for an earlier run is dropped.
    pub(crate) life: u64,
    /// While the controller is paused: since when, and what has come for it.
    pub(crate) backlog: Option<(Duration, Vec<Arrival>)>,
    pub(crate) tick_at: Option<Duration>,
    /// How far the wall clock is ahead, in seconds.
    pub skew: i64,
    /// The controller's store.
    pub disk: Disk,
    pub(crate) disk_delay: Duration,
    /// The cross-connects on each node's switch.
    pub switches: BTreeMap<String, CrossConnectTable>,
    /// What the drivers know of the strays on the switches that they have read since the start.
    pub(crate) strays: BTreeMap<String, Strays>,
    /// The nodes and names of former strays, which the controller has yet to hear of.
    pub(crate) strays_gone: Vec<(String, String)>,
    /// The domain's segment provider, which outlives crashes of the controller.
    pub provider: Option<FakeProvider>,
    /// The ports that the switches see as down.
    pub down_ports: BTreeSet<PortName>,
    /// The nodes whose switch the controller cannot reach. They keep what they have.
    pub lost_switches: BTreeSet<String>,
    /// The circuits that any of its switches has ever connected.
    pub ever_connected: BTreeSet<ReservationId>,
    pub(crate) switch_delay: Duration,
    pub(crate) refused_signal: Option<Signal>,
    /// How often a switch was asked for a label that another circuit had.
    pub(crate) clashes: u32,
}

impl Host {
    pub(crate) fn new(topology: &Topology, mesh: &[Topology]) -> Self {
        Self {
            settings: default_settings(topology, mesh),
            network: Arc::new(topology.clone()),
            controller: None,
            life: 0,
            backlog: None,
            tick_at: None,
            skew: 0,
            disk: Disk::default(),
            disk_delay: Duration::ZERO,
            switches: BTreeMap::new(),
            strays: BTreeMap::new(),
            strays_gone: Vec::new(),
            provider: None,
            down_ports: BTreeSet::new(),
            lost_switches: BTreeSet::new(),
            ever_connected: BTreeSet::new(),
            switch_delay: Duration::from_millis(1),
            refused_signal: None,
            clashes: 0,
        }
    }

    /// Whether its controller is paused.
    pub fn is_paused(&self) -> bool {
        self.backlog.is_some()
    }

    /// What a driver says when it has tried to reach a node's switch.
    pub(crate) fn returned(&self, node: &str) -> Event {
        if let Err(cause) = self.reach(node) {
            return Event::Lost(node.to_owned(), cause);
        }
        let abilities = self.settings.abilities.get(node).copied();
        Event::Returned(node.to_owned(), abilities.unwrap_or(Abilities::ALL))
    }

    fn reach(&self, node: &str) -> Result<(), String> {
        if self.lost_switches.contains(node) {
            Err(format!("there is no route to {node}"))
        } else {
            Ok(())
        }
    }

    pub(crate) fn read_back(&self, cross_connect: &CrossConnect) -> Result<ReadBack, String> {
        self.reach(cross_connect.node())?;
        let is_there =
            self.switches.get(cross_connect.node()).is_some_and(|table| table.has(cross_connect));
        Ok(ReadBack {
            ports: cross_connect.sides().map(|(port, ..)| Some(!self.down_ports.contains(port))),
            defect: (!is_there).then(|| "the switch does not have it".to_owned()),
            ..ReadBack::default()
        })
    }

    pub(crate) fn configure(
        &mut self,
        signal: Signal,
        cross_connect: &CrossConnect,
    ) -> Result<(), String> {
        let node = cross_connect.inward.0.node();
        self.reach(node)?;
        if self.refused_signal == Some(signal) {
            let inward = &cross_connect.inward.0;
            let outward = &cross_connect.outward.0;
            return Err(format!("{node} is out of order between {inward} and {outward}"));
        }
        let table = self.switches.entry(node.to_owned()).or_default();
        let strays =
            self.strays.entry(node.to_owned()).or_insert_with(|| Strays::new(table.survey(&[])));
        if strays.iter().next().is_some() {
            let name = CrossConnectTable::name(cross_connect);
            if strays.forget(&name) {
                self.strays_gone.push((node.to_owned(), name));
            } else if signal == Signal::Setup && !table.has(cross_connect) {
                strays.check(cross_connect).map_err(|error| format!("{node}: {error}"))?;
            }
        }
        let applied = table.apply(signal, cross_connect);
        self.clashes += u32::from(applied.is_err());
        if applied.is_ok() && signal == Signal::Setup {
            self.ever_connected.insert(cross_connect.reservation.clone());
        }
        applied.map_err(|error| error.to_string())
    }

    pub(crate) fn survey(&mut self, node: String, known: &[CrossConnect]) -> Vec<Stray> {
        let found = self.switches.entry(node.clone()).or_default().survey(known);
        self.strays.insert(node, Strays::new(found.clone()));
        found
    }

    pub(crate) fn discard(&mut self, node: &str, over: &[CrossConnect]) {
        for each in over {
            let name = CrossConnectTable::name(each);
            if self.strays.get(node).is_some_and(|strays| strays.get(&name).is_some()) {
                // One that the switch will not give up stays a stray.
                self.configure(Signal::Teardown, each).ok();
            }
        }
    }

    pub(crate) fn clear(&mut self, node: &str) -> Result<u32, String> {
        if self.refused_signal == Some(Signal::Teardown) {
            return Err(format!("{node} is out of order"));
        }
        let strays = self.strays.insert(node.to_owned(), Strays::default()).unwrap_or_default();
        for stray in strays.iter() {
            self.switches.entry(node.to_owned()).or_default().remove_named(&stray.name);
            self.strays_gone.push((node.to_owned(), stray.name.clone()));
        }
        Ok(strays.iter().count() as u32)
    }
}
