//! Holds back what a neighbour sends, so that a lab behaves as a mesh that is far apart.

use std::time::Duration;

use tokio::{
    sync::mpsc,
    task::JoinSet,
    time::{Instant, sleep_until},
};

/// Past this, flow control holds the neighbour back.
const MAX_IN_FLIGHT: usize = 4096;

/// A sender whose items reach `onward` after the `delay`, in order, for as long as the `tasks` last.
pub(super) fn delayed<T: Send + 'static>(
    onward: mpsc::Sender<T>,
    delay: Duration,
    tasks: &mut JoinSet<()>,
) -> mpsc::Sender<T> {
    if delay.is_zero() {
        return onward;
    }
    let (sender, mut sent) = mpsc::channel(1);
    let (in_flight, mut arriving) = mpsc::channel(MAX_IN_FLIGHT);
    tasks.spawn(async move {
        while let Some(item) = sent.recv().await {
            in_flight.send((Instant::now() + delay, item)).await.ok();
        }
    });
    tasks.spawn(async move {
        while let Some((due, item)) = arriving.recv().await {
            sleep_until(due).await;
            onward.send(item).await.ok();
        }
    });
    sender
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn items_that_are_sent_together_arrive_together_and_in_order() {
        let (onward, mut arrived) = mpsc::channel(1);
        let mut tasks = JoinSet::new();
        let delay = Duration::from_millis(40);
        let sender = delayed(onward, delay, &mut tasks);
        let began = Instant::now();
        for item in 0..10 {
            sender.send(item).await.unwrap();
        }
        for item in 0..10 {
            assert_eq!((arrived.recv().await, began.elapsed()), (Some(item), delay));
        }
    }
}
