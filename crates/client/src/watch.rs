//! Follows a domain's state changes, across broken connections and restarts.

use std::{collections::VecDeque, time::Duration};

use backon::{BackoffBuilder, ExponentialBuilder};
use idc_model::{Code, Error, ReservationId, StateChange};
use idc_proto::v1;
use tokio::time::{Instant, sleep};
use tonic::Streaming;

use crate::{Client, client::Stub};

/// The longest that a controller lets a stream go without a message.
const HEARTBEAT: Duration = Duration::from_secs(20);
const FIRST_PAUSE: Duration = Duration::from_millis(50);
const MAX_PAUSE: Duration = Duration::from_secs(1);
const BACKOFF: ExponentialBuilder = ExponentialBuilder::new()
    .with_min_delay(FIRST_PAUSE)
    .with_max_delay(MAX_PAUSE)
    .without_max_times();

/// A stream of state changes that skips none and repeats none.
#[derive(Debug)]
pub struct Watch {
    client: Client,
    /// What would resume the stream after `waiting`.
    request: v1::WatchReservationsRequest,
    stream: Option<Streaming<v1::WatchReservationsResponse>>,
    waiting: VecDeque<StateChange>,
}

impl Watch {
    pub(crate) async fn open(
        client: Client,
        reservation: Option<&ReservationId>,
        after: Option<u64>,
    ) -> Result<Self, Error> {
        let reservation_id = reservation.map(ToString::to_string).unwrap_or_default();
        let request = v1::WatchReservationsRequest { after, reservation_id };
        let mut watch = Self { client, request, stream: None, waiting: VecDeque::new() };
        watch.connect().await?;
        if after.is_none() {
            watch.receive(watch.client.deadline).await?;
        }
        Ok(watch)
    }

    /// Where a later watch would resume, so as to start with what [`Self::next`] gives next.
    pub fn position(&self) -> u64 {
        let before_waiting = self.waiting.front().map(|change| change.sequence.saturating_sub(1));
        before_waiting.or(self.request.after).unwrap_or_default()
    }

    /// Waits for the next change, reconnecting as need be.
    ///
    /// It fails with [`Code::Unavailable`] once the controller has been out of reach for the
    /// client's deadline. It may then be called again, and it loses nothing if it is cancelled.
    pub async fn next(&mut self) -> Result<StateChange, Error> {
        let mut failing_since = None;
        let mut pauses = BACKOFF.build();
        loop {
            if let Some(change) = self.waiting.pop_front() {
                return Ok(change);
            }
            match self.receive(HEARTBEAT + self.client.deadline).await {
                Ok(()) => failing_since = None,
                Err(error) => {
                    self.stream = None;
                    let since = *failing_since.get_or_insert_with(Instant::now);
                    let passing = matches!(error.code, Code::Unavailable | Code::Overloaded);
                    if !passing || since.elapsed() >= self.client.deadline {
                        return Err(error);
                    }
                    sleep(pauses.next().unwrap_or(MAX_PAUSE)).await;
                }
            }
        }
    }

    async fn connect(&mut self) -> Result<(), Error> {
        let ask = |mut stub: Stub, request| async move { stub.watch_reservations(request).await };
        self.stream = Some(self.client.open(self.request.clone(), ask).await?);
        Ok(())
    }

    async fn receive(&mut self, time_limit: Duration) -> Result<(), Error> {
        if self.stream.is_none() {
            self.connect().await?;
        }
        let connection = &self.client.connection;
        let ended = || connection.unavailable("ended the stream".to_owned());
        let stream = self.stream.as_mut().ok_or_else(ended)?;
        let message = connection.receive(stream, time_limit).await?.ok_or_else(ended)?;
        let changes = message.changes.into_iter().map(|change| connection.read(change));
        self.waiting = changes.collect::<Result<_, _>>()?;
        self.request.after = Some(message.position);
        Ok(())
    }
}
