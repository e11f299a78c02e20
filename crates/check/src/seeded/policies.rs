//! The policies of a run: one domain keeps guests out, another limits what they book, and two give
//! bulk users a quota.

use std::sync::Arc;

use bytes::Bytes;
use idc_core::{Change, Document, Record};
use idc_model::{Bandwidth, DomainName, Policy, Surroundings, User};
use idc_sim::World;

const CLOSED: &str = "d1";
const LIMITED: &str = "d0";
const LIMIT: Bandwidth = Bandwidth::from_gbps(1);

/// The one domain that grants no priority.
const STRICT: &str = "d3";

/// The domains that have a quota: for each bulk user, and for all of them together.
pub const WITH_QUOTAS: [&str; 2] = ["d0", "d2"];

fn is_guest(user: &User) -> bool {
    user.to_string().starts_with("guest@")
}

fn is_bulk(user: &User) -> bool {
    user.to_string().starts_with("bulk@")
}

/// Whether some rule or quota is for that user.
pub fn is_restricted(user: &User) -> bool {
    is_guest(user) || is_bulk(user)
}

/// A domain's policy, with that quota if it has one.
pub fn file(world: &World, domain: &str, quota: Bandwidth) -> Bytes {
    let everywhere = |name: &str| {
        world.domains().iter().map(|home| format!("user:{name}@{home}")).collect::<Vec<_>>()
    };
    let mut file = "[[lighting]]\nid = 'anyone'\n".to_owned();
    if domain != STRICT {
        file += "[[priority]]\nid = 'all'\nmax_priority = 1\n";
    }
    let rule = format!("[[rule]]\nid = 'guests'\nsubjects = {:?}\n", everywhere("guest"));
    match domain {
        CLOSED => file += &format!("{rule}deny = true\n"),
        LIMITED => file += &format!("{rule}max_bandwidth = '{LIMIT}'\n"),
        _ => {}
    }
    if WITH_QUOTAS.contains(&domain) {
        let subjects = everywhere("bulk");
        let is_shared = domain == WITH_QUOTAS[1];
        file += &format!("[[quota]]\nid = 'bulk'\nsubjects = {subjects:?}\n");
        file += &format!("max_bandwidth = '{quota}'\nshared = {is_shared}\n");
    }
    file.into()
}

/// Sets the policy that a controller starts with from now on.
pub fn install(world: &mut World, domain: &str, file: Bytes) {
    let parsed = Policy::parse(&file, Surroundings { topology: None, members: None });
    let settings = world.settings(domain);
    settings.policy = Arc::new(parsed.expect("the policy is valid").0);
    settings.policy_file = file;
}

/// Notes a policy that a controller has put in force, and says whether there was one.
pub fn follow(world: &mut World, domain: &DomainName, changes: &[Change]) -> bool {
    let applied = changes.iter().find_map(|change| match change {
        Change::Set(Document::Policy, file) => file.clone(),
        _ => None,
    });
    let Some(file) = applied else { return false };
    install(world, domain.as_str(), file);
    true
}

/// Whether a domain's own rules let it hold something for that record.
pub fn allow(domain: &DomainName, record: &Record) -> bool {
    match domain.as_str() {
        _ if !is_guest(&record.contract.owner) => true,
        CLOSED => false,
        LIMITED => record.contract.bandwidth <= LIMIT,
        _ => true,
    }
}

/// The quota that a domain has in force for a user, and whether another's holds count against it.
pub fn quota<'a>(
    world: &World,
    domain: &DomainName,
    user: &'a User,
) -> Option<(Bandwidth, impl Fn(&User) -> bool + use<'a>)> {
    let quota = world.hosts[domain].settings.policy.quotas.first().filter(|_| is_bulk(user))?;
    let is_shared = quota.shared;
    Some((quota.max_bandwidth, move |other: &User| other == user || (is_shared && is_bulk(other))))
}
