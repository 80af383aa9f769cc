//! Taking new connections, within the worker's limits and in fair turns with other workers.

use std::cell::Cell;
use std::net::SocketAddr;
use std::os::fd::OwnedFd;
use std::rc::Weak;
use std::sync::atomic::AtomicU64;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rustix::io::Errno;
use rustix::net::{self, SocketAddrAny, SocketFlags};
use settings::{Config, Listener, ListenerId};
use tokio::io::Interest;
use tokio::io::unix::AsyncFd;
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};

use crate::connection::{Address, Connection};
use crate::handshake::Protocols;
use crate::http3;
use crate::open::OpenConnections;
use crate::raw::RawService;
use crate::service::Service;
use crate::transport::{Socket, watch};

/// How long a worker that has more than its share leaves new connections to the others.
const COURTESY: Duration = Duration::from_millis(1);
/// How many it then takes regardless, in case the others are stuck.
const AFTER_COURTESY: u32 = 16;
/// How long to wait for a connection to close before looking for idle ones again.
const RETRY: Duration = Duration::from_millis(100);

/// The listeners of one worker, and the connections that came from them.
pub struct Server {
    connections: &'static OpenConnections,
    /// One task per listener. Ending it closes the listener.
    accepting: JoinSet<()>,
    /// These stay open for as long as they have connections.
    quic: Vec<Weak<quic::Endpoint>>,
}

impl Server {
    /// Begins to serve `sockets`, each of which comes after its listener's index and its position
    /// among that one's sockets. `quic_region` goes with `quic` listeners.
    pub fn start<S: Service>(
        service: &'static S,
        streams: &'static dyn RawService,
        config: &'static Config,
        connections: OpenConnections,
        sockets: Vec<(usize, usize, OwnedFd)>,
        quic_region: Option<&'static [AtomicU64]>,
    ) -> Result<Self> {
        let connections = &*Box::leak(Box::new(connections));
        let protocols = &*Box::leak(Box::new(Protocols::new(service, streams, config)?));
        let mut accepting = JoinSet::new();
        let mut quic = Vec::new();
        for (index, position, socket) in sockets {
            let listener = &config[ListenerId(index)];
            if listener.quic {
                let region = quic_region.context("no memory for QUIC arrived")?;
                let setup = quic::Setup { config, listener, position, region, servers: protocols };
                let host = http3::Host { service, config, connections };
                let endpoint = quic::Endpoint::start(socket, &setup, Box::leak(Box::new(host)))
                    .with_context(|| format!("cannot serve QUIC on {}", listener.address))?;
                quic.push(endpoint);
                continue;
            }
            if let settings::Address::Tcp(_) = listener.address {
                // Accepted sockets inherit it. Responses are written whole, so delay gains nothing.
                let _ = net::sockopt::set_tcp_nodelay(&socket, true);
            }
            let acceptor = Acceptor { service, config, listener, connections, protocols };
            accepting.spawn_local(acceptor.run(watch(socket, Interest::READABLE)?));
        }
        connections.begin_accepting();
        Ok(Self { connections, accepting, quic })
    }

    /// Closes the listeners, and tells each connection to close once it is idle.
    pub async fn stop_accepting(&mut self) {
        self.accepting.shutdown().await;
        self.quic.iter().filter_map(Weak::upgrade).for_each(|it| it.stop_accepting());
        self.connections.drain();
    }

    /// Closes the listeners, and ends the requests in progress. Each is finished as one that failed.
    pub async fn cut(&mut self) {
        self.accepting.shutdown().await;
        // No kernel will tell these clients that the worker has gone.
        for endpoint in self.quic.iter().filter_map(Weak::upgrade) {
            endpoint.close(wire::http3::NO_ERROR);
        }
        self.connections.cut().await;
    }

    /// Resolves when no connection is open.
    pub async fn drained(&self) {
        self.connections.emptied().await;
    }
}

struct Acceptor<S: 'static> {
    service: &'static S,
    config: &'static Config,
    listener: &'static Listener,
    connections: &'static OpenConnections,
    protocols: &'static Protocols<S>,
}

impl<S: Service> Acceptor<S> {
    async fn run(self, socket: AsyncFd<OwnedFd>) {
        let Self { config, listener, connections, .. } = self;
        let shared = config.main.worker_processes > 1 && !listener.options.reuseport;
        let mut entitled: u32 = 0;
        while let Ok(mut readiness) = socket.readable().await {
            let open = connections.len();
            if open >= config.main.worker_connections {
                if has_backlog(&socket) {
                    error_log::throttled!(Warn, "{open} worker_connections are not enough");
                    shed_load(connections).await;
                } else {
                    readiness.clear_ready();
                }
                continue;
            }
            if shared && entitled == 0 && has_more_than_its_share(connections) {
                sleep(COURTESY).await;
                entitled = AFTER_COURTESY;
            }
            match net::acceptfrom_with(&socket, SocketFlags::NONBLOCK | SocketFlags::CLOEXEC) {
                Ok((client, remote)) => {
                    entitled = entitled.saturating_sub(1);
                    self.serve(client, remote);
                }
                Err(Errno::AGAIN) => {
                    entitled = 0;
                    readiness.clear_ready();
                }
                Err(Errno::CONNABORTED | Errno::INTR) => {}
                Err(Errno::MFILE | Errno::NFILE) if !has_backlog(&socket) => {
                    readiness.clear_ready()
                }
                Err(error) => {
                    error_log::throttled!(Crit, "accept() on {} failed: {error}", listener.address);
                    self.service.release_descriptors();
                    shed_load(connections).await;
                }
            }
            // Requests in progress must not wait behind a flood of new connections.
            tokio::task::coop::consume_budget().await;
        }
    }

    fn serve(&self, client: OwnedFd, remote: Option<SocketAddrAny>) {
        let listener = self.listener;
        let local = match listener.address {
            settings::Address::Tcp(address) if !address.ip().is_unspecified() => address.into(),
            settings::Address::Tcp(_) => end_of(net::getsockname(&client).ok()),
            settings::Address::Unix(_) => Address::Unix,
        };
        let opened = Instant::now();
        let registration = self.connections.register(opened);
        let endpoint_id = local.ip().map_or(listener.endpoint, |ip| listener.endpoint_at(ip));
        let server_id = self.config[endpoint_id].default_server;
        let connection = Connection {
            endpoint_id,
            server_id,
            server: &self.config[server_id],
            remote: end_of(remote),
            local,
            serial: registration.serial(),
            opened,
            requests: Cell::new(0),
            proxy_header: None,
            tls: None,
        };
        self.protocols.serve(connection, Socket::new(client), registration);
    }
}

fn has_backlog(listener: &AsyncFd<OwnedFd>) -> bool {
    use rustix::event::{PollFd, PollFlags, Timespec, poll};
    poll(&mut [PollFd::new(listener, PollFlags::IN)], Some(&Timespec::default())) != Ok(0)
}

fn has_more_than_its_share(connections: &OpenConnections) -> bool {
    let fewest = connections.fewest_of_any_worker();
    connections.len() > fewest + 1 + fewest / 16
}

/// Closes idle connections, and waits for room. New ones wait in the kernel's backlog meanwhile.
async fn shed_load(connections: &OpenConnections) {
    connections.evict_idle();
    let _ = timeout(RETRY, connections.departure()).await;
}

fn end_of(address: Option<SocketAddrAny>) -> Address {
    address
        .and_then(|address| SocketAddr::try_from(address).ok())
        .map_or(Address::Unix, Address::from)
}
