//! Sessions that clients can resume for `ssl_session_timeout`.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use aws_lc_rs::aead::{Aad, CHACHA20_POLY1305, LessSafeKey, Nonce, UnboundKey};
use aws_lc_rs::hmac;
use aws_lc_rs::rand::{SecureRandom, SystemRandom};
use rustls::pki_types::UnixTime;
use rustls::server::{ProducesTickets, ServerSessionMemoryCache, StoresServerSessions};

const SALT_LEN: usize = 16;
/// Sessions that one worker keeps for each distinct set of settings.
const CACHED_SESSIONS: usize = 4096;

/// Seals sessions under a secret that all workers have, so that any of them can resume one.
pub struct Tickets {
    secret: hmac::Key,
    lifetime: Duration,
}

impl Tickets {
    pub fn new(secret: &[u8], lifetime: Duration) -> Self {
        Self { secret: hmac::Key::new(hmac::HMAC_SHA256, secret), lifetime }
    }

    /// Each ticket has a key of its own, which is why one nonce can serve them all.
    fn cipher(&self, salt: &[u8]) -> Option<(LessSafeKey, Nonce)> {
        let key = UnboundKey::new(&CHACHA20_POLY1305, hmac::sign(&self.secret, salt).as_ref());
        Some((LessSafeKey::new(key.ok()?), Nonce::assume_unique_for_key([0; 12])))
    }
}

impl ProducesTickets for Tickets {
    fn enabled(&self) -> bool {
        true
    }

    fn lifetime(&self) -> u32 {
        /// RFC 8446, 4.6.1.
        const LONGEST: u64 = 7 * 24 * 3600;
        self.lifetime.as_secs().min(LONGEST) as u32
    }

    fn encrypt(&self, session: &[u8]) -> Option<Vec<u8>> {
        let mut salt = [0; SALT_LEN];
        SystemRandom::new().fill(&mut salt).ok()?;
        let (key, nonce) = self.cipher(&salt)?;
        let mut sealed = stamp(session, self.lifetime);
        key.seal_in_place_append_tag(nonce, Aad::empty(), &mut sealed).ok()?;
        Some([&salt, sealed.as_slice()].concat())
    }

    fn decrypt(&self, ticket: &[u8]) -> Option<Vec<u8>> {
        let (salt, sealed) = ticket.split_at_checked(SALT_LEN)?;
        let (key, nonce) = self.cipher(salt)?;
        unless_expired(key.open_in_place(nonce, Aad::empty(), &mut sealed.to_vec()).ok()?)
    }
}

impl fmt::Debug for Tickets {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tickets").field("lifetime", &self.lifetime).finish_non_exhaustive()
    }
}

/// Keeps sessions in this worker's memory.
#[derive(Debug)]
pub struct Cache {
    sessions: Arc<ServerSessionMemoryCache>,
    lifetime: Duration,
}

impl Cache {
    pub fn new(lifetime: Duration) -> Self {
        Self { sessions: ServerSessionMemoryCache::new(CACHED_SESSIONS), lifetime }
    }
}

impl StoresServerSessions for Cache {
    fn put(&self, id: Vec<u8>, session: Vec<u8>) -> bool {
        self.sessions.put(id, stamp(&session, self.lifetime))
    }

    fn get(&self, id: &[u8]) -> Option<Vec<u8>> {
        unless_expired(&self.sessions.get(id)?)
    }

    fn take(&self, id: &[u8]) -> Option<Vec<u8>> {
        unless_expired(&self.sessions.take(id)?)
    }

    fn can_cache(&self) -> bool {
        true
    }
}

fn stamp(session: &[u8], lifetime: Duration) -> Vec<u8> {
    let expires = UnixTime::now().as_secs().saturating_add(lifetime.as_secs());
    [&expires.to_le_bytes(), session].concat()
}

fn unless_expired(stamped: &[u8]) -> Option<Vec<u8>> {
    let (expires, session) = stamped.split_first_chunk()?;
    (UnixTime::now().as_secs() < u64::from_le_bytes(*expires)).then(|| session.to_vec())
}

#[cfg(test)]
mod tests {
    use super::*;

    const HOUR: Duration = Duration::from_secs(3600);

    #[test]
    fn a_ticket_opens_only_whole_in_time_and_with_its_secret() {
        let ticket = Tickets::new(b"secret", HOUR).encrypt(b"session").unwrap();
        let other_worker = Tickets::new(b"secret", HOUR);
        assert_eq!(other_worker.decrypt(&ticket).unwrap(), b"session");
        assert_eq!(Tickets::new(b"another", HOUR).decrypt(&ticket), None);
        for position in 0..ticket.len() {
            let mut changed = ticket.clone();
            changed[position] ^= 1;
            assert_eq!(other_worker.decrypt(&changed), None);
            assert_eq!(other_worker.decrypt(&ticket[..position]), None);
        }
        let expired = Tickets::new(b"secret", Duration::ZERO).encrypt(b"session").unwrap();
        assert_eq!(other_worker.decrypt(&expired), None);
    }
}
