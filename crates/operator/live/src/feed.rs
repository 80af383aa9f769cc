//! The region: the number of watchers, then a head and a ring for each slot.
//!
//! A page takes memory only once it has been used, so the rings of idle slots cost nothing.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::event::{Event, LONGEST};
use crate::ring::{Head, Ring, records};

/// The number goes up when the layout or an event changes.
pub const REGION: &str = "live:1";

/// Each word that changes has a cache line to itself.
const LINE: usize = 8;
const SLOTS: usize = 1024;
/// Children get the lowest free slots. The others are for very many workers, who share the traffic.
const USUAL_SLOTS: usize = 64;
const USUAL_WORDS: usize = (512 << 10) / 8;
const OTHER_WORDS: usize = (64 << 10) / 8;

pub fn region_bytes() -> usize {
    ring_start(SLOTS) * size_of::<u64>()
}

fn ring_start(slot: usize) -> usize {
    let usual = slot.min(USUAL_SLOTS);
    LINE * (1 + SLOTS) + usual * USUAL_WORDS + (slot - usual) * OTHER_WORDS
}

#[derive(Clone, Copy)]
pub struct Feed<'a>(&'a [AtomicU64]);

impl<'a> Feed<'a> {
    /// `None` if the region has another size.
    pub fn new(words: &'a [AtomicU64]) -> Option<Self> {
        (size_of_val(words) == region_bytes()).then_some(Self(words))
    }

    pub fn add_watcher(self) {
        self.0[0].fetch_add(1, Relaxed);
    }

    pub fn remove_watcher(self) {
        let _ = self.0[0].fetch_update(Relaxed, Relaxed, |count| count.checked_sub(1));
    }

    fn ring(self, slot: usize) -> Ring<'a> {
        let words = &self.0[ring_start(slot)..ring_start(slot + 1)];
        Ring { head: &self.0[LINE * (1 + slot)], words }
    }
}

/// A worker's end.
pub struct Writer<'a> {
    watchers: &'a AtomicU64,
    ring: Option<Ring<'a>>,
}

impl<'a> Writer<'a> {
    /// Without a feed it is never watched.
    pub fn new(feed: Option<Feed<'a>>, slot: usize) -> Self {
        static NOBODY: AtomicU64 = AtomicU64::new(0);
        let feed = feed.filter(|_| slot < SLOTS);
        Self { watchers: feed.map_or(&NOBODY, |it| &it.0[0]), ring: feed.map(|it| it.ring(slot)) }
    }

    #[inline]
    pub fn is_watched(&self) -> bool {
        self.watchers.load(Relaxed) != 0
    }

    pub fn write(&self, event: Event<'_>) {
        if let Some(ring) = self.ring {
            ring.push(event.encode(&mut [0; LONGEST]));
        }
    }
}

/// How far one watcher has read each ring.
pub struct Reader(Vec<Head>);

impl Reader {
    /// It begins with the next event.
    pub fn new(feed: Feed<'_>) -> Self {
        Self((0..SLOTS).map(|slot| feed.ring(slot).head()).collect())
    }

    /// Gives `take` what has come since the last call, oldest first. Returns how many events were lost.
    pub fn read(&mut self, feed: Feed<'_>, take: impl FnMut(Event<'_>)) -> u64 {
        let (mut written, mut copies) = (0, Vec::new());
        for (slot, from) in self.0.iter_mut().enumerate() {
            let ring = feed.ring(slot);
            let to = ring.head();
            if to != *from {
                written += to.records_since(*from);
                copies.extend(ring.copy(*from, to));
                *from = to;
            }
        }
        let mut events: Vec<_> =
            copies.iter().flat_map(|copy| records(copy)).filter_map(Event::decode).collect();
        events.sort_by_key(|event| event.time);
        let lost = written.saturating_sub(events.len() as u64);
        events.into_iter().for_each(take);
        lost
    }
}
