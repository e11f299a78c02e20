//! Which of the free VLANs a circuit is best given: one that leaves other circuits room to be extended.
//!
//! That is one that nobody holds at another time. But a long booking needs such a VLAN, and a calendar
//! is the slower the more VLANs it has, so a port hands out only so many for this reason alone.

use idc_model::{Calendar, LabelSet, Seconds, Timestamp, Window};

use super::search::Traversal;
use crate::{Network, View};

/// How many VLANs a port's bookings may be spread over before those of other times are used again.
const MAX_SPREAD: usize = 256;
/// How far apart in time two circuits on one VLAN are kept from then on.
const MARGIN: Seconds = Seconds(3600);

/// Leaves `unwanted` out, unless that leaves no tag.
pub(crate) fn avoid(labels: LabelSet, unwanted: &LabelSet) -> LabelSet {
    Some(labels.without(unwanted)).filter(|rest| rest.preferred() > Some(0)).unwrap_or(labels)
}

/// Leaves out the labels that any of the calendars has in `window`, unless that leaves no tag.
fn avoid_held(labels: LabelSet, calendars: &[&Calendar], window: Window) -> LabelSet {
    avoid(labels, &held(calendars, window))
}

fn held(calendars: &[&Calendar], window: Window) -> LabelSet {
    calendars.iter().fold(LabelSet::default(), |all, each| all.union(&each.usage(window).1))
}

impl View<'_> {
    /// The best of `labels` for ports that must have the same one. It is never none of them.
    ///
    /// `busy` are those that are held at other times where the label goes on to, in later domains.
    pub(crate) fn favoured(&self, ports: &[u32], labels: LabelSet, busy: &LabelSet) -> LabelSet {
        if labels.count() < 2 {
            return labels;
        }
        let mut calendars = Vec::new();
        let mut is_scarce = false;
        let mut is_spread = false;
        for &port in ports.iter().filter(|port| !self.network.is_mpls(**port)) {
            let calendar = match self.network.label_scope(port) {
                Some(node) => self.calendars.node(node),
                None => self.calendars.stock(port),
            };
            let used = calendar.extremes().1;
            let allowed = usize::from(self.network.attributes(port).labels.count());
            // The last quarter is kept for long bookings.
            is_scarce |= allowed >= 4 && used >= allowed - allowed / 4;
            is_spread |= used >= MAX_SPREAD;
            calendars.extend((used > 0).then_some(calendar));
        }
        let now = self.applicant.now;
        let span = self.query.span();
        let live = Window::new(now, now + Seconds(1)).unwrap_or(span);
        let mut labels = avoid_held(labels, &calendars, live);
        if is_scarce {
            let unused = labels.without(&held(&calendars, Window::ALWAYS));
            labels = avoid(labels, &unused);
        }
        labels = avoid(labels, busy);
        if !is_scarce && !is_spread {
            return avoid_held(labels, &calendars, Window::ALWAYS);
        }
        let before = span.start().unix().saturating_sub_unsigned(MARGIN.0);
        let near = Window::new(Timestamp::saturating_from_unix(before), span.end() + MARGIN);
        avoid_held(labels, &calendars, near.unwrap_or(span))
    }

    /// The labels that the domain before had best not enter with, for a way found from `exit` back to `entry`.
    ///
    /// `beyond` are those that the next domain has said the same of.
    pub(crate) fn busy_on_entry(
        &self,
        way: &Traversal,
        [entry, exit]: [u32; 2],
        beyond: &LabelSet,
    ) -> LabelSet {
        let translates = |port: u32| self.network.translates(self.network.node_of(port));
        // The domain before knows what its own end of the border link holds.
        if !self.network.binds_others(entry) {
            return LabelSet::default();
        }
        let onward = way.links.iter().rev().flat_map(|port| [port ^ 1, *port]).chain([exit]);
        let mut ports = vec![entry];
        ports.extend(onward.scan(entry, |last, port| {
            let is_same_node = self.network.node_of(*last) == self.network.node_of(port);
            *last = port;
            (!is_same_node || !translates(port)).then_some(port)
        }));
        let beyond = if ports.last() == Some(&exit) { beyond } else { &LabelSet::default() };
        let labels = way.usable.first_labels();
        labels.without(&self.favoured(&ports, labels.clone(), beyond))
    }

    /// The labels that are busy on any of those ports, which is all that is known before a
    /// path is found.
    pub(crate) fn busy_among(&self, ports: impl Iterator<Item = u32>) -> LabelSet {
        let ports: Vec<_> = ports.filter(|port| self.network.binds_others(*port)).collect();
        LabelSet::any().without(&self.favoured(&ports, LabelSet::any(), &LabelSet::default()))
    }
}

impl Network {
    /// Whether the label that a path enters with never bears on its way through.
    pub fn translates_at_borders(&self) -> bool {
        !self.borders().iter().any(|port| self.binds_others(*port))
    }

    /// Whether a label on that port is then taken on other ports of its node too.
    fn binds_others(&self, port: u32) -> bool {
        !self.translates(self.node_of(port)) || self.label_scope(port).is_some()
    }
}
