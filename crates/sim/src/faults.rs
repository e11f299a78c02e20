//! Starting controllers, and what can go wrong with them and around them.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use idc_core::{Controller, Event, Record, Trust};
use idc_model::{
    Abilities, Code, CrossConnect, DomainName, Error, Place, PortName, ReservationId, Signal,
    Topology,
};

use crate::{
    disk::Disk,
    host::Host,
    world::{Arrival, Channel, Fate, Observation, Sent, World, pair},
};

/// How long servers keep a connection on which their pings are not answered.
const MAX_SILENCE: Duration = Duration::from_secs(5);

impl World {
    /// The name of one of the domains. Panics if there is no such domain.
    pub fn name(&self, domain: &str) -> DomainName {
        self.hosts
            .get_key_value(domain)
            .unwrap_or_else(|| panic!("there is no domain {domain}"))
            .0
            .clone()
    }

    /// Starts a controller from its disk, unless it is running.
    pub fn start(&mut self, domain: &str) {
        let name = self.name(domain);
        let entropy = std::array::from_fn(|_| self.random.u8(..));
        let now = self.clocks(self.hosts[domain].skew);
        let host = self.host(domain);
        if host.controller.is_none() {
            host.settings.entropy = entropy;
            host.settings.topology = host.network.clone();
            host.controller = Some(Controller::new(host.settings.clone(), host.disk.load(), now));
            let returned = host.switches.keys().map(|node| host.returned(node));
            let down = host.down_ports.iter().map(|port| Event::Port(port.clone(), false));
            let returned: Vec<_> = returned.chain(down).collect();
            self.perform_effects(&name);
            for event in returned {
                self.post(&name, Channel::Switches, Duration::ZERO, Arrival::Event(event));
            }
            self.reconnect();
        }
    }

    /// Kills a controller. Some of its latest writes are lost; its switches keep what they have.
    pub fn crash(&mut self, domain: &str) {
        let most = if self.random.bool() { self.hosts[domain].disk.unsynced.len() } else { 0 };
        let surviving = self.random.usize(..=most);
        let host = self.host(domain);
        for _ in 0..surviving {
            host.disk.sync_one();
        }
        let lost_writes = host.disk.unsynced.drain(..).count();
        host.controller = None;
        host.backlog = None;
        host.strays.clear();
        host.life += 1;
        let name = self.name(domain);
        self.set_tick(&name, None);
        self.observe(|| Observation::Crashed(name, lost_writes));
        for (_, answer) in self.commands.values_mut().filter(|(asked, _)| asked.as_str() == domain)
        {
            answer.get_or_insert(Err(Error::new(Code::Unavailable, "the controller went down")));
        }
        self.reconnect();
    }

    /// Kills a controller and empties its disk.
    pub fn lose_disk(&mut self, domain: &str) {
        self.crash(domain);
        self.host(domain).disk = Disk::default();
    }

    /// The live records on a domain's disk, to be damaged behind its controller's back.
    pub fn records_on_disk(&mut self, domain: &str) -> &mut BTreeMap<ReservationId, Record> {
        &mut self.host(domain).disk.live
    }

    /// Cuts a port's link in a way that no switch reports.
    pub fn break_unnoticed(&mut self, port: &PortName) {
        self.host(port.domain().as_str()).down_ports.insert(port.clone());
    }

    /// Crashes a controller, starts it again, and lets it meet its neighbours.
    pub fn restart(&mut self, domain: &str) {
        self.crash(domain);
        self.start(domain);
        self.run_for(Duration::from_millis(200));
    }

    /// Stops a controller without closing its connections, or lets it go on.
    pub fn pause(&mut self, domain: &str, is_paused: bool) {
        let name = self.name(domain);
        let now = self.elapsed;
        if self.hosts[domain].controller.is_none() {
            return;
        }
        if is_paused {
            self.host(domain).backlog.get_or_insert((now, Vec::new()));
            self.post(&name, Channel::Other, MAX_SILENCE, Arrival::Silence);
        } else if let Some((_, backlog)) = self.host(domain).backlog.take() {
            for arrival in backlog {
                self.enqueue(now, &name, arrival);
            }
            self.reconnect();
        }
        self.set_tick(&name, self.hosts[domain].tick_at);
    }

    /// Keeps two neighbours from connecting, or lets them again.
    pub fn cut(&mut self, a: &str, z: &str, is_cut: bool) {
        let pair = pair(&self.name(a), &self.name(z));
        if is_cut {
            self.cuts.insert(pair);
        } else {
            self.cuts.remove(&pair);
        }
        self.reconnect();
    }

    /// Ends every fault, and starts every controller.
    pub fn heal(&mut self) {
        self.cuts.clear();
        self.set_fate(|_| Fate::Deliver);
        for domain in self.domains() {
            self.pause(domain.as_str(), false);
            self.refuse(domain.as_str(), None);
            self.start(domain.as_str());
        }
        self.reconnect();
    }

    /// Decides what becomes of each frame from now on.
    pub fn set_fate(&mut self, fate: impl FnMut(&Sent) -> Fate + 'static) {
        self.fate = Box::new(fate);
    }

    /// Makes a domain's switches refuse `signal`.
    pub fn refuse(&mut self, domain: &str, signal: Option<Signal>) {
        self.host(domain).refused_signal = signal;
    }

    /// Applies a setup that a former leader sent long ago. The switch then reports that it has changed.
    pub fn connect_late(&mut self, late: &CrossConnect) {
        let domain = late.inward.0.domain();
        let node = late.node().to_owned();
        let table = self.host(domain.as_str()).switches.entry(node.clone()).or_default();
        table.apply(Signal::Setup, late).expect("its labels are free");
        let returned = Arrival::Event(Event::Returned(node, Abilities::ALL));
        self.post(&domain, Channel::Switches, Duration::ZERO, returned);
    }

    /// Tells a controller that its driver has reached a node's switch.
    pub fn reach_switch(&mut self, domain: &DomainName, node: &str) {
        let event = Arrival::Event(self.hosts[domain].returned(node));
        self.post(domain, Channel::Switches, Duration::ZERO, event);
    }

    /// Has a running controller trust those keys from now on.
    pub fn replace_trust(&mut self, domain: &str, trust: Trust) {
        self.settings(domain).trust = trust.clone();
        let event = Arrival::Event(Event::Trust(Box::new(trust)));
        self.post(&self.name(domain), Channel::Other, Duration::ZERO, event);
    }

    /// Cuts a controller off from a node's switch, or lets it through again.
    pub fn lose_switch(&mut self, domain: &str, node: &str, is_lost: bool) {
        let host = self.host(domain);
        host.switches.entry(node.to_owned()).or_default();
        if is_lost {
            host.lost_switches.insert(node.to_owned())
        } else {
            host.lost_switches.remove(node)
        };
        if host.controller.is_some() {
            self.reach_switch(&self.name(domain), node);
        }
    }

    /// Unplugs the customer of an edge port, or plugs them in again. The switch sees it.
    pub fn unplug(&mut self, port: &PortName, is_unplugged: bool) {
        self.set_port(port.clone(), is_unplugged);
    }

    fn set_port(&mut self, port: PortName, is_down: bool) {
        let domain = port.domain();
        let host = self.host(domain.as_str());
        if is_down {
            host.down_ports.insert(port.clone())
        } else {
            host.down_ports.remove(&port)
        };
        if host.controller.is_some() {
            self.post(
                &domain,
                Channel::Switches,
                Duration::ZERO,
                Arrival::Event(Event::Port(port, !is_down)),
            );
        }
    }

    /// Sets how long a domain's switches take to answer.
    pub fn slow_switches(&mut self, domain: &str, delay: Duration) {
        self.host(domain).switch_delay = delay;
    }

    /// Sets how long a domain's disk takes to sync.
    pub fn slow_disk(&mut self, domain: &str, delay: Duration) {
        self.host(domain).disk_delay = delay;
    }

    /// Sets a domain's wall clock that many seconds ahead of the right time.
    pub fn skew(&mut self, domain: &str, seconds: i64) {
        self.host(domain).skew = seconds;
    }

    /// Cuts the link of a port, or all those of a node, or mends them. The switches at both ends see it.
    pub fn break_links(&mut self, place: &str, is_broken: bool) {
        let place: Place = place.parse().expect("a place is domain:node[:port]");
        let topology = self.hosts[&place.domain()].network.clone();
        self.break_links_of(&topology, &place, is_broken);
    }

    /// Like [`Self::break_links`], but finds the links in `topology`, which may have some that the
    /// network has lost.
    pub fn break_links_of(&mut self, topology: &Topology, place: &Place, is_broken: bool) {
        // A link that is lit on demand fails with its fibres.
        let cabled = topology.links.iter().filter(|link| link.attributes.over.is_none());
        let inner = cabled.map(|link| [&link.a, &link.z]);
        let borders =
            topology.ports.iter().filter_map(|port| Some([&port.name, port.remote.as_ref()?]));
        let links = inner.chain(borders).filter(|ends| ends.iter().any(|end| place.contains(end)));
        for port in links.flatten().cloned().collect::<Vec<PortName>>() {
            self.set_port(port, is_broken);
        }
    }

    /// Changes a domain's network. One that is paused learns of it when it goes on.
    pub fn change_topology(&mut self, topology: Topology) {
        let name = topology.domain.clone();
        self.host(name.as_str()).network = Arc::new(topology);
        self.arrive(&name, Arrival::Topology);
    }

    /// Connects the neighbours that can be, and disconnects the others.
    pub(crate) fn reconnect(&mut self) {
        let peerings = self
            .hosts
            .iter()
            .flat_map(|(name, host)| host.settings.trust.peers.iter().map(|peer| pair(name, peer)));
        for pair in peerings.collect::<std::collections::BTreeSet<_>>() {
            let answers = |host: &Host| {
                let is_silent = |(since, _): &(Duration, _)| *since + MAX_SILENCE <= self.elapsed;
                host.controller.is_some() && !host.backlog.as_ref().is_some_and(is_silent)
            };
            let is_possible =
                !self.cuts.contains(&pair) && pair.iter().all(|end| answers(&self.hosts[end]));
            let event = match (is_possible, self.connections.contains_key(&pair)) {
                (true, false) => {
                    self.counter += 1;
                    self.connections.insert(pair.clone(), self.counter);
                    Event::Connected
                }
                (false, true) => {
                    self.connections.remove(&pair);
                    Event::Disconnected
                }
                _ => continue,
            };
            for (near, far) in [(&pair[0], &pair[1]), (&pair[1], &pair[0])] {
                if self.hosts[near].controller.is_some() {
                    self.post(
                        near,
                        Channel::From(far.clone()),
                        Duration::ZERO,
                        Arrival::Event(event(far.clone())),
                    );
                }
            }
        }
    }
}
