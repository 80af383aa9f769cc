//! From a key to what is stored for it: in memory, in the zone, or on a disk not yet indexed.

use std::rc::Rc;

use cache_index::{Entry, Key, Lookup, Time};
use cache_rules::{Reason, Status};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::hot::Provenance;
use super::shared_variants::serves;
use super::{Family, Negotiation, Reader, Stored};
use crate::clock;
use crate::served::Served;

/// How often a lookup starts again because its entry was replaced while it was read.
const TRIES: u32 = 4;

pub(crate) struct Found {
    /// The name of the key's main file.
    pub main: Key,
    /// The name under which this request's response is, or is to be, stored.
    pub name: Key,
    pub lookup: Lookup,
    /// What the zone holds under that name, whether or not it can be served.
    pub entry: Option<Entry>,
    pub stored: Result<Rc<Stored>, Reason>,
    /// The key's variants, if it has any.
    pub family: Option<Family>,
    /// The main file that told of them, if `name` is another.
    pub main_entry: Option<Entry>,
}

impl Reader {
    /// A fresh hit from memory, if it `suits` the request. One from the hot tier allocates nothing. Its
    /// only system call is a look at the file once a second, if that is open or is not watched.
    #[inline]
    pub fn hot(
        &self,
        key: &[u8],
        negotiation: Negotiation,
        suits: impl FnOnce(&Stored) -> bool,
    ) -> Option<Served> {
        let (now, stamp) = (Time::now(), self.store.purges.stamp());
        let usable = |stored: &Rc<Stored>| stored.is_usable(stamp, now);
        let touch = |stored: &Stored| self.store.zone().touch(stored.entry, now);
        let mut stored = self.copy_of(key, None, now).filter(usable)?;
        let Negotiation { request, matches_encoding, .. } = negotiation;
        if !(matches_encoding && stored.description.suits_by_coding(request))
            && let Some(name) = stored.description.other_variant(request)
        {
            touch(&stored).then_some(())?;
            let family = stored.description.family()?;
            stored = if matches_encoding {
                self.hot_variant(key, family, name, negotiation)?
            } else {
                let variant = self.copy_of(key, Some(&name), now).filter(usable);
                variant.filter(|it| it.description.is_member(family, &name))?
            };
        }
        let now = clock::now();
        let served =
            (stored.is_fresh(now) && suits(&stored)).then(|| stored.serve(Status::Hit, now))?;
        // Last, so that no atomic operation has to wait for its writes to the zone.
        touch(&stored).then_some(())?;
        self.store.sampler.count_hit(stored.length(), Time::now);
        Some(served)
    }

    /// A file of `key` other than its main one, from memory, fresh or not.
    #[inline]
    pub fn hot_file(&self, key: &[u8], name: &Key) -> Option<Rc<Stored>> {
        let (now, stamp) = (Time::now(), self.store.purges.stamp());
        let stored = self.copy_of(key, Some(name), now)?;
        (stored.is_usable(stamp, now) && self.store.zone().touch(stored.entry, now))
            .then_some(stored)
    }

    #[inline]
    fn hot_hash(&self, key: &[u8], variant: Option<&Key>) -> u64 {
        xxh3_64_with_seed(variant.map_or(key, |name| name), self.seed)
    }

    #[inline]
    pub(super) fn copy_of(
        &self,
        key: &[u8],
        variant: Option<&Key>,
        now: Time,
    ) -> Option<Rc<Stored>> {
        let hash = self.hot_hash(key, variant);
        let is_ours = |stored: &Rc<Stored>| {
            std::ptr::eq(stored.store, self.store)
                && *stored.description.key == *key
                && self.store.zone().is_current(stored.entry)
        };
        let copy = self.hot.get(hash).filter(is_ours).or_else(|| self.recall(hash, key, now));
        copy.filter(|stored| variant.is_none_or(|name| *name == stored.name))
    }

    #[inline(never)]
    fn recall(&self, hash: u64, key: &[u8], now: Time) -> Option<Rc<Stored>> {
        let stored = self.memory.recall(self.store, hash, key, now)?;
        Some(self.hot.offer(hash, stored, Provenance::MemoryTier))
    }

    /// Finds the response for a request. `coming` is the family of a main file that is being written.
    pub async fn find(
        &'static self,
        key: &[u8],
        negotiation: Negotiation<'_>,
        min_uses: u32,
        coming: Option<&Family>,
    ) -> Found {
        let main = cache_files::key_hash(key);
        let found = self.find_file(key, main, None, min_uses).await;
        let (family, variant) = match &found.stored {
            Ok(stored) => (
                stored.description.family(),
                stored.description.other_variant_by_meaning(negotiation),
            ),
            Err(_) => (coming, coming.map(|family| family.name_for(negotiation.request))),
        };
        let (Some(family), Some(own)) = (family, variant) else {
            return Found { family: family.cloned(), ..found };
        };
        let name = if negotiation.matches_encoding {
            Box::pin(self.choose_variant(key, family, own, negotiation)).await
        } else {
            own
        };
        let variant = self.find_file(key, main, Some(name), min_uses).await;
        let stored = match variant.stored {
            Ok(stored) if !stored.description.is_member(family, &name) => Err(Reason::Variant),
            Ok(stored) if name != own && !serves(&stored, family, negotiation) => {
                Err(Reason::Variant)
            }
            Err(Reason::Absent) => Err(Reason::Variant),
            stored => stored,
        };
        let main_entry = found.stored.as_ref().ok().map(|main| main.entry);
        Found { stored, family: Some(family.clone()), main_entry, ..variant }
    }

    pub async fn find_file(
        &'static self,
        key: &[u8],
        main: Key,
        variant: Option<Key>,
        min_uses: u32,
    ) -> Found {
        let (name, hash) = (variant.unwrap_or(main), self.hot_hash(key, variant.as_ref()));
        let (zone, purges) = (self.store.zone(), &self.store.purges);
        let mut tries = 1..TRIES;
        loop {
            if !purges.is_current() {
                Box::pin(purges.catch_up()).await;
            }
            let now = Time::now();
            let lookup = zone.lookup(&name, min_uses, now);
            if lookup.full && tries.next().is_some() && Box::pin(self.store.evict()).await {
                continue;
            }
            let copy = lookup.entry.and_then(|_| self.copy_of(key, variant.as_ref(), now));
            let is_good =
                |copy: &Rc<Stored>| Some(copy.entry) == lookup.entry && copy.is_on_disk(now);
            let read = match copy.filter(is_good) {
                Some(copy) => Ok(Some(copy)),
                None if lookup.entry.is_none() && !lookup.try_disk => Err(Reason::Absent),
                None => {
                    let read = self.read(key, name, hash, &lookup, now).await;
                    read.map(|read| read.map(|it| self.hot.offer(hash, it, Provenance::File)))
                }
            };
            let stamp = purges.known();
            // A rule is retired once its files are gone, so a verdict holds only for a current entry.
            let (entry, stored) = match read.map(|it| it.filter(|it| zone.is_current(it.entry))) {
                Ok(None) if tries.next().is_some() => continue,
                Ok(None) => (None, Err(Reason::Absent)),
                Ok(Some(it)) if it.is_judged(stamp) || it.survives_purges(stamp) => {
                    (Some(it.entry), Ok(it))
                }
                Ok(Some(it)) => (Some(it.entry), Err(Reason::Purged)),
                Err(Reason::DiskError) => (lookup.entry, Err(Reason::DiskError)),
                Err(reason) => (None, Err(reason)),
            };
            if stored.is_err() {
                self.hot.remove(hash);
            }
            return Found { main, name, lookup, entry, stored, family: None, main_entry: None };
        }
    }
}
