//! One stream: a request and its response.

use std::io::{self, ErrorKind};
use std::rc::Rc;
use std::task::{Context, Poll, ready};
use std::time::Instant;

use bytes::Bytes;
use h2::server::SendResponse;
use h2::{Reason, RecvStream, SendStream};
use wire::http1::Framing;
use wire::http1::request::RequestError;
use wire::{Body, Chunk, Method};

use super::convert;
use super::link::{Link, broken};
use crate::clock::Format;
use crate::connection::Connection;
use crate::phases::{self, Outcome};
use crate::request::{Client, Content, Request};
use crate::respond;
use crate::transport::{Pacer, within};

/// A whole body up to this size is queued without waiting for the client's window.
const SMALL: usize = 16 << 10;

pub(super) async fn run(
    connection: Rc<Connection>,
    incoming: http::Request<RecvStream>,
    responder: SendResponse<Bytes>,
) {
    let (head, body) = {
        let (parts, body) = incoming.into_parts();
        (convert::request(&parts), body)
    };
    let has_body = !body.is_end_stream();
    let link = Rc::new(Link::new(body, responder));
    connection.requests.update(|count| count + 1);
    let mut request = Request::new(connection, Client::Http2(link.clone()), head, Instant::now());
    request.head_length = request.head.line().len() + request.head.headers.as_bytes().len();

    let checked = check(&mut request, has_body);
    let sent = match phases::handle(&mut request, checked).await {
        Outcome::Send(body) => send(&mut request, &link, body.in_memory()).await,
        Outcome::Tunnel(_) => Err(io::Error::other("HTTP/2 has no upgrades")),
        Outcome::Close => Err(ErrorKind::ConnectionAborted.into()),
    };
    request.sent.complete = sent.is_ok();
    if let Err(error) = sent {
        tracing::info!("the response was cut: {error}{}", request.context());
        // The reset drops what is still queued, so the connection gets a turn to write that first.
        tokio::task::yield_now().await;
        link.responder.borrow_mut().send_reset(Reason::INTERNAL_ERROR);
    }
    phases::finish(&mut request);
}

fn check(request: &mut Request, has_body: bool) -> Result<(), u16> {
    request.resolve_target()?;
    if request.host.is_empty() {
        return Err(request.refuse(RequestError::NoHost));
    }
    let longest = request.server.head.large_buffers.size;
    if request
        .head
        .headers
        .iter()
        .any(|(name, value)| name != b"cookie" && name.len().max(value.len()) > longest)
    {
        return Err(request.refuse(RequestError::HeaderTooLong));
    }
    if request.head.target().len() > longest {
        return Err(request.refuse(RequestError::LineTooLong));
    }
    request.content = match request.head.framing().map_err(|error| request.refuse(error))? {
        Framing::Length(length) => Content::Unread(Some(length)),
        _ if has_body => Content::Unread(None),
        _ => Content::Absent,
    };
    Ok(())
}

async fn send(request: &mut Request, link: &Link, mut body: Body) -> io::Result<()> {
    let sends_body = request.head.method != Method::Head && request.sent.head.allows_body();
    let may_have_trailers = sends_body && respond::has_trailers(request);
    let ends_with_head = body.known_len() == Some(0) && !may_have_trailers;
    send_head(request, link, ends_with_head)?;
    if ends_with_head {
        return Ok(());
    }

    let mut pacer = respond::pacer(request);
    let mut left = request.sent.head.length;
    while let Some(Chunk::Data(mut data)) = respond::next_chunk(request, &mut body).await? {
        if let Some(left) = &mut left {
            data.truncate((*left).min(data.len() as u64) as usize);
            *left -= data.len() as u64;
        }
        let is_last = left == Some(0) && !may_have_trailers && matches!(body, Body::Empty);
        send_data(request, link, data, is_last, &mut pacer).await?;
        if is_last {
            return Ok(());
        }
    }
    if left.is_some_and(|left| left > 0) {
        return Err(ErrorKind::UnexpectedEof.into());
    }
    respond::render_trailers(request);
    let trailers = &request.sent.trailers;
    with_sender(link, |sender| match trailers.is_empty() {
        true => sender.send_data(Bytes::new(), true),
        false => sender.send_trailers(convert::fields(trailers)),
    })
    .map_err(broken)
}

fn send_head(request: &mut Request, link: &Link, is_all: bool) -> io::Result<()> {
    let product = respond::product(request);
    let [needs_server, needs_date] =
        ["server", "date"].map(|name| respond::supplies(request, name));
    let head = &mut request.sent.head;
    if needs_server {
        head.headers.push("server", product);
    }
    if needs_date {
        head.headers.push_with("date", |out| request.worker.clock.push(Format::Http, out));
    }
    if let Some(length) = head.length {
        head.headers.push_number("content-length", length);
    }
    request.sent.head_bytes = head.headers.as_bytes().len() as u64;
    let sender = link.responder.borrow_mut().send_response(convert::response(head), is_all);
    link.sender.replace(Some(sender.map_err(broken)?));
    Ok(())
}

async fn send_data(
    request: &mut Request,
    link: &Link,
    mut data: Bytes,
    is_last: bool,
    pacer: &mut Option<Pacer>,
) -> io::Result<()> {
    let timeout = request.location.client.send_timeout;
    loop {
        let mut count = data.len();
        if let Some(pacer) = pacer {
            count = Box::pin(pacer.allowance(count)).await;
        }
        if count > 0 && !(is_last && data.len() <= SMALL) {
            count = within(timeout, |cx| with_sender(link, |sender| poll_room(sender, cx, count)))
                .await?;
        }
        let piece = data.split_to(count);
        with_sender(link, |sender| sender.send_data(piece, is_last && data.is_empty()))
            .map_err(broken)?;
        request.sent.body_bytes += count as u64;
        pacer.iter_mut().for_each(|pacer| pacer.count(count));
        if data.is_empty() {
            return Ok(());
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
    while sender.capacity() == 0 {
        ready!(sender.poll_capacity(cx)).ok_or(ErrorKind::ConnectionReset)?.map_err(broken)?;
    }
    Poll::Ready(Ok(sender.capacity().min(wanted)))
}

fn with_sender<T>(link: &Link, work: impl FnOnce(&mut SendStream<Bytes>) -> T) -> T {
    work(link.sender.borrow_mut().as_mut().expect("the head is sent before any data"))
}
