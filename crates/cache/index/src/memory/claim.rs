//! The record of one piece of work in progress on one key.

use std::sync::atomic::AtomicU64;

use super::cell::{Cell16, Cell32, Cell64};

pub(crate) type ClaimId = u16;
pub(crate) const NO_CLAIM: ClaimId = 0;
pub(crate) const WAITER_BITS: u16 = 128;

#[repr(C, align(64))]
pub(crate) struct ClaimRecord {
    pub started: Cell64,
    /// When the fill last made progress.
    pub active: Cell64,
    /// Bytes in the temporary file; for a pin, the number of readers.
    pub written: Cell64,
    pub reserved: Cell64,
    /// The slots, modulo `WAITER_BITS`, that want to hear of the next change.
    pub waiters: [AtomicU64; 2],
    pub process: Cell32,
    /// Names the temporary file, and tells this use of the record from the next.
    pub number: Cell32,
    pub node: Cell32,
    /// The next older claim on the same node.
    pub next: Cell16,
    /// The phase, and above it the node's shard.
    state: Cell16,
}

const _: () = assert!(size_of::<ClaimRecord>() == 64);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    // The record is free, and tells how its last fill ended.
    Failed,
    Uncacheable,
    Done,
    // A fill.
    Fetching,
    Streaming,
    Renaming,
    // Other work.
    Unlinking,
    Reading,
}

impl Phase {
    const ALL: [Phase; 8] = {
        use Phase::*;
        [Failed, Uncacheable, Done, Fetching, Streaming, Renaming, Unlinking, Reading]
    };

    pub fn is_live(self) -> bool {
        !matches!(self, Phase::Failed | Phase::Uncacheable | Phase::Done)
    }

    pub fn is_fill(self) -> bool {
        matches!(self, Phase::Fetching | Phase::Streaming | Phase::Renaming)
    }

    /// At most one claim on a key may change what its file name refers to.
    pub fn holds_name(self) -> bool {
        matches!(self, Phase::Renaming | Phase::Unlinking)
    }
}

impl ClaimRecord {
    /// The phase and the shard, as one store left them.
    pub fn state(&self) -> (Phase, u8) {
        let bits = self.state.get();
        (Phase::ALL[usize::from(bits & 7)], (bits >> 8) as u8)
    }

    pub fn set_state(&self, phase: Phase, shard: u8) {
        self.state.set(phase as u16 | u16::from(shard) << 8);
    }

    pub fn phase(&self) -> Phase {
        self.state().0
    }

    pub fn set_phase(&self, phase: Phase) {
        self.set_state(phase, self.state().1);
    }
}
