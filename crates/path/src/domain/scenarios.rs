//! The most that two or three failures at once would put on one stock.

use std::cmp::Reverse;

use idc_model::{Protection, Risk, Window};

use super::{
    profile::{Load, Profile},
    spare::Standby,
};

/// The most sets of failures that are tried at one time. Beyond that an upper bound is reserved.
const MAX_SCENARIOS: u32 = 20_000;

/// A bit for each standby. With more of those at one time, an upper bound is reserved too.
type Set = u128;

/// For each trigger in turn, the standbys that have it met.
type Met = [Set; Protection::MAX_FAILURES as usize];

/// Within `window`, what the worst set of several failures would need at each time.
pub(super) fn worst_of_several<'a>(
    standbys: impl IntoIterator<Item = &'a Standby>,
    window: Window,
) -> Profile {
    let mut worst = Profile::new();
    extend(&mut worst, standbys.into_iter().collect(), window);
    worst
}

fn extend(worst: &mut Profile, mut standbys: Vec<&Standby>, window: Window) {
    standbys.retain(|each| each.window.overlaps(window));
    let pieces = Window::pieces(
        standbys.iter().filter_map(|each| each.window.intersection(window)).chain([window]),
    );
    if standbys.len() <= Set::BITS as usize {
        let effects = effects(&standbys);
        for piece in pieces {
            worst.push(piece.start(), worst_at(&standbys, &effects, piece));
        }
    } else if pieces.len() == 1 {
        worst.push(window.start(), [0, 1].map(|way| bound(&standbys, way)));
    } else {
        let (earlier, later) = pieces.split_at(pieces.len() / 2);
        for half in
            [earlier, later].into_iter().flat_map(|half| Window::merged(half.iter().copied()))
        {
            extend(worst, standbys.clone(), half);
        }
    }
}

/// Each backup that is needed has its first trigger met, by one of the failures.
fn bound(standbys: &[&Standby], way: usize) -> u64 {
    let mut by_risk = std::collections::BTreeMap::<Risk, u64>::new();
    for standby in standbys {
        for risk in standby.triggers.first().into_iter().flatten() {
            by_risk
                .entry(*risk)
                .and_modify(|load| *load = load.saturating_add(standby.load()[way]))
                .or_insert(standby.load()[way]);
        }
    }
    let mut loads: Vec<_> = by_risk.into_values().collect();
    loads.sort_unstable_by_key(|load| Reverse(*load));
    let failures = standbys.iter().map(|each| each.failures()).max().unwrap_or(0);
    sum(loads.into_iter().take(failures)).min(sum(standbys.iter().map(|each| each.load()[way])))
}

fn sum(loads: impl Iterator<Item = u64>) -> u64 {
    loads.fold(0, u64::saturating_add)
}

/// What each failure does, and whether it is a node's. Of those that do the same, a link's stands for all.
fn effects(standbys: &[&Standby]) -> Vec<(Met, bool)> {
    let mut hits: Vec<(Risk, u8, u8)> = Vec::new();
    for (standby, index) in standbys.iter().zip(0..) {
        for (risks, trigger) in standby.triggers.iter().zip(0..Protection::MAX_FAILURES) {
            hits.extend(risks.iter().map(|risk| (*risk, trigger, index)));
        }
    }
    hits.sort_unstable_by_key(|(risk, ..)| *risk);
    let effect = |same: &[(Risk, u8, u8)]| {
        let mut met = Met::default();
        same.iter().for_each(|(_, trigger, index)| met[usize::from(*trigger)] |= 1 << index);
        (met, same[0].0.is_node())
    };
    let mut effects: Vec<_> = hits.chunk_by(|a, b| a.0 == b.0).map(effect).collect();
    effects.sort_unstable();
    effects.dedup_by_key(|(met, _)| *met);
    effects
}

fn worst_at(standbys: &[&Standby], effects: &[(Met, bool)], piece: Window) -> Load {
    let those = |is_in: &dyn Fn(&Standby) -> bool| {
        standbys
            .iter()
            .enumerate()
            .fold(0, |set: Set, (index, each)| set | Set::from(is_in(each)) << index)
    };
    let from_the_start: Met =
        std::array::from_fn(|trigger| those(&|each| each.triggers.len() <= trigger));
    let worst = |way: usize| {
        let mut worst = 0;
        for failures in 2..=Protection::MAX_FAILURES.into() {
            let promised = those(&|each| each.window.covers(piece) && each.failures() >= failures);
            let mut search =
                Scenarios { standbys, way, promised, worst, most: 0, left: MAX_SCENARIOS };
            search.most = search.weigh(promised);
            if search.most > worst {
                let ranked = search.rank(effects);
                worst = search
                    .add(&ranked, failures, true, from_the_start)
                    .map_or(search.most, |()| search.worst);
            }
        }
        worst
    };
    let inward = worst(0);
    let is_even = standbys.iter().all(|each| each.load()[0] == each.load()[1]);
    [inward, if is_even { inward } else { worst(1) }]
}

/// Branch and bound over sets of failures.
struct Scenarios<'a> {
    standbys: &'a [&'a Standby],
    way: usize,
    /// The standbys that are protected against such a set.
    promised: Set,
    worst: u64,
    /// What no set can exceed.
    most: u64,
    left: u32,
}

impl Scenarios<'_> {
    fn weigh(&self, set: Set) -> u64 {
        let rests = std::iter::successors(Some(set & self.promised), |rest| {
            Some(rest & rest.wrapping_sub(1))
        });
        let indexes =
            rests.take_while(|rest| *rest != 0).map(|rest| rest.trailing_zeros() as usize);
        sum(indexes.map(|index| self.standbys[index].load()[self.way]))
    }

    /// The failures that bear on a promised standby, by the most that each could add.
    fn rank(&self, effects: &[(Met, bool)]) -> Vec<(Reverse<u64>, Met, bool)> {
        let ranked = effects.iter().map(|(met, is_node)| {
            (
                Reverse(self.weigh(met[0] | met[1] | met[2])),
                met.map(|set| set & self.promised),
                *is_node,
            )
        });
        let mut ranked: Vec<_> = ranked.filter(|(Reverse(reach), ..)| *reach > 0).collect();
        ranked.sort_unstable();
        ranked.dedup_by_key(|(_, met, _)| *met);
        ranked
    }

    /// Tries up to `count` more failures beside those that have `met`. It gives nothing if the effort has run out.
    fn add(
        &mut self,
        ranked: &[(Reverse<u64>, Met, bool)],
        count: usize,
        may_be_node: bool,
        met: Met,
    ) -> Option<()> {
        let load = self.weigh(met[0] & met[1] & met[2]);
        self.worst = self.worst.max(load);
        for (at, &(_, more, is_node)) in ranked.iter().enumerate() {
            let bound = sum(ranked[at..]
                .iter()
                .take(count)
                .map(|(Reverse(reach), ..)| *reach)
                .chain([load]));
            if bound.min(self.most) <= self.worst {
                break;
            } else if may_be_node || !is_node {
                self.left = self.left.checked_sub(1)?;
                let met = std::array::from_fn(|trigger| met[trigger] | more[trigger]);
                self.add(&ranked[at + 1..], count - 1, may_be_node && !is_node, met)?;
            }
        }
        Some(())
    }
}
