//! Keeps this domain's switches in the state that each record wants, however often they refuse.

pub mod devices;
pub mod directives;
pub mod occupants;

use std::{cell::RefCell, pin::pin, rc::Rc, sync::Arc, time::Duration};

use futures_util::future::{Either, join, join_all, select};
use idc_model::{CrossConnect, DomainName, ReservationId, Signal};
use idc_protocol::{Instant, Phase, Private, Record};

use crate::{
    context::Context,
    reservation::{
        entry::{Entry, SwitchState},
        table::{Follower, Table},
    },
    runtime::{
        backoff::Backoff,
        io::{Deadline, Io},
        sync::Notify,
        tasks::Tasks,
    },
    segment::local::{ledger::Ledger, switches::occupants::Occupants},
};

const FIRST_RETRY: Duration = Duration::from_millis(250);
const MAX_RETRY: Duration = Duration::from_secs(30);
/// How long a path that a circuit has returned from stays on the switches.
pub const LINGER: Duration = Duration::from_millis(500);

/// What came of one round of changes to the switches.
struct Outcome {
    /// Of making or removing the circuit's own cross-connects.
    done: Result<(), String>,
    /// Of removing the stale ones.
    cleared: Result<(), String>,
    /// Those that a directive has taken over from.
    gone: Vec<CrossConnect>,
}

impl Outcome {
    fn problem(&self) -> Option<String> {
        self.done.clone().and(self.cleared.clone()).err()
    }

    fn forget_removed(&self, private: &mut Private) {
        if self.cleared.is_ok() {
            private.stale = Vec::new();
        }
        private.resting.retain(|each| !self.gone.contains(each));
        private.stale.retain(|each| !self.gone.contains(each));
    }
}

/// Brings this domain's switches to the state that each record wants.
pub struct Switches {
    domain: DomainName,
    io: Rc<Io>,
    tasks: Tasks<Self>,
    table: Rc<Table>,
    ledger: Rc<Ledger>,
    occupants: RefCell<Occupants>,
    /// Notified when a switch has answered.
    answered: Notify,
}

impl Switches {
    pub fn new(context: &Context, ledger: &Rc<Ledger>) -> Rc<Self> {
        Rc::new_cyclic(|this| Self {
            domain: context.domain.clone(),
            io: context.io.clone(),
            tasks: Tasks::new(&context.io, this),
            table: context.table.clone(),
            ledger: ledger.clone(),
            occupants: RefCell::default(),
            answered: Notify::default(),
        })
    }

    /// A switch may have been configured, or reset, while nothing was written of it.
    pub fn switches_after_restart(&self, record: &Record) -> SwitchState {
        let may_be_up = match record.phase {
            Phase::Freezing { .. } | Phase::Frozen { .. } => false,
            Phase::Committed => {
                record.circuit.up || record.contract.window.start() <= self.io.second()
            }
            Phase::Finished { .. } => true,
        };
        let may_be_up = may_be_up && record.crosses(&self.domain) && !record.contract.id.is_draft();
        if may_be_up || !record.private.stale.is_empty() {
            SwitchState::Unsure
        } else {
            SwitchState::Down
        }
    }

    fn wanted(&self, record: &Record) -> SwitchState {
        if record.is_wanted_up(self.io.second()) && record.crosses(&self.domain) {
            SwitchState::Up
        } else {
            SwitchState::Down
        }
    }

    /// Starts a task on the entry's switches, if they are not as wanted and none is at work.
    pub fn start_switching(&self, entry: &mut Entry) {
        if entry.switching.is_none() && entry.switches != self.wanted(&entry.record) {
            let id = entry.record.contract.id.clone();
            let again = Rc::new(Notify::default());
            entry.switching = Some(again.clone());
            self.tasks.spawn(async move |this| this.switch(&id, &again).await);
        }
    }

    /// Ends the wait of a setup that is no longer wanted.
    pub fn end_wait(&self, entry: &mut Entry) {
        if let Some(again) = entry.switching.clone()
            && self.wanted(&entry.record) == SwitchState::Down
        {
            again.notify_waiters();
            let has_waited =
                entry.record.circuit.problem.is_some() && entry.switches == SwitchState::Down;
            if has_waited && entry.record.crosses(&self.domain) {
                entry.edit().circuit.problem = None;
            }
        }
    }

    async fn switch(&self, id: &ReservationId, again: &Rc<Notify>) {
        let entry = || {
            let live = self.table.live.borrow();
            live.get(id)
                .filter(|entry| entry.switching.as_ref().is_some_and(|own| Rc::ptr_eq(own, again)))
        };
        let mut backoff = Backoff::new(FIRST_RETRY, MAX_RETRY);
        loop {
            let Some(Entry { record, rests_on, switches, resets, lingers, .. }) = entry() else {
                break;
            };
            // A restart must know of every cross-connect that may have been made.
            if !self.io.is_synced(rests_on) {
                self.io.synced().await;
                continue;
            }
            let wanted = self.wanted(&record);
            if switches == wanted {
                self.table.update_in_memory(id, |entry| entry.switching = None);
                break;
            }
            let signal = if wanted == SwitchState::Up { Signal::Setup } else { Signal::Teardown };
            if signal == Signal::Setup && record.awaits_provider() {
                self.occupants.borrow_mut().wait_for(id.clone(), again);
                again.notified().await;
                continue;
            }
            let blocker = self
                .blocker(&record, &record.private.directives)
                .filter(|_| signal == Signal::Setup);
            if let Some(blocker) = blocker.as_ref().filter(|_| record.private.stale.is_empty()) {
                self.wait_for(blocker, &record, again).await;
                continue;
            }
            self.table.update_in_memory(id, |entry| entry.switches = SwitchState::Unsure);
            let is_current = |now: &Entry| now.resets == resets;
            let stands = || {
                entry().is_some_and(|now| is_current(&now) && self.wanted(&now.record) == wanted)
            };
            let on_made = || {
                if entry().is_some_and(|now| is_current(&now) && now.is_moving) {
                    self.io
                        .defer(|| self.table.update_circuit(id, |entry| entry.is_moving = false));
                }
            };
            let change = async {
                match signal {
                    // Two circuits may each have moved to what the other left, so both let go first.
                    Signal::Setup if blocker.is_some() => {
                        self.break_all(&record.private, &[]).await
                    }
                    Signal::Setup => {
                        self.make_then_break(&record.private, lingers, &stands, &on_made).await
                    }
                    Signal::Teardown => {
                        let all =
                            [&record.private.directives[..], &record.private.resting].concat();
                        self.break_all(&record.private, &all).await
                    }
                }
            };
            // A switch that has gone silent must not hold up the move to another path.
            let overtaken = async {
                while entry().is_some_and(|now| is_current(&now)) {
                    again.notified().await;
                }
            };
            let Either::Left((outcome, _)) = select(pin!(change), pin!(overtaken)).await else {
                continue;
            };
            let Some(Entry { record: now, .. }) = entry().filter(is_current) else { continue };
            let is_still_wanted = self.wanted(&now) == wanted;
            let is_on_path = now.crosses(&self.domain);
            let problem = outcome.problem();
            let note = |entry: &mut Entry| {
                if problem.is_none()
                    && blocker.is_none()
                    && (is_still_wanted || signal == Signal::Teardown)
                {
                    entry.switches = wanted;
                }
                entry.is_moving = false;
                entry.refusals += u32::from(problem.is_some() && is_still_wanted);
                let Record { circuit, private, .. } = entry.edit();
                if is_on_path {
                    circuit.up = match signal {
                        Signal::Setup => outcome.done.is_ok() && blocker.is_none(),
                        Signal::Teardown => circuit.up && outcome.done.is_err(),
                    };
                }
                outcome.forget_removed(private);
                circuit.problem.clone_from(&problem);
            };
            self.io.defer(|| self.table.update_circuit(id, note));
            self.answered.notify_waiters();
            if !now.private.resting.is_empty() {
                let id = id.clone();
                self.tasks.spawn(async move |this| _ = this.make_resting(&id).await);
            }
            if let Some(problem) = problem.filter(|_| is_still_wanted) {
                let retry = backoff.next_pause();
                tracing::warn!(reservation = %id, %signal, problem, "a switch refused; trying again in {retry:?}");
                let end = record.contract.window.end();
                let until_end = Instant::from(end).since(self.io.now().wall);
                let pause = if signal == Signal::Setup { retry.min(until_end) } else { retry };
                self.io.by(self.io.after(pause), again.notified()).await;
            }
        }
        self.answered.notify_waiters();
    }

    /// Removes those cross-connects, and what is stale.
    async fn break_all(&self, private: &Private, all: &[CrossConnect]) -> Outcome {
        let remove = |each| self.configure(each, Signal::Teardown);
        let (cleared, done) = join(remove(&private.stale), remove(all)).await;
        Outcome { done, cleared, gone: Vec::new() }
    }

    /// Makes the directives, those that take over from other cross-connects last, and then removes
    /// what is stale. If there is any, `on_made` hears first that the new path is there.
    async fn make_then_break(
        &self,
        private: &Private,
        lingers: Option<Deadline>,
        stands: &impl Fn() -> bool,
        on_made: &impl Fn(),
    ) -> Outcome {
        let displaced = |new: &CrossConnect| {
            let left = private.stale.iter().chain(&private.resting);
            left.filter(|old| old.clashes_with(new)).cloned().collect::<Vec<_>>()
        };
        let (fresh, replacing): (Vec<_>, Vec<_>) =
            private.directives.iter().cloned().partition(|new| displaced(new).is_empty());
        let made = self.configure(&fresh, Signal::Setup).await;
        let replace = async |new: CrossConnect| {
            let mut olds = displaced(&new);
            let old = olds.remove(0);
            let (cleared, remains) =
                join(self.configure(&olds, Signal::Teardown), self.io.replace(old.clone(), new))
                    .await;
            olds.extend((!cleared.and(remains)?).then_some(old));
            Ok::<_, String>(olds)
        };
        // The reservation may have ended meanwhile.
        let replaced = join_all(replacing.into_iter().filter(|_| stands()).map(replace)).await;
        let gone: Vec<_> = replaced.iter().flatten().flatten().cloned().collect();
        let done = replaced.into_iter().fold(made, |done, replaced| done.and(replaced.map(drop)));

        let stale: Vec<_> =
            private.stale.iter().filter(|each| !gone.contains(each)).cloned().collect();
        if done.is_ok() && !stale.is_empty() && stands() {
            on_made();
        }
        if let Some(until) = lingers.filter(|until| !stale.is_empty() && !self.io.is_past(*until)) {
            self.io.sleep(self.io.left(until)).await;
        }
        Outcome { done, cleared: self.configure(&stale, Signal::Teardown).await, gone }
    }

    /// Makes sure of the cross-connects that a circuit will return to, and says whether it may.
    pub async fn make_resting(&self, id: &ReservationId) -> bool {
        let Some(entry) = self.table.entry(id) else { return false };
        let Private { directives, resting, .. } = &entry.record.private;
        let is_free =
            |each: &&CrossConnect| !directives.iter().any(|serving| serving.clashes_with(each));
        let resting: Vec<_> = resting.iter().filter(is_free).cloned().collect();
        if resting.is_empty() || self.wanted(&entry.record) == SwitchState::Down {
            return true;
        }
        entry.switches != SwitchState::Down
            && self.io.is_synced(entry.rests_on)
            && self.blocker(&entry.record, &resting).is_none()
            && self.configure(&resting, Signal::Setup).await.is_ok()
    }

    /// A circuit that should have left what those cross-connects of the record take, and may not have.
    fn blocker(
        &self,
        record: &Record,
        wanted: &[CrossConnect],
    ) -> Option<(Arc<Record>, CrossConnect)> {
        let occupants = self.occupants.borrow();
        let live = self.table.live.borrow();
        wanted.iter().find_map(|directive| {
            let others = occupants.near(directive).filter(|id| **id != record.contract.id);
            others.filter_map(|id| live.get(id)).find_map(|Entry { record: other, .. }| {
                let is_leaving = self.wanted(&other) == SwitchState::Down;
                let leaving = other
                    .private
                    .directives
                    .iter()
                    .chain(&other.private.resting)
                    .filter(|_| is_leaving);
                let mut left = other.private.stale.iter().chain(leaving);
                Some((other.clone(), left.find(|left| left.clashes_with(directive))?.clone()))
            })
        })
    }

    /// Waits for a change to the blocker, and says why if its teardown has failed.
    async fn wait_for(
        &self,
        (blocker, left): &(Arc<Record>, CrossConnect),
        record: &Record,
        again: &Rc<Notify>,
    ) {
        let other = &blocker.contract.id;
        let node = left.node();
        let problem = blocker.circuit.problem.as_ref().map(|problem| {
            format!(
                "it waits for the teardown of {other}, which still has {left} on {node}: {problem}"
            )
        });
        if problem.is_some() && problem != record.circuit.problem {
            self.table.update(&record.contract.id, |entry| entry.edit().circuit.problem = problem);
        }
        self.occupants.borrow_mut().wait_for(other.clone(), again);
        again.notified().await;
    }

    async fn configure(&self, all: &[CrossConnect], signal: Signal) -> Result<(), String> {
        let each = all.iter().map(|each| self.io.configure(signal, each.clone()));
        join_all(each).await.into_iter().collect()
    }

    /// Waits until this domain's switches are as the record wants, or have refused once more.
    pub async fn switched(&self, id: &ReservationId, deadline: Deadline) -> Result<(), String> {
        let unswitched = || {
            let live = self.table.live.borrow();
            live.get(id).filter(|entry| entry.switches != self.wanted(&entry.record))
        };
        let Some(first) = unswitched() else { return Ok(()) };
        if let Some(again) = &first.switching {
            again.notify_waiters();
        }
        while let Some(entry) = unswitched() {
            if entry.refusals > first.refusals {
                return Err(entry.record.circuit.problem.clone().unwrap_or_default());
            }
            let answered = self.io.by(deadline, self.answered.notified()).await;
            if answered.is_none() {
                let problem = unswitched().and_then(|entry| entry.record.circuit.problem.clone());
                return Err(problem.unwrap_or_else(|| "a switch has not answered".into()));
            }
        }
        Ok(())
    }
}

impl Follower for Switches {
    fn prepare(&self, before: Option<&Record>, entry: &mut Entry) {
        self.direct(before, entry);
        self.end_wait(entry);
    }

    fn track(&self, before: Option<&Entry>, entry: &mut Entry) {
        self.occupants.borrow_mut().follow(before, entry);
        if !entry.is_over() {
            self.start_switching(entry);
        }
    }
}
