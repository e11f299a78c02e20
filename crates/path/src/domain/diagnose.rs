//! Finds the constraint that stops a domain from making an offer, by dropping each in turn.

use idc_model::{Cause, LabelSet, Obstacle, ObstacleKind, PortName, Way};

use super::{extend::seeds, search::Search, steering::Steering, view::Relaxed};
use crate::{Applicant, Crossing, Direction, Effort, Offer, PolicyBypass, Question, Run, View};

impl View<'_> {
    /// Why [`extend`](crate::extend) found nothing. Only an `insider` hears what the domain hides.
    pub fn obstacle(
        &self,
        crossing: &Crossing,
        offers: &[Offer],
        insider: bool,
        effort: Effort,
    ) -> Obstacle {
        use ObstacleKind::{
            Bandwidth, Channel, Connectivity, Delay, Device, Diversity, Outage, Policy, Quota,
            Steering, Transponders, Vlan,
        };
        if self.is_restricted() {
            let way = |policy_bypass| {
                self.clone().bypassing(policy_bypass).ports_without(&[], crossing, offers, effort)
            };
            let ports = way(PolicyBypass::Quotas).or_else(|| way(PolicyBypass::Policy));
            return (ports.and_then(|ports| self.objection(&ports, insider))).unwrap_or_else(
                || {
                    self.clone()
                        .bypassing(PolicyBypass::Policy)
                        .obstacle(crossing, offers, insider, effort)
                },
            );
        }
        let singly = [
            &[Device][..],
            &[Outage],
            &[Bandwidth],
            &[Vlan],
            &[Delay],
            &[Steering],
            &[Transponders],
        ];
        let together = [
            &[Bandwidth, Vlan][..],
            &[Delay, Bandwidth, Vlan],
            &[Steering, Delay, Bandwidth, Vlan],
            &[Device, Steering, Delay, Bandwidth, Vlan],
            &[Outage, Device, Steering, Delay, Bandwidth, Vlan],
            &[Transponders, Outage, Device, Steering, Delay, Bandwidth, Vlan],
        ];
        let way = |dropped: &[ObstacleKind]| {
            Some((dropped[0], self.ports_without(dropped, crossing, offers, effort)?))
        };
        let (kind, ports) =
            singly.into_iter().chain(together).find_map(way).unwrap_or((Connectivity, Vec::new()));
        let is_fast_enough = ports.iter().all(|port| self.is_of_its_kind(*port));
        let is_of_channels = kind == Vlan || (kind == Bandwidth && is_fast_enough);
        let kind = if is_of_channels && self.query.service.wavelengths().is_some() {
            Channel
        } else {
            kind
        };
        let domain = self.network.domain().clone();
        let reveal = insider || self.network.topology().reveal_hops;
        let (port, particular) = reveal.then(|| self.describe(kind, &ports)).flatten().unzip();
        let description = particular.unwrap_or_else(|| match kind {
            Bandwidth => format!("too little bandwidth is free in {domain}"),
            Vlan => format!("no VLAN is free all the way through {domain}"), Channel => format!("too few channels are free all the way through {domain}"),
Transponders if self.query.is_unlit() => format!("too few transponders are free in {domain} for a shared backup, which every node on its way regenerates"),
Transponders => format!("too few transponders are free in {domain} to end the light, or to keep it within the optical reach"),
            Device => format!("no way through {domain} has devices that can do what is asked"),
            Delay => {
                let limit = self.query.constraints.max_delay.unwrap_or_default();
                format!("the delay passes the limit of {limit} in {domain}")
            }
            Steering => {
                format!("the places to pass or avoid, or the administrative groups, leave no way through {domain}")
            }
            Outage => format!("a link or a node in {domain} is out of service then"),
Connectivity | Diversity | Policy | Quota => format!("no links lead that way through {domain}"),
        });
        Obstacle { domain, kind, description, port }
    }

    /// The ports of the cheapest way across, in order, were it not for the `dropped` constraints.
    fn ports_without(
        &self,
        dropped: &[ObstacleKind],
        crossing: &Crossing,
        offers: &[Offer],
        effort: Effort,
    ) -> Option<Vec<u32>> {
        let mut view = self.clone();
        let mut offers = offers.to_vec();
        view.relaxed = Relaxed {
            bandwidth: dropped.contains(&ObstacleKind::Bandwidth),
            labels: dropped.contains(&ObstacleKind::Vlan),
            groups: dropped.contains(&ObstacleKind::Steering),
            devices: dropped.contains(&ObstacleKind::Device),
            outages: dropped.contains(&ObstacleKind::Outage),
            transponders: dropped.contains(&ObstacleKind::Transponders),
        };
        if view.relaxed.groups {
            view.steering = Steering::default();
        }
        if view.relaxed.labels {
            offers.iter_mut().for_each(|offer| offer.usable = offer.usable.any_label());
        }
        for offer in offers.iter_mut().filter(|_| view.relaxed.transponders) {
            offer.run = Run::default();
            if let Some(end) = &mut offer.border {
                end.run = Run::default();
            }
        }
        let (near, goals) = crossing.gates(&view, self.query);
        let (seeds, _) = seeds(&near, &offers);
        let max_delay = self.query.constraints.max_delay;
        let search = Search {
            ceiling: None,
            max_delay: max_delay.filter(|_| !dropped.contains(&ObstacleKind::Delay)),
            first_only: true,
            ..Search::new(self.query, &seeds, &goals, crossing.direction)
        };
        let arrival = search.run(&view, effort).list.into_iter().next()?;
        let mut ports = vec![self.network.port(&seeds[arrival.seed].gate.port)?];
        ports.extend(arrival.links.iter().flat_map(|port| [*port, port ^ 1]));
        ports.push(self.network.port(&goals[arrival.goal].port)?);
        if crossing.direction == Direction::Backward {
            ports.reverse();
        }
        Some(ports)
    }

    /// Names the one of `ports` that lacks what is asked, if one alone is to blame.
    fn describe(&self, kind: ObstacleKind, ports: &[u32]) -> Option<(PortName, String)> {
        let Question::Path { bandwidth, window } = self.query.question else { return None };
        ports.iter().zip([Way::In, Way::Out].into_iter().cycle()).find_map(|(&port, way)| {
            let name = self.network.name(port);
let openings = self.openings(port, way);
            let (free, labels) = openings.during(window, &[]);
            let asked = self.asked_labels(name);
let allowed = &openings.allowed();
            let lacks = |labels: &LabelSet| labels.intersection(&asked).is_empty();
            let lack = match kind {
                ObstacleKind::Outage if self.lit(port).is_some_and(|lit| lit.is_empty()) => {
let Applicant { user, groups, .. } = self.applicant;
Some(match self.network.policy().lets_light(user, groups) {
true => format!("{name} is on a link that is dark then, and no wavelength is free to light it"),
false => format!("{name} is on a link that is dark then, and the policy lights none for {user}"),
})
}
ObstacleKind::Outage => openings.outages(window).next().map(|outage| match outage {
(window, Cause::Planned) => format!("{name} has a planned outage {window}"),
(_, Cause::HoldOff) => format!("{name} has only just been repaired"),
_ => format!("{name} is down"),
}),
ObstacleKind::Bandwidth if free < bandwidth && openings.is_advance(window) && openings.advance(&[]).is_some() => {
let share = self.network.attributes(port).advance_share;
Some(format!("{name} has only {free} free for advance bookings, which may take {share} of it"))
}
ObstacleKind::Bandwidth if free.bps() == 0 => {
                    Some(format!("{name} has no bandwidth free"))
                }
                ObstacleKind::Bandwidth if free < bandwidth => {
                    Some(format!("{name} has only {free} free"))
                }
                ObstacleKind::Channel => {
let unreserved = free.bps() / self.network.attributes(port).channel_rate()?.bps().max(1);
let count = unreserved.min(labels.count().into());
(count < self.query.width().into()).then(|| format!("{name} has {count} of its channels free"))
}
ObstacleKind::Transponders if self.network.is_edge(port) && self.ends_light(port).is_empty() => Some(format!("{}:{} has too few transponders free", name.domain(), name.node())),
ObstacleKind::Device => {
                    openings.lacking().iter().next().map(|ability| {
                        format!("the device at {name} cannot {}", ability.describe())
                    })
                }
                ObstacleKind::Vlan if openings.is_taken_whole() && labels.is_empty() => {
                    let cause = if allowed.is_empty() {
                        "allows only some VLANs"
                    } else {
                        "has other circuits then"
                    };
                    Some(format!("{name} {cause}, so it cannot be booked whole"))
                }
                ObstacleKind::Vlan if lacks(allowed) => {
                    Some(format!("{name} does not allow VLAN {asked}, only {allowed}"))
                }
                ObstacleKind::Vlan if labels.is_empty() => Some(format!("{name} has no VLAN free")),
                ObstacleKind::Vlan if lacks(&labels) => {
                    Some(format!("VLAN {asked} is taken on {name}"))
                }
                _ => None,
            };
            Some((name.clone(), lack?))
        })
    }
}
