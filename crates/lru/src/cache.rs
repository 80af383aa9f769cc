use crate::clock::Deadline;
use crate::table::{Index, Table};
use crate::{Clock, Displaced, Lookup, MonotonicClock};
use std::borrow::Borrow;
use std::fmt;
use std::hash::{BuildHasher, Hash, RandomState};
use std::time::Duration;

pub(crate) struct Entry<K, V> {
    key: K,
    value: V,
    deadline: Deadline,
    flags: u32,
}

/// A cache of at most `capacity` entries that evicts the least recently used.
pub struct Lru<K, V, S = RandomState, C = MonotonicClock> {
    pub(crate) table: Table<Entry<K, V>>,
    pub(crate) hasher: S,
    pub(crate) clock: C,
}

impl<K: Hash + Eq, V, S: BuildHasher, C: Clock> Lru<K, V, S, C> {
    /// Stores an entry that never goes stale, with flags 0, as the most recent.
    pub fn set(&mut self, key: K, value: V) -> Option<Displaced<K, V>> {
        self.set_with(key, value, None, 0)
    }

    /// Stores an entry as the most recent. It is stale once `ttl` has passed.
    /// The lifetime and flags of an earlier entry for the key are not kept.
    pub fn set_with(
        &mut self,
        key: K,
        value: V,
        ttl: Option<Duration>,
        flags: u32,
    ) -> Option<Displaced<K, V>> {
        if self.capacity() == 0 {
            return Some(Displaced::Evicted(key, value));
        }
        let hash = self.hash(&key);
        let entry = Entry { key, value, deadline: Deadline::after(ttl, &self.clock), flags };
        if let Some(index) = self.table.find(hash, |other| other.key == entry.key) {
            self.table.promote(index);
            return Some(Displaced::Replaced(
                std::mem::replace(self.table.item_mut(index), entry).value,
            ));
        }
        let evicted = if self.count() == self.capacity() { self.pop_oldest() } else { None };
        self.table.insert(hash, entry);
        evicted.map(|(key, value)| Displaced::Evicted(key, value))
    }

    /// Looks a key up and makes its entry, fresh or stale, the most recent.
    #[inline]
    pub fn get<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Lookup<&V>
    where
        K: Borrow<Q>,
    {
        let index = self.find(key).inspect(|&index| self.table.promote(index));
        self.look_at(index)
    }

    /// As [`get`](Self::get), with a value that can be changed in place.
    #[inline]
    pub fn get_mut<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Lookup<&mut V>
    where
        K: Borrow<Q>,
    {
        let index = self.find(key).inspect(|&index| self.table.promote(index));
        self.look_at_mut(index)
    }

    /// Looks a key up and leaves the order as it is.
    #[inline]
    pub fn peek<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Lookup<&V>
    where
        K: Borrow<Q>,
    {
        self.look_at(self.find(key))
    }

    /// As [`peek`](Self::peek), with a value that can be changed in place.
    #[inline]
    pub fn peek_mut<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Lookup<&mut V>
    where
        K: Borrow<Q>,
    {
        self.look_at_mut(self.find(key))
    }

    /// Removes a key, and returns its value whether fresh or stale.
    pub fn delete<Q: Hash + Eq + ?Sized>(&mut self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        self.find(key).map(|index| self.table.remove(index).value)
    }

    #[inline]
    fn hash<Q: Hash + ?Sized>(&self, key: &Q) -> u32 {
        // Folded, because some fast hashers are only good in their high bits.
        let hash = self.hasher.hash_one(key);
        (hash ^ (hash >> 32)) as u32
    }

    #[inline]
    fn find<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<Index>
    where
        K: Borrow<Q>,
    {
        self.table.find(self.hash(key), |entry| entry.key.borrow() == key)
    }

    #[inline]
    fn look_at(&self, index: Option<Index>) -> Lookup<&V> {
        let Some(entry) = index.map(|index| self.table.item(index)) else { return Lookup::Absent };
        Lookup::found(&entry.value, entry.flags, entry.deadline.has_passed(&self.clock))
    }

    #[inline]
    fn look_at_mut(&mut self, index: Option<Index>) -> Lookup<&mut V> {
        let Some(entry) = index.map(|index| self.table.item_mut(index)) else {
            return Lookup::Absent;
        };
        Lookup::found(&mut entry.value, entry.flags, entry.deadline.has_passed(&self.clock))
    }
}

impl<K, V, S, C> Lru<K, V, S, C> {
    /// The number of entries, stale ones included.
    pub fn count(&self) -> usize {
        self.table.count()
    }

    /// Whether there is no entry.
    pub fn is_empty(&self) -> bool {
        self.count() == 0
    }

    /// The most entries that fit.
    pub fn capacity(&self) -> usize {
        self.table.capacity()
    }

    /// The number of hash buckets: the least power of two that keeps to the load factor.
    pub fn bucket_count(&self) -> usize {
        self.table.bucket_count()
    }

    /// The entry that would be evicted next.
    pub fn peek_oldest(&self) -> Option<(&K, &V)> {
        self.table.oldest().map(|index| self.pair(index))
    }

    /// Removes the least recently used entry.
    pub fn pop_oldest(&mut self) -> Option<(K, V)> {
        let entry = self.table.remove(self.table.oldest()?);
        Some((entry.key, entry.value))
    }

    /// The keys, most recent first, stale ones included. Use `.take(n)` for the first few.
    pub fn get_keys(&self) -> impl Iterator<Item = &K> {
        self.iter().map(|(key, _)| key)
    }

    /// The entries, most recent first, stale ones included.
    pub fn iter(&self) -> impl Iterator<Item = (&K, &V)> {
        std::iter::successors(self.table.newest(), |&index| self.table.older_than(index))
            .map(|index| self.pair(index))
    }

    /// Visits the entries, most recent first, and removes those for which `keep` is false.
    pub fn retain(&mut self, mut keep: impl FnMut(&K, &mut V) -> bool) {
        let mut next = self.table.newest();
        while let Some(index) = next {
            next = self.table.older_than(index);
            let entry = self.table.item_mut(index);
            if !keep(&entry.key, &mut entry.value) {
                self.table.remove(index);
            }
        }
    }

    /// Removes every entry.
    pub fn flush_all(&mut self) {
        self.retain(|_, _| false);
    }

    fn pair(&self, index: Index) -> (&K, &V) {
        let entry = self.table.item(index);
        (&entry.key, &entry.value)
    }
}

impl<K: fmt::Debug, V: fmt::Debug, S, C> fmt::Debug for Lru<K, V, S, C> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_map().entries(self.iter()).finish()
    }
}
