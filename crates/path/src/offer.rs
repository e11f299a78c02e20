//! What domains tell each other of a search. Nothing here names an inner node or port.

use idc_model::{Delay, DomainName, LabelSet, Obstacle, PortName};

use crate::{Availability, Run};

/// A part of a path that reaches from one end of the circuit to a port.
///
/// It is an entry of RFC 5441's virtual shortest path tree, with the labels that it works for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Offer {
    /// The border port, or the circuit's other end, that it reaches.
    pub port: PortName,
    /// That port's side of the border link, which the cost and delay do not include yet.
    pub border: Option<BorderEnd>,
    /// The cost so far.
    pub cost: u64,
    /// The delay so far.
    pub delay: Delay,
    /// The labels that it can have on the port.
    pub usable: Availability,
    /// The domains that it crosses, the port's own first.
    pub legs: Vec<Leg>,
    /// The fibre between the port and the nearest transponder behind it.
    pub run: Run,
    /// How often its light is regenerated so far.
    pub regenerations: u32,
    /// The labels to pick last: other circuits have them at other times, where the path cannot change them.
    pub busy_labels: LabelSet,
}

/// What one domain says of a border link. The link has the larger metric and delay of its two ends.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BorderEnd {
    /// The port that this end names.
    pub remote: PortName,
    /// This end's metric.
    pub metric: u32,
    /// This end's delay.
    pub delay: Delay,
    /// This end's length of fibre, and its domain's reach.
    pub run: Run,
}

/// A domain's promise of a way across itself. It picks the hops and labels when it freezes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Leg {
    /// Where the path enters: a border port, or the source.
    pub entry: PortName,
    /// Where it leaves: a border port, or the destination.
    pub exit: PortName,
    /// The labels on the exit that the rest of the path works for.
    pub exit_labels: LabelSet,
    /// Those of them to pick last, as the next domain's [`Offer::busy_labels`] say.
    pub busy_labels: LabelSet,
    /// The cost from entry to exit.
    pub cost: u64,
    /// The delay from entry to exit.
    pub delay: Delay,
    /// The metric of the border link after the exit.
    pub border_metric: u32,
    /// The delay of the border link after the exit.
    pub border_delay: Delay,
    /// The fibre of the border link after the exit.
    pub border_run: Run,
    /// The fibre from the exit to the next transponder, with that link.
    pub beyond: Run,
}

/// Why a domain has no offer: what the source needs to crank back (RFC 4920).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Blockage {
    /// The domain and the constraint.
    pub obstacle: Obstacle,
    /// The other domain sequences that would fail in the same way.
    pub ban: Ban,
}

/// The family of domain sequences that a blocked domain rules out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ban {
    /// Those that share the part expanded so far, and go on to the same next domain.
    Branch,
    /// Those that cross this domain between the same two neighbours.
    Transit,
    /// Those that use the border towards the source.
    PreviousBorder,
    /// Those that use the border towards the destination.
    NextBorder,
    /// All: an end of the circuit is itself unusable.
    Everything,
}

impl Leg {
    /// The domain that is crossed.
    pub fn domain(&self) -> DomainName {
        self.entry.domain()
    }
}

impl Offer {
    /// The part of this offer that continues `other`, which comes from the circuit's other end.
    pub fn meeting(&self, other: &Self, query: &crate::Query) -> Option<Self> {
        let near = self.border.as_ref()?;
        let far = other.border.as_ref()?;
        let delay = self.delay + near.delay.max(far.delay) + other.delay;
        let usable = self.usable.intersection(&other.usable).at_least(query.width());
        self.run.then(near.run.facing(far.run))?.then(other.run)?;
        let meets = near.remote == other.port && far.remote == self.port && !usable.is_empty();
        (meets && query.constraints.max_delay.is_none_or(|most| delay <= most))
            .then(|| Self { usable, ..self.clone() })
    }
}
