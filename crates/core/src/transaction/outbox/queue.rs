//! The outbox entries that one domain has yet to acknowledge.
//!
//! Those of one reservation and its drafts go one at a time and in order. Those of different
//! reservations do not wait for each other, beyond the number that may be on their way.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use idc_model::ReservationId;
use idc_protocol::{Notification, OutboxEntry, TraceContext};

/// The most outbox entries on their way, and the most when some request is waiting for each of the rest.
const MAX_AT_ONCE: usize = 128;
const MAX_WHEN_AWAITED: usize = 1024;
/// With this many outbox entries of one reservation they are merged, even for a domain that can be reached.
const MAX_UNMERGED: usize = 8;

/// An outbox entry, with what is known of it only in memory.
pub struct Queued {
    pub outbox_entry: OutboxEntry,
    /// The span that it comes from, until it is first sent.
    pub trace: Option<TraceContext>,
    /// For a new version, whether the hearer is known to hold no draft of it, and so can skip it.
    pub has_no_draft: bool,
}

impl Queued {
    /// Whether a later notification says all that this does.
    fn is_outdated_by(&self, later: &Notification) -> bool {
        match (&self.outbox_entry.notification, later) {
            (
                Notification::Reported { attempt, .. },
                Notification::Reported { attempt: same, .. },
            ) => attempt == same,
            (Notification::Mirror(record), Notification::Mirror(later)) => {
                record.attempt == later.attempt
            }
            (Notification::Revised(_), Notification::Revised(_)) => self.has_no_draft,
            (Notification::Signalled { .. }, Notification::Signalled { .. })
            | (Notification::Rekeyed { .. }, Notification::Rekeyed { .. }) => true,
            _ => false,
        }
    }
}

/// The reservation whose outbox entries those of that id go with.
fn subject(id: &ReservationId) -> ReservationId {
    id.replaces().unwrap_or_else(|| id.clone())
}

/// The outbox entries to one domain.
#[derive(Default)]
pub struct PeerQueue {
    by_subject: BTreeMap<ReservationId, VecDeque<Queued>>,
    /// The reservations that wait for a sender, oldest first, and some that have had one since.
    ready: VecDeque<ReservationId>,
    sending: BTreeSet<ReservationId>,
    takes_newest: bool,
    count: usize,
}

impl PeerQueue {
    pub fn count(&self) -> usize {
        self.count
    }

    pub fn has_entries_for(&self, id: &ReservationId) -> bool {
        let mut queued = self.by_subject.get(&subject(id)).into_iter().flatten();
        queued.any(|each| each.outbox_entry.notification.id() == id)
    }

    /// Adds an outbox entry, and gives the serials of those that it takes the place of.
    pub fn push(&mut self, new: Queued, is_reachable: bool) -> Vec<u64> {
        let subject = subject(new.outbox_entry.notification.id());
        let queue = self.by_subject.entry(subject.clone()).or_default();
        let mut outdated = Vec::new();
        if queue.is_empty() {
            self.ready.push_back(subject);
        } else if !is_reachable || queue.len() >= MAX_UNMERGED {
            let is_outdated = |each: &&Queued| each.is_outdated_by(&new.outbox_entry.notification);
            outdated.extend(queue.iter().filter(is_outdated).map(|each| each.outbox_entry.serial));
            queue.retain(|each| !outdated.contains(&each.outbox_entry.serial));
        }
        queue.push_back(new);
        self.count = self.count + 1 - outdated.len();
        outdated
    }

    /// A reservation whose next outbox entry may go now. The newest and the oldest take turns, so that a fresh
    /// notification does not wait behind a crowd.
    pub fn start_next(&mut self) -> Option<ReservationId> {
        while self.sending.len() < MAX_AT_ONCE {
            let next =
                if self.takes_newest { self.ready.pop_back() } else { self.ready.pop_front() }?;
            if self.by_subject.contains_key(&next) && self.sending.insert(next.clone()) {
                self.takes_newest = !self.takes_newest;
                return Some(next);
            }
        }
        None
    }

    /// Lets the next outbox entry of a reservation go at once, since a request is waiting for it.
    pub fn start_awaited(&mut self, id: &ReservationId) -> Option<ReservationId> {
        Some(subject(id)).filter(|subject| {
            self.by_subject.contains_key(subject)
                && self.sending.len() < MAX_WHEN_AWAITED
                && self.sending.insert(subject.clone())
        })
    }

    /// The outbox entry of a reservation that is to go next.
    pub fn first(
        &mut self,
        subject: &ReservationId,
    ) -> Option<(OutboxEntry, Option<TraceContext>)> {
        let first = self.by_subject.get_mut(subject)?.front_mut()?;
        Some((first.outbox_entry.clone(), first.trace.take()))
    }

    /// Drops an outbox entry that has been heard.
    pub fn remove(&mut self, subject: &ReservationId, serial: u64) {
        let Some(queue) = self.by_subject.get_mut(subject) else { return };
        if queue.pop_front_if(|first| first.outbox_entry.serial == serial).is_some() {
            self.count -= 1;
        }
        if queue.is_empty() {
            self.by_subject.remove(subject);
        }
    }

    /// Frees the reservation for its next sender.
    pub fn stop(&mut self, subject: ReservationId) {
        self.sending.remove(&subject);
        if self.by_subject.contains_key(&subject) {
            self.ready.push_back(subject);
        }
    }
}
