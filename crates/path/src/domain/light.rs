//! What only wavelengths need of a view: fibre, transponders, and several channels at once.
//!
//! A circuit's wavelengths travel together: where one is converted or regenerated, all are.
//!
//! A shared backup is sure of a number of channels on each link, but not of the same ones. So every
//! node on its way regenerates it, with transponders that are shared as the channels are.

use std::collections::BTreeMap;
use std::sync::Arc;

use idc_model::{Bandwidth, Hop, LabelSet, Light, PortName, Timestamp, Window};

use super::stock::Draw;
use super::{
    openings::{clear_starts, overfull},
    view::View,
};
use crate::{Availability, Calendars, Hold, Network, Question, Run};

impl View<'_> {
    /// Whether the port switches what the circuit is, and if that is light, at its rate.
    pub(crate) fn is_of_its_kind(&self, port: u32) -> bool {
        let is_too_slow = |rate: Bandwidth| {
            rate.times(self.query.width().into()) < self.query.least_bandwidth()
                && !self.relaxed.bandwidth
        };
        self.network.is_optical(port) == self.query.service.wavelengths().is_some()
            && !self.network.attributes(port).channel_rate().is_some_and(is_too_slow)
    }

    /// The fibre of a port's link.
    pub(crate) fn fibre(&self, port: u32) -> Run {
        if !self.network.is_optical(port) || self.relaxed.transponders {
            return Run::default();
        }
        Run {
            length: self.network.attributes(port).length,
            reach: self.network.topology().optical_reach,
        }
    }

    /// The points at which an edge port's node has the transponders for the circuit's ends there.
    pub(crate) fn ends_light(&self, port: u32) -> Availability {
        let node = self.network.node_of(port);
        self.has_transponders(node, self.ends_on(node) * u32::from(self.query.width()))
    }

    /// The points at which a node can regenerate the circuit. At its ends that would gain nothing.
    pub(crate) fn regenerates_light(&self, node: u32) -> Availability {
        match self.query.service.wavelengths() {
            Some(count) if self.ends_on(node) == 0 => {
                self.has_transponders(node, 2 * u32::from(count))
            }
            _ => Availability::default(),
        }
    }

    /// How many of the circuit's ends a node has.
    pub(crate) fn ends_on(&self, node: u32) -> u32 {
        self.end_nodes.iter().filter(|end| **end == Some(node)).count() as u32
    }

    /// That many of a node's transponders, unless it has no limit.
    pub(crate) fn draw_on_pool(&self, node: u32, count: u32) -> Option<Draw<'_>> {
        let Self { network, calendars, query, .. } = *self;
        let stock = network.pool(node)?;
        let amount = Bandwidth::from_bps(count.into());
        let is_shareable = query.is_unlit() && self.ends_on(node) == 0;
        Some(Draw { network, calendars, query, stock, amount, way: None, is_shareable })
    }

    pub(crate) fn has_transponders(&self, node: u32, count: u32) -> Availability {
        let always = Availability::span(0, Availability::LAST_POINT);
        let span = self.query.span();
        let Some(draw) = self.draw_on_pool(node, count).filter(|_| !self.relaxed.transponders)
        else {
            return always;
        };
        match self.query.question {
            Question::Slots { duration, .. } if draw.amount <= draw.room() => {
                let full = overfull(
                    &draw.calendar(span, &[]),
                    span,
                    draw.room().saturating_sub(draw.amount),
                    None,
                )
                .collect::<Vec<_>>();
                clear_starts(full.into_iter(), duration, &LabelSet::any())
            }
            Question::Path { .. } | Question::Widest { .. }
                if draw.amount <= draw.free(span, self.pending) =>
            {
                always
            }
            _ => Availability::default(),
        }
    }

    /// Whether a hop's channels are among those that are `free`, and its transponders are to be had.
    pub(crate) fn admits_light(&self, hop: &Hop, free: &LabelSet) -> bool {
        hop.light.as_ref().zip(self.network.port(&hop.port)).is_none_or(|(light, port)| {
            free.covers(&light.channels)
                && (light.transponders == 0
                    || !self
                        .has_transponders(self.network.node_of(port), light.transponders)
                        .is_empty())
        })
    }

    /// The hops of runs of ports, each with the channels that all of it has free. Light is regenerated
    /// between each run and the next.
    pub(crate) fn light(&self, runs: Vec<(Vec<u32>, LabelSet)>) -> Option<Vec<Hop>> {
        let count = self.query.width();
        let last = runs.len() - 1;
        let mut hops = Vec::new();
        for (index, (ports, free)) in runs.into_iter().enumerate() {
            let channels = match self.query.is_unlit() {
                true => LabelSet::default(),
                false => {
                    Some(self.pick_channels(&ports, &free, count, self.query.options.is_backup))
                        .filter(|picked| picked.count() == count)?
                }
            };
            self.add_stretch(&mut hops, &ports, channels, index < last);
        }
        Some(hops)
    }

    /// Up to `count` of the `free` channels: the lowest, or else the highest. First come those that
    /// nobody holds, and of them those that need not wait for a teardown.
    pub(crate) fn pick_channels(
        &self,
        ports: &[u32],
        free: &LabelSet,
        count: u16,
        from_the_top: bool,
    ) -> LabelSet {
        let pick = if from_the_top { LabelSet::highest } else { LabelSet::lowest };
        let unheld = self.unheld(ports, free);
        let tiers = [&unheld.without(&self.fading(ports)), &unheld, free];
        tiers.into_iter().fold(LabelSet::default(), |picked, tier| {
            picked.union(&pick(&tier.without(&picked), count - picked.count()))
        })
    }

    /// For a circuit that starts now, the channels of those that have just ended and are still on the switches.
    fn fading(&self, ports: &[u32]) -> LabelSet {
        let start = self.query.span().start();
        let before = Window::new(Timestamp::saturating_from_unix(start.unix() - 1), start);
        let Some(before) = before.ok().filter(|_| start <= self.applicant.now) else {
            return LabelSet::default();
        };
        let held = ports.iter().map(|port| self.calendars.stock(*port).usage(before).1);
        held.fold(LabelSet::default(), |all, held| all.union(&held))
    }

    /// Adds the hops of ports that have the same channels. A transponder ends each of those.
    pub(crate) fn add_stretch(
        &self,
        hops: &mut Vec<Hop>,
        ports: &[u32],
        channels: LabelSet,
        is_regenerated: bool,
    ) {
        let count = self.query.width();
        let arriving = self.query.width().max(channels.count());
        let light = |channels, transponders: u16| {
            Arc::new(Light { channels, transponders: transponders.into() })
        };
        let passing = light(channels.clone(), 0);
        for &port in ports {
            let is_last = ports.last() == Some(&port);
            let light = match self.network.is_edge(port) {
                true => light(LabelSet::default(), if is_last { arriving } else { count }),
                false
                    if is_last
                        && is_regenerated
                        && self.ends_on(self.network.node_of(port)) == 0 =>
                {
                    light(channels.clone(), arriving + count)
                }
                false => passing.clone(),
            };
            hops.push(Hop {
                port: self.network.name(port).clone(),
                label: None,
                loose: false,
                light: Some(light),
            });
        }
    }
}

impl Calendars {
    /// That many of a port's channels, among those `allowed`, that stay free the longest from the start of
    /// `window`, and the time for which all of them do.
    pub fn longest_free(
        &self,
        network: &Network,
        port: &PortName,
        pending: &[&Hold],
        count: u16,
        allowed: &LabelSet,
        window: Window,
    ) -> Option<(LabelSet, Window)> {
        let port = network.port(port)?;
        let allowed = allowed.intersection(&network.attributes(port).labels);
        let mut ends: BTreeMap<_, _> =
            allowed.numbers().map(|channel| (channel, window.end())).collect();
        for (held, channel) in self.beside(port, pending, window).held_labels(window) {
            ends.entry(channel).and_modify(|end| *end = held.start().min(*end));
        }
        let mut ranked: Vec<_> = ends.into_iter().map(|(channel, end)| (end, channel)).collect();
        ranked.sort_unstable();
        let picked = &ranked[ranked.len().checked_sub(count.into())?..];
        Some((
            picked.iter().map(|(_, channel)| *channel).collect(),
            Window::new(window.start(), picked.first()?.0).ok()?,
        ))
    }
}
