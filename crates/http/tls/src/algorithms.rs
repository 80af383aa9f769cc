//! Chooses among rustls's versions, cipher suites and curves by OpenSSL's notation.

use std::sync::Arc;

use rustls::crypto::{CryptoProvider, SupportedKxGroup, ring};
use rustls::{SupportedCipherSuite, SupportedProtocolVersion, version};
use settings::TlsVersions;

use crate::cipher_name;

pub fn versions(wanted: TlsVersions) -> Vec<&'static SupportedProtocolVersion> {
    let all = [(wanted.tls_1_3, &version::TLS13), (wanted.tls_1_2, &version::TLS12)];
    all.into_iter().filter_map(|(is_on, version)| is_on.then_some(version)).collect()
}

/// As in OpenSSL, `ciphers` governs TLS 1.2 alone.
pub fn provider(ciphers: &str, curves: &str) -> Arc<CryptoProvider> {
    #[expect(
        deprecated,
        reason = "ring lacks post-quantum key exchange, but builds with a C compiler alone"
    )]
    let mut provider = ring::default_provider();
    let (modern, older): (Vec<_>, Vec<_>) =
        provider.cipher_suites.iter().partition(|suite| suite.tls13().is_some());
    provider.cipher_suites = [modern, select_suites(&older, ciphers)].concat();
    if curves != "auto" {
        provider.kx_groups = curves.split(':').filter_map(curve).collect();
    }
    Arc::new(provider)
}

fn curve(name: &str) -> Option<&'static dyn SupportedKxGroup> {
    match name.trim_start_matches(['?', '*']).to_ascii_lowercase().as_str() {
        "x25519" => Some(ring::kx_group::X25519),
        "prime256v1" | "secp256r1" | "p-256" => Some(ring::kx_group::SECP256R1),
        "secp384r1" | "p-384" => Some(ring::kx_group::SECP384R1),
        _ => None,
    }
}

/// Applies a cipher list as ciphers(1) describes it.
fn select_suites(all: &[SupportedCipherSuite], list: &str) -> Vec<SupportedCipherSuite> {
    let (mut available, mut chosen) = (all.to_vec(), Vec::new());
    for item in list.split([':', ',', ' ']) {
        let pattern = item.trim_start_matches(['!', '-', '+']);
        let matches = |suite: &SupportedCipherSuite| {
            pattern.split('+').all(|word| describes(word, cipher_name(suite.suite())))
        };
        match item.as_bytes().first() {
            Some(b'!') => {
                available.retain(|suite| !matches(suite));
                chosen.retain(|suite| !matches(suite));
            }
            Some(b'-') => chosen.retain(|suite| !matches(suite)),
            Some(b'+') => chosen.sort_by_key(matches),
            _ => {
                for suite in available.iter().filter(|suite| matches(suite)) {
                    if !chosen.contains(suite) {
                        chosen.push(*suite);
                    }
                }
            }
        }
    }
    chosen
}

fn describes(word: &str, suite: &str) -> bool {
    match word {
        "ALL" | "DEFAULT" | "HIGH" | "TLSv1.2" | "PROFILE=SYSTEM" => true,
        "ECDHE" | "EECDH" | "ECDH" | "kECDHE" | "kEECDH" => true,
        "aRSA" => suite.contains("-RSA-"),
        "aECDSA" | "ECDSA" => suite.contains("-ECDSA-"),
        "AESGCM" => suite.contains("-GCM-"),
        "AES" | "AES128" | "AES256" | "CHACHA20" => suite.contains(word),
        name => name == suite,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chosen(list: &str) -> Vec<&'static str> {
        let suites = &provider(list, "auto").cipher_suites;
        let older = suites.iter().filter(|suite| suite.tls13().is_none());
        older.map(|suite| cipher_name(suite.suite())).collect()
    }

    #[test]
    fn cipher_lists_choose_and_order_suites() {
        assert_eq!(chosen("HIGH:!aNULL:!MD5").len(), 6);
        assert_eq!(chosen("RC4-SHA:DHE-RSA-AES128-GCM-SHA256:RSA+AES"), [""; 0]);
        assert_eq!(
            chosen("!ECDSA:CHACHA20:EECDH+AESGCM:-AES256:+CHACHA20"),
            ["ECDHE-RSA-AES128-GCM-SHA256", "ECDHE-RSA-CHACHA20-POLY1305"]
        );
    }
}
