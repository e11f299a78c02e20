//! The messages of path computation across domains.

use std::sync::Arc;

use idc_model::DomainName;
use idc_path::{Availability, Blockage, Detail, Matrix, Offer, Query, Question};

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

/// Asks a domain for its connectivity under each of some queries.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FetchMatrices {
    /// The signed [`Authorization`].
    pub authorization: Signed,
    /// The queries, up to [`Self::MAX_QUERIES`].
    pub queries: Vec<MatrixQuery>,
}

impl FetchMatrices {
    /// The most queries in one call.
    pub const MAX_QUERIES: usize = 16;
}

/// One query of a [`FetchMatrices`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MatrixQuery {
    /// The query.
    pub query: Query,
    /// Whether the caller would rather have the graph, as [`Call::Describe`](crate::Call::Describe) gives it.
    pub prefers_graph: bool,
    /// Whether later starts than those that are wanted are of use too.
    pub looks_ahead: bool,
}

/// A domain's answer to a [`MatrixQuery`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Connectivity {
    /// Its ways.
    pub ways: Ways,
    /// The points that they are for: those that were wanted, and perhaps later ones.
    pub points: Availability,
    /// Whether its policy took anything away. If not, the answer holds with that bypassed too.
    pub is_restricted: bool,
    /// Whether it has outages. If not, the answer holds for a path that may pass those too.
    pub has_outages: bool,
}

/// The form in which a domain tells its ways.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ways {
    /// Between its borders.
    Matrix(Arc<Matrix>),
    /// As its pruned graph.
    Graph(Arc<Detail>),
    /// There are too many, so it must be asked for one sequence at a time.
    TooMany,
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
