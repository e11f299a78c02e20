//! Moves every hold to a new network, a few reservations at a time, while the old one stays in force.

use std::sync::Arc;

use idc_model::ReservationId;
use idc_path::Network;

use crate::segment::local::{holds::Holds, ledger::Ledger};

/// How many reservations are moved in one step.
const PER_STEP: usize = 16;

/// The ledger of a network that is about to come into force.
pub struct NextHolds {
    pub holds: Holds,
    /// The last reservation that it has. Changes up to that one are made in both ledgers.
    pub filled_up_to: Option<ReservationId>,
    /// A network that has come since, and is next.
    waiting: Option<Arc<Network>>,
}

impl NextHolds {
    fn new(network: Arc<Network>) -> Self {
        Self { holds: Holds::new(network), filled_up_to: None, waiting: None }
    }
}

impl Ledger {
    /// The network that will be in force once all changes so far are. The next change builds on it.
    pub fn latest_network(&self) -> Arc<Network> {
        match &*self.next_holds.borrow() {
            Some(next) => next.waiting.as_ref().unwrap_or(&next.holds.network).clone(),
            None => self.network(),
        }
    }

    /// Whether a network has yet to come into force.
    pub fn is_changing_network(&self) -> bool {
        self.next_holds.borrow().is_some()
    }

    /// Waits until the latest network is in force.
    pub async fn network_replaced(&self) {
        while self.is_changing_network() {
            self.replaced.notified().await;
        }
    }

    /// Makes that network the next, and says whether no other was waiting to come into force.
    pub fn begin_network(&self, network: Arc<Network>) -> bool {
        match &mut *self.next_holds.borrow_mut() {
            Some(next) => {
                next.waiting = Some(network);
                false
            }
            none => {
                *none = Some(NextHolds::new(network));
                true
            }
        }
    }

    /// Moves some more holds. Once the next network is in force, it gives the one before.
    pub fn fill_next(&self) -> Option<Arc<Network>> {
        let mut slot = self.next_holds.borrow_mut();
        let next = slot.as_mut()?;
        let entries = self.table.entries_after(next.filled_up_to.as_ref(), PER_STEP + 1);
        for entry in &entries[..entries.len().min(PER_STEP)] {
            next.holds.take(entry);
            next.filled_up_to = Some(entry.record.contract.id.clone());
        }
        let filled = slot.take_if(|_| entries.len() <= PER_STEP)?;
        *slot = filled.waiting.map(NextHolds::new);
        self.mesh.show(&filled.holds.network);
        Some(self.holds.replace(filled.holds).network)
    }
}
