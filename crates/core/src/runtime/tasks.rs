//! Starts a module's tasks.

use std::rc::{Rc, Weak};

use futures_util::future::LocalBoxFuture;

use crate::runtime::io::Io;

/// Starts tasks that work on a `T`, which they keep alive.
pub struct Tasks<T> {
    io: Rc<Io>,
    owner: Weak<T>,
}

impl<T: 'static> Tasks<T> {
    pub fn new(io: &Rc<Io>, owner: &Weak<T>) -> Self {
        Self { io: io.clone(), owner: owner.clone() }
    }

    /// Starts a task, in the span of the event or task that is running.
    pub fn spawn(&self, task: impl AsyncFnOnce(&T) + 'static) {
        let Some(owner) = self.owner.upgrade() else { return };
        let mut work: LocalBoxFuture<()> = Box::pin(async move { task(&owner).await });
        if let Some(trace) = self.io.trace.get() {
            let io = self.io.clone();
            work = Box::pin(async move { io.traced(Some(trace), work).await });
        }
        self.io.spawned.borrow_mut().push(work);
    }
}
