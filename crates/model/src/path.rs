//! Paths, and the other answers to searches.

use std::sync::Arc;

use crate::{Bandwidth, Delay, DomainName, Label, LabelSet, Light, PortName, Timestamp, Window};

/// An explicit route (ERO) with its cost.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Path {
    /// The sum of its links' metrics.
    pub cost: u64,
    /// The sum of its links' delays.
    pub delay: Delay,
    /// Two ports for each node, in then out. A domain that hides its hops is one loose hop.
    pub hops: Vec<Hop>,
    /// Whether the search proved that no feasible path costs less.
    pub proven_best: bool,
}

impl Path {
    /// The transponders that it takes, if it is a path of wavelengths.
    pub fn transponders(&self) -> Option<u32> {
        self.hops
            .iter()
            .flat_map(|hop| &hop.light)
            .map(|light| light.transponders)
            .reduce(u32::saturating_add)
    }

    /// Its labels at the source and at the destination.
    pub fn end_labels(&self) -> [Option<Label>; 2] {
        [self.hops.first(), self.hops.last()].map(|hop| hop.and_then(|hop| hop.label))
    }
}

/// One port of a path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Hop {
    /// The port.
    pub port: PortName,
    /// The circuit's label on it, if it has one and that is decided.
    pub label: Option<Label>,
    /// Whether the hop stands for a stretch of the path that is not shown.
    pub loose: bool,
    /// What it has there, if it is a wavelength circuit.
    pub light: Option<Arc<Light>>,
}

impl Hop {
    /// The hop that stands for a stretch of path up to that port.
    pub fn loose(port: PortName) -> Self {
        Self { port, label: None, loose: true, light: None }
    }

    /// The channels that a wavelength circuit has there.
    pub fn channels(&self) -> LabelSet {
        self.light.as_ref().map(|light| light.channels.clone()).unwrap_or_default()
    }
}

/// Which way a circuit passes a port, going from its source to its destination.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Way {
    /// Into the node.
    In,
    /// Out of the node.
    Out,
}

impl Way {
    /// The way as JSON spells it.
    pub fn as_str(self) -> &'static str {
        match self {
            Self::In => "in",
            Self::Out => "out",
        }
    }

    /// The way that it passes the port at the other end of the link.
    pub fn opposite(self) -> Self {
        if self == Self::In { Self::Out } else { Self::In }
    }

    /// Each of one domain's hops, with the way that it is passed.
    pub fn along(hops: &[Hop]) -> impl Iterator<Item = (&Hop, Self)> {
        hops.iter().zip([Self::In, Self::Out].into_iter().cycle())
    }
}

/// The answer to "which way?".
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FoundPath {
    /// The path.
    pub path: Path,
    /// Its backups, if the request is protected.
    pub backups: Vec<Path>,
    /// How many reservations it would pre-empt.
    pub preempts: u32,
    /// The bandwidth that it has room for: as asked, or as chosen for a volume.
    pub bandwidth: Bandwidth,
    /// When it has room: as asked, or as chosen for a flexible request.
    pub window: Window,
    /// How it was found, if that was asked for.
    pub trace: Option<Trace>,
}

/// The answer to "how much?".
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct WidestPath {
    /// The most bandwidth on any one path.
    pub bandwidth: Bandwidth,
    /// The cheapest path that has it.
    pub path: Path,
}

/// A closed range of start times that all fit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot {
    /// The first.
    pub earliest_start: Timestamp,
    /// The last, or [`Timestamp::NEVER`] if every later start fits.
    pub latest_start: Timestamp,
}

/// The course of a search.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Trace {
    /// The domain sequences, in the order that they were dealt with.
    pub trials: Vec<Trial>,
}

/// One domain sequence that a search considered.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Trial {
    /// The domains, from source to destination.
    pub domains: Vec<DomainName>,
    /// The least that a path through them could cost, by the advertisements.
    pub lower_bound: u64,
    /// Whether it was put off because the advertised schedules show it as full.
    pub looked_full: bool,
    /// What came of it.
    pub verdict: Verdict,
}

/// What came of a domain sequence.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// It gave the answer, at this cost.
    Chosen(u64),
    /// It was dropped, for this reason.
    Dropped(String),
}
