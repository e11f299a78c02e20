//! A load in each direction, over time.

use idc_model::{Bandwidth, Duplex, LoadStep, Timestamp, Window};
use smallvec::SmallVec;

/// Bits a second, inward and outward.
pub(super) type Load = [u64; 2];

pub(super) fn load_of(bandwidth: Duplex) -> Load {
    [bandwidth.inward.bps(), bandwidth.outward.bps()]
}

pub(super) fn duplex_of(load: Load) -> Duplex {
    let [inward, outward] = load.map(Bandwidth::from_bps);
    Duplex { inward, outward }
}

/// Applies `combine` in each direction.
pub(super) fn each_way(a: Load, b: Load, combine: impl Fn(u64, u64) -> u64) -> Load {
    [combine(a[0], b[0]), combine(a[1], b[1])]
}

/// The load from each time on, ascending. It starts from none, and each step changes it.
#[derive(Clone, Debug, Default)]
pub(super) struct Profile(Vec<(Timestamp, Load)>);

impl Profile {
    pub const fn new() -> Self {
        Self(Vec::new())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The load at a time, and the steps after it.
    fn at(&self, time: Timestamp) -> (Load, &[(Timestamp, Load)]) {
        let (earlier, later) = self.0.split_at(self.0.partition_point(|(at, _)| *at <= time));
        (earlier.last().map_or([0; 2], |(_, load)| *load), later)
    }

    /// The load at the start of `window`, and at each change within it.
    pub fn within(&self, window: Window) -> impl Iterator<Item = (Timestamp, Load)> + Clone {
        let (first, later) = self.at(window.start());
        [(window.start(), first)]
            .into_iter()
            .chain(later.iter().copied().take_while(move |(time, _)| *time < window.end()))
    }

    /// The least load within `window`.
    pub fn least(&self, window: Window) -> Load {
        self.fold(window, u64::min)
    }

    /// The most load within `window`.
    pub fn most(&self, window: Window) -> Load {
        self.fold(window, u64::max)
    }

    fn fold(&self, window: Window, pick: impl Fn(u64, u64) -> u64) -> Load {
        let (mut picked, later) = self.at(window.start());
        for (_, load) in later.iter().take_while(|(time, _)| *time < window.end()) {
            picked = each_way(picked, *load, &pick);
        }
        picked
    }

    /// The most by which its load plus `more` is above `other`'s, at any one time within `window`.
    pub fn excess(&self, more: Load, other: &Self, window: Window) -> Load {
        let mut sides = [self, other].map(|each| each.at(window.start()));
        let mut most = [0; 2];
        loop {
            let [(own, _), (others, _)] = sides;
            let over =
                each_way(each_way(own, more, u64::saturating_add), others, u64::saturating_sub);
            most = each_way(most, over, u64::max);
            let [a, b] =
                sides.map(|(_, later)| later.first().map_or(window.end(), |(time, _)| *time));
            if a.min(b) >= window.end() {
                return most;
            }
            for side in &mut sides {
                if let [(time, load), later @ ..] = side.1
                    && *time == a.min(b)
                {
                    *side = (*load, later);
                }
            }
        }
    }

    /// A copy of its part within `window`, after which it keeps its last load.
    pub fn part(&self, window: Window) -> Self {
        let mut part = Self::new();
        self.within(window).for_each(|(time, load)| part.push(time, load));
        part
    }

    /// Appends a step that comes after all others.
    pub fn push(&mut self, time: Timestamp, load: Load) {
        if self.0.last().map_or([0; 2], |(_, last)| *last) != load {
            self.0.push((time, load));
        }
    }

    /// Within `window`, makes the load in each direction what `combine` gives of it and of `other`'s.
    pub fn merge(&mut self, other: &Self, window: Window, combine: impl Fn(u64, u64) -> u64) {
        self.rewrite(other.within(window), window, combine);
    }

    /// Within `window`, makes the load at least `other`'s plus `more`.
    pub fn raise_to(&mut self, other: &Self, more: Load, window: Window) {
        let sums = other
            .within(window)
            .map(|(time, load)| (time, each_way(load, more, u64::saturating_add)));
        self.rewrite(sums, window, u64::max);
    }

    fn rewrite(
        &mut self,
        others: impl Iterator<Item = (Timestamp, Load)>,
        window: Window,
        combine: impl Fn(u64, u64) -> u64,
    ) {
        let first = self.0.partition_point(|(time, _)| *time < window.start());
        let after = self.0.partition_point(|(time, _)| *time <= window.end());
        let load_before = |index: usize| self.0[..index].last().map_or([0; 2], |(_, load)| *load);
        let mut merged = SmallVec::<[_; 16]>::new();
        let mut last = load_before(first);
        let mut step = |time, load| {
            if std::mem::replace(&mut last, load) != load {
                merged.push((time, load));
            }
        };
        {
            let mut own = self.within(window).peekable();
            let mut others = others.peekable();
            let mut a = [0; 2];
            let mut b = [0; 2];
            while let Some(time) =
                own.peek().into_iter().chain(others.peek()).map(|(time, _)| *time).min()
            {
                a = own.next_if(|(at, _)| *at == time).map_or(a, |(_, load)| load);
                b = others.next_if(|(at, _)| *at == time).map_or(b, |(_, load)| load);
                step(time, each_way(a, b, &combine));
            }
        }
        step(window.end(), load_before(after));
        self.0.splice(first..after, merged);
    }

    /// Within `window`, makes the load what `change` gives of it and of `amount`.
    pub fn change(&mut self, amount: Load, window: Window, change: impl Fn(u64, u64) -> u64) {
        self.rewrite([(window.start(), amount)].into_iter(), window, change);
    }

    /// Its steps from the start of `window` to its end, both included.
    pub fn steps(&self, window: Window) -> impl Iterator<Item = LoadStep> {
        let (earlier, later) =
            self.0.split_at(self.0.partition_point(|(time, _)| *time < window.start()));
        let mut before = earlier.last().map_or([0; 2], |(_, load)| *load);
        let within = later.iter().take_while(move |(time, _)| *time <= window.end());
        within.map(move |&(time, load)| step(time, std::mem::replace(&mut before, load), load))
    }

    /// The steps that take a load of this profile to none at the start of `window`, and back at its end, in the place of [`Self::steps`].
    pub fn gap(&self, window: Window) -> [LoadStep; 2] {
        let earlier = &self.0[..self.0.partition_point(|(time, _)| *time < window.start())];
        let before = earlier.last().map_or([0; 2], |(_, load)| *load);
        let (after, _) = self.at(window.end());
        [step(window.start(), before, [0; 2]), step(window.end(), [0; 2], after)]
    }
}

fn step(time: Timestamp, before: Load, after: Load) -> LoadStep {
    let rise = duplex_of(each_way(after, before, u64::saturating_sub));
    let fall = duplex_of(each_way(before, after, u64::saturating_sub));
    LoadStep { time, rise, fall }
}
