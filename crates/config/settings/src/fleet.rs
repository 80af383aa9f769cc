//! `cache_fleet`.

use crate::{CachePath, PemId, Place};
use serde::{Deserialize, Serialize};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::time::Duration;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Fleet {
    /// `nats://` or `tls://`, and never with a password.
    pub servers: Vec<String>,
    pub name: String,
    pub group: String,
    pub credentials: Option<Credentials>,
    pub ca: Option<PemId>,
    /// For a stream that this instance makes. `None` is three in a cluster, else one.
    pub replicas: Option<usize>,
    /// How long after the start requests wait for the instance to catch up.
    pub start_wait: Duration,
    /// Stored entries are not served after this long out of touch.
    pub max_lag: Option<Duration>,
    /// Whether the invalidations of unsafe requests spread.
    pub invalidate: bool,
    pub place: Place,
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Credentials {
    /// The text of a `.creds` file.
    Jwt(String),
    Seed(String),
    Password {
        user: String,
        password: String,
    },
    Token(String),
}

impl std::fmt::Debug for Credentials {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Credentials")
    }
}

impl Fleet {
    pub const REGION_BYTES: usize = 2 << 20;
    pub const LONGEST_NAME: usize = 64;

    /// Having caught up holds for one group and one set of zones, so a reload that changes either
    /// gets a new region.
    pub fn region_name(&self, caches: &[CachePath]) -> String {
        let mut hasher = DefaultHasher::new();
        caches.iter().for_each(|cache| (&cache.name, &cache.path).hash(&mut hasher));
        format!("fleet:1:{}:{:x}", self.group, hasher.finish())
    }

    /// Whether an instance may go by this name.
    pub fn is_name(name: &str) -> bool {
        (1..=Self::LONGEST_NAME).contains(&name.len()) && !name.contains(char::is_control)
    }
}
