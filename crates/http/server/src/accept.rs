//! Taking new connections, within the worker's limits and in fair turns with other workers.

use std::cell::Cell;
use std::net::SocketAddr;
use std::os::fd::OwnedFd;
use std::time::{Duration, Instant};

use anyhow::Result;
use rustix::io::Errno;
use rustix::net::{self, SocketAddrAny, SocketFlags};
use settings::{Address, Listener, ListenerId};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::task::{JoinSet, spawn_local};
use tokio::time::{sleep, timeout};

use super::{Worker, handshake};
use crate::connection::{Connection, Remote};
use crate::http1;
use crate::transport::{Socket, Stream, watch};

/// How long a worker that has more than its share leaves new connections to the others.
const COURTESY: Duration = Duration::from_millis(1);
/// How many it then takes regardless, in case the others are stuck.
const AFTER_COURTESY: u32 = 16;
/// How long to wait for a connection to close before looking for idle ones again.
const RETRY: Duration = Duration::from_millis(100);

/// Starts one task per listener. Ending the tasks closes the listeners.
pub(super) fn start(
    worker: &'static Worker,
    sockets: Vec<(usize, OwnedFd)>,
) -> Result<JoinSet<()>> {
    let mut tasks = JoinSet::new();
    let http1 = http1::Server::new();
    for (index, socket) in sockets {
        let listener = &worker.config[ListenerId(index)];
        if let Address::Tcp(_) = listener.address {
            // Accepted sockets inherit it. Responses are written whole, so nothing is gained by delay.
            net::sockopt::set_tcp_nodelay(&socket, true)?;
        }
        let socket = watch(socket, Interest::READABLE)?;
        tasks.spawn_local(accept_all(worker, listener, socket, http1.clone()));
    }
    worker.census.begin_accepting();
    Ok(tasks)
}

async fn accept_all(
    worker: &'static Worker,
    listener: &'static Listener,
    socket: AsyncFd<OwnedFd>,
    http1: http1::Server,
) {
    let census = &worker.census;
    let shared = worker.config.main.worker_processes > 1 && !listener.options.reuseport;
    let mut entitled: u32 = 0;
    while let Ok(mut readiness) = socket.readable().await {
        if census.len() >= worker.config.main.worker_connections {
            if has_backlog(&socket) {
                error_log::throttled!(Warn, "{} worker_connections are not enough", census.len());
                shed_load(worker).await;
            } else {
                readiness.clear_ready();
            }
            continue;
        }
        if shared && entitled == 0 && has_more_than_its_share(worker) {
            sleep(COURTESY).await;
            entitled = AFTER_COURTESY;
        }
        match net::acceptfrom_with(&socket, SocketFlags::NONBLOCK | SocketFlags::CLOEXEC) {
            Ok((client, remote)) => {
                entitled = entitled.saturating_sub(1);
                serve(worker, listener, client, remote, &http1);
            }
            Err(Errno::AGAIN) => {
                entitled = 0;
                readiness.clear_ready();
            }
            Err(Errno::CONNABORTED | Errno::INTR) => {}
            Err(Errno::MFILE | Errno::NFILE) if !has_backlog(&socket) => readiness.clear_ready(),
            Err(error) => {
                error_log::throttled!(Crit, "accept() on {} failed: {error}", listener.address);
                worker.caching.release_descriptors();
                shed_load(worker).await;
            }
        }
        // Requests in progress must not wait behind a flood of new connections.
        tokio::task::coop::consume_budget().await;
    }
}

fn has_backlog(listener: &AsyncFd<OwnedFd>) -> bool {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    poll(&mut [PollFd::new(listener, PollFlags::IN)], Some(&Timespec::default())) != Ok(0)
}

fn has_more_than_its_share(worker: &Worker) -> bool {
    let fewest = worker.census.fewest_of_any_worker();
    worker.census.len() > fewest + 1 + fewest / 16
}

/// Closes idle connections, and waits for room. New ones wait in the kernel's backlog meanwhile.
async fn shed_load(worker: &Worker) {
    worker.census.evict_idle();
    let _ = timeout(RETRY, worker.census.departure()).await;
}

fn serve(
    worker: &'static Worker,
    listener: &Listener,
    client: OwnedFd,
    remote: Option<SocketAddrAny>,
    http1: &http1::Server,
) {
    let local = match listener.address {
        Address::Tcp(address) if !address.ip().is_unspecified() => address.into(),
        Address::Tcp(_) => end_of(net::getsockname(&client).ok()),
        Address::Unix(_) => Remote::Unix,
    };
    let socket = match Socket::new(client) {
        Ok(socket) => socket,
        Err(error) => return error_log::throttled!(Crit, "cannot watch a new connection: {error}"),
    };
    let opened = Instant::now();
    let seat = worker.census.admit(opened);
    let endpoint_id = local.ip().map_or(listener.endpoint, |ip| listener.endpoint_at(ip));
    let connection = Connection {
        worker,
        endpoint_id,
        server_id: worker.config[endpoint_id].default_server,
        remote: end_of(remote),
        local,
        serial: seat.serial(),
        opened,
        requests: Cell::new(0),
        tls: None,
    };
    if handshake::is_needed(&connection) {
        spawn_local(handshake::negotiate(connection, socket, seat, http1.clone()));
    } else {
        http1.spawn(connection, Stream::Plain(socket), seat);
    }
}

fn end_of(address: Option<SocketAddrAny>) -> Remote {
    address
        .and_then(|address| SocketAddr::try_from(address).ok())
        .map_or(Remote::Unix, Remote::from)
}
