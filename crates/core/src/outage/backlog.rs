//! Works through many reservations a few at a time, in the background.

use std::{cell::RefCell, collections::VecDeque};

use idc_model::ReservationId;

use crate::{controller::Core, io::wait::Notify};

/// How many are done in the event that calls for it, and how many in each step after that.
pub const AT_FIRST: usize = 32;
const PER_STEP: usize = 4;

/// What is done for each reservation of a batch.
type Action = fn(&Core, &ReservationId);

/// The batches that are not finished. They take turns, so a small one never waits for a large one.
#[derive(Default)]
pub struct Backlog {
    batches: RefCell<VecDeque<(Action, std::vec::IntoIter<ReservationId>)>>,
    added: Notify,
}

impl Backlog {
    /// Does the action for each reservation, in order, and for the first few at once.
    pub fn add(&self, core: &Core, ids: Vec<ReservationId>, action: Action) {
        let mut ids = ids.into_iter();
        ids.by_ref().take(AT_FIRST).for_each(|id| action(core, &id));
        if ids.len() > 0 {
            self.batches.borrow_mut().push_back((action, ids));
            self.added.notify_waiters();
        }
    }

    pub async fn run(&self, core: &Core) {
        loop {
            while self.batches.borrow().is_empty() {
                self.added.notified().await;
            }
            core.io.idle().await;
            let Some((action, mut ids)) = self.batches.borrow_mut().pop_front() else { continue };
            ids.by_ref().take(PER_STEP).for_each(|id| action(core, &id));
            if ids.len() > 0 {
                self.batches.borrow_mut().push_back((action, ids));
            }
        }
    }
}
