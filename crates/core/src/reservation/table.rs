//! The live records. Every change to one passes here, is stored, and is shown to the followers.

use std::{
    cell::RefCell,
    collections::BTreeMap,
    ops::ControlFlow,
    rc::{Rc, Weak},
    sync::Arc,
};

use idc_model::{Code, DomainName, Error, PortName, ReservationId};
use idc_protocol::{Change, Found, Phase, Read, Record};

use crate::{
    reservation::{
        departures::Departures,
        entry::Entry,
        history::History,
        limits::Leases,
        live::Live,
        state::{self, Action, Event, Role, State},
        timer_queue::TimerQueue,
    },
    runtime::{io::Io, sync::KeyedMutex},
};

const SCANNED_PER_STEP: usize = 128;

/// The reservations that a domain has in memory.
pub struct Table {
    domain: DomainName,
    io: Rc<Io>,
    history: Rc<History>,
    timers: Rc<TimerQueue>,
    followers: RefCell<Vec<Weak<dyn Follower>>>,
    /// Those that hold something, or whose teardown is not confirmed.
    pub live: RefCell<Live>,
    /// Finished ones that the store may not show yet, with the write that has them.
    pub finishing: RefCell<BTreeMap<ReservationId, (u64, Arc<Record>)>>,
    pub departures: RefCell<Departures>,
    pub leases: RefCell<Leases>,
    pub locks: KeyedMutex,
}

impl Table {
    pub fn new(
        domain: &DomainName,
        io: &Rc<Io>,
        history: &Rc<History>,
        timers: &Rc<TimerQueue>,
    ) -> Self {
        Self {
            domain: domain.clone(),
            io: io.clone(),
            history: history.clone(),
            timers: timers.clone(),
            followers: RefCell::default(),
            live: RefCell::new(Live::new(domain.clone())),
            finishing: RefCell::default(),
            departures: RefCell::default(),
            leases: RefCell::default(),
            locks: KeyedMutex::default(),
        }
    }

    /// The version that a draft replaces, if this domain holds something for it.
    pub fn credit(&self, draft: &ReservationId, owner: &idc_model::User) -> Option<Arc<Record>> {
        let old = self.live(&draft.replaces()?)?;
        (old.phase == Phase::Committed && old.contract.owner == *owner && old.crosses(&self.domain))
            .then_some(old)
    }

    /// The record that users may hear of, from memory or from the store.
    pub async fn find(&self, id: &ReservationId) -> Option<Arc<Record>> {
        let in_memory = || {
            let finishing = || self.finishing.borrow().get(id).map(|(_, record)| record.clone());
            self.live(id).or_else(finishing)
        };
        let mut record = in_memory();
        if record.is_none() {
            let stored = self.read_records(Read::Finished(id.clone())).await.pop();
            record = in_memory().or(stored.map(Arc::new));
        }
        record.filter(|record| record.is_shown())
    }

    /// The record, for a domain that has a part in it.
    pub async fn find_for(
        &self,
        domain: &DomainName,
        id: &ReservationId,
    ) -> Result<Arc<Record>, Error> {
        match self.find(id).await {
            Some(record) if record.concerns(domain) => Ok(record),
            Some(_) => {
                Err(Error::new(Code::PermissionDenied, format!("{domain} has no part in {id}")))
            }
            None => {
                Err(Error::new(Code::NotFound, format!("{} has no reservation {id}", self.domain)))
            }
        }
    }

    pub async fn read_records(&self, read: Read) -> Vec<Record> {
        match self.io.read(read).await {
            Found::Records(records) => records,
            _ => Vec::new(),
        }
    }

    pub fn note_synced(&self, count: u64) {
        self.finishing.borrow_mut().retain(|_, (write, _)| *write > count);
    }

    /// Every live record, drafts and leases too.
    pub fn records(&self) -> Vec<Arc<Record>> {
        self.live.borrow().after(None).map(|entry| entry.record).collect()
    }

    /// Up to `limit` entries, in order, after that id.
    pub fn entries_after(&self, id: Option<&ReservationId>, limit: usize) -> Vec<Entry> {
        self.live.borrow().after(id).take(limit).collect()
    }

    pub fn entry(&self, id: &ReservationId) -> Option<Entry> {
        self.live.borrow().get(id)
    }

    /// Adds a follower, which lives as long as the controller.
    pub fn add_follower(&self, follower: &Rc<impl Follower + 'static>) {
        self.followers.borrow_mut().push(Rc::downgrade(follower) as Weak<dyn Follower>);
    }

    fn for_each_follower(&self, mut visit: impl FnMut(&dyn Follower)) {
        for follower in self.followers.borrow().iter().filter_map(Weak::upgrade) {
            visit(&*follower);
        }
    }

    /// Up to `limit` of them, in order, after that id.
    pub fn records_after(&self, id: Option<&ReservationId>, limit: usize) -> Vec<Arc<Record>> {
        self.live.borrow().after(id).take(limit).map(|entry| entry.record).collect()
    }

    /// Goes through the live records after that id, in order, until `visit` breaks off. Beyond the first
    /// few it does so in the background, so a record is seen as it is at some time during the scan.
    pub async fn scan(
        &self,
        io: &Io,
        mut after: Option<ReservationId>,
        mut visit: impl FnMut(Arc<Record>) -> ControlFlow<()>,
    ) {
        loop {
            let page = self.records_after(after.as_ref(), SCANNED_PER_STEP);
            after = page.get(SCANNED_PER_STEP - 1).map(|last| last.contract.id.clone());
            if page.into_iter().try_for_each(&mut visit).is_break() || after.is_none() {
                return;
            }
            io.idle().await;
        }
    }

    /// What `pick` makes of each live record, as [`Self::scan`] finds them.
    pub async fn collect<T>(&self, io: &Io, pick: impl Fn(Arc<Record>) -> Option<T>) -> Vec<T> {
        let mut picked = Vec::new();
        let visit = |record| {
            picked.extend(pick(record));
            ControlFlow::Continue(())
        };
        self.scan(io, None, visit).await;
        picked
    }

    /// Those with a port of this domain that `is_wanted` picks.
    pub fn records_through(&self, is_wanted: impl Fn(&PortName) -> bool) -> Vec<Arc<Record>> {
        self.live.borrow().through(is_wanted).map(|entry| entry.record).collect()
    }

    /// Those that have several paths, or a path that is not plain or is broken, and some others.
    pub fn unusual_records(&self) -> Vec<Arc<Record>> {
        self.live.borrow().unusual().map(|entry| entry.record.clone()).collect()
    }

    pub fn live(&self, id: &ReservationId) -> Option<Arc<Record>> {
        self.live.borrow().get(id).map(|entry| entry.record)
    }

    /// The record of that attempt, while it is not finished.
    pub fn standing(&self, id: &ReservationId, attempt: u64) -> Option<Arc<Record>> {
        self.live(id).filter(|record| record.attempt == attempt && !record.is_finished())
    }

    /// Adds a record in the state that `event` gives it, unless that cannot make one.
    pub fn create(&self, entry: Entry, event: Event) -> Option<Arc<Record>> {
        self.forget_finished(&entry.record.contract.id);
        self.enter(entry, State::Absent, event)
    }

    /// Applies an event to a live record, with the `change` to the rest of it that comes with the event.
    /// If the event cannot happen in its state, nothing changes.
    pub fn apply(
        &self,
        id: &ReservationId,
        event: Event,
        change: impl FnOnce(&mut Record),
    ) -> Option<Arc<Record>> {
        let mut entry = self.entry(id)?;
        let before = entry.state();
        change(entry.edit());
        self.enter(entry, before, event)
    }

    fn enter(&self, mut entry: Entry, before: State, event: Event) -> Option<Arc<Record>> {
        let role = Role::of(&self.domain, &entry.record);
        let (after, action) = state::apply(role, before, event)?;
        after.assign(Arc::make_mut(&mut entry.record), &mut entry.is_settled);
        if cfg!(debug_assertions) {
            entry.state().check(role, &entry.record);
        }
        Some(match action {
            Action::Store => self.insert(entry),
            Action::KeepInMemory => {
                let record = entry.record.clone();
                self.track(self.entry(&record.contract.id), entry);
                record
            }
        })
    }

    /// Stores an entry, in place of any with its id.
    fn insert(&self, mut entry: Entry) -> Arc<Record> {
        let before = self.entry(&entry.record.contract.id);
        let earlier = before.as_ref().map(|before| before.record.clone());
        self.for_each_follower(|follower| follower.prepare(earlier.as_deref(), &mut entry));
        self.store(before.as_ref(), &mut entry);
        entry.rests_on = self.io.latest_write();
        let record = entry.record.clone();
        self.track(before, entry);
        self.for_each_follower(|follower| follower.changed(earlier.as_deref(), &record));
        record
    }

    /// Deletes the record of a lapsed attempt, to make way for another.
    fn forget_finished(&self, id: &ReservationId) {
        self.io.write(Change::DeleteFinished(id.clone()));
        self.finishing.borrow_mut().remove(id);
    }

    /// Updates a reservation for the current time and outages.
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
        let mut entry = self.entry(id)?;
        let state = entry.state();
        change(&mut entry);
        debug_assert_eq!(entry.state(), state, "only an event changes the state");
        Some(self.insert(entry))
    }

    /// Changes and stores the state of a circuit. Its switches need not wait for that write, since
    /// a restart configures again every circuit that has started.
    pub fn update_circuit(&self, id: &ReservationId, change: impl FnOnce(&mut Entry)) {
        let before = self.entry(id).map(|entry| (entry.rests_on, entry.record.clone()));
        self.update(id, change);
        let mut live = self.live.borrow_mut();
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
        let Some(before) = self.entry(id) else { return };
        let mut entry = before.clone();
        change(&mut entry);
        debug_assert_eq!(entry.state(), before.state(), "only an event changes the state");
        self.track(Some(before), entry);
    }

    /// Writes a change to the store and the history.
    fn store(&self, before: Option<&Entry>, entry: &mut Entry) {
        let is_over = entry.is_over();
        let shown_before = before.map(|before| &*before.record).filter(|before| before.is_shown());
        let leaves_no_trace = is_over && before.is_some() && shown_before.is_none();
        let is_shown = entry.record.is_shown() && !leaves_no_trace;
        if is_shown {
            self.history.add(shown_before, &mut entry.record);
        }
        let record = &entry.record;
        let id = &record.contract.id;
        let is_unchanged = before.is_some_and(|before| before.record == *record);
        if is_over && before.is_some() {
            self.io.write(Change::DeleteLive(id.clone()));
        }
        if is_over && is_shown {
            self.io.write(Change::PutFinished(record.clone()));
            self.departures.borrow_mut().note(id, &self.io);
            self.finishing
                .borrow_mut()
                .insert(id.clone(), (self.io.latest_write(), record.clone()));
        } else if !is_over && !is_unchanged {
            self.io.write(Change::PutLive(record.clone()));
        }
        if is_shown && !is_unchanged {
            self.for_each_follower(|follower| follower.stored(record));
        }
    }

    /// Takes a change into memory, with or without a write. A record from the store comes in this way.
    pub fn track(&self, before: Option<Entry>, mut entry: Entry) {
        let id = entry.record.contract.id.clone();
        self.for_each_follower(|follower| follower.track(before.as_ref(), &mut entry));
        self.leases
            .borrow_mut()
            .count(before.as_ref().map(|before| &*before.record), &entry.record);
        entry.due = self.timers.reschedule(before.and_then(|before| before.due), &entry.record);
        if entry.is_over() {
            self.live.borrow_mut().remove(&id);
        } else {
            self.live.borrow_mut().insert(entry);
        }
    }
}

/// A module that keeps its own state in line with the records. Each step of a change goes to all
/// followers, in the order that they were added.
pub trait Follower {
    /// May complete an entry before it is stored.
    fn prepare(&self, _before: Option<&Record>, _entry: &mut Entry) {}
    /// A record that users may see has changed, and is part of this event's write.
    fn stored(&self, _record: &Arc<Record>) {}
    /// An entry is about to take the place of the one `before` in memory.
    fn track(&self, _before: Option<&Entry>, _entry: &mut Entry) {}
    /// A change is stored, and in memory.
    fn changed(&self, _before: Option<&Record>, _record: &Record) {}
}
