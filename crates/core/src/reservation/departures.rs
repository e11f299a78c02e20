//! Remembers which reservations have finished while a list is being paged.

use std::collections::{BTreeSet, VecDeque};

use idc_model::ReservationId;

use crate::runtime::io::{Deadline, Io};

const MAX_DEPARTURES: usize = 100_000;

/// The reservations that have left the live ones while a list may be under way.
#[derive(Default)]
pub struct Departures {
    /// Each with a rising number.
    recent: VecDeque<(u64, ReservationId)>,
    pub needed_until: Option<Deadline>,
}

impl Departures {
    pub fn note(&mut self, id: &ReservationId, io: &Io) {
        if self.needed_until.is_none_or(|until| io.is_past(until)) {
            *self = Self::default();
            return;
        }
        if self.recent.len() == MAX_DEPARTURES {
            self.recent.pop_front();
        }
        self.recent.push_back((io.next_number(), id.clone()));
    }

    pub fn since(&self, number: u64) -> BTreeSet<ReservationId> {
        let later = self.recent.iter().rev().take_while(|(left, _)| *left > number);
        later.map(|(_, id)| id.clone()).collect()
    }
}
