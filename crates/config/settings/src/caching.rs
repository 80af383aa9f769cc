//! Cache directories, and how a location uses one.

use crate::{CacheId, Failures, Network, Place, Template};
use serde::{Deserialize, Serialize};
use std::{path::PathBuf, time::Duration};

/// `proxy_cache_path`, or its twin for another protocol.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CachePath {
    /// The name in `keys_zone`.
    pub name: String,
    /// The bytes in `keys_zone`.
    pub zone_size: u64,
    pub path: PathBuf,
    /// Up to three, each 1 or 2.
    pub levels: Vec<u8>,
    pub inactive: Duration,
    pub max_size: Option<u64>,
    /// Zero is off.
    pub min_free: u64,
    /// `cache_disk`: its directories beside `path`.
    pub further: Vec<CacheDisk>,
    /// The bytes of its memory tier, if they are stated.
    pub memory: Option<u64>,
    /// Whether fills are written under the location's `temp_path`, and not beside their entry.
    pub use_temp_path: bool,
    /// With `use_temp_path`, every `temp_path` that a fill of this cache may be written under.
    pub temp_paths: Vec<PathBuf>,
    /// Each `*_cache_tags` header of the locations that may use this cache, in lower case.
    pub tag_headers: Vec<String>,
    pub policy: Eviction,
    pub loader: Pacing,
    pub manager: Pacing,
    pub place: Place,
}

/// One directory of a cache.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct CacheDisk {
    pub path: PathBuf,
    pub max_size: Option<u64>,
    /// Zero is off.
    pub min_free: u64,
}

impl CachePath {
    /// All its directories, its own first.
    pub fn disks(&self) -> impl Iterator<Item = CacheDisk> {
        let own =
            CacheDisk { path: self.path.clone(), max_size: self.max_size, min_free: self.min_free };
        std::iter::once(own).chain(self.further.iter().cloned())
    }

    /// The `max_size` of all its disks together.
    pub fn total_size(&self) -> Option<u64> {
        self.disks().try_fold(0, |sum: u64, disk| Some(sum.saturating_add(disk.max_size?)))
    }

    /// The name of its memory tier's shared region. The number is the version of the format.
    pub fn memory_region(&self) -> String {
        format!("memory-1:{}", self.name)
    }

    /// Likewise, of the region in which its traffic is sampled.
    pub fn advice_region(&self) -> String {
        format!("advice-1:{}", self.name)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Eviction {
    #[default]
    Lru,
    S3Fifo,
}

/// Background work pauses for `sleep` after `files` files or after `threshold`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Pacing {
    pub files: u32,
    pub sleep: Duration,
    pub threshold: Duration,
    /// For the loader: whether the configuration gave `files` or `sleep`.
    pub stated: bool,
}

impl Default for Pacing {
    fn default() -> Self {
        Self {
            files: 100,
            sleep: Duration::from_millis(50),
            threshold: Duration::from_millis(200),
            stated: false,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum CacheChoice {
    Fixed(CacheId),
    /// Gives a zone's name, or `off`.
    Dynamic(Template),
}

/// `proxy_cache*` and their twins. A field has the name of its directive.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct CacheSettings {
    /// `None` is off.
    pub zone: Option<CacheChoice>,
    /// `None` is the URL that is sent to the origin.
    pub key: Option<Template>,
    /// Whether the key itself names `$http_authorization`, or a `$remote_user` that has been checked.
    pub key_has_credential: bool,
    /// `Authorization` is checked here, and the origin is told nothing of it.
    pub credential_is_withheld: bool,
    /// The origin is told nothing of `Cookie` that the key does not hold.
    pub cookie_is_withheld: bool,
    pub disclosure: crate::Disclosure,
    pub bypass: Vec<Template>,
    pub no_cache: Vec<Template>,
    /// Whether `*_cache_methods` has `POST`. `GET` and `HEAD` are always cached.
    pub post: bool,
    pub convert_head: bool,
    pub min_uses: u32,
    /// In order. `None` is `any`.
    pub valid: Vec<(Option<u16>, Duration)>,
    pub revalidate: bool,
    pub use_stale: Failures,
    pub use_stale_updating: bool,
    /// `None`, when not set, is on only for responses with `stale-while-revalidate`.
    pub background_update: Option<bool>,
    pub lock: bool,
    pub lock_age: Duration,
    pub lock_timeout: Duration,
    /// How often the rest of one body may be asked for.
    pub resume: u32,
    pub max_range_offset: Option<u64>,
    pub purge: Option<PurgeTrigger>,
    /// They take effect through [`CachePath::tag_headers`].
    pub tags: Vec<String>,

    // Where RFC 9111 and nginx differ.
    /// Share responses to requests with `Authorization`, as nginx does.
    pub authorized: bool,
    /// Honour and send `Age`.
    pub age: bool,
    /// Pass on the origin's `Date`.
    pub origin_date: bool,
    /// Unsafe methods invalidate.
    pub invalidate: bool,
    /// A 304 updates the stored headers.
    pub update_headers: bool,
    /// Keep `no-cache` responses that have a validator.
    pub store_no_cache: bool,
    /// Parse `Cache-Control`, `Expires` and `Vary` strictly, and obey `must-revalidate`.
    pub strict: bool,
    /// Answer ranges from any stored 200.
    pub ranges: bool,
    /// An uncacheable answer ends the stale entry.
    pub drop_stale: bool,
    pub heuristic: Option<Heuristic>,
    /// Honour `CDN-Cache-Control`.
    pub cdn_control: bool,
    pub max_variants: u32,
    pub match_encoding: bool,
}

/// A lifetime as a share of the time since `Last-Modified`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Heuristic {
    pub percent: u8,
    pub max: Duration,
}

/// Which requests to a cached location are purges.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum PurgeTrigger {
    /// NGINX Plus's spelling: see [`is_true`](crate::is_true).
    Conditions(Vec<Template>),
    /// ngx_cache_purge's spelling: `METHOD [purge_all] [from ADDRESS...]`. `from` is never empty.
    Method { method: String, all: bool, from: Vec<Network> },
}
