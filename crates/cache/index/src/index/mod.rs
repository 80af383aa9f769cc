//! Finding entries, and counting their uses.

mod failures;
mod loading;
mod service;
mod watch;

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::memory::{Flags, Loading, NodeId, Service, State};
use crate::structure::Shard;
use crate::{Cause, Entry, Key, Policy, Time, Zone};

/// A node moved to the front this recently stays where it is, so a hot key takes few locks.
const RELINK_AFTER_MICROS: u64 = 1000;

/// What the zone knows about a key.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Lookup {
    pub entry: Option<Entry>,
    /// The entry's checksum has been verified since the server started.
    pub verified: bool,
    /// A doubtful request has tried to refresh the entry, and could not store its answer.
    pub refresh_refused: bool,
    /// The key has been asked for often enough to be stored.
    pub admitted: bool,
    /// There is no entry, but the loader has not finished, so there may be a file.
    pub try_disk: bool,
    /// There was no node to count this use on. Evict one and ask again.
    pub full: bool,
}

impl Zone {
    /// Looks a key up, and counts a use of it.
    pub fn lookup(&self, key: &Key, min_uses: u32, now: Time) -> Lookup {
        let header = self.memory.header();
        let missing = Lookup {
            admitted: min_uses <= 1,
            try_disk: header.loading() != Loading::Done,
            ..Lookup::default()
        };
        if header.service() == Service::Retired {
            return Lookup { try_disk: false, ..missing };
        }
        let (shard, found) = self.locate(key);
        if let Some(id) = found
            && self.is_out(shard.node(id).disk())
            && shard.entry(id).is_some()
        {
            // Whatever the origin says next, this file must not come back in place of it.
            header.counters.removed[Cause::Missing as usize].fetch_add(1, Relaxed);
            shard.set_file(id, None);
        }
        let id = match found {
            Some(id) => id,
            None if missing.admitted || !self.is_open() => return missing,
            None => match shard.insert(key, self.queue_for(key), now) {
                Ok(id) => id,
                Err(_) => return Lookup { full: true, ..missing },
            },
        };
        shard.record_use(id, now);
        let (node, entry) = (shard.node(id), shard.entry(id));
        let counting = node.flags().state == State::Absent && !missing.admitted;
        if counting {
            node.amount.set(node.amount.get().saturating_add(1));
        }
        Lookup {
            entry,
            verified: node.flags().verified == self.verification_mark(),
            refresh_refused: node.flags().refresh_refused,
            admitted: !counting || node.amount.get() >= min_uses,
            try_disk: missing.try_disk && node.flags().state == State::Absent,
            full: false,
        }
    }

    /// The entry for a key, without counting a use.
    pub fn peek(&self, key: &Key) -> Option<Entry> {
        let (shard, found) = self.locate(key);
        shard.entry(found?)
    }

    /// Whether `entry` is still what its key refers to. Takes no lock.
    #[inline]
    pub fn is_current(&self, entry: Entry) -> bool {
        self.memory.node(entry.node).generation.get() == entry.generation
            && self.memory.header().service() != Service::Retired
    }

    /// Counts a use of `entry` if it is current, and says whether it is.
    #[inline]
    pub fn touch(&self, entry: Entry, now: Time) -> bool {
        if !self.is_current(entry) {
            return false;
        }
        let node = self.memory.node(entry.node);
        let hit_matters = node.flags().hits < Flags::MAX_HITS && self.policy() == Policy::S3Fifo;
        if !hit_matters && now.0 < node.used().0 + RELINK_AFTER_MICROS {
            return true;
        }
        self.lock_entry(entry).map(|(shard, id)| shard.record_use(id, now)).is_some()
    }

    /// Records that the entry's checksum is right, for all workers, until the next start.
    pub fn mark_verified(&self, entry: Entry) {
        if let Some((shard, id)) = self.lock_entry(entry) {
            let node = shard.node(id);
            node.set_flags(Flags { verified: self.verification_mark(), ..node.flags() });
        }
    }

    /// Outdates every copy of `entry`, whose file has been changed in place.
    pub fn refresh(&self, entry: Entry) -> Option<Entry> {
        let (shard, id) = self.lock_entry(entry)?;
        shard.node(id).next_generation();
        shard.entry(id)
    }

    /// Whether there may be files that the index does not list yet.
    pub fn is_loading(&self) -> bool {
        self.memory.header().loading() != Loading::Done
    }

    /// Every entry, in no order. One that changes during the scan may be left out.
    pub fn entries(&self) -> impl Iterator<Item = (Key, Entry)> {
        self.memory.nodes().filter(|(_, node)| node.flags().state == State::Present).filter_map(
            |(id, node)| {
                let shard = self.lock(node.flags().shard);
                let entry = shard.entry(id).filter(|_| node.flags().shard == shard.number)?;
                Some((node.key(), entry))
            },
        )
    }

    /// Changes whenever a purge rule is added. All zones of one directory share it.
    #[inline]
    pub fn purge_sequence(&self) -> &AtomicU64 {
        self.earlier_word.as_ref().map_or(&self.memory.header().purge_sequence, |word| word.get())
    }

    /// Locks the shard of `entry`, if that is current.
    #[inline]
    pub(crate) fn lock_entry(&self, entry: Entry) -> Option<(Shard<'_>, NodeId)> {
        let shard = self.lock(self.memory.node(entry.node).flags().shard);
        self.is_current(entry).then_some((shard, entry.node))
    }

    fn verification_mark(&self) -> u8 {
        (self.memory.header().starts.get() % u32::from(Flags::MAX_VERIFIED)) as u8 + 1
    }
}

impl Shard<'_> {
    #[inline]
    fn record_use(&self, id: NodeId, now: Time) {
        let node = self.node(id);
        let flags = node.flags();
        if flags.state == State::Present && flags.hits < Flags::MAX_HITS {
            node.set_flags(Flags { hits: flags.hits + 1, ..flags });
        }
        self.make_newest(id, now);
    }
}
