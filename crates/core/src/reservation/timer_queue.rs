//! When each record is next due: its lease or its window ends, or it starts.

use std::{cell::RefCell, collections::BTreeSet, rc::Rc, time::Duration};

use idc_model::{DomainName, ReservationId};
use idc_protocol::{Instant, Phase, Record};

use crate::{boundary::event::Now, reservation::events::EndingNotice, runtime::io::Io};

/// The longest sleep before a time of day, since the clock may be set meanwhile.
const MAX_SLEEP: Duration = Duration::from_secs(10);

/// When a record next needs looking at.
pub type Due = (Instant, Occasion);

/// Of two at the same time the end comes first, so that its labels are free for the start.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Occasion {
    End,
    /// Of the window, of other paths within it, or of the notice of its end.
    Start,
}

/// The records by when they are due.
pub struct TimerQueue {
    domain: DomainName,
    io: Rc<Io>,
    notice: EndingNotice,
    due: RefCell<BTreeSet<(Due, ReservationId)>>,
}

impl TimerQueue {
    pub fn new(domain: &DomainName, io: &Rc<Io>, notice: EndingNotice) -> Self {
        Self { domain: domain.clone(), io: io.clone(), notice, due: RefCell::default() }
    }

    /// Moves a record to its next place on the timer queue.
    pub fn reschedule(&self, before: Option<Due>, record: &Record) -> Option<Due> {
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
                let changes =
                    changes.filter(|time| *time > self.io.second() && *time < window.end());
                let notice = self.notice.due(record).filter(|_| self.io.second() < window.end());
                let next = changes.chain(notice).min();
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
            let mut timer_queue = self.due.borrow_mut();
            let id = &record.contract.id;
            if let Some(before) = before {
                timer_queue.remove(&(before, id.clone()));
            }
            timer_queue.extend(due.map(|due| (due, id.clone())));
        }
        due
    }

    pub fn next_due(&self, now: Now) -> Option<Duration> {
        let timer_queue = self.due.borrow();
        timer_queue.first().map(|((time, _), _)| time.since(now.wall).min(MAX_SLEEP))
    }

    /// Takes out the first record that is due.
    pub fn pop_due(&self) -> Option<(Due, ReservationId)> {
        let mut due = self.due.borrow_mut();
        due.first().filter(|((time, _), _)| *time <= self.io.now().wall)?;
        due.pop_first()
    }
}
