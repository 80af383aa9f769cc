//! The hashes that map a key to a server. They are nginx's, so a tier can mix the two.

use std::net::IpAddr;

use crc32fast::Hasher;
use settings::UpstreamServer;

const POINTS_PER_WEIGHT: usize = 160;

/// `hash`: a number for the first choice, and one for each choice after it.
pub fn key_hashes(key: &[u8]) -> impl Iterator<Item = u64> {
    (0u32..).scan(0, move |sum, round| {
        let mut hasher = Hasher::new();
        if round > 0 {
            hasher.update(round.to_string().as_bytes());
        }
        hasher.update(key);
        *sum += u64::from(hasher.finalize() >> 16 & 0x7fff);
        Some(*sum)
    })
}

/// `ip_hash`: the same, for an IPv4 client's /24 or an IPv6 client's whole address.
pub fn client_hashes(client: Option<IpAddr>) -> impl Iterator<Item = u64> {
    let (mut bytes, mut len) = ([0; 16], 3);
    match client {
        Some(IpAddr::V4(address)) => bytes[..4].copy_from_slice(&address.octets()),
        Some(IpAddr::V6(address)) => (bytes, len) = (address.octets(), 16),
        None => {}
    }
    let stir = move |hash: &u64| {
        Some(bytes[..len].iter().fold(*hash, |hash, &byte| (hash * 113 + u64::from(byte)) % 6271))
    };
    std::iter::successors(Some(89), stir).skip(1)
}

/// `hash ... consistent`: the ketama ring. Each point names a `server` directive.
#[derive(Default)]
pub struct Ring(Vec<(u32, usize)>);

impl Ring {
    pub fn new(servers: &[UpstreamServer]) -> Self {
        let mut points = Vec::new();
        for (directive, server) in servers.iter().enumerate().filter(|(_, it)| !it.backup) {
            let (host, port) = host_and_port(&server.name);
            let mut named = Hasher::new();
            named.update([host, "\0", port].concat().as_bytes());
            let follow = |previous: &u32| {
                let mut hasher = named.clone();
                hasher.update(&previous.to_le_bytes());
                Some(hasher.finalize())
            };
            let hashes = std::iter::successors(Some(0), follow).skip(1);
            let count = server.weight as usize * POINTS_PER_WEIGHT;
            points.extend(hashes.take(count).map(|hash| (hash, directive)));
        }
        points.sort_unstable();
        points.dedup_by_key(|(hash, _)| *hash);
        Self(points)
    }

    /// The directives in the order in which `key` meets them on its way round.
    pub fn walk(&self, key: &[u8]) -> impl Iterator<Item = usize> {
        let hash = crc32fast::hash(key);
        let (before, after) = self.0.split_at(self.0.partition_point(|(point, _)| *point < hash));
        after.iter().chain(before).map(|(_, directive)| *directive)
    }
}

fn host_and_port(name: &str) -> (&str, &str) {
    match (name.split_at_checked(5), name.rsplit_once(':')) {
        (Some((scheme, path)), _) if scheme.eq_ignore_ascii_case("unix:") => (path, ""),
        (_, Some((host, port))) if port.bytes().all(|byte| byte.is_ascii_digit()) => (host, port),
        _ => (name, ""),
    }
}
