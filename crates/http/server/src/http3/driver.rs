//! A connection from its handshake to its close: starting requests, and deciding when to end.

use std::collections::BTreeMap;
use std::future::poll_fn;
use std::rc::Rc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use metrics::Activity;
use quic::{Dir, Event, Link, StreamEvent, StreamId};
use settings::{ClientSettings, LingeringClose};
use wire::http3::{ConnectionError, NO_ERROR, REQUEST_INCOMPLETE, REQUEST_REJECTED};

use super::goaway::Goaway;
use super::session::{OneWayStreams, Session};
use super::stream::{Opening, RequestStream};
use crate::connection::Connection;
use crate::idle::IdleTimer;
use crate::multiplexed;
use crate::open::Registration;
use crate::running::Running;
use crate::service::Service;

/// How long a connection with requests may be silent. Clients give up after half a minute.
const PING_INTERVAL: Duration = Duration::from_secs(5);

pub(super) struct Driver<'a, S: 'static> {
    service: &'static S,
    session: Rc<Session>,
    one_way: OneWayStreams,
    connection: Rc<Connection>,
    settings: &'static ClientSettings,
    most_streams: usize,
    registration: &'a Registration,
    running: &'a Rc<Running>,
    /// The streams whose heads are not whole, each with its deadline. The earliest is the first's.
    opening: BTreeMap<StreamId, (Rc<RequestStream>, Instant)>,
    /// How many streams the client has opened for requests, whatever became of them.
    accepted: u64,
    goaway: Goaway,
    /// Since when no request has been running, or `None` while one is.
    quiet_since: Option<Instant>,
    is_idle: bool,
    last_ping: Instant,
    timer: IdleTimer,
}

impl<'a, S: Service> Driver<'a, S> {
    pub fn new(
        service: &'static S,
        link: Rc<Link>,
        connection: Rc<Connection>,
        most_streams: u32,
        registration: &'a Registration,
        running: &'a Rc<Running>,
    ) -> Self {
        Self {
            service,
            session: Session::new(link),
            one_way: OneWayStreams::new(most_streams),
            settings: service.connection_settings(connection.server_id),
            most_streams: most_streams as usize,
            registration,
            running,
            opening: BTreeMap::new(),
            accepted: 0,
            goaway: Goaway::NotSent,
            quiet_since: None,
            is_idle: true,
            last_ping: connection.opened,
            timer: IdleTimer::default(),
            connection,
        }
    }

    /// Returns the code to close the connection with.
    pub async fn run(mut self) -> u32 {
        poll_fn(|cx| self.poll(cx)).await.map_or_else(
            |error| {
                tracing::info!("client sent {error}, client: {}", self.connection.remote);
                error as u32
            },
            |()| NO_ERROR,
        )
    }

    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), ConnectionError>> {
        let now = Instant::now();
        self.session.link.receive(now);
        self.handle_events(cx, now)?;
        if self.session.link.is_lost() {
            return Poll::Ready(Ok(()));
        }
        self.session.error.get().map_or(Ok(()), Err)?;
        let head_due = self.expire_heads(now);
        let end = self.end(now);
        let is_over = end.is_some_and(|end| end <= now);
        let (mut goaway, next_stream) = (self.goaway, self.accepted * 4);
        let first_refused = match is_over {
            true => goaway.finish(next_stream),
            false => goaway.advance(now, || self.is_spent(now), next_stream),
        };
        self.goaway = goaway;
        first_refused.into_iter().for_each(|stream| self.one_way.go_away(stream));
        self.one_way.flush(&self.session)?;
        let ping_due = self.keep_alive(now);
        let link_due = self.session.link.transmit(now);
        let reading_until = self.reading_until(now);
        if is_over && reading_until.is_none() {
            return Poll::Ready(Ok(()));
        }
        if first_refused.is_some() {
            // The end may have come nearer.
            cx.waker().wake_by_ref();
        }
        let deadlines =
            [link_due, head_due, ping_due, goaway.due(), end.filter(|_| !is_over), reading_until];
        deadlines
            .into_iter()
            .flatten()
            .min()
            .into_iter()
            .for_each(|due| self.timer.wake_at(cx, due));
        Poll::Pending
    }

    fn handle_events(&mut self, cx: &mut Context<'_>, now: Instant) -> Result<(), ConnectionError> {
        let inserted = self.session.decoder.borrow().inserted();
        while let Some(event) = self.session.link.next_event() {
            match event {
                Event::Stream(StreamEvent::Opened { dir: Dir::Uni }) => {
                    self.one_way.accept(&self.session)?
                }
                Event::Stream(StreamEvent::Opened { dir: Dir::Bi }) => {
                    self.accept_requests(cx, now)?
                }
                Event::Stream(StreamEvent::Readable { id }) if id.dir() == Dir::Uni => {
                    self.one_way.read(id, &self.session)?
                }
                Event::Stream(StreamEvent::Readable { id }) => self.resume(cx, id)?,
                Event::ConnectionLost { reason: quic::ConnectionError::TransportError(error) } => {
                    tracing::info!(
                        "QUIC connection failed: {error}, client: {}",
                        self.connection.remote
                    );
                }
                _ => {}
            }
        }
        if self.session.decoder.borrow().inserted() != inserted {
            let waiting: Vec<_> = self.opening.keys().copied().collect();
            waiting.into_iter().try_for_each(|id| self.resume(cx, id))?;
        }
        Ok(())
    }

    fn accept_requests(
        &mut self,
        cx: &mut Context<'_>,
        now: Instant,
    ) -> Result<(), ConnectionError> {
        let head = &self.connection.server.head;
        while let Some(id) = self.session.link.accept(Dir::Bi) {
            let stream = RequestStream::new(self.session.clone(), id, head.large_buffers.total());
            if self.goaway == Goaway::Final {
                stream.abandon(REQUEST_REJECTED);
                continue;
            }
            self.accepted += 1;
            self.open(cx, stream, now + head.timeout)?;
        }
        Ok(())
    }

    fn resume(&mut self, cx: &mut Context<'_>, id: StreamId) -> Result<(), ConnectionError> {
        self.opening
            .remove(&id)
            .map_or(Ok(()), |(stream, deadline)| self.open(cx, stream, deadline))
    }

    /// Starts the stream's request, if its head has come.
    fn open(
        &mut self,
        cx: &mut Context<'_>,
        stream: Rc<RequestStream>,
        deadline: Instant,
    ) -> Result<(), ConnectionError> {
        match stream.read_head()? {
            Opening::Waiting => drop(self.opening.insert(stream.id, (stream, deadline))),
            Opening::Ended => stream.abandon(REQUEST_INCOMPLETE),
            // A reset frees a stream at once, while its request may still be at the origin.
            Opening::Head(_) if self.running.count() / 2 >= self.most_streams => {
                return Err(ConnectionError::Excessive);
            }
            Opening::Head(incoming) => {
                (self.is_idle, self.quiet_since) = (false, None);
                self.registration.set(Activity::Writing);
                self.registration.count_request();
                let (number, cutoff) = (incoming.stream, self.registration.cutoff());
                let exchange = multiplexed::exchange(
                    self.service,
                    self.connection.clone(),
                    incoming,
                    stream,
                    cutoff,
                );
                self.running.start(cx, number, exchange);
            }
        }
        Ok(())
    }

    /// Returns when the next head is overdue.
    fn expire_heads(&mut self, now: Instant) -> Option<Instant> {
        loop {
            let first = self.opening.first_entry()?;
            if first.get().1 > now {
                return Some(first.get().1);
            }
            tracing::info!("client timed out, client: {}", self.connection.remote);
            first.remove().0.abandon(REQUEST_REJECTED);
        }
    }

    /// A client that has yet to ask for anything is let do so.
    fn is_spent(&self, now: Instant) -> bool {
        self.accepted > 0
            && (self.registration.is_draining()
                || self.accepted >= self.settings.keepalive_requests
                || self.settings.keepalive_timeout.is_zero()
                || (!self.is_idle || self.quiet_since == Some(now))
                    && now - self.connection.opened > self.settings.keepalive_time)
    }

    /// When the connection is to close if nothing happens. Running requests keep their own time.
    fn end(&mut self, now: Instant) -> Option<Instant> {
        if self.running.count() > 0 {
            return None;
        }
        let link = &self.session.link;
        let quiet_since = *self.quiet_since.get_or_insert(now);
        // A close would discard the responses that the client has not acknowledged.
        if !self.is_idle && link.sending_streams() > self.one_way.opened() + self.opening.len() {
            return Some(link.progress().max(quiet_since) + self.settings.send_timeout);
        }
        if !std::mem::replace(&mut self.is_idle, true) {
            self.registration.rest();
        }
        if !self.opening.is_empty() && !self.registration.is_evicted() {
            return None;
        }
        Some(match self.goaway {
            Goaway::Final => now,
            Goaway::Announced(until) if !self.registration.is_evicted() => until,
            _ if self.connection.requests.get() == 0 => {
                self.registration.idle_until(self.connection.server.head.timeout)
            }
            _ => self.registration.idle_until(self.settings.keepalive_timeout),
        })
    }

    /// Until when a close might cost the client the end of a response that it has acknowledged.
    fn reading_until(&self, now: Instant) -> Option<Instant> {
        let lingers = self.settings.lingering_close != LingeringClose::Off;
        (self.is_idle && lingers && !self.registration.is_evicted())
            .then(|| self.session.unread.until(self.session.link.heard(), now))?
    }

    /// Returns when the next ping is due.
    fn keep_alive(&mut self, now: Instant) -> Option<Instant> {
        if self.is_idle {
            return None;
        }
        let due = self.session.link.progress().max(self.last_ping) + PING_INTERVAL;
        if due > now {
            return Some(due);
        }
        self.session.link.ping();
        self.last_ping = now;
        Some(now + PING_INTERVAL)
    }
}
