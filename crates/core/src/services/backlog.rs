//! Works through many reservations a few at a time, in the background.

use std::{cell::RefCell, collections::VecDeque};

use idc_model::ReservationId;

use crate::runtime::{io::Io, sync::Notify};

/// How many are done in the event that calls for it, and how many in each step after that.
pub const AT_FIRST: usize = 32;
const PER_STEP: usize = 4;

/// Reservations, and what is done for each.
struct Batch {
    ids: std::vec::IntoIter<ReservationId>,
    action: Box<dyn Fn(&ReservationId)>,
}

/// The batches that are not finished. They take turns, so a small one never waits for a large one.
#[derive(Default)]
pub struct Backlog {
    batches: RefCell<VecDeque<Batch>>,
    added: Notify,
}

impl Backlog {
    /// Does the action for each reservation, in order, and for the first few at once.
    pub fn add(&self, ids: Vec<ReservationId>, action: impl Fn(&ReservationId) + 'static) {
        let mut ids = ids.into_iter();
        for id in ids.by_ref().take(AT_FIRST) {
            action(&id);
        }
        if ids.len() > 0 {
            self.batches.borrow_mut().push_back(Batch { ids, action: Box::new(action) });
            self.added.notify_waiters();
        }
    }

    pub async fn run(&self, io: &Io) {
        loop {
            while self.batches.borrow().is_empty() {
                self.added.notified().await;
            }
            io.idle().await;
            let Some(mut batch) = self.batches.borrow_mut().pop_front() else { continue };
            for id in batch.ids.by_ref().take(PER_STEP) {
                (batch.action)(&id);
            }
            if batch.ids.len() > 0 {
                self.batches.borrow_mut().push_back(batch);
            }
        }
    }
}
