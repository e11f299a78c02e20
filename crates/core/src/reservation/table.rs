//! The live records. Every change to one passes here, and all that follows from it is done here.

use std::{rc::Rc, sync::Arc};

use idc_model::ReservationId;

use super::{switching::Switches, timer_queue::Due};
use crate::{
    Change, Ending, Notification, Phase, Record, Saved, controller::Core, io::Deadline,
    io::wait::Notify,
};

/// A live record, with what is known of it only in memory.
#[derive(Clone)]
pub struct Entry {
    pub record: Arc<Record>,
    pub is_settled: bool,
    /// The write that must be on disk before its switches change.
    pub rests_on: u64,
    pub switches: Switches,
    /// While a task is configuring its switches: what makes that task try again at once.
    pub switching: Option<Rc<Notify>>,
    /// How often the switches have refused what is wanted.
    pub refusals: u32,
    /// How often one of them has returned, or its directives have changed. Each voids what was confirmed.
    pub resets: u32,
    /// Until when the cross-connects that it has left stay, for the traffic that is still on them.
    pub lingers: Option<Deadline>,
    pub due: Option<Due>,
    /// For a draft, the version whose share it counts as its own.
    pub credit: Option<Arc<Record>>,
}

impl Entry {
    pub fn new(record: Arc<Record>, is_settled: bool) -> Self {
        Self {
            record,
            is_settled,
            rests_on: 0,
            switches: Switches::Down,
            switching: None,
            refusals: 0,
            resets: 0,
            lingers: None,
            due: None,
            credit: None,
        }
    }

    /// Whether it holds nothing. A finished circuit does until its switches have let go.
    pub fn is_over(&self) -> bool {
        self.record.is_finished() && self.switches == Switches::Down
    }

    /// Whether it has all that its shares are worked out from in common with another. That is quicker to tell.
    fn has_the_terms_of(&self, other: &Self) -> bool {
        let own = &*self.record;
        let other_record = &*other.record;
        let is_simple = |entry: &Self| {
            entry.credit.is_none()
                && entry.record.private.stale.is_empty()
                && entry.record.circuit.problem.is_none()
        };
        is_simple(self)
            && is_simple(other)
            && (Arc::ptr_eq(&self.record, &other.record)
                || ((
                    own.contract.bandwidth,
                    own.contract.window,
                    &own.paths,
                    &own.health,
                    &own.private.tunings,
                ) == (
                    other_record.contract.bandwidth,
                    other_record.contract.window,
                    &other_record.paths,
                    &other_record.health,
                    &other_record.private.tunings,
                ) && (own.stands() == other_record.stands() || own.is_untroubled())))
    }

    /// Has its switches brought in line again, whatever they have confirmed or are being told.
    pub fn unsettle(&mut self) {
        self.switches = Switches::Unsure;
        self.resets = self.resets + 1;
        self.switching.iter().for_each(|again| again.notify_waiters());
    }

    /// The record, to be changed and then stored.
    pub fn edit(&mut self) -> &mut Record {
        Arc::make_mut(&mut self.record)
    }
}

impl Core {
    /// Takes up the records and outbox entries that were saved.
    pub fn recover(&self, mut saved: Saved, is_restored: bool) {
        for outbox_entry in saved.outbox_entries {
            if outbox_entry.to == self.domain {
                self.evict_soon(outbox_entry);
            } else {
                self.dispatch_entry(outbox_entry);
            }
        }
        // A draft needs the version that it replaces. Calendars fill fastest in order of time.
        saved.live.sort_by_cached_key(|Record { contract, .. }| {
            (contract.id.is_draft(), contract.window.start())
        });
        self.strays.borrow_mut().is_restored = is_restored;
        let mut in_doubt = Vec::new();
        for mut record in saved.live.into_iter().map(Arc::new) {
            if record.stands() && record.is_plain() && record.private.directives.is_empty() {
                Arc::make_mut(&mut record).private.directives =
                    self.work_out(&record, record.path(), &[]);
            }

            let contract = &record.contract;
            let lease = record.lease();
            // What an export caught half way has been settled since, and the other domains know how.
            // A home that is off the path has no lease of its own, and must be told.
            let is_mirrored = record.is_shown()
                && record.is_coordinated_by(&self.domain)
                && !record.crosses(contract.owner.domain());
            if is_restored
                && !is_mirrored
                && lease.is_some_and(|until| until <= self.io.now().wall || !record.is_shown())
            {
                self.io.write(Change::DeleteLive(contract.id.clone()));
                continue;
            } else if is_restored && lease.is_some() {
                self.reservations.exported_freezes.borrow_mut().insert(record.attempt);
            }
            let mut switches = self.switches_after_restart(&record);
            let credit = self.credit(&contract.id, &contract.owner);
            if is_restored && self.is_down_in_doubt(&record) {
                in_doubt.push(record.clone());
                switches = Switches::Down;
                // Nothing will ask the switch again, and so take back what it refused.
                Arc::make_mut(&mut record).circuit.problem = None;
                // The cross-connects of a finished record are known to be over.
                if record.contract.window.end() <= self.io.second() {
                    let private = &mut Arc::make_mut(&mut record).private;
                    (private.directives, private.resting, private.stale) = Default::default();
                }
            }
            self.track(None, Entry { switches, credit, ..Entry::new(record.clone(), true) });
            if record.private.is_provisional {
                self.await_choice(&record);
            }
            // Its task is gone, and no user has heard of it: presume that it failed.
            if !record.is_shown() && record.is_coordinated_by(&self.domain) {
                self.finish_everywhere(&record, Ending::Withdrawn);
            }
        }
        self.resolve_all_in_doubt(in_doubt);
        self.reconsider_all(self.report_stranded());
        self.resume_repairs();
    }

    /// Adds a record, or replaces the one with its id.
    pub fn insert(&self, mut entry: Entry) -> Arc<Record> {
        let before = self.reservations.live.borrow().get(&entry.record.contract.id);
        let earlier = before.as_ref().map(|before| before.record.clone());
        self.assess(earlier.as_deref(), &mut entry.record);
        self.direct(earlier.as_deref(), &mut entry);
        self.end_wait(&mut entry);
        self.meter(earlier.as_deref(), &mut entry.record);
        self.store(before.as_ref(), &entry);
        entry.rests_on = self.io.latest_write();
        let record = entry.record.clone();
        self.track(before, entry);
        self.spread_reports(earlier.as_deref(), &record);
        record
    }

    /// Has a try that lapsed give way to another.
    pub fn forget_finished(&self, id: &ReservationId) {
        self.io.write(Change::DeleteFinished(id.clone()));
        self.reservations.finishing.borrow_mut().remove(id);
    }

    /// Has a record follow the clock, and what is out of service.
    pub fn reconsider(&self, id: &ReservationId) {
        self.update_circuit(id, |_| {});
    }

    /// Changes and stores what is known of a record's health.
    pub fn update_health(&self, id: &ReservationId, change: impl FnOnce(&mut Record)) {
        self.update_circuit(id, |entry| change(entry.edit()));
    }

    /// Changes a live record and stores it.
    pub fn update(
        &self,
        id: &ReservationId,
        change: impl FnOnce(&mut Entry),
    ) -> Option<Arc<Record>> {
        let mut entry = self.reservations.live.borrow().get(id)?;
        change(&mut entry);
        Some(self.insert(entry))
    }

    /// Changes and stores the state of a circuit. Its switches need not wait for that write, since
    /// a restart doubts every circuit that has started.
    pub(super) fn update_circuit(&self, id: &ReservationId, change: impl FnOnce(&mut Entry)) {
        let before = self
            .reservations
            .live
            .borrow()
            .get(id)
            .map(|entry| (entry.rests_on, entry.record.clone()));
        self.update(id, change);
        let mut live = self.reservations.live.borrow_mut();
        if let Some((entry, (rests_on, record))) = live.get(id).zip(before)
            && entry
                .record
                .cross_connects()
                .all(|each| record.cross_connects().any(|known| known == each))
        {
            live.insert(Entry { rests_on, ..entry });
        }
    }

    /// Changes a live record in a way that a restart can do without.
    pub fn update_in_memory(&self, id: &ReservationId, change: impl FnOnce(&mut Entry)) {
        let Some(before) = self.reservations.live.borrow().get(id) else { return };
        let mut entry = before.clone();
        change(&mut entry);
        self.track(Some(before), entry);
    }

    /// Ends that try in this domain, unless it is over.
    pub fn finish(&self, id: &ReservationId, attempt: u64, ending: Ending) -> Option<Arc<Record>> {
        let record = self.reservations.standing(id, attempt)?;
        // A draft leans on the version that it replaces. Only a window's end leaves it all that it
        // needs, and then only the coordinator knows whether it was adopted in time.
        match self.reservations.live(&id.draft()).filter(|draft| !draft.is_finished()) {
            Some(draft) if record.is_coordinated_by(&self.domain) => {
                self.finish_everywhere(&draft, Ending::Withdrawn)
            }
            Some(draft) if ending != Ending::Ended => {
                drop(self.finish(&draft.contract.id, draft.attempt, Ending::Withdrawn))
            }
            _ => {}
        }
        self.update(id, |entry| {
            entry.edit().phase = Phase::Finished { ending, at: self.io.second() }
        })
    }

    /// Writes a change to the store and the history, and tells a home that is off the path.
    fn store(&self, before: Option<&Entry>, entry: &Entry) {
        let record = &entry.record;
        let id = &entry.record.contract.id;
        let is_over = entry.is_over();
        let shown_before = before.map(|before| &before.record).filter(|before| before.is_shown());
        let is_unchanged = before.is_some_and(|before| before.record == *record);
        if is_over && before.is_some() {
            self.io.write(Change::DeleteLive(id.clone()));
        }
        if is_over && (before.is_some() && shown_before.is_none() || !record.is_shown()) {
            return;
        } else if is_over {
            self.io.write(Change::PutFinished(record.clone()));
            self.reservations.departures.borrow_mut().note(id, &self.io);
            self.reservations
                .finishing
                .borrow_mut()
                .insert(id.clone(), (self.io.latest_write(), record.clone()));
        } else if !is_unchanged {
            self.io.write(Change::PutLive(record.clone()));
        }
        if is_unchanged || !record.is_shown() {
            return;
        }
        if shown_before
            .is_none_or(|before| (before.state(), before.note()) != (record.state(), record.note()))
        {
            self.add_to_history(record);
        }
        let home = record.contract.owner.domain();
        if record.is_coordinated_by(&self.domain) && !record.crosses(home) {
            self.dispatch_entry(
                self.store_entry(home, Notification::Mirror(self.conceal_record(record.clone()))),
            );
        }
    }

    /// Brings the ledger, the timer queue and the switches in line with a change.
    fn track(&self, before: Option<Entry>, mut entry: Entry) {
        let id = entry.record.contract.id.clone();
        let holds_the_same = |before: &Entry| {
            (before.is_settled, before.is_over(), before.record.attempt)
                == (entry.is_settled, entry.is_over(), entry.record.attempt)
                && (before.has_the_terms_of(&entry)
                    || before.shares(&self.domain) == entry.shares(&self.domain))
        };
        if !before.as_ref().is_some_and(holds_the_same) {
            before.iter().for_each(|before| self.release(before));
            self.take(&entry);
            self.note_client_circuits();
        }
        self.follow_lightpath(&entry.record);
        self.reservations
            .leases
            .borrow_mut()
            .count(before.as_ref().map(|before| &*before.record), &entry.record);
        self.reservations.occupants.borrow_mut().follow(before.as_ref(), &entry);
        if entry.record.contract.service.resilience.preemptible {
            let mut preemptible = self.reservations.preemptible.borrow_mut();
            if entry.record.stands() {
                Arc::make_mut(&mut preemptible).insert(id.clone(), entry.record.clone());
            } else if preemptible.contains_key(&id) {
                Arc::make_mut(&mut preemptible).remove(&id);
            }
        }
        entry.due = self.reschedule(before.and_then(|before| before.due), &entry.record);
        if entry.is_over() {
            self.reservations.live.borrow_mut().remove(&id);
        } else {
            self.start_switching(&mut entry);
            self.reservations.live.borrow_mut().insert(entry);
        }
    }
}
