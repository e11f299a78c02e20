//! A live record, with what is known of it only in memory.

use std::{rc::Rc, sync::Arc};

use idc_protocol::{ProviderState, Record};

use crate::{
    reservation::{state::State, timer_queue::Due},
    runtime::{io::Deadline, sync::Notify},
};

/// What is known of a circuit's cross-connects in this domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SwitchState {
    Down,
    Up,
    /// Some may be there, and some not.
    Unsure,
}

/// A live record, with what is known of it only in memory.
#[derive(Clone)]
pub struct Entry {
    pub record: Arc<Record>,
    pub(super) is_settled: bool,
    /// The write that must be on disk before its switches change.
    pub rests_on: u64,
    pub switches: SwitchState,
    /// While a task is configuring its switches: what makes that task try again at once.
    pub switching: Option<Rc<Notify>>,
    /// How often the switches have refused what is wanted.
    pub refusals: u32,
    /// How often one of them has returned, or its directives have changed. Each voids what was confirmed.
    pub resets: u32,
    /// Whether the switches have yet to confirm the path that the circuit has moved to.
    pub is_moving: bool,
    /// Until when the cross-connects that it has left stay, for the traffic that is still on them.
    pub lingers: Option<Deadline>,
    pub due: Option<Due>,
    /// For a draft, the version whose share it counts as its own.
    pub credit: Option<Arc<Record>>,
}

impl Entry {
    /// The entry of a record from the store, or one that is about to be given its first state.
    pub fn new(record: Arc<Record>) -> Self {
        Self {
            record,
            is_settled: true,
            rests_on: 0,
            switches: SwitchState::Down,
            switching: None,
            refusals: 0,
            resets: 0,
            is_moving: false,
            lingers: None,
            due: None,
            credit: None,
        }
    }

    pub fn with_credit(self, credit: Option<Arc<Record>>) -> Self {
        Self { credit, ..self }
    }

    pub fn state(&self) -> State {
        State::of(&self.record, self.is_settled)
    }

    /// Whether searches count its hold.
    pub fn is_settled(&self) -> bool {
        self.is_settled
    }

    /// Whether it holds nothing. A finished circuit does until its switches and its provider have let go.
    pub fn is_over(&self) -> bool {
        self.record.is_finished()
            && self.switches == SwitchState::Down
            && self.record.private.provider == ProviderState::Unasked
    }

    /// Whether it has all that its shares are worked out from in common with another. That is quicker to tell.
    pub fn has_the_terms_of(&self, other: &Self) -> bool {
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

    /// Marks the state of its switches as unknown, so that they are configured again.
    pub fn unsettle(&mut self) {
        self.switches = SwitchState::Unsure;
        self.resets += 1;
        if let Some(again) = &self.switching {
            again.notify_waiters();
        }
    }

    /// The record, to be changed and then stored.
    pub fn edit(&mut self) -> &mut Record {
        Arc::make_mut(&mut self.record)
    }
}
