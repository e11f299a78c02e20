//! Tells of certificates that are about to end.

use idc_model::{Expiry, Key, Timestamp};

use super::Registry;

/// When a certificate that the domain relies on ends.
pub(crate) struct Ending {
    pub what: String,
    pub expiry: Expiry,
    pub is_of_user: bool,
    remedy: String,
}

impl Ending {
    /// What an admin should see to, if it is time.
    pub(crate) fn advice(&self, now: Timestamp) -> Option<String> {
        let is_past = self.expiry.is_past(now);
        // A user whose certificate has run out may have been meant to.
        let matters = self.expiry.is_near(now) && !(is_past && self.is_of_user);
        let ends = if is_past { "ended" } else { "ends" };
        matters.then(|| format!("{ends} at {}: {}", self.expiry.0, self.remedy))
    }
}

impl Registry {
    pub(super) fn endings(&self) -> Vec<Ending> {
        let mut all = Vec::new();
        let mut add = |what, expiry, remedy: &str, is_of_user| {
            all.push(Ending { what, expiry, is_of_user, remedy: remedy.to_owned() });
        };
        for Key { kind, retiring, expiry, .. } in self.keys.list() {
            let (which, step) = if retiring { ("old ", "retire") } else { ("", "renew") };
            if let Some(expiry) = expiry {
                let remedy = format!("run `idc key {step} {kind}`");
                add(format!("the {which}{kind}'s certificate"), expiry, &remedy, false);
            }
        }
        for (domain, trusted) in &self.members {
            let remedy = "ask its admin for a new trust file";
            add(format!("the authority of {domain}"), trusted.member.expiry(), remedy, false);
        }
        for account in self.accounts() {
            let Some(expiry) = account.expiry else { continue };
            let (what, remedy) = match account.subject {
                Some(_) => ("site's authority", "run `idc user add --replace`"),
                None => ("certificate", "run `idc user renew`"),
            };
            add(format!("the {what} of the user {}", account.name), expiry, remedy, true);
        }
        all
    }

    /// What an admin should see to, in a line each.
    pub(super) fn warnings(&self, endings: &[Ending], now: Timestamp) -> Vec<String> {
        let line = |ending: &Ending| Some(format!("{} {}", ending.what, ending.advice(now)?));
        let mut lines: Vec<_> = endings.iter().filter_map(line).collect();
        if self.users.iter().next().is_none() {
            let file = self.config.users.display();
            lines.push(format!("{file} has no users: `idc user add --config FILE` adds the first"));
        }
        lines
    }
}
