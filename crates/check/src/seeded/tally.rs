//! Counts the rarer things that happen in a run, so that tests can show that they do.

use std::{collections::BTreeMap, ops::AddAssign};

macro_rules! cases {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// Something that the seeds are meant to bring about.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Case {
            $($(#[$doc])* $name,)*
        }

        impl Case {
            /// Every case.
            pub const ALL: &[Self] = &[$(Self::$name,)*];
        }
    };
}

cases! {
    /// A link that a circuit was booked on left its topology.
    LinkLost,
    /// A node that a circuit was booked on left its topology.
    NodeLost,
    /// An edge or border port that a circuit was booked on left its topology.
    PortLost,
    /// A link that a circuit was booked on got another name.
    LinkRenamed,
    /// A node that a circuit was booked on got another name.
    NodeRenamed,
    /// An edge or border port that a circuit was booked on got another name.
    PortRenamed,
    /// A link or a port that a circuit was booked on lost bandwidth and labels.
    Shrunk,
    /// A link or a port that a circuit was booked on got a longer delay.
    Slowed,
    /// A link or a port that a circuit was booked on got other administrative groups and another SRLG.
    Regrouped,
    /// A domain took a changed topology from `topology apply`.
    TopologyApplied,
    /// A domain was restored from an export that lacked some of its reservations.
    Restored,
    /// A domain lost a store that had reservations.
    StoreLost,
    /// A restored domain learnt from the others of a reservation that its export lacked.
    Relearnt,
    /// A cross-connect that no record accounted for stayed on its switch until the faults were over.
    StrayKept,
    /// A request was refused for a quota.
    QuotaRefused,
    /// A quota was lowered to less than was held under it.
    QuotaLowered,
    /// A circuit was booked with places to avoid or to pass, groups, or a bound on its delay.
    Constrained,
    /// A reservation was pre-empted.
    Preempted,
    /// A reservation was pre-empted by a member of a group.
    PreemptedByGroup,
    /// A whole port was booked.
    WholePort,
    /// A layer 3 circuit was booked.
    Layer3,
    /// A circuit was booked on a link that is lit on demand.
    Lit,
    /// A modify that only gave something back was confirmed.
    GaveBack,
    /// A modify that only gave something back was confirmed for a circuit with a broken path.
    GaveBackBroken,
    /// A circuit was shown as down while the domains could hear each other.
    ShownDown,
    /// A circuit was short of its protection, and said why.
    ShownUnprotected,
    /// An owner was told that a switch of their circuit was out of reach.
    ToldOfLostSwitch,
    /// An owner was told that a port at an end of their circuit was down.
    ToldOfCustomersPort,
    /// A booking was left pending for a slow provider.
    Pending,
    /// A provider refused to prepare.
    ProviderRefused,
    /// A source asked a neighbour for its connectivity matrix.
    AskedAll,
    /// A domain asked the coordinator about what it had booked in one pass.
    BookedInOnePass,
}

/// How often each [`Case`] happened.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tally(BTreeMap<Case, u64>);

impl Tally {
    /// How often `case` happened.
    pub fn count(&self, case: Case) -> u64 {
        self.0.get(&case).copied().unwrap_or(0)
    }

    pub(super) fn note(&mut self, case: Case) {
        *self.0.entry(case).or_default() += 1;
    }

    pub(super) fn note_if(&mut self, has_happened: bool, case: Case) {
        if has_happened {
            self.note(case);
        }
    }
}

impl AddAssign for Tally {
    fn add_assign(&mut self, other: Self) {
        for (case, count) in other.0 {
            *self.0.entry(case).or_default() += count;
        }
    }
}
