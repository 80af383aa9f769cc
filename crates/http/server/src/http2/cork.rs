//! Gathering frames. `h2` flushes after each body, which would cost a system call and a TLS record
//! for every response.

use std::cell::RefCell;
use std::io::{self, ErrorKind};
use std::pin::Pin;
use std::rc::Rc;
use std::task::{Context, Poll, ready};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use wire::Scratch;

use crate::transport::Stream;

/// Three full TLS records, which fit in what rustls takes at once.
const MOST_GATHERED: usize = 48 << 10;

/// A stream that is shared by the session, which writes to it, and the driver, which flushes it.
#[derive(Clone)]
pub(super) struct Corked(Rc<RefCell<State>>);

struct State {
    stream: Stream,
    /// It has no capacity while it is empty, so that an idle connection holds no buffer.
    gathered: Scratch,
    sent: usize,
    is_corked: bool,
}

impl Corked {
    pub fn new(stream: Stream) -> Self {
        let state = State { stream, gathered: Scratch::default(), sent: 0, is_corked: false };
        Self(Rc::new(RefCell::new(state)))
    }

    /// Makes the session's flushes do nothing until [`Self::uncork`].
    pub fn cork(&self) {
        self.0.borrow_mut().is_corked = true;
    }

    /// Ready once the socket has taken all that was written.
    pub fn uncork(&self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut state = self.0.borrow_mut();
        state.is_corked = false;
        state.poll_flush(cx)
    }
}

impl State {
    fn poll_drain(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        while self.sent < self.gathered.len() {
            match ready!(Pin::new(&mut self.stream).poll_write(cx, &self.gathered[self.sent..]))? {
                0 => return Poll::Ready(Err(ErrorKind::WriteZero.into())),
                count => self.sent += count,
            }
        }
        (self.gathered, self.sent) = (Scratch::default(), 0);
        Poll::Ready(Ok(()))
    }

    fn poll_flush(&mut self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        ready!(self.poll_drain(cx))?;
        Pin::new(&mut self.stream).poll_flush(cx)
    }

    /// Takes as much of `data` as there is room for.
    fn gather(&mut self, data: &[u8]) -> usize {
        if self.gathered.capacity() == 0 {
            self.gathered = Scratch::large();
        }
        let room = MOST_GATHERED - self.gathered.len();
        let data = &data[..data.len().min(room)];
        if self.gathered.len() + data.len() > self.gathered.capacity() {
            self.gathered.reserve_exact(room);
        }
        self.gathered.extend_from_slice(data);
        data.len()
    }
}

impl AsyncRead for Corked {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0.borrow_mut().stream).poll_read(cx, buffer)
    }
}

impl AsyncWrite for Corked {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        data: &[u8],
    ) -> Poll<io::Result<usize>> {
        let mut state = self.0.borrow_mut();
        if state.gathered.len() == MOST_GATHERED {
            ready!(state.poll_drain(cx))?;
        }
        Poll::Ready(Ok(state.gather(data)))
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut state = self.0.borrow_mut();
        if state.is_corked { Poll::Ready(Ok(())) } else { state.poll_flush(cx) }
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        let mut state = self.0.borrow_mut();
        ready!(state.poll_drain(cx))?;
        Pin::new(&mut state.stream).poll_shutdown(cx)
    }
}
