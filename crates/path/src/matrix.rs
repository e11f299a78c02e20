//! A domain's connectivity matrix (RFC 8795): its ways between every two of its borders, for one query.
//!
//! Nothing here names an inner node or port.

use idc_model::{Bandwidth, Delay, DomainName, LabelSet, PortName, Risk};

use crate::{Availability, BorderEnd, Query, Run};

/// All that a source needs to know of a domain to finish a search alone.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Matrix {
    /// Where a path can enter: border ports, or else the source.
    pub entries: Vec<MatrixPort>,
    /// Where it can leave: border ports, or else the destination.
    pub exits: Vec<MatrixPort>,
    /// The ways between them that none dominates, in order of their exit.
    pub transits: Vec<Transit>,
    /// For a protected request, the labels to pick last at an end of the circuit in this domain.
    pub busy_at_end: LabelSet,
}

/// A port by which a path can enter or leave a domain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MatrixPort {
    /// The port.
    pub port: PortName,
    /// Its side of the border link; none for an end of the circuit.
    pub border: Option<BorderEnd>,
    /// For a protected request, the risks of every path that passes it.
    pub risks: Vec<Risk>,
}

/// One way across a domain.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transit {
    /// Its place among [`Matrix::entries`].
    pub entry: u32,
    /// Its place among [`Matrix::exits`].
    pub exit: u32,
    /// The cost from entry to exit.
    pub cost: u64,
    /// The delay from entry to exit.
    pub delay: Delay,
    /// What it can have at the entry.
    pub usable: Availability,
    /// The fibre from the entry to the first transponder, or else to the exit.
    pub run: Run,
    /// If its label can change on the way: what it can have at the exit, and the fibre from its last
    /// transponder. If not, it leaves with the label that it entered with.
    pub at_exit: Option<(Availability, Run)>,
    /// How often its light is regenerated.
    pub regenerations: u32,
    /// The labels to enter with last, as in [`Offer::busy_labels`](crate::Offer::busy_labels).
    pub busy_labels: LabelSet,
    /// For a protected request, its risks inside the domain.
    pub risks: Vec<Risk>,
}

impl Matrix {
    /// The ways to one of the exits, each with its place among all.
    pub(crate) fn transits_to(&self, exit: u32) -> impl Iterator<Item = (usize, &Transit)> {
        let first = self.transits.partition_point(|transit| transit.exit < exit);
        (first..).zip(&self.transits[first..]).take_while(move |(_, transit)| transit.exit == exit)
    }

    /// Whether it speaks only of that domain's ports, and of no ends but the query's.
    pub fn is_of(&self, domain: &DomainName, query: &Query) -> bool {
        [(&self.entries, &query.from), (&self.exits, &query.to)].into_iter().all(|(ports, end)| {
            let is_own = |each: &MatrixPort| {
                domain.owns(&each.port) && each.border.is_none() == (each.port == *end)
            };
            ports.iter().all(is_own)
        })
    }

    /// Whether one of its ways has that risk inside.
    pub fn has_risk(&self, risk: Risk) -> bool {
        self.transits.iter().any(|transit| transit.risks.contains(&risk))
    }

    /// Of a matrix for the widest path, the one for the cheapest path with that bandwidth.
    pub fn at(&self, bandwidth: Bandwidth) -> Self {
        let point =
            Availability::span(bandwidth.bps().cast_signed(), bandwidth.bps().cast_signed());
        let at = |usable: &Availability| {
            Availability::new(0, 0, usable.intersection(&point).first_labels())
        };
        let fixed = self.transits.iter().map(|transit| Transit {
            usable: at(&transit.usable),
            at_exit: transit.at_exit.as_ref().map(|(usable, run)| (at(usable), *run)),
            ..transit.clone()
        });
        Self {
            entries: self.entries.clone(),
            exits: self.exits.clone(),
            transits: fixed.filter(|transit| !transit.usable.is_empty()).collect(),
            busy_at_end: self.busy_at_end.clone(),
        }
    }
}
