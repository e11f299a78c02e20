//! A domain's network as it shows it to others.
//!
//! Everything here is optimistic: metrics and delays are lower bounds, capacities upper bounds.

use crate::{
    Aaa, Abstraction, Bandwidth, Coordinates, Delay, LabelSet, PortName, Timestamp, Window,
};

/// What a domain advertises of its network. Links and ports name nodes by their index.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct AbstractTopology {
    /// The level that it was made at.
    pub abstraction: Abstraction,
    /// Whether the domain tells others the inner hops of a path.
    pub reveal_hops: bool,
    /// The nodes shown.
    pub nodes: Vec<AbstractNode>,
    /// The links between them.
    pub links: Vec<AbstractLink>,
    /// The border ports.
    pub borders: Vec<AbstractBorder>,
    /// The edge ports. A domain that hides its hops lists none.
    pub endpoints: Vec<AbstractEndpoint>,
    /// The AAA TLVs. Each rule names the shown ports that it is for, or none for all.
    pub aaa: Vec<Aaa>,
}

/// A real node, or one that stands for several.
#[derive(Clone, Debug, PartialEq)]
pub struct AbstractNode {
    /// The node's name, as advertised.
    pub name: String,
    /// Where maps draw it.
    pub coordinates: Option<Coordinates>,
}

/// A real link, or one that stands for every way between two nodes.
#[derive(Clone, Debug, PartialEq)]
pub struct AbstractLink {
    /// The node at one end.
    pub a: u32,
    /// The node at the other.
    pub z: u32,
    /// The names of its ports on `a` and `z`, if it is a real link.
    pub ports: Option<(PortName, PortName)>,
    /// The most bandwidth that one circuit could have.
    pub capacity: Bandwidth,
    /// The least cost.
    pub metric: u64,
    /// The least delay.
    pub delay: Delay,
    /// The labels that might be usable.
    pub labels: LabelSet,
    /// What is booked.
    pub schedule: Schedule,
}

/// One end of a border link.
#[derive(Clone, Debug, PartialEq)]
pub struct AbstractBorder {
    /// The border port.
    pub port: PortName,
    /// The other domain's port that it names.
    pub remote: PortName,
    /// The node that it is shown on.
    pub node: u32,
    /// The bandwidth that may be booked.
    pub capacity: Bandwidth,
    /// This end's metric.
    pub metric: u32,
    /// This end's delay.
    pub delay: Delay,
    /// The labels that this end allows.
    pub labels: LabelSet,
    /// What is booked.
    pub schedule: Schedule,
    /// Its name in other systems.
    pub urn: Option<String>,
}

/// An edge port.
#[derive(Clone, Debug, PartialEq)]
pub struct AbstractEndpoint {
    /// The edge port's full name.
    pub port: PortName,
    /// Its node, if that is shown.
    pub node: Option<u32>,
    /// The bandwidth that may be booked.
    pub capacity: Bandwidth,
    /// The labels that it allows.
    pub labels: LabelSet,
    /// Its name in other systems.
    pub urn: Option<String>,
}

/// The Schedule TLV: what is booked on a link, in whole slots, erring toward "more is free".
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Schedule {
    /// At most [`Self::MAX_ENTRIES`], ascending and apart.
    pub entries: Vec<ScheduleEntry>,
}

/// A run of slots throughout which at least some bandwidth is booked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ScheduleEntry {
    /// The slots.
    pub window: Window,
    /// The least that is booked at any time in them.
    pub booked: Bandwidth,
}

impl Schedule {
    /// The length of a slot.
    pub const SLOT_SECONDS: i64 = 15 * 60;
    /// The most entries in a schedule.
    pub const MAX_ENTRIES: usize = 40;

    /// Summarises a load that is given as ascending steps, each lasting until the next.
    ///
    /// A slot counts with the least that is booked in it, and of too many entries the fullest stay.
    pub fn summarise(steps: impl IntoIterator<Item = (Timestamp, Bandwidth)>) -> Self {
        let mut by_slot: Vec<(i64, Bandwidth)> = Vec::new();
        let mut before = Bandwidth::ZERO;
        for (time, booked) in steps {
            let slot = time.unix() / Self::SLOT_SECONDS;
            let least = if time.unix() % Self::SLOT_SECONDS == 0 {
                booked
            } else {
                // The earlier steps of this slot have left their least under its number.
                let earlier = by_slot.iter().rev().take(2).find(|(since, _)| *since == slot);
                earlier.map_or(before, |(_, least)| *least).min(booked)
            };
            by_slot.truncate(by_slot.partition_point(|(since, _)| *since < slot));
            by_slot.extend([(slot, least), (slot + 1, booked)]);
            before = booked;
        }
        by_slot.dedup_by_key(|(_, booked)| *booked);

        let time = |slot: i64| Timestamp::saturating_from_unix(slot * Self::SLOT_SECONDS);
        let ends = by_slot.iter().skip(1).map(|(slot, _)| time(*slot)).chain([Timestamp::NEVER]);
        let mut entries: Vec<_> = (by_slot.iter().zip(ends))
            .filter(|((_, booked), _)| *booked > Bandwidth::ZERO)
            .filter_map(|(&(slot, booked), end)| {
                Some(ScheduleEntry { window: Window::new(time(slot), end).ok()?, booked })
            })
            .collect();
        entries.sort_by_key(|entry| std::cmp::Reverse(entry.booked));
        entries.truncate(Self::MAX_ENTRIES);
        entries.sort_by_key(|entry| entry.window);
        Self { entries }
    }

    /// The most that the schedule shows as booked during `window`.
    pub fn peak(&self, window: Window) -> Bandwidth {
        let overlapping = self.entries.iter().filter(|entry| entry.window.overlaps(window));
        overlapping.map(|entry| entry.booked).max().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const SLOT: i64 = Schedule::SLOT_SECONDS;

    proptest! {
        #[test]
        fn a_slot_shows_the_least_that_is_booked_in_it(
            steps in prop::collection::btree_map(0..240_i64, 0..5_u64, 0..120)
        ) {
            // Three steps fit in a slot.
            let time = |third: i64| Timestamp::saturating_from_unix(third * SLOT / 3);
            let load = |third: i64| steps.range(..=third).next_back().map_or(0, |(_, load)| *load);
            let schedule = Schedule::summarise(
                steps.iter().map(|(third, load)| (time(*third), Bandwidth::from_bps(*load))),
            );
            prop_assert!(schedule.entries.len() <= Schedule::MAX_ENTRIES);
            for slot in 0..82 {
                let least = (0..3).map(|part| load(slot * 3 + part)).min().unwrap();
                let window = Window::new(time(slot * 3), time(slot * 3 + 3)).unwrap();
                let shown = schedule.peak(window).bps();
                let dropped = shown == 0 && schedule.entries.len() == Schedule::MAX_ENTRIES;
                prop_assert!(shown == least || dropped, "slot {slot}: {shown}, not {least}");
            }
        }
    }
}
