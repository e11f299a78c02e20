//! The spare that shared backups need of one stock: at each time, the most that any set of failures
//! would put on it from the circuits that are protected against that many.

use std::collections::BTreeMap;

use idc_model::{Bandwidth, Duplex, Risk, Window};

use super::{
    profile::{Load, Profile, duplex_of, each_way, load_of},
    scenarios::worst_of_several,
};
use crate::Triggers;

/// One shared backup on one stock.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Standby {
    pub window: Window,
    pub bandwidth: Duplex,
    pub triggers: Triggers,
    /// How many failures at once its circuit is protected against.
    pub survive: u8,
}

impl Standby {
    pub(super) fn load(&self) -> Load {
        load_of(self.bandwidth)
    }

    pub(super) fn failures(&self) -> usize {
        self.triggers.len().max(self.survive.into())
    }

    /// The failures that call on it by themselves. The paths before it share no risk.
    fn causes(&self) -> &[Risk] {
        if let [only] = &self.triggers[..] { only } else { &[] }
    }
}

/// A stock's shared backups.
#[derive(Clone, Debug, Default)]
pub(crate) struct Spare {
    /// What each single failure would need.
    by_risk: BTreeMap<Risk, Profile>,
    /// The backups of circuits that survive several failures, and the most that those would need.
    demanding: Vec<Standby>,
    several: Profile,
    /// The most of all that.
    reserved: Profile,
}

impl Spare {
    pub const fn new() -> Self {
        Self {
            by_risk: BTreeMap::new(),
            demanding: Vec::new(),
            several: Profile::new(),
            reserved: Profile::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.by_risk.is_empty() && self.demanding.is_empty()
    }

    /// The most that any failure would need, which the stock's calendar holds.
    pub(super) fn reserved(&self) -> &Profile {
        &self.reserved
    }

    pub fn add(&mut self, standby: &Standby) {
        let window = standby.window;
        for risk in standby.causes() {
            self.by_risk.entry(*risk).or_default().change(
                standby.load(),
                window,
                u64::saturating_add,
            );
        }
        let needs = standby.causes().iter().filter_map(|risk| self.by_risk.get(risk));
        raise(&mut self.reserved, needs, [0; 2], window);
        if standby.failures() > 1 {
            self.demanding.push(standby.clone());
            self.several.merge(&worst_of_several(&self.demanding, window), window, |_, new| new);
            self.reserved.merge(&self.several, window, u64::max);
        }
    }

    pub fn remove(&mut self, standby: &Standby) {
        let window = standby.window;
        let mut was_worst = standby.failures() > 1;
        for risk in standby.causes() {
            let Some(need) = self.by_risk.get_mut(risk) else { continue };
            // It was as high as the reserve at some time, in a direction that the standby has.
            was_worst = was_worst
                || need.excess(standby.load().map(|load| load.min(1)), &self.reserved, window)
                    != [0; 2];
            need.change(standby.load(), window, u64::saturating_sub);
            if need.is_empty() {
                self.by_risk.remove(risk);
            }
        }
        if let Some(index) = self.demanding.iter().position(|each| each == standby) {
            self.demanding.swap_remove(index);
            self.several.merge(&worst_of_several(&self.demanding, window), window, |_, new| new);
        }
        if was_worst {
            let mut worst = self.several.part(window);
            raise(&mut worst, self.by_risk.values(), [0; 2], window);
            self.reserved.merge(&worst, window, |_, new| new);
        }
    }

    /// What is reserved within `window`.
    pub(super) fn part(&self, window: Window) -> Profile {
        self.reserved.part(window)
    }

    /// What would be reserved within a standby's window, were it added.
    pub(super) fn with(&self, standby: &Standby) -> Profile {
        let window = standby.window;
        let mut worst = self.reserved.part(standby.window);
        raise(&mut worst, self.needs(standby), standby.load(), window);
        if standby.failures() > 1 {
            // It adds no more than its own load to what several failures need.
            let most = each_way(self.several.most(window), standby.load(), u64::saturating_add);
            let floor = worst.least(window);
            if is_above(most, floor) {
                worst.merge(
                    &worst_of_several(self.demanding.iter().chain([standby]), window),
                    window,
                    u64::max,
                );
            }
        }
        worst
    }

    /// The most that a standby would add to the reserve at any one time.
    pub fn growth(&self, standby: &Standby) -> Bandwidth {
        let window = standby.window;
        let load = standby.load();
        let mut most = [0; 2];
        let floor = self.reserved.least(window);
        for need in self.needs(standby) {
            let peak = each_way(need.most(window), load, u64::saturating_add);
            if is_above(each_way(peak, floor, u64::saturating_sub), most) {
                most = each_way(most, need.excess(load, &self.reserved, window), u64::max);
            }
            // It adds no more than its own load.
            if most == load {
                break;
            }
        }
        if standby.failures() > 1
            && is_above(self.several.excess(load, &self.reserved, window), most)
        {
            let several = worst_of_several(self.demanding.iter().chain([standby]), window);
            most = each_way(most, several.excess([0; 2], &self.reserved, window), u64::max);
        }
        duplex_of(most).larger()
    }

    /// What each single failure that calls on a standby needs without it.
    fn needs<'a>(&'a self, standby: &'a Standby) -> impl Iterator<Item = &'a Profile> {
        static NONE: Profile = Profile::new();
        standby.causes().iter().map(|risk| self.by_risk.get(risk).unwrap_or(&NONE))
    }
}

fn is_above(a: Load, b: Load) -> bool {
    a[0] > b[0] || a[1] > b[1]
}

/// Within `window`, raises `worst` to each of `needs` plus `more`.
fn raise<'a>(
    worst: &mut Profile,
    needs: impl Iterator<Item = &'a Profile>,
    more: Load,
    window: Window,
) {
    let mut floor = worst.least(window);
    for need in needs {
        let peak = each_way(need.most(window), more, u64::saturating_add);
        if is_above(peak, floor) {
            worst.raise_to(need, more, window);
            floor = worst.least(window);
        }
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
            |(start, length, bps, way, (survive, mut triggers))| {
                // The paths of one circuit share no risk.
                let mut seen = std::collections::BTreeSet::new();
                triggers.iter_mut().for_each(|risks| risks.retain(|risk| seen.insert(*risk)));
                Standby {
                    window: Window::new(second(start).start(), second(start + length).start())
                        .unwrap(),
                    bandwidth: Duplex::of(
                        Bandwidth::from_bps(bps),
                        [Way::In, Way::Out].get(way).copied(),
                    ),
                    triggers: triggers.into(),
                    survive: survive as u8,
                }
            },
        )
    }

    /// Tries every set of failures.
    fn brute_force(standbys: &[Standby], time: Window) -> [u64; 2] {
        let present: Vec<_> = standbys.iter().filter(|each| each.window.overlaps(time)).collect();

        let nodes = (0..RISKS).filter(|id| Risk(*id).is_node()).fold(0, |bits, id| bits | 1 << id);
        let sets = (0..1_u32 << RISKS)
            .filter(|set| set.count_ones() <= 3 && (set & nodes).count_ones() <= 1);
        [0, 1].map(|way| {
            let load = |set: u32| {
                let is_broken = |path: &Vec<Risk>| path.iter().any(|risk| set >> risk.0 & 1 == 1);
                let promised =
                    present.iter().filter(|each| u32::from(each.survive) >= set.count_ones());
                let needed = promised.filter(|each| each.triggers.iter().all(is_broken));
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
            let mut spare = Spare::default();
            let mut present = Vec::new();
            for (comes, standby) in [true, false].into_iter().flat_map(|comes| standbys.iter().map(move |each| (comes, each))) {
                let foreseen = spare.with(standby);
                let mut more = foreseen.clone();
                more.merge(&spare.reserved, standby.window, u64::saturating_sub);
                prop_assert_eq!(spare.growth(standby), duplex_of(more.most(standby.window)).larger());
                if comes { present.push(standby.clone()); } else { present.remove(0); }
                if comes { spare.add(standby) } else { spare.remove(standby) }
                for time in (0..11).map(second) {
                    let worst = brute_force(&present, time);
                    prop_assert_eq!(spare.reserved().most(time), worst);
                    prop_assert!(!comes || !standby.window.covers(time) || foreseen.most(time) == worst);
                }
            }
            prop_assert!(spare.is_empty());
        }
    }

    #[test]
    fn a_crowd_of_demanding_backups_has_enough_and_still_shares() {
        let mut spare = Spare::default();
        let bandwidth = Duplex::both(Bandwidth::from_bps(1));
        for index in 0..140 {
            let triggers = [vec![Risk(index % 10 * 2)]].into();
            spare.add(&Standby { window: second(0), bandwidth, triggers, survive: 2 });
        }
        assert_eq!(spare.reserved.most(second(0)), [28; 2]);
    }
}
