//! Moves every hold to a new network, a few reservations at a time, while the old one stays in force.

use std::sync::Arc;

use idc_model::ReservationId;
use idc_path::Network;

use super::{Reservations, ledger::Ledger};
use crate::controller::Core;

/// How many reservations are moved in one step.
const PER_STEP: usize = 16;

/// The ledger of a network that is about to come into force.
pub(super) struct NextLedger {
    pub ledger: Ledger,
    /// The last reservation that it has. Changes up to that one are made in both ledgers.
    pub filled_up_to: Option<ReservationId>,
    /// A network that has come since, and is next.
    waiting: Option<Arc<Network>>,
}

impl NextLedger {
    fn new(network: Arc<Network>) -> Self {
        Self { ledger: Ledger::new(network), filled_up_to: None, waiting: None }
    }
}

impl Reservations {
    /// The network that will be in force once all changes so far are. The next change builds on it.
    pub fn latest_network(&self) -> Arc<Network> {
        match &*self.next_ledger.borrow() {
            Some(next) => next.waiting.as_ref().unwrap_or(&next.ledger.network).clone(),
            None => self.network(),
        }
    }

    /// Whether a network has yet to come into force.
    pub fn is_changing_network(&self) -> bool {
        self.next_ledger.borrow().is_some()
    }

    /// Waits until the latest network is in force.
    pub async fn network_replaced(&self) {
        while self.is_changing_network() {
            self.ledger_replaced.notified().await;
        }
    }
}

impl Core {
    /// Puts a network in force: at once if there are few reservations, and else in the background.
    ///
    /// A hold on a port that is gone counts again if the port returns.
    pub fn replace_network(&self, network: Arc<Network>) {
        if let Some(next) = &mut *self.reservations.next_ledger.borrow_mut() {
            next.waiting = Some(network);
            return;
        }
        self.reservations.next_ledger.replace(Some(NextLedger::new(network)));
        if !self.fill_next_ledger() {
            self.spawn(async |core| {
                loop {
                    core.io.idle().await;
                    if core.fill_next_ledger() {
                        break;
                    }
                }
            });
        }
    }

    /// Takes one step, and says whether the latest network is in force.
    fn fill_next_ledger(&self) -> bool {
        let mut slot = self.reservations.next_ledger.borrow_mut();
        let Some(next) = &mut *slot else { return true };
        let live = self.reservations.live.borrow();
        let entries: Vec<_> = live.after(next.filled_up_to.as_ref()).take(PER_STEP + 1).collect();
        drop(live);
        for entry in &entries[..entries.len().min(PER_STEP)] {
            next.ledger.take(entry);
            next.filled_up_to = Some(entry.record.contract.id.clone());
        }
        let Some(filled) = slot.take_if(|_| entries.len() <= PER_STEP) else { return false };
        *slot = filled.waiting.map(NextLedger::new);
        drop(slot);

        self.mesh.show(&filled.ledger.network);
        let before = self.reservations.ledger.replace(filled.ledger).network;
        self.hold_strays();
        self.index_lightpaths();
        self.report_stranded();
        self.follow_network(&before);
        self.reservations.ledger_replaced.notify_waiters();
        !self.reservations.is_changing_network()
    }
}
