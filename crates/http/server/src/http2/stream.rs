//! One stream's two directions, before the response's head is sent.

use std::cell::{Cell, RefCell};
use std::io::{self, ErrorKind};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::LocalBoxFuture;
use h2::server::SendResponse;
use h2::{RecvStream, SendStream};
use wire::Head;

use super::convert;
use crate::client::Downstream;

pub struct RequestStream {
    body: RefCell<RecvStream>,
    body_read: Cell<u64>,
    pub(super) responder: RefCell<SendResponse<Bytes>>,
    /// Present once the response's head is sent.
    pub(super) sender: RefCell<Option<SendStream<Bytes>>>,
}

impl RequestStream {
    pub(super) fn new(body: RecvStream, responder: SendResponse<Bytes>) -> Self {
        Self {
            body: RefCell::new(body),
            body_read: Cell::new(0),
            responder: RefCell::new(responder),
            sender: RefCell::new(None),
        }
    }
}

impl Downstream for RequestStream {
    fn body_bytes_read(&self) -> u64 {
        self.body_read.get()
    }

    fn poll_body(&self, cx: &mut Context<'_>) -> Poll<io::Result<Option<Bytes>>> {
        let mut body = self.body.borrow_mut();
        let data = ready!(body.poll_data(cx)).transpose().map_err(broken)?;
        if let Some(data) = &data {
            body.flow_control().release_capacity(data.len()).map_err(broken)?;
            self.body_read.update(|read| read + data.len() as u64);
        }
        Poll::Ready(Ok(data))
    }

    fn poll_gone(&self, cx: &mut Context<'_>) -> Poll<()> {
        match &mut *self.sender.borrow_mut() {
            Some(sender) => sender.poll_reset(cx).map(drop),
            None => self.responder.borrow_mut().poll_reset(cx).map(drop),
        }
    }

    fn send_interim<'a>(&'a self, head: &'a Head, _: Duration) -> LocalBoxFuture<'a, ()> {
        let _ = self.responder.borrow_mut().send_informational(convert::response(head));
        Box::pin(async {})
    }
}

pub(super) fn broken(error: h2::Error) -> io::Error {
    io::Error::new(ErrorKind::ConnectionReset, error)
}
