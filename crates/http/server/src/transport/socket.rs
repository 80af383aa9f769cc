//! A connected TCP or unix socket.

use std::io::{self, IoSlice};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use file_io::FileSlice;
use rustix::io::Errno;
use rustix::net::{self, RecvFlags, SendAncillaryBuffer, SendFlags};
use rustix::pipe::{SpliceFlags, splice};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};

use super::watch::LateWatch;

/// tokio's own streams offer neither `MSG_MORE` nor `sendfile`, and are two types.
#[derive(Debug)]
pub struct Socket(LateWatch);

impl Socket {
    /// `fd` must be non-blocking.
    pub fn new(fd: OwnedFd) -> Self {
        Self(LateWatch::new(fd))
    }

    /// Whether a read may succeed. It needs no buffer, so an idle connection holds none.
    pub fn poll_readable(&self, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        self.0.registration().map_or(Poll::Ready(Ok(())), |it| it.poll_read_ready(cx).map_ok(drop))
    }

    /// Whether bytes are waiting right now, even if the event loop has not heard of them yet.
    pub fn has_input(&self) -> bool {
        net::recv(self, &mut [0; 1], RecvFlags::PEEK).is_ok_and(|(count, _)| count > 0)
    }

    /// Copies the first bytes of the input, and leaves them to be read.
    pub fn poll_peek(&self, cx: &mut Context<'_>, buffer: &mut [u8]) -> Poll<io::Result<usize>> {
        self.poll_input(cx, 0, || Ok(net::recv(self, &mut *buffer, RecvFlags::PEEK)?.0))
    }

    /// Receives into the spare capacity of `buffer`.
    pub fn poll_recv(&self, cx: &mut Context<'_>, buffer: &mut Vec<u8>) -> Poll<io::Result<usize>> {
        let room = buffer.capacity() - buffer.len();
        self.poll_input(cx, room, || {
            Ok(net::recv(self, rustix::buffer::spare_capacity(buffer), RecvFlags::empty())?.0)
        })
    }

    #[inline]
    fn poll_input(
        &self,
        cx: &mut Context<'_>,
        room: usize,
        mut receive: impl FnMut() -> Result<usize, Errno>,
    ) -> Poll<io::Result<usize>> {
        let registration = match self.0.registration() {
            Some(registration) => registration,
            None => match self.try_unwatched(&mut receive) {
                Some(result) => return Poll::Ready(result),
                None => self.0.register()?,
            },
        };
        loop {
            let mut readiness = ready!(registration.poll_read_ready(cx))?;
            match receive() {
                Ok(count) => {
                    // A short read emptied the socket, which saves the call that would say so.
                    if 0 < count && count < room {
                        readiness.clear_ready();
                    }
                    return Poll::Ready(Ok(count));
                }
                Err(Errno::AGAIN) => readiness.clear_ready(),
                Err(Errno::INTR) => {}
                Err(error) => return Poll::Ready(Err(error.into())),
            }
        }
    }

    /// Sends `parts` in one call. With `more`, the kernel holds a last partial packet back.
    pub fn poll_send(
        &self,
        cx: &mut Context<'_>,
        parts: &[IoSlice<'_>],
        more: bool,
    ) -> Poll<io::Result<usize>> {
        let flags = if more { SendFlags::NOSIGNAL | SendFlags::MORE } else { SendFlags::NOSIGNAL };
        self.poll_output(cx, || match parts {
            [only] => net::send(self, only, flags),
            _ => net::sendmsg(self, parts, &mut SendAncillaryBuffer::default(), flags),
        })
    }

    /// Sends up to `count` bytes from the front of `slice`.
    pub fn poll_sendfile(
        &self,
        cx: &mut Context<'_>,
        slice: &FileSlice,
        count: usize,
    ) -> Poll<io::Result<usize>> {
        self.poll_output(cx, || {
            rustix::fs::sendfile(self, &slice.file, Some(&mut { slice.offset }), count)
        })
    }

    /// Sends up to `count` bytes that wait in `pipe`.
    pub fn poll_splice(
        &self,
        cx: &mut Context<'_>,
        pipe: BorrowedFd<'_>,
        count: usize,
    ) -> Poll<io::Result<usize>> {
        self.poll_output(cx, || splice(pipe, None, self, None, count, SpliceFlags::NONBLOCK))
    }

    #[inline]
    fn poll_output(
        &self,
        cx: &mut Context<'_>,
        mut send: impl FnMut() -> Result<usize, Errno>,
    ) -> Poll<io::Result<usize>> {
        let registration = match self.0.registration() {
            Some(registration) => registration,
            None => match self.try_unwatched(&mut send) {
                Some(result) => return Poll::Ready(result),
                None => self.0.register()?,
            },
        };
        loop {
            let mut readiness = ready!(registration.poll_write_ready(cx))?;
            match send() {
                Err(Errno::AGAIN) => readiness.clear_ready(),
                Err(Errno::INTR) => {}
                result => return Poll::Ready(Ok(result?)),
            }
        }
    }

    /// `None` if the event loop has to be asked.
    #[inline(never)]
    fn try_unwatched(
        &self,
        call: &mut dyn FnMut() -> Result<usize, Errno>,
    ) -> Option<io::Result<usize>> {
        match self.0.may_try().then(call)? {
            Err(Errno::AGAIN | Errno::INTR) => None,
            result => Some(result.map_err(Into::into)),
        }
    }

    /// Sends what the kernel has held back for `more`.
    pub fn push(&self) {
        // It fails only on a unix socket, which holds nothing back.
        let _ = net::sockopt::set_tcp_nodelay(self, true);
    }

    /// Makes closing the socket send a reset, which no client takes for the end of a response.
    pub fn reset_on_close(&self) {
        // It fails only on a socket that is already broken.
        let _ = net::sockopt::set_socket_linger(self, Some(std::time::Duration::ZERO));
    }
}

impl AsFd for Socket {
    #[inline]
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl AsyncRead for Socket {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        // Before `initialize_unfilled`, which may have a whole buffer to clear.
        ready!(self.poll_readable(cx))?;
        let unfilled = buffer.initialize_unfilled();
        let count = ready!(self.poll_input(cx, unfilled.len(), || {
            Ok(net::recv(&*self, &mut *unfilled, RecvFlags::empty())?.0)
        }))?;
        buffer.advance(count);
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Socket {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        data: &[u8],
    ) -> Poll<io::Result<usize>> {
        self.poll_send(cx, &[IoSlice::new(data)], false)
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        parts: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        self.poll_send(cx, parts, false)
    }

    fn is_write_vectored(&self) -> bool {
        true
    }

    fn poll_flush(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(net::shutdown(&*self, net::Shutdown::Write)?))
    }
}
