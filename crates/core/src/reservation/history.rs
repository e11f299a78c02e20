//! The stream of state changes. It is stored, so a watcher that is gone or slow misses nothing.

use std::{cell::Cell, rc::Rc};

use idc_model::StateChange;
use idc_protocol::{Change, Found, HistoryEntry, Read, Record};

use crate::runtime::{io::Io, sync::Notify};

const MAX_AT_ONCE: usize = 500;

/// Numbers and stores the state changes.
pub struct History {
    io: Rc<Io>,
    pub last_sequence: Cell<u64>,
    /// Notified at each new entry.
    pub recorded: Notify,
}

impl History {
    pub fn new(io: &Rc<Io>, last_sequence: u64) -> Self {
        Self { io: io.clone(), last_sequence: last_sequence.into(), recorded: Notify::default() }
    }

    pub fn add(&self, record: &Record) {
        let contract = &record.contract;
        let sequence = self.last_sequence.get() + 1;
        self.last_sequence.set(sequence);
        let change = StateChange {
            sequence,
            time: self.io.second(),
            reservation: contract.id.clone(),
            state: record.state(),
            note: record.note(),
        };
        tracing::debug!(reservation = %contract.id, state = %change.state);
        let owner = contract.owner.clone();
        let from = contract.from.clone();
        let to = contract.to.clone();
        self.io.write(Change::PutHistory(HistoryEntry { change, owner, from, to }));
        self.recorded.notify_waiters();
    }

    pub async fn read(&self, after: u64) -> Vec<HistoryEntry> {
        match self.io.read(Read::History { after, limit: MAX_AT_ONCE }).await {
            Found::History(entries) => entries,
            _ => Vec::new(),
        }
    }
}
