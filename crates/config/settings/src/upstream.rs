//! Groups of origin servers, and name servers.

use crate::{
    Address, HEALTH_WORDS_PER_SERVER, HealthCheck, Keepalive, Place, ResolverId, Template,
};
use serde::{Deserialize, Serialize};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::{net::SocketAddr, time::Duration};

/// Words of shared memory for each address of an upstream with a `zone`.
pub const ZONE_WORDS_PER_PEER: usize = 8 + 256;

/// Addresses of a name with `resolve` that are used.
pub const MOST_RESOLVED: usize = 256;
/// Words of a `zone` for such a name: a tag for each address, then each address's words.
pub const ZONE_WORDS_PER_NAME: usize = MOST_RESOLVED * (1 + ZONE_WORDS_PER_PEER);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Upstream {
    /// The block's name, or the host (or `unix:PATH`) of an implicit one.
    pub name: String,
    /// Set on an implicit upstream that is not a unix socket.
    pub port: Option<u16>,
    /// Made for the address in a `proxy_pass` or `fastcgi_pass`.
    pub implicit: bool,
    /// It belongs to `stream`, whose names are apart from those of `http`.
    pub stream: bool,
    pub servers: Vec<UpstreamServer>,
    pub balance: Balance,
    /// Whether the workers share its state.
    pub zone: bool,
    pub keepalive: Keepalive,
    /// For servers with `resolve`. Both are set if there are any.
    pub resolver: Option<ResolverId>,
    pub resolver_timeout: Option<Duration>,
    pub checks: Vec<HealthCheck>,
}

impl Upstream {
    /// Its name in metrics.
    pub fn label(&self) -> String {
        match self.port {
            Some(port) => format!("{}:{port}", self.name),
            None => self.name.clone(),
        }
    }

    /// The name and size of its shared memory. The name changes when the addresses do.
    pub fn region(&self) -> Option<(String, usize)> {
        self.zone.then(|| {
            let addresses: Vec<_> =
                self.servers.iter().flat_map(|server| &server.addresses).collect();
            let names: Vec<_> = self.resolved().map(|name| (&name.host, name.port)).collect();
            let mut hasher = DefaultHasher::new();
            addresses.hash(&mut hasher);
            names.iter().for_each(|name| name.hash(&mut hasher));
            if self.stream {
                "stream".hash(&mut hasher);
            }
            let name = format!("upstream:{}:{:016x}", self.name, hasher.finish());
            let words = addresses.len() * ZONE_WORDS_PER_PEER + names.len() * ZONE_WORDS_PER_NAME;
            (name, words * size_of::<u64>())
        })
    }

    pub fn resolved(&self) -> impl Iterator<Item = &ResolvedName> {
        self.servers.iter().filter_map(|server| server.resolve.as_ref())
    }

    /// The shared memory that carries a name's last addresses to new workers: a checksum, a count,
    /// and two words for each.
    pub fn answer_region(&self, name: &ResolvedName) -> (String, usize) {
        let words = 2 + 2 * MOST_RESOLVED;
        let block = if self.stream { "stream-" } else { "" };
        (format!("{block}addresses:{}:{}", self.name, name.host), words * size_of::<u64>())
    }

    /// Each check, with the name and size of the shared memory for its findings. They outlive a
    /// reload that changes anything but the upstream's name and the check's `uri` and `port`.
    pub fn check_regions(&self) -> impl Iterator<Item = (&HealthCheck, (String, usize))> {
        let fixed: usize = self.servers.iter().map(|server| server.addresses.len()).sum();
        // Twice the room, since the servers of two configurations meet in it.
        let places = 2 * (fixed + MOST_RESOLVED * self.resolved().count());
        let words = 1 + places.next_power_of_two().max(512) * HEALTH_WORDS_PER_SERVER;
        self.checks.iter().enumerate().map(move |(index, check)| {
            let is_alike = |it: &&HealthCheck| (&it.uri, it.port) == (&check.uri, check.port);
            let rank = self.checks[..index].iter().filter(is_alike).count();
            let mut hasher = DefaultHasher::new();
            (&check.uri, check.port, rank).hash(&mut hasher);
            let name = format!("health:{}:{:016x}", self.label(), hasher.finish());
            (check, (name, words * size_of::<u64>()))
        })
    }

    pub fn regions(&self) -> impl Iterator<Item = (String, usize)> {
        let answers = self.resolved().map(|name| self.answer_region(name));
        self.region().into_iter().chain(answers).chain(self.check_regions().map(|(_, it)| it))
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct UpstreamServer {
    /// As written, which is what a consistent hash uses.
    pub name: String,
    /// What the name resolved to when the configuration was read. Empty only with `resolve`.
    pub addresses: Vec<Address>,
    pub resolve: Option<ResolvedName>,
    pub weight: u32,
    pub max_fails: u32,
    pub fail_timeout: Duration,
    /// Zero is no limit.
    pub max_conns: u32,
    pub backup: bool,
    pub down: bool,
}

/// A server whose addresses the workers keep looking up.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ResolvedName {
    pub host: String,
    pub port: u16,
    pub place: Place,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub enum Balance {
    #[default]
    RoundRobin,
    LeastConn,
    IpHash,
    Hash {
        key: Template,
        consistent: bool,
    },
    Random {
        two: bool,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Resolver {
    pub addresses: Vec<SocketAddr>,
    /// Replaces the answers' TTLs.
    pub valid: Option<Duration>,
    pub ipv4: bool,
    pub ipv6: bool,
}

/// Ways for an origin to fail, as `*_next_upstream` and `*_cache_use_stale` list them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Failures {
    pub error: bool,
    pub timeout: bool,
    pub invalid_header: bool,
    /// From `http_500` and the like.
    pub statuses: Vec<u16>,
}
