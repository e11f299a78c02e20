//! Decides whose repair starts next, so that no number of circuits holds up another's.
//!
//! Repairs wait in a line for each class. A short line goes before a crowd, a circuit that is down
//! before the others, and lines of one rank take turns. One repair starts in each event, which leaves
//! the controller's thread to everything else in between.

use std::{
    cell::RefCell,
    collections::{BTreeMap, VecDeque},
    rc::Rc,
    time::Duration,
};

use futures_channel::oneshot;
use futures_util::FutureExt;
use idc_model::DomainName;

use crate::io::{Deadline, Io, wait::Bell};

/// How many repairs are at work at once, apart from those of a lower rank.
const AT_ONCE: usize = 16;
/// A repair that has taken this long is waiting for someone, and no longer counts as at work.
pub const AT_WORK: Duration = Duration::from_millis(100);
/// How long crowds pause once a circuit that is down by itself has had its turn, while its write and its
/// switches are seen to.
const RIGHT_OF_WAY: Duration = Duration::from_millis(10);
/// After that much work on crowds they pause for that long, in which requests have the thread.
const CROWD_WORK: Duration = Duration::from_millis(2);
const CROWD_PAUSE: Duration = Duration::from_millis(1);
/// The most repairs of one class that are under way, waiting or not.
const MOST_OF_A_CLASS: usize = 128;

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

/// Whether a line is a crowd, and its urgency. The lowest goes first.
type Rank = (bool, Urgency);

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
    crowds_pause_until: Option<Deadline>,
    changed: Bell,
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
        let (mut state, (sender, receiver)) = (self.0.borrow_mut(), oneshot::channel());
        state.lines.entry(class).or_default().waiting.push_back(sender);
        state.changed.ring();
        receiver.map(Result::ok)
    }

    pub async fn run(&self, io: &Io) {
        let mut crowd_work = Duration::ZERO;
        loop {
            let next = self.0.borrow_mut().next(io);
            if let Some((class, (number, is_of_a_crowd), waiter)) = next {
                let began = io.now().monotonic;
                // One that has left the line gives the permit straight back.
                if waiter
                    .send(Permit { state: self.0.clone(), class, number, is_of_a_crowd })
                    .is_ok()
                {
                    io.sleep(Duration::ZERO).await;
                }
                if is_of_a_crowd {
                    crowd_work += io.now().monotonic.saturating_sub(began);
                }
                if crowd_work >= CROWD_WORK {
                    crowd_work = Duration::ZERO;
                    self.0.borrow_mut().crowds_pause_until.get_or_insert(io.after(CROWD_PAUSE));
                }
                continue;
            }
            let (changed, until) = {
                let state = self.0.borrow();
                (state.changed.rung(), state.next_change())
            };
            match until {
                Some(until) => drop(io.by(until, changed).await),
                None => changed.await,
            }
        }
    }
}

impl State {
    /// When a repair that may not start now may, if no other ends before.
    fn next_change(&self) -> Option<Deadline> {
        let oldest = self.at_work.values().next().map(|(_, until)| *until);
        oldest.into_iter().chain(self.crowds_pause_until).min()
    }

    /// Takes the repair that is to start now out of its line, if any may. It gives its permit's
    /// number, and whether the line is a crowd.
    fn next(&mut self, io: &Io) -> Option<(Class, (u64, bool), oneshot::Sender<Permit>)> {
        self.at_work.retain(|_, (_, until)| !io.is_past(*until));
        self.crowds_pause_until.take_if(|until| io.is_past(*until));
        let open = self
            .lines
            .iter_mut()
            .filter(|(_, line)| !line.waiting.is_empty() && line.under_way < MOST_OF_A_CLASS);
        let (rank, class, line) = open
            .map(|(class, line)| {
                ((line.waiting.len() + line.under_way > AT_ONCE, class.urgency), class, line)
            })
            .min_by_key(|(rank, _, line)| (*rank, line.last_served))?;
        let ranks = || self.at_work.values().map(|(rank, _)| *rank);
        // A few circuits that are down have the thread and the disk to themselves.
        let gives_way = rank.0
            && (self.crowds_pause_until.is_some()
                || ranks().any(|other| other == (false, Urgency::Down)));
        if gives_way || ranks().filter(|other| *other <= rank).count() >= AT_ONCE {
            return None;
        }
        let waiter = line.waiting.pop_front()?;
        if rank == (false, Urgency::Down) {
            self.crowds_pause_until = Some(io.after(RIGHT_OF_WAY));
        }
        self.permits += 1;
        (line.under_way, line.last_served) = (line.under_way + 1, self.permits);
        self.at_work.insert(self.permits, (rank, io.after(AT_WORK)));
        Some((class.clone(), (self.permits, rank.0), waiter))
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
        state.changed.ring();
    }
}
