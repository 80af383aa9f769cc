//! The record of one piece of work in progress on one key.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use super::DiskId;
use super::cell::{Cell16, Cell32, Cell64, SECTOR};

pub(crate) type ClaimId = u16;
pub(crate) const NO_CLAIM: ClaimId = 0;
const WAITER_BITS: u16 = 128;
/// Children's slots are below this.
pub const MAX_SLOTS: u16 = 1024;

/// Names a piece of work in any process. Once that has ended, using the name does nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Claim {
    pub(crate) id: ClaimId,
    pub(crate) number: u32,
}

impl Claim {
    /// The number in the name of the fill's temporary file.
    pub fn number(&self) -> u32 {
        self.number
    }

    /// Claims are numbered in the order in which they are made.
    pub(crate) fn is_after(&self, other: &ClaimRecord) -> bool {
        self.number.wrapping_sub(other.number.get()).cast_signed() > 0
    }
}

#[repr(C, align(64))]
pub(crate) struct ClaimRecord {
    /// A fill: the purge stamp up to which it has been judged. A pin: the number that it shares
    /// with the other pins of its file, unless that is the entry's.
    pub stamp: Cell64,
    /// A fill: when it last made progress. A pin: how many of its holders are sending the file.
    pub active: Cell64,
    /// A fill: the bytes in its temporary file, or how the origin failed. A pin: its holders.
    pub written: Cell64,
    /// The slots, modulo `WAITER_BITS`, that want to hear of the next change.
    waiters: [AtomicU64; 2],
    reserved_sectors: Cell32,
    marks: Cell32,
    pub process: Cell32,
    /// Names the temporary file, and tells this use of the record from the next.
    pub number: Cell32,
    pub node: Cell32,
    /// The next older claim on the same node.
    pub next: Cell16,
    /// From the lowest bit: the phase (4), the disk of its file (6), and the node's shard (6).
    state: Cell16,
}

const _: () = assert!(size_of::<ClaimRecord>() == 64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    // The record is free, and tells how its last fill ended.
    Abandoned,
    OriginFailed,
    Unshared,
    Stored,
    // A fill.
    Fetching,
    Streaming,
    Publishing,
    // Other work.
    /// On a main file, for the fetch of one of its variants.
    Standby,
    Unlinking,
    /// A pin.
    Reading,
}

bitflags::bitflags! {
    /// What a claim is for, and what has happened around it. They change under the shard's lock.
    #[derive(Clone, Copy, Debug, PartialEq, Eq)]
    pub(crate) struct Marks: u32 {
        /// Its answer may turn out to be for its own client alone.
        const DOUBTFUL = 1;
        /// Nobody waits for it before its answer is known.
        const ASIDE = 1 << 1;
        /// Its answer will have no body.
        const HEAD_ONLY = 1 << 2;
        /// Its answer is of no use to a request that begins now.
        const OUTDATED = 1 << 3;
        /// A later word on the key has been heard, so it will not be stored.
        const SUPERSEDED = 1 << 4;
        /// The file that was there when it began has been replaced or removed.
        const FILE_CHANGED = 1 << 5;
        /// A later fetch has stored another variant.
        const VARIANT_AHEAD = 1 << 6;
        /// The main file that was there when it began is gone, and its variants with it.
        const OBJECT_ENDED = 1 << 7;
        /// The file that it unlinks is not the entry's.
        const STRAY = 1 << 8;

        /// The pinned file is a fill's, and not yet the entry's.
        const OF_FILL = 1 << 16;
        /// The pinned file has lost its name.
        const DELETED = 1 << 17;
        /// Nobody was sending it then, so it is about to be closed.
        const CLOSING = 1 << 18;
    }
}

impl Phase {
    const ALL: [Phase; 10] = {
        use Phase::*;
        [
            Abandoned,
            OriginFailed,
            Unshared,
            Stored,
            Fetching,
            Streaming,
            Publishing,
            Standby,
            Unlinking,
            Reading,
        ]
    };

    pub fn is_live(self) -> bool {
        self as u8 >= Phase::Fetching as u8
    }

    pub fn is_fill(self) -> bool {
        matches!(self, Phase::Fetching | Phase::Streaming | Phase::Publishing)
    }

    /// At most one claim on a key may change its file.
    pub fn holds_name(self) -> bool {
        matches!(self, Phase::Publishing | Phase::Unlinking)
    }
}

impl ClaimRecord {
    /// The phase and the shard, as one store left them.
    pub fn state(&self) -> (Phase, u8) {
        let bits = self.state.get();
        let phase = Phase::ALL.get(usize::from(bits & 15)).copied();
        (phase.unwrap_or(Phase::Abandoned), (bits >> 10) as u8)
    }

    pub fn set_state(&self, phase: Phase, shard: u8, disk: DiskId) {
        self.state.set(phase as u16 | u16::from(disk & 63) << 4 | u16::from(shard) << 10);
    }

    pub fn disk(&self) -> DiskId {
        (self.state.get() >> 4 & 63) as DiskId
    }

    /// Only while it has reserved nothing.
    pub fn set_disk(&self, disk: DiskId) {
        let (phase, shard) = self.state();
        self.set_state(phase, shard, disk);
    }

    pub fn phase(&self) -> Phase {
        self.state().0
    }

    pub fn set_phase(&self, phase: Phase) {
        self.set_state(phase, self.state().1, self.disk());
    }

    pub fn marks(&self) -> Marks {
        Marks::from_bits_truncate(self.marks.get())
    }

    pub fn set_marks(&self, marks: Marks) {
        self.marks.set(marks.bits());
    }

    pub fn is(&self, any: Marks) -> bool {
        self.marks().intersects(any)
    }

    pub fn mark(&self, more: Marks) {
        self.set_marks(self.marks() | more);
    }

    /// The bytes of the disk that it answers for.
    pub fn reserved(&self) -> u64 {
        u64::from(self.reserved_sectors.get()) * SECTOR
    }

    pub fn set_reserved(&self, bytes: u64) {
        self.reserved_sectors.set((bytes / SECTOR) as u32);
    }

    pub fn add_waiter(&self, slot: u16) {
        let bit = slot % WAITER_BITS;
        self.waiters[usize::from(bit / 64)].fetch_or(1 << (bit % 64), SeqCst);
    }

    pub fn waiters(&self) -> Waiters {
        Waiters::of(self.waiters.each_ref().map(|word| word.load(SeqCst)))
    }

    pub fn take_waiters(&self) -> Waiters {
        Waiters::of(self.waiters.each_ref().map(|word| word.swap(0, SeqCst)))
    }
}

/// The slots to wake. Some may not have asked, or may hold no child.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Waiters {
    bits: u128,
    /// Slots share bits, so the lowest bit stands for this slot and then for those above it.
    lap: u16,
}

impl Waiters {
    fn of([low, high]: [u64; 2]) -> Waiters {
        Waiters { bits: u128::from(low) | u128::from(high) << 64, lap: 0 }
    }

    pub(crate) fn and(self, other: Waiters) -> Waiters {
        Waiters { bits: self.bits | other.bits, lap: 0 }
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
