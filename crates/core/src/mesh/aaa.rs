//! AAA TLVs: the rules that a domain advertises, so that a source tries first what they allow.

use std::collections::BTreeSet;

use idc_model::{Aaa, AbstractTopology, Policy, Rule};
use ring::digest::{SHA256, digest};

/// The most ports and subjects in a simple rule.
const MAX_NAMES: usize = 8;

/// The rules that are not private, on the ports that are shown: the simple ones, and the rest.
pub fn public_rules(policy: &Policy, shown: &AbstractTopology) -> (Vec<Rule>, Vec<Rule>) {
    let on_links =
        shown.links.iter().filter_map(|link| link.ports.as_ref()).flat_map(|(a, z)| [a, z]);
    let ports = on_links.chain(shown.borders.iter().map(|border| &border.port));
    let ports: BTreeSet<_> = ports.collect();
    let mut simple = Vec::new();
    let mut rest = Vec::new();
    for own in policy.rules.iter().filter(|rule| !rule.private) {
        let mut rule = own.clone();
        rule.ports.retain(|port| ports.contains(port));
        let names = rule.ports.len() + rule.audience.named().count();
        if rule.ports.is_empty() && !own.ports.is_empty() {
            continue;
        } else if rule.hours.is_none()
            && names <= MAX_NAMES
            && simple.len() + 1 < Aaa::MAX_ADVERTISED
        {
            simple.push(rule);
        } else {
            rest.push(rule);
        }
    }
    (simple, rest)
}

/// What to advertise of a policy beside that topology.
pub fn aaa(policy: &Policy, shown: &AbstractTopology) -> Vec<Aaa> {
    if policy.is_open() {
        return Vec::new();
    }
    let (simple, rest) = public_rules(policy, shown);
    // The id only has to change with the rules, and to tell nothing of private ones.
    let hash = digest(&SHA256, format!("{rest:?}").as_bytes());
    let id = u64::from_le_bytes(std::array::from_fn(|index| hash.as_ref()[index]));
    let has_more = simple.len() < policy.rules.len() + policy.quotas.len();
    simple.into_iter().map(Aaa::Rule).chain(has_more.then_some(Aaa::Policy(id))).collect()
}
