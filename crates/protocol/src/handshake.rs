//! The messages of the three-way handshake's first two passes.

use std::sync::Arc;

use idc_model::{Constraints, DomainName, LabelSet, Path, Token};
use idc_path::{Candidates, Reading, Run, SearchOptions};

use crate::{Contract, PathRole, Signed};

/// A probe, which follows all the candidates of one domain sequence.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Handshake {
    /// The signed [`Authorization`](crate::Authorization).
    pub authorization: Signed,
    /// What is to be booked.
    pub contract: Contract,
    /// The coordinator's attempt.
    pub attempt: u64,
    /// What the paths must and must not do.
    pub constraints: Constraints,
    /// The paths of all probes.
    pub candidates: Arc<Candidates>,
    /// Which of their sequences this one follows.
    pub sequence: u32,
    /// How many probes the destination should wait for.
    pub probes: u32,
    /// What it has collected, for each candidate that has had room so far.
    pub readings: Vec<(u32, Reading)>,
}

/// The answer to a probe.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ProvisionalReservation {
    /// The last of the candidates that the destination has picked, and the token, if it has picked any.
    pub choice: Option<(u32, Token)>,
    /// Those of them that this probe followed. Every domain from the callee on holds its part of them.
    pub tails: Vec<Tail>,
}

/// A path that is held from some domain to the destination.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tail {
    /// Which candidate it is.
    pub candidate: u32,
    /// Those hops, with the cost and the delay of the whole path.
    pub path: Path,
    /// The channels that are held on the link into that domain, and the fibre up to the next transponder.
    pub entry: (LabelSet, Run),
}

impl Handshake {
    /// The domain sequence that a candidate follows.
    pub fn domains_of(&self, candidate: u32) -> &[DomainName] {
        &self.candidates.sequences[self.candidates.paths[candidate as usize].sequence as usize]
    }

    /// The channels that the working path takes beyond its own, against races: 1, 1, 2 and 3 for 1, 2, 4 and 8.
    pub fn extra_channels(&self) -> u16 {
        self.contract.service.wavelengths().unwrap_or(1).ilog2().max(1) as u16
    }

    /// What a candidate is for, if it comes after that one.
    pub fn options(&self, after: Option<u32>) -> SearchOptions {
        let triggers = after
            .filter(|_| self.contract.service.resilience.shares())
            .map(|after| self.candidates.triggers(after));
        SearchOptions {
            is_backup: after.is_some(),
            triggers,
            asked: Some(self.contract.created.second()),
            ..SearchOptions::default()
        }
    }

    /// The role of each candidate of a choice, the working path first.
    pub fn roles(&self, choice: u32) -> Vec<(u32, PathRole)> {
        let is_protected = self.contract.service.resilience.protection.is_some();
        let role = |(key, index): (u64, u32)| {
            let candidate = &self.candidates.paths[index as usize];
            let SearchOptions { is_backup, triggers, .. } = self.options(candidate.after);
            let risks = is_protected.then(|| candidate.risks.clone());
            (
                index,
                PathRole {
                    key,
                    is_backup,
                    triggers,
                    risks: risks.unwrap_or_default(),
                    ..PathRole::default()
                },
            )
        };
        (0..).zip(self.candidates.lineage(choice)).map(role).collect()
    }

    /// Whether a candidate ends a set of as many paths as the circuit needs.
    pub fn is_a_choice(&self, last: u32) -> bool {
        (last as usize) < self.candidates.paths.len()
            && self.candidates.lineage(last).len() == self.contract.service.resilience.path_count()
    }

    /// What the probe has collected for a candidate, if that has had room so far.
    pub fn arrival(&self, candidate: u32) -> Option<&Reading> {
        self.readings.iter().find(|(index, _)| *index == candidate).map(|(_, reading)| reading)
    }
}

impl Tail {
    /// A candidate that has reached the destination's port with that reading.
    pub fn at_the_end(candidate: u32, reading: &Reading) -> Self {
        let path =
            Path { cost: reading.behind.cost, delay: reading.behind.delay, ..Path::default() };
        Self { candidate, path, entry: (LabelSet::any(), Run::default()) }
    }
}
