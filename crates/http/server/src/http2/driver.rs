//! A connection from its preface to its GOAWAY: starting requests, and deciding when to end.

use std::future::poll_fn;
use std::rc::Rc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use anyhow::{Context as _, Result};
use bytes::Bytes;
use h2::Reason;
use metrics::Activity;
use settings::ClientSettings;
use tokio::time::timeout;

use super::link::{Io, Link};
use super::stream::RequestStream;
use crate::connection::Connection;
use crate::idle::IdleTimer;
use crate::multiplexed;
use crate::open::Registration;
use crate::running::Running;
use crate::service::Service;

/// How long a client has to answer the first GOAWAY, and how long the last may take to leave.
const GOODBYE: Duration = Duration::from_secs(1);

type Session = h2::server::Connection<Io, Bytes>;

#[derive(Clone, Copy)]
pub(super) enum Ending {
    /// By the client, or after a graceful shutdown.
    Closed,
    GoAway(Reason),
    /// The client has stopped reading.
    Stalled,
}

#[derive(Clone, Copy)]
enum State {
    Serving,
    /// Every response is made, and the last are on their way out.
    Sending {
        since: Instant,
        next_look: Instant,
    },
    /// For at most this long.
    Idle(Duration),
}

pub(super) struct Driver<'a, S: 'static> {
    service: &'static S,
    session: Session,
    link: &'a Rc<Link>,
    connection: Rc<Connection>,
    settings: &'static ClientSettings,
    registration: &'a Registration,
    running: &'a Rc<Running>,
    timer: IdleTimer,
    state: State,
    closing: bool,
}

impl<'a, S: Service> Driver<'a, S> {
    pub fn new(
        service: &'static S,
        session: Session,
        link: &'a Rc<Link>,
        connection: Rc<Connection>,
        registration: &'a Registration,
        running: &'a Rc<Running>,
    ) -> Box<Self> {
        Box::new(Self {
            service,
            session,
            link,
            settings: service.connection_settings(connection.server_id),
            state: State::Idle(connection.server.head.timeout),
            connection,
            registration,
            running,
            timer: IdleTimer::default(),
            closing: false,
        })
    }

    pub async fn run(mut self: Box<Self>) -> Result<Ending> {
        let ending = poll_fn(|cx| self.poll(cx)).await?;
        if let Ending::GoAway(reason) = ending {
            self.session.abrupt_shutdown(reason);
            let _ = timeout(GOODBYE, poll_fn(|cx| self.session.poll_closed(cx))).await;
        }
        Ok(ending)
    }

    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Result<Ending>> {
        self.link.cork();
        let ended = self.poll_requests(cx);
        let flushed = self.link.uncork(cx);
        match ended {
            Poll::Pending => self.poll_timer(cx, flushed?.is_pending()).map(Ok),
            ended => ended,
        }
    }

    /// Starts the requests that have arrived, and writes what the running ones have to send.
    fn poll_requests(&mut self, cx: &mut Context<'_>) -> Poll<Result<Ending>> {
        let remote = self.connection.remote;
        loop {
            if !self.closing && self.is_spent() {
                self.closing = true;
                self.session.graceful_shutdown();
            }
            let (request, responder) = match self.session.poll_accept(cx)? {
                Poll::Ready(Some(opened)) => opened,
                Poll::Ready(None) => return Poll::Ready(Ok(Ending::Closed)),
                Poll::Pending => break,
            };
            // A reset frees a stream at once, while its request may still be at the origin.
            let most = self.connection.server.http2_max_concurrent_streams;
            if self.running.count() / 2 >= most as usize {
                tracing::info!("client resets too many HTTP/2 streams, client: {remote}");
                return Poll::Ready(Ok(Ending::GoAway(Reason::ENHANCE_YOUR_CALM)));
            }
            self.state = State::Serving;
            self.registration.set(Activity::Writing);
            self.registration.count_request();
            let id = responder.stream_id().as_u32();
            let incoming = self.link.intake.borrow_mut().take(id).context("a head was lost")?;
            let stream = RequestStream::new(request.into_body(), responder, self.link);
            let (connection, cutoff) = (self.connection.clone(), self.registration.cutoff());
            let exchange =
                multiplexed::exchange(self.service, connection, incoming, stream, cutoff);
            self.running.start(cx, id, exchange);
        }
        let Err(error) = self.link.intake.borrow_mut().settle(cx) else { return Poll::Pending };
        tracing::info!("client sent {error}, client: {remote}");
        Poll::Ready(Ok(Ending::GoAway(Reason::from(error as u32))))
    }

    fn is_spent(&self) -> bool {
        let requests = self.connection.requests.get();
        self.registration.is_draining()
            || requests >= self.settings.keepalive_requests
            || (requests > 0 && self.connection.opened.elapsed() > self.settings.keepalive_time)
    }

    /// Running requests keep their own time.
    fn poll_timer(&mut self, cx: &mut Context<'_>, has_output: bool) -> Poll<Ending> {
        if self.running.count() > 0 {
            return Poll::Pending;
        }
        let (send_timeout, is_sending) =
            (self.settings.send_timeout, has_output || self.session.has_streams());
        loop {
            self.state = match self.state {
                State::Serving if is_sending => {
                    let since = Instant::now();
                    State::Sending { since, next_look: since + Link::first_patience(send_timeout) }
                }
                State::Sending { since, next_look } if is_sending => {
                    std::task::ready!(self.timer.poll_until(cx, next_look));
                    match self.link.patience(since, send_timeout) {
                        Some(wait) => State::Sending { since, next_look: Instant::now() + wait },
                        None => return Poll::Ready(Ending::Stalled),
                    }
                }
                State::Serving | State::Sending { .. } => {
                    self.registration.rest();
                    self.link.intake.borrow_mut().rest();
                    State::Idle(self.settings.keepalive_timeout)
                }
                State::Idle(patience) => {
                    let patience = if self.closing { patience.min(GOODBYE) } else { patience };
                    let expired = self.timer.poll_until(cx, self.registration.idle_until(patience));
                    return expired.map(|()| Ending::GoAway(Reason::NO_ERROR));
                }
            };
        }
    }
}
