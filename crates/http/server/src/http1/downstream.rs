//! What a service can do with an HTTP/1 client while it handles the request.

use std::io;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::LocalBoxFuture;
use rustix::net::{Shutdown, shutdown};
use wire::{Head, Scratch};

use super::head::push_status_line;
use super::output::Output;
use super::session::Session;
use crate::client::Downstream;

impl Downstream for Session {
    fn poll_gone(&self, cx: &mut Context<'_>) -> Poll<()> {
        Session::poll_gone(self, cx)
    }

    fn poll_body(&self, cx: &mut Context<'_>) -> Poll<io::Result<Option<Bytes>>> {
        Session::poll_body(self, cx)
    }

    fn body_bytes_read(&self) -> u64 {
        Session::body_bytes_read(self)
    }

    fn send_interim<'a>(&'a self, head: &'a Head, timeout: Duration) -> LocalBoxFuture<'a, ()> {
        let mut text = Scratch::new();
        push_status_line(head, &mut text);
        text.extend_from_slice(head.headers.as_bytes());
        text.extend_from_slice(b"\r\n");
        Box::pin(async move {
            if Output::new(self, text, timeout, None).flush(false).await.is_err() {
                // Half a head may have gone out, and nothing can follow that.
                let _ = shutdown(self.stream.borrow().socket(), Shutdown::Both);
            }
        })
    }
}
