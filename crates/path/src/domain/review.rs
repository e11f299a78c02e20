//! Holds a circuit that is booked against a network or a policy that has changed under it.

use idc_model::{Bandwidth, Hop, Label, Window};

use crate::{Applicant, Calendars, Network, View};

impl View<'_> {
    /// Whether a fixed request can have hops that were picked earlier, perhaps on another network.
    pub fn keeps(&self, hops: &[Hop]) -> bool {
        let misfit = || self.network.misfit(self.calendars, hops, self.query.span());
        self.admits(hops) && misfit().is_none()
    }
}

impl Network {
    /// Why the domain's own `hops` do not fit, where `calendars` have them among the rest.
    pub fn misfit(&self, calendars: &Calendars, hops: &[Hop], window: Window) -> Option<String> {
        let mut ports = Vec::new();
        for Hop { port: name, label, light, .. } in hops {
            let Some(port) = self.port(name) else { return Some(format!("{name} is gone")) };
            let attributes = self.attributes(port);
            let load = calendars.stock(port).peak(window).larger();
            if load > attributes.reservable_capacity() {
                let room = attributes.reservable_capacity();
                return Some(format!("{name} has {load} booked, and room for {room}"));
            } else if light.is_some() != self.is_optical(port) {
                let kind = if light.is_some() { "no longer" } else { "now" };
                return Some(format!("{name} is {kind} a port for wavelengths"));
            } else if let Some(light) = light {
                let node = self.node_of(port);
                let taken = self
                    .pool(node)
                    .map_or(0, |pool| calendars.stock(pool).peak(window).larger().bps());
                if !attributes.labels.covers(&light.channels) {
                    return Some(format!(
                        "{name} does not have channel {}",
                        light.channels.without(&attributes.labels)
                    ));
                } else if let Some(pool) = self
                    .node(node)
                    .transponders
                    .filter(|pool| light.transponders > 0 && taken > u64::from(*pool))
                {
                    return Some(format!(
                        "{} has {taken} transponders booked, and a pool of {pool}",
                        name.node()
                    ));
                }
            } else if let Some(label) =
                label.filter(|label| !attributes.labels.contains(label.number()))
            {
                return Some(format!("{name} does not allow VLAN {label}"));
            } else if !self.is_edge(port) && label.is_none() != self.is_mpls(port) {
                let kind = if label.is_none() { "no longer" } else { "now" };
                return Some(format!("{name} is {kind} on an MPLS link"));
            } else if let Some(label) = label
                && calendars.stock(port).is_doubled(window, label.number())
            {
                return Some(format!("two circuits have VLAN {label} on {name}"));
            } else if let Some((node, label)) = self.label_scope(port).zip(label.map(Label::number))
                && calendars.node(node).is_doubled(window, label)
            {
                return Some(format!(
                    "two circuits have VLAN {label} on {}, which is node-wide",
                    name.node()
                ));
            }
            ports.push(port);
        }
        for (pair, ports) in hops.chunks_exact(2).zip(ports.chunks_exact(2)) {
            let differ = pair[0].label.zip(pair[1].label).is_some_and(|(a, z)| a != z);
            if differ && !self.translates(self.node_of(ports[0])) {
                return Some(format!("{} does not translate VLANs", pair[0].port.node()));
            }
        }
        let mut outer = ports.first().into_iter().chain(ports.last());
        if let Some(port) = outer.find(|port| self.outer(**port).is_none()) {
            return Some(format!("{} is on an inner link", self.name(*port)));
        }
        let mut links = ports.get(1..)?.chunks_exact(2);
        let broken = links.find(|link| link[0] ^ 1 != link[1] || self.outer(link[0]).is_some())?;
        Some(format!("no link joins {} and {}", self.name(broken[0]), self.name(broken[1])))
    }

    /// What the policy has against a circuit that `calendars` have among the rest.
    pub fn breach(
        &self,
        calendars: &Calendars,
        owner: &Applicant,
        hops: &[Hop],
        (bandwidth, window): (Bandwidth, Window),
    ) -> Option<String> {
        let ports: Vec<_> = hops.iter().filter_map(|hop| self.port(&hop.port)).collect();
        let obstacle = (self.broken_rule(owner, &ports, (bandwidth, window), true))
            .or_else(|| self.broken_quota(owner, (calendars, &[]), (Bandwidth::ZERO, window)));
        obstacle.map(|obstacle| obstacle.description)
    }
}
