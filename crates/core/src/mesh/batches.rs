//! The reservations that a call to another domain is to be about, gathered while the call before is on its way.

use std::{
    cell::RefCell,
    collections::{BTreeMap, BTreeSet, VecDeque},
};

use idc_model::{DomainName, ReservationId};

/// Few enough that neither side's thread is held up by one call.
const MAX_IN_A_BATCH: usize = 32;

/// For each domain, the reservations that wait for a call. One task for a domain makes its calls, one at a time.
#[derive(Default)]
pub struct Batches(RefCell<BTreeMap<DomainName, Queue>>);

#[derive(Default)]
struct Queue {
    waiting: BTreeSet<ReservationId>,
    /// Those, oldest first, and some that have been forgotten.
    order: VecDeque<ReservationId>,
    sent: Vec<ReservationId>,
}

impl Batches {
    /// Adds a reservation, and says whether the domain's task must be started.
    pub fn add(&self, to: &DomainName, id: &ReservationId) -> bool {
        let mut queues = self.0.borrow_mut();
        let is_new = !queues.contains_key(to);
        let queue = queues.entry(to.clone()).or_default();
        if queue.waiting.insert(id.clone()) {
            queue.order.push_back(id.clone());
        }
        is_new
    }

    /// The next batch. With none, the domain's task must end.
    ///
    /// The newest and the oldest take turns, so that a lone circuit does not wait behind a crowd.
    pub fn next(&self, to: &DomainName) -> Option<Vec<ReservationId>> {
        let mut queues = self.0.borrow_mut();
        let Queue { waiting, order, sent } = queues.get_mut(to)?;
        sent.clear();
        while sent.len() < MAX_IN_A_BATCH {
            let next = if sent.len() % 2 == 0 { order.pop_back() } else { order.pop_front() };
            let Some(id) = next else { break };
            sent.extend(waiting.take(&id));
        }
        if sent.is_empty() {
            queues.remove(to);
            return None;
        }
        Some(sent.clone())
    }

    /// Whether a call about the reservation is to come, or on its way.
    pub fn has(&self, to: &DomainName, id: &ReservationId) -> bool {
        let queues = self.0.borrow();
        queues.get(to).is_some_and(|queue| queue.waiting.contains(id) || queue.sent.contains(id))
    }

    /// Drops a reservation that is over, so that the queue of a domain that stays away is bounded.
    pub fn forget(&self, id: &ReservationId) {
        for Queue { waiting, order, .. } in self.0.borrow_mut().values_mut() {
            if waiting.remove(id) && order.len() > 2 * waiting.len() {
                order.retain(|id| waiting.contains(id));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_newest_is_in_the_first_batch_and_each_comes_once() {
        let batches = Batches::default();
        let beta = "beta".parse().unwrap();
        let ids: Vec<ReservationId> = (0..100).map(|n| format!("a-{n}").parse().unwrap()).collect();
        let starts = ids.iter().chain(&ids).filter(|id| batches.add(&beta, id)).count();
        assert_eq!(starts, 1);
        batches.forget(&ids[50]);
        let all: Vec<_> = std::iter::from_fn(|| batches.next(&beta)).collect();
        assert_eq!(all[0][..2], [ids[99].clone(), ids[0].clone()]);
        assert_eq!(all.concat().len(), 99);
        assert!(!batches.has(&beta, &ids[0]) && batches.add(&beta, &ids[0]));
    }
}
