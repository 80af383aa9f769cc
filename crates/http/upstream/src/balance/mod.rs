//! Groups of servers, and the choice of one for each try.

mod hashing;
mod health;
mod last_answer;
mod membership;
mod name_health;
mod selection;
mod server;
#[cfg(test)]
mod tests;

use std::rc::Rc;
use std::sync::atomic::AtomicU64;

use health_status::{Board, now_ms};
use settings::{Address, Balance, Keepalive, Upstream, UpstreamServer, ZONE_WORDS_PER_PEER};

pub use membership::Membership;
pub use selection::Affinity;
pub(crate) use selection::Selection;

use crate::pool::Pool;
use hashing::Ring;
use health::Health;
use server::Server;

/// An `upstream` block, or the addresses of one host.
pub struct Group {
    pub(crate) name: Rc<str>,
    pub(crate) pool: Option<Rc<Pool>>,
    servers: Vec<Server>,
    balance: &'static Balance,
    ring: Rc<Ring>,
}

impl Group {
    /// `zone` is the memory that [`Upstream::region`] asks for.
    pub fn new(
        upstream: &'static Upstream,
        zone: Option<&'static [AtomicU64]>,
        boards: &Rc<[Board<'static>]>,
    ) -> Rc<Self> {
        let mut blocks = zone.unwrap_or_default().chunks_exact(ZONE_WORDS_PER_PEER);
        let mut servers = Vec::new();
        for settings in &upstream.servers {
            let directive = directive_of(upstream, settings);
            for address in &settings.addresses {
                let health = blocks.next().map_or_else(Health::private, Health::shared);
                let server = Server::new(address, directive, settings, health.into());
                servers.push(server.checked_on(boards));
            }
        }
        let is_consistent = matches!(upstream.balance, Balance::Hash { consistent: true, .. });
        Rc::new(Self {
            name: upstream.name.as_str().into(),
            pool: (upstream.keepalive.connections > 0).then(|| Pool::new(&upstream.keepalive)),
            servers,
            balance: &upstream.balance,
            ring: Rc::new(if is_consistent {
                Ring::new(&upstream.servers)
            } else {
                Ring::default()
            }),
        })
    }

    /// A group for one request, which tries `addresses` in random order, those of IPv6 last.
    pub fn of_addresses(name: &str, addresses: impl Iterator<Item = Address>) -> Rc<Self> {
        let server = |address| {
            let backup = matches!(address, Address::Tcp(address) if address.is_ipv6());
            let settings = UpstreamServer { weight: 1, backup, ..UpstreamServer::default() };
            Server::new(&address, 0, &settings, Health::private().into())
        };
        Rc::new(Self {
            name: name.into(),
            pool: None,
            servers: addresses.map(server).collect(),
            balance: &Balance::Random { two: false },
            ring: Rc::default(),
        })
    }

    /// A group that reaches `address` whatever is known of it, for a health check.
    pub fn of_one(address: &Address, keepalive: &'static Keepalive) -> Rc<Self> {
        let settings = UpstreamServer { weight: 1, ..UpstreamServer::default() };
        Rc::new(Self {
            name: address.to_string().into(),
            pool: (keepalive.connections > 0).then(|| Pool::new(keepalive)),
            servers: vec![Server::new(address, 0, &settings, Health::private().into())],
            balance: &Balance::RoundRobin,
            ring: Rc::default(),
        })
    }

    /// This group with further servers. The two share their kept connections.
    fn with(&self, more: impl Iterator<Item = Server>) -> Rc<Self> {
        Rc::new(Self {
            name: self.name.clone(),
            pool: self.pool.clone(),
            servers: self.servers.iter().cloned().chain(more).collect(),
            balance: self.balance,
            ring: self.ring.clone(),
        })
    }

    pub fn balance(&self) -> &'static Balance {
        self.balance
    }

    /// Whether connections to it may outlive their request.
    pub fn keeps_connections(&self) -> bool {
        self.pool.is_some()
    }
}

/// Directives that spell the same name share their points on the ring.
fn directive_of(upstream: &Upstream, server: &UpstreamServer) -> usize {
    upstream.servers.iter().take_while(|it| it.name != server.name).count()
}

/// A server in use. It counts as one of that server's connections until it is dropped.
pub(crate) struct Lease {
    group: Rc<Group>,
    pub index: usize,
}

impl Lease {
    pub fn group(&self) -> &Group {
        &self.group
    }

    pub fn server(&self) -> &Server {
        &self.group.servers[self.index]
    }

    pub fn succeeded(&self) {
        self.server().note_success();
    }

    /// A group's only server is never disabled, as nothing could take its place.
    pub fn failed(&self) {
        if self.group.servers.len() > 1 {
            self.server().note_failure(now_ms());
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.server().release();
    }
}
