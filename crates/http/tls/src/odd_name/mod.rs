//! A server name that is no host name, such as `example.com:8443` from HAProxy.
//!
//! rustls 0.23 ends such a handshake, and has no switch for that. So the name's extension is given
//! a type that rustls does not know. Both sides sign a hash of the handshake's messages, so the
//! type is put back on the way into that hash, which is thus of exactly what the client sent.
//! If the two steps ever disagreed, the handshake would fail; it could not become weaker.
//!
//! Only a handshake that rustls has already refused for its name comes here.

pub mod hello;

use std::sync::LazyLock;

use rustls::crypto::aws_lc_rs::ALL_CIPHER_SUITES;
use rustls::crypto::hash::{Context, Hash, HashAlgorithm, Output};
use rustls::{CipherSuiteCommon, SupportedCipherSuite, Tls12CipherSuite, Tls13CipherSuite};

pub use hello::hide_name;

static SUITES: LazyLock<Vec<SupportedCipherSuite>> = LazyLock::new(|| {
    let common = |plain: &CipherSuiteCommon| CipherSuiteCommon {
        hash_provider: Box::leak(Box::new(Restoring(plain.hash_provider))),
        ..*plain
    };
    let restoring = |suite: &SupportedCipherSuite| match *suite {
        SupportedCipherSuite::Tls12(plain) => {
            let suite = Tls12CipherSuite { common: common(&plain.common), ..*plain };
            SupportedCipherSuite::Tls12(Box::leak(Box::new(suite)))
        }
        SupportedCipherSuite::Tls13(plain) => {
            let suite = Tls13CipherSuite { common: common(&plain.common), ..*plain };
            SupportedCipherSuite::Tls13(Box::leak(Box::new(suite)))
        }
    };
    ALL_CIPHER_SUITES.iter().map(restoring).collect()
});

/// Replaces `suite` with its twin whose hash undoes [`hide_name`].
pub fn restore_in_transcript(suite: &mut SupportedCipherSuite) {
    if let Some(twin) = SUITES.iter().find(|twin| twin.suite() == suite.suite()) {
        *suite = *twin;
    }
}

struct Restoring<T>(T);

impl Hash for Restoring<&'static dyn Hash> {
    fn start(&self) -> Box<dyn Context> {
        Box::new(Restoring(self.0.start()))
    }

    fn hash(&self, data: &[u8]) -> Output {
        self.0.hash(data)
    }

    fn output_len(&self) -> usize {
        self.0.output_len()
    }

    fn algorithm(&self) -> HashAlgorithm {
        self.0.algorithm()
    }
}

impl Context for Restoring<Box<dyn Context>> {
    /// rustls gives it a ClientHello from the first byte, in one piece.
    fn update(&mut self, data: &[u8]) {
        match hello::original(data) {
            Some(parts) => parts.iter().for_each(|part| self.0.update(part)),
            None => self.0.update(data),
        }
    }

    fn fork(&self) -> Box<dyn Context> {
        Box::new(Restoring(self.0.fork()))
    }

    fn fork_finish(&self) -> Output {
        self.0.fork_finish()
    }

    fn finish(self: Box<Self>) -> Output {
        self.0.finish()
    }
}
