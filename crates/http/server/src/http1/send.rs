//! Sending a response, or passing bytes both ways after an upgrade.

use std::future::poll_fn;
use std::io::{self, ErrorKind};
use std::pin::Pin;
use std::task::{Context, Poll};

use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use wire::http1::chunked;
use wire::{Body, Chunk, Method, Scratch};

use super::output::Output;
use super::{Link, head};
use crate::request::Request;
use crate::respond;

/// Sends the head in `request.sent`, and `body`. After an error the response is cut.
#[inline]
pub(super) async fn response(request: &mut Request, link: &Link, mut body: Body) -> io::Result<()> {
    let settings = &request.location.client;
    // Cache files never change in place, so only static files have a reason to heed `sendfile off`.
    if request.connection.tls.is_some() || !(settings.sendfile || request.answer.from_origin) {
        body = body.in_memory();
    }
    // A body in memory may join the head. A long download should hold no more than it needs.
    let mut head = if matches!(body, Body::Bytes(_)) { Scratch::large() } else { Scratch::new() };
    head::compose(request, link, &mut head);
    let head_bytes = head.len() as u64;
    let mut output = Output::new(link, head, settings.send_timeout, respond::pacer(request));
    let outcome = content(request, &mut output, &mut body).await;
    request.sent.head_bytes = head_bytes.min(output.written);
    request.sent.body_bytes = output.written.saturating_sub(head_bytes);
    request.sent.complete = outcome.is_ok();
    outcome
}

#[inline]
async fn content(
    request: &mut Request,
    output: &mut Output<'_>,
    body: &mut Body,
) -> io::Result<()> {
    let is_chunked = request.sent.chunked;
    let promised = request.sent.head.length.filter(|_| request.head.method != Method::Head);
    let mut left = promised.unwrap_or(u64::MAX);
    loop {
        let next = match poll_fn(|cx| Poll::Ready(body.poll_next(cx))).await {
            Poll::Ready(next) => next,
            Poll::Pending => {
                output.flush().await?;
                respond::next_chunk(request, body).await
            }
        };
        let chunk = match next {
            Ok(Some(mut chunk)) if chunk.len() > left => chunk.split_to(left),
            Ok(Some(chunk)) => chunk,
            Ok(None) if promised.is_none() || left == 0 => break,
            cut => {
                output.flush().await?;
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
        respond::render_trailers(request);
        for part in [b"0\r\n", request.sent.trailers.as_bytes(), b"\r\n"] {
            output.pending.extend_from_slice(part);
        }
    }
    output.flush().await
}

pub(super) async fn tunnel(
    request: &mut Request,
    link: &Link,
    tunnel: upstream::Tunnel,
) -> io::Result<()> {
    response(request, link, Body::Empty).await?;
    let early = link.input.take().into_vec();
    let _ = tunnel.run(Duplex(link), early.into(), &mut request.sent.body_bytes).await;
    Ok(())
}

/// The link's stream, borrowed only for each call.
struct Duplex<'a>(&'a Link);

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
