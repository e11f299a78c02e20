//! Tells at a glance whether a link is open, where only its bandwidth could close it.
//!
//! [`View::link`] decides. This answers for it when neither the query nor the link is special.

use idc_model::{Abilities, Bandwidth, Objective, Payload, Share, Switching, Window};

use super::network::Exit;
use crate::{Hold, Network, Question, View};

/// A query that asks nothing of a link but bandwidth and any label, for one window.
#[derive(Clone, Copy)]
pub(crate) struct Plain {
    bandwidth: Bandwidth,
    window: Window,
    /// Whether no port has an outage, or a hold in the window that is not settled.
    is_calm: bool,
}

impl Network {
    /// Whether a link's port gives all that it has free to any plain query.
    pub(super) fn is_plain(&self, port: u32) -> bool {
        let attributes = self.attributes(port);
        attributes.switching == Switching::Ethernet
            && attributes.advance_share == Share::WHOLE
            && attributes.over.is_none()
            && self.label_scope(port).is_none()
            && self.abilities(self.node_of(port)) == Abilities::ALL
    }
}

impl Plain {
    pub fn of(view: &View) -> Option<Self> {
        let query = view.query;
        let Question::Path { bandwidth, window } = query.question else { return None };
        let is_plain = bandwidth > Bandwidth::ZERO
            && query.service.payload == Payload::Vlan
            && query.constraints.objective == Objective::Cost
            && query.constraints.groups == Default::default()
            && query.options.triggers.is_none()
            && query.options.excluded_risks.is_empty()
            && query
                .wanted
                .stretches()
                .first()
                .is_some_and(|all| all.first == 0 && all.labels.is_any())
            && view.steering.allows_all()
            && !view.is_restricted();
        let is_calm = !view.calendars.has_closures()
            && !view.pending.iter().any(|hold| hold.window.overlaps(window));
        is_plain.then_some(Self { bandwidth, window, is_calm })
    }
}

impl View<'_> {
    /// Whether the link has room and a label, if that is plain to see.
    #[inline]
    pub(crate) fn is_plainly_open(&self, exit: &Exit) -> Option<bool> {
        let Plain { bandwidth, window, is_calm } = self.plain.filter(|_| exit.is_plain)?;
        let ports = [exit.port, exit.port ^ 1];
        if self.relaxed.bandwidth || !(is_calm || self.are_calm(ports, window)) {
            return None;
        }
        let Some(most) = exit.room.bps().checked_sub(bandwidth.bps()) else { return Some(false) };
        let mut labels_held = 0;
        for port in ports {
            let (ever, labels) = self.calendars.extremes(port);
            if ever.bps() > most && self.calendars.stock(port).peak(window).larger().bps() > most {
                return Some(false);
            }
            labels_held += labels;
        }
        (labels_held < exit.label_count.into()).then_some(true)
    }

    fn are_calm(&self, ports: [u32; 2], window: Window) -> bool {
        let is_there = |hold: &&Hold| {
            hold.window.overlaps(window) && hold.touched().any(|stock| ports.contains(&stock))
        };
        ports.iter().all(|port| self.calendars.closures(*port).is_empty())
            && !self.pending.iter().any(is_there)
    }
}
