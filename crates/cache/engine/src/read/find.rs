//! From a key to what is stored for it: in the hot tier, in the zone, or on a disk not yet indexed.

use std::rc::Rc;

use cache_index::{Entry, Key, Lookup, Time};
use cache_rules::{Reason, Status};
use wire::Headers;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::Stored;
use crate::{Ask, Cache, Served, clock};

/// How often a lookup starts again because its entry was replaced while it was read.
const TRIES: u32 = 3;

pub(crate) struct Found {
    /// The name of the key's main file.
    pub main: Key,
    /// The name under which this request's response is, or is to be, stored.
    pub name: Key,
    pub lookup: Lookup,
    /// What the zone holds under that name, whether or not it can be served.
    pub entry: Option<Entry>,
    pub stored: Result<Rc<Stored>, Reason>,
}

impl Cache {
    /// A fresh hit from the hot tier. It allocates nothing. Its only system call is a look at the
    /// file once a second, if that is open or the manager cannot watch it.
    #[inline]
    pub fn hot(&'static self, ask: &Ask, request: &Headers) -> Option<Served> {
        let (now, stamp) = (Time::now(), self.purges.stamp());
        let usable = |stored: &Rc<Stored>| {
            (stored.is_judged(stamp) || stored.is_live(stamp)) && stored.is_on_disk(now)
        };
        let touch = |stored: &Stored| self.zone().touch(stored.entry, now);
        let mut stored = self.copy_of(ask.key, None).filter(usable)?;
        if let Some(variant) = stored.description.other_variant(request) {
            touch(&stored).then_some(())?;
            stored = self.copy_of(ask.key, Some(&variant)).filter(usable)?;
        }
        let now = clock::now();
        let served = (stored.is_fresh(now) && stored.can_answer(ask))
            .then(|| stored.serve(Status::Hit, now))?;
        // Last, so that no atomic operation has to wait for its writes to the zone.
        touch(&stored).then_some(served)
    }

    #[inline]
    fn hot_hash(&self, key: &[u8], variant: Option<&Key>) -> u64 {
        xxh3_64_with_seed(variant.map_or(key, |name| name), self.seed)
    }

    #[inline]
    fn copy_of(&self, key: &[u8], variant: Option<&Key>) -> Option<Rc<Stored>> {
        self.worker.hot.get(self.hot_hash(key, variant)).filter(|stored| {
            std::ptr::eq(stored.cache, self)
                && *stored.description.key == *key
                && variant.is_none_or(|name| *name == stored.name)
        })
    }

    /// Finds the response for `request`. `variant` is its name if a fill has shown that already.
    pub(crate) async fn find(
        &'static self,
        ask: &Ask<'_>,
        request: &Headers,
        variant: Option<Key>,
    ) -> Found {
        let main = cache_files::key_hash(ask.key);
        let min_uses = ask.settings.cache.min_uses;
        let mut found = self.find_file(ask.key, main, None, min_uses).await;
        let variant = match &found.stored {
            Ok(stored) => stored.description.other_variant_by_meaning(request),
            Err(_) => variant,
        };
        if variant.is_some() {
            found = self.find_file(ask.key, main, variant, min_uses).await;
            found.stored = found
                .stored
                .map_err(|why| if why == Reason::Absent { Reason::Variant } else { why });
        }
        if found.stored.as_ref().is_ok_and(|stored| !stored.can_answer(ask)) {
            found.stored = Err(Reason::Absent);
        }
        found
    }

    pub(crate) async fn find_file(
        &'static self,
        key: &[u8],
        main: Key,
        variant: Option<Key>,
        min_uses: u32,
    ) -> Found {
        let (name, hash) = (variant.unwrap_or(main), self.hot_hash(key, variant.as_ref()));
        let mut tries = 1..TRIES;
        loop {
            let stamp = self.purges.stamp();
            if !self.purges.is_current() {
                Box::pin(self.purges.catch_up()).await;
            }
            let now = Time::now();
            let lookup = self.zone().lookup(&name, min_uses, now);
            if lookup.full && tries.next().is_some() && Box::pin(self.evict()).await {
                continue;
            }
            let copy = self.copy_of(key, variant.as_ref());
            let had_copy = copy.is_some();
            let stored = match copy
                .filter(|copy| Some(copy.entry) == lookup.entry && copy.is_on_disk(now))
            {
                Some(copy) => Ok(copy),
                None if lookup.entry.is_none() && !lookup.try_disk => Err(Reason::Absent),
                None => self
                    .read(key, name, &lookup, now)
                    .await
                    .map(|stored| self.worker.hot.offer(hash, stored)),
            };
            let stored = stored.and_then(|stored| {
                (stored.is_judged(stamp) || stored.survives_purges(stamp))
                    .then_some(stored)
                    .ok_or(Reason::Purged)
            });
            // A rule is retired once its files are gone, so a verdict holds only for a current entry.
            let stored = match stored {
                Ok(stored) if self.zone().is_current(stored.entry) => Ok(stored),
                Ok(_) if tries.next().is_some() => continue,
                Ok(_) => Err(Reason::Absent),
                Err(reason) => Err(reason),
            };
            if had_copy && stored.is_err() {
                self.worker.hot.remove(hash);
            }
            let entry = match &stored {
                Ok(stored) => Some(stored.entry),
                Err(Reason::Purged | Reason::DiskError) => self.zone().peek(&name),
                Err(_) => None,
            };
            return Found { main, name, lookup, entry, stored };
        }
    }
}
