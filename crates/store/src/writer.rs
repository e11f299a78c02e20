//! The one writer of the store. Writes that queue up during a sync share the next one.

use std::{
    io, iter, mem,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc, Mutex, PoisonError,
        mpsc::{self, SyncSender},
    },
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use idc_protocol::{Change, Found, Read};

use crate::{Probe, Store, StoreError};

/// Past this, a caller waits: a controller must not run ahead of its disk without bound.
const MAX_WAITING: usize = 4096;
const LARGEST_GROUP: usize = 1024;
/// Enough to make a sync cheap for each, and few enough that the disk works while the next are gathered.
const MAX_GATHERED: u64 = 8;
/// A caller makes a write itself only if that is this small, and the last one was this quick.
const MAX_CHANGES_AT_ONCE: usize = 16;
const QUICK: Duration = Duration::from_millis(1);

/// What the writer has to say. `Tag` pairs a read with its answer.
#[derive(Debug)]
pub enum Report<Tag> {
    /// This many writes, counted from the writer's start, are on disk.
    Synced(u64),
    /// The answer to a read.
    Read(Tag, Found),
    /// The store failed. Nothing more is written or reported, and the process must stop.
    Failed(StoreError),
}

enum Order<Tag> {
    /// The changes of so many writes.
    Write(Vec<Change>, u64),
    Read(Tag, Read),
}

/// The store, and what has been done to it.
struct Work<Tag> {
    /// None once it has failed.
    store: Option<Box<dyn Store>>,
    report: Box<dyn FnMut(Report<Tag>) + Send>,
    orders_done: u64,
    written: u64,
    is_quick: bool,
}

/// Runs a [`Store`] on its own thread. Dropping it finishes what is queued and closes the store.
pub struct Writer<Tag> {
    orders: Option<SyncSender<Order<Tag>>>,
    thread: Option<JoinHandle<()>>,
    work: Arc<Mutex<Work<Tag>>>,
    probe: Option<Probe>,
    orders_given: u64,
    /// The changes that have yet to be handed to the thread, and how many writes they are.
    gathered: (Vec<Change>, u64),
}

impl<Tag: Send + 'static> Writer<Tag> {
    /// Starts the thread, which calls `report` and so must not be kept waiting by it.
    pub fn start(
        store: Box<dyn Store>,
        report: impl FnMut(Report<Tag>) + Send + 'static,
    ) -> io::Result<Self> {
        let (orders, queue) = mpsc::sync_channel(MAX_WAITING);
        let probe = store.probe();
        let work = Work {
            store: Some(store),
            report: Box::new(report),
            orders_done: 0,
            written: 0,
            is_quick: false,
        };
        let work = Arc::new(Mutex::new(work));
        let shared = work.clone();
        let thread = thread::Builder::new().name("store".to_owned()).spawn(move || {
            for first in &queue {
                let mut work = shared.lock().unwrap_or_else(PoisonError::into_inner);
                work.carry_out(iter::once(first).chain(queue.try_iter()).take(LARGEST_GROUP));
            }
        })?;
        Ok(Self {
            orders: Some(orders),
            thread: Some(thread),
            work,
            probe,
            orders_given: 0,
            gathered: Default::default(),
        })
    }
}

impl<Tag> Writer<Tag> {
    /// Gathers changes, to be made all or none, after all earlier ones. They may wait for [`Self::flush`].
    pub fn write(&mut self, changes: Vec<Change>) {
        self.gathered.0.extend(changes);
        self.gathered.1 += 1;
        if self.gathered.1 == MAX_GATHERED {
            self.flush();
        }
    }

    /// Whether any write waits for [`Self::flush`].
    pub fn has_gathered(&self) -> bool {
        self.gathered.1 > 0
    }

    /// Queues all that is gathered, to share one sync.
    pub fn flush(&mut self) {
        if let (changes, count @ 1..) = mem::take(&mut self.gathered) {
            self.send(Order::Write(changes, count));
        }
    }

    /// Flushes for a caller with nothing else to do. On a quick disk it makes the write itself, since
    /// waking the thread and being woken by it would take nearly as long.
    pub fn flush_and_perhaps_wait(&mut self) {
        let (changes, count) = &self.gathered;
        let is_small = changes.len() <= MAX_CHANGES_AT_ONCE
            && !changes.iter().any(|change| matches!(change, Change::Set(..)));
        if *count > 0
            && is_small
            && let Ok(mut work) = self.work.try_lock()
            && work.is_quick
            && work.orders_done == self.orders_given
        {
            let (changes, count) = mem::take(&mut self.gathered);
            self.orders_given += 1;
            return work.carry_out(iter::once(Order::Write(changes, count)));
        }
        self.flush();
    }

    /// Answers on the caller's thread that a finished record is absent, as it is for every new booking.
    /// The answer does not see writes that have yet to be synced.
    pub fn read_at_once(&self, read: &Read) -> Option<Found> {
        match (read, &self.probe) {
            (Read::Finished(id), Some(is_absent)) if is_absent(id) => {
                Some(Found::Records(Vec::new()))
            }
            _ => None,
        }
    }

    /// Queues a read, which sees every write before it.
    pub fn read(&mut self, tag: Tag, read: Read) {
        self.flush();
        self.send(Order::Read(tag, read));
    }

    fn send(&mut self, order: Order<Tag>) {
        self.orders_given += 1;
        self.orders.as_ref().and_then(|orders| orders.send(order).ok());
    }
}

impl<Tag> Drop for Writer<Tag> {
    fn drop(&mut self) {
        self.flush();
        self.orders = None;
        self.thread.take().and_then(|thread| thread.join().ok());
    }
}

impl<Tag> Work<Tag> {
    fn carry_out(&mut self, orders: impl Iterator<Item = Order<Tag>>) {
        let Some(mut store) = self.store.take() else { return };
        match catch_unwind(AssertUnwindSafe(|| self.attempt(&mut *store, orders))) {
            Ok(Ok(())) => self.store = Some(store),
            Ok(Err(error)) => (self.report)(Report::Failed(error)),
            Err(_) => (self.report)(Report::Failed(StoreError::gave_up())),
        }
    }

    fn attempt(
        &mut self,
        store: &mut dyn Store,
        orders: impl Iterator<Item = Order<Tag>>,
    ) -> Result<(), StoreError> {
        let mut changes = Vec::new();
        let mut reads = Vec::new();
        let before = self.written;
        for order in orders {
            self.orders_done += 1;
            match order {
                Order::Write(more, count) => {
                    changes.extend(more);
                    self.written += count;
                }
                Order::Read(tag, read) => reads.push((tag, read)),
            }
        }
        if !changes.is_empty() {
            let start = Instant::now();
            store.write(&changes)?;
            self.is_quick = store.is_local() && start.elapsed() < QUICK;
        }
        if self.written > before {
            (self.report)(Report::Synced(self.written));
        }
        for (tag, read) in reads {
            (self.report)(Report::Read(tag, store.read(&read)?));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::Receiver;

    use idc_protocol::Saved;

    use super::*;

    /// Says what it is asked to write, and then waits to be told how that goes.
    struct Scripted {
        asked: mpsc::Sender<usize>,
        outcomes: Receiver<Result<(), StoreError>>,
    }

    impl Store for Scripted {
        fn load(&mut self) -> Result<Saved, StoreError> {
            Ok(Saved::default())
        }

        fn write(&mut self, changes: &[Change]) -> Result<(), StoreError> {
            self.asked.send(changes.len()).unwrap();
            self.outcomes.recv().unwrap()
        }

        fn read(&mut self, _: &Read) -> Result<Found, StoreError> {
            Ok(Found::History(Vec::new()))
        }
    }

    #[test]
    fn a_lone_write_is_made_by_its_caller_only_on_a_quick_store_with_nothing_before_it() {
        let (asked, _writes) = mpsc::channel();
        let (decide, outcomes) = mpsc::channel();
        let (tell, reports) = mpsc::channel();
        let report = move |_: Report<()>| tell.send(thread::current().id()).unwrap();
        let mut writer = Writer::start(Box::new(Scripted { asked, outcomes }), report).unwrap();
        let mut is_made_here = |is_quick, others_ahead: u64| {
            writer.work.lock().unwrap().is_quick = is_quick;
            writer.orders_given += others_ahead;
            decide.send(Ok(())).unwrap();
            writer.write(vec![Change::Incarnation(1)]);
            writer.flush_and_perhaps_wait();
            reports.recv().unwrap() == thread::current().id()
        };
        assert!(!is_made_here(false, 0) && is_made_here(true, 0) && !is_made_here(true, 1));
    }

    #[test]
    fn writes_share_a_sync_and_none_is_reported_after_a_failure() {
        let (asked, writes) = mpsc::channel();
        let (decide, outcomes) = mpsc::channel();
        let (tell, reports) = mpsc::channel();
        let store = Box::new(Scripted { asked, outcomes });
        let mut writer = Writer::start(store, move |report| tell.send(report).unwrap()).unwrap();
        let write = |writer: &mut Writer<_>| {
            writer.write(vec![Change::Incarnation(1)]);
            writer.flush();
        };

        write(&mut writer);
        assert_eq!(writes.recv(), Ok(1));
        writer.write(vec![Change::Incarnation(1)]);
        assert!(writer.has_gathered());
        writer.read("tag", Read::History { after: 0, limit: 1 });
        write(&mut writer);
        assert!(reports.try_recv().is_err(), "nothing is synced yet");
        decide.send(Ok(())).unwrap();
        assert_eq!(writes.recv(), Ok(2));
        write(&mut writer);
        decide.send(Ok(())).unwrap();
        assert_eq!(writes.recv(), Ok(1));
        write(&mut writer);
        decide.send(Err(io::Error::from(io::ErrorKind::StorageFull).into())).unwrap();

        write(&mut writer);
        drop(writer);
        let reports: Vec<_> = reports.iter().collect();
        use Report::{Failed, Synced};
        let expected = matches!(reports[..], [Synced(1), Synced(3), Report::Read(..), Failed(_)]);
        assert!(expected, "{reports:?}");
    }
}
