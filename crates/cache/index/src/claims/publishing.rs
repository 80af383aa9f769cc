//! Making a fetch's answer the key's entry, if it is still the latest word on the key.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::fence;

use super::room::LARGEST_FILE;
use crate::memory::{Flags, Marks, Phase};
use crate::{Claim, Entry, Key, Refusal, Time, Waiters, Zone};

/// What is about to be published.
#[derive(Clone, Copy, Debug, Default)]
pub struct Publication {
    /// The purge stamp up to which it has been judged.
    pub judged: u64,
    pub part: Part,
    pub premise: Premise,
}

/// What it takes for granted about the key's file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Premise {
    #[default]
    None,
    /// No other has come since the claim was made. It may be worth more than this one.
    NoOtherFile,
    /// It is still the one that was there then.
    SameFile,
}

/// What a file is to its object.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Part {
    /// The main file of a new object, which ends any variants that the key had.
    #[default]
    NewObject,
    /// The main file of the object that was there when the claim was made.
    Main,
    Variant,
}

impl Publication {
    /// What must not have happened since the claim was made.
    fn obstacles(&self, has_file: bool) -> Marks {
        let of_object = match self.part {
            Part::NewObject => Marks::VARIANT_AHEAD,
            Part::Main => Marks::OBJECT_ENDED,
            Part::Variant => Marks::empty(),
        };
        let of_file = match self.premise {
            Premise::SameFile => Marks::FILE_CHANGED,
            Premise::NoOtherFile if has_file => Marks::FILE_CHANGED,
            Premise::NoOtherFile | Premise::None => Marks::empty(),
        };
        Marks::SUPERSEDED | of_object | of_file
    }
}

impl Zone {
    /// Takes the sole right to change the key's file. From here no earlier fetch will be stored.
    pub fn begin_publish(&self, claim: Claim, publication: Publication) -> Result<(), Refusal> {
        let (shard, record) =
            self.lock_claim(claim).filter(|_| self.is_open()).ok_or(Refusal::Closed)?;
        let (id, before) = (record.node.get(), record.phase());
        if record.is(publication.obstacles(shard.entry(id).is_some())) {
            return Err(Refusal::Superseded);
        }
        if self.is_out(record.disk()) {
            return Err(Refusal::DiskOut);
        }
        if before != Phase::Publishing && shard.is_name_held(id) {
            return Err(Refusal::Busy);
        }
        record.stamp.set(publication.judged);
        record.set_phase(Phase::Publishing);
        // With the fence in `close_before`: the sweep waits for this file, or this sees the sweep.
        fence(SeqCst);
        if publication.judged < self.memory.header().purges.sweeping.get() {
            record.set_phase(before);
            return Err(Refusal::Unjudged);
        }
        // A head alone must not take the place of a body, whichever was asked for first.
        shard.mark_claims(id, Marks::SUPERSEDED, |other| {
            claim.is_after(other) || (other.is(Marks::HEAD_ONLY) && !record.is(Marks::HEAD_ONLY))
        });
        if publication.part == Part::NewObject {
            shard.mark_claims(id, Marks::OBJECT_ENDED, |_| true);
        }
        Ok(())
    }

    /// Ends a fill whose file, `length` bytes long, has been renamed into place.
    pub fn publish(&self, claim: Claim, length: u64, now: Time) -> (Option<Entry>, Waiters) {
        let Some((shard, record)) = self.lock_claim(claim) else {
            return (None, Waiters::default());
        };
        let id = record.node.get();
        if self.is_out(record.disk()) {
            // It has not had the name to itself, and another may have been published meanwhile.
            shard.drop_file(id, record.disk());
            return (None, shard.finish(claim, Phase::Abandoned));
        }
        shard.put_file(id, record.disk(), self.size_on_disk(length).unwrap_or(LARGEST_FILE));
        shard.adopt_pins(id, claim);
        shard.make_newest(id, now);
        (shard.entry(id), shard.finish(claim, Phase::Stored))
    }

    /// Ends a fill that has given the key's file a new head in place.
    pub fn renew(&self, claim: Claim) -> Waiters {
        let Some((shard, record)) = self.lock_claim(claim) else { return Waiters::default() };
        let node = shard.node(record.node.get());
        node.next_generation();
        node.set_flags(Flags { refresh_refused: false, ..node.flags() });
        shard.finish(claim, Phase::Stored)
    }

    /// Takes the claim's answer as the word that the key's entry is over: no earlier fetch will be
    /// stored. Returns the entry to remove, unless a later word has been heard.
    pub fn condemn(&self, claim: Claim) -> Option<Entry> {
        let (shard, record) =
            self.lock_claim(claim).filter(|(_, record)| !record.is(Marks::SUPERSEDED))?;
        if record.phase() == Phase::Publishing {
            // Its rename has failed, and the removal needs the name.
            record.set_phase(Phase::Streaming);
        }
        shard.mark_claims(record.node.get(), Marks::SUPERSEDED, |other| claim.is_after(other));
        shard.node(record.node.get()).next_generation();
        shard.entry(record.node.get())
    }

    /// Keeps every fetch of `key` that has begun from being stored or joined. Returns who was
    /// waiting for them, or `None` if the zone knows nothing of the key.
    pub fn supersede(&self, key: &Key) -> Option<Waiters> {
        let (shard, found) = self.locate(key);
        let id = found?;
        shard.mark_claims(id, Marks::SUPERSEDED, |_| true);
        // The next object must not share a lineage with one that was still being written.
        shard.node(id).next_generation();
        let waiters = shard.fills(id).map(|fill| self.memory.claim(fill.id).take_waiters());
        Some(waiters.fold(Waiters::default(), Waiters::and))
    }

    pub fn is_superseded(&self, claim: Claim) -> bool {
        self.live_record(claim).is_none_or(|record| record.is(Marks::SUPERSEDED))
    }

    /// Notes that a doubtful request has tried to refresh the entry, and could not store its answer.
    pub fn refuse_refresh(&self, claim: Claim) {
        if let Some((shard, record)) = self.lock_claim(claim) {
            let node = shard.node(record.node.get());
            node.set_flags(Flags { refresh_refused: node.flags().has_file(), ..node.flags() });
        }
    }

    /// From now on, refuses to publish what has not been judged by the purges up to `stamp`. True
    /// once nothing of that kind is still being published.
    pub fn close_before(&self, stamp: u64) -> bool {
        self.memory.header().purges.sweeping.raise(stamp);
        fence(SeqCst);
        !self.memory.claims().any(|(_, record)| {
            record.phase() == Phase::Publishing
                && record.stamp.get() < stamp
                && !self.is_out(record.disk())
        })
    }
}
