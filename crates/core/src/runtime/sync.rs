//! Ways for tasks to wait for each other.

use std::{cell::RefCell, collections::BTreeMap};

use futures_channel::oneshot;
use futures_util::FutureExt;
use idc_model::ReservationId;

/// Wakes the tasks that wait for something to change.
#[derive(Default)]
pub struct Notify(RefCell<Vec<oneshot::Sender<()>>>);

impl Notify {
    /// Ends at the first notification after this call, even one that comes before it is awaited.
    pub fn notified(&self) -> impl Future<Output = ()> + use<> {
        let (sender, receiver) = oneshot::channel();
        let mut waiting = self.0.borrow_mut();
        if waiting.len() == waiting.capacity() {
            waiting.retain(|sender| !sender.is_canceled());
        }
        waiting.push(sender);
        receiver.map(drop)
    }

    pub fn notify_waiters(&self) {
        self.0.borrow_mut().clear();
    }
}

/// Lets one task at a time work on a reservation.
#[derive(Default)]
pub struct KeyedMutex(RefCell<BTreeMap<ReservationId, Notify>>);

/// The lock on one reservation, which is released when this is dropped.
pub struct KeyedGuard<'a>(&'a KeyedMutex, ReservationId);

impl KeyedMutex {
    pub async fn lock(&self, id: &ReservationId) -> KeyedGuard<'_> {
        loop {
            let ended = self.0.borrow().get(id).map(Notify::notified);
            let Some(ended) = ended else { break };
            ended.await;
        }
        self.0.borrow_mut().insert(id.clone(), Notify::default());
        KeyedGuard(self, id.clone())
    }
}

impl KeyedGuard<'_> {
    /// Whether it is the lock of that reservation, which is its drafts' too.
    pub fn is_for(&self, id: &ReservationId) -> bool {
        *id == self.1 || *id == self.1.draft()
    }
}

impl Drop for KeyedGuard<'_> {
    fn drop(&mut self) {
        self.0.0.borrow_mut().remove(&self.1);
    }
}
