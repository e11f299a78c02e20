//! One receiver's way through the history, and its trouble.

use std::{sync::Arc, time::Duration};

use backon::{BackoffBuilder, ExponentialBackoff, ExponentialBuilder};
use idc_core::{Answer, Command};
use idc_model::{
    Code, DomainName, Error, Identity, Role, StateChange, Timestamp, Trouble, TroubleKind, User,
};
use tokio::{
    sync::watch,
    time::{Instant, sleep},
};

use super::{Troubles, positions::Positions};
use crate::{
    clock::wall_clock,
    handle::{Handle, stopping},
};

/// The most events that a receiver may be behind. It then loses the oldest.
pub(super) const MAX_BEHIND: u64 = 100_000;
/// The least time between two reads, so that a busy controller is asked for many events at once.
const PAUSE: Duration = Duration::from_millis(20);
/// How long a position may stay unsaved, while there is nothing to deliver or a long run of it.
const SAVE_EVERY: Duration = Duration::from_secs(1);
const MAX_RETRY: Duration = Duration::from_secs(30);
const BACKOFF: ExponentialBuilder = ExponentialBuilder::new()
    .with_min_delay(Duration::from_millis(250))
    .with_max_delay(MAX_RETRY)
    .without_max_times();

/// The events that one receiver has yet to get.
pub(super) struct Feed {
    key: String,
    identity: Identity,
    handle: Handle,
    pub positions: Arc<Positions>,
    report: watch::Sender<Troubles>,
    /// The last event that has been read.
    read: u64,
    saved: Instant,
    /// Since when it has failed, and the pauses before its next attempts.
    failing: Option<(Timestamp, ExponentialBackoff)>,
    /// How many events it has lost since it last took one.
    lost: u64,
}

impl Feed {
    pub(super) fn new(
        key: &str,
        domain: &DomainName,
        handle: &Handle,
        positions: &Arc<Positions>,
        report: &watch::Sender<Troubles>,
    ) -> Self {
        let user = User::new("delivery", domain.clone()).expect("it is a valid name");
        Self {
            key: key.to_owned(),
            identity: Identity { user, role: Role::Admin, groups: Vec::new(), site: None },
            handle: handle.clone(),
            positions: positions.clone(),
            report: report.clone(),
            read: positions.get(key),
            saved: Instant::now(),
            failing: None,
            lost: 0,
        }
    }

    async fn watch(&self, after: Option<u64>) -> Result<(Vec<StateChange>, u64), Error> {
        match self
            .handle
            .ask(self.identity.clone(), Command::Watch { after, reservation: None })
            .await?
        {
            Answer::Changes { changes, position } => Ok((changes, position)),
            _ => Err(stopping()),
        }
    }

    /// The sequence number of the newest event.
    pub(super) async fn latest(&self) -> u64 {
        self.watch(None).await.map_or(self.read, |(_, latest)| latest)
    }

    pub(super) fn has_read(&self, sequence: u64) -> bool {
        self.read >= sequence
    }

    /// The next events. There may be none, once it has waited for a while.
    pub(super) async fn next(&mut self) -> Vec<StateChange> {
        sleep(PAUSE).await;
        let mut answer = self.watch(Some(self.read)).await;
        if answer.as_ref().is_err_and(|error| error.code == Code::NotFound) {
            tracing::warn!(
                receiver = self.key,
                "events that were not delivered are older than the retention"
            );
            answer = self.watch(Some(0)).await;
        }
        let Ok((events, position)) = answer else {
            sleep(SAVE_EVERY).await;
            return Vec::new();
        };
        self.read = position;
        events
    }

    /// Notes that the receiver is done with the events up to that one.
    pub(super) async fn advance(&mut self, sequence: u64) {
        let has_moved = self.positions.get(&self.key) != sequence;
        self.positions.set(&self.key, sequence);
        if has_moved && self.saved.elapsed() >= SAVE_EVERY {
            self.save().await;
        }
    }

    /// Notes that it is done with all that has been read. If it `has_delivered` any, that is stored at once.
    pub(super) async fn finish(&mut self, has_delivered: bool) {
        if has_delivered {
            self.positions.set(&self.key, self.read);
            self.save().await;
        } else {
            self.advance(self.read).await;
        }
    }

    async fn save(&mut self) {
        self.saved = Instant::now();
        // If this fails, events come again after a restart, as they always may.
        let command = Command::SaveDeliveries(self.positions.to_document());
        self.handle.ask(self.identity.clone(), command).await.ok();
    }

    /// Ends the receiver's trouble.
    pub(super) fn succeed(&mut self, subject: &str) {
        if self.failing.take().is_some() {
            tracing::info!(receiver = subject, lost = self.lost, "it takes its events again");
            self.report.send_modify(|all| drop(all.remove(&self.key)));
            self.lost = 0;
        }
    }

    /// Reports a failure, and waits for the next attempt. It gives `false` if the receiver has fallen so far
    /// behind that the events that were read are to be dropped.
    pub(super) async fn fail(&mut self, kind: TroubleKind, subject: &str, cause: &str) -> bool {
        let latest = self.latest().await;
        let position = self.positions.get(&self.key);
        let is_kept = latest.saturating_sub(position) <= MAX_BEHIND;
        if !is_kept {
            self.read = latest - MAX_BEHIND;
            self.lost += self.read - position;
            tracing::warn!(
                receiver = subject,
                lost = self.read - position,
                "its queue is full, and loses the oldest events"
            );
            self.finish(true).await;
        }
        let (since, pauses) = self.failing.get_or_insert_with(|| {
            tracing::warn!(receiver = subject, cause, "an event cannot be delivered; trying again");
            (wall_clock().second(), BACKOFF.build())
        });
        let waiting = latest.saturating_sub(self.positions.get(&self.key));
        let lost =
            if self.lost > 0 { format!(", and {} are lost", self.lost) } else { String::new() };
        let message =
            format!("failing since {since}: {cause}; it is {waiting} events behind{lost}");
        let pause = pauses.next().unwrap_or(MAX_RETRY);
        self.set_trouble(&self.key, Some(Trouble { kind, subject: subject.to_owned(), message }));
        sleep(pause).await;
        is_kept
    }

    /// Sets or ends a trouble of that name.
    pub(super) fn set_trouble(&self, name: &str, trouble: Option<Trouble>) {
        self.report.send_modify(|all| {
            match trouble {
                Some(trouble) => all.insert(name.to_owned(), trouble),
                None => all.remove(name),
            };
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_receiver_that_is_too_far_behind_loses_the_oldest_events_and_is_told_so() {
        let (handle, mut orders) = Handle::new();
        tokio::spawn(async move {
            while let Some(order) = orders.recv().await {
                let answer = Answer::Changes { changes: Vec::new(), position: MAX_BEHIND + 7 };
                order.answer.send(Ok(answer)).unwrap();
            }
        });
        let positions = Arc::new(Positions::resume(None, ["hook"].into_iter(), 2));
        let (report, troubles) = watch::channel(Troubles::new());
        let mut feed = Feed::new("hook", &"alpha".parse().unwrap(), &handle, &positions, &report);
        assert!(!feed.fail(TroubleKind::Webhook, "hook", "no answer").await);
        assert_eq!(positions.get("hook"), 7);
        assert!(feed.fail(TroubleKind::Webhook, "hook", "no answer").await);
        assert!(
            troubles.borrow()["hook"].message.ends_with("100000 events behind, and 5 are lost")
        );
        feed.succeed("hook");
        assert!(troubles.borrow().is_empty());
    }
}
