//! What happens by the clock: leases run out, circuits come up, and windows end.

use std::time::Duration;

use crate::{Ending, Instant, Now, Phase, Record, controller::Core};

/// The longest sleep before a time of day, since the clock may be set meanwhile.
const MAX_SLEEP: Duration = Duration::from_secs(10);

/// When a record next needs looking at.
pub type Due = (Instant, Occasion);

/// Of two at the same time the end comes first, so that its labels are free for the start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Occasion {
    End,
    /// Of the window, or of other paths within it.
    Start,
}

impl Core {
    /// Moves a record to its next place on the timer queue.
    pub(super) fn reschedule(&self, before: Option<Due>, record: &Record) -> Option<Due> {
        let window = record.contract.window;
        let end = window.end().finite().map(Instant::from);
        let due = match record.phase {
            Phase::Finished { .. } => None,
            Phase::Committed if self.io.second() < window.start() => {
                Some((window.start().into(), Occasion::Start))
            }
            Phase::Committed => {
                let times = record.paths.iter().flat_map(|path| path.role.times.iter().flatten());
                let retunings = record.private.tunings.iter().map(|tuning| tuning.window.end());
                let changes = times.flat_map(|each| [each.start(), each.end()]).chain(retunings);
                let next =
                    changes.filter(|time| *time > self.io.second() && *time < window.end()).min();
                next.map(|time| (time.into(), Occasion::Start))
                    .or(end.map(|end| (end, Occasion::End)))
            }
            // A home that is off the path is told whether the commit came in time.
            _ if !record.crosses(&self.domain) => None,
            Phase::Freezing { until } | Phase::Frozen { until } => {
                Some((end.map_or(until, |end| end.min(until)), Occasion::End))
            }
        };
        if due != before {
            let mut timer_queue = self.reservations.timer_queue.borrow_mut();
            let id = &record.contract.id;
            before.map(|before| timer_queue.remove(&(before, id.clone())));
            timer_queue.extend(due.map(|due| (due, id.clone())));
        }
        due
    }

    pub fn next_timer(&self, now: Now) -> Option<Duration> {
        let timer_queue = self.reservations.timer_queue.borrow();
        timer_queue.first().map(|((time, _), _)| time.since(now.wall).min(MAX_SLEEP))
    }

    /// Does all that is due.
    pub fn run_due_timers(&self) {
        let next = || {
            let mut timer_queue = self.reservations.timer_queue.borrow_mut();
            timer_queue.first().filter(|((time, _), _)| *time <= self.io.now().wall)?;
            timer_queue.pop_first()
        };
        while let Some(((_, occasion), id)) = next() {
            let Some(record) = self.reservations.live(&id) else { continue };
            match (occasion, &record.phase) {
                (Occasion::Start, _) => {
                    self.reconsider(&id);
                    // A domain whose clock is ahead has reported a broken path before it was due here.
                    let troubled = self.reservations.live(&id).filter(|record| {
                        record.stands()
                            && record.is_coordinated_by(&self.domain)
                            && !record.is_untroubled()
                    });
                    if let Some(record) = troubled {
                        self.tend_if_changed(None, &record);
                    }
                }
                (_, Phase::Committed) => drop(self.finish(&id, record.attempt, Ending::Ended)),
                // A commit may have reached some domains, whose records then have no lease.
                _ if record.is_coordinated_by(&self.domain) => self.end_lease(record),
                _ => drop(self.finish(&id, record.attempt, Ending::Expired)),
            }
        }
    }
}
