//! One `limit_conn_zone`: how many connections each key has, over all workers.
//!
//! An entry is one word: a key's fingerprint, a worker's slot, and that worker's count. A key's total
//! is the sum of its entries. There is no lock, so a worker can die anywhere, and whatever it had
//! counted can be told by its slot.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

const COUNT_BITS: u32 = 16;
const SLOT_BITS: u32 = 10;
const COUNT: u64 = (1 << COUNT_BITS) - 1;
const FINGERPRINT: u64 = !0 << (COUNT_BITS + SLOT_BITS);
/// How many sets, from its own on, a key's entries may lie in. One key may have some for each worker.
const MOST_SETS: usize = 64;
/// Two that count at the same moment may both see the other and step back.
const TRIES: u32 = 8;

/// How many sets beyond this one its keys have ever spilled into, and then the entries.
type Set = [AtomicU64; 8];

#[derive(Clone, Copy)]
pub struct ConnectionCounts<'a> {
    seed: u64,
    /// A bit for each slot that has counted here.
    users: &'a [AtomicU64; (1 << SLOT_BITS) / 64],
    sets: &'a [Set],
}

/// One connection, which counts until this is dropped.
#[derive(Debug)]
pub struct Counted<'a>(&'a AtomicU64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Uncounted {
    AtLimit,
    ZoneFull,
}

impl<'a> ConnectionCounts<'a> {
    /// `None` if `words` cannot hold one set.
    pub fn new(words: &'a [AtomicU64]) -> Option<Self> {
        let (users, rest) = words.split_first_chunk()?;
        let (seed, sets) = rest.split_last()?;
        // The first to come picks it, so that clients cannot choose keys that collide.
        let _ = seed.compare_exchange(0, fastrand::u64(1..), SeqCst, SeqCst);
        let sets = sets.as_chunks().0;
        (!sets.is_empty()).then(|| Self { seed: seed.load(SeqCst), users, sets })
    }

    /// Counts one more for the worker in `slot`, unless `key` would then have more than `limit`.
    pub fn add(&self, key: &[u8], slot: u16, limit: u16) -> Result<Counted<'a>, Uncounted> {
        let (user, bit) = self.user(slot);
        if user.load(SeqCst) & bit == 0 {
            user.fetch_or(bit, SeqCst);
        }
        let hash = xxhash_rust::xxh3::xxh3_128_with_seed(key, self.seed);
        let home = ((hash >> 64) as u64 % self.sets.len() as u64) as usize;
        let tag = hash as u64 & FINGERPRINT | u64::from(slot) << COUNT_BITS;
        for attempt in 0..TRIES {
            if self.total(home, tag) >= limit.into() {
                break;
            }
            let counted = self.increment(home, tag).ok_or(Uncounted::ZoneFull)?;
            if self.total(home, tag) <= limit.into() {
                return Ok(counted);
            }
            drop(counted);
            (0..fastrand::u32(..8 << attempt)).for_each(|_| std::hint::spin_loop());
        }
        Err(Uncounted::AtLimit)
    }

    /// Forgets what the worker in `slot` has counted. It must not be running.
    pub fn release(&self, slot: u16) {
        let (user, bit) = self.user(slot);
        if user.load(SeqCst) & bit == 0 {
            return;
        }
        let is_its = |word: u64| word != 0 && (word & !FINGERPRINT) >> COUNT_BITS == slot.into();
        for entry in self.sets.iter().flat_map(|set| &set[1..]) {
            let _ = entry.fetch_update(SeqCst, SeqCst, |word| is_its(word).then_some(0));
        }
        user.fetch_and(!bit, SeqCst);
    }

    fn user(&self, slot: u16) -> (&AtomicU64, u64) {
        (&self.users[usize::from(slot) / 64], 1 << (slot % 64))
    }

    /// The entries from the set `home` on, each with the distance of its set.
    fn entries(&self, home: usize, sets: usize) -> impl Iterator<Item = (u64, &'a AtomicU64)> {
        let all = self.sets;
        (0..sets.min(MOST_SETS).min(all.len())).flat_map(move |distance| {
            all[(home + distance) % all.len()][1..].iter().map(move |it| (distance as u64, it))
        })
    }

    fn entries_in_reach(&self, home: usize) -> impl Iterator<Item = &'a AtomicU64> {
        let reach = self.sets[home][0].load(SeqCst) as usize;
        self.entries(home, reach.saturating_add(1)).map(|(_, entry)| entry)
    }

    fn total(&self, home: usize, tag: u64) -> u64 {
        let words = self.entries_in_reach(home).map(|entry| entry.load(SeqCst));
        words.filter(|word| (word ^ tag) & FINGERPRINT == 0).map(|word| word & COUNT).sum()
    }

    fn increment(&self, home: usize, tag: u64) -> Option<Counted<'a>> {
        let add = |word: u64| (word != 0 && word & !COUNT == tag).then(|| word + 1);
        let own =
            self.entries_in_reach(home).find(|it| it.fetch_update(SeqCst, SeqCst, add).is_ok());
        own.map(Counted).or_else(|| {
            let claim = |word| (word == 0).then_some(tag + 1);
            let (distance, entry) = self
                .entries(home, MOST_SETS)
                .find(|(_, entry)| entry.fetch_update(SeqCst, SeqCst, claim).is_ok())?;
            self.sets[home][0].fetch_max(distance, SeqCst);
            Some(Counted(entry))
        })
    }
}

impl Drop for Counted<'_> {
    fn drop(&mut self) {
        let less = |word: u64| Some(if word & COUNT > 1 { word - 1 } else { 0 });
        let _ = self.0.fetch_update(SeqCst, SeqCst, less);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn words(count: usize) -> Vec<AtomicU64> {
        (0..count).map(|_| AtomicU64::new(0)).collect()
    }

    #[test]
    fn it_agrees_with_a_plain_list_through_adds_drops_and_deaths() {
        let (words, mut random) = (words(4096), fastrand::Rng::with_seed(1));
        let counts = ConnectionCounts::new(&words).unwrap();
        let mut open: Vec<(u8, u16, Counted)> = Vec::new();
        for _ in 0..10_000 {
            let (key, slot) = (random.u8(..8), random.u16(..64) * 16);
            match random.u8(..100) {
                0 => {
                    open.extract_if(.., |it| it.1 == slot).for_each(std::mem::forget);
                    counts.release(slot);
                }
                1..30 if !open.is_empty() => drop(open.swap_remove(random.usize(..open.len()))),
                _ => {
                    let has_room = open.iter().filter(|it| it.0 == key).count() < 30;
                    let added = counts.add(&[key], slot, 30);
                    assert_eq!(added.as_ref().err(), (!has_room).then_some(&Uncounted::AtLimit));
                    open.extend(added.ok().map(|counted| (key, slot, counted)));
                }
            }
        }
    }

    #[test]
    fn racing_workers_never_pass_the_limit() {
        let (words, inside) = (words(4096), AtomicU64::new(0));
        let counts = ConnectionCounts::new(&words).unwrap();
        std::thread::scope(|scope| {
            for slot in 0..4 {
                let inside = &inside;
                scope.spawn(move || {
                    for _counted in (0..20_000).filter_map(|_| counts.add(b"key", slot, 2).ok()) {
                        assert!(inside.fetch_add(1, SeqCst) < 2);
                        inside.fetch_sub(1, SeqCst);
                    }
                });
            }
        });
        assert!(counts.add(b"key", 0, 1).is_ok());
    }

    #[test]
    fn a_full_zone_refuses_and_forgets_nothing() {
        let words = words(17 + 2 * 8);
        let counts = ConnectionCounts::new(&words).unwrap();
        let _open: Vec<_> = (0..14).map(|key| counts.add(&[key], 0, 1).unwrap()).collect();
        assert_eq!(counts.add(b"more", 0, 1).err(), Some(Uncounted::ZoneFull));
        assert!((0..14).all(|key| counts.add(&[key], 1, 1).err() == Some(Uncounted::AtLimit)));
    }
}
