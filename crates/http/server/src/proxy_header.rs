//! Taking the PROXY protocol's header off a connection, and not a byte of what follows it.

use std::future::poll_fn;
use std::io::{self, ErrorKind};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use rustix::net::{RecvFlags, recv};
use settings::Server;
use wire::Scratch;
use wire::proxy_protocol::{LONGEST, ProxyHeader};

use crate::connection::Connection;
use crate::idle::IdleTimer;
use crate::open::Registration;
use crate::transport::Socket;

/// Puts the header on record, or logs why there is none. Until then the connection counts as idle.
pub(crate) async fn receive(
    connection: &mut Connection,
    socket: &Socket,
    registration: &Registration,
    timeout: fn(&Server) -> Duration,
) -> bool {
    let (mut taken, mut timer) = (Vec::new(), IdleTimer::default());
    let header = poll_fn(|cx| {
        if let Poll::Ready(header) = poll_header(socket, &mut taken, cx) {
            return Poll::Ready(header);
        }
        registration.watch(cx.waker());
        let deadline = registration.idle_until(timeout(connection.server));
        timer.poll_until(cx, deadline).map(|()| Err(ErrorKind::TimedOut.into()))
    });
    let (header, client) = (header.await, connection.remote);
    match header {
        Ok(header) => connection.proxy_header = Some(Box::new(header)),
        Err(error) if error.kind() == ErrorKind::InvalidData => {
            error_log::throttled!(Error, "client sent {error}, client: {client}")
        }
        // A balancer's health check may only connect.
        Err(error) => tracing::info!("{error} while reading PROXY protocol, client: {client}"),
    }
    connection.proxy_header.is_some()
}

/// `taken` is the part of the header that has left the socket.
fn poll_header(
    socket: &Socket,
    taken: &mut Vec<u8>,
    cx: &mut Context<'_>,
) -> Poll<io::Result<ProxyHeader>> {
    let mut seen = Scratch::large();
    seen.resize(LONGEST, 0);
    seen[..taken.len()].copy_from_slice(taken);
    loop {
        let start = taken.len();
        let count = ready!(socket.poll_peek(cx, &mut seen[start..]))?;
        if count == 0 {
            return Poll::Ready(Err(ErrorKind::UnexpectedEof.into()));
        }
        let parsed = ProxyHeader::parse(&seen[..start + count])
            .map_err(|error| io::Error::new(ErrorKind::InvalidData, error))?;
        let end = parsed.as_ref().map_or(start + count, |(_, length)| *length);
        let (count, _) = recv(socket, &mut seen[start..end], RecvFlags::empty())?;
        match parsed {
            Some((header, _)) if start + count == end => return Poll::Ready(Ok(header)),
            _ => taken.extend_from_slice(&seen[start..start + count]),
        }
    }
}
