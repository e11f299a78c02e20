//! The messages of path computation across domains.

use idc_model::DomainName;
use idc_path::{Blockage, Offer, Query, Question};

use crate::Signed;

/// A query, and on whose behalf it is made.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Inquiry {
    /// The signed [`Authorization`].
    pub authorization: Signed,
    /// The query.
    pub query: Query,
}

/// Asks a domain for its offers to the domain before it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Expand {
    /// The query.
    pub inquiry: Inquiry,
    /// The domain sequence, from source to destination. With `onward`, the callee and its
    /// neighbours are enough.
    pub domains: Vec<DomainName>,
    /// The next domain's offers, if the caller has them. Otherwise the callee asks for them.
    pub onward: Option<Vec<Offer>>,
}

/// A domain's offers, or why it has none.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Expansion {
    /// Ways from its border to the destination, none of which another dominates.
    pub offers: Vec<Offer>,
    /// What stood in the way, if there are none.
    pub blockage: Option<Blockage>,
    /// The domain that did not answer, if that is why there are none.
    pub unreachable: Option<DomainName>,
    /// Whether a search reached its effort bound, so that offers may be missing.
    pub cut_short: bool,
}

/// Asks a domain to continue a path that has come as far as its border.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Probe {
    /// The query.
    pub inquiry: Inquiry,
    /// The whole domain sequence, from source to destination.
    pub domains: Vec<DomainName>,
    /// The path so far, without its legs.
    pub arrival: Offer,
    /// Arrivals further on that are known to lead nowhere.
    pub dead_ends: Vec<Offer>,
}

impl Expansion {
    /// Whether it proves that a path cannot go this way, which calls for a [`Blockage`].
    pub fn is_dead_end(&self, query: &Query) -> bool {
        self.offers.is_empty() && !self.cut_short && matches!(query.question, Question::Path { .. })
    }
}

impl Expansion {
    /// What a domain that does not answer comes to.
    pub fn lost(domain: &DomainName) -> Self {
        Self { unreachable: Some(domain.clone()), ..Self::default() }
    }
}
