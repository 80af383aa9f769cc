//! Sending a response on a stream, within the client's window.

use std::io::{self, ErrorKind};
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use bytes::Bytes;
use h2::SendStream;
use wire::{Body, Chunk, Headers};

use super::convert;
use super::link::Link;
use super::stream::{RequestStream, broken};
use crate::client::next_chunk;
use crate::multiplexed::{Responder, Sending};
use crate::reply::Sent;
use crate::transport::within;

impl Responder for RequestStream {
    fn send(
        sending: &mut Sending<'_, Self>,
        body: Body,
        trailers: impl FnOnce(&Sent) -> Headers,
    ) -> impl Future<Output = io::Result<()>> {
        sending.response(body, trailers)
    }

    /// The connection ends with it.
    fn cancel(&self) {}

    fn cut(&self) {
        self.responder.borrow_mut().send_reset(h2::Reason::INTERNAL_ERROR);
    }
}

impl Sending<'_, RequestStream> {
    async fn response(
        &mut self,
        mut body: Body,
        trailers: impl FnOnce(&Sent) -> Headers,
    ) -> io::Result<()> {
        let sends_body = !self.is_head && self.sent.head.allows_body();
        let may_have_trailers = sends_body && self.delivery.has_trailers;
        let ends_with_head = body.known_len() == Some(0) && !may_have_trailers;
        self.head(ends_with_head)?;
        if ends_with_head {
            return Ok(());
        }

        let (stream, ends_with_client) = (self.stream, self.delivery.ends_with_client);
        let mut left = self.sent.head.length;
        while let Some(Chunk::Data(mut data)) =
            next_chunk(&mut body, stream, ends_with_client).await?
        {
            if let Some(left) = &mut left {
                data.truncate((*left).min(data.len() as u64) as usize);
                *left -= data.len() as u64;
            }
            let is_last = left == Some(0) && !may_have_trailers && matches!(body, Body::Empty);
            if is_last || !data.is_empty() {
                self.data(data, is_last).await?;
            }
            if is_last {
                return Ok(());
            }
        }
        if left.is_some_and(|left| left > 0) {
            return Err(ErrorKind::UnexpectedEof.into());
        }
        if may_have_trailers {
            self.sent.trailers = trailers(&self.sent);
        }
        let trailers = &self.sent.trailers;
        with_sender(stream, |sender| match trailers.is_empty() {
            true => sender.send_data(Bytes::new(), true),
            false => sender.send_trailers(convert::fields(trailers)),
        })
        .map_err(broken)
    }

    fn head(&mut self, is_all: bool) -> io::Result<()> {
        let head = &mut self.sent.head;
        self.delivery.add_own_fields(head);
        self.sent.head_bytes = head.headers.as_bytes().len() as u64;
        let sender =
            self.stream.responder.borrow_mut().send_response(convert::response(head), is_all);
        self.stream.sender.replace(Some(sender.map_err(broken)?));
        Ok(())
    }

    async fn data(&mut self, mut data: Bytes, is_last: bool) -> io::Result<()> {
        let (stream, timeout) = (self.stream, self.delivery.settings.send_timeout);
        let pacer = &mut self.delivery.pacer;
        loop {
            let mut count = data.len();
            if let Some(pacer) = pacer {
                count = Box::pin(pacer.allowance(count)).await;
            }
            if count > 0 {
                count = room(stream, count, timeout).await?;
            }
            let piece = data.split_to(count);
            with_sender(stream, |sender| sender.send_data(piece, is_last && data.is_empty()))
                .map_err(broken)?;
            self.sent.body_bytes += count as u64;
            pacer.iter_mut().for_each(|pacer| pacer.count(count));
            if data.is_empty() {
                return Ok(());
            }
        }
    }
}

/// Waits until some of `wanted` can be sent. Streams take turns, so one may wait for as long as the
/// client reads any of them.
async fn room(stream: &RequestStream, wanted: usize, timeout: Duration) -> io::Result<usize> {
    let (mut patience, mut since) = (Link::first_patience(timeout), None);
    loop {
        let poll = |cx: &mut Context<'_>| with_sender(stream, |it| poll_room(it, cx, wanted));
        let room = within(patience, poll).await;
        let link = stream.link.upgrade().ok_or(ErrorKind::ConnectionReset)?;
        match room {
            Err(error) if error.kind() == ErrorKind::TimedOut => {
                let since = *since.get_or_insert_with(|| Instant::now() - patience);
                patience = link.patience(since, timeout).ok_or(error)?;
            }
            room => return room.inspect(|_| link.progress.report()),
        }
    }
}

/// How much of `wanted` the client's window and the send buffer have room for.
fn poll_room(
    sender: &mut SendStream<Bytes>,
    cx: &mut Context<'_>,
    wanted: usize,
) -> Poll<io::Result<usize>> {
    sender.reserve_capacity(wanted);
    loop {
        if let room @ 1.. = sender.capacity() {
            return Poll::Ready(Ok(room.min(wanted)));
        }
        ready!(sender.poll_capacity(cx)).ok_or(ErrorKind::ConnectionReset)?.map_err(broken)?;
    }
}

fn with_sender<T>(stream: &RequestStream, work: impl FnOnce(&mut SendStream<Bytes>) -> T) -> T {
    work(stream.sender.borrow_mut().as_mut().expect("the head is sent before any data"))
}
