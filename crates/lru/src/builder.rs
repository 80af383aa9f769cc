use crate::table::Table;
use crate::{Clock, Lru, MonotonicClock};
use std::hash::{BuildHasher, RandomState};
use std::marker::PhantomData;

const MAX_CAPACITY: usize = 1 << 31;
const DEFAULT_LOAD_FACTOR: f64 = 0.5;

/// The settings of an [`Lru`], begun by [`Lru::builder`].
#[derive(Debug)]
#[must_use]
pub struct Builder<K, V, S = RandomState, C = MonotonicClock> {
    capacity: usize,
    load_factor: f64,
    hasher: S,
    clock: C,
    entries: PhantomData<fn() -> (K, V)>,
}

impl<K, V> Lru<K, V> {
    /// A cache with the default load factor, hasher and clock.
    ///
    /// # Panics
    /// If `capacity` is more than 2³¹.
    pub fn new(capacity: usize) -> Self {
        Self::builder(capacity).build()
    }

    /// Begins a cache with other settings than the defaults.
    ///
    /// # Panics
    /// If `capacity` is more than 2³¹.
    pub fn builder(capacity: usize) -> Builder<K, V> {
        Builder::new(capacity)
    }
}

impl<K, V> Builder<K, V> {
    fn new(capacity: usize) -> Self {
        assert!(
            capacity <= MAX_CAPACITY,
            "a capacity of {capacity} is past the limit of {MAX_CAPACITY}"
        );
        let (hasher, clock) = Default::default();
        Self { capacity, load_factor: DEFAULT_LOAD_FACTOR, hasher, clock, entries: PhantomData }
    }
}

impl<K, V, S, C> Builder<K, V, S, C> {
    /// The most entries per bucket in a full cache: lower is faster, higher is smaller.
    /// It is brought into the range 0.1 to 1; NaN means the default, 0.5.
    pub fn load_factor(mut self, load_factor: f64) -> Self {
        self.load_factor =
            if load_factor.is_nan() { DEFAULT_LOAD_FACTOR } else { load_factor.clamp(0.1, 1.0) };
        self
    }

    /// Hashes keys with `hasher`. The default resists keys chosen to collide.
    pub fn hasher<T: BuildHasher>(self, hasher: T) -> Builder<K, V, T, C> {
        let Self { capacity, load_factor, clock, entries, .. } = self;
        Builder { capacity, load_factor, hasher, clock, entries }
    }

    /// Measures lifetimes on `clock`, such as a time that an event loop has already read.
    pub fn clock<T: Clock>(self, clock: T) -> Builder<K, V, S, T> {
        let Self { capacity, load_factor, hasher, entries, .. } = self;
        Builder { capacity, load_factor, hasher, clock, entries }
    }

    /// Makes the cache, and with it the only two allocations it needs.
    pub fn build(self) -> Lru<K, V, S, C> {
        let buckets = (self.capacity as f64 / self.load_factor).ceil() as usize;
        // Nodes keep 32 bits of their hash, which more buckets could not tell apart.
        let buckets = buckets.min(MAX_CAPACITY).next_power_of_two();
        Lru { table: Table::new(self.capacity, buckets), hasher: self.hasher, clock: self.clock }
    }
}
