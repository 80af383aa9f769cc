//! One `limit_req_zone`: a leaky bucket per key, in memory that all workers share.
//!
//! A bucket is one word: the time at which it will have drained. That takes no lock, so a worker
//! can die anywhere, and an entry whose time has passed is as good as free.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// A key may lie in any of this many entries. With all in use, the one nearest to drained goes.
const WAYS: usize = 8;

/// A key's hash, and the nanosecond at which its bucket is empty.
type Entry = [AtomicU64; 2];

pub struct Table<'a> {
    seed: u64,
    sets: &'a [[Entry; WAYS]],
    /// The nanoseconds that one request takes to drain.
    interval: u64,
}

/// One request that is in a bucket.
pub struct Admission<'a> {
    drained_at: &'a AtomicU64,
    interval: u64,
    /// How far ahead of the rate it came, in nanoseconds.
    pub ahead: u64,
}

impl<'a> Table<'a> {
    /// `rate` is in thousandths of a request per second. `None` if `words` cannot hold one set.
    pub fn new(words: &'a [AtomicU64], rate: u64) -> Option<Self> {
        let (seed, entries) = words.split_last()?;
        // The first worker picks it, so that clients cannot choose keys that collide.
        let _ = seed.compare_exchange(0, fastrand::u64(1..), Relaxed, Relaxed);
        let sets = entries.as_chunks().0.as_chunks().0;
        let interval = (1_000_000_000_000 / rate.max(1)).max(1);
        (!sets.is_empty()).then(|| Self { seed: seed.load(Relaxed), sets, interval })
    }

    /// The nanoseconds that `requests` take to drain.
    pub fn span(&self, requests: u32) -> u64 {
        self.interval.saturating_mul(requests.into())
    }

    /// Adds a request, unless more than `burst` would then be ahead of the rate. The error is how
    /// many would be.
    pub fn admit(&self, key: &[u8], burst: u32, now: u64) -> Result<Admission<'a>, f64> {
        let drained_at = self.bucket(key);
        let add = |at: u64| {
            (at.saturating_sub(now) <= self.span(burst))
                .then(|| at.max(now).saturating_add(self.interval))
        };
        match drained_at.fetch_update(Relaxed, Relaxed, add) {
            Ok(at) => {
                Ok(Admission { drained_at, interval: self.interval, ahead: at.saturating_sub(now) })
            }
            Err(at) => Err((at - now) as f64 / self.interval as f64),
        }
    }

    fn bucket(&self, key: &[u8]) -> &'a AtomicU64 {
        let hash = xxhash_rust::xxh3::xxh3_64_with_seed(key, self.seed).max(1);
        let set = &self.sets[(hash % self.sets.len() as u64) as usize];
        loop {
            let mut victim = (&set[0], 0, u64::MAX);
            for entry in set {
                let (owner, at) = (entry[0].load(Relaxed), entry[1].load(Relaxed));
                if owner == hash {
                    return &entry[1];
                }
                if at <= victim.2 {
                    victim = (entry, owner, at);
                }
            }
            let ([owner, drained_at], old_owner, old_time) = victim;
            if owner.compare_exchange(old_owner, hash, Relaxed, Relaxed).is_ok() {
                let _ = drained_at.compare_exchange(old_time, 0, Relaxed, Relaxed);
                return drained_at;
            }
        }
    }
}

impl Admission<'_> {
    /// Takes the request out again, because another limit refused it.
    pub fn cancel(self) {
        let _ = self.drained_at.fetch_update(Relaxed, Relaxed, |at| at.checked_sub(self.interval));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SECOND: u64 = 1_000_000_000;

    fn words(count: usize) -> Vec<AtomicU64> {
        (0..count).map(|_| AtomicU64::new(0)).collect()
    }

    #[test]
    fn a_burst_passes_then_the_rate_holds() {
        let words = words(1024);
        let table = Table::new(&words, 2000).unwrap();
        let ahead = |now| table.admit(b"key", 2, now).map(|admission| admission.ahead);
        let at_once = [ahead(SECOND), ahead(SECOND), ahead(SECOND), ahead(SECOND)];
        assert_eq!(at_once, [Ok(0), Ok(SECOND / 2), Ok(SECOND), Err(3.0)]);
        assert_eq!(ahead(SECOND + SECOND / 2), Ok(SECOND));
        assert_eq!(ahead(10 * SECOND), Ok(0));
    }

    #[test]
    fn a_cancelled_request_is_not_counted() {
        let words = words(1024);
        let table = Table::new(&words, 1000).unwrap();
        table.admit(b"key", 0, SECOND).unwrap().cancel();
        assert!(table.admit(b"key", 0, SECOND).is_ok());
        assert!(table.admit(b"key", 0, SECOND).is_err());
    }

    #[test]
    fn a_flood_of_new_keys_does_not_free_the_fullest_bucket() {
        let words = words(2 * WAYS + 1);
        let table = Table::new(&words, 1000).unwrap();
        while table.admit(b"greedy", 5, SECOND).is_ok() {}
        for key in 0..1000u32 {
            assert!(table.admit(&key.to_ne_bytes(), 0, SECOND).is_ok());
        }
        assert!(table.admit(b"greedy", 5, SECOND).is_err());
    }
}
