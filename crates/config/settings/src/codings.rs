//! Content codings: `gzip`, `brotli`, `zstd` and `gunzip`.

use crate::{MediaTypes, Pattern};
use serde::{Deserialize, Serialize};

/// Its number is part of what a stored form is known by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Coding {
    Brotli = 0,
    Zstd = 1,
    Gzip = 2,
}

impl Coding {
    /// In our order of preference.
    pub const ALL: [Self; 3] = [Self::Brotli, Self::Zstd, Self::Gzip];

    /// Its name in `Content-Encoding`.
    pub fn token(self) -> &'static str {
        ["br", "zstd", "gzip"][self as usize]
    }

    pub fn extension(self) -> &'static str {
        [".br", ".zst", ".gz"][self as usize]
    }
}

/// All the settings that decide what a compressor makes of its input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Compression {
    pub coding: Coding,
    pub level: u8,
    /// The logarithm of `brotli_window`. Zero for the other codings.
    pub window: u8,
}

impl Compression {
    /// Part of a stored form's name.
    #[inline]
    pub fn to_bytes(self) -> [u8; 3] {
        [self.coding as u8, self.level, self.window]
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Codings {
    pub gzip: Compressor,
    pub brotli: Compressor,
    pub zstd: Compressor,
    pub gzip_clients: GzipClients,
    pub gunzip: bool,
    /// `gzip_vary`, which holds for every coding.
    pub vary: bool,
}

impl Codings {
    #[inline]
    pub fn of(&self, coding: Coding) -> &Compressor {
        [&self.brotli, &self.zstd, &self.gzip][coding as usize]
    }

    /// How it makes `coding`, if that is enabled.
    #[inline]
    pub fn compression(&self, coding: Coding) -> Option<Compression> {
        let Compressor { enabled, level, window, .. } = *self.of(coding);
        enabled.then_some(Compression { coding, level, window })
    }

    #[inline]
    pub fn compresses(&self) -> bool {
        self.gzip.enabled | self.brotli.enabled | self.zstd.enabled
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Compressor {
    pub enabled: bool,
    pub level: u8,
    pub window: u8,
    pub min_length: u64,
    pub types: MediaTypes,
    pub precompressed: Precompressed,
}

/// `gzip_static` and its like.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Precompressed {
    #[default]
    Off,
    On,
    Always,
}

/// Which of the clients that ask for gzip get it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct GzipClients {
    /// `gzip_http_version 1.0`.
    pub http_1_0: bool,
    pub proxied: GzipProxied,
    /// User agents that get no compression.
    pub disable: Vec<Pattern>,
    pub disable_msie6: bool,
}

/// When a request with `Via` gets compression. All false is `off`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct GzipProxied {
    pub any: bool,
    pub auth: bool,
    pub expired: bool,
    pub no_cache: bool,
    pub no_store: bool,
    pub private: bool,
    pub no_last_modified: bool,
    pub no_etag: bool,
}
