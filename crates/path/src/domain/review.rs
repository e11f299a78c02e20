//! Holds a circuit that is booked against a network or a policy that has changed under it.

use std::collections::BTreeSet;

use idc_model::{
    AdminGroups, Bandwidth, Cause, Delay, Hop, Label, LinkAttributes, PortName, Window,
};

use crate::{Applicant, Calendars, Network, View};

impl View<'_> {
    /// Whether a fixed request can have hops that were picked earlier, perhaps on another network.
    pub fn keeps(&self, hops: &[Hop]) -> bool {
        let misfit = || self.network.misfit(self.calendars, hops, self.query.span());
        self.admits(hops) && misfit().is_none()
    }

    /// When those hops have planned outages, within the query's time.
    pub fn maintenance(&self, hops: &[Hop]) -> Vec<Window> {
        let ports = hops.iter().filter_map(|hop| self.network.port(&hop.port));
        let closures = ports.flat_map(|port| self.calendars.closures(port));
        let planned = closures.filter(|(_, cause)| *cause == Cause::Planned);
        Window::merged(planned.filter_map(|(window, _)| window.intersection(self.query.span())))
    }
}

impl Network {
    /// Why the domain's own `hops` do not fit, where `calendars` have them among the rest.
    pub fn misfit(&self, calendars: &Calendars, hops: &[Hop], window: Window) -> Option<String> {
        if let Some(gap) = self.gap(hops) {
            return Some(gap);
        }
        let mut ports = Vec::new();
        for Hop { port: name, label, light, .. } in hops {
            let port = self.port(name)?;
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
        None
    }

    /// Why the domain's own `hops` no longer lead through it: a port or a link of theirs is gone.
    pub fn gap(&self, hops: &[Hop]) -> Option<String> {
        self.gap_at_ends(hops).or_else(|| {
            hops.get(1..)?.chunks_exact(2).find_map(|link| {
                let a = &link[0].port;
                let z = &link[1].port;
                match (self.port(a), self.port(z)) {
                    (None, _) => Some(format!("{a} is gone")),
                    (_, None) => Some(format!("{z} is gone")),
                    (Some(near), Some(far)) if near ^ 1 == far && self.outer(near).is_none() => {
                        None
                    }
                    _ => Some(format!("no link joins {a} and {z}")),
                }
            })
        })
    }

    /// Checks only the ports by which the hops enter and leave the domain.
    pub fn gap_at_ends(&self, hops: &[Hop]) -> Option<String> {
        [hops.first()?, hops.last()?].into_iter().find_map(|Hop { port: name, .. }| {
            match self.port(name) {
                None => Some(format!("{name} is gone")),
                Some(port) if self.outer(port).is_none() => {
                    Some(format!("{name} is on an inner link"))
                }
                Some(_) => None,
            }
        })
    }

    /// Whether the network has the node of that port.
    pub fn has_node_of(&self, port: &PortName) -> bool {
        self.node_named(port.node()).is_some()
    }

    /// The delay of the links of the domain's own `hops`, unless one is gone. A border link counts too,
    /// with the delay that its `far_end` gives if that is more.
    pub fn delay_of(&self, hops: &[Hop], far_end: impl Fn(&PortName) -> Delay) -> Option<Delay> {
        let mut delay = Delay(0);
        for link in hops.get(1..)?.chunks_exact(2) {
            delay = delay + self.attributes(self.port(&link[0].port)?).delay;
        }
        for end in [hops.first()?, hops.last()?] {
            let port = self.outer_port(&end.port)?;
            if let Some(remote) = &port.remote {
                delay = delay + port.attributes.delay.max(far_end(remote));
            }
        }
        Some(delay)
    }

    /// The first of the `hops` whose link is not in the administrative groups that are asked for.
    pub fn outside<'a>(&self, groups: &AdminGroups, hops: &'a [Hop]) -> Option<&'a PortName> {
        let is_outside =
            |port| !self.is_edge(port) && !groups.admit(&self.attributes(port).admin_groups);
        hops.iter().map(|hop| &hop.port).find(|name| self.port(name).is_some_and(is_outside))
    }

    /// The ports that only one of two networks has, or whose links differ.
    pub fn changed_ports(&self, other: &Self) -> BTreeSet<PortName> {
        fn link(network: &Network, port: u32) -> (Option<&PortName>, &LinkAttributes) {
            let far = network
                .outer(port)
                .map_or_else(|| Some(network.name(port ^ 1)), |outer| outer.remote.as_ref());
            (far, network.attributes(port))
        }
        let mut changed = BTreeSet::new();
        for (one, other) in [(self, other), (other, self)] {
            let differs = |port: &u32| {
                other.port(one.name(*port)).is_none_or(|same| link(one, *port) != link(other, same))
            };
            changed.extend(
                (0..one.port_count() as u32).filter(differs).map(|port| one.name(port).clone()),
            );
        }
        changed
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
            .or_else(|| self.broken_quota(owner, calendars, &[], (Bandwidth::ZERO, window)));
        obstacle.map(|obstacle| obstacle.description)
    }
}
