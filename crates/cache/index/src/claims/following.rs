//! Following a fill from another process.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::fence;
use std::time::Duration;

use crate::memory::{ClaimRecord, Phase, WAITER_BITS};
use crate::{Claim, Time, Zone};

/// Children's slots are below this.
pub const MAX_SLOTS: u16 = 1024;

/// How far a fill has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// Nothing has been written yet.
    Fetching,
    /// This many bytes of the temporary file can be read.
    Streaming(u64),
    /// It ended well, having written this many bytes.
    Done(u64),
    Failed,
    Uncacheable,
    /// It ended too long ago for the zone to remember how.
    Unknown,
}

/// The slots to wake. Some may not have asked, or may hold no child.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Waiters {
    bits: u128,
    /// Slots share bits, so the lowest bit stands for this slot and then for those above it.
    lap: u16,
}

impl Waiters {
    pub(super) fn take(record: &ClaimRecord) -> Waiters {
        let [low, high] = record.waiters.each_ref().map(|word| u128::from(word.swap(0, SeqCst)));
        Waiters { bits: low | high << 64, lap: 0 }
    }
}

impl Iterator for Waiters {
    type Item = u16;

    fn next(&mut self) -> Option<u16> {
        let slot = self.lap + (self.bits != 0).then(|| self.bits.trailing_zeros())? as u16;
        self.lap = (self.lap + WAITER_BITS) % MAX_SLOTS;
        if self.lap == 0 {
            self.bits &= self.bits - 1;
        }
        Some(slot)
    }
}

impl Zone {
    /// Announces that `written` bytes of the temporary file can be read.
    pub fn advance(&self, claim: Claim, written: u64, now: Time) -> Waiters {
        let Some(record) = self.live_record(claim) else { return Waiters::default() };
        record.written.set(written);
        record.active.set(now.0);
        if record.phase() == Phase::Fetching {
            record.set_phase(Phase::Streaming);
        }
        // With the fence in `watch`: either the follower sees the bytes, or this sees the follower.
        fence(SeqCst);
        Waiters::take(record)
    }

    /// Asks for one wake of `slot` at the fill's next change, then reads its progress.
    pub fn watch(&self, claim: Claim, slot: u16) -> Progress {
        if let Some((_shard, record)) = self.lock_claim(claim) {
            let bit = slot % WAITER_BITS;
            record.waiters[usize::from(bit / 64)].fetch_or(1 << (bit % 64), SeqCst);
        }
        fence(SeqCst);
        self.progress(claim)
    }

    pub fn progress(&self, claim: Claim) -> Progress {
        let record = self.memory.claim(claim.id);
        let progress = match record.phase() {
            Phase::Fetching => Progress::Fetching,
            Phase::Streaming | Phase::Renaming => Progress::Streaming(record.written.get()),
            Phase::Done => Progress::Done(record.written.get()),
            Phase::Failed => Progress::Failed,
            Phase::Uncacheable => Progress::Uncacheable,
            Phase::Unlinking | Phase::Reading => Progress::Unknown,
        };
        if record.number.get() == claim.number { progress } else { Progress::Unknown }
    }

    /// When a fill that is still in progress began.
    pub fn started(&self, claim: Claim) -> Option<Time> {
        self.read_live(claim, |record| Time(record.started.get()))
    }

    /// How long a fill that is still in progress has gone without advancing.
    pub fn idle(&self, claim: Claim, now: Time) -> Option<Duration> {
        self.read_live(claim, |record| now.since(Time(record.active.get())))
    }

    /// Whether the claim's process has died without ending it.
    pub fn is_orphaned(&self, claim: Claim) -> bool {
        self.read_live(claim, |record| record.process.get())
            .is_some_and(|process| !self.presence.is_alive(process))
    }

    fn read_live<T>(&self, claim: Claim, read: impl FnOnce(&ClaimRecord) -> T) -> Option<T> {
        let value = read(self.memory.claim(claim.id));
        self.live_record(claim).map(|_| value)
    }
}
