//! TLS towards clients and towards origins.

use crate::{PemId, Place, Template};
use serde::{Deserialize, Serialize};
use std::{path::PathBuf, time::Duration};

/// A certificate, key or CA file, read when the configuration was.
#[derive(Clone, Serialize, Deserialize)]
pub struct Pem {
    pub path: PathBuf,
    pub bytes: Vec<u8>,
    /// The first directive that named it.
    pub place: Place,
}

impl std::fmt::Debug for Pem {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Pem").field("path", &self.path).finish_non_exhaustive()
    }
}

/// At least one is set.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct TlsVersions {
    pub tls_1_2: bool,
    pub tls_1_3: bool,
}

/// `ssl_*`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ServerTls {
    /// Each has its key at the same index of `keys`.
    pub certificates: Vec<PemId>,
    pub keys: Vec<PemId>,
    pub versions: TlsVersions,
    /// In OpenSSL's notation.
    pub ciphers: String,
    /// `auto`, or names joined by colons.
    pub ecdh_curve: String,
    pub prefer_server_ciphers: bool,
    /// Whether sessions are kept on the server.
    pub session_cache: bool,
    pub session_tickets: bool,
    pub session_timeout: Duration,
    pub reject_handshake: bool,
}

/// `proxy_ssl_*`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct OriginTls {
    /// Whether to send SNI.
    pub server_name: bool,
    /// The name to send and verify. `None` is `$proxy_host`.
    pub name: Option<Template>,
    pub verify: bool,
    pub verify_depth: u32,
    pub trusted_certificate: Option<PemId>,
    pub crl: Option<PemId>,
    /// It comes with a key.
    pub certificate: Option<PemId>,
    pub certificate_key: Option<PemId>,
    pub session_reuse: bool,
    pub versions: TlsVersions,
    /// In OpenSSL's notation.
    pub ciphers: String,
}
