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

/// A suite of TLS 1.2. All use ECDHE.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct CipherSuite {
    /// Whether it is for a certificate with an RSA key, or for one with any other.
    pub rsa: bool,
    pub cipher: Cipher,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Cipher {
    Aes256Gcm,
    ChaCha20,
    Aes128Gcm,
}

/// A group for key exchange.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum KeyExchange {
    X25519,
    P256,
    P384,
    P521,
    X25519MlKem768,
    P256MlKem768,
    P384MlKem1024,
    MlKem768,
    MlKem1024,
}

impl KeyExchange {
    pub const DEFAULT: [Self; 5] =
        [Self::X25519MlKem768, Self::X25519, Self::P256, Self::P384, Self::P521];

    /// These exist only in TLS 1.3.
    pub fn is_post_quantum(self) -> bool {
        !matches!(self, Self::X25519 | Self::P256 | Self::P384 | Self::P521)
    }
}

/// `ssl_*`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ServerTls {
    /// Each has its key at the same index of `keys`.
    pub certificates: Vec<PemId>,
    pub keys: Vec<PemId>,
    pub versions: TlsVersions,
    /// For TLS 1.2, best first.
    pub ciphers: Vec<CipherSuite>,
    /// `ssl_ecdh_curve`.
    pub groups: Vec<KeyExchange>,
    pub prefer_server_ciphers: bool,
    /// Whether sessions are kept on the server.
    pub session_cache: bool,
    pub session_tickets: bool,
    pub session_timeout: Duration,
    pub reject_handshake: bool,
    pub clients: ClientCertificates,
}

/// `ssl_verify_client`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum VerifyClient {
    #[default]
    Off,
    On,
    Optional,
    OptionalNoCa,
}

/// What a server asks of its clients' certificates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct ClientCertificates {
    pub verify: VerifyClient,
    /// The most certificates between the client's and the root.
    pub depth: u32,
    /// `ssl_client_certificate`: trusted, and named to clients.
    pub named: Option<PemId>,
    /// `ssl_trusted_certificate`: only trusted.
    pub trusted: Option<PemId>,
    pub crl: Option<PemId>,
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
    /// For TLS 1.2, best first.
    pub ciphers: Vec<CipherSuite>,
}
