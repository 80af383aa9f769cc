//! The way back to the client while its request is being handled.

use std::future::poll_fn;
use std::io;
use std::rc::Rc;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::LocalBoxFuture;
use wire::{Body, Chunk, Head};

use crate::transport::within;

/// One request's side of a connection. Each protocol implements it, and [`Client`] explains it.
pub(crate) trait Downstream {
    fn poll_gone(&self, cx: &mut Context<'_>) -> Poll<()>;
    fn poll_body(&self, cx: &mut Context<'_>) -> Poll<io::Result<Option<Bytes>>>;
    fn body_bytes_read(&self) -> u64;
    fn send_interim<'a>(&'a self, head: &'a Head, timeout: Duration) -> LocalBoxFuture<'a, ()>;
}

#[derive(Clone)]
pub struct Client(Option<Rc<dyn Downstream>>);

impl Client {
    /// For a request that nobody waits for. It never leaves, and sends and takes nothing.
    pub const NOBODY: Self = Self(None);

    #[inline]
    pub(crate) fn new(downstream: Rc<dyn Downstream>) -> Self {
        Self(Some(downstream))
    }

    /// Resolves when the client has closed its connection or reset its stream.
    pub async fn gone(&self) {
        poll_fn(|cx| self.0.as_ref().map_or(Poll::Pending, |client| client.poll_gone(cx))).await;
    }

    /// Sends a 1xx response. A failure shows with the next send.
    pub async fn send_interim(&self, head: &Head, timeout: Duration) {
        if let Some(client) = &self.0 {
            client.send_interim(head, timeout).await;
        }
    }

    /// The next piece of the request's body, or `None` at its end.
    pub async fn read_body(&self, timeout: Duration) -> io::Result<Option<Bytes>> {
        match &self.0 {
            Some(client) => within(timeout, |cx| client.poll_body(cx)).await,
            None => Ok(None),
        }
    }

    /// How much of the body has been read, as it was on the wire.
    pub fn body_bytes_read(&self) -> u64 {
        self.0.as_ref().map_or(0, |client| client.body_bytes_read())
    }
}

pub(crate) fn wrong_length() -> io::Error {
    let complaint = "client sent a body that does not match its \"Content-Length\"";
    io::Error::new(io::ErrorKind::InvalidData, complaint)
}

/// Waits for the next piece of `body`, unless the client leaves and the response ends with it.
pub(crate) async fn next_chunk(
    body: &mut Body,
    client: &impl Downstream,
    ends_with_client: bool,
) -> io::Result<Option<Chunk>> {
    tokio::select! {
        biased;
        next = body.next() => next,
        () = poll_fn(|cx| client.poll_gone(cx)), if ends_with_client => {
            Err(io::Error::new(io::ErrorKind::ConnectionAborted, "client prematurely closed connection"))
        }
    }
}
