//! Finds one domain's hops in a path.

use std::ops::Range;

use idc_model::{DomainName, Hop, Path};

/// Where a domain's hops are in a path. A path enters no domain twice.
pub fn range_in(domain: &DomainName, path: &Path) -> Range<usize> {
    let is_own = |hop: &Hop| domain.owns(&hop.port);
    let start = path.hops.iter().position(is_own).unwrap_or(path.hops.len());
    start..start + path.hops[start..].iter().take_while(|hop| is_own(hop)).count()
}

/// A domain's hops in a path. There are none if the path does not cross it.
pub fn hops_in<'a>(domain: &DomainName, path: &'a Path) -> &'a [Hop] {
    &path.hops[range_in(domain, path)]
}
