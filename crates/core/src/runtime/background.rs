//! Work on many reservations, which runs one step at a time while no other event waits.

use std::{collections::VecDeque, time::Duration};

use futures_channel::oneshot;

/// The longest time between two steps, however busy the controller is.
const MAX_WAIT: Duration = Duration::from_millis(2);

/// The tasks that wait for their next step, in order. Times are readings of the monotonic clock.
#[derive(Default)]
pub struct Background {
    waiting: VecDeque<oneshot::Sender<()>>,
    /// When the last step began, or the first task began to wait.
    last_step: Duration,
    paused_until: Duration,
}

impl Background {
    /// Joins the queue. The receiver ends when the step is due.
    pub fn join(&mut self, now: Duration) -> oneshot::Receiver<()> {
        if self.waiting.is_empty() {
            self.last_step = now;
        }
        let (sender, receiver) = oneshot::channel();
        self.waiting.push_back(sender);
        receiver
    }

    /// Treats the controller as busy until then.
    pub fn pause_until(&mut self, time: Duration) {
        self.paused_until = time;
    }

    /// When an idle controller takes the next step.
    pub fn next_step(&self) -> Option<Duration> {
        (!self.waiting.is_empty()).then(|| self.paused_until.min(self.last_step + MAX_WAIT))
    }

    /// Wakes the first task if its step is due, and says whether it did.
    pub fn step(&mut self, now: Duration, is_idle: bool) -> bool {
        let is_due = (is_idle && self.paused_until <= now) || self.last_step + MAX_WAIT <= now;
        while is_due && let Some(task) = self.waiting.pop_front() {
            if task.send(()).is_ok() {
                self.last_step = now;
                return true;
            }
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const START: Duration = Duration::from_secs(5);

    fn is_woken(task: &mut oneshot::Receiver<()>) -> bool {
        task.try_recv() == Ok(Some(()))
    }

    #[test]
    fn an_idle_controller_takes_one_step_at_a_time_and_skips_tasks_that_left() {
        let mut background = Background::default();
        drop(background.join(START));
        let mut first = background.join(START);
        let mut second = background.join(START);
        assert!(background.next_step() <= Some(START));
        assert!(background.step(START, true));
        assert!(is_woken(&mut first) && !is_woken(&mut second));
        assert!(background.step(START, true));
        assert!(is_woken(&mut second));
        assert_eq!(background.next_step(), None);
    }

    #[test]
    fn a_busy_or_paused_controller_still_takes_a_step_now_and_then() {
        for is_paused in [false, true] {
            let mut background = Background::default();
            let mut task = background.join(START);
            if is_paused {
                background.pause_until(START + 10 * MAX_WAIT);
                assert_eq!(background.next_step(), Some(START + MAX_WAIT));
            }
            assert!(!background.step(START + MAX_WAIT / 2, is_paused));
            assert!(background.step(START + MAX_WAIT, is_paused));
            assert!(is_woken(&mut task));
        }
    }
}
