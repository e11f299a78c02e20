//! A reservation's life in this domain: freeze, commit, signalling, and its end.

mod amend;
pub mod book;
mod by_port;
mod cancel;
mod commit;
mod compare;
mod devices;
mod directives;
mod drafts;
mod export;
mod freeze;
mod history;
mod home;
mod janitor;
mod ledger;
pub mod limits;
mod listing;
mod live;
mod lookup;
mod modify;
mod next_ledger;
mod occupants;
mod outbox;
mod outbox_entries;
mod parts;
mod paths;
mod preempt;
mod record;
mod rekey;
mod renamed;
mod restored;
mod revision;
mod rivals;
mod route;
mod shares;
mod signal;
mod strays;
mod switching;
mod table;
mod tentative;
pub mod terms;
mod timer_queue;
mod tuning;

pub use freeze::worth_keeping;
pub use parts::Part;
pub use strays::Strays;
pub use switching::LINGER;
pub use table::Entry;

use std::{
    cell::{Cell, RefCell},
    collections::{BTreeMap, BTreeSet, VecDeque},
    ops::ControlFlow,
    sync::Arc,
};

use futures_util::lock::Mutex;
use idc_model::{DomainName, PortName, ReservationId, State};
use idc_path::{Calendars, Hold, Network};

use crate::{
    InDoubtRequest, Record, Saved, Vitals,
    io::{
        Io,
        wait::{KeyedMutex, Notify},
    },
};

/// The most stuck circuits that are named at once.
const MAX_STUCK: usize = 1000;
const SCANNED_PER_STEP: usize = 128;

/// All that a domain keeps in memory of reservations.
pub struct Reservations {
    /// Those that hold something, or whose teardown is not confirmed.
    live: RefCell<live::Live>,
    /// Finished ones that the store may not show yet, with the write that has them.
    finishing: RefCell<BTreeMap<ReservationId, (u64, Arc<Record>)>>,
    departures: RefCell<listing::Departures>,
    ledger: RefCell<ledger::Ledger>,
    next_ledger: RefCell<Option<next_ledger::NextLedger>>,
    occupants: RefCell<occupants::Occupants>,
    timer_queue: RefCell<BTreeSet<(timer_queue::Due, ReservationId)>>,
    /// Tries that each domain cancelled before their freeze came, oldest first.
    tombstones: RefCell<BTreeMap<DomainName, VecDeque<(ReservationId, u64)>>>,
    leases: RefCell<limits::Leases>,
    /// Those that stand and were booked as pre-emptible.
    preemptible: RefCell<rivals::Records>,
    /// Lets one booking at a time choose among its victims.
    evictions: Mutex<()>,
    /// The domains that ledgers are being compared with.
    comparing: RefCell<BTreeSet<DomainName>>,
    /// The tries that were frozen in the export that the controller started on.
    exported_freezes: RefCell<BTreeSet<u64>>,
    in_doubt_requests: RefCell<BTreeMap<ReservationId, InDoubtRequest>>,
    outbox: RefCell<BTreeMap<DomainName, outbox::Outbox>>,
    last_sequence: Cell<u64>,
    pub locks: KeyedMutex,
    /// Rings when a hold that was not settled is settled or released.
    settled: Notify,
    /// Rings when another network has come into force.
    ledger_replaced: Notify,
    /// Rings when a switch has answered.
    switched: Notify,
    /// Rings when an outbox entry has been acknowledged.
    delivered: Notify,
    /// Rings at each new entry in the history.
    recorded: Notify,
}

impl Reservations {
    /// Takes what is not live from `saved`. The rest is for [`Core::recover`](crate::controller::Core::recover).
    pub fn new(network: Network, saved: &mut Saved) -> Self {
        let in_doubt_requests = saved
            .in_doubt_requests
            .drain(..)
            .map(|in_doubt_request| (in_doubt_request.id.clone(), in_doubt_request));
        Self {
            live: RefCell::new(live::Live::new(network.domain().clone())),
            finishing: RefCell::default(),
            departures: RefCell::default(),
            ledger: RefCell::new(ledger::Ledger::new(Arc::new(network))),
            next_ledger: RefCell::default(),
            occupants: RefCell::default(),
            timer_queue: RefCell::default(),
            tombstones: RefCell::default(),
            leases: RefCell::default(),
            preemptible: RefCell::default(),
            evictions: Mutex::default(),
            comparing: RefCell::default(),
            exported_freezes: RefCell::default(),
            in_doubt_requests: RefCell::new(in_doubt_requests.collect()),
            outbox: RefCell::default(),
            last_sequence: Cell::new(saved.last_sequence),
            locks: KeyedMutex::default(),
            settled: Notify::default(),
            ledger_replaced: Notify::default(),
            switched: Notify::default(),
            delivered: Notify::default(),
            recorded: Notify::default(),
        }
    }

    pub fn network(&self) -> Arc<Network> {
        self.ledger.borrow().network.clone()
    }

    /// The network and its settled holds, as they are now.
    pub fn snapshot(&self) -> (Arc<Network>, Arc<Calendars>) {
        (self.network(), self.ledger.borrow().calendars.clone())
    }

    /// The holds that are not settled.
    pub fn pending(&self) -> Vec<Arc<Hold>> {
        self.ledger.borrow().pending_holds()
    }

    /// The same, less those of one reservation.
    pub fn pending_but(&self, id: &ReservationId) -> Vec<Arc<Hold>> {
        let ledger = self.ledger.borrow();
        ledger
            .pending
            .iter()
            .filter(|(other, _)| *other != id)
            .flat_map(|(_, (_, holds))| holds)
            .cloned()
            .collect()
    }

    pub fn note_synced(&self, count: u64) {
        self.finishing.borrow_mut().retain(|_, (write, _)| *write > count);
    }

    /// Adds what is known of the reservations and their outbox entries.
    pub fn count(&self, vitals: &mut Vitals) {
        let live = self.live.borrow();
        [vitals.reserved, vitals.active] = live.usual().map(|count| count as u32);
        for table::Entry { record, .. } in live.unusual() {
            match record.state() {
                _ if !record.is_shown() => {}
                State::Frozen => vitals.frozen += 1,
                State::Active => vitals.active += 1,
                _ => vitals.reserved += u32::from(record.stands()),
            }
            let problem =
                record.circuit.problem.as_ref().filter(|_| vitals.stuck.len() < MAX_STUCK);
            vitals
                .stuck
                .extend(problem.map(|problem| (record.contract.id.clone(), problem.clone())));
        }
        let outbox = self.outbox.borrow();
        let counts = outbox.iter().map(|(to, outbox)| (to.clone(), outbox.count() as u32));
        vitals.outbox_entries = counts.filter(|(_, count)| *count > 0).collect();
    }

    /// Every live record, drafts and leases too.
    pub fn records(&self) -> Vec<Arc<Record>> {
        self.live.borrow().after(None).map(|entry| entry.record).collect()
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

    /// The record of that try, while it is not finished.
    pub fn standing(&self, id: &ReservationId, attempt: u64) -> Option<Arc<Record>> {
        self.live(id).filter(|record| record.attempt == attempt && !record.is_finished())
    }
}
