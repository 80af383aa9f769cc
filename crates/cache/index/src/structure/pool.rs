//! Free nodes and claims, which all shards draw on, so that a zone fills to its last node.

use crate::memory::{
    ClaimId, ClaimRecord, DiskHead, DiskId, Flags, Held, Marks, NO_NODE, NodeId, Phase, PoolHead,
    State,
};
use crate::{Key, Time, Zone};

/// Claims that fills may not take, so that eviction can always go on.
const CLAIMS_FOR_UNLINKING: u32 = 32;

/// The locked pool.
pub(crate) struct Pool<'a> {
    pub zone: &'a Zone,
    pub head: &'a PoolHead,
    _held: Held<'a>,
}

impl Zone {
    pub(crate) fn pool(&self) -> Pool<'_> {
        let head = &self.memory.header().pool;
        let held = head.lock.acquire(&self.presence);
        let inherited = held.inherited;
        let pool = Pool { zone: self, head, _held: held };
        if inherited {
            pool.repair();
        }
        pool
    }
}

impl Pool<'_> {
    pub(super) fn take_node(&self, key: &Key, flags: Flags, now: Time) -> Option<NodeId> {
        let memory = &self.zone.memory;
        let mut id = self.head.free_nodes.get();
        if id != NO_NODE {
            self.head.free_nodes.set(memory.node(id).chain.get());
        } else if (self.head.highest_node.get() as usize) < memory.geometry().nodes {
            id = self.head.highest_node.get() + 1;
            self.head.highest_node.set(id);
        } else {
            self.head.has_filled.set(1);
            return None;
        }
        memory.node(id).reset(key, now);
        memory.node(id).set_flags(flags);
        self.head.nodes_in_use.set(self.head.nodes_in_use.get().saturating_add(1));
        Some(id)
    }

    pub(super) fn free_node(&self, id: NodeId) {
        let node = self.zone.memory.node(id);
        node.next_generation();
        node.set_flags(Flags { state: State::Free, ..node.flags() });
        node.chain.set(self.head.free_nodes.get());
        self.head.free_nodes.set(id);
        self.head.nodes_in_use.set(self.head.nodes_in_use.get().saturating_sub(1));
    }

    pub(super) fn take_claim(
        &self,
        node: NodeId,
        shard: u8,
        phase: Phase,
        disk: DiskId,
        now: Time,
    ) -> Option<ClaimId> {
        let memory = &self.zone.memory;
        let count = memory.geometry().claims as u32;
        let allowed = match phase {
            Phase::Unlinking => count,
            Phase::Reading => count / 4 * 3,
            _ => count - CLAIMS_FOR_UNLINKING,
        };
        if self.head.claims_in_use.get() >= allowed {
            return None;
        }
        let last = self.head.last_claim.get() % count;
        let id = (0..count)
            .map(|step| ((last + step) % count + 1) as ClaimId)
            .find(|&id| !memory.claim(id).phase().is_live())?;
        let number = self.head.last_claim_number.get().wrapping_add(1);
        self.head.last_claim.set(id.into());
        self.head.last_claim_number.set(number);

        let record = memory.claim(id);
        // The number changes first: followers read it last, to know that the rest was theirs.
        record.number.set(number);
        record.process.set(self.zone.presence.process());
        record.node.set(node);
        record.stamp.set(0);
        record.active.set(if phase == Phase::Reading { 0 } else { now.0 });
        record.written.set(0);
        record.set_reserved(0);
        record.set_marks(Marks::empty());
        record.take_waiters();
        record.set_state(phase, shard, disk);
        self.head.claims_in_use.set(self.head.claims_in_use.get() + 1);
        Some(id)
    }

    fn disk_of(&self, record: &ClaimRecord) -> &DiskHead {
        self.zone.memory.disk(record.disk())
    }

    /// Only a claim that is not closing changes its size.
    pub fn set_reserved(&self, record: &ClaimRecord, bytes: u64) {
        let before = record.reserved();
        record.set_reserved(bytes);
        self.disk_of(record).reserved.adjust(bytes.cast_signed() - before.cast_signed());
    }

    pub fn set_closing(&self, record: &ClaimRecord, closing: bool) {
        if closing != record.is(Marks::CLOSING) {
            record.set_marks(record.marks() ^ Marks::CLOSING);
            self.disk_of(record)
                .closing
                .adjust(record.reserved().cast_signed() * if closing { 1 } else { -1 });
        }
    }

    pub(super) fn free_claim(&self, id: ClaimId, end: Phase) {
        let record = self.zone.memory.claim(id);
        self.set_closing(record, false);
        record.set_phase(end);
        self.disk_of(record).reserved.adjust(-record.reserved().cast_signed());
        self.head.claims_in_use.set(self.head.claims_in_use.get().saturating_sub(1));
    }
}
