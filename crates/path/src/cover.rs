//! Dominance: what a search has already reached at one place, and on what terms.

use idc_model::Delay;

use crate::{Availability, Run};

/// What, besides its cost and labels, decides where a partial path can still go.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Standing {
    /// How many of the places to pass it has passed.
    pub passed: (u32, u32),
    /// A bit for each place that it has visited, of those that are watched for a second visit.
    pub visited: u128,
    /// Its delay, or zero if the request sets no limit.
    pub delay: Delay,
    /// How far its light has come.
    pub run: Run,
    /// Where a search keeps them apart, which labels it had before they were first changed. 0 if they have not been.
    pub first_stretch: u32,
}

impl Standing {
    fn is_as_good_as(self, other: Self) -> bool {
        self.passed == other.passed
            && self.first_stretch == other.first_stretch
            && self.visited & !other.visited == 0
            && self.delay <= other.delay
            && self.run.is_as_good_as(other.run)
    }
}

/// What has reached one place. Arrivals must come in order of cost, where cost matters.
#[derive(Clone, Debug)]
pub(crate) struct Cover {
    /// How many labels the circuit needs at once.
    width: u16,
    arrivals: Vec<(Standing, Availability)>,
}

impl Cover {
    pub fn new(width: u16) -> Self {
        Self { width, arrivals: Vec::new() }
    }

    /// The part of `usable` that no earlier arrival had on terms as good.
    pub fn remainder(&self, standing: Standing, mut usable: Availability) -> Availability {
        for (earlier, covered) in &self.arrivals {
            if earlier.is_as_good_as(standing) && !usable.is_empty() {
                usable = usable.beyond(covered, self.width);
            }
        }
        usable
    }

    /// Records an arrival, and returns the part of it that is new.
    pub fn admit(&mut self, standing: Standing, usable: Availability) -> Availability {
        let new = self.remainder(standing, usable);
        match self.arrivals.iter_mut().find(|(earlier, _)| *earlier == standing && self.width <= 1)
        {
            _ if new.is_empty() => {}
            Some((_, covered)) => *covered = covered.union(&new),
            None => {
                // Later arrivals cost at least as much as this one, so it serves for those that it covers.
                self.arrivals.retain(|(earlier, covered)| {
                    !standing.is_as_good_as(*earlier) || !covered.without(&new).is_empty()
                });
                self.arrivals.push((standing, new.clone()));
            }
        }
        new
    }

    /// A measure of the work that one comparison takes.
    pub fn size(&self) -> usize {
        self.arrivals.iter().map(|(_, covered)| covered.stretches().len()).sum()
    }
}
