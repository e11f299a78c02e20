//! What only wavelengths need of a view: fibre, transponders, and several channels at once.
//!
//! A circuit's wavelengths travel together: where one is converted or regenerated, all are.

use std::sync::Arc;

use idc_model::{Bandwidth, Hop, LabelSet, Light};

use super::{
    openings::{clear_starts, overfull},
    view::View,
};
use crate::{Availability, Question, Run};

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

    fn ends_on(&self, node: u32) -> u32 {
        let ends =
            [&self.query.from, &self.query.to].into_iter().filter_map(|end| self.network.port(end));
        ends.filter(|port| self.network.node_of(*port) == node).count() as u32
    }

    fn has_transponders(&self, node: u32, count: u32) -> Availability {
        let always = Availability::span(0, Availability::LAST_POINT);
        let Some(pool) =
            self.network.node(node).transponders.filter(|_| !self.relaxed.transponders)
        else {
            return always;
        };
        let Some(room) = pool.checked_sub(count) else { return Availability::default() };
        let taken = self.calendars.pool(node, self.pending);
        let mut full = overfull(&taken, self.query.span(), Bandwidth::from_bps(room.into()), None);
        match self.query.question {
            Question::Slots { duration, .. } => clear_starts(full, duration, &LabelSet::any()),
            _ if full.next().is_some() => Availability::default(),
            _ => always,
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
        let (count, last, mut hops) = (self.query.width(), runs.len() - 1, Vec::new());
        for (index, (ports, free)) in runs.into_iter().enumerate() {
            let channels: LabelSet = match self.query.brief.is_backup {
                true => free.numbers().rev().take(count.into()).collect(),
                false => free.numbers().take(count.into()).collect(),
            };
            if channels.count() < count {
                return None;
            }
            for &port in &ports {
                let light = if self.network.is_edge(port) {
                    Light { channels: LabelSet::default(), transponders: count.into() }
                } else {
                    let regenerates = index < last && ports.last() == Some(&port);
                    Light {
                        channels: channels.clone(),
                        transponders: 2 * u32::from(count) * u32::from(regenerates),
                    }
                };
                hops.push(Hop {
                    port: self.network.name(port).clone(),
                    label: None,
                    loose: false,
                    light: Some(Arc::new(light)),
                });
            }
        }
        Some(hops)
    }
}
