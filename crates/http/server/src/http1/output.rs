//! Writing a response in as few calls as its pieces allow.

use std::future::poll_fn;
use std::io::{self, ErrorKind, IoSlice};
use std::pin::Pin;
use std::time::Duration;

use file_io::FileSlice;
use tokio::io::AsyncWrite;
use wire::{Body, Chunk, Scratch};

use super::session::Session;
use crate::transport::{Pacer, Stream, within};

/// Up to this size, copying pieces together is cheaper than handing the kernel a list of them.
const GATHERED: usize = 8 << 10;

pub(super) struct Output<'a> {
    session: &'a Session,
    /// Small pieces that have yet to be sent.
    pub(super) pending: Scratch,
    timeout: Duration,
    pacer: Option<Pacer>,
    /// Bytes that the connection has taken.
    pub(super) written: u64,
}

impl<'a> Output<'a> {
    #[inline]
    pub(super) fn new(
        session: &'a Session,
        pending: Scratch,
        timeout: Duration,
        pacer: Option<Pacer>,
    ) -> Self {
        Self { session, pending, timeout, pacer, written: 0 }
    }

    /// Keeps `data` for the next write, if it is small enough.
    #[inline]
    pub(super) fn gather(&mut self, data: &[u8]) -> bool {
        let fits = self.pending.len() + data.len() <= GATHERED;
        if fits {
            self.pending.reserve_exact(data.len());
            self.pending.extend_from_slice(data);
        }
        fits
    }

    /// Sends what is pending and then `data`. With `more`, the kernel waits to fill its packet.
    pub(super) async fn write(&mut self, data: &[u8], more: bool) -> io::Result<()> {
        let (mut first, mut second) = (self.pending.as_slice(), data);
        while !first.is_empty() || !second.is_empty() {
            if first.is_empty() {
                first = std::mem::take(&mut second);
            }
            let mut parts =
                &[IoSlice::new(first), IoSlice::new(second)][..1 + usize::from(!second.is_empty())];
            let allowed;
            if let Some(pacer) = &self.pacer {
                allowed =
                    [IoSlice::new(&first[..Box::pin(self.allowance(pacer, first.len())).await?])];
                parts = &allowed;
            }
            let more = more && self.pacer.is_none();
            let send = |cx: &mut std::task::Context<'_>| {
                self.session.stream.borrow_mut().poll_send(cx, parts, more)
            };
            let count = within(self.timeout, send).await?;
            if count == 0 {
                return Err(ErrorKind::WriteZero.into());
            }
            self.written += count as u64;
            self.pacer.iter_mut().for_each(|pacer| pacer.count(count));
            second = &second[count.saturating_sub(first.len())..];
            first = &first[count.min(first.len())..];
        }
        self.pending.clear();
        Ok(())
    }

    /// Sends what is pending and then `slice`, with `sendfile`. Not for TLS.
    pub(super) async fn write_file(&mut self, mut slice: FileSlice) -> io::Result<()> {
        while slice.len > 0 {
            if !slice.file.can_sendfile() {
                return Box::pin(self.copy_file(slice)).await;
            }
            let mut ready = match slice.resident() {
                Some(count) => count,
                None => Box::pin(slice.load()).await?,
            };
            self.write(&[], true).await?;
            if let Some(pacer) = &self.pacer {
                ready = Box::pin(self.allowance(pacer, ready)).await?;
            }
            let send = |cx: &mut std::task::Context<'_>| {
                self.session.stream.borrow().socket().poll_sendfile(cx, &slice, ready)
            };
            let count = match within(self.timeout, send).await {
                Ok(0) => return Err(file_io::truncated()),
                Ok(count) => count,
                Err(error) if is_clients_fault(&error) => return Err(error),
                // File systems and seccomp filters refuse with all sorts of errors.
                Err(_) => {
                    slice.file.give_up_sendfile();
                    continue;
                }
            };
            self.written += count as u64;
            self.pacer.iter_mut().for_each(|pacer| pacer.count(count));
            slice.advance(count as u64);
            if slice.len > 0 && count == ready {
                // A fast client must not have the worker to itself.
                tokio::task::yield_now().await;
            }
        }
        Ok(())
    }

    async fn copy_file(&mut self, slice: FileSlice) -> io::Result<()> {
        let mut body = Body::from(Chunk::File(slice)).in_memory();
        while let Some(Chunk::Data(data)) = body.next().await? {
            self.write(&data, false).await?;
        }
        Ok(())
    }

    /// Waits for the pacer, but not for a client that has left.
    async fn allowance(&self, pacer: &Pacer, wanted: usize) -> io::Result<usize> {
        tokio::select! {
            biased;
            allowed = pacer.allowance(wanted) => Ok(allowed),
            () = poll_fn(|cx| self.session.poll_gone(cx)) => Err(ErrorKind::ConnectionAborted.into()),
        }
    }

    #[inline]
    pub(super) async fn flush(&mut self, more: bool) -> io::Result<()> {
        self.write(&[], more).await?;
        if matches!(*self.session.stream.borrow(), Stream::Plain(_)) {
            return Ok(());
        }
        within(self.timeout, |cx| Pin::new(&mut *self.session.stream.borrow_mut()).poll_flush(cx))
            .await
    }
}

fn is_clients_fault(error: &io::Error) -> bool {
    use ErrorKind::*;
    matches!(
        error.kind(),
        BrokenPipe | ConnectionReset | TimedOut | HostUnreachable | NetworkUnreachable
    )
}
