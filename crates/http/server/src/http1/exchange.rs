//! One request and its response.

use std::io;
use std::pin::pin;
use std::rc::Rc;
use std::time::Instant;

use metrics::Activity;
use settings::ClientSettings;
use wire::http1::Framing;
use wire::http1::request::{self, Limits, RequestError, RequestHead};
use wire::{Body, Head, Headers};

use super::closing::{self, Ending};
use super::head::RequestSummary;
use super::send::{Duplex, Sending};
use super::session::Session;
use crate::client::Client;
use crate::cutoff::UNANSWERED;
use crate::received::{Announced, Flaw, Received, screen};
use crate::reply::{Payload, Reply, Sent};
use crate::service::Service;
use crate::transport::within;

/// A read of at most this many bytes is too little to be worth parsing the head again.
const TRICKLE: usize = 64;

/// Serves the request that has begun on `session`. Returns its settings if another may follow.
pub(super) async fn run<S: Service>(
    service: &'static S,
    session: Rc<Session>,
) -> Option<&'static ClientSettings> {
    let started = Instant::now();
    let parsed = match parse(&session) {
        Some(parsed) => Ok(parsed),
        None => Box::pin(await_head(&session, started)).await,
    };
    session.registration.set(Activity::Writing);
    session.connection.requests.update(|count| count + 1);
    let received = match parsed {
        Ok(parsed) => receive(&session, parsed, started),
        Err(error) => {
            abandon(service, &session, &error, started);
            return None;
        }
    };
    session.registration.count_request();
    let request = RequestSummary::of(&received.head, started);
    let mut exchange = service.begin(received, Client::new(session.clone()));

    let reply = session.registration.cutoff().guard(pin!(service.respond(&mut exchange))).await;
    let Ok(Reply { head, payload, delivery }) = reply else {
        service.finish(&mut exchange, Sent::new(Head::new(UNANSWERED)));
        return None;
    };
    let settings = delivery.settings;
    let mut sending = Sending { session: &session, request, delivery, sent: Sent::new(head) };
    let outcome = match payload {
        Payload::Body(body) => {
            sending.response(body, |sent| S::trailers(&mut exchange, sent)).await
        }
        Payload::Tunnel(tunnel) => Box::pin(upgrade::<S>(&mut sending, tunnel)).await,
        Payload::Close => Ok(()),
    };
    let ending = Ending::of(&sending, &outcome);
    let is_held_back = sending.waits_for_close();
    service.finish(&mut exchange, sending.sent);

    if ending == Ending::KeepAlive
        && (session.body_is_read() || Box::pin(closing::skip_body(&session, settings)).await)
    {
        return Some(settings);
    }
    Box::pin(async {
        if ending == Ending::Reset {
            session.stream.borrow().socket().reset_on_close();
        }
        closing::after(service.before_close(&mut exchange), &session, is_held_back).await;
        if let Err(error) = &outcome {
            tracing::info!("the response was cut: {error}{}", S::context(&exchange));
        }
        if matches!(ending, Ending::KeepAlive | Ending::Close) {
            closing::close(&session, settings, request.wants_keep_alive).await;
        }
    })
    .await;
    None
}

async fn upgrade<S: Service>(sending: &mut Sending<'_>, tunnel: S::Tunnel) -> io::Result<()> {
    sending.response(Body::Empty, |_| Headers::new()).await?;
    let early = sending.session.input.take().into_vec();
    let (session, sent) = (sending.session, &mut sending.sent.body_bytes);
    let relay = pin!(S::relay(tunnel, Duplex(session), early.into(), sent));
    session.registration.cutoff().guard(relay).await
}

type Parsed = Result<(RequestHead, usize), RequestError>;

#[inline]
fn parse(session: &Session) -> Option<Parsed> {
    let settings = &session.connection.server.head;
    let line = settings.large_buffers.size.max(settings.buffer_size);
    let limits =
        Limits { line, head: settings.large_buffers.total().saturating_add(settings.buffer_size) };
    request::parse(&session.input.borrow(), limits).transpose()
}

/// Reads until the head is whole. `client_header_timeout` is for all of it.
async fn await_head(session: &Session, started: Instant) -> io::Result<Parsed> {
    session.registration.set(Activity::Reading);
    let timeout = session.connection.server.head.timeout;
    let mut parsed_at = 0;
    loop {
        let left = timeout.saturating_sub(started.elapsed());
        let count = within(left, |cx| session.poll_more(cx)).await?;
        if count == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        // Parsing starts over each time, so a head that trickles in is only parsed when it may have
        // ended or has doubled.
        let input = session.input.borrow();
        let news = &input[(input.len() - count).saturating_sub(2)..];
        let may_have_ended = news.windows(2).any(|pair| pair == b"\n\n" || pair == b"\n\r");
        if may_have_ended || count > TRICKLE || input.len() >= 2 * parsed_at {
            parsed_at = input.len();
            if let Some(parsed) = parse(session) {
                return Ok(parsed);
            }
        }
    }
}

/// Takes the head out of the input, judges it, and sets up the reading of the body.
#[inline]
fn receive(session: &Session, parsed: Parsed, started: Instant) -> Received {
    let (mut head, head_length) = match parsed {
        Ok(parsed) => parsed,
        Err(error) => return unparsed(session, error, started),
    };
    session.consume(head_length);
    let framing = head.framing();
    session.begin_body(framing.ok());
    let body = screen(&mut head, &session.connection.server.head).and_then(|()| {
        match framing.map_err(Flaw::Fields)? {
            Framing::Unspecified => Ok(Announced::Nothing),
            Framing::Length(length) => Ok(Announced::Length(length)),
            Framing::Chunked => match session.flaw_in_chunks() {
                Some(flaw) => Err(Flaw::Fields(flaw.into())),
                None => Ok(Announced::UnknownLength),
            },
        }
    });
    let (connection, pipelined) = (session.connection.clone(), session.pipelined.get());
    Received { connection, head, body, head_length, started, pipelined }
}

#[cold]
fn unparsed(session: &Session, error: RequestError, started: Instant) -> Received {
    session.begin_body(None);
    Received {
        connection: session.connection.clone(),
        head: RequestHead::unparsed(&session.input.borrow()),
        body: Err(Flaw::Head(error)),
        head_length: 0,
        started,
        pipelined: session.pipelined.get(),
    }
}

/// Logs a request whose head never ended.
#[cold]
fn abandon<S: Service>(
    service: &'static S,
    session: &Session,
    error: &io::Error,
    started: Instant,
) {
    if session.input.borrow().trim_ascii().is_empty() {
        return;
    }
    let received =
        Received { pipelined: false, ..unparsed(session, RequestError::BadLine, started) };
    let mut exchange = service.begin(received, Client::NOBODY);
    tracing::info!("cannot read the request's head: {error}{}", S::context(&exchange));
    let status = if error.kind() == io::ErrorKind::TimedOut { 408 } else { 400 };
    service.finish(&mut exchange, Sent::new(Head::new(status)));
}
