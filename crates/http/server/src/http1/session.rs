//! A connection's input: what has arrived, and how much of it is the current request's body.

use std::cell::{Cell, RefCell};
use std::io::{self, ErrorKind};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker, ready};

use bytes::Bytes;
use tokio::io::AsyncWrite;
use wire::Scratch;
use wire::http1::{Framing, chunked};

use crate::connection::Connection;
use crate::open::Registration;
use crate::transport::Stream;

const HEAD_READ: usize = 4 << 10;
const BODY_READ: usize = 64 << 10;

/// What is left of the current request's body.
#[derive(Debug)]
enum Rest {
    Nothing,
    Bytes(u64),
    Chunks(chunked::Decoder),
    /// Its framing was wrong, so nothing after it can be trusted.
    Broken,
}

/// Shared by the connection's task and whoever streams the request's body.
pub struct Session {
    pub(super) connection: Rc<Connection>,
    pub(super) stream: RefCell<Stream>,
    /// Received and not yet used. An idle connection holds no buffer.
    pub(super) input: RefCell<Scratch>,
    /// Whether the next request had arrived before the last one was answered.
    pub(super) pipelined: Cell<bool>,
    rest: RefCell<Rest>,
    body_read: Cell<u64>,
    /// Waits to watch the socket once the body's reader is done with it.
    watcher: Cell<Option<Waker>>,
    pub(super) registration: Registration,
}

impl Session {
    pub(super) fn new(connection: Connection, stream: Stream, registration: Registration) -> Self {
        Self {
            connection: Rc::new(connection),
            stream: RefCell::new(stream),
            input: RefCell::default(),
            pipelined: Cell::new(false),
            rest: RefCell::new(Rest::Nothing),
            body_read: Cell::new(0),
            watcher: Cell::new(None),
            registration,
        }
    }

    /// Whether a request has begun, or else the client has closed the connection.
    #[inline]
    pub(super) fn poll_request(&self, cx: &mut Context<'_>) -> Poll<bool> {
        // Some clients follow a body with a stray line end, which begins no request.
        let is_pipelined = !matches!(self.input.borrow().as_slice(), b"" | b"\r\n");
        self.pipelined.set(is_pipelined);
        if is_pipelined {
            return Poll::Ready(true);
        }
        let received = self.poll_more(cx);
        if received.is_pending() {
            self.input.take();
        }
        received.map(|count| count.is_ok_and(|count| count > 0))
    }

    pub(super) fn has_late_request(&self) -> bool {
        self.stream.borrow().socket().has_input()
    }

    /// Says goodbye in TLS, if that can be done at once.
    pub(super) fn close_idle(&self) {
        if let stream @ Stream::Tls(_) = &mut *self.stream.borrow_mut() {
            let _ = Pin::new(stream).poll_shutdown(&mut Context::from_waker(Waker::noop()));
        }
    }

    /// Adds to `input`. Zero is the end.
    #[inline]
    pub(super) fn poll_more(&self, cx: &mut Context<'_>) -> Poll<io::Result<usize>> {
        self.poll_fill(cx, HEAD_READ)
    }

    #[inline]
    fn poll_fill(&self, cx: &mut Context<'_>, room: usize) -> Poll<io::Result<usize>> {
        let mut stream = self.stream.borrow_mut();
        ready!(stream.poll_readable(cx))?;
        let mut input = self.input.borrow_mut();
        if input.capacity() == 0 {
            *input = Scratch::large();
        }
        input.reserve_exact(room);
        stream.poll_recv(cx, &mut input)
    }

    /// Drops `count` used bytes from the input, and its buffer if that leaves none.
    #[inline]
    pub(super) fn consume(&self, count: usize) {
        let mut input = self.input.borrow_mut();
        if count == input.len() {
            *input = Scratch::default();
        } else {
            input.drain(..count);
        }
    }

    #[inline]
    pub(super) fn begin_body(&self, framing: Option<Framing>) {
        self.body_read.set(0);
        *self.rest.borrow_mut() = match framing {
            Some(Framing::Unspecified | Framing::Length(0)) => Rest::Nothing,
            Some(Framing::Length(length)) => Rest::Bytes(length),
            Some(Framing::Chunked) => Rest::Chunks(chunked::Decoder::default()),
            None => Rest::Broken,
        };
    }

    #[inline]
    pub(super) fn body_is_read(&self) -> bool {
        matches!(*self.rest.borrow(), Rest::Nothing)
    }

    pub fn body_bytes_read(&self) -> u64 {
        self.body_read.get()
    }

    pub fn poll_body(&self, cx: &mut Context<'_>) -> Poll<io::Result<Option<Bytes>>> {
        while !self.body_is_read() {
            if self.input.borrow().is_empty() && ready!(self.poll_fill(cx, BODY_READ))? == 0 {
                return Poll::Ready(Err(io::Error::new(
                    ErrorKind::UnexpectedEof,
                    "client prematurely closed connection",
                )));
            }
            let data =
                self.take_content().inspect_err(|_| *self.rest.borrow_mut() = Rest::Broken)?;
            if self.body_is_read()
                && let Some(watcher) = self.watcher.take()
            {
                watcher.wake();
            }
            if !data.is_empty() {
                return Poll::Ready(Ok(Some(data.into())));
            }
        }
        Poll::Ready(Ok(None))
    }

    /// What is wrong with the chunks that have already arrived, which stay unread.
    pub(super) fn flaw_in_chunks(&self) -> Option<chunked::ChunkError> {
        let (mut decoder, input) = (chunked::Decoder::default(), self.input.borrow());
        let mut rest = input.as_slice();
        while !rest.is_empty() && !decoder.is_done() {
            match decoder.decode(rest) {
                Ok(piece) => rest = &rest[piece.consumed..],
                Err(error) => return Some(error),
            }
        }
        None
    }

    /// Takes all of the body that is in the input.
    fn take_content(&self) -> io::Result<Vec<u8>> {
        let invalid = |error: String| io::Error::new(ErrorKind::InvalidData, error);
        let (mut rest, input) = (self.rest.borrow_mut(), self.input.borrow());
        let (mut content, mut used) = (Vec::new(), 0);
        let ended = match &mut *rest {
            Rest::Nothing => true,
            Rest::Broken => return Err(invalid("client sent a body with no clear end".into())),
            Rest::Bytes(left) => {
                used = (input.len() as u64).min(*left) as usize;
                content.extend_from_slice(&input[..used]);
                *left -= used as u64;
                *left == 0
            }
            Rest::Chunks(decoder) => {
                while used < input.len() && !decoder.is_done() {
                    let piece = decoder.decode(&input[used..]);
                    let piece = piece.map_err(|error| invalid(format!("client sent {error}")))?;
                    content.extend_from_slice(&input[used..][piece.data]);
                    used += piece.consumed;
                }
                decoder.is_done()
            }
        };
        if ended {
            *rest = Rest::Nothing;
        }
        drop(input);
        self.consume(used);
        self.body_read.update(|read| read + used as u64);
        Ok(content)
    }

    /// Ready once the client has closed its side. What it sends meanwhile is kept, up to a point.
    pub fn poll_gone(&self, cx: &mut Context<'_>) -> Poll<()> {
        if !self.body_is_read() {
            // A socket wakes one reader, and that is the body's.
            self.watcher.set(Some(cx.waker().clone()));
            return Poll::Pending;
        }
        while self.input.borrow().len() < HEAD_READ {
            if !ready!(self.poll_more(cx)).is_ok_and(|count| count > 0) {
                return Poll::Ready(());
            }
        }
        Poll::Pending
    }
}
