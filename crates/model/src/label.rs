//! Labels, which tell circuits apart on a port, and sets of them.

use std::{fmt, ops::RangeInclusive};

use smallvec::{SmallVec, smallvec};

/// How a port tells circuits apart, which decides the kind of its labels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Switching {
    /// By VLAN.
    #[default]
    Ethernet,
    /// By labels that the routers pick themselves: only bandwidth is booked.
    Mpls,
    /// By optical channel.
    Wavelength,
}

impl Switching {
    /// The label that a number in a [`LabelSet`] stands for on such a port.
    pub fn label(self, number: u16) -> Option<Label> {
        match (self, number) {
            (Self::Ethernet, 0) => Some(Label::Untagged),
            (Self::Ethernet, _) => Some(Label::Vlan(number)),
            (Self::Mpls, _) => None,
            (Self::Wavelength, _) => Some(Label::Channel(number)),
        }
    }
}

/// What one circuit holds on a port, to the exclusion of all others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Label {
    /// The frames that carry no tag.
    Untagged,
    /// An 802.1Q tag, from 1 to 4094.
    Vlan(u16),
    /// An optical channel, counted from 1.
    Channel(u16),
}

impl Label {
    /// The label's number in a [`LabelSet`], where untagged is 0.
    pub fn number(self) -> u16 {
        match self {
            Self::Untagged => 0,
            Self::Vlan(number) | Self::Channel(number) => number,
        }
    }

    /// The tag, if the label is one.
    pub fn vlan(self) -> Option<u16> {
        matches!(self, Self::Vlan(_)).then(|| self.number())
    }
}

impl fmt::Display for Label {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Untagged => formatter.pad("untagged"),
            Self::Vlan(number) | Self::Channel(number) => number.fmt(formatter),
        }
    }
}

/// What a wavelength circuit has on a port.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Light {
    /// Its channels. It has none on an edge port, nor on a shared backup until that is needed.
    pub channels: LabelSet,
    /// The transponders that it takes there from the node's pool, or on a loose hop in all of the domain.
    pub transponders: u32,
}

/// A set of label numbers, kept as ascending ranges that neither overlap nor touch.
///
/// Labels are handed out from the bottom, so real sets are a few ranges and need no allocation.
#[derive(Default, PartialEq, Eq, Hash)]
pub struct LabelSet(SmallVec<[(u16, u16); 4]>);

impl Clone for LabelSet {
    fn clone(&self) -> Self {
        // One copy, where the derived clone would go element by element.
        Self(SmallVec::from_slice(&self.0))
    }
}

impl LabelSet {
    /// The highest label number.
    pub const HIGHEST: u16 = 4094;

    /// Every label, untagged included.
    pub fn any() -> Self {
        Self(smallvec![(0, Self::HIGHEST)])
    }

    /// The set of one label number.
    pub fn only(number: u16) -> Self {
        Self::from_ranges([number..=number])
    }

    /// Just that label, or with none every label.
    pub fn pinned(label: Option<Label>) -> Self {
        label.map_or_else(Self::any, |label| Self::only(label.number()))
    }

    /// The numbers in any of `ranges`, up to [`Self::HIGHEST`].
    pub fn from_ranges(ranges: impl IntoIterator<Item = RangeInclusive<u16>>) -> Self {
        let mut sorted: SmallVec<[(u16, u16); 8]> = ranges
            .into_iter()
            .map(|range| (*range.start(), Self::HIGHEST.min(*range.end())))
            .filter(|(low, high)| low <= high)
            .collect();
        sorted.sort_unstable();
        Self::from_ascending(sorted)
    }

    /// A set of closed ranges, which must come in the order of their lowest numbers.
    pub(crate) fn from_ascending(ranges: impl IntoIterator<Item = (u16, u16)>) -> Self {
        let mut set = Self::default();
        for (low, high) in ranges {
            match set.0.last_mut() {
                Some((_, last)) if low <= *last + 1 => *last = high.max(*last),
                _ => set.0.push((low, high)),
            }
        }
        set
    }

    /// The set as ascending ranges.
    pub fn ranges(&self) -> impl Iterator<Item = RangeInclusive<u16>> + '_ {
        self.0.iter().map(|(low, high)| *low..=*high)
    }

    /// The label numbers, ascending.
    pub fn numbers(&self) -> impl DoubleEndedIterator<Item = u16> + '_ {
        self.0.iter().flat_map(|(low, high)| *low..=*high)
    }

    /// Its `count` lowest labels, or all if it has fewer.
    pub fn lowest(&self, count: u16) -> Self {
        self.numbers().take(count.into()).collect()
    }

    /// Its `count` highest labels, or all if it has fewer.
    pub fn highest(&self, count: u16) -> Self {
        self.numbers().rev().take(count.into()).collect()
    }

    /// How many labels it has.
    pub fn count(&self) -> u16 {
        self.0.iter().map(|(low, high)| high - low + 1).sum()
    }

    /// Whether it has every label of `other`.
    pub fn covers(&self, other: &Self) -> bool {
        other.without(self).is_empty()
    }

    /// Whether the set has no label.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether the set has every label.
    pub fn is_any(&self) -> bool {
        self.0[..] == [(0, Self::HIGHEST)]
    }

    /// Whether the set has that label number.
    pub fn contains(&self, number: u16) -> bool {
        let index = self.0.partition_point(|(_, high)| *high < number);
        self.0.get(index).is_some_and(|(low, _)| *low <= number)
    }

    /// The label to hand out: the lowest tag, and untagged only when there is no tag.
    pub fn preferred(&self) -> Option<u16> {
        let lowest_tag = self.0.iter().find(|(_, high)| *high > 0).map(|(low, _)| (*low).max(1));
        lowest_tag.or((!self.is_empty()).then_some(0))
    }

    /// The labels in both sets.
    pub fn intersection(&self, other: &Self) -> Self {
        if self == other {
            return self.clone();
        }
        let mut common = SmallVec::with_capacity(self.0.len().max(other.0.len()));
        let mut left = 0;
        let mut right = 0;
        while let (Some(a), Some(b)) = (self.0.get(left), other.0.get(right)) {
            let low = a.0.max(b.0);
            let high = a.1.min(b.1);
            if low <= high {
                common.push((low, high));
            }
            if a.1 < b.1 { left += 1 } else { right += 1 }
        }
        Self(common)
    }

    /// The labels in either set.
    pub fn union(&self, other: &Self) -> Self {
        Self::from_ascending(itertools::merge(&self.0, &other.0).copied())
    }

    /// Adds a label number, up to [`Self::HIGHEST`].
    pub fn insert(&mut self, number: u16) {
        if number > Self::HIGHEST || self.contains(number) {
            return;
        }
        let next = self.0.partition_point(|(_, high)| *high < number);
        let joins_previous = next > 0 && self.0[next - 1].1 + 1 == number;
        let joins_next = self.0.get(next).is_some_and(|(low, _)| *low == number + 1);
        match (joins_previous, joins_next) {
            (true, true) => self.0[next - 1].1 = self.0.remove(next).1,
            (true, false) => self.0[next - 1].1 = number,
            (false, true) => self.0[next].0 = number,
            (false, false) => self.0.insert(next, (number, number)),
        }
    }

    /// Takes a label number out.
    pub fn remove(&mut self, number: u16) {
        let index = self.0.partition_point(|(_, high)| *high < number);
        let Some(&(low, high)) = self.0.get(index).filter(|(low, _)| *low <= number) else {
            return;
        };
        match (low < number, number < high) {
            (true, true) => {
                self.0[index].1 = number - 1;
                self.0.insert(index + 1, (number + 1, high));
            }
            (true, false) => self.0[index].1 = number - 1,
            (false, true) => self.0[index].0 = number + 1,
            (false, false) => _ = self.0.remove(index),
        }
    }

    /// The labels in this set and not in `other`.
    pub fn without(&self, other: &Self) -> Self {
        let mut gaps = Self::default();
        let mut next = 0;
        for (low, high) in &other.0 {
            if next < *low {
                gaps.0.push((next, low - 1));
            }
            next = high + 1;
        }
        if next <= Self::HIGHEST {
            gaps.0.push((next, Self::HIGHEST));
        }
        self.intersection(&gaps)
    }
}

impl FromIterator<u16> for LabelSet {
    fn from_iter<Numbers: IntoIterator<Item = u16>>(numbers: Numbers) -> Self {
        Self::from_ranges(numbers.into_iter().map(|number| number..=number))
    }
}

impl fmt::Display for LabelSet {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.is_any() || self.is_empty() {
            return formatter.pad(if self.is_empty() { "none" } else { "any" });
        }
        let mut parts = Vec::new();
        if self.contains(0) {
            parts.push("untagged".to_owned());
        }
        for &(low, high) in &self.without(&Self::only(0)).0 {
            parts.push(if low == high { low.to_string() } else { format!("{low}-{high}") });
        }
        formatter.pad(&parts.join(","))
    }
}

impl fmt::Debug for LabelSet {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{{{self}}}")
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    fn numbers() -> impl Strategy<Value = BTreeSet<u16>> {
        prop::collection::btree_set(prop_oneof![0..12_u16, 4088..=LabelSet::HIGHEST], 0..16)
    }

    proptest! {
        #[test]
        fn set_algebra_matches_plain_sets(a in numbers(), b in numbers()) {
            let set = |numbers: &BTreeSet<u16>| numbers.iter().copied().collect::<LabelSet>();
            prop_assert_eq!(set(&a).intersection(&set(&b)), set(&(&a & &b)));
            prop_assert_eq!(set(&a).union(&set(&b)), set(&(&a | &b)));
            prop_assert_eq!(set(&a).without(&set(&b)), set(&(&a - &b)));
            prop_assert_eq!(set(&a).ranges().flatten().collect::<BTreeSet<_>>(), a.clone());
            let mut changed = set(&a);
            b.iter().for_each(|number| changed.insert(*number));
            prop_assert_eq!(&changed, &set(&(&a | &b)));
            a.iter().for_each(|number| changed.remove(*number));
            prop_assert_eq!(changed, set(&(&b - &a)));
            prop_assert!((0..14).all(|number| set(&a).contains(number) == a.contains(&number)));
        }
    }

    #[test]
    fn a_tag_is_preferred_to_untagged() {
        assert_eq!(LabelSet::any().preferred(), Some(1));
        assert_eq!(LabelSet::from_iter([0, 300]).preferred(), Some(300));
        assert_eq!(LabelSet::only(0).preferred(), Some(0));
        assert_eq!(LabelSet::default().preferred(), None);
    }
}
