//! One request and its response.

use std::io;
use std::rc::Rc;
use std::time::{Duration, Instant};

use metrics::Activity;
use wire::http1::Framing;
use wire::http1::request::{self, Limits, RequestError, RequestHead};

use super::{Link, closing, send};
use crate::phases::{self, Outcome};
use crate::request::{Client, Content, Request};
use crate::transport::within;

/// A read of at most this many bytes is too little to be worth parsing the head again.
const TRICKLE: usize = 64;

/// Serves the request that has begun on `link`. Returns how long to wait for another, if at all.
pub(super) async fn run(link: Rc<Link>) -> Option<Duration> {
    let started = Instant::now();
    let parsed = match parse(&link) {
        Some(parsed) => Ok(parsed),
        None => Box::pin(await_head(&link, started)).await,
    };
    link.seat.set(Activity::Writing);
    link.connection.requests.update(|count| count + 1);
    let (head, length, flaw) = match parsed {
        Ok(Ok((head, length))) => (head, length, None),
        Ok(Err(error)) => (RequestHead::unparsed(&link.input.borrow()), 0, Some(error)),
        Err(error) => {
            abandon(&link, &error, started);
            return None;
        }
    };
    link.consume(length);

    let mut request =
        Request::new(link.connection.clone(), Client::Http1(link.clone()), head, started);
    request.head_length = length;
    request.pipelined = link.pipelined.get();
    let checked = check(&mut request, &link, flaw);
    let sent = match phases::handle(&mut request, checked).await {
        Outcome::Send(body) => send::response(&mut request, &link, body).await,
        Outcome::Tunnel(tunnel) => Box::pin(send::tunnel(&mut request, &link, *tunnel)).await,
        Outcome::Close => Ok(()),
    };
    phases::finish(&mut request);

    if request.sent.complete
        && request.sent.keep_alive
        && (link.body_is_read() || Box::pin(closing::skip_body(&request, &link)).await)
    {
        return Some(request.location.client.keepalive_timeout);
    }
    Box::pin(closing::close(&mut request, &link, sent)).await;
    None
}

type Parsed = Result<(RequestHead, usize), RequestError>;

#[inline]
fn parse(link: &Link) -> Option<Parsed> {
    let connection = &link.connection;
    let settings = &connection.worker.config[connection.server_id].head;
    let line = settings.large_buffers.size.max(settings.buffer_size);
    let limits =
        Limits { line, head: settings.large_buffers.total().saturating_add(settings.buffer_size) };
    request::parse(&link.input.borrow(), limits).transpose()
}

/// Reads until the head is whole. `client_header_timeout` is for all of it.
async fn await_head(link: &Link, started: Instant) -> io::Result<Parsed> {
    link.seat.set(Activity::Reading);
    let timeout = link.connection.worker.config[link.connection.server_id].head.timeout;
    let mut parsed_at = 0;
    loop {
        let left = timeout.saturating_sub(started.elapsed());
        let count = within(left, |cx| link.poll_more(cx)).await?;
        if count == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        // Parsing starts over each time, so a head that trickles in is only parsed when it may have
        // ended or has doubled.
        let input = link.input.borrow();
        let news = &input[(input.len() - count).saturating_sub(2)..];
        let may_have_ended = news.windows(2).any(|pair| pair == b"\n\n" || pair == b"\n\r");
        if may_have_ended || count > TRICKLE || input.len() >= 2 * parsed_at {
            parsed_at = input.len();
            if let Some(parsed) = parse(link) {
                return Ok(parsed);
            }
        }
    }
}

/// Logs a request whose head never ended.
fn abandon(link: &Rc<Link>, error: &io::Error, started: Instant) {
    if link.input.borrow().trim_ascii().is_empty() {
        return;
    }
    let head = RequestHead::unparsed(&link.input.borrow());
    let mut request = Request::new(link.connection.clone(), Client::Detached, head, started);
    tracing::info!("cannot read the request's head: {error}{}", request.context());
    request.sent.head.status = if error.kind() == io::ErrorKind::TimedOut { 408 } else { 400 };
    phases::finish(&mut request);
}

/// Judges the head, and sets up the reading of the body. The error is the status to answer with.
#[inline]
fn check(request: &mut Request, link: &Link, flaw: Option<RequestError>) -> Result<(), u16> {
    let framing = flaw.map_or_else(|| request.head.framing(), Err);
    link.begin_body(framing.ok());
    let checked = match flaw {
        None => request.resolve_target().and(framing.map_err(|error| request.refuse(error))),
        Some(error) => Err(request.refuse(error)),
    };
    request.answer.closes = checked.is_err();
    request.content = match checked? {
        Framing::Unspecified => Content::Absent,
        Framing::Length(length) => Content::Unread(Some(length)),
        Framing::Chunked => match link.flaw_in_chunks() {
            Some(flaw) => return Err(request.refuse(flaw.into())),
            None => Content::Unread(None),
        },
    };
    if request.connection.tls.is_none() && request.config()[request.connection.endpoint_id].ssl {
        tracing::info!("client sent plain HTTP request to HTTPS port{}", request.context());
        return Err(497);
    }
    Ok(())
}
