//! The policies of a run: one domain keeps guests out, and another limits what they book.

use std::sync::Arc;

use idc_core::Record;
use idc_model::{Bandwidth, DomainName, Policy, Surroundings, User};

use crate::World;

const CLOSED: &str = "d1";
const LIMITED: &str = "d0";
const LIMIT: Bandwidth = Bandwidth::from_gbps(1);

/// The one domain that grants no priority.
const STRICT: &str = "d3";
const GRANT: &str = "[[priority]]\nid = 'all'\nmax_priority = 1\n";

pub fn is_guest(user: &User) -> bool {
    user.to_string().starts_with("guest@")
}

/// Gives the controllers their policies, before they start.
pub fn install(world: &mut World) {
    let guests: Vec<_> = world.domains().iter().map(|home| format!("user:guest@{home}")).collect();
    for domain in world.domains() {
        let rule =
            |demand| format!("[[rule]]\nid = 'guests'\nsubjects = {guests:?}\n{demand}\n{GRANT}");
        let file = match domain.as_str() {
            CLOSED => rule("deny = true".into()),
            LIMITED => rule(format!("max_bandwidth = '{LIMIT}'")),
            STRICT => continue,
            _ => GRANT.into(),
        };
        let parsed = Policy::parse(file.as_bytes(), Surroundings { topology: None, members: None });
        let settings = world.settings(domain.as_str());
        settings.policy = Arc::new(parsed.expect("the policy is valid").0);
        settings.policy_file = file.into();
    }
}

/// Whether a domain's own policy lets it hold something for that record.
pub fn allow(domain: &DomainName, record: &Record) -> bool {
    match domain.as_str() {
        _ if !is_guest(&record.contract.owner) => true,
        CLOSED => false,
        LIMITED => record.contract.bandwidth <= LIMIT,
        _ => true,
    }
}
