//! Chooses the fewest reservations that make up for what a path lacks (a covering problem).
//!
//! A greedy choice comes first. Branch and bound then improves on it for as long as its effort lasts.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, BinaryHeap},
};

use idc_model::ReservationId;

use crate::Shortage;

/// How many shortages and holders branch and bound may look at: some tens of milliseconds.
const MAX_STEPS: usize = 5_000_000;

/// The fewest reservations that make up for every shortage, unless none do.
///
/// If the effort runs out there may be fewer, but none of those returned could stay.
pub fn fewest_victims(shortages: &[Shortage]) -> Option<Vec<ReservationId>> {
    let mut cover = Cover::new(shortages);
    let fewest = cover.solve(MAX_STEPS)?;
    Some(fewest.into_iter().map(|holder| cover.holders[holder].id.clone()).collect())
}

/// A shortage, in bits a second.
struct Need {
    lack: u128,
    /// What the victims free of it.
    freed: u128,
    /// Each holder's index and what it would free, the largest first.
    holders: Vec<(usize, u128)>,
}

impl Need {
    fn left(&self) -> u128 {
        self.lack.saturating_sub(self.freed)
    }
}

struct Holder<'a> {
    id: &'a ReservationId,
    /// The index of each need that it would help with, and by how much.
    frees: Vec<(usize, u128)>,
    fate: Fate,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    Open,
    Victim,
    Spared,
}

struct Cover<'a> {
    needs: Vec<Need>,
    /// In order of id.
    holders: Vec<Holder<'a>>,
    /// The shortages and holders that have been looked at.
    steps: usize,
}

impl<'a> Cover<'a> {
    fn new(shortages: &'a [Shortage]) -> Self {
        let mut frees: BTreeMap<_, Vec<_>> = BTreeMap::new();
        let mut needs = Vec::new();
        for Shortage { lack, holders, .. } in shortages {
            for (id, bandwidth) in holders {
                frees.entry(id).or_default().push((needs.len(), bandwidth.bps().into()));
            }
            needs.push(Need { lack: lack.bps().into(), freed: 0, holders: Vec::new() });
        }
        let holders: Vec<_> =
            frees.into_iter().map(|(id, frees)| Holder { id, frees, fate: Fate::Open }).collect();
        for (index, holder) in holders.iter().enumerate() {
            for &(need, amount) in &holder.frees {
                needs[need].holders.push((index, amount));
            }
        }
        for need in &mut needs {
            need.holders.sort_by_key(|(_, amount)| Reverse(*amount));
        }
        Self { needs, holders, steps: 0 }
    }

    fn solve(&mut self, effort: usize) -> Option<Vec<usize>> {
        let mut best = self.greedy()?;
        for &victim in &best {
            self.set(victim, Fate::Open);
        }
        self.branch(&mut Vec::new(), &mut best, self.steps + effort);
        best.sort_unstable();
        Some(best)
    }

    fn set(&mut self, holder: usize, fate: Fate) {
        let Holder { frees, fate: before, .. } = &mut self.holders[holder];
        for &(need, amount) in frees.iter() {
            if *before == Fate::Victim {
                self.needs[need].freed -= amount;
            }
            if fate == Fate::Victim {
                self.needs[need].freed += amount;
            }
        }
        self.steps += frees.len();
        *before = fate;
    }

    /// The sum of the shares of each need that a holder would meet. Of two that meet as much, the
    /// smaller is worth more.
    fn worth(&mut self, holder: usize) -> (u128, Reverse<u128>) {
        let frees = &self.holders[holder].frees;
        self.steps += frees.len();
        let share = |&(need, amount): &(usize, u128)| {
            let need = &self.needs[need];
            (amount.min(need.left()) << 50).div_ceil(need.lack.max(1))
        };
        (frees.iter().map(share).sum(), Reverse(frees.iter().map(|(_, amount)| amount).sum()))
    }

    fn greedy(&mut self) -> Option<Vec<usize>> {
        let mut queue: BinaryHeap<_> =
            (0..self.holders.len()).map(|holder| (self.worth(holder), Reverse(holder))).collect();
        let mut victims = Vec::new();
        // A holder's worth only falls, so one that is still worth what it was queued with is the best.
        while let Some((queued, Reverse(holder))) = queue.pop() {
            match self.worth(holder) {
                (0, _) => {}
                worth if worth == queued => {
                    self.set(holder, Fate::Victim);
                    victims.push(holder);
                }
                worth => queue.push((worth, Reverse(holder))),
            }
        }
        if self.needs.iter().any(|need| need.left() > 0) {
            return None;
        }
        self.spare_needless(&mut victims);
        Some(victims)
    }

    /// Takes out the victims that later ones have made needless.
    fn spare_needless(&mut self, victims: &mut Vec<usize>) {
        victims.retain(|&victim| {
            self.set(victim, Fate::Open);
            let mut frees = self.holders[victim].frees.iter();
            let is_needed = frees.any(|&(need, _)| self.needs[need].left() > 0);
            if is_needed {
                self.set(victim, Fate::Victim);
            }
            is_needed
        });
    }

    /// The most further victims that any one need takes at the least, and the first of them.
    /// There is nothing if the open holders cannot meet every need.
    fn bound(&mut self) -> Option<(usize, Option<usize>)> {
        let mut bound = (0, None);
        self.steps += self.needs.len();
        for need in self.needs.iter().filter(|need| need.left() > 0) {
            self.steps += need.holders.len();
            let is_open = |(holder, _): &&(usize, u128)| self.holders[*holder].fate == Fate::Open;
            let mut open = need.holders.iter().filter(is_open);
            // Of those that would each do, the smallest goes.
            let smallest = open.clone().take_while(|(_, amount)| *amount >= need.left()).last();
            let first = smallest.or(open.clone().next())?.0;
            let mut left = need.left();
            let mut count = 0;
            while left > 0 {
                left = left.saturating_sub(open.next()?.1);
                count += 1;
            }
            if count > bound.0 {
                bound = (count, Some(first));
            }
        }
        Some(bound)
    }

    fn branch(&mut self, victims: &mut Vec<usize>, best: &mut Vec<usize>, last_step: usize) {
        let mut spared = Vec::new();
        while self.steps < last_step
            && let Some((more, next)) = self.bound()
            && victims.len() + more < best.len()
        {
            let Some(next) = next else {
                best.clone_from(victims);
                self.spare_needless(best);
                for &victim in victims.iter() {
                    self.set(victim, Fate::Victim);
                }
                break;
            };
            self.set(next, Fate::Victim);
            victims.push(next);
            self.branch(victims, best, last_step);
            victims.pop();
            self.set(next, Fate::Spared);
            spared.push(next);
        }
        for holder in spared {
            self.set(holder, Fate::Open);
        }
    }
}

#[cfg(test)]
mod tests {
    use idc_model::Bandwidth;
    use proptest::{collection, prelude::*};

    use super::*;

    fn id(index: usize) -> ReservationId {
        format!("a-{index:05}").parse().unwrap()
    }

    fn shortage(lack: u64, holders: impl Iterator<Item = (usize, u64)>) -> Shortage {
        let holders = holders.map(|(index, size)| (id(index), Bandwidth::from_bps(size)));
        Shortage { link: None, lack: Bandwidth::from_bps(lack), holders: holders.collect() }
    }

    proptest! {
        #[test]
        fn no_smaller_set_of_victims_would_do(
            sizes in collection::vec(1..6_u64, 8),
            lacks in collection::vec((1..9_u64, any::<u8>()), 1..5),
        ) {
            let among = |set: u8| (0..8).filter(move |index| set >> index & 1 == 1);
            let short = |&(lack, set): &(u64, u8)| shortage(lack, among(set).map(|index| (index, sizes[index])));
            let will_do = |victims: &u8| {
                lacks.iter().all(|(lack, set)| among(set & victims).map(|index| sizes[index]).sum::<u64>() >= *lack)
            };
            let found = fewest_victims(&lacks.iter().map(short).collect::<Vec<_>>());
            let found = found.map(|found| (0..8).filter(|index| found.contains(&id(*index))).fold(0_u8, |set, index| set | 1 << index));
            prop_assert!(found.iter().all(will_do));
            prop_assert_eq!(found.map(u8::count_ones), (0..=255).filter(will_do).map(u8::count_ones).min());
        }
    }

    #[test]
    fn ten_thousand_holders_take_a_few_passes_and_none_goes_needlessly() {
        let size = |index: usize| 20 + index as u64 * 7919 % 161;
        let held_at = |hour: usize| {
            let holds = move |index: &usize| (index % 4..index % 4 + 2 + index % 3).contains(&hour);
            (0..10_000).filter(holds).map(move |index| (index, size(index)))
        };
        let half = |hour| held_at(hour).map(|(_, size)| size).sum::<u64>() / 2;
        let shortages: Vec<_> = (0..7).map(|hour| shortage(half(hour), held_at(hour))).collect();
        let entries: usize = shortages.iter().map(|each| each.holders.len()).sum();

        let mut cover = Cover::new(&shortages);
        let victims = cover.solve(entries).unwrap();
        assert!(cover.steps < 20 * entries, "{} steps for {entries} entries", cover.steps);
        let is_victim = |(index, _): &(usize, u64)| victims.binary_search(index).is_ok();
        let to_spare = |hour| {
            let freed: u64 = held_at(hour).filter(is_victim).map(|(_, size)| size).sum();
            freed.checked_sub(half(hour)).unwrap()
        };
        let mut needed: Vec<_> = (0..7)
            .flat_map(|hour| {
                let to_spare = to_spare(hour);
                held_at(hour).filter(is_victim).filter(move |(_, size)| *size > to_spare)
            })
            .map(|(index, _)| index)
            .collect();
        needed.sort_unstable();
        needed.dedup();
        assert_eq!(needed, victims);
    }
}
