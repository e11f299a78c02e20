//! The stream of state changes. It is stored, so a watcher that is gone or slow misses nothing.

use std::time::Duration;

use idc_model::{Code, Error, Identity, ReservationId, StateChange};

use crate::{Answer, Change, Found, HistoryEntry, Read, Record, controller::Core};

/// How long a watch waits before it answers that nothing has happened.
const MAX_WAIT: Duration = Duration::from_secs(20);
const MAX_AT_ONCE: usize = 500;

impl Core {
    pub(super) fn add_to_history(&self, record: &Record) {
        let contract = &record.contract;
        let sequence = self.reservations.last_sequence.get() + 1;
        self.reservations.last_sequence.set(sequence);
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
        self.reservations.recorded.notify_waiters();
    }

    pub(super) async fn read_history(&self, after: u64) -> Vec<HistoryEntry> {
        match self.io.read(Read::History { after, limit: MAX_AT_ONCE }).await {
            Found::History(entries) => entries,
            _ => Vec::new(),
        }
    }

    /// The changes after `after` that the caller may see, once there are any.
    pub async fn watch(
        &self,
        caller: &Identity,
        after: Option<u64>,
        only: Option<ReservationId>,
    ) -> Result<Answer, Error> {
        let last = || self.reservations.last_sequence.get();
        let Some(mut position) = after else {
            return Ok(Answer::Changes { changes: Vec::new(), position: last() });
        };
        if position > last() {
            return Err(Error::invalid(format!(
                "there is no change {position} to resume after: the latest is {}",
                last()
            )));
        }
        let mut changes = Vec::new();
        let deadline = self.io.after(MAX_WAIT);
        while changes.is_empty() && !self.io.is_past(deadline) {
            if position == last() {
                self.io.by(deadline, self.reservations.recorded.notified()).await;
                continue;
            }
            self.io.synced().await;
            let entries = self.read_history(position).await;
            let Some((first, latest)) = entries.first().zip(entries.last()) else { break };
            if position > 0 && first.change.sequence > position + 1 {
                let message = format!(
                    "the changes after {position} are older than is kept: the oldest is {}",
                    first.change.sequence
                );
                return Err(Error::new(Code::NotFound, message));
            }
            position = latest.change.sequence;
            let is_shown = |entry: &HistoryEntry| {
                only.as_ref().is_none_or(|id| *id == entry.change.reservation)
                    && self.may_see(caller, &entry.owner, [&entry.from, &entry.to])
            };
            changes.extend(entries.into_iter().filter(is_shown).map(|entry| entry.change));
        }
        Ok(Answer::Changes { changes, position })
    }
}
