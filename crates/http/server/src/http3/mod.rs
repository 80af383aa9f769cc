//! HTTP/3 connections: many requests at once, each on a QUIC stream.
//!
//! ```text
//! Link ─▶ driver ─┬─ one-way streams ─▶ session
//!                 └─ stream ─▶ head ─▶ exchange ─▶ send ─▶ Link
//! ```

mod driver;
mod goaway;
mod send;
mod session;
mod stream;
mod unread;

use std::cell::Cell;
use std::future::poll_fn;
use std::rc::Rc;
use std::task::Poll;
use std::time::{Duration, Instant};

use metrics::Activity;
use quic::{Application, Arrival, Event, Link, Room};
use settings::Config;
use wire::http3::NO_ERROR;

use self::driver::Driver;
use crate::connection::Connection;
use crate::idle::IdleTimer;
use crate::open::{OpenConnections, Registration};
use crate::running::Running;
use crate::service::Service;

/// The longest that a close is repeated to a client that goes on sending.
const LINGER: Duration = Duration::from_secs(1);

/// A worker, as its QUIC endpoints see it.
pub(crate) struct Host<S: 'static> {
    pub service: &'static S,
    pub config: &'static Config,
    pub connections: &'static OpenConnections,
}

impl<S: Service> Application for Host<S> {
    fn room(&self) -> Room {
        match (self.connections.len(), self.config.main.worker_connections) {
            (open, most) if open >= most => Room::None,
            (open, most) if open >= most - most / 4 => Room::Scarce,
            _ => Room::Ample,
        }
    }

    fn make_room(&self) {
        let open = self.connections.len();
        error_log::throttled!(Warn, "{open} worker_connections are not enough");
        self.connections.evict_idle();
    }

    fn serve(&'static self, arrival: Arrival) {
        let opened = Instant::now();
        let registration = self.connections.register(opened);
        tokio::task::spawn_local(self.run(arrival, registration, opened));
    }
}

impl<S: Service> Host<S> {
    async fn run(&self, arrival: Arrival, registration: Registration, opened: Instant) {
        let task = poll_fn(|cx| Poll::Ready(cx.waker().clone())).await;
        registration.watch(&task);
        arrival.link.set_driver(&task);
        let (running, cutoff) = (Running::new(task), registration.cutoff());
        registration.set(Activity::Reading);
        let connection = self.handshake(&arrival, &registration, opened).await;
        arrival.end_handshake();
        registration.set(Activity::Waiting);
        let code = match connection {
            Some(connection) => {
                let default_server = &self.config[self.config[arrival.at].default_server];
                let streams = default_server.http3.max_concurrent_streams;
                let link = arrival.link.clone();
                Driver::new(self.service, link, connection, streams, &registration, &running)
                    .run()
                    .await
            }
            None => NO_ERROR,
        };
        let was_open = !arrival.link.is_lost();
        arrival.link.close(code);
        if was_open && !registration.is_evicted() && !cutoff.has_come() {
            linger(&arrival.link).await;
        }
        drop(arrival);
        running.ended(cutoff).await;
    }

    /// `None` if it fails, or takes too long.
    async fn handshake(
        &self,
        arrival: &Arrival,
        registration: &Registration,
        opened: Instant,
    ) -> Option<Rc<Connection>> {
        let (link, remote) = (&arrival.link, arrival.remote.ip());
        let timeout = self.config[self.config[arrival.at].default_server].head.timeout;
        let mut timer = IdleTimer::default();
        let outcome = poll_fn(|cx| {
            let now = Instant::now();
            link.receive(now);
            while let Some(event) = link.next_event() {
                match event {
                    Event::Connected => return Poll::Ready(Ok(())),
                    Event::ConnectionLost { reason } => return Poll::Ready(Err(reason)),
                    _ => {}
                }
            }
            let end = registration.idle_until(timeout);
            if end <= now {
                return Poll::Ready(Err(quic::ConnectionError::TimedOut));
            }
            timer.wake_at(cx, link.transmit(now).map_or(end, |due| due.min(end)));
            Poll::Pending
        });
        if let Err(reason) = outcome.await {
            tracing::info!("QUIC handshake failed: {reason}, client: {remote}");
            return None;
        }
        let (server_id, session) = link.handshake()?;
        Some(Rc::new(Connection {
            endpoint_id: arrival.at,
            server_id,
            server: &self.config[server_id],
            // quinn does not say when a later address has been proven, so none takes this one's place.
            remote: arrival.remote.into(),
            local: arrival.local.into(),
            serial: registration.serial(),
            opened,
            requests: Cell::new(0),
            proxy_header: None,
            tls: Some(Box::new(session)),
        }))
    }
}

/// The packet that closed the connection may be lost.
async fn linger(link: &Link) {
    let (mut timer, end) = (IdleTimer::default(), Instant::now() + LINGER);
    poll_fn(|cx| {
        let now = Instant::now();
        link.receive(now);
        let due = link.transmit(now);
        if link.is_drained() || end <= now {
            return Poll::Ready(());
        }
        timer.wake_at(cx, due.map_or(end, |due| due.min(end)));
        Poll::Pending
    })
    .await;
}
