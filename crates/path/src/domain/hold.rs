//! What one circuit takes from a network's stocks.

use idc_model::{
    Bandwidth, Booking, Duplex, Hop, Label, Payload, Service, Share, User, VlanScope, Way, Window,
};

use super::{claims::Claim, network::Network, permits::Account, spare::Standby};
use crate::Triggers;

/// What one circuit takes from one network.
#[derive(Clone, Debug)]
pub struct Hold {
    pub(crate) window: Window,
    pub(crate) bandwidth: Bandwidth,
    pub(crate) stocks: Vec<(u32, Booking)>,
    pub(crate) claims: Vec<(u32, Claim)>,
    pub(crate) nodes: Vec<(u32, u16)>,
    pub(crate) standbys: Vec<(u32, Standby)>,
    pub(crate) advance: Vec<(u32, Booking)>,
    pub(crate) accounts: Vec<Account>,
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

    /// A hold for a circuit that `had` some bandwidth there, and so perhaps part of a step to spare.
    pub fn on_top_of<'a>(
        had: Bandwidth,
        network: &Network,
        hops: impl IntoIterator<Item = (&'a Hop, Way)>,
        service: &Service,
        (bandwidth, window): (Bandwidth, Window),
    ) -> Self {
        let mut stocks = Vec::new();
        let mut claims = Vec::new();
        let mut nodes = Vec::new();
        let mut pools = Vec::new();
        for (hop, way) in hops {
            let port = network.port(&hop.port);
            let mut label = hop.label.map(Label::number);
            // A port that is gone keeps its cross-connect, and so what it has of its node.
            let node = port.map(|port| network.node_of(port));
            let Some(node) = node.or_else(|| network.node_named(hop.port.node())) else { continue };
            let count = hop.light.as_ref().map_or(0, |light| light.transponders);
            if let Some(pool) = network.pool(node).filter(|_| count > 0) {
                let bandwidth = Duplex::both(Bandwidth::from_bps(count.into()));
                pools.push((pool, Booking { window, bandwidth, label: None }));
            }
            let Some(port) = port else {
                let is_node_wide = network.node(node).vlan_scope == VlanScope::Node;
                nodes.extend(label.filter(|_| is_node_wide).map(|label| (node, label)));
                continue;
            };
            nodes.extend(network.label_scope(port).zip(label));
            if matches!(service.payload, Payload::WholePort | Payload::Ip(_))
                && network.is_edge(port)
            {
                let payload = service.payload.clone();
                claims.push((port, Claim { window, label: label.take(), payload, way }));
            }
            let attributes = network.attributes(port);
            let channels = hop.channels();
            let taken = match attributes.channel_rate().zip(service.wavelengths()) {
                // A fibre's bandwidth counts its channels, whatever their rate.
                Some((rate, count)) if bandwidth > Bandwidth::ZERO => {
                    rate.times(if channels.is_empty() { count } else { channels.count() }.into())
                }
                _ => attributes.taken_by(had, bandwidth),
            };
            let mut labels = label.into_iter().chain(channels.numbers());
            let first = Booking {
                window,
                bandwidth: Duplex::of(taken, service.books(way)),
                label: labels.next(),
            };
            let further = labels.map(|label| Booking {
                window,
                bandwidth: Duplex::default(),
                label: Some(label),
            });
            stocks.extend([first].into_iter().chain(further).map(|booking| (port, booking)));
        }
        stocks.append(&mut pools);
        nodes.dedup();
        let (standbys, advance, accounts) = Default::default();
        Self { window, bandwidth, stocks, claims, nodes, standbys, advance, accounts }
    }

    /// Counts the hold against the quotas of a user who is in those groups.
    pub fn charged_to(self, network: &Network, user: &User, groups: &[String]) -> Self {
        Self { accounts: network.accounts(user, groups), ..self }
    }

    /// Makes the hold a shared backup, of a circuit that survives that many failures.
    pub fn standing_by(mut self, triggers: &Triggers, survive: u8) -> Self {
        for (stock, Booking { window, bandwidth, .. }) in &mut self.stocks {
            let window = *window;
            let bandwidth = std::mem::take(bandwidth);
            self.standbys
                .push((*stock, Standby { window, bandwidth, triggers: triggers.clone(), survive }));
        }
        self.stocks.retain(|(_, booking)| booking.label.is_some());
        self
    }

    /// Counts the hold against the share that advance bookings may take.
    pub fn in_advance(mut self, network: &Network) -> Self {
        let ports =
            self.stocks.iter().filter(|(stock, _)| (*stock as usize) < network.port_count());
        let capped =
            ports.filter(|(port, _)| network.attributes(*port).advance_share < Share::WHOLE);
        self.advance =
            capped.map(|&(port, booking)| (port, Booking { label: None, ..booking })).collect();
        self
    }

    /// Leaves out the node-wide labels that other holds of the same circuit have already.
    pub fn beside(mut self, others: &[Self]) -> Self {
        for other in others.iter().filter(|other| other.window == self.window) {
            self.nodes.retain(|each| !other.nodes.contains(each));
        }
        self
    }

    /// Counts the hold against no quota.
    pub fn uncharged(self) -> Self {
        Self { accounts: Vec::new(), ..self }
    }

    /// Whether either could stand in the other's way.
    pub fn touches(&self, other: &Self) -> bool {
        self.window.overlaps(other.window)
            && (self.touched().any(|a| other.touched().any(|b| a == b))
                || self.nodes.iter().any(|a| other.nodes.iter().any(|b| a.0 == b.0))
                || self.accounts.iter().any(|account| other.accounts.contains(account)))
    }

    pub(crate) fn touched(&self) -> impl Iterator<Item = u32> {
        let shared = self.standbys.iter().map(|(stock, _)| *stock);
        self.stocks.iter().map(|(stock, _)| *stock).chain(shared)
    }

    /// What it books of one stock for itself.
    pub(crate) fn on(&self, stock: u32) -> impl Iterator<Item = Booking> {
        self.stocks.iter().filter(move |(on, _)| *on == stock).map(|(_, booking)| *booking)
    }

    pub(crate) fn booking(&self, label: Option<u16>) -> Booking {
        Booking { window: self.window, bandwidth: Duplex::both(self.bandwidth), label }
    }
}
