//! How a circuit fares when the network fails, or is short of room.

use std::fmt;

use crate::{Error, keyword::keyword};

/// How a circuit fares when the network fails, or is short of room.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Resilience {
    /// Its backups, if it has any.
    pub protection: Option<Protection>,
    /// Its class, from 0 to [`Self::HIGHEST_PRIORITY`].
    pub priority: u8,
    /// Whether a request of a higher class may take its place.
    pub preemptible: bool,
}

impl Resilience {
    /// The highest class. There are eight, as in RFC 3209, but here a larger number wins.
    pub const HIGHEST_PRIORITY: u8 = 7;

    /// What a request's options come to. `survive` alone asks for dedicated backups.
    pub fn from_options(
        (backups, survive): (Option<Backups>, Option<u32>),
        priority: u32,
        preemptible: bool,
    ) -> Result<Self, Error> {
        let most = Protection::MAX_FAILURES;
        let highest = Self::HIGHEST_PRIORITY;
        let failures = survive.unwrap_or(1);
        if !(1..=most.into()).contains(&failures) {
            let message = format!("a circuit can survive 1 to {most} failures, not {failures}");
            return Err(Error::invalid(message));
        } else if priority > highest.into() {
            return Err(Error::invalid(format!("a priority is 0 to {highest}, not {priority}")));
        }
        let backups = backups.or(survive.map(|_| Backups::Dedicated));
        let protection = backups.map(|backups| Protection { backups, survive: failures as u8 });
        Ok(Self { protection, priority: priority as u8, preemptible })
    }

    /// How many disjoint paths the circuit has.
    pub fn path_count(self) -> usize {
        1 + self.protection.map_or(0, |protection| protection.survive.into())
    }

    /// Whether its backups share their bandwidth with other backups.
    pub fn shares(self) -> bool {
        self.protection.is_some_and(|protection| protection.backups == Backups::Shared)
    }
}

impl fmt::Display for Resilience {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parts = [
            self.protection.map(|protection| protection.to_string()),
            (self.priority > 0).then(|| format!("priority {}", self.priority)),
            self.preemptible.then(|| "pre-emptible".to_owned()),
        ];
        formatter.pad(&parts.into_iter().flatten().collect::<Vec<_>>().join(", "))
    }
}

/// What a circuit is protected against, and how.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Protection {
    /// How its backups hold their bandwidth.
    pub backups: Backups,
    /// How many failures at once it survives, of which at most one is a node's.
    pub survive: u8,
}

impl Protection {
    /// The most failures that a circuit can be protected against.
    pub const MAX_FAILURES: u8 = 3;
}

impl fmt::Display for Protection {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.survive {
            1 => write!(formatter, "{} protection", self.backups),
            count => write!(formatter, "{} protection against {count} failures", self.backups),
        }
    }
}

/// How backups hold their bandwidth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Backups {
    /// Each for itself.
    Dedicated,
    /// Together with those that the same failure would not need.
    Shared,
}

impl Backups {
    /// Both kinds.
    pub const ALL: [Self; 2] = [Self::Dedicated, Self::Shared];

    /// The kind as commands and JSON spell it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::Dedicated => "dedicated",
            Self::Shared => "shared",
        }
    }
}

keyword!(Backups, "protection");

/// A link, a node or a risk group: something that fails as one. Its id says only whether it is a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Risk(pub u64);

impl Risk {
    /// The risk of a node, or else of a link or a group, that is told from others by `hash`.
    pub fn new(hash: u64, is_node: bool) -> Self {
        Self(hash & !1 | u64::from(is_node))
    }

    /// Whether it is a node's.
    pub fn is_node(self) -> bool {
        self.0 & 1 == 1
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_number_of_failures_alone_asks_for_dedicated_backups() {
        let resilience = Resilience::from_options((None, Some(2)), 3, true).unwrap();
        assert_eq!(resilience.path_count(), 3);
        assert_eq!(
            resilience.to_string(),
            "dedicated protection against 2 failures, priority 3, pre-emptible"
        );
    }

    #[test]
    fn numbers_out_of_range_are_refused() {
        for (survive, priority) in [(0, 0), (4, 0), (257, 0), (1, 8), (1, 256)] {
            let options = (Some(Backups::Shared), Some(survive));
            assert!(Resilience::from_options(options, priority, false).is_err());
        }
    }
}
