//! Keys that all workers agree on, those of earlier configurations included.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use aws_lc_rs::{hkdf, hmac};

pub fn random<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    aws_lc_rs::rand::fill(&mut bytes).expect("AWS-LC aborts rather than fail");
    bytes
}

pub struct Secret(hmac::Key);

impl Secret {
    pub fn new(bytes: &[u8]) -> Self {
        Self(hmac::Key::new(hmac::HMAC_SHA256, bytes))
    }

    /// The secret in shared memory. Whoever finds a word still zero draws it.
    pub fn shared(words: &[AtomicU64]) -> Self {
        let settle = |word: &AtomicU64| {
            let drawn = u64::from_ne_bytes(random()) | 1;
            word.compare_exchange(0, drawn, Relaxed, Relaxed).err().unwrap_or(drawn)
        };
        Self::new(&words.iter().map(settle).flat_map(u64::to_le_bytes).collect::<Vec<_>>())
    }

    pub fn key_for(&self, purpose: &str) -> hmac::Key {
        hmac::Key::new(hmac::HMAC_SHA256, hmac::sign(&self.0, purpose.as_bytes()).as_ref())
    }

    pub fn token_key(&self) -> hkdf::Prk {
        hkdf::Salt::new(hkdf::HKDF_SHA256, &[]).extract(hmac::sign(&self.0, b"tokens").as_ref())
    }
}
