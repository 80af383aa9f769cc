//! What ties the fetch of a variant to its object, whose main file has another name.

use crate::memory::{ClaimRecord, Marks, NodeId, Phase, State};
use crate::{Claim, Key, Refusal, Time, Zone};

/// How much longer than its limit an object's run of words is, to leave room for its neighbours'.
const SPARE_WORDS: usize = 64;

impl Zone {
    /// Claims the main file on behalf of one of its variants. That keeps it from eviction, and
    /// keeps the fetch's place in the order in case its answer turns out to belong there.
    pub fn stand_by(&self, main: &Key, now: Time) -> Result<Claim, Refusal> {
        let (shard, found) = self.locate(main);
        let id = found.map_or_else(|| shard.insert(main, self.queue_for(main), now), Ok)?;
        shard.start(id, Phase::Standby, self.default_disk(), now).ok_or(Refusal::NoRoom)
    }

    /// A lineage for the object that would take the place of what the claim's key has now. Fetches
    /// that race to be the first get the same one, so that none ends the variants of another.
    pub fn next_lineage(&self, claim: Claim) -> u64 {
        let id = self.memory.claim(claim.id).node.get();
        self.lineage_after(id, self.memory.node(id).generation.get())
    }

    /// Whether `lineage` is that of an object which has yet to have a main file. Publishing one takes
    /// a generation and removing it takes two, so the removal of the file before it does not count.
    pub fn is_unborn(&self, lineage: u64, fill: Claim) -> bool {
        self.lock_claim(fill).is_some_and(|(shard, record)| {
            let id = record.node.get();
            let removal = match shard.node(id).flags().state {
                State::Present => 0,
                State::Deleting => 1,
                _ => 2,
            };
            let now = shard.node(id).generation.get();
            (0..=removal).any(|back| self.lineage_after(id, now.wrapping_sub(back)) == lineage)
        })
    }

    fn lineage_after(&self, id: NodeId, generation: u32) -> u64 {
        self.hash(&(u128::from(id) << 64 | u128::from(generation)).to_le_bytes()).max(1)
    }

    /// Makes a claim that stood by the fill of the main file.
    pub fn promote(&self, standby: Claim, purge_stamp: u64, now: Time) {
        if let Some((_shard, record)) = self.lock_claim(standby) {
            record.stamp.set(purge_stamp);
            record.active.set(now.0);
            record.set_phase(Phase::Fetching);
        }
    }

    /// Tells the earlier fetches of the main file that a variant has a later answer, except the
    /// `leader` whose object the variant belongs to. False while one of them is past hearing it.
    pub fn announce_variant(&self, standby: Claim, leader: Option<Claim>) -> bool {
        let Some((shard, record)) = self.lock_claim(standby) else { return true };
        let is_overtaken = |(claim, other): &(Claim, &ClaimRecord)| {
            standby.is_after(other) && Some(*claim) != leader
        };
        let overtaken = || shard.claims(record.node.get()).filter(is_overtaken).map(|(_, it)| it);
        let fetches = overtaken().filter(|other| other.phase() != Phase::Reading);
        fetches.for_each(|other| other.mark(Marks::VARIANT_AHEAD));
        overtaken().all(|other| other.phase() != Phase::Publishing || self.is_out(other.disk()))
    }

    /// Counts the key of `claim` among the variants of `object`, unless `limit` others are stored
    /// or being fetched.
    ///
    /// An object has a run of words in one table, and each word names a variant's node.
    /// Words are checked against their nodes, so nothing has to be undone when a variant goes. Runs
    /// overlap: when all of its own is in use, an object takes a word from a neighbour, which may
    /// then store one variant more.
    pub fn admit_variant(&self, object: &Key, claim: Claim, limit: u32) -> bool {
        let (table, hash) = (self.memory.variants(), self.hash(object));
        let word_for = |family: u64, id: u32| {
            let name = self.hash(&self.memory.node(id).key()) & 0xffff;
            family << 48 | name << 32 | u64::from(id)
        };
        let is_live = |word: u64| {
            let node = self.memory.node(word as u32);
            let is_held = node.flags().has_file() || node.is_claimed();
            node.flags().state != State::Free
                && is_held
                && word == word_for(word >> 48, word as u32)
        };
        let (family, ours) =
            (hash >> 48, word_for(hash >> 48, self.memory.claim(claim.id).node.get()));
        let run = table.iter().cycle().skip(hash as u32 as usize % table.len());
        let run = run.take(table.len().min((limit as usize).saturating_add(SPARE_WORDS)));
        // Only to keep two workers from taking one word. There is nothing to repair.
        let _pool = self.pool();
        if run.clone().any(|word| word.get() == ours) {
            return true;
        }
        let siblings = run.clone().filter(|word| word.get() >> 48 == family && is_live(word.get()));
        if siblings.count() >= limit as usize {
            return false;
        }
        let free = run.clone().find(|word| !is_live(word.get()));
        let word = free.or_else(|| run.filter(|word| word.get() >> 48 != family).last());
        word.inspect(|word| word.set(ours)).is_some()
    }

    /// The keys in the first words of `object`'s run that may be its variants. Any of them may have
    /// gone, or be another object's.
    pub fn likely_variants(&self, object: &Key) -> impl Iterator<Item = Key> {
        let (table, hash) = (self.memory.variants(), self.hash(object));
        let (before, from) = table.split_at(hash as u32 as usize % table.len());
        let words = from.iter().chain(before).take(2 * SPARE_WORDS).map(|word| word.get());
        let ours = words.filter(move |&word| word != 0 && word >> 48 == hash >> 48);
        ours.map(|word| self.memory.node(word as u32).key())
    }
}
