//! rustls's versions, cipher suites and groups for those that the settings name.

use std::sync::LazyLock;

use rustls::crypto::aws_lc_rs::{self, cipher_suite, kx_group};
use rustls::crypto::{CryptoProvider, SupportedKxGroup, WebPkiSupportedAlgorithms};
use rustls::{SupportedCipherSuite, SupportedProtocolVersion, version};
use settings::{Cipher, CipherSuite, KeyExchange, TlsVersions};

use crate::p521::P521;

pub static SIGNATURES: LazyLock<WebPkiSupportedAlgorithms> =
    LazyLock::new(|| aws_lc_rs::default_provider().signature_verification_algorithms);

/// TLS 1.2 is left out if it has no suite, so that a peer is told which version it needs.
pub fn versions(
    wanted: TlsVersions,
    ciphers: &[CipherSuite],
) -> Vec<&'static SupportedProtocolVersion> {
    let tls_1_2 = wanted.tls_1_2 && !ciphers.is_empty();
    let all = [(wanted.tls_1_3, &version::TLS13), (tls_1_2, &version::TLS12)];
    all.into_iter().filter_map(|(is_on, version)| is_on.then_some(version)).collect()
}

pub fn provider(ciphers: &[CipherSuite], groups: &[KeyExchange]) -> CryptoProvider {
    let mut provider = aws_lc_rs::default_provider();
    provider.cipher_suites.retain(|suite| suite.tls13().is_some());
    provider.cipher_suites.extend(ciphers.iter().copied().map(suite));
    provider.kx_groups = groups.iter().copied().map(group).collect();
    provider
}

fn suite(CipherSuite { rsa, cipher }: CipherSuite) -> SupportedCipherSuite {
    match (rsa, cipher) {
        (true, Cipher::Aes256Gcm) => cipher_suite::TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384,
        (true, Cipher::ChaCha20) => cipher_suite::TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256,
        (true, Cipher::Aes128Gcm) => cipher_suite::TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256,
        (false, Cipher::Aes256Gcm) => cipher_suite::TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384,
        (false, Cipher::ChaCha20) => cipher_suite::TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256,
        (false, Cipher::Aes128Gcm) => cipher_suite::TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256,
    }
}

pub fn group(group: KeyExchange) -> &'static dyn SupportedKxGroup {
    match group {
        KeyExchange::X25519 => kx_group::X25519,
        KeyExchange::P256 => kx_group::SECP256R1,
        KeyExchange::P384 => kx_group::SECP384R1,
        KeyExchange::P521 => &P521,
        KeyExchange::X25519MlKem768 => kx_group::X25519MLKEM768,
        KeyExchange::P256MlKem768 => kx_group::SECP256R1MLKEM768,
        KeyExchange::P384MlKem1024 => kx_group::SECP384R1MLKEM1024,
        KeyExchange::MlKem768 => kx_group::MLKEM768,
        KeyExchange::MlKem1024 => kx_group::MLKEM1024,
    }
}
