//! How far light has come since its last transponder.

use idc_model::Length;

/// A stretch of fibre with no transponder in it. Circuits that are not light have the default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Run {
    /// The length of the fibre.
    pub length: Length,
    /// The least optical reach of the domains that it touches, if any has one.
    pub reach: Option<Length>,
}

impl Run {
    /// This stretch and the next, unless light cannot cross both.
    pub fn then(self, next: Self) -> Option<Self> {
        let length = Length(self.length.0.saturating_add(next.length.0));
        let reach = self.least_reach(next);
        reach.is_none_or(|reach| length <= reach).then_some(Self { length, reach })
    }

    /// The border link that its two ends describe as this and as `far`.
    pub fn facing(self, far: Self) -> Self {
        Self { length: self.length.max(far.length), reach: self.least_reach(far) }
    }

    /// Whether light can go on from here wherever it can from `other`.
    pub fn is_as_good_as(self, other: Self) -> bool {
        self.length <= other.length && self.least_reach(other) == other.reach
    }

    fn least_reach(self, other: Self) -> Option<Length> {
        self.reach.into_iter().chain(other.reach).min()
    }
}
