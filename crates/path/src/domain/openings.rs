//! Works out what one port has free for one kind of circuit, from its calendars.

use idc_model::{
    Abilities, Ability, Bandwidth, Calendar, Cause, LabelSet, Payload, Seconds, Share, Timestamp,
    Timing, Way, Window,
};

use super::claims::Claim;
use super::stock::Draw;
use crate::{Availability, Calendars, Hold, Network, Query};

/// One port's calendars, as that query's circuit meets them, passing that way.
#[derive(Clone, Copy)]
pub(crate) struct Openings<'a> {
    pub network: &'a Network,
    pub calendars: &'a Calendars,
    pub port: u32,
    pub query: &'a Query,
    pub way: Way,
    /// When the reservation was asked for.
    pub asked: Timestamp,
}

impl<'a> Openings<'a> {
    /// The bandwidth and labels that are free for all of `window`, counting `pending` as held.
    ///
    /// A whole port that is free has every label, since it may be put under any tag.
    pub fn during(self, window: Window, pending: &[&'a Hold]) -> (Bandwidth, LabelSet) {
        let draw = self.draw();
        if self.query.is_unlit() {
            return (draw.free(window, pending), self.allowed());
        }
        let calendar = self.calendars.beside(self.port, pending, window);
        let scope = self.network.label_scope(self.port).filter(|_| !self.is_taken_whole());
        let mut held =
            scope.map(|node| self.calendars.node(node).usage(window).1).unwrap_or_default();
        for hold in pending.iter().filter(|hold| hold.window.overlaps(window)) {
            for (_, label) in hold.nodes.iter().filter(|(node, _)| Some(*node) == scope) {
                held = held.union(&LabelSet::only(*label));
            }
        }
        for claim in self.claims(window, pending) {
            held = held.union(&claim.label.map_or_else(LabelSet::any, LabelSet::only));
        }
        let (load, on_port) = calendar.usage(window);
        let way = self.query.service.books(self.way);
        let mut free = match draw.meets_standbys(window, pending) {
            true => draw.free(window, pending),
            false => draw.room().saturating_sub(load.against(way)),
        };
        if self.is_advance(window)
            && let Some((advance, room)) = self.advance(pending)
        {
            free = free.min(room.saturating_sub(advance.peak(window).against(way)));
        }
        if self.is_taken_whole() && !(on_port.is_empty() && held.is_empty()) {
            return (free, LabelSet::default());
        }
        (free, self.allowed().without(&on_port).without(&held))
    }

    /// The starts within `span` at which the bandwidth is free for `duration`, with their labels.
    pub fn starts(self, span: Window, duration: Seconds) -> Availability {
        let draw = self.draw();
        let bandwidth = self.draw().amount;
        let Some(room) = draw.room().bps().checked_sub(bandwidth.bps()) else {
            return Availability::default();
        };
        let calendar = &*draw.calendar(span, &[]);
        let is_whole = self.is_taken_whole();
        let full =
            overfull(calendar, span, Bandwidth::from_bps(room), self.query.service.books(self.way));
        let scope = self.network.label_scope(self.port).filter(|_| !is_whole);
        let held = scope.map_or(calendar, |node| self.calendars.node(node)).held_labels(span);
        let closed = (held
            .iter()
            .filter(|_| !self.query.is_unlit())
            .map(|(window, label)| (*window, Some(*label))))
        .chain(self.claims(span, &[]).map(|claim| (claim.window, claim.label)))
        .map(|(window, label)| (window.start(), window.end(), label.filter(|_| !is_whole)));
        let starts = clear_starts(full.chain(closed), duration, &self.allowed());
        let Some((advance, room)) = self.advance(&[]) else { return starts };
        let on_demand = Availability::span(0, (self.asked + Timing::GRACE).unix());
        if room < bandwidth {
            return starts.intersection(&on_demand);
        }
        let full = overfull(
            &advance,
            span,
            room.saturating_sub(bandwidth),
            self.query.service.books(self.way),
        );
        starts.intersection(&clear_starts(full, duration, &LabelSet::any()).union(&on_demand))
    }

    /// What the circuit wants of the port's bandwidth. That of a fibre counts its channels.
    pub fn draw(self) -> Draw<'a> {
        let Self { network, calendars, port, query, way, .. } = self;
        let lit = query
            .service
            .wavelengths()
            .and_then(|count| Some(network.attributes(port).channel_rate()?.times(count.into())));
        let amount = lit.unwrap_or_else(|| query.least_bandwidth());
        let way = query.service.books(way);
        let is_shareable = !network.is_edge(port);
        Draw { network, calendars, query, stock: port, amount, way, is_shareable }
    }

    /// Whether a circuit in that window is booked in advance.
    pub fn is_advance(self, window: Window) -> bool {
        window.start() > self.asked + Timing::GRACE
    }

    /// What advance bookings take of the port and the most that they may, if it caps their share.
    pub fn advance(self, pending: &[&Hold]) -> Option<(Calendar, Bandwidth)> {
        let attributes = self.network.attributes(self.port);
        if attributes.advance_share == Share::WHOLE || self.query.options.triggers.is_some() {
            return None;
        }
        let mut calendar = self.calendars.advance(self.port);
        let bookings = pending.iter().flat_map(|hold| &hold.advance);
        bookings
            .filter(|(port, _)| *port == self.port)
            .for_each(|(_, booking)| calendar.book(*booking));
        Some((calendar, attributes.advance_capacity()))
    }

    /// The outages that close the port to the circuit at some time in `span`.
    pub fn outages(self, span: Window) -> impl Iterator<Item = (Window, Cause)> {
        let options = &self.query.options;
        self.calendars.closures(self.port).iter().copied().filter(move |(window, cause)| {
            window.intersection(span).is_some_and(|common| match cause {
                Cause::Planned => {
                    !options.despite_maintenance.is_some_and(|time| time.covers(common))
                }
                Cause::HoldOff => options.heeds_hold_offs,
                Cause::Operator | Cause::Switch | Cause::Ospf => !options.despite_failures,
            })
        })
    }

    /// Whether the circuit would take all of the port.
    pub fn is_taken_whole(self) -> bool {
        self.query.service.payload == Payload::WholePort && self.network.is_edge(self.port)
    }

    /// The labels that the circuit could have if nothing were booked.
    pub fn allowed(self) -> LabelSet {
        let labels = &self.network.attributes(self.port).labels;
        if self.is_taken_whole() {
            // An operator who keeps some VLANs back has other traffic on the port.
            let kept_back = LabelSet::from_ranges([2..=LabelSet::HIGHEST]).without(labels);
            return if kept_back.is_empty() { LabelSet::any() } else { LabelSet::default() };
        }
        // Only a tag of the circuit's own sets a customer's tags apart from other circuits'.
        let needs_tag = self.query.service.payload == Payload::WholePort
            || !self.abilities().has(Ability::Untagged);
        if needs_tag { labels.without(&LabelSet::only(0)) } else { labels.clone() }
    }

    /// What the circuit needs at the port that its device cannot do.
    pub fn lacking(self) -> Abilities {
        let Self { network, port, query: Query { service, .. }, way, .. } = self;
        let is_entered = network.outer(port).is_some() && service.books(way) != Some(Way::Out);
        let mut needed = Abilities::from_iter(is_entered.then(|| service.policing.ability()));
        if network.is_edge(port) {
            needed = needed | service.needs_at_ends();
        } else if network.is_mpls(port) {
            needed = needed | Ability::Mpls;
        }
        needed.without(self.abilities())
    }

    fn abilities(self) -> Abilities {
        self.network.abilities(self.network.node_of(self.port))
    }

    /// The claims on the port that stand in the circuit's way at some time in `window`.
    fn claims(self, window: Window, pending: &[&'a Hold]) -> impl Iterator<Item = &'a Claim> {
        let pending = pending.iter().flat_map(|hold| &hold.claims);
        let pending = pending.filter(move |(port, _)| *port == self.port).map(|(_, claim)| claim);
        self.calendars.claims(self.port).iter().chain(pending).filter(move |claim| {
            claim.window.overlaps(window) && claim.shuts_out(&self.query.service.payload, self.way)
        })
    }
}

/// The times within `span` at which more than `room` is booked.
pub(super) fn overfull(
    calendar: &Calendar,
    span: Window,
    room: Bandwidth,
    way: Option<Way>,
) -> impl Iterator<Item = (Timestamp, Timestamp, Option<u16>)> {
    let mut steps = calendar.steps(span).peekable();
    std::iter::from_fn(move || {
        let (start, _) = steps.find(|(_, load)| load.against(way) > room)?;
        Some((start, steps.peek().map_or(span.end(), |(time, _)| *time), None))
    })
}

/// The starts at which nothing in `closed` is met. Each closes one label, or with none the port.
pub(super) fn clear_starts(
    closed: impl Iterator<Item = (Timestamp, Timestamp, Option<u16>)>,
    duration: Seconds,
    labels: &LabelSet,
) -> Availability {
    let mut changes: Vec<(i64, Option<u16>, i32)> = Vec::new();
    for (start, end, label) in closed {
        let first_to_overlap = start.unix().saturating_sub_unsigned(duration.0) + 1;
        changes.extend([(first_to_overlap.max(0), label, 1), (end.unix(), label, -1)]);
    }
    changes.sort_unstable();
    let mut clear = Availability::default();
    let mut since = 0;
    let mut free = labels.clone();
    // How many closures are in force: of the port, and of each label by its number.
    let mut of_port = 0;
    let highest = changes.iter().filter_map(|(_, label, _)| *label).max();
    let mut of_labels = vec![0; highest.map_or(0, |label| usize::from(label) + 1)];
    for (time, label, change) in changes {
        if of_port == 0 && since < time {
            clear.push(since, time - 1, free.clone());
        }
        since = time;
        let Some(label) = label else {
            of_port += change;
            continue;
        };
        let count = &mut of_labels[usize::from(label)];
        *count += change;
        if *count != 0 {
            free.remove(label);
        } else if labels.contains(label) {
            free.insert(label);
        }
    }
    clear.push(since, Availability::LAST_POINT, free);
    clear
}
