//! Ways for tasks to wait for each other.

use std::{cell::Cell, cell::RefCell, collections::BTreeMap, collections::VecDeque};

use futures_channel::oneshot;
use futures_util::FutureExt;
use idc_model::ReservationId;

/// Wakes the tasks that wait for something to change.
#[derive(Default)]
pub struct Bell(RefCell<Vec<oneshot::Sender<()>>>);

impl Bell {
    /// Ends at the first ring after this call, even one that comes before it is awaited.
    pub fn rung(&self) -> impl Future<Output = ()> + use<> {
        let (sender, receiver) = oneshot::channel();
        let mut waiting = self.0.borrow_mut();
        if waiting.len() == waiting.capacity() {
            waiting.retain(|sender| !sender.is_canceled());
        }
        waiting.push(sender);
        receiver.map(drop)
    }

    pub fn ring(&self) {
        self.0.borrow_mut().clear();
    }
}

/// Lets one task at a time work on a reservation.
#[derive(Default)]
pub struct Turns(RefCell<BTreeMap<ReservationId, Bell>>);

/// One task's turn, which ends when it is dropped.
pub struct Turn<'a>(&'a Turns, ReservationId);

impl Turns {
    pub async fn take(&self, id: &ReservationId) -> Turn<'_> {
        loop {
            let ended = self.0.borrow().get(id).map(Bell::rung);
            let Some(ended) = ended else { break };
            ended.await;
        }
        self.0.borrow_mut().insert(id.clone(), Bell::default());
        Turn(self, id.clone())
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.0.0.borrow_mut().remove(&self.1);
    }
}

/// Lets only so many tasks do something at once, in the order that they ask.
#[derive(Default)]
pub struct Seats {
    taken: Cell<usize>,
    waiting: RefCell<VecDeque<oneshot::Sender<()>>>,
}

/// One task's seat, which is free again when it is dropped.
pub struct Seat<'a>(&'a Seats);

impl Seats {
    /// Its future must be awaited to the end.
    pub async fn take(&self, most: usize) -> Seat<'_> {
        if self.taken.get() < most {
            self.taken.update(|taken| taken + 1);
        } else {
            let (sender, handed_over) = oneshot::channel();
            self.waiting.borrow_mut().push_back(sender);
            handed_over.await.ok();
        }
        Seat(self)
    }
}

impl Drop for Seat<'_> {
    fn drop(&mut self) {
        if self.0.waiting.borrow_mut().pop_front().is_none() {
            self.0.taken.update(|taken| taken - 1);
        }
    }
}
