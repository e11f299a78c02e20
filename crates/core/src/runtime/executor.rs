//! Runs the controller's tasks, in the order that they become ready.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    task::{Context, Wake, Waker},
};

use futures_util::future::LocalBoxFuture;

/// The tasks that are ready. A `Waker` must be `Send`, hence the lock, which is never contended.
#[derive(Default)]
struct Ready(Mutex<VecDeque<u64>>);

impl Ready {
    fn lock(&self) -> MutexGuard<'_, VecDeque<u64>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

struct TaskWaker {
    task: u64,
    ready: Arc<Ready>,
}

impl Wake for TaskWaker {
    fn wake(self: Arc<Self>) {
        self.ready.lock().push_back(self.task);
    }
}

/// A set of tasks.
#[derive(Default)]
pub struct Executor {
    tasks: BTreeMap<u64, (LocalBoxFuture<'static, ()>, Waker)>,
    ready: Arc<Ready>,
    spawned: u64,
}

impl Executor {
    pub fn spawn(&mut self, future: LocalBoxFuture<'static, ()>) {
        self.spawned += 1;
        let waker =
            Waker::from(Arc::new(TaskWaker { task: self.spawned, ready: self.ready.clone() }));
        waker.wake_by_ref();
        self.tasks.insert(self.spawned, (future, waker));
    }

    /// Lets the first task that is ready run, and says whether there was one.
    pub fn step(&mut self) -> bool {
        let Some(task) = self.ready.lock().pop_front() else { return false };
        if let Some((future, waker)) = self.tasks.get_mut(&task)
            && future.as_mut().poll(&mut Context::from_waker(waker)).is_ready()
        {
            self.tasks.remove(&task);
        }
        true
    }
}
