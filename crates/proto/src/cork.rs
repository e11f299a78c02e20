//! Gathers all that HTTP/2 writes in one poll into one write.
//!
//! h2 flushes after a request's headers, and after each frame of more than 256 bytes. Every flush is then a
//! packet and a wake-up of the other side.

use std::{
    io,
    pin::Pin,
    task::{Context, Poll, ready},
};

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

/// Past this, a write waits until the earlier ones have left.
const MAX_BYTES: usize = 16 << 10;

/// A stream whose flush only wakes its task. The bytes leave when that next reads, as h2 does in every poll.
pub struct Cork<S> {
    stream: S,
    waiting: BytesMut,
    /// Whether anything has been written since the stream was last flushed.
    is_due: bool,
    is_woken: bool,
    /// How many reads the bytes of a flush wait out, and how many of those are still to come.
    patience: u8,
    reads_left: u8,
}

impl<S: AsyncWrite + Unpin> Cork<S> {
    /// Gathers the writes to `stream`.
    pub fn new(stream: S) -> Self {
        Self {
            stream,
            waiting: BytesMut::new(),
            is_due: false,
            is_woken: false,
            patience: 0,
            reads_left: 0,
        }
    }

    /// The same for a client. h2 writes a request's message one poll after its headers, and reads first.
    pub fn for_requests(stream: S) -> Self {
        Self { patience: 1, ..Self::new(stream) }
    }

    fn poll_send(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        while !self.waiting.is_empty() {
            match ready!(Pin::new(&mut self.stream).poll_write(context, &self.waiting))? {
                0 => return Poll::Ready(Err(io::ErrorKind::WriteZero.into())),
                sent => self.waiting.advance(sent),
            }
        }
        if self.is_due {
            ready!(Pin::new(&mut self.stream).poll_flush(context))?;
        }
        self.is_due = false;
        self.is_woken = false;
        Poll::Ready(Ok(()))
    }
}

impl<S: AsyncRead + AsyncWrite + Unpin> AsyncRead for Cork<S> {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.reads_left > 0 {
            self.reads_left -= 1;
            context.waker().wake_by_ref();
        } else {
            // A stream that is full wakes the task when it has room, and is read meanwhile.
            let _ = self.poll_send(context)?;
        }
        Pin::new(&mut self.stream).poll_read(context, buffer)
    }
}

impl<S: AsyncWrite + Unpin> AsyncWrite for Cork<S> {
    fn poll_write(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        bytes: &[u8],
    ) -> Poll<io::Result<usize>> {
        if self.waiting.len() >= MAX_BYTES {
            ready!(self.poll_send(context))?;
        }
        let taken = bytes.len().min(MAX_BYTES);
        self.waiting.extend_from_slice(&bytes[..taken]);
        self.is_due = true;
        Poll::Ready(Ok(taken))
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        if self.is_due && !std::mem::replace(&mut self.is_woken, true) {
            self.reads_left = self.patience;
            context.waker().wake_by_ref();
        }
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.poll_send(context))?;
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;
    use tokio::io::{AsyncReadExt, AsyncWriteExt, duplex};

    use super::*;

    #[tokio::test]
    async fn flushed_writes_leave_together_at_the_next_read() {
        let (near, mut far) = duplex(100);
        let mut near = Cork::new(near);
        let mut heard = [0; 100];
        for part in [b"data ", b"trail"] {
            near.write_all(part).await.unwrap();
            near.flush().await.unwrap();
        }
        assert!(far.read(&mut heard).now_or_never().is_none());
        assert!(near.read(&mut heard).now_or_never().is_none());
        assert_eq!(far.read(&mut heard).await.unwrap(), 10);
    }

    #[tokio::test]
    async fn a_request_leaves_whole_though_a_read_comes_between_its_parts() {
        let (near, mut far) = duplex(100);
        let mut near = Cork::for_requests(near);
        let mut heard = [0; 100];
        for part in [b"head ", b"data "] {
            assert!(far.read(&mut heard).now_or_never().is_none());
            near.write_all(part).await.unwrap();
            near.flush().await.unwrap();
            assert!(near.read(&mut heard).now_or_never().is_none());
        }
        assert_eq!(far.read(&mut heard).await.unwrap(), 10);
    }

    #[tokio::test]
    async fn much_passes_whole_through_a_narrow_stream() {
        let (near, mut far) = duplex(1000);
        let mut heard = Vec::new();
        let mut near = Cork::new(near);
        let sent = Vec::from_iter((0..100_000).map(|each| (each % 251) as u8));
        let send = async {
            near.write_all(&sent).await?;
            near.shutdown().await
        };
        tokio::try_join!(send, far.read_to_end(&mut heard)).unwrap();
        assert!(heard == sent);
    }
}
