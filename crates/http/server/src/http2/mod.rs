//! HTTP/2 connections: many requests at once.
//!
//! ```text
//! link ─▶ intake ─┬─ frames ─▶ h2 ─▶ driver ─▶ exchange ─▶ send ─▶ h2 ─▶ link
//!                 └─ heads ───────────▲
//! ```
//!
//! The `h2` crate keeps the streams' states and windows, and writes all frames.

mod convert;
mod driver;
mod intake;
mod link;
mod preread;
mod send;
mod stream;

use std::future::poll_fn;
use std::pin::pin;
use std::rc::Rc;
use std::task::Poll;

use settings::{LingeringClose, Server};
use tokio::task::spawn_local;
use tokio::time::timeout;

use self::driver::{Driver, Ending};
use self::link::{Io, Link};
use crate::connection::Connection;
use crate::linger::linger;
use crate::open::Registration;
use crate::running::Running;
use crate::service::Service;
use crate::transport::Stream;

/// What one stream may have waiting for the socket.
const SEND_BUFFER: usize = 128 << 10;

pub fn spawn<S: Service>(
    service: &'static S,
    connection: Connection,
    stream: Stream,
    registration: Registration,
) {
    let connection = Rc::new(connection);
    spawn_local(async move {
        let task = poll_fn(|cx| Poll::Ready(cx.waker().clone())).await;
        registration.watch(&task);
        let link = Rc::new(Link::new(stream, connection.server, task.clone()));
        let (running, cutoff) = (Running::new(task), registration.cutoff());
        let _ = cutoff.guard(pin!(serve(service, connection, link, &registration, &running))).await;
        running.ended(cutoff).await;
    });
}

async fn serve<S: Service>(
    service: &'static S,
    connection: Rc<Connection>,
    link: Rc<Link>,
    registration: &Registration,
    running: &Rc<Running>,
) {
    let (server, remote) = (connection.server, connection.remote);
    let settings = service.connection_settings(connection.server_id);
    let handshake = builder(server, link.preread.full_window()).handshake(Io(link.clone()));
    let outcome = match Box::pin(timeout(server.head.timeout, handshake)).await {
        Ok(Ok(session)) => {
            Driver::new(service, session, &link, connection, registration, running).run().await
        }
        Ok(Err(error)) => Err(error.into()),
        Err(_) => return,
    };
    if let Err(error) = &outcome {
        tracing::info!("HTTP/2 connection failed: {error}, client: {remote}");
    }
    if let Ok(Ending::Stalled) = outcome {
        tracing::info!("client timed out, client: {remote}");
        if settings.reset_timedout_connection {
            link.stream.borrow().socket().reset_on_close();
        }
    } else if settings.lingering_close != LingeringClose::Off {
        // A client returns window for as long as it reads.
        Box::pin(linger(&link.stream, registration, settings, true)).await;
    }
}

fn builder(server: &Server, window: u32) -> h2::server::Builder {
    let streams = server.http2_max_concurrent_streams;
    let mut builder = h2::server::Builder::new();
    builder
        .max_concurrent_streams(streams)
        .max_pending_accept_reset_streams(streams as usize)
        .initial_window_size(window)
        // Room for every stream, so that bodies that wait do not hold up one that is being read.
        .initial_connection_window_size(window.saturating_mul(streams.max(64)).min(i32::MAX as u32))
        .max_send_buffer_size(SEND_BUFFER);
    builder
}
