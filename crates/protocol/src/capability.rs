//! What a domain's controller can do that some others cannot.

use std::{collections::BTreeSet, fmt};

/// A feature that a domain advertises. A coordinator uses it only across domains that have it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Capability {
    /// It keeps and passes on the [`Attributes`](idc_model::Attributes) of a reservation.
    Attributes,
    /// It says how its part of a circuit stands, and takes part in diagnoses.
    Health,
    /// It holds a freeze for more than a day, while a provider on the path prepares.
    LongLeases,
    /// It gives its connectivity matrix for a query.
    Matrices,
    /// It books a freeze on its way back, and takes one that no search has gone before.
    OnePass,
    /// It has a [`SegmentProvider`](crate::SegmentProvider), which must prepare before any commit.
    Provider,
}

impl Capability {
    /// Every capability that this release knows of.
    pub const ALL: [Self; 6] = [
        Self::Attributes,
        Self::Health,
        Self::LongLeases,
        Self::Matrices,
        Self::OnePass,
        Self::Provider,
    ];

    /// Those that every controller of this release has.
    pub fn of_this_release() -> BTreeSet<Self> {
        Self::ALL.into_iter().filter(|each| *each != Self::Provider).collect()
    }

    /// Its name in advertisements.
    pub fn name(self) -> &'static str {
        match self {
            Self::Attributes => "attributes",
            Self::Health => "health",
            Self::LongLeases => "long-leases",
            Self::Matrices => "matrices",
            Self::OnePass => "one-pass",
            Self::Provider => "provider",
        }
    }
}

impl fmt::Display for Capability {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Attributes => "attributes",
            Self::Health => "reports on circuits",
            Self::LongLeases => "leases of more than a day",
            Self::Matrices => "connectivity matrices",
            Self::OnePass => "bookings in one pass",
            Self::Provider => "a segment provider",
        })
    }
}
