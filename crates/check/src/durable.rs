//! Invariant 2 between domains: each has on disk the version that the coordinator has decided on.

use idc_core::{Notification, Record, ReservedPath};
use idc_model::{DomainName, Hop, Timestamp};
use idc_sim::World;

use crate::{
    Inspect,
    oracle::labels,
    paths::{hops_in, times},
};

/// Whether a domain's own hops are those that another domain has for it. A hidden domain shows
/// only its ends, and a handshake's provisional reservation has channels to spare.
pub(crate) fn is_shown_as(own: &[Hop], shown: &[Hop], is_provisional: bool) -> bool {
    let is_same = |own: &Hop, shown: &Hop| {
        own.port == shown.port && (is_provisional || labels(own) == labels(shown))
    };
    if shown.iter().any(|hop| hop.loose) {
        shown.iter().all(|shown| own.iter().any(|own| is_same(own, shown)))
    } else {
        own.len() == shown.len() && own.iter().zip(shown).all(|(own, shown)| is_same(own, shown))
    }
}

fn paths_in<'a>(domain: &DomainName, record: &'a Record) -> Vec<&'a ReservedPath> {
    record.paths.iter().filter(|path| !hops_in(domain, &path.route).is_empty()).collect()
}

/// A record's own path with the key and the hops of the coordinator's.
fn counterpart<'a>(
    domain: &DomainName,
    own: &'a Record,
    decided: &ReservedPath,
) -> Option<&'a ReservedPath> {
    own.paths.iter().find(|path| {
        let [hops, shown] = [*path, decided].map(|path| hops_in(domain, &path.route));
        path.role.key == decided.role.key && is_shown_as(hops, shown, own.private.is_provisional)
    })
}

fn is_same_version(domain: &DomainName, own: &Record, decided: &Record) -> bool {
    let paths = paths_in(domain, decided);
    let terms = |record: &Record| (record.contract.bandwidth, record.contract.window);
    terms(own) == terms(decided)
        && own.contract.attributes == decided.contract.attributes
        && paths.len() == paths_in(domain, own).len()
        && paths.iter().all(|path| {
            counterpart(domain, own, path).is_some_and(|own| own.role.times == path.role.times)
        })
}

/// Whether an older version and its draft hold all that the decided one needs from `since` on.
fn is_covered(domain: &DomainName, held: &[&Record], decided: &Record, since: Timestamp) -> bool {
    paths_in(domain, decided).into_iter().all(|path| {
        let enough = held.iter().filter(|own| own.contract.bandwidth >= decided.contract.bandwidth);
        let granted = enough.filter_map(|own| Some(times(own, counterpart(domain, own, path)?)));
        let granted: Vec<_> = granted.flatten().collect();
        let mut needed = times(decided, path).into_iter().filter_map(|window| window.since(since));
        needed.all(|window| window.without(&granted).is_empty())
    })
}

/// Says which domain's disk departs from the coordinator's record, for the time from `since` on.
///
/// A domain may lag only while the coordinator has an outbox entry for it, and must even then
/// hold the new version's hops.
pub fn judge_copies(world: &World, decided: &Record, since: Timestamp) -> Result<(), String> {
    let id = &decided.contract.id;
    let version = decided.revision.version;
    let coordinator = decided.contract.from.domain();
    for domain in world.hosts.keys().filter(|domain| **domain != coordinator) {
        let own = world.committed(domain, id).filter(|own| own.attempt == decided.attempt);
        if [decided].into_iter().chain(own).all(|each| paths_in(domain, each).is_empty()) {
            continue;
        }
        let own_version = own.map(|own| own.revision.version);
        let mut outbox = world.hosts[&coordinator].disk.outbox_entries.values();
        let is_being_told = outbox.any(|entry| match &entry.notification {
            Notification::Revised(record) | Notification::Chosen(record, _) => {
                (&entry.to, &record.contract.id) == (domain, id)
                    && Some(record.revision.version) > own_version
            }
            _ => false,
        });
        let draft = world.committed(domain, &id.draft());
        let held: Vec<_> = own.into_iter().chain(draft).collect();
        let fault = match own {
            Some(own) if own.revision.version == version => {
                if is_same_version(domain, own, decided) {
                    continue;
                }
                "has other hops or terms for"
            }
            Some(own) if own.revision.version > version => "has an undecided version of",
            Some(_) if !is_being_told => "keeps an old version of",
            None if !is_being_told => "has no record of",
            _ if !is_covered(domain, &held, decided, since) => "lacks the new hops of",
            _ => continue,
        };
        return Err(format!("invariant 2: {domain} {fault} {id}"));
    }
    Ok(())
}
