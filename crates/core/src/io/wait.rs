//! Ways for tasks to wait for each other.

use std::{cell::RefCell, collections::BTreeMap};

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
