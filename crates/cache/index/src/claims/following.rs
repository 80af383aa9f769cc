//! Following a fill from another process.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::fence;
use std::time::Duration;

use super::Outcome;
use crate::memory::{ClaimRecord, Marks, Phase};
use crate::{Claim, Time, Waiters, Zone};

/// How far a fill has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// Nothing has been written yet.
    Fetching,
    /// Nor is what will be written worth waiting for.
    Outdated,
    /// This many bytes of the temporary file can be read.
    Streaming(u64),
    Ended(Outcome),
    /// It ended too long ago for the zone to remember how.
    Unknown,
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
        record.take_waiters()
    }

    /// Asks for one wake of `slot` at the fill's next change, then reads its progress.
    pub fn watch(&self, claim: Claim, slot: u16) -> Progress {
        if let Some((_shard, record)) = self.lock_claim(claim) {
            record.add_waiter(slot);
        }
        fence(SeqCst);
        self.progress(claim)
    }

    pub fn progress(&self, claim: Claim) -> Progress {
        let record = self.memory.claim(claim.id);
        // Read first: a fill that fails keeps its cause here, once it has stopped streaming.
        let written = record.written.get();
        let progress = match record.phase() {
            phase if phase.is_fill() && self.is_out(record.disk()) => {
                Progress::Ended(Outcome::Abandoned)
            }
            Phase::Fetching if record.is(Marks::OUTDATED | Marks::SUPERSEDED) => Progress::Outdated,
            Phase::Fetching => Progress::Fetching,
            Phase::Streaming | Phase::Publishing => Progress::Streaming(written),
            Phase::Stored if record.is(Marks::OUTDATED) => Progress::Ended(Outcome::Abandoned),
            Phase::Stored => Progress::Ended(Outcome::Stored),
            Phase::Unshared => Progress::Ended(Outcome::Unshared),
            Phase::Abandoned => Progress::Ended(Outcome::Abandoned),
            Phase::OriginFailed => {
                Progress::Ended(Outcome::OriginFailed(record.written.get() as u16))
            }
            Phase::Standby | Phase::Unlinking | Phase::Reading => Progress::Unknown,
        };
        if record.number.get() == claim.number { progress } else { Progress::Unknown }
    }

    /// The purge stamp up to which a fill is known to be good for new requests, if it is.
    pub fn judged(&self, claim: Claim) -> Option<u64> {
        let (_shard, record) = self.lock_claim(claim)?;
        (!record.is(Marks::OUTDATED | Marks::SUPERSEDED)).then(|| record.stamp.get())
    }

    /// Says that no purge up to `stamp` has overtaken the fill, unless it is marked as outdated.
    pub fn set_judged(&self, claim: Claim, stamp: u64) {
        if let Some(record) = self.live_record(claim) {
            record.stamp.set(stamp);
        }
    }

    /// Keeps requests from waiting for a fill or joining it, so that one of them starts another.
    pub fn outdate(&self, claim: Claim) -> Waiters {
        let Some((_shard, record)) = self.lock_claim(claim) else { return Waiters::default() };
        record.mark(Marks::OUTDATED);
        record.take_waiters()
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
