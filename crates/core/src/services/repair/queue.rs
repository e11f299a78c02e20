//! Decides whose repair starts next, so that no number of circuits holds up another's.
//!
//! Repairs wait in a line for each class. A short line goes before a crowd, a circuit that is down
//! before the others, and lines of one rank take turns. A crowd's repairs run in the background, which
//! leaves the controller's thread to everything else.

use std::{
    cell::RefCell,
    collections::{BTreeMap, VecDeque},
    rc::Rc,
    time::Duration,
};

use futures_channel::oneshot;
use futures_util::FutureExt;
use idc_model::DomainName;

use crate::runtime::{
    io::{Deadline, Io},
    sync::Notify,
};

/// How many repairs are at work at once, apart from those of a lower rank.
const AT_ONCE: usize = 16;
/// A repair that has taken this long is waiting for someone, and no longer counts as at work.
pub const AT_WORK: Duration = Duration::from_millis(100);
/// How long the background pauses for a circuit that is down by itself, while its writes and its
/// switches are done.
const RIGHT_OF_WAY: Duration = Duration::from_millis(10);
/// The most repairs of one class that are under way, waiting or not.
const MAX_OF_A_CLASS: usize = 128;

/// How pressing a repair is, the most pressing first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Urgency {
    /// The circuit has no working path.
    Down,
    /// It carries traffic, or is not due to.
    Degraded,
    /// The repair has failed before, and nothing is known to have changed.
    Retry,
}

/// What repairs have in common that come in numbers, and are slow or quick together.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Class {
    pub urgency: Urgency,
    /// The fault that calls for them.
    pub cause: String,
    /// The domain that signs for them.
    pub home: DomainName,
}

/// A line's place among the others. The lowest goes first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    is_crowd: bool,
    urgency: Urgency,
}

#[derive(Default)]
struct Line {
    waiting: VecDeque<oneshot::Sender<Permit>>,
    under_way: usize,
    /// The number of the last permit that it was given.
    last_served: u64,
}

#[derive(Default)]
struct State {
    lines: BTreeMap<Class, Line>,
    /// By number, the permits that count as at work, and until when.
    at_work: BTreeMap<u64, (Rank, Deadline)>,
    permits: u64,
    changed: Notify,
}

/// The repairs that wait to start.
#[derive(Default)]
pub struct Queue(Rc<RefCell<State>>);

/// The leave for one repair, which is over when this is dropped.
pub struct Permit {
    state: Rc<RefCell<State>>,
    class: Class,
    number: u64,
    pub is_of_a_crowd: bool,
}

impl Queue {
    /// Joins a line. Dropping the future leaves it.
    pub fn join(&self, class: Class) -> impl Future<Output = Option<Permit>> + Unpin + use<> {
        let mut state = self.0.borrow_mut();
        let (sender, receiver) = oneshot::channel();
        state.lines.entry(class).or_default().waiting.push_back(sender);
        state.changed.notify_waiters();
        receiver.map(Result::ok)
    }

    /// Gives out permits, at most one in each event.
    pub async fn run(&self, io: &Io) {
        loop {
            if self.start_next(io) {
                io.sleep(Duration::ZERO).await;
                continue;
            }
            let changed = self.0.borrow().changed.notified();
            let oldest = self.0.borrow().at_work.values().next().map(|(_, until)| *until);
            match oldest {
                Some(until) => _ = io.by(until, changed).await,
                None => changed.await,
            }
        }
    }

    /// Gives a permit to the repair that is to start now, and says whether one may.
    fn start_next(&self, io: &Io) -> bool {
        loop {
            let mut state = self.0.borrow_mut();
            let Some((rank, class, waiter)) = state.take_next(io) else { return false };
            let number = state.permits;
            drop(state);
            let permit =
                Permit { state: self.0.clone(), class, number, is_of_a_crowd: rank.is_crowd };
            // One that has left the line gives the permit straight back.
            if waiter.send(permit).is_ok() {
                if rank == (Rank { is_crowd: false, urgency: Urgency::Down }) {
                    io.pause_background(RIGHT_OF_WAY);
                }
                return true;
            }
        }
    }
}

impl State {
    /// Takes the repair that is to start now out of its line, and counts it as at work.
    fn take_next(&mut self, io: &Io) -> Option<(Rank, Class, oneshot::Sender<Permit>)> {
        self.at_work.retain(|_, (_, until)| !io.is_past(*until));
        let open = self
            .lines
            .iter_mut()
            .filter(|(_, line)| !line.waiting.is_empty() && line.under_way < MAX_OF_A_CLASS);
        let (rank, class, line) = open
            .map(|(class, line)| {
                let is_crowd = line.waiting.len() + line.under_way > AT_ONCE;
                (Rank { is_crowd, urgency: class.urgency }, class, line)
            })
            .min_by_key(|(rank, _, line)| (*rank, line.last_served))?;
        if self.at_work.values().filter(|(other, _)| *other <= rank).count() >= AT_ONCE {
            return None;
        }
        let waiter = line.waiting.pop_front()?;
        self.permits += 1;
        line.under_way += 1;
        line.last_served = self.permits;
        self.at_work.insert(self.permits, (rank, io.after(AT_WORK)));
        Some((rank, class.clone(), waiter))
    }
}

impl Drop for Permit {
    fn drop(&mut self) {
        let mut state = self.state.borrow_mut();
        state.at_work.remove(&self.number);
        if let Some(line) = state.lines.get_mut(&self.class) {
            line.under_way -= 1;
            if line.under_way == 0 && line.waiting.is_empty() {
                state.lines.remove(&self.class);
            }
        }
        state.changed.notify_waiters();
    }
}
