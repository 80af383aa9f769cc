//! The socket as `h2` sees it.
//!
//! `h2` flushes after each body, which would cost a system call and a TLS record for every
//! response. So its frames are gathered until the connection has nothing more to do.

use std::cell::{Cell, RefCell};
use std::io::{self, ErrorKind};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker, ready};
use std::time::{Duration, Instant};

use settings::Server;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use wire::Scratch;

use super::intake::Intake;
use super::preread::Preread;
use crate::transport::{Progress, Stream};

/// Three full TLS records, which fit in what rustls takes at once.
const MOST_GATHERED: usize = 48 << 10;
/// How often the client's progress is looked at within one `send_timeout`.
const LOOKS: u32 = 8;

/// Shared by the session, which writes to it, the driver, which flushes it, and the streams.
pub(super) struct Link {
    pub stream: RefCell<Stream>,
    pub intake: RefCell<Intake>,
    pub preread: Preread,
    /// Of any stream. Answers to pings are no progress, so only data and a full socket report it.
    pub progress: Progress,
    /// It has no capacity while it is empty, so that an idle connection holds no buffer.
    gathered: RefCell<Scratch>,
    sent: Cell<usize>,
    is_corked: Cell<bool>,
    is_full: Cell<bool>,
}

impl Link {
    pub fn new(stream: Stream, server: &Server, task: Waker) -> Self {
        Self {
            stream: RefCell::new(stream),
            intake: RefCell::new(Intake::new(server.head.large_buffers.total())),
            preread: Preread::new(server.http2_body_preread_size, task),
            progress: Progress::default(),
            gathered: RefCell::default(),
            sent: Cell::new(0),
            is_corked: Cell::new(false),
            is_full: Cell::new(false),
        }
    }

    /// Makes the session's flushes do nothing until [`Self::uncork`].
    pub fn cork(&self) {
        self.is_corked.set(true);
    }

    /// Ready once the socket has taken all that was written.
    pub fn uncork(&self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.is_corked.set(false);
        ready!(self.poll_drain(cx))?;
        Pin::new(&mut *self.stream.borrow_mut()).poll_flush(cx)
    }

    /// For one who has waited for the client since `start`: how long to wait before asking again,
    /// or `None` if the client has read nothing for `timeout`.
    pub fn patience(&self, start: Instant, timeout: Duration) -> Option<Duration> {
        let pause = self.progress.latest(self.stream.borrow().socket(), start).elapsed();
        timeout.checked_sub(pause).map(|left| left.min(Self::first_patience(timeout)))
    }

    pub fn first_patience(timeout: Duration) -> Duration {
        timeout / LOOKS
    }

    fn poll_drain(&self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let (mut stream, mut gathered) = (self.stream.borrow_mut(), self.gathered.borrow_mut());
        while self.sent.get() < gathered.len() {
            let written = Pin::new(&mut *stream).poll_write(cx, &gathered[self.sent.get()..])?;
            if self.is_full.replace(written.is_pending()) && written.is_ready() {
                self.progress.report();
            }
            match ready!(written) {
                0 => return Poll::Ready(Err(ErrorKind::WriteZero.into())),
                count => self.sent.update(|sent| sent + count),
            }
        }
        *gathered = Scratch::default();
        self.sent.set(0);
        Poll::Ready(Ok(()))
    }

    /// Takes as much of `data` as there is room for.
    fn gather(&self, data: &[u8]) -> usize {
        let mut gathered = self.gathered.borrow_mut();
        if gathered.capacity() == 0 {
            *gathered = Scratch::large();
        }
        let room = MOST_GATHERED - gathered.len();
        let data = &data[..data.len().min(room)];
        if gathered.len() + data.len() > gathered.capacity() {
            gathered.reserve_exact(room);
        }
        gathered.extend_from_slice(data);
        data.len()
    }
}

/// The session's hold on the link.
pub(super) struct Io(pub Rc<Link>);

impl AsyncRead for Io {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        self.0.intake.borrow_mut().poll_read(cx, &mut self.0.stream.borrow_mut(), buffer)
    }
}

impl AsyncWrite for Io {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        data: &[u8],
    ) -> Poll<io::Result<usize>> {
        if self.0.gathered.borrow().len() >= MOST_GATHERED {
            ready!(self.0.poll_drain(cx))?;
        }
        Poll::Ready(Ok(self.0.gather(data)))
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.0.preread.amend(&mut self.0.gathered.borrow_mut());
        if self.0.is_corked.get() { Poll::Ready(Ok(())) } else { self.0.uncork(cx) }
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.0.poll_drain(cx))?;
        Pin::new(&mut *self.0.stream.borrow_mut()).poll_shutdown(cx)
    }
}
