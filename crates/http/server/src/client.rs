//! The way back to the client while its request is being handled.

use std::future::poll_fn;
use std::io;
use std::rc::Rc;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use wire::Head;

use crate::{http1, http2};

#[derive(Clone)]
pub enum Client {
    Http1(Rc<http1::Link>),
    Http2(Rc<http2::Link>),
    /// Nobody waits for this request: see [`Request::detach`](super::Request::detach).
    Detached,
}

impl Client {
    /// Resolves when the client has closed its connection or reset its stream.
    pub async fn gone(&self) {
        poll_fn(|cx| match self {
            Self::Http1(link) => link.poll_gone(cx),
            Self::Http2(link) => link.poll_gone(cx),
            Self::Detached => Poll::Pending,
        })
        .await;
    }

    /// Sends a 1xx response, if the client's protocol has them. A failure shows with the next send.
    pub async fn send_interim(&self, head: &Head, timeout: Duration) {
        match self {
            Self::Http1(link) => link.send_interim(head, timeout).await,
            Self::Http2(link) => link.send_interim(head),
            Self::Detached => {}
        }
    }

    /// The next piece of the request's body, or `None` at its end.
    pub(super) fn poll_body(&self, cx: &mut Context<'_>) -> Poll<io::Result<Option<Bytes>>> {
        match self {
            Self::Http1(link) => link.poll_body(cx),
            Self::Http2(link) => link.poll_body(cx),
            Self::Detached => Poll::Ready(Ok(None)),
        }
    }

    /// How much of the body has been read, as it was on the wire.
    pub fn body_bytes_read(&self) -> u64 {
        match self {
            Self::Http1(link) => link.body_bytes_read(),
            Self::Http2(link) => link.body_bytes_read(),
            Self::Detached => 0,
        }
    }
}
