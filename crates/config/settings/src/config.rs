//! The whole configuration, and its tables.

use crate::*;
use serde::{Deserialize, Serialize};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::PathBuf;

/// A whole configuration.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Config {
    pub main: Main,
    pub http: Http,
    /// Every access log with a fixed path, once each. The master opens them.
    pub log_files: Vec<PathBuf>,
    /// Every access log that goes to syslog, once each.
    pub syslogs: Vec<error_log::Syslog>,
}

/// Everything inside `http { }` and `stream { }`, flattened into tables.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Http {
    /// The sockets to bind.
    pub listeners: Vec<Listener>,
    /// The addresses that servers listen on. Several may share a wildcard listener.
    pub endpoints: Vec<Endpoint>,
    pub servers: Vec<Server>,
    pub locations: Vec<Location>,
    pub upstreams: Vec<Upstream>,
    pub caches: Vec<CachePath>,
    pub fleet: Option<Fleet>,
    pub maps: Vec<Map>,
    pub geos: Vec<Geo>,
    /// Variables that `set` or a named capture assigns.
    pub slots: Vec<Slot>,
    pub limit_zones: Vec<LimitZone>,
    pub connection_zones: Vec<ConnectionZone>,
    pub referers: Vec<Referers>,
    pub log_formats: Vec<LogFormat>,
    pub types: Vec<Types>,
    pub pems: Vec<Pem>,
    pub resolvers: Vec<Resolver>,
    /// `cache_hot_size`: bytes of hot tier in each worker. Zero turns it off, and `None` is `auto`.
    pub hot_size: Option<u64>,
    /// `cache_hot_files`: descriptors that each worker's hot tier may hold.
    pub hot_files: u32,
    /// Random for each load. It lets every worker open the TLS session tickets of the others.
    pub session_secret: [u8; 32],
}

impl Config {
    /// The bytes of each worker's hot tier.
    pub fn hot_size(&self) -> u64 {
        const OF_ALL_WORKERS: u64 = 32 << 20;
        const LEAST: u64 = 2 << 20;
        let share = OF_ALL_WORKERS / self.main.worker_processes.max(1) as u64;
        self.http.hot_size.unwrap_or(share.max(LEAST))
    }
}

impl Http {
    /// The bytes of the memory tier of `cache`.
    pub fn memory_of(&self, cache: &CachePath) -> u64 {
        const USUAL: u64 = 64 << 20;
        const OF_ALL_CACHES: u64 = 128 << 20;
        let unstated = self.caches.iter().filter(|it| it.memory.is_none()).count();
        let share = OF_ALL_CACHES / unstated.max(1) as u64;
        let usual = if self.hot_size == Some(0) { 0 } else { share.min(USUAL) };
        cache.memory.unwrap_or(cache.total_size().map_or(usual, |max_size| max_size.min(usual)))
    }
}

impl Config {
    /// The word that names the worker which probes, if there is anything to probe. Other checks or
    /// servers get another, so that they need not wait for the old workers to let go.
    pub fn prober_region(&self) -> Option<(String, usize)> {
        let mut checked = self.http.upstreams.iter().filter(|it| !it.checks.is_empty()).peekable();
        checked.peek()?;
        let mut hasher = DefaultHasher::new();
        for upstream in checked {
            upstream.check_regions().for_each(|(_, region)| region.hash(&mut hasher));
            for server in &upstream.servers {
                (&server.name, &server.addresses, server.down).hash(&mut hasher);
            }
        }
        Some((format!("prober:{:016x}", hasher.finish()), size_of::<u64>()))
    }

    /// The name and size in bytes of each block of shared memory that this configuration needs.
    pub fn regions(&self) -> Vec<(String, usize)> {
        let limits = self.http.limit_zones.iter().map(|zone| (zone.region_name(), zone.size));
        let counts = self.http.connection_zones.iter().map(|zone| (zone.region_name(), zone.size));
        let limits = limits.chain(counts).chain(self.prober_region());
        let fleet = self
            .http
            .fleet
            .iter()
            .map(|it| (it.region_name(&self.http.caches), Fleet::REGION_BYTES));
        let has_quic = self.http.listeners.iter().any(|listener| listener.quic);
        let quic = has_quic.then(|| (Http3::REGION.into(), Http3::REGION_BYTES));
        limits
            .chain(fleet)
            .chain(quic)
            .chain(self.http.upstreams.iter().flat_map(Upstream::regions))
            .collect()
    }
}

macro_rules! indexes {
    ($($id:ident: $item:ty = $($table:ident).+;)*) => {$(
        impl std::ops::Index<$id> for Config {
            type Output = $item;

            fn index(&self, id: $id) -> &$item {
                &self.$($table).+[id.0]
            }
        }

        impl std::ops::IndexMut<$id> for Config {
            fn index_mut(&mut self, id: $id) -> &mut $item {
                &mut self.$($table).+[id.0]
            }
        }
    )*};
}

indexes! {
    LogFileId: PathBuf = log_files;
    ListenerId: Listener = http.listeners;
    EndpointId: Endpoint = http.endpoints;
    ServerId: Server = http.servers;
    LocationId: Location = http.locations;
    UpstreamId: Upstream = http.upstreams;
    CacheId: CachePath = http.caches;
    MapId: Map = http.maps;
    GeoId: Geo = http.geos;
    SlotId: Slot = http.slots;
    LimitZoneId: LimitZone = http.limit_zones;
    ConnectionZoneId: ConnectionZone = http.connection_zones;
    ReferersId: Referers = http.referers;
    LogFormatId: LogFormat = http.log_formats;
    TypesId: Types = http.types;
    PemId: Pem = http.pems;
    ResolverId: Resolver = http.resolvers;
}
