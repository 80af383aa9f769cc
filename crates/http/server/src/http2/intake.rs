//! What the client sends, parted into frames for `h2` and heads that wait for it to open their
//! streams.

use std::collections::VecDeque;
use std::io;
use std::task::{Context, Poll, ready};

use tokio::io::ReadBuf;
use wire::Scratch;
use wire::http2::{ConnectionError, Incoming, Splitter};

use crate::transport::Stream;

/// A few bytes can stand for a large head, so decoding must not run far ahead of serving.
const MOST_WAITING: usize = 32;
const LEAST_READ: usize = 4 << 10;

/// Its buffers have no capacity while they are empty, so that an idle connection holds none.
pub(super) struct Intake {
    splitter: Splitter,
    received: Scratch,
    frames: Scratch,
    /// How much of `frames` `h2` has read.
    given: usize,
    heads: VecDeque<Incoming>,
    /// How many of `heads` `h2` has dealt with.
    seen: usize,
    error: Option<ConnectionError>,
}

impl Intake {
    pub fn new(head_limit: usize) -> Self {
        Self {
            splitter: Splitter::new(head_limit),
            received: Scratch::default(),
            frames: Scratch::default(),
            given: 0,
            heads: VecDeque::new(),
            seen: 0,
            error: None,
        }
    }

    /// The head of a stream that `h2` has opened. It opens them in order.
    pub fn take(&mut self, stream: u32) -> Option<Incoming> {
        let position = self.heads.iter().position(|head| head.stream == stream)?;
        self.seen = self.seen.saturating_sub(position + 1);
        self.heads.drain(..=position).next_back()
    }

    /// To be called when `h2` has no stream left to open. It drops the heads of those that it
    /// refused, and reports an error once all that came before that is dealt with.
    pub fn settle(&mut self, cx: &Context<'_>) -> Result<(), ConnectionError> {
        if self.seen == MOST_WAITING {
            cx.waker().wake_by_ref();
        }
        self.heads.drain(..std::mem::take(&mut self.seen));
        self.error.filter(|_| self.frames.is_empty()).map_or(Ok(()), Err)
    }

    /// Gives back the room that a burst of requests took.
    pub fn rest(&mut self) {
        self.heads.shrink_to(8);
    }

    pub fn poll_read(
        &mut self,
        cx: &mut Context<'_>,
        stream: &mut Stream,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        if self.frames.is_empty() {
            // `h2` reads only when it has no whole frame left.
            self.seen = self.heads.len();
            self.split();
        }
        while self.frames.is_empty() {
            if self.error.is_some() || self.heads.len() == MOST_WAITING {
                // `settle` comes next.
                return Poll::Pending;
            }
            if ready!(self.poll_receive(cx, stream))? == 0 {
                return Poll::Ready(Ok(()));
            }
            self.split();
        }
        let count = buffer.remaining().min(self.frames.len() - self.given);
        buffer.put_slice(&self.frames[self.given..][..count]);
        self.given += count;
        if self.given == self.frames.len() {
            (self.frames, self.given) = (Scratch::default(), 0);
        }
        Poll::Ready(Ok(()))
    }

    fn poll_receive(
        &mut self,
        cx: &mut Context<'_>,
        stream: &mut Stream,
    ) -> Poll<io::Result<usize>> {
        ready!(stream.poll_readable(cx))?;
        if self.received.capacity() == 0 {
            self.received = Scratch::large();
        }
        self.received.reserve(LEAST_READ);
        let count = stream.poll_recv(cx, &mut self.received);
        release_if_empty(&mut self.received);
        count
    }

    fn split(&mut self) {
        if self.received.is_empty() || self.error.is_some() {
            return;
        }
        self.frames = Scratch::large();
        let mut rest = self.received.as_slice();
        while self.heads.len() < MOST_WAITING {
            match self.splitter.next(&mut rest, &mut self.frames) {
                Ok(Some(incoming)) => self.heads.push_back(incoming),
                stopped => {
                    self.error = stopped.err();
                    break;
                }
            }
        }
        let used = self.received.len() - rest.len();
        self.received.drain(..used);
        release_if_empty(&mut self.received);
        release_if_empty(&mut self.frames);
    }
}

fn release_if_empty(buffer: &mut Scratch) {
    if buffer.is_empty() {
        *buffer = Scratch::default();
    }
}
