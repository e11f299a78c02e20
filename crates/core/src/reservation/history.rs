//! The stream of events. It is stored, so a watcher that is gone or slow misses nothing.

use std::{cell::Cell, rc::Rc, sync::Arc};

use idc_model::{EventKind, State, StateChange};
use idc_protocol::{Change, Found, HistoryEntry, Read, Record};

use crate::{
    reservation::events::{self, EndingNotice},
    runtime::{io::Io, sync::Notify},
};

const MAX_AT_ONCE: usize = 200;

/// Numbers, logs and stores the events.
pub struct History {
    io: Rc<Io>,
    notice: EndingNotice,
    pub last_sequence: Cell<u64>,
    /// Notified at each new entry.
    pub recorded: Notify,
}

impl History {
    pub fn new(io: &Rc<Io>, notice: EndingNotice, last_sequence: u64) -> Self {
        Self {
            io: io.clone(),
            notice,
            last_sequence: last_sequence.into(),
            recorded: Notify::default(),
        }
    }

    /// Adds the events of a change to a record that users may see, and links the record to the last of them.
    pub fn add(&self, before: Option<&Record>, record: &mut Arc<Record>) {
        if self.notice.due(record).is_some_and(|due| due <= self.io.second()) {
            Arc::make_mut(record).private.announced_end = Some(record.contract.window.end());
        }
        let kinds = events::between(before, record);
        if kinds.is_empty() {
            return;
        }
        let first = self.last_sequence.get() + 1;
        self.last_sequence.update(|last| last + kinds.len() as u64);
        let last_event = &mut Arc::make_mut(record).private.last_event;
        let mut previous = std::mem::replace(last_event, self.last_sequence.get());
        let contract = &record.contract;
        let was_down = before.is_some_and(|before| before.state() == State::Down);
        if was_down && record.stands() && record.state() != State::Down {
            tracing::info!(reservation = %contract.id, "a circuit is no longer down");
        }
        for (sequence, kind) in (first..).zip(kinds) {
            let change = StateChange {
                sequence,
                time: self.io.second(),
                reservation: contract.id.clone(),
                kind,
                state: record.state(),
                note: record.note(),
                snapshot: None,
            };
            log(&change);
            self.io.write(Change::PutHistory(HistoryEntry {
                change,
                owner: contract.owner.clone(),
                from: contract.from.clone(),
                to: contract.to.clone(),
                record: Some(record.clone()),
                previous,
            }));
            previous = sequence;
        }
        self.recorded.notify_waiters();
    }

    pub async fn read(&self, after: u64) -> Vec<HistoryEntry> {
        self.read_up_to(after, MAX_AT_ONCE).await
    }

    /// Up to `count` of a record's latest events that are still kept, oldest first.
    pub async fn latest_of(&self, record: &Record, count: usize) -> Vec<HistoryEntry> {
        self.io.synced().await;
        let mut entries = Vec::new();
        let mut next = record.private.last_event;
        while next > 0 && entries.len() < count {
            let is_next = |entry: &HistoryEntry| {
                entry.change.sequence == next && entry.change.reservation == record.contract.id
            };
            let Some(entry) = self.read_up_to(next - 1, 1).await.pop().filter(is_next) else {
                break;
            };
            next = entry.previous;
            entries.insert(0, entry);
        }
        entries
    }

    async fn read_up_to(&self, after: u64, limit: usize) -> Vec<HistoryEntry> {
        match self.io.read(Read::History { after, limit }).await {
            Found::History(entries) => entries,
            _ => Vec::new(),
        }
    }
}

/// Logs the failures and changes of a circuit. Its ordinary life is in the audit trail.
fn log(StateChange { reservation, kind, state, note, .. }: &StateChange) {
    let note = note.as_deref();
    match kind {
        EventKind::Down if *state == State::Down => {
            tracing::warn!(%reservation, %kind, note, "a circuit is down");
        }
        EventKind::Preempted => {
            tracing::warn!(%reservation, %kind, note, "a reservation is pre-empted")
        }
        EventKind::Moved => {
            tracing::info!(%reservation, %kind, note, "a circuit has moved to another path")
        }
        EventKind::Modified => {
            tracing::info!(%reservation, %kind, note, "a reservation is modified")
        }
        _ => tracing::debug!(%reservation, %kind, %state, note),
    }
}
