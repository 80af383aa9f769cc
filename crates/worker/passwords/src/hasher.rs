//! Slow hashes: one at a time on the pool, and each only once for a while.
//!
//! A verdict is remembered under a keyed digest of the stored hash and the password together. So it
//! holds for no other password, and ends when the file's line changes. No password is kept.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use aws_lc_rs::hmac;
use aws_lc_rs::rand::SystemRandom;
use tokio::sync::Semaphore;

use crate::hash::Hash;
use crate::refusal::Refusal;

const MOST_WAITING: usize = 1024;
const LONGEST_WAIT: Duration = Duration::from_secs(10);
const MOST_REMEMBERED: usize = 8192;
const REMEMBERED_FOR: Duration = Duration::from_secs(600);

type Digest = [u8; 32];

pub struct Hasher {
    /// Without randomness there is none, and nothing is remembered.
    key: OnceLock<Option<hmac::Key>>,
    verdicts: Arc<Mutex<Verdicts>>,
    queue: Semaphore,
    turn: Arc<Semaphore>,
}

/// Wrong passwords, then right ones. They are apart so that guesses cannot push out users.
#[derive(Default)]
struct Verdicts([HashMap<Digest, Instant>; 2]);

impl Default for Hasher {
    fn default() -> Self {
        Self {
            key: OnceLock::new(),
            verdicts: Arc::default(),
            queue: Semaphore::new(MOST_WAITING),
            turn: Arc::new(Semaphore::new(1)),
        }
    }
}

impl Hasher {
    pub async fn matches(
        &self,
        stored: &[u8],
        password: &[u8],
        abandoned: impl Future<Output = ()>,
    ) -> Result<bool, Refusal> {
        let digest = self.digest(stored, password);
        let recall = || lock(&self.verdicts).recall(&digest?);
        if let Some(verdict) = recall() {
            return Ok(verdict);
        }
        let _place = self.queue.try_acquire().map_err(|_| Refusal::Busy)?;
        let turn = tokio::select! {
            biased;
            turn = self.turn.clone().acquire_owned() => turn,
            () = tokio::time::sleep(LONGEST_WAIT) => return Err(Refusal::Busy),
            () = abandoned => return Err(Refusal::Abandoned),
        };
        // A browser asks for many things at once, and the first has answered for the rest.
        if let Some(verdict) = recall() {
            return Ok(verdict);
        }
        let (stored, password, verdicts) =
            (stored.to_vec(), password.to_vec(), self.verdicts.clone());
        let hashing = file_io::offload(move || {
            // The turn lasts as long as the work, also if its request is dropped.
            let _turn = turn;
            let verdict = Hash::parse(&stored).is_ok_and(|hash| hash.matches(&password));
            if let Some(digest) = digest {
                lock(&verdicts).remember(digest, verdict);
            }
            verdict
        });
        Ok(hashing.await)
    }

    fn digest(&self, stored: &[u8], password: &[u8]) -> Option<Digest> {
        let key = self
            .key
            .get_or_init(|| hmac::Key::generate(hmac::HMAC_SHA256, &SystemRandom::new()).ok());
        let mut digest = hmac::Context::with_key(key.as_ref()?);
        // A stored hash has no colon in it.
        [stored, b":", password].iter().for_each(|part| digest.update(part));
        digest.sign().as_ref().try_into().ok()
    }
}

fn lock(verdicts: &Mutex<Verdicts>) -> MutexGuard<'_, Verdicts> {
    verdicts.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Verdicts {
    fn recall(&self, digest: &Digest) -> Option<bool> {
        let is_recent = |at: &Instant| at.elapsed() < REMEMBERED_FOR;
        self.0.iter().position(|known| known.get(digest).is_some_and(is_recent)).map(|at| at == 1)
    }

    fn remember(&mut self, digest: Digest, verdict: bool) {
        let known = &mut self.0[usize::from(verdict)];
        if known.len() >= MOST_REMEMBERED {
            let mut times: Vec<_> = known.values().copied().collect();
            let median = *times.select_nth_unstable(MOST_REMEMBERED / 2).1;
            known.retain(|_, at| *at > median);
        }
        known.insert(digest, Instant::now());
    }
}

#[cfg(test)]
mod tests {
    use std::future::{pending, ready};

    use super::*;

    const STORED: &[u8] = b"$apr1$pepper$q1evYAGW7H1ajwuBjp4yr1";

    #[tokio::test]
    async fn only_a_password_that_is_new_for_its_hash_needs_a_turn() {
        let hasher = Hasher::default();
        assert!(hasher.matches(STORED, b"open sesame", pending()).await.unwrap());
        assert!(!hasher.matches(STORED, b"guess", pending()).await.unwrap());
        let _taken = hasher.turn.try_acquire().unwrap();
        let ask = |stored, password| hasher.matches(stored, password, ready(()));
        assert!(matches!(ask(STORED, b"open sesame").await, Ok(true)));
        assert!(matches!(ask(STORED, b"guess").await, Ok(false)));
        assert!(matches!(ask(STORED, b"another").await, Err(Refusal::Abandoned)));
        assert!(matches!(ask(b"$apr1$new$hash", b"open sesame").await, Err(Refusal::Abandoned)));
        let _full = hasher.queue.try_acquire_many(MOST_WAITING as u32).unwrap();
        assert!(matches!(ask(STORED, b"another").await, Err(Refusal::Busy)));
        assert!(matches!(ask(STORED, b"open sesame").await, Ok(true)));
    }

    #[test]
    fn guesses_take_bounded_room_and_push_out_no_user() {
        let mut verdicts = Verdicts::default();
        verdicts.remember([1; 32], true);
        for guess in 0..3 * MOST_REMEMBERED as u32 {
            verdicts.remember(guess.to_le_bytes().repeat(8).try_into().unwrap(), false);
        }
        assert_eq!(verdicts.recall(&[1; 32]), Some(true));
        assert!(verdicts.0[0].len() <= MOST_REMEMBERED);
    }
}
