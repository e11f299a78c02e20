//! The two directions of one stream to a neighbour.

use std::{error::Error, sync::Arc};

use futures_util::{Stream, stream};
use idc_model::DomainName;
use idc_proto::{LARGEST_FRAME, v1::peer};
use prost::Message;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore, mpsc},
    task::JoinSet,
};
use tonic::Streaming;

/// The most that may wait to be sent to one neighbour.
const QUEUE_BYTES: usize = 4 * LARGEST_FRAME;
/// What a frame takes in the queue beyond its own bytes.
const OVERHEAD_BYTES: usize = 1024;

/// Why there is no stream, after the neighbour closed it.
pub(super) const ENDED: &str = "it ended the stream";

/// A stream that has just been opened.
pub(super) struct Opened {
    /// The neighbour, as TLS has proved.
    pub peer: DomainName,
    /// Whether this side dialled.
    pub dialled: bool,
    pub outbox: Outbox,
    pub inbound: Streaming<peer::Frame>,
    /// What keeps the stream going, and ends with it.
    pub tasks: JoinSet<()>,
}

/// Why a frame was not queued.
#[derive(Debug, PartialEq, Eq)]
pub(super) enum Unsent {
    /// It has this many bytes, which the neighbour would refuse.
    TooLarge(usize),
    /// The neighbour does not keep up.
    Full,
}

/// The frames on their way to a neighbour, bounded by their size. Dropping it ends the stream.
pub(super) struct Outbox {
    frames: mpsc::UnboundedSender<(Box<peer::Frame>, OwnedSemaphorePermit)>,
    room: Arc<Semaphore>,
}

impl Outbox {
    pub(super) fn new() -> (Self, impl Stream<Item = peer::Frame> + Send + 'static) {
        let (frames, mut queue) = mpsc::unbounded_channel();
        let outbox = Self { frames, room: Arc::new(Semaphore::new(QUEUE_BYTES)) };
        (outbox, stream::poll_fn(move |cx| queue.poll_recv(cx).map(|next| Some(*next?.0))))
    }

    /// Queues a frame, and gives its size. If the stream has ended it is lost, which the inbound side reports.
    pub(super) fn push(&self, frame: peer::Frame) -> Result<usize, Unsent> {
        let size = frame.encoded_len();
        if size > LARGEST_FRAME {
            return Err(Unsent::TooLarge(size));
        }
        let room = self.room.clone().try_acquire_many_owned((size + OVERHEAD_BYTES) as u32);
        self.frames.send((Box::new(frame), room.map_err(|_| Unsent::Full)?)).ok();
        Ok(size)
    }
}

/// The outer errors of a transport say only that there was one.
pub(super) fn root_cause(status: &tonic::Status) -> String {
    let causes = std::iter::successors(status.source(), |&cause| cause.source());
    let cause = causes.last().map_or_else(|| status.message().to_owned(), ToString::to_string);
    // These are what rustls and h2 say of a neighbour that was killed, and of one that stopped.
    if cause.contains("without sending TLS close_notify") {
        return "the connection was cut".to_owned();
    } else if cause.contains("stream no longer needed") {
        return ENDED.to_owned();
    }
    // A status's message is the neighbour's own text, and is shown to operators.
    cause.chars().filter(|envelope| !envelope.is_control()).take(300).collect()
}

#[cfg(test)]
mod tests {
    use futures_util::StreamExt;

    use super::*;

    fn frame(size: usize) -> peer::Frame {
        let signed = peer::Signed { payload: vec![0; size].into(), ..Default::default() };
        peer::Frame { kind: Some(peer::frame::Kind::Advertisement(signed)), ..Default::default() }
    }

    #[tokio::test]
    async fn the_queue_is_bounded_by_bytes_and_sending_makes_room() {
        let (outbox, mut sent) = Outbox::new();
        assert!(matches!(outbox.push(frame(LARGEST_FRAME)), Err(Unsent::TooLarge(_))));
        let large = frame(QUEUE_BYTES / 10);
        assert_eq!((0..20).take_while(|_| outbox.push(large.clone()).is_ok()).count(), 9);
        assert_eq!(outbox.push(large.clone()), Err(Unsent::Full));
        assert!(sent.next().await.is_some());
        assert_eq!(outbox.push(large.clone()), Ok(large.encoded_len()));
    }
}
