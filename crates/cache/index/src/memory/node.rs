//! What the zone knows about one key, in one cache line.

use super::DiskId;
use super::cell::{Cell16, Cell32, Cell64, SECTOR};
use crate::{Key, Time};

pub(crate) type NodeId = u32;
pub(crate) const NO_NODE: NodeId = 0;

const TIME_BITS: u32 = 54;
const TIME_MASK: u64 = (1 << TIME_BITS) - 1;

#[repr(C, align(64))]
pub(crate) struct Node {
    key: [Cell64; 2],
    /// The time of last use, and above it the status of a cached error.
    used: Cell64,
    /// Changes whenever the file does, and when the node is freed.
    pub generation: Cell32,
    /// The next node in the bucket, or in the free list.
    pub chain: Cell32,
    pub recency: Links,
    pub queue: Links,
    /// When it last joined a FIFO queue.
    pub ticket: Cell32,
    /// Sectors on disk if there is a file, the second in which a cached error expires, or uses so far.
    pub amount: Cell32,
    /// Whose lists it is in: the disk that has its file, if there is one.
    disk: Cell32,
    flags: Cell16,
    /// The newest claim on this key.
    pub claims: Cell16,
}

const _: () = assert!(size_of::<Node>() == 64);

#[repr(C)]
pub(crate) struct Links {
    pub older: Cell32,
    pub newer: Cell32,
}

/// With a fill's claim on it, an absent node is being filled and a present one is being updated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    Free,
    Absent,
    Present,
    /// No longer served, but still on disk.
    Deleting,
}

/// S3-FIFO's queues. Both policies maintain them, so a reload can change the policy at no cost.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Queue {
    Small,
    Main,
}

/// The part of a node that changes in a single store.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Flags {
    pub state: State,
    pub shard: u8,
    pub queue: Queue,
    /// Recent hits, up to `MAX_HITS`.
    pub hits: u8,
    /// The start, from 1 to `MAX_VERIFIED`, during which the checksum was verified; or 0.
    pub verified: u8,
    /// A doubtful request has tried to refresh the entry, and could not store its answer.
    pub refresh_refused: bool,
}

impl Flags {
    pub const MAX_HITS: u8 = 3;
    pub const MAX_VERIFIED: u8 = 15;

    pub fn has_file(self) -> bool {
        matches!(self.state, State::Present | State::Deleting)
    }
}

impl Node {
    #[inline]
    pub fn flags(&self) -> Flags {
        let bits = self.flags.get();
        Flags {
            state: [State::Free, State::Absent, State::Present, State::Deleting]
                [usize::from(bits & 3)],
            shard: (bits >> 2 & 63) as u8,
            queue: if bits >> 8 & 1 == 0 { Queue::Small } else { Queue::Main },
            hits: (bits >> 9 & 3) as u8,
            verified: (bits >> 11 & 15) as u8,
            refresh_refused: bits >> 15 != 0,
        }
    }

    pub fn set_flags(&self, flags: Flags) {
        self.flags.set(
            flags.state as u16
                | u16::from(flags.shard) << 2
                | (flags.queue as u16) << 8
                | u16::from(flags.hits) << 9
                | u16::from(flags.verified) << 11
                | u16::from(flags.refresh_refused) << 15,
        );
    }

    pub fn key(&self) -> Key {
        (u128::from(self.key[0].get()) | u128::from(self.key[1].get()) << 64).to_le_bytes()
    }

    /// Forgets the node's last life. It stays free until its flags say otherwise.
    pub fn reset(&self, key: &Key, now: Time) {
        let key = u128::from_le_bytes(*key);
        self.key[0].set(key as u64);
        self.key[1].set((key >> 64) as u64);
        self.used.set(now.0 & TIME_MASK);
        self.amount.set(0);
        self.disk.set(0);
        self.claims.set(super::NO_CLAIM);
    }

    #[inline]
    pub fn disk(&self) -> DiskId {
        self.disk.get() as DiskId
    }

    pub fn set_disk(&self, disk: DiskId) {
        self.disk.set(disk.into());
    }

    pub fn is_claimed(&self) -> bool {
        self.claims.get() != super::NO_CLAIM
    }

    pub fn next_generation(&self) {
        self.generation.set(self.generation.get().wrapping_add(1));
    }

    /// Bytes on disk.
    pub fn size(&self) -> u64 {
        if self.flags().has_file() { u64::from(self.amount.get()) * SECTOR } else { 0 }
    }

    #[inline]
    pub fn used(&self) -> Time {
        Time(self.used.get() & TIME_MASK)
    }

    pub fn set_used(&self, time: Time) {
        self.used.set(self.used.get() & !TIME_MASK | time.0 & TIME_MASK);
    }

    pub fn error(&self, now: Time) -> Option<u16> {
        let status = (self.used.get() >> TIME_BITS) as u16;
        (status != 0 && now.seconds() <= self.amount.get()).then_some(status)
    }

    pub fn has_error(&self) -> bool {
        self.used.get() >> TIME_BITS != 0
    }

    pub fn set_error(&self, status: u16, until: Time) {
        self.amount.set(until.seconds());
        self.used.set(self.used().0 | u64::from(status) << TIME_BITS);
    }

    pub fn clear_error(&self) {
        self.used.set(self.used().0);
        self.amount.set(0);
    }
}
