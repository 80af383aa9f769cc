//! Collecting the pieces of a body, so that one trip to the pool writes many.

use std::future::poll_fn;
use std::io;
use std::task::Poll;
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::{self, StreamExt};
use tokio::time::{Instant, timeout_at};
use wire::{Body, Chunk};

/// A piece can keep a whole read buffer alive, so their number is bounded as well as their bytes.
const MOST_PIECES: usize = 64;

#[derive(Default)]
pub(super) struct Batch {
    pub pieces: Vec<Bytes>,
    pub len: u64,
    /// How the body ended, if it has.
    pub end: Option<io::Result<()>>,
}

impl Batch {
    /// Waits for the next piece or the end, but not past `deadline`.
    pub async fn next(body: &mut Body, deadline: Instant) -> Self {
        let mut batch = Self::default();
        if let Ok(next) = timeout_at(deadline, body.next()).await {
            batch.add(next);
        }
        batch
    }

    /// Adds what arrives within `patience`, until there are more than `enough` bytes.
    pub async fn extend(&mut self, body: &mut Body, enough: u64, patience: Duration) {
        let mut deadline = None;
        while self.end.is_none() && self.len <= enough && self.pieces.len() < MOST_PIECES {
            let next = match poll_fn(|cx| Poll::Ready(body.poll_next(cx))).await {
                Poll::Ready(next) => next,
                Poll::Pending if patience.is_zero() => return,
                Poll::Pending => {
                    let deadline = *deadline.get_or_insert_with(|| Instant::now() + patience);
                    let Ok(next) = timeout_at(deadline, body.next()).await else { return };
                    next
                }
            };
            self.add(next);
        }
    }

    fn add(&mut self, next: io::Result<Option<Chunk>>) {
        match next {
            Ok(Some(Chunk::Data(data))) => {
                self.len += data.len() as u64;
                self.pieces.push(data);
            }
            Ok(Some(Chunk::File(_))) => {
                self.end = Some(Err(io::Error::other("a fill needs its body in memory")))
            }
            Ok(None) => self.end = Some(Ok(())),
            Err(error) => self.end = Some(Err(error)),
        }
    }

    /// Fails a body that, with the `earlier` bytes, is not of the `length` that its head declares.
    pub fn check_length(&mut self, earlier: u64, length: Option<u64>) {
        let total = earlier + self.len;
        let is_over = matches!(self.end, Some(Ok(())));
        if length.is_some_and(|length| total > length || (is_over && total < length)) {
            *self = Self {
                end: Some(Err(io::Error::other("the body is not of its declared length"))),
                ..Self::default()
            };
        }
    }

    /// The body as it was before this batch was taken from it.
    pub fn put_back(mut self, rest: Body) -> Body {
        match self.end {
            Some(Ok(())) if self.pieces.len() <= 1 => {
                self.pieces.pop().map_or(Body::Empty, Body::Bytes)
            }
            Some(Ok(())) => self.pieces.concat().into(),
            Some(Err(error)) => {
                chain(self.pieces, Body::Stream(Box::pin(stream::iter([Err(error)]))))
            }
            None => chain(self.pieces, rest),
        }
    }
}

pub(crate) fn chain(pieces: Vec<Bytes>, mut rest: Body) -> Body {
    let first = stream::iter(pieces).map(|piece| Ok(Chunk::Data(piece)));
    let rest = stream::poll_fn(move |cx| rest.poll_next(cx).map(Result::transpose));
    Body::Stream(Box::pin(first.chain(rest)))
}
