//! HTTP/2 connections, through the `h2` crate: many requests at once.

mod convert;
mod cork;
mod exchange;
mod send;
mod stream;

use std::cell::Cell;
use std::future::poll_fn;
use std::pin::pin;
use std::rc::Rc;
use std::task::{Context, Poll, Waker, ready};
use std::time::{Duration, Instant};

use anyhow::Result;
use bytes::Bytes;
use h2::Reason;
use metrics::Activity;
use settings::{ClientSettings, Server};
use tokio::task::spawn_local;
use tokio::time::timeout;

use self::cork::Corked;
use crate::connection::Connection;
use crate::idle::IdleTimer;
use crate::open::Registration;
use crate::service::Service;
use crate::transport::Stream;

/// What all streams together may have sent that has not been read.
const CONNECTION_WINDOW: u32 = 4 << 20;
/// What one stream may have waiting for the socket.
const SEND_BUFFER: usize = 128 << 10;
/// How long the last GOAWAY may take to leave.
const GOODBYE: Duration = Duration::from_secs(1);

type Session = h2::server::Connection<Corked, Bytes>;

pub fn spawn<S: Service>(
    service: &'static S,
    connection: Connection,
    stream: Stream,
    registration: Registration,
) {
    spawn_local(async move {
        let remote = connection.remote;
        if let Err(error) = serve(service, Rc::new(connection), stream, &registration).await {
            tracing::info!("HTTP/2 connection failed: {error}, client: {remote}");
        }
    });
}

async fn serve<S: Service>(
    service: &'static S,
    connection: Rc<Connection>,
    stream: Stream,
    registration: &Registration,
) -> Result<()> {
    let server = connection.server;
    let settings = service.connection_settings(connection.server_id);
    let stream = Corked::new(stream);
    let Ok(session) = timeout(server.head.timeout, builder(server).handshake(stream.clone())).await
    else {
        return Ok(());
    };
    let task = poll_fn(|cx| Poll::Ready(cx.waker().clone())).await;
    registration.watch(&task);
    let mut driver = Driver {
        service,
        session: session?,
        stream,
        connection,
        server,
        settings,
        registration,
        running: Rc::new(Running { count: Cell::new(0), task }),
        timer: IdleTimer::default(),
        state: State::Idle(server.head.timeout),
        closing: false,
    };
    if let Some(reason) = poll_fn(|cx| driver.poll(cx)).await? {
        driver.session.abrupt_shutdown(reason);
        let _ = timeout(GOODBYE, poll_fn(|cx| driver.session.poll_closed(cx))).await;
    }
    Ok(())
}

fn builder(server: &Server) -> h2::server::Builder {
    let clamp = |size: usize| size.min(i32::MAX as usize) as u32;
    let mut builder = h2::server::Builder::new();
    builder
        .max_concurrent_streams(server.http2_max_concurrent_streams)
        .max_pending_accept_reset_streams(server.http2_max_concurrent_streams as usize)
        .initial_window_size(clamp(server.http2_body_preread_size))
        .initial_connection_window_size(CONNECTION_WINDOW)
        .max_header_list_size(clamp(server.head.large_buffers.total()))
        .max_send_buffer_size(SEND_BUFFER);
    builder
}

/// The requests that have tasks of their own.
struct Running {
    count: Cell<u32>,
    /// The connection's task, to be woken when the last has ended.
    task: Waker,
}

#[derive(Clone, Copy)]
enum State {
    Serving,
    /// Every response is made, and since this time the last have been on their way out.
    Sending(Instant),
    /// For at most this long.
    Idle(Duration),
}

struct Driver<'a, S: 'static> {
    service: &'static S,
    session: Session,
    stream: Corked,
    connection: Rc<Connection>,
    server: &'static Server,
    settings: &'static ClientSettings,
    registration: &'a Registration,
    running: Rc<Running>,
    timer: IdleTimer,
    state: State,
    closing: bool,
}

impl<S: Service> Driver<'_, S> {
    /// Runs the connection until it has ended, or until it should be ended for the reason returned.
    fn poll(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<Reason>>> {
        self.stream.cork();
        let ended = self.poll_requests(cx);
        let flushed = self.stream.uncork(cx);
        match (ended, flushed) {
            (Poll::Ready(ended), _) => Poll::Ready(ended),
            (_, Poll::Ready(Err(error))) => Poll::Ready(Err(error.into())),
            (_, flushed) => match self.deadline(flushed.is_pending()) {
                Some(deadline) => {
                    self.timer.poll_until(cx, deadline).map(|()| Ok(Some(Reason::NO_ERROR)))
                }
                None => Poll::Pending,
            },
        }
    }

    /// Starts the requests that have arrived, and writes what the running ones have to send.
    fn poll_requests(&mut self, cx: &mut Context<'_>) -> Poll<Result<Option<Reason>>> {
        loop {
            if !self.closing && self.is_spent() {
                self.closing = true;
                self.session.graceful_shutdown();
            }
            let Some((request, responder)) = ready!(self.session.poll_accept(cx)).transpose()?
            else {
                return Poll::Ready(Ok(None));
            };
            // A reset frees a stream at once, while its request may still be at the origin.
            if self.running.count.get() / 2 >= self.server.http2_max_concurrent_streams {
                tracing::info!(
                    "client resets too many HTTP/2 streams, client: {}",
                    self.connection.remote
                );
                return Poll::Ready(Ok(Some(Reason::ENHANCE_YOUR_CALM)));
            }
            self.state = State::Serving;
            self.registration.set(Activity::Writing);
            self.registration.count_request();
            self.start(
                cx,
                exchange::run(self.service, self.connection.clone(), request, responder),
            );
        }
    }

    fn is_spent(&self) -> bool {
        let requests = self.connection.requests.get();
        self.registration.is_draining()
            || requests >= self.settings.keepalive_requests
            || (requests > 0 && self.connection.opened.elapsed() > self.settings.keepalive_time)
    }

    /// A hit is answered on the spot, and shares its write with the others that came in with it.
    fn start(&self, cx: &mut Context<'_>, exchange: impl Future<Output = ()> + 'static) {
        let mut exchange = error_log::scoped(Box::pin(exchange));
        if pin!(&mut exchange).poll(cx).is_ready() {
            return;
        }
        let running = self.running.clone();
        running.count.update(|count| count + 1);
        spawn_local(async move {
            exchange.await;
            running.count.update(|count| count - 1);
            if running.count.get() == 0 {
                running.task.wake_by_ref();
            }
        });
    }

    fn deadline(&mut self, has_output: bool) -> Option<Instant> {
        if self.running.count.get() > 0 {
            return None;
        }
        self.state = match (self.state, has_output || self.session.has_streams()) {
            (State::Serving, true) => State::Sending(Instant::now()),
            (State::Serving | State::Sending(_), false) => {
                self.registration.rest();
                State::Idle(self.settings.keepalive_timeout)
            }
            (unchanged, _) => unchanged,
        };
        match self.state {
            State::Serving => None,
            State::Sending(since) => Some(since + self.settings.send_timeout),
            State::Idle(patience) if self.closing => {
                Some(self.registration.idle_until(patience.min(GOODBYE)))
            }
            State::Idle(patience) => Some(self.registration.idle_until(patience)),
        }
    }
}
