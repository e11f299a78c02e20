//! The notices that one domain has yet to acknowledge.
//!
//! Those of one reservation and its drafts go one at a time and in order. Those of different
//! reservations do not wait for each other, beyond the number that may be on their way.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use idc_model::ReservationId;

use crate::{News, Notice, TraceContext};

/// The most notices on their way, and the most when some request is waiting for each of the rest.
const MOST_AT_ONCE: usize = 128;
const MOST_WHEN_AWAITED: usize = 1024;
/// With this many notices of one reservation they are merged, even for a domain that can be reached.
const MOST_UNMERGED: usize = 8;

/// A notice, with what is known of it only in memory.
pub struct Queued {
    pub notice: Notice,
    /// The span that it comes from, until it is first sent.
    pub trace: Option<TraceContext>,
    /// For a new version, whether the hearer is known to hold no draft of it, and so can skip it.
    pub has_no_draft: bool,
}

impl Queued {
    /// Whether later news says all that this does.
    fn is_outdated_by(&self, later: &News) -> bool {
        match (&self.notice.news, later) {
            (News::Reported { attempt, .. }, News::Reported { attempt: same, .. }) => {
                attempt == same
            }
            (News::Mirror(record), News::Mirror(later)) => record.attempt == later.attempt,
            (News::Revised(_), News::Revised(_)) => self.has_no_draft,
            (News::Signalled { .. }, News::Signalled { .. })
            | (News::Rekeyed { .. }, News::Rekeyed { .. }) => true,
            _ => false,
        }
    }
}

/// The reservation whose notices those of that id go with.
fn subject(id: &ReservationId) -> ReservationId {
    id.replaces().unwrap_or_else(|| id.clone())
}

/// The notices to one domain.
#[derive(Default)]
pub struct Outbox {
    by_subject: BTreeMap<ReservationId, VecDeque<Queued>>,
    /// The reservations that wait for a sender, oldest first, and some that have had one since.
    ready: VecDeque<ReservationId>,
    sending: BTreeSet<ReservationId>,
    takes_newest: bool,
    count: usize,
}

impl Outbox {
    pub fn count(&self) -> usize {
        self.count
    }

    pub fn has_news_of(&self, id: &ReservationId) -> bool {
        let mut queued = self.by_subject.get(&subject(id)).into_iter().flatten();
        queued.any(|each| each.notice.news.id() == id)
    }

    /// Adds a notice, and gives the serials of those that it takes the place of.
    pub fn push(&mut self, new: Queued, is_reachable: bool) -> Vec<u64> {
        let subject = subject(new.notice.news.id());
        let (queue, mut outdated) =
            (self.by_subject.entry(subject.clone()).or_default(), Vec::new());
        if queue.is_empty() {
            self.ready.push_back(subject);
        } else if !is_reachable || queue.len() >= MOST_UNMERGED {
            let is_outdated = |each: &&Queued| each.is_outdated_by(&new.notice.news);
            outdated.extend(queue.iter().filter(is_outdated).map(|each| each.notice.serial));
            queue.retain(|each| !outdated.contains(&each.notice.serial));
        }
        queue.push_back(new);
        self.count = self.count + 1 - outdated.len();
        outdated
    }

    /// A reservation whose next notice may go now. The newest and the oldest take turns, so that fresh
    /// news does not wait behind a crowd.
    pub fn start_next(&mut self) -> Option<ReservationId> {
        while self.sending.len() < MOST_AT_ONCE {
            let next =
                if self.takes_newest { self.ready.pop_back() } else { self.ready.pop_front() }?;
            if self.by_subject.contains_key(&next) && self.sending.insert(next.clone()) {
                self.takes_newest = !self.takes_newest;
                return Some(next);
            }
        }
        None
    }

    /// The same for a reservation that a request is waiting for, out of its turn.
    pub fn start_awaited(&mut self, id: &ReservationId) -> Option<ReservationId> {
        Some(subject(id)).filter(|subject| {
            self.by_subject.contains_key(subject)
                && self.sending.len() < MOST_WHEN_AWAITED
                && self.sending.insert(subject.clone())
        })
    }

    /// The notice of a reservation that is to go next.
    pub fn first(&mut self, subject: &ReservationId) -> Option<(Notice, Option<TraceContext>)> {
        let first = self.by_subject.get_mut(subject)?.front_mut()?;
        Some((first.notice.clone(), first.trace.take()))
    }

    /// Drops a notice that has been heard.
    pub fn remove(&mut self, subject: &ReservationId, serial: u64) {
        let Some(queue) = self.by_subject.get_mut(subject) else { return };
        if queue.pop_front_if(|first| first.notice.serial == serial).is_some() {
            self.count -= 1;
        }
        if queue.is_empty() {
            self.by_subject.remove(subject);
        }
    }

    /// Ends a sender's turn.
    pub fn stop(&mut self, subject: ReservationId) {
        self.sending.remove(&subject);
        if self.by_subject.contains_key(&subject) {
            self.ready.push_back(subject);
        }
    }
}
