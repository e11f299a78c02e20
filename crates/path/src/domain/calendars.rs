//! What is booked on all of a network's ports.

use std::{collections::BTreeMap, sync::Arc};

use idc_model::{
    Bandwidth, Booking, Calendar, Cause, Duplex, Hop, Label, Outage, Payload, PortUse, Seconds,
    Service, Share, Timestamp, User, Way, Window,
};

use super::{
    claims::Claim,
    permits::Account,
    spare::{Spare, Standby},
};
use crate::{Network, Triggers};

/// A calendar for each port, each node whose labels are node-wide, and each account of a quota.
///
/// A port's calendar includes the spare bandwidth that its shared backups need.
#[derive(Clone, Debug)]
pub struct Calendars {
    ports: Vec<Calendar>,
    nodes: Vec<Calendar>,
    accounts: BTreeMap<Account, Calendar>,
    claims: BTreeMap<u32, Arc<Vec<Claim>>>,
    spare: BTreeMap<u32, Arc<Spare>>,
    /// What advance bookings take of each port that caps their share.
    advance: BTreeMap<u32, Calendar>,
    /// The transponders of each node that has a pool, each counted as one bit a second.
    pools: BTreeMap<u32, Calendar>,
    closed: Arc<BTreeMap<u32, Vec<(Window, Cause)>>>,
}

impl Calendars {
    /// Empty calendars for that network.
    pub fn new(network: &Network) -> Self {
        Self {
            ports: vec![Calendar::default(); network.port_count()],
            nodes: vec![Calendar::default(); network.topology().nodes.len()],
            accounts: BTreeMap::new(),
            claims: BTreeMap::new(),
            spare: BTreeMap::new(),
            advance: BTreeMap::new(),
            pools: BTreeMap::new(),
            closed: Arc::default(),
        }
    }

    /// Adds a hold, whether or not it fits.
    pub fn book(&mut self, hold: &Hold) {
        self.change(hold, Calendar::book);
        for (port, claim) in &hold.claims {
            Arc::make_mut(self.claims.entry(*port).or_default()).push(claim.clone());
        }
        for (port, standby) in &hold.standbys {
            let spare = Arc::make_mut(self.spare.entry(*port).or_default());
            spare.standbys.push(standby.clone());
            spare.rebook(&mut self.ports[*port as usize], standby.window);
        }
    }

    /// Takes out a hold that was added before.
    pub fn release(&mut self, hold: &Hold) {
        self.change(hold, Calendar::release);
        for (port, claim) in &hold.claims {
            let claims = Arc::make_mut(self.claims.entry(*port).or_default());
            claims.iter().position(|each| each == claim).map(|index| claims.swap_remove(index));
        }
        for (port, standby) in &hold.standbys {
            let spare = Arc::make_mut(self.spare.entry(*port).or_default());
            let index = spare.standbys.iter().position(|each| each == standby);
            index.map(|index| spare.standbys.swap_remove(index));
            spare.rebook(&mut self.ports[*port as usize], standby.window);
        }
    }

    /// How much of each port is booked in that second.
    pub fn use_at(&self, network: &Network, time: Timestamp) -> Vec<PortUse> {
        let second = Window::new(time, time + Seconds(1)).unwrap_or(Window::ALWAYS);
        let of_port = |(port, calendar): (u32, &Calendar)| PortUse {
            port: network.name(port).clone(),
            reservable: network.attributes(port).reservable_capacity(),
            booked: calendar.usage(second).0.larger(),
        };
        (0..).zip(&self.ports).map(of_port).collect()
    }

    /// Closes the ports of those outages, and no others.
    pub fn close(&mut self, network: &Network, outages: &[Outage]) {
        let mut closed: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for Outage { place, window, cause, .. } in outages {
            // Nobody knows how long a failure will last, and a clock may have been set back since.
            let window = if *cause == Cause::Planned { *window } else { Window::ALWAYS };
            for port in network.ports_in(place) {
                closed.entry(port).or_default().push((window, *cause));
            }
        }
        self.closed = Arc::new(closed);
    }

    /// Whether a shared backup that is called on fits beside all that carries traffic, or is about to.
    pub fn has_room_to_serve(&self, network: &Network, backup: &Hold, pending: &[&Hold]) -> bool {
        backup.standbys.iter().all(|(port, Standby { window, bandwidth, .. })| {
            let mut firm = self.firm(*port, *window);
            let others = pending.iter().flat_map(|hold| &hold.ports);
            others.filter(|(on, _)| on == port).for_each(|(_, booking)| firm.book(*booking));
            firm.book(Booking { window: *window, bandwidth: *bandwidth, label: None });
            firm.usage(*window).0.larger() <= network.attributes(*port).reservable_capacity()
        })
    }

    /// A port's calendar, less the spare bandwidth that is reserved in `window`.
    pub(crate) fn firm(&self, port: u32, window: Window) -> Calendar {
        let mut calendar = self.port(port).clone();
        let spare = self.spare(port).into_iter().flat_map(|spare| spare.reserved(window));
        spare.for_each(|booking| calendar.release(booking));
        calendar
    }

    pub(crate) fn spare(&self, port: u32) -> Option<&Spare> {
        self.spare.get(&port).map(Arc::as_ref)
    }

    pub(crate) fn advance(&self, port: u32) -> Calendar {
        self.advance.get(&port).cloned().unwrap_or_default()
    }

    /// What is taken of a node's transponders, counting `pending`.
    pub(crate) fn pool(&self, node: u32, pending: &[&Hold]) -> Calendar {
        let mut calendar = self.pools.get(&node).cloned().unwrap_or_default();
        let bookings = pending.iter().flat_map(|hold| &hold.pools).filter(|(on, _)| *on == node);
        bookings.for_each(|(_, booking)| calendar.book(*booking));
        calendar
    }

    pub(crate) fn closures(&self, port: u32) -> &[(Window, Cause)] {
        self.closed.get(&port).map_or(&[], Vec::as_slice)
    }

    fn change(&mut self, hold: &Hold, change: fn(&mut Calendar, Booking)) {
        for &(port, booking) in &hold.ports {
            change(&mut self.ports[port as usize], booking);
        }
        for &(port, booking) in &hold.advance {
            change(self.advance.entry(port).or_default(), booking);
        }
        for &(node, booking) in &hold.pools {
            change(self.pools.entry(node).or_default(), booking);
        }
        for &(node, label) in &hold.nodes {
            let booking = Booking { bandwidth: Duplex::default(), ..hold.booking(Some(label)) };
            change(&mut self.nodes[node as usize], booking);
        }
        for account in &hold.accounts {
            let calendar = self.accounts.entry(account.clone()).or_default();
            change(calendar, hold.booking(None));
            if calendar.is_empty() {
                self.accounts.remove(account);
            }
        }
    }

    /// What an account holds, counting `pending`.
    pub(crate) fn account(&self, account: &Account, pending: &[&Hold]) -> Calendar {
        let mut calendar = self.accounts.get(account).cloned().unwrap_or_default();
        let charged = pending.iter().filter(|hold| hold.accounts.contains(account));
        charged.for_each(|hold| calendar.book(hold.booking(None)));
        calendar
    }

    pub(crate) fn port(&self, port: u32) -> &Calendar {
        &self.ports[port as usize]
    }

    pub(crate) fn claims(&self, port: u32) -> &[Claim] {
        self.claims.get(&port).map_or(&[], |claims| claims)
    }

    pub(crate) fn node(&self, node: u32) -> &Calendar {
        &self.nodes[node as usize]
    }
}

/// What one circuit takes from one network.
#[derive(Clone, Debug)]
pub struct Hold {
    pub(crate) window: Window,
    pub(crate) bandwidth: Bandwidth,
    pub(crate) ports: Vec<(u32, Booking)>,
    pub(crate) claims: Vec<(u32, Claim)>,
    pub(crate) nodes: Vec<(u32, u16)>,
    pub(crate) standbys: Vec<(u32, Standby)>,
    pub(crate) advance: Vec<(u32, Booking)>,
    pools: Vec<(u32, Booking)>,
    accounts: Vec<Account>,
}

impl Hold {
    /// What those of `hops` that are the network's own take from it.
    pub fn new<'a>(
        network: &Network,
        hops: impl IntoIterator<Item = (&'a Hop, Way)>,
        service: &Service,
        extent: (Bandwidth, Window),
    ) -> Self {
        Self::on_top_of(Bandwidth::ZERO, network, hops, service, extent)
    }

    /// The same, for a circuit that `had` some bandwidth there, and so perhaps part of a step to spare.
    pub fn on_top_of<'a>(
        had: Bandwidth,
        network: &Network,
        hops: impl IntoIterator<Item = (&'a Hop, Way)>,
        service: &Service,
        (bandwidth, window): (Bandwidth, Window),
    ) -> Self {
        let (mut ports, mut claims, mut nodes) = (Vec::new(), Vec::new(), Vec::new());
        let mut pools = Vec::new();
        for (hop, way) in hops {
            let Some(port) = network.port(&hop.port) else { continue };
            let mut label = hop.label.map(Label::number);
            nodes.extend(network.label_scope(port).zip(label));
            if matches!(service.payload, Payload::WholePort | Payload::Ip(_))
                && network.is_edge(port)
            {
                let payload = service.payload.clone();
                claims.push((port, Claim { window, label: label.take(), payload, way }));
            }
            let taken = network.attributes(port).taken_by(had, bandwidth);
            ports.push((
                port,
                Booking { window, bandwidth: Duplex::of(taken, service.books(way)), label },
            ));
            let Some(light) = &hop.light else { continue };
            let channel = |number| {
                (port, Booking { window, bandwidth: Duplex::default(), label: Some(number) })
            };
            ports.extend(light.channels.numbers().map(channel));
            let (node, count) =
                (network.node_of(port), Bandwidth::from_bps(light.transponders.into()));
            if light.transponders > 0 && network.node(node).transponders.is_some() {
                pools.push((node, Booking { window, bandwidth: Duplex::both(count), label: None }));
            }
        }
        nodes.dedup();
        let (standbys, advance, accounts) = Default::default();
        Self { window, bandwidth, ports, claims, nodes, standbys, advance, pools, accounts }
    }

    /// The same, counted against the quotas of a user who is in those groups.
    pub fn charged_to(self, network: &Network, user: &User, groups: &[String]) -> Self {
        Self { accounts: network.accounts(user, groups), ..self }
    }

    /// The same as a shared backup, of a circuit that survives that many failures.
    pub fn standing_by(mut self, triggers: &Triggers, survive: u8) -> Self {
        for (port, Booking { window, bandwidth, .. }) in &mut self.ports {
            let (window, bandwidth) = (*window, std::mem::take(bandwidth));
            self.standbys
                .push((*port, Standby { window, bandwidth, triggers: triggers.clone(), survive }));
        }
        self
    }

    /// The same, counted against the share that advance bookings may take.
    pub fn in_advance(mut self, network: &Network) -> Self {
        let capped = self
            .ports
            .iter()
            .filter(|(port, _)| network.attributes(*port).advance_share < Share::WHOLE);
        self.advance =
            capped.map(|&(port, booking)| (port, Booking { label: None, ..booking })).collect();
        self
    }

    /// The same, less the node-wide labels that other holds of its own circuit have already.
    pub fn beside(mut self, others: &[Self]) -> Self {
        for other in others.iter().filter(|other| other.window == self.window) {
            self.nodes.retain(|each| !other.nodes.contains(each));
        }
        self
    }

    /// The same, counted against no quota.
    pub fn uncharged(self) -> Self {
        Self { accounts: Vec::new(), ..self }
    }

    /// Whether either could stand in the other's way.
    pub fn touches(&self, other: &Self) -> bool {
        self.window.overlaps(other.window)
            && (self.ports.iter().any(|a| other.ports.iter().any(|b| a.0 == b.0))
                || self.nodes.iter().any(|a| other.nodes.iter().any(|b| a.0 == b.0))
                || self.pools.iter().any(|a| other.pools.iter().any(|b| a.0 == b.0))
                || self.accounts.iter().any(|account| other.accounts.contains(account)))
    }

    fn booking(&self, label: Option<u16>) -> Booking {
        Booking { window: self.window, bandwidth: Duplex::both(self.bandwidth), label }
    }
}
