//! The clock, the disk, the switches and the other cores, as things to await.
//!
//! Each call leaves an [`Effect`], and ends when the matching event comes in.

use std::{
    any::Any,
    cell::{Cell, RefCell},
    collections::{BTreeMap, VecDeque},
    future::poll_fn,
    pin::{Pin, pin},
    task::Poll,
    time::Duration,
};

use futures_channel::oneshot;
use futures_util::{
    future::{Either, LocalBoxFuture, select},
    pending, poll,
};
use idc_model::{
    AdminAnswer, AdminRequest, CaughtFrame, CrossConnect, Error, ReadBack, Signal, TestOrder,
    Timestamp,
};
use idc_protocol::{Change, Found, ProviderCall, Read, TraceContext};
use ring::digest::{SHA256, digest};

use crate::{
    boundary::event::{Effect, Job, Now, TaskId},
    runtime::background::Background,
};

/// How long a deferred write waits for another to share its sync.
const LINGER: Duration = Duration::from_millis(5);
/// How many brief searches, or other pieces of work of about a millisecond, one event may lead to.
const MAX_PIECES_OF_WORK: u32 = 16;

/// A reading of the monotonic clock by which something must be over.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Deadline(Duration);

/// Everything outside the controller but its peers.
#[derive(Default)]
pub struct Io {
    now: Cell<Now>,
    effects: RefCell<VecDeque<(Effect, Option<TraceContext>)>>,
    /// The span of the event or task that is running.
    pub trace: Cell<Option<TraceContext>>,
    /// The calls of [`Self::share_thread`] since the last event.
    pieces_of_work: Cell<u32>,
    background: RefCell<Background>,
    /// The tasks that the executor has yet to take.
    pub spawned: RefCell<Vec<LocalBoxFuture<'static, ()>>>,
    numbers: Cell<u64>,
    entropy: Cell<[u8; 32]>,
    timers: RefCell<BTreeMap<(Deadline, u64), oneshot::Sender<()>>>,
    outstanding: RefCell<BTreeMap<TaskId, oneshot::Sender<Box<dyn Any + Send>>>>,
    /// The changes of the present event, which are stored all or none.
    batch: RefCell<Vec<Change>>,
    /// When the batch goes to the store: with this event, unless all of it was deferred.
    batch_due: Cell<Option<Deadline>>,
    written: Cell<u64>,
    synced: Cell<u64>,
    awaiting_sync: RefCell<VecDeque<(u64, oneshot::Sender<()>)>>,
}

impl Io {
    pub fn new(now: Now, entropy: [u8; 32], incarnation: u64) -> Self {
        let io = Self { now: now.into(), entropy: entropy.into(), ..Self::default() };
        // The random part keeps apart the numbers of controllers that start in the same second.
        io.numbers.set(incarnation << 32 | io.random_below(1 << 30));
        io
    }

    pub fn now(&self) -> Now {
        self.now.get()
    }

    pub fn second(&self) -> Timestamp {
        self.now().wall.second()
    }

    /// A number that is higher than all before it, across restarts too.
    pub fn next_number(&self) -> u64 {
        self.numbers.update(|number| number + 1);
        self.numbers.get()
    }

    pub fn random<const N: usize>(&self) -> [u8; N] {
        let hash = |purpose: u8| digest(&SHA256, &[&self.entropy.get()[..], &[purpose]].concat());
        let output = hash(0);
        let state = hash(1);
        self.entropy.set(std::array::from_fn(|index| state.as_ref()[index]));
        std::array::from_fn(|index| output.as_ref()[index])
    }

    pub fn random_below(&self, limit: u64) -> u64 {
        u64::from_le_bytes(self.random()) % limit
    }

    pub fn emit(&self, effect: Effect) {
        self.effects.borrow_mut().push_back((effect, self.trace.get()));
    }

    pub fn poll_effect(&self) -> Option<(Effect, Option<TraceContext>)> {
        self.effects.borrow_mut().pop_front()
    }

    /// Does `work` in that span, whatever the span of the task that awaits it.
    pub async fn traced<T>(
        &self,
        trace: Option<TraceContext>,
        mut work: Pin<Box<impl Future<Output = T> + ?Sized>>,
    ) -> T {
        poll_fn(|context| self.in_trace(trace, || work.as_mut().poll(context))).await
    }

    /// Does `work` so that its effects carry that context, and its log lines the trace's id.
    pub fn in_trace<T>(&self, trace: Option<TraceContext>, work: impl FnOnce() -> T) -> T {
        let _span = trace.map(|context| {
            let id = u128::from_be_bytes(context.trace);
            tracing::error_span!(parent: None, "call", trace_id = %format_args!("{id:032x}"))
                .entered()
        });
        let outer = self.trace.replace(trace);
        let result = work();
        self.trace.set(outer);
        result
    }

    /// Sets the clocks, and ends the sleeps that are over.
    pub fn advance(&self, now: Now) {
        self.now.set(now);
        self.pieces_of_work.set(0);
        let mut timers = self.timers.borrow_mut();
        while timers.first_key_value().is_some_and(|((due, _), _)| due.0 <= now.monotonic) {
            timers.pop_first();
        }
    }

    pub fn next_timer(&self, now: Now) -> Option<Duration> {
        let sleep = self.timers.borrow().first_key_value().map(|((due, _), _)| *due);
        let step = self.background.borrow().next_step().map(Deadline);
        let due = [sleep, self.batch_due.get(), step].into_iter().flatten().min();
        due.map(|due| due.0.saturating_sub(now.monotonic))
    }

    pub fn after(&self, duration: Duration) -> Deadline {
        Deadline(self.now().monotonic.saturating_add(duration))
    }

    pub fn left(&self, deadline: Deadline) -> Duration {
        deadline.0.saturating_sub(self.now().monotonic)
    }

    pub fn is_past(&self, deadline: Deadline) -> bool {
        self.left(deadline).is_zero()
    }

    /// Waits for at least one further event, and for that long.
    pub async fn sleep(&self, duration: Duration) {
        self.by(self.after(duration), std::future::pending::<()>()).await;
    }

    /// Comes before each piece of a long job, and lets other events in once this one has had its share.
    pub async fn share_thread(&self) {
        if self.pieces_of_work.get() >= MAX_PIECES_OF_WORK {
            self.sleep(Duration::ZERO).await;
        }
        self.pieces_of_work.update(|count| count + 1);
    }

    /// Waits until no other event does, and the background tasks before this one have had a step.
    pub async fn idle(&self) {
        let step = self.background.borrow_mut().join(self.now().monotonic);
        step.await.ok();
    }

    /// Does `work` in the background: whatever it has waited for, it goes on only once [`Self::idle`].
    pub async fn in_background<T>(&self, work: impl Future<Output = T>) -> T {
        let mut work = pin!(work);
        loop {
            self.idle().await;
            if let Poll::Ready(result) = poll!(&mut work) {
                return result;
            }
            pending!();
        }
    }

    /// Slows the background down for that long, as if other events were waiting.
    pub fn pause_background(&self, duration: Duration) {
        self.background.borrow_mut().pause_until(self.after(duration).0);
    }

    /// Wakes the next background task, if its step is due. A step has one piece of work.
    pub fn step_background(&self, is_idle: bool) -> bool {
        let is_woken = self.background.borrow_mut().step(self.now().monotonic, is_idle);
        if is_woken {
            self.pieces_of_work.set(MAX_PIECES_OF_WORK - 1);
        }
        is_woken
    }

    /// The result of `future`, unless the deadline comes first.
    pub async fn by<T>(&self, deadline: Deadline, future: impl Future<Output = T>) -> Option<T> {
        let key = (deadline, self.next_number());
        let (sender, expired) = oneshot::channel();
        self.timers.borrow_mut().insert(key, sender);
        let result = match select(pin!(future), expired).await {
            Either::Left((result, _)) => Some(result),
            Either::Right(_) => None,
        };
        self.timers.borrow_mut().remove(&key);
        result
    }

    pub fn write(&self, change: Change) {
        self.batch.borrow_mut().push(change);
        self.batch_due.set(Some(self.after(Duration::ZERO)));
    }

    /// Holds back what `work` writes for a moment, or until anything else is written or awaited.
    pub fn defer(&self, work: impl FnOnce()) {
        let due = self.batch_due.get();
        work();
        self.batch_due.update(|now| due.or(now.map(|_| self.after(LINGER))));
    }

    /// Hands the changes of this event to the store.
    pub fn flush(&self) {
        if self.batch_due.get().is_some_and(|due| self.is_past(due)) {
            self.batch_due.set(None);
            self.written.update(|count| count + 1);
            self.emit(Effect::Write(self.batch.take()));
        }
    }

    /// The number of the write that the latest change belongs to.
    pub fn latest_write(&self) -> u64 {
        self.written.get() + u64::from(!self.batch.borrow().is_empty())
    }

    pub fn is_synced(&self, write: u64) -> bool {
        write <= self.synced.get()
    }

    /// Ends once every change made before this call is on disk.
    pub fn synced(&self) -> impl Future<Output = ()> + use<> {
        let (sender, receiver) = oneshot::channel();
        if !self.is_synced(self.latest_write()) {
            self.batch_due.update(|due| due.map(|_| self.after(Duration::ZERO)));
            self.awaiting_sync.borrow_mut().push_back((self.latest_write(), sender));
        }
        futures_util::FutureExt::map(receiver, drop)
    }

    /// Ends once the controller's first write is on disk.
    pub async fn started(&self) {
        if self.synced.get() == 0 {
            self.synced().await;
        }
    }

    pub fn note_synced(&self, count: u64) {
        self.synced.set(count);
        let mut awaiting = self.awaiting_sync.borrow_mut();
        while awaiting.pop_front_if(|(write, _)| *write <= count).is_some() {}
    }

    pub async fn read(&self, read: Read) -> Found {
        self.ask(|id| Effect::Read(id, read)).await
    }

    pub async fn configure(
        &self,
        signal: Signal,
        cross_connect: CrossConnect,
    ) -> Result<(), String> {
        self.ask(|id| Effect::Configure(id, signal, cross_connect)).await
    }

    /// Makes a cross-connect in the place of another, and says whether part of that one remains.
    pub async fn replace(&self, old: CrossConnect, new: CrossConnect) -> Result<bool, String> {
        self.ask(|id| Effect::Replace(id, Box::new([old, new]))).await
    }

    /// Removes a node's strays, and says how many.
    pub async fn clear(&self, node: String) -> Result<u32, String> {
        self.ask(|id| Effect::Clear(id, node)).await
    }

    pub async fn read_back(&self, cross_connect: CrossConnect) -> Result<ReadBack, String> {
        self.ask(|id| Effect::ReadBack(id, cross_connect)).await
    }

    pub async fn test(&self, node: &str, order: TestOrder) -> Result<Vec<CaughtFrame>, String> {
        self.ask(|id| Effect::Test(id, node.to_owned(), order)).await
    }

    pub async fn administer(&self, request: AdminRequest) -> Result<AdminAnswer, Error> {
        self.ask(|id| Effect::Administer(id, Box::new(request))).await
    }

    pub async fn provide(&self, call: ProviderCall) -> Result<(), Error> {
        self.ask(|id| Effect::Provide(id, Box::new(call))).await
    }

    /// Runs `work` away from the controller's thread.
    pub async fn compute<T: Any + Send>(&self, work: impl FnOnce() -> T + Send + 'static) -> T {
        self.ask(|id| Effect::Compute(Job { id, work: Box::new(|| Box::new(work())) })).await
    }

    async fn ask<T: Any>(&self, effect: impl FnOnce(TaskId) -> Effect) -> T {
        let id = TaskId(self.next_number());
        let (sender, receiver) = oneshot::channel();
        self.outstanding.borrow_mut().insert(id, sender);
        self.emit(effect(id));
        let answer = receiver.await.expect("the sender is kept until it has sent");
        *answer.downcast().expect("each effect has its own kind of event")
    }

    /// Passes an event's result to the task that waits for it.
    pub fn answer(&self, id: TaskId, answer: Box<dyn Any + Send>) {
        if let Some(sender) = self.outstanding.borrow_mut().remove(&id) {
            // The task may have stopped waiting.
            sender.send(answer).ok();
        }
    }
}
