//! Streams state changes from the history.

use std::{rc::Rc, time::Duration};

use idc_model::{Code, Error, Identity, ReservationId};
use idc_protocol::{Answer, HistoryEntry};

use crate::{
    context::Context, reservation::history::History, runtime::io::Io,
    services::visibility::Visibility,
};

/// How long a watch waits before it answers that nothing has happened.
const MAX_WAIT: Duration = Duration::from_secs(20);

/// Answers those who wait for state changes.
pub struct Watchers {
    io: Rc<Io>,
    history: Rc<History>,
    visibility: Rc<Visibility>,
}

impl Watchers {
    pub fn new(context: &Context, visibility: &Rc<Visibility>) -> Rc<Self> {
        Rc::new(Self {
            io: context.io.clone(),
            history: context.history.clone(),
            visibility: visibility.clone(),
        })
    }

    /// The changes after `after` that the caller may see, once there are any.
    pub async fn watch(
        &self,
        caller: &Identity,
        after: Option<u64>,
        only: Option<ReservationId>,
    ) -> Result<Answer, Error> {
        let last = || self.history.last_sequence.get();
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
                self.io.by(deadline, self.history.recorded.notified()).await;
                continue;
            }
            self.io.synced().await;
            let entries = self.history.read(position).await;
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
                    && self.visibility.may_see(caller, &entry.owner, [&entry.from, &entry.to])
            };
            changes.extend(entries.into_iter().filter(is_shown).map(HistoryEntry::into_event));
        }
        Ok(Answer::Changes { changes, position })
    }
}
