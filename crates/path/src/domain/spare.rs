//! The spare bandwidth that shared backups need on one port: at each time, the most that any one
//! protected failure would put on it.

use std::collections::{BTreeMap, BTreeSet};

use idc_model::{Bandwidth, Booking, Calendar, Duplex, Risk, Window};

use crate::Triggers;

/// The most sets of failures that are tried at one time. Beyond that an upper bound is reserved.
const MOST_SCENARIOS: u32 = 20_000;

/// One shared backup on one port.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Standby {
    pub window: Window,
    pub bandwidth: Duplex,
    pub triggers: Triggers,
    /// How many failures at once its circuit is protected against.
    pub survive: u8,
}

impl Standby {
    fn load(&self) -> [u64; 2] {
        [self.bandwidth.inward.bps(), self.bandwidth.outward.bps()]
    }

    fn failures(&self) -> usize {
        self.triggers.len().max(self.survive.into())
    }
}

/// A port's shared backups, and what its calendar has booked for them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Spare {
    pub standbys: Vec<Standby>,
    reserved: Vec<Booking>,
}

impl Spare {
    /// Brings the calendar in line with a change to the standbys within `window`.
    pub fn rebook(&mut self, calendar: &mut Calendar, window: Window) {
        let mut touched = vec![window];
        for booking in self.reserved.extract_if(.., |booking| booking.window.overlaps(window)) {
            calendar.release(booking);
            touched.push(booking.window);
        }
        for span in Window::merged(touched) {
            let needed = worst_case(&self.standbys, span);
            needed.iter().for_each(|booking| calendar.book(*booking));
            self.reserved.extend(needed);
        }
    }

    /// What is reserved at some time in `window`.
    pub fn reserved(&self, window: Window) -> impl Iterator<Item = Booking> {
        self.reserved.iter().copied().filter(move |booking| booking.window.overlaps(window))
    }
}

/// What the worst failure would need at each time in `span`, in order.
///
/// The failures that count are those of the best protected circuit. Every backup that they call on
/// is counted, since nothing keeps a less protected circuit from taking its share first.
pub(crate) fn worst_case<'a>(
    standbys: impl IntoIterator<Item = &'a Standby>,
    span: Window,
) -> Vec<Booking> {
    let within = |each: &'a Standby| Some((each.window.intersection(span)?, each));
    let standbys: Vec<_> = standbys.into_iter().filter_map(within).collect();
    let mut edges = Vec::new();
    for (index, (window, _)) in standbys.iter().enumerate() {
        edges.extend([(window.start(), index), (window.end(), index)]);
    }
    edges.sort_unstable();

    // What each single failure would put on the port.
    let mut by_risk: BTreeMap<Risk, [u64; 2]> = BTreeMap::new();
    let (mut present, mut demanding) = (BTreeSet::new(), 0);
    let mut needed: Vec<Booking> = Vec::new();
    for &[(time, index), (next, _)] in edges.array_windows() {
        let (standby, starts) = (standbys[index].1, !present.remove(&index));
        present.extend(starts.then_some(index));
        let step = |sum: u64, more: u64| {
            if starts { sum.wrapping_add(more) } else { sum.wrapping_sub(more) }
        };
        demanding = step(demanding, (standby.failures() > 1).into());
        for risk in standby.triggers.first().into_iter().flatten() {
            let sums = by_risk.entry(*risk).or_default();
            *sums = [0, 1].map(|way| step(sums[way], standby.load()[way]));
        }
        if time == next {
            continue;
        }
        let [inward, outward] = if demanding == 0 {
            [0, 1].map(|way| by_risk.values().map(|sums| sums[way]).max().unwrap_or(0))
        } else {
            worst_of_several(&present.iter().map(|index| standbys[*index].1).collect::<Vec<_>>())
        }
        .map(Bandwidth::from_bps);
        let bandwidth = Duplex { inward, outward };
        let same = |last: &mut Booking| (last.window.end(), last.bandwidth) == (time, bandwidth);
        let start = needed.pop_if(same).map_or(time, |last| last.window.start());
        let window = Window::new(start, next).ok().filter(|_| bandwidth != Duplex::default());
        needed.extend(window.map(|window| Booking { window, bandwidth, label: None }));
    }
    needed
}

/// What one failure does: for each standby that it bears on, a bit for each trigger that it meets.
type Hits = Vec<(usize, u8)>;

/// The most that several failures at once would need, in each direction.
fn worst_of_several(standbys: &[&Standby]) -> [u64; 2] {
    let mut by_risk: BTreeMap<Risk, Hits> = BTreeMap::new();
    for (index, standby) in standbys.iter().enumerate() {
        for (trigger, bit) in standby.triggers.iter().zip(0..u8::BITS) {
            for risk in trigger {
                let hits = by_risk.entry(*risk).or_default();
                let earlier = hits.pop_if(|(last, _)| *last == index).map_or(0, |(_, bits)| bits);
                hits.push((index, earlier | 1 << bit));
            }
        }
    }
    // Risks with the same effect are one, which counts as a node only if all of them are nodes.
    let mut effects: BTreeMap<Hits, bool> = BTreeMap::new();
    for (risk, hits) in by_risk {
        *effects.entry(hits).or_insert(true) &= risk.is_node();
    }
    let failures = standbys.iter().map(|standby| standby.failures()).max().unwrap_or(1);
    let worst = |way: usize| {
        let loads: Vec<_> = standbys.iter().map(|standby| standby.load()[way]).collect();
        let reach = |hits: &Hits| sum(hits.iter().map(|(index, _)| loads[*index]));
        let mut ranked: Vec<_> =
            effects.iter().map(|(hits, is_node)| (reach(hits), hits, *is_node)).collect();
        ranked.sort_by_key(|(reach, ..)| std::cmp::Reverse(*reach));
        let most =
            sum(ranked.iter().take(failures).map(|each| each.0)).min(sum(loads.iter().copied()));
        let unmet = standbys
            .iter()
            .map(|each| (0..each.triggers.len().min(8)).fold(0, |bits, bit| bits | 1 << bit));
        let mut search = Scenarios {
            loads: &loads,
            unmet: unmet.collect(),
            worst: 0,
            most,
            left: MOST_SCENARIOS,
        };
        search.add(&ranked, failures, true, 0).map_or(most, |()| search.worst)
    };
    let inward = worst(0);
    let is_even = standbys.iter().all(|each| each.bandwidth.inward == each.bandwidth.outward);
    [inward, if is_even { inward } else { worst(1) }]
}

fn sum(loads: impl Iterator<Item = u64>) -> u64 {
    loads.fold(0, u64::saturating_add)
}

/// Branch and bound over sets of failures.
struct Scenarios<'a> {
    loads: &'a [u64],
    /// For each standby, the triggers that the failures chosen so far have not met.
    unmet: Vec<u8>,
    worst: u64,
    /// What no set can exceed.
    most: u64,
    left: u32,
}

impl Scenarios<'_> {
    /// Tries up to `count` more failures, which are ranked by the most that each could add.
    /// It gives nothing if the effort has run out.
    fn add(
        &mut self,
        ranked: &[(u64, &Hits, bool)],
        count: usize,
        may_be_node: bool,
        load: u64,
    ) -> Option<()> {
        self.worst = self.worst.max(load);
        for (at, &(_, hits, is_node)) in ranked.iter().enumerate() {
            let bound = sum(ranked[at..].iter().take(count).map(|each| each.0).chain([load]));
            if bound.min(self.most) <= self.worst {
                break;
            } else if is_node && !may_be_node {
                continue;
            }
            self.left = self.left.checked_sub(1)?;
            let before: Vec<_> = hits.iter().map(|(index, _)| self.unmet[*index]).collect();
            let mut load = load;
            for &(index, bits) in hits {
                if self.unmet[index] != 0 && self.unmet[index] & !bits == 0 {
                    load = load.saturating_add(self.loads[index]);
                }
                self.unmet[index] &= !bits;
            }
            self.add(&ranked[at + 1..], count - 1, may_be_node && !is_node, load)?;
            hits.iter().zip(before).for_each(|((index, _), bits)| self.unmet[*index] = bits);
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use idc_model::{Timestamp, Way};
    use proptest::{collection, prelude::*};

    use super::*;

    const RISKS: u64 = 8;

    fn second(time: i64) -> Window {
        let [start, end] = [time, time + 1].map(Timestamp::saturating_from_unix);
        Window::new(start, end).unwrap()
    }

    fn standby() -> impl Strategy<Value = Standby> {
        let trigger =
            collection::btree_set((0..RISKS).prop_map(Risk), 1..3).prop_map(Vec::from_iter);
        let depth = prop_oneof![4 => Just(1_usize), 1 => 2..=3_usize];
        let triggers = depth
            .prop_flat_map(move |depth| (Just(depth), collection::vec(trigger.clone(), 1..=depth)));
        (0..6_i64, 1..5_i64, 1..9_u64, 0..4_usize, triggers).prop_map(
            |(start, length, bps, way, (survive, triggers))| Standby {
                window: Window::new(second(start).start(), second(start + length).start()).unwrap(),
                bandwidth: Duplex::of(
                    Bandwidth::from_bps(bps),
                    [Way::In, Way::Out].get(way).copied(),
                ),
                triggers: triggers.into(),
                survive: survive as u8,
            },
        )
    }

    /// Tries every set of failures.
    fn brute_force(standbys: &[Standby], time: Window) -> [u64; 2] {
        let present: Vec<_> = standbys.iter().filter(|each| each.window.overlaps(time)).collect();
        let most = present.iter().map(|each| u32::from(each.survive)).max().unwrap_or(0);
        let nodes = (0..RISKS).filter(|id| Risk(*id).is_node()).fold(0, |bits, id| bits | 1 << id);
        let sets = (0..1_u32 << RISKS)
            .filter(|set| set.count_ones() <= most && (set & nodes).count_ones() <= 1);
        [0, 1].map(|way| {
            let load = |set: u32| {
                let is_broken = |path: &Vec<Risk>| path.iter().any(|risk| set >> risk.0 & 1 == 1);
                let needed = present.iter().filter(|each| each.triggers.iter().all(is_broken));
                needed.map(|each| each.load()[way]).sum::<u64>()
            };
            sets.clone().map(load).max().unwrap()
        })
    }

    proptest! {
        #[test]
        fn the_worst_failure_is_reserved_as_backups_come_and_go(
            standbys in collection::vec(standby(), 1..9),
        ) {
            let (mut spare, mut calendar) = (Spare::default(), Calendar::default());
            for (comes, standby) in [true, false].into_iter().flat_map(|comes| standbys.iter().map(move |each| (comes, each))) {
                if comes { spare.standbys.push(standby.clone()) } else { drop(spare.standbys.remove(0)) }
                spare.rebook(&mut calendar, standby.window);
                for time in (0..11).map(second) {
                    let Duplex { inward, outward } = calendar.usage(time).0;
                    prop_assert_eq!([inward.bps(), outward.bps()], brute_force(&spare.standbys, time));
                }
            }
            prop_assert!(calendar.is_empty());
        }
    }
}
