//! Writes a request: its head, then its content in the protocol's framing.

use std::cell::RefCell;
use std::io;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::FutureExt;
use wire::http1::chunked;
use wire::{Body, Chunk, Scratch, fastcgi, within};

use crate::connection::Transport;
use crate::error::Cause;
use crate::tries::Counter;

/// Content that is ready is gathered up to this size before it is written.
const BATCH: usize = 64 << 10;

/// A request's content.
pub enum Upload {
    None,
    /// All of it is at hand, so it can be sent to one server after another.
    Whole(Chunk),
    /// It is still arriving, and can be sent once.
    Streamed {
        body: Body,
        chunked: bool,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Coding {
    Plain,
    Chunked,
    FastCgi,
}

impl Upload {
    pub(crate) fn can_repeat(&self) -> bool {
        !matches!(self, Self::Streamed { .. })
    }

    /// The content for one try, in memory.
    pub(crate) fn take(&mut self) -> Body {
        match self {
            Self::None => Body::Empty,
            Self::Whole(content) => Body::from(content.clone()).in_memory(),
            Self::Streamed { body, .. } => std::mem::take(body).in_memory(),
        }
    }
}

/// The sending half of a connection whose other half is read at the same time.
pub(crate) struct Sender<'a, 'b> {
    pub transport: &'a RefCell<&'b mut (dyn Transport + 'static)>,
    pub timeout: Duration,
    pub sent: &'a Counter,
}

impl Sender<'_, '_> {
    /// The head goes in one write with as much of the content as is ready.
    pub async fn send(&self, head: &[u8], mut body: Body, coding: Coding) -> Result<(), Cause> {
        if matches!(body, Body::Empty) && coding == Coding::Plain {
            return self.write(head).await;
        }
        let (mut out, mut content) = (Scratch::from(head), Scratch::new());
        loop {
            let ended = gather(&mut body, &mut content, out.is_empty()).await?;
            coding.frame(&mut out, &content, ended);
            self.write(&out).await?;
            if ended {
                return Ok(());
            }
            out.clear();
            content.clear();
        }
    }

    async fn write(&self, mut data: &[u8]) -> Result<(), Cause> {
        while !data.is_empty() {
            let count = self.perform(|transport, cx| transport.poll_write(cx, data)).await?;
            if count == 0 {
                return Err(Cause::io("send()")(io::ErrorKind::WriteZero.into()));
            }
            self.sent.add(count);
            data = &data[count..];
        }
        self.perform(|transport, cx| transport.poll_flush(cx)).await
    }

    async fn perform<T>(
        &self,
        operation: impl Fn(Pin<&mut dyn Transport>, &mut Context<'_>) -> Poll<io::Result<T>>,
    ) -> Result<T, Cause> {
        let done =
            within(self.timeout, |cx| operation(Pin::new(&mut **self.transport.borrow_mut()), cx));
        done.await.map_err(|error| match (error.kind(), error.raw_os_error()) {
            (io::ErrorKind::TimedOut, None) => Cause::Timeout,
            _ => Cause::io("send()")(error),
        })
    }
}

/// Appends the content that is ready, after waiting for some if `wait`. Says whether it has ended.
async fn gather(body: &mut Body, content: &mut Vec<u8>, wait: bool) -> Result<bool, Cause> {
    while content.len() < BATCH {
        let next = match body.next().now_or_never() {
            Some(next) => next,
            None if wait && content.is_empty() => body.next().await,
            None => break,
        };
        match next.map_err(Cause::Upload)? {
            Some(Chunk::Data(data)) => content.extend_from_slice(&data),
            Some(Chunk::File(_)) => unreachable!("an upload is read into memory"),
            None => return Ok(true),
        }
    }
    Ok(false)
}

impl Coding {
    fn frame(self, out: &mut Vec<u8>, content: &[u8], is_last: bool) {
        match self {
            Self::Plain => out.extend_from_slice(content),
            Self::Chunked => {
                if !content.is_empty() {
                    chunked::push_size(out, content.len() as u64);
                    out.extend_from_slice(content);
                    out.extend_from_slice(b"\r\n");
                }
                if is_last {
                    out.extend_from_slice(chunked::LAST_CHUNK);
                }
            }
            Self::FastCgi => {
                fastcgi::push_stdin(out, content);
                if is_last {
                    fastcgi::push_end_of_stdin(out);
                }
            }
        }
    }
}
