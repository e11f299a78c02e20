//! Secrets that each stand for a user for a while: the links, and the sessions.

use std::collections::HashMap;

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD};
use idc_model::{Code, Error, Seconds, Timestamp};
use ring::{
    digest::{SHA256, digest},
    rand::{SecureRandom, SystemRandom},
};

use crate::Record;

/// With the bound on users, this bounds the table, and no user can crowd out another.
const MAX_OF_A_USER: usize = 16;

pub(crate) fn random<const LENGTH: usize>() -> Result<[u8; LENGTH], Error> {
    let mut bytes = [0; LENGTH];
    let failed = |_| Error::new(Code::Unavailable, "the system gives no random numbers");
    SystemRandom::new().fill(&mut bytes).map(|()| bytes).map_err(failed)
}

/// 256 random bits, as text that is safe in a URL, a cookie and a header.
pub(crate) fn new_secret() -> Result<String, Error> {
    random::<32>().map(|bytes| URL_SAFE_NO_PAD.encode(bytes))
}

pub(crate) fn fingerprint(text: &str) -> String {
    URL_SAFE_NO_PAD.encode(digest(&SHA256, text.as_bytes()))
}

pub(crate) struct Secrets {
    life: Seconds,
    /// By fingerprint, so that the time of a look-up tells nothing of a secret.
    grants: HashMap<String, Grant>,
    granted: u64,
}

struct Grant {
    record: Record,
    expiry: Timestamp,
    number: u64,
}

impl Secrets {
    pub(crate) fn lasting(life: Seconds) -> Self {
        Self { life, grants: HashMap::new(), granted: 0 }
    }

    /// Lets the secret stand for the user, and says until when. Their oldest may give way.
    pub(crate) fn grant(&mut self, secret: &str, record: Record, now: Timestamp) -> Timestamp {
        self.grants.retain(|_, grant| now < grant.expiry);
        let user = &record.identity.user;
        let own = self.grants.iter().filter(|(_, grant)| grant.record.identity.user == *user);
        if own.clone().count() >= MAX_OF_A_USER {
            let oldest = own.min_by_key(|(_, grant)| grant.number).map(|(key, _)| key.clone());
            oldest.and_then(|key| self.grants.remove(&key));
        }
        self.granted += 1;
        let expiry = now + self.life;
        self.grants.insert(fingerprint(secret), Grant { record, expiry, number: self.granted });
        expiry
    }

    /// The user as they were when the secret was granted.
    pub(crate) fn holder(&self, secret: &str, now: Timestamp) -> Option<Record> {
        let grant = self.grants.get(&fingerprint(secret)).filter(|grant| now < grant.expiry);
        grant.map(|grant| grant.record.clone())
    }

    /// Looks up a secret and removes it, so that it works only once.
    pub(crate) fn withdraw(&mut self, secret: &str, now: Timestamp) -> Option<Record> {
        let holder = self.holder(secret, now);
        self.grants.remove(&fingerprint(secret));
        holder
    }
}

#[cfg(test)]
mod tests {
    use idc_model::{Identity, Role};

    use super::*;

    fn record(user: &str) -> Record {
        let user = user.parse().unwrap();
        let identity = Identity { user, role: Role::User, groups: Vec::new(), site: None };
        Record { identity, password: None, enrolment: 0, password_changes: 0 }
    }

    #[test]
    fn a_secret_ends_with_its_life_or_when_it_is_withdrawn() {
        let mut secrets = Secrets::lasting(Seconds(600));
        let start = Timestamp::EPOCH;
        assert_eq!(secrets.grant("one", record("ann@alpha"), start), start + Seconds(600));
        assert_eq!(secrets.holder("one", start + Seconds(599)), Some(record("ann@alpha")));
        assert_eq!(secrets.holder("one", start + Seconds(600)), None);
        assert!(secrets.withdraw("one", start).is_some() && secrets.holder("one", start).is_none());
    }

    #[test]
    fn a_user_displaces_only_their_own_oldest() {
        let mut secrets = Secrets::lasting(Seconds(600));
        let now = Timestamp::EPOCH;
        secrets.grant("other", record("bob@alpha"), now);
        for number in 0..100 {
            secrets.grant(&number.to_string(), record("ann@alpha"), now);
        }
        let kept = (0..100).filter(|number| secrets.holder(&number.to_string(), now).is_some());
        assert!(kept.eq(100 - MAX_OF_A_USER..100) && secrets.holder("other", now).is_some());
    }
}
