//! The messages of the three-way handshake's first two passes.

use std::sync::Arc;

use idc_model::{Constraints, LabelSet, Path, Token};
use idc_path::{Candidates, Reading, Run};

use crate::{Contract, Signed};

/// A probe, which follows all the candidates of one domain sequence.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Handshake {
    /// The signed [`Authorization`](crate::Authorization).
    pub authorization: Signed,
    /// What is to be booked.
    pub contract: Contract,
    /// The coordinator's try.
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
