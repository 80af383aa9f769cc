//! Sending a response, or passing bytes both ways after an upgrade.

use std::future::poll_fn;
use std::io::{self, ErrorKind};
use std::pin::{Pin, pin};
use std::task::{Context, Poll};

use settings::LingeringClose;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use wire::http1::chunked;
use wire::{Body, Chunk, Headers, Scratch};

use super::head::{self, RequestSummary};
use super::output::Output;
use super::session::Session;
use crate::client::next_chunk;
use crate::reply::{Delivery, Sent};

/// One response on its way out.
pub(super) struct Sending<'a> {
    pub session: &'a Session,
    pub request: RequestSummary,
    pub delivery: Delivery,
    pub sent: Sent,
}

impl Sending<'_> {
    /// Sends the head and `body`. After an error the response is cut.
    #[inline]
    pub async fn response(
        &mut self,
        mut body: Body,
        trailers: impl FnOnce(&Sent) -> Headers,
    ) -> io::Result<()> {
        let Self { session, request, delivery, sent } = self;
        if session.connection.tls.is_some() || !delivery.sendfile {
            body = body.in_memory();
        }
        // A body in memory may join the head. A long download should hold no more than it needs.
        let mut text =
            if matches!(body, Body::Bytes(_)) { Scratch::large() } else { Scratch::new() };
        head::frame(sent, request, delivery, session);
        head::write(sent, delivery, &mut text);
        let head_bytes = text.len() as u64;
        let mut output =
            Output::new(session, text, delivery.settings.send_timeout, delivery.pacer.take());
        let cutoff = session.registration.cutoff();
        let outcome =
            cutoff.guard(pin!(self.content(&mut output, &mut body, trailers))).await.flatten();
        self.sent.head_bytes = head_bytes.min(output.written);
        self.sent.body_bytes = output.written.saturating_sub(head_bytes);
        self.sent.complete = outcome.is_ok();
        outcome
    }

    #[inline]
    async fn content(
        &mut self,
        output: &mut Output<'_>,
        body: &mut Body,
        trailers: impl FnOnce(&Sent) -> Headers,
    ) -> io::Result<()> {
        let is_chunked = self.sent.chunked;
        let promised = self.sent.head.length.filter(|_| !self.request.is_head);
        let mut left = promised.unwrap_or(u64::MAX);
        loop {
            let next = match poll_fn(|cx| Poll::Ready(body.poll_next(cx))).await {
                Poll::Ready(next) => next,
                Poll::Pending => {
                    output.flush(false).await?;
                    next_chunk(body, self.session, self.delivery.ends_with_client).await
                }
            };
            let chunk = match next {
                Ok(Some(mut chunk)) if chunk.len() > left => chunk.split_to(left),
                Ok(Some(chunk)) => chunk,
                Ok(None) if promised.is_none() || left == 0 => break,
                cut => {
                    output.flush(false).await?;
                    return Err(cut.err().unwrap_or_else(|| ErrorKind::UnexpectedEof.into()));
                }
            };
            left -= chunk.len();
            if is_chunked {
                chunked::push_size(&mut output.pending, chunk.len());
            }
            match chunk {
                Chunk::Data(data) if output.gather(&data) => {}
                Chunk::Data(data) => output.write(&data, false).await?,
                Chunk::File(slice) => output.write_file(slice).await?,
            }
            if is_chunked {
                output.pending.extend_from_slice(b"\r\n");
            }
        }
        if is_chunked {
            if self.delivery.has_trailers {
                self.sent.trailers = trailers(&self.sent);
            }
            for part in [b"0\r\n", self.sent.trailers.as_bytes(), b"\r\n"] {
                output.pending.extend_from_slice(part);
            }
        }
        output.flush(self.waits_for_close()).await
    }

    /// Whether the kernel is told to hold the last bytes back, to send them in one packet with the close.
    #[inline]
    pub fn waits_for_close(&self) -> bool {
        !self.request.wants_keep_alive
            && !self.sent.keep_alive
            && self.sent.head.status != 101
            && self.session.body_is_read()
            && self.delivery.settings.lingering_close != LingeringClose::Off
    }
}

/// The session's stream, borrowed only for each call.
pub(super) struct Duplex<'a>(pub &'a Session);

impl AsyncRead for Duplex<'_> {
    fn poll_read(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.0.stream.borrow_mut()).poll_read(cx, buffer)
    }
}

impl AsyncWrite for Duplex<'_> {
    fn poll_write(
        self: Pin<&mut Self>,
        cx: &mut Context<'_>,
        data: &[u8],
    ) -> Poll<io::Result<usize>> {
        Pin::new(&mut *self.0.stream.borrow_mut()).poll_write(cx, data)
    }

    fn poll_flush(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.0.stream.borrow_mut()).poll_flush(cx)
    }

    fn poll_shutdown(self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut *self.0.stream.borrow_mut()).poll_shutdown(cx)
    }
}
