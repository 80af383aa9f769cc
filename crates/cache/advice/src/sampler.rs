//! A worker's side: counting every request, and recording those for sampled keys.

use std::cell::Cell;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use cache_index::{Cause, Key, Time, Zone};
use cache_rules::{Millis, Reason};

use crate::access::{self, Access, Kind, Record};
use crate::rate::Rate;
use crate::trace::{Block, Trace};

/// After this many requests, a worker looks whether the rate still suits the cache.
const REVIEW: u64 = 1024;
/// A block's totals have no finer time than this.
const LONGEST_BLOCK: Duration = Duration::from_secs(3600);
/// A key with this many hits in a moment is a hit at any size, and more would only crowd the trace.
const BURST: u64 = 4;
const MOMENT: Millis = 128;
const BURSTING_KEYS: usize = 64;

pub struct Sampler<'a> {
    zone: &'a Zone,
    trace: Option<Trace<'a>>,
    block: Cell<Option<Block<'a>>>,
    rate: Cell<Rate>,
    requests: Cell<u64>,
    /// A mark of a key and a moment, plus its hits.
    bursts: [Cell<u64>; BURSTING_KEYS],
}

impl<'a> Sampler<'a> {
    /// With an empty `region` it records nothing.
    pub fn new(zone: &'a Zone, region: &'a [AtomicU64]) -> Self {
        let trace = Trace::new(region);
        Self {
            zone,
            trace,
            block: Cell::new(None),
            rate: Cell::new(trace.map(Trace::rate).unwrap_or_default()),
            requests: Cell::new(0),
            bursts: [const { Cell::new(0) }; BURSTING_KEYS],
        }
    }

    /// Whether the file `name`, with a body of `length`, is in the sample.
    #[inline]
    pub fn takes(&self, name: &Key, length: u64) -> bool {
        self.rate.get().takes(access::hash(name), length)
    }

    /// Whether a hit on a sampled file is one too many to record. It is cheaper than the clock.
    #[inline]
    pub fn is_in_burst(&self, name: &Key, now: Millis) -> bool {
        let (hash, end) = (access::hash(name), self.trace.map_or(0, Trace::end));
        let mark = (hash ^ end << 32 ^ ((now / MOMENT) as u64) << 8) & !0xff;
        let slot = &self.bursts[hash as usize % BURSTING_KEYS];
        let hits = Some(slot.get() ^ mark).filter(|&hits| hits <= BURST).unwrap_or(0);
        slot.set(mark | BURST.min(hits + 1));
        hits == BURST
    }

    /// Records a use of a file that it [takes](Self::takes).
    pub fn record(&self, name: &Key, access: Access, now: Time) {
        if let Some(block) = self.open_block(now) {
            block.push(Record { hash: access::hash(name), at: now, access });
        }
    }

    /// Counts a request whose body came from the cache.
    #[inline]
    pub fn count_hit(&self, length: u64, now: impl FnOnce() -> Time) {
        self.count(now);
        if let Some(block) = self.block.get() {
            block.add_hit(length);
        }
    }

    pub fn count_miss(&self, length: u64, reason: Option<Reason>, now: Time) {
        self.count(|| now);
        if let Some(block) = self.open_block(now) {
            block.add_miss(reason);
            block.add_miss_bytes(length);
        }
    }

    /// Counts the body of a miss whose length was not known at first.
    pub fn count_late_length(&self, kind: Kind, length: u64, now: Time) {
        if let (Kind::Filled | Kind::Expired, Some(block)) = (kind, self.open_block(now)) {
            block.add_miss_bytes(length);
        }
    }

    #[inline]
    fn count(&self, now: impl FnOnce() -> Time) {
        if self.requests.replace(self.requests.get() + 1).is_multiple_of(REVIEW) {
            self.review(now());
        }
    }

    #[cold]
    fn review(&self, now: Time) {
        if let Some(trace) = self.trace {
            trace.adapt(Rate::for_cache(self.zone.files(), self.zone.stored()));
            self.rate.set(trace.rate());
            self.open_block(now);
        }
    }

    /// A recent block with room for a record.
    fn open_block(&self, now: Time) -> Option<Block<'a>> {
        let trace = self.trace?;
        let is_open = |block: &Block| {
            !block.is_full() && trace.is_recent(*block) && now < block.began() + LONGEST_BLOCK
        };
        let block = self.block.get().filter(is_open).unwrap_or_else(|| {
            trace.take_block(now, Cause::ALL.map(|cause| self.zone.removed(cause)))
        });
        self.block.set(Some(block));
        Some(block)
    }
}
