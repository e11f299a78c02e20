//! Which labels are usable at each point of a question's axis.
//!
//! The axis is start times for a slot search, bandwidths for a widest path, and a single point for
//! a fixed request. One search serves all three: intersect along a path, unite across paths.

use idc_model::LabelSet;
use smallvec::SmallVec;

/// A closed range of points, and the labels usable at each of them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stretch {
    /// The first point.
    pub first: i64,
    /// The last point.
    pub last: i64,
    /// The labels.
    pub labels: LabelSet,
}

/// A set of (point, label) pairs, kept as ascending stretches that are as long as they can be.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Availability(SmallVec<[Stretch; 1]>);

impl Availability {
    /// No point is past this, which leaves room to add to one.
    pub const LAST_POINT: i64 = 1 << 60;

    /// `labels` at each point from `first` to `last`.
    pub fn new(first: i64, last: i64, labels: LabelSet) -> Self {
        let mut availability = Self::default();
        availability.push(first.max(0), last.min(Self::LAST_POINT), labels);
        availability
    }

    /// Every label at each point from `first` to `last`.
    pub fn span(first: i64, last: i64) -> Self {
        Self::new(first, last, LabelSet::any())
    }

    /// The set of those stretches, unless they are out of order, overlap or leave the axis.
    pub fn from_stretches(stretches: impl IntoIterator<Item = Stretch>) -> Option<Self> {
        let mut availability = Self::default();
        let mut next = 0;
        for Stretch { first, last, labels } in stretches {
            if first < next || last < first || last > Self::LAST_POINT {
                return None;
            }
            availability.push(first, last, labels);
            next = last + 1;
        }
        Some(availability)
    }

    /// The stretches, ascending.
    pub fn stretches(&self) -> &[Stretch] {
        &self.0
    }

    /// Whether no label is usable at any point.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The first and the last point at which a label is usable.
    pub fn extent(&self) -> Option<(i64, i64)> {
        Some((self.0.first()?.first, self.0.last()?.last))
    }

    /// The labels at the first point, which is a fixed request's only one.
    pub fn first_labels(&self) -> LabelSet {
        self.0.first().map(|stretch| stretch.labels.clone()).unwrap_or_default()
    }

    /// Every label, wherever there is one: what leaves a node that translates.
    pub fn any_label(&self) -> Self {
        self.map_labels(|_| LabelSet::any())
    }

    /// The pairs whose label is one of `labels`.
    pub fn with_labels(&self, labels: &LabelSet) -> Self {
        self.map_labels(|own| own.intersection(labels))
    }

    /// The points that have at least that many labels.
    pub fn at_least(self, count: u16) -> Self {
        if count <= 1 {
            return self;
        }
        self.map_labels(
            |labels| if labels.count() < count { LabelSet::default() } else { labels.clone() },
        )
    }

    /// What this set offers beyond `other`, to a circuit that needs `width` labels at once.
    ///
    /// Several labels must come by one way, so a point is then kept whole unless `other` has all of it.
    pub fn beyond(&self, other: &Self, width: u16) -> Self {
        let rest = self.without(other);
        if width <= 1 { rest } else { self.intersection(&rest.any_label()) }
    }

    /// The pairs in both sets.
    pub fn intersection(&self, other: &Self) -> Self {
        let (few, many) = if self.0.len() <= other.0.len() { (self, other) } else { (other, self) };
        let mut common = Self::default();
        let mut later = &many.0[..];
        for a in &few.0 {
            for b in overlapping(&mut later, a) {
                let labels = a.labels.intersection(&b.labels);
                common.push(a.first.max(b.first), a.last.min(b.last), labels);
            }
        }
        common
    }

    /// The pairs in this set and not in `other`.
    pub fn without(&self, other: &Self) -> Self {
        let mut rest = Self::default();
        let mut later = &other.0[..];
        for a in &self.0 {
            let mut next = a.first;
            for b in overlapping(&mut later, a) {
                let last = a.last.min(b.last);
                rest.push(next, b.first - 1, a.labels.clone());
                rest.push(a.first.max(b.first), last, a.labels.without(&b.labels));
                next = last + 1;
            }
            rest.push(next, a.last, a.labels.clone());
        }
        rest
    }

    /// The pairs in either set.
    pub fn union(&self, other: &Self) -> Self {
        let mut left = &self.0[..];
        let mut right = &other.0[..];
        let mut either = Self::default();
        let mut next = 0;
        while !left.is_empty() || !right.is_empty() {
            let heads = || left.first().into_iter().chain(right.first());
            let first = heads().map(|head| head.first.max(next)).min().unwrap_or(next);
            let ends =
                heads().map(|head| if head.first > first { head.first - 1 } else { head.last });
            let last = ends.min().unwrap_or(first);
            let covering = heads().filter(|head| head.first <= first);
            let labels = covering.fold(LabelSet::default(), |all, head| all.union(&head.labels));
            either.push(first, last, labels);
            next = last + 1;
            for side in [&mut left, &mut right] {
                *side = &side[usize::from(side.first().is_some_and(|head| head.last < next))..];
            }
        }
        either
    }

    fn map_labels(&self, change: impl Fn(&LabelSet) -> LabelSet) -> Self {
        let mut changed = Self::default();
        self.0.iter().for_each(|each| changed.push(each.first, each.last, change(&each.labels)));
        changed
    }

    /// Appends a stretch that lies after all others.
    pub(crate) fn push(&mut self, first: i64, last: i64, labels: LabelSet) {
        match self.0.last_mut() {
            _ if last < first || labels.is_empty() => {}
            Some(before) if before.last + 1 == first && before.labels == labels => {
                before.last = last
            }
            _ => self.0.push(Stretch { first, last, labels }),
        }
    }
}

/// Those of `stretches` that overlap another. The ones before it are dropped, in strides that double, so a
/// whole pass takes no longer than a merge or than a binary search for each.
fn overlapping<'a>(
    stretches: &mut &'a [Stretch],
    with: &Stretch,
) -> impl Iterator<Item = &'a Stretch> + use<'a> {
    let is_before = |each: &Stretch| each.last < with.first;
    let last = with.last;
    let mut stride = 1;
    while stretches.get(stride).is_some_and(is_before) {
        *stretches = &stretches[stride..];
        stride *= 2;
    }
    *stretches = &stretches[stretches[..stride.min(stretches.len())].partition_point(is_before)..];
    stretches.iter().take_while(move |each| each.first <= last)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    type Pairs = BTreeSet<(i64, u16)>;

    fn pairs() -> impl Strategy<Value = Pairs> {
        let block = (0..20_i64, 1..8_i64, 0..3_u16);
        prop::collection::vec(block, 0..6).prop_map(|blocks| {
            let points = |(first, length, label)| (first..first + length).map(move |x| (x, label));
            blocks.into_iter().flat_map(points).collect()
        })
    }

    fn set(pairs: &Pairs) -> Availability {
        let at = |point| pairs.range((point, 0)..(point + 1, 0)).map(|(_, label)| *label).collect();
        let stretches =
            (0..30).map(|point| Stretch { first: point, last: point, labels: at(point) });
        Availability::from_stretches(stretches).unwrap()
    }

    proptest! {
        #[test]
        fn set_algebra_matches_plain_sets(a in pairs(), b in pairs()) {
            prop_assert_eq!(set(&a).intersection(&set(&b)), set(&(&a & &b)));
            prop_assert_eq!(set(&a).union(&set(&b)), set(&(&a | &b)));
            prop_assert_eq!(set(&a).without(&set(&b)), set(&(&a - &b)));
        }
    }

    #[test]
    fn stretches_that_overlap_are_refused() {
        let stretch = |first, last| Stretch { first, last, labels: LabelSet::any() };
        assert_eq!(Availability::from_stretches([stretch(0, 5), stretch(5, 9)]), None);
        assert_eq!(Availability::from_stretches([stretch(0, i64::MAX)]), None);
    }
}
