//! Bounds the leases that one user, or all the users of one domain, have in this domain.

use std::collections::BTreeMap;

use idc_model::{Code, DomainName, Error, User};
use idc_protocol::Record;

/// A `reserve` is not held to this one: its lease is over in moments.
const MAX_FOR_A_USER: u32 = 256;
const MAX_FOR_A_DOMAIN: u32 = 4096;

/// How many leases are out.
#[derive(Default)]
pub struct Leases {
    users: BTreeMap<User, u32>,
    homes: BTreeMap<DomainName, u32>,
}

impl Leases {
    /// Follows a change to a record.
    pub fn count(&mut self, before: Option<&Record>, after: &Record) {
        let had = before.and_then(Record::lease).is_some();
        let has = after.lease().is_some();
        if had != has {
            let owner = &before.filter(|_| had).unwrap_or(after).contract.owner;
            tally(&mut self.users, owner, has);
            tally(&mut self.homes, owner.domain(), has);
        }
    }

    /// Refuses a lease past the limits.
    pub fn check(&self, user: &User, at_once: bool, here: &DomainName) -> Result<(), Error> {
        let home = user.domain();
        let whose = if !at_once && self.users.get(user) >= Some(&MAX_FOR_A_USER) {
            format!("{user} has {MAX_FOR_A_USER}")
        } else if self.homes.get(home) >= Some(&MAX_FOR_A_DOMAIN) {
            format!("the users of {home} have {MAX_FOR_A_DOMAIN}")
        } else {
            return Ok(());
        };
        Err(Error::new(
            Code::Overloaded,
            format!("{whose} freezes in {here}: commit or cancel some"),
        ))
    }
}

/// Counts one up or down, and forgets a key that has none left.
pub fn tally<K: Ord + Clone>(counts: &mut BTreeMap<K, u32>, key: &K, up: bool) {
    let count = counts.entry(key.clone()).or_default();
    *count = if up { *count + 1 } else { count.saturating_sub(1) };
    if *count == 0 {
        counts.remove(key);
    }
}
