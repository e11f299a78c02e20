//! The earlier names of public items, which programs may still use.

#![allow(missing_docs)]

use crate::{
    Aaa, Constraints, Delay, DomainName, GroupRequest, Impact, Outage, PairsRequest, Policy,
    Protection, Review, Schedule, Topology, User, file::Problems,
};

impl Schedule {
    #[deprecated = "renamed to `MAX_ENTRIES`"]
    pub const MOST_ENTRIES: usize = Self::MAX_ENTRIES;
}

impl Problems {
    #[deprecated = "renamed to `MAX_LISTED`"]
    pub const MOST_LISTED: usize = Self::MAX_LISTED;
}

impl GroupRequest {
    #[deprecated = "renamed to `MAX_CIRCUITS`"]
    pub const MOST_CIRCUITS: usize = Self::MAX_CIRCUITS;
}

impl Review {
    #[deprecated = "renamed to `MAX_LISTED`"]
    pub const MOST_LISTED: usize = Self::MAX_LISTED;
}

impl Outage {
    #[deprecated = "renamed to `MAX_ENTERED`"]
    pub const MOST_ENTERED: usize = Self::MAX_ENTERED;
}

impl Impact {
    #[deprecated = "renamed to `MAX_LISTED`"]
    pub const MOST_LISTED: usize = Self::MAX_LISTED;
}

impl PairsRequest {
    #[deprecated = "renamed to `MAX_ENDPOINTS`"]
    pub const MOST_ENDPOINTS: usize = Self::MAX_ENDPOINTS;
}

impl Policy {
    #[deprecated = "renamed to `MAX_ENTRIES`"]
    pub const MOST_ENTRIES: usize = Self::MAX_ENTRIES;
}

impl Aaa {
    #[deprecated = "renamed to `MAX_ADVERTISED`"]
    pub const MOST_ADVERTISED: usize = Self::MAX_ADVERTISED;
}

impl Constraints {
    #[deprecated = "renamed to `MAX_ENTRIES`"]
    pub const MOST_ENTRIES: usize = Self::MAX_ENTRIES;
}

impl Protection {
    #[deprecated = "renamed to `MAX_FAILURES`"]
    pub const MOST_FAILURES: u8 = Self::MAX_FAILURES;
}

impl Topology {
    #[deprecated = "renamed to `MAX_NODES`"]
    pub const MOST_NODES: usize = Self::MAX_NODES;
    #[deprecated = "renamed to `MAX_LINKS`"]
    pub const MOST_LINKS: usize = Self::MAX_LINKS;
    #[deprecated = "renamed to `MAX_PORTS`"]
    pub const MOST_PORTS: usize = Self::MAX_PORTS;
    #[deprecated = "renamed to `MAX_DELAY`"]
    pub const LONGEST_DELAY: Delay = Self::MAX_DELAY;
}

impl User {
    #[deprecated = "renamed to `lightpath_owner`"]
    pub fn carrier(domain: DomainName) -> Self {
        Self::lightpath_owner(domain)
    }

    #[deprecated = "renamed to `is_lightpath_owner_of`"]
    pub fn is_carrier_of(&self, domain: &DomainName) -> bool {
        self.is_lightpath_owner_of(domain)
    }
}
