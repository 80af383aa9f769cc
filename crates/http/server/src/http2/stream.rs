//! One stream's two directions, before the response's head is sent.

use std::cell::{Cell, RefCell};
use std::io::{self, ErrorKind};
use std::rc::{Rc, Weak};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::LocalBoxFuture;
use h2::server::SendResponse;
use h2::{RecvStream, SendStream};
use wire::Head;

use super::convert;
use super::link::Link;
use crate::client::{Downstream, wrong_length};
use crate::multiplexed::Receiver;

pub struct RequestStream {
    body: RefCell<RecvStream>,
    is_body_wanted: Cell<bool>,
    body_read: Cell<u64>,
    /// From `Content-Length`, which `h2` never sees.
    body_length: Cell<Option<u64>>,
    /// A request that outlasts its connection must not keep the socket open.
    pub(super) link: Weak<Link>,
    pub(super) responder: RefCell<SendResponse<Bytes>>,
    /// Present once the response's head is sent.
    pub(super) sender: RefCell<Option<SendStream<Bytes>>>,
}

impl RequestStream {
    pub(super) fn new(
        body: RecvStream,
        responder: SendResponse<Bytes>,
        link: &Rc<Link>,
    ) -> Rc<Self> {
        Rc::new(Self {
            body_length: Cell::new(None),
            link: Rc::downgrade(link),
            body: RefCell::new(body),
            is_body_wanted: Cell::new(false),
            body_read: Cell::new(0),
            responder: RefCell::new(responder),
            sender: RefCell::new(None),
        })
    }
}

impl Receiver for RequestStream {
    fn has_body(&self) -> bool {
        !self.body.borrow().is_end_stream()
    }

    fn expect_body_of(&self, length: u64) {
        self.body_length.set(Some(length));
    }
}

impl Downstream for RequestStream {
    fn body_bytes_read(&self) -> u64 {
        self.body_read.get()
    }

    fn poll_body(&self, cx: &mut Context<'_>) -> Poll<io::Result<Option<Bytes>>> {
        let mut body = self.body.borrow_mut();
        if !self.is_body_wanted.replace(true)
            && !body.is_end_stream()
            && let Some(link) = self.link.upgrade()
        {
            link.preread.widen(body.stream_id().as_u32());
        }
        let data = ready!(body.poll_data(cx)).transpose().map_err(broken)?;
        if let Some(data) = &data {
            body.flow_control().release_capacity(data.len()).map_err(broken)?;
            self.body_read.update(|read| read + data.len() as u64);
        }
        let (read, has_ended) = (self.body_read.get(), data.is_none() || body.is_end_stream());
        if self.body_length.get().is_some_and(|it| read > it || (has_ended && read < it)) {
            return Poll::Ready(Err(wrong_length()));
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
