//! Follows outages and hold-offs as they start and end.

use std::time::Duration;

use idc_model::{Cause, Place, Timestamp};
use idc_protocol::{Change, Instant};

use crate::services::outage::Outages;

/// How often a path that only waits for room, a domain or a switch is looked at.
const PAUSE: Duration = Duration::from_millis(500);
/// The longest sleep before a time of day, since the clock may be set meanwhile.
const MAX_SLEEP: Duration = Duration::from_secs(10);

impl Outages {
    pub async fn keep_watch(&self) {
        let mut last = self.io.second();
        let mut next_look = None;
        loop {
            self.pass_time(std::mem::replace(&mut last, self.io.second()));
            if next_look.take_if(|due| self.io.is_past(*due)).is_some() {
                let waiting = self.waiting.take().into_iter().collect();
                self.reconsider_each(waiting);
            }
            if !self.waiting.borrow().is_empty() {
                next_look.get_or_insert(self.io.after(PAUSE));
            }
            let changed = self.changed.notified();
            match self
                .next_change(last)
                .into_iter()
                .chain(next_look.map(|due| self.io.left(due)))
                .min()
            {
                Some(wait) => {
                    self.io.by(self.io.after(wait), changed).await;
                }
                None => changed.await,
            }
        }
    }

    /// Follows the outages and hold-offs that have started or ended `since`.
    fn pass_time(&self, since: Timestamp) {
        let now = self.io.second();
        let over: Vec<_> = self
            .entered
            .borrow_mut()
            .extract_if(.., |_, outage| outage.window.end() <= now)
            .collect();
        for (id, _) in &over {
            self.io.write(Change::DeleteOutage(id.clone()));
        }
        let has_begun = |start| since < start && start <= now;
        let begun = self
            .entered
            .borrow()
            .values()
            .filter(|outage| has_begun(outage.window.start()))
            .map(|outage| outage.place.clone())
            .collect::<Vec<_>>();
        let mut places: Vec<_> =
            over.into_iter().map(|(_, outage)| outage.place).chain(begun).collect();

        self.repaired.borrow_mut().retain(|_, repair| !self.io.is_past(repair.remembered));
        let is_holding = |place: &Place| {
            self.repaired.borrow().get(place).is_some_and(|repair| !self.io.is_past(repair.until))
        };
        for outage in self.by_place.borrow().values().flatten() {
            if outage.cause == Cause::HoldOff && !is_holding(&outage.place) {
                places.push(outage.place.clone());
            }
        }
        if !places.is_empty() {
            self.follow_outages(&places);
        }
    }

    /// How long it is until an outage starts or ends, or a hold-off does, after `since`.
    fn next_change(&self, since: Timestamp) -> Option<Duration> {
        let entered = self.entered.borrow();
        let repaired = self.repaired.borrow();
        let times =
            entered.values().flat_map(|outage| [outage.window.start(), outage.window.end()]);
        let next = times.filter(|time| *time > since).filter_map(Timestamp::finite).min();
        let next = next.map(|time| Instant::from(time).since(self.io.now().wall).min(MAX_SLEEP));
        let holds = repaired.values().map(|repair| self.io.left(repair.until));
        next.into_iter().chain(holds.filter(|left| !left.is_zero())).min()
    }
}
