//! A domain's policy: rules on its ports, and quotas on its users.

mod hours;
mod read;
mod subject;
#[cfg(test)]
mod tests;

pub use hours::Hours;
pub use read::Surroundings;
pub use subject::{Audience, Subject};

use crate::{Bandwidth, PortName, Seconds, Timestamp, User, Window, file::Problem};

/// Every rule and quota that matches a request must be met. With none, all that is free may be booked.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Policy {
    /// The rules.
    pub rules: Vec<Rule>,
    /// The quotas.
    pub quotas: Vec<Quota>,
    /// The priorities that users may ask for.
    pub grants: Vec<Grant>,
    /// Whose packet circuits may have wavelengths lit for them.
    pub lighting: Vec<Lighting>,
}

impl Policy {
    /// The most tables of each kind in a policy.
    pub const MAX_ENTRIES: usize = 10_000;
    /// The largest policy file, in bytes.
    pub const LARGEST_FILE: usize = 4 << 20;

    /// A warning if it has nothing, as when its file is empty or has only comments.
    pub fn warning_if_empty(&self) -> Option<Problem> {
        let message =
            "the file has no rules or quotas, so in force it lets everyone book all that is free";
        (*self == Self::default()).then(|| Problem::new(message))
    }

    /// The highest priority that it grants a user who is in those groups.
    pub fn highest_priority(&self, user: &User, groups: &[String]) -> u8 {
        let own = self.grants.iter().filter(|grant| grant.audience.has(user, groups));
        own.map(|grant| grant.max_priority).max().unwrap_or(0)
    }

    /// Whether it lets the packet circuits of a user who is in those groups have wavelengths lit.
    pub fn lets_light(&self, user: &User, groups: &[String]) -> bool {
        self.lighting.iter().any(|lighting| lighting.audience.has(user, groups))
    }

    /// Whether it lets everyone book all that is free.
    pub fn is_open(&self) -> bool {
        self.rules.is_empty() && self.quotas.is_empty()
    }
}

/// What some users may do on some ports.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Rule {
    /// Its name in refusals.
    pub id: String,
    /// The ports that it is for; with none, all of the domain's.
    pub ports: Vec<PortName>,
    /// The users that it is for.
    pub audience: Audience,
    /// Whether they may not use the ports at all.
    pub deny: bool,
    /// The most bandwidth of one circuit.
    pub max_bandwidth: Option<Bandwidth>,
    /// The longest window.
    pub max_duration: Option<Seconds>,
    /// The longest time from now to the start.
    pub max_ahead: Option<Seconds>,
    /// The times that a window must lie within.
    pub hours: Option<Hours>,
    /// Whether other domains may learn no more than its id.
    pub private: bool,
}

impl Rule {
    /// What the rule has against a circuit of one of its audience, to follow the words "the rule".
    pub fn objection(
        &self,
        bandwidth: Bandwidth,
        window: Window,
        now: Timestamp,
    ) -> Option<String> {
        let too_long =
            |most: &Seconds| window.end().finite().is_none() || window.duration() > *most;
        if self.deny {
            Some("denies access".into())
        } else if let Some(most) = self.max_bandwidth.filter(|most| bandwidth > *most) {
            Some(format!("allows at most {most}"))
        } else if let Some(most) = self.max_duration.filter(too_long) {
            Some(format!("allows at most {most} at a time"))
        } else if let Some(most) = self.max_ahead.filter(|most| window.start() > now + *most) {
            Some(format!("allows a start at most {most} ahead"))
        } else {
            let hours = self.hours.as_ref().filter(|hours| !hours.cover(window))?;
            Some(format!("allows only {hours}"))
        }
    }
}

/// How much some users may hold in the domain at any one moment.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Quota {
    /// Its name in refusals.
    pub id: String,
    /// The users that it is for.
    pub audience: Audience,
    /// The most bandwidth, over all circuits.
    pub max_bandwidth: Bandwidth,
    /// Whether that is for all of them together, and not for each.
    pub shared: bool,
}

/// Leave for some users to ask for a priority above 0.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Grant {
    /// The id by which messages name the entry.
    pub id: String,
    /// The users that it is for.
    pub audience: Audience,
    /// The highest class that they may ask for.
    pub max_priority: u8,
}

/// Leave for some users' packet circuits to have a link lit for them, where they find no other room.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lighting {
    /// The id by which messages name the entry.
    pub id: String,
    /// The users that it is for.
    pub audience: Audience,
}

/// An AAA TLV: what a domain advertises of its policy, so that others can try first what it allows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Aaa {
    /// A simple rule.
    Rule(Rule),
    /// There is more. The rules of it that are not private can be fetched by this id.
    Policy(u64),
}

impl Aaa {
    /// The most TLVs in an advertisement.
    pub const MAX_ADVERTISED: usize = 32;
}
