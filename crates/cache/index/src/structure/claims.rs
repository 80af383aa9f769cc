//! The claims on a shard's nodes, and the room that passes among them while a file stays open.

use super::shard::Shard;
use crate::memory::{ClaimId, ClaimRecord, DiskId, Marks, NO_CLAIM, NodeId, Phase, State};
use crate::{Claim, Time, Waiters, Zone};

impl Zone {
    /// The record of a claim that has not ended. Without the shard's lock it may end at any time.
    pub(crate) fn live_record(&self, claim: Claim) -> Option<&ClaimRecord> {
        Some(self.memory.claim(claim.id))
            .filter(|record| record.phase().is_live() && record.number.get() == claim.number)
    }

    /// Work on a disk that is out may never end, and what it does there no longer counts.
    pub(crate) fn holds_name(&self, claim: &ClaimRecord) -> bool {
        claim.phase().holds_name() && !self.is_out(claim.disk())
    }

    pub(crate) fn lock_claim(&self, claim: Claim) -> Option<(Shard<'_>, &ClaimRecord)> {
        let shard = self.lock(self.memory.claim(claim.id).state().1);
        Some((shard, self.live_record(claim)?))
    }
}

impl ClaimRecord {
    /// Whether its node's entry is to be spared by eviction.
    pub fn keeps_entry(&self) -> bool {
        match self.phase() {
            Phase::Reading => self.active.get() > 0 && !self.is(Marks::DELETED | Marks::OF_FILL),
            phase => phase.is_live(),
        }
    }
}

impl<'a> Shard<'a> {
    /// The claims on a node, newest first.
    pub fn claims(&self, id: NodeId) -> impl Iterator<Item = (Claim, &'a ClaimRecord)> + use<'a> {
        let memory = &self.zone.memory;
        std::iter::successors(Some(self.node(id).claims.get()), |&claim| {
            Some(memory.claim(claim).next.get())
        })
        .take_while(|&claim| claim != NO_CLAIM)
        .take(memory.geometry().claims)
        .map(|id| (Claim { id, number: memory.claim(id).number.get() }, memory.claim(id)))
    }

    pub fn fills(&self, id: NodeId) -> impl Iterator<Item = Claim> + use<'a> {
        self.claims(id).filter(|(_, record)| record.phase().is_fill()).map(|(claim, _)| claim)
    }

    pub fn pins(&self, id: NodeId) -> impl Iterator<Item = (Claim, &'a ClaimRecord)> + use<'a> {
        self.claims(id).filter(|(_, record)| record.phase() == Phase::Reading)
    }

    /// The pins of one file that is not the entry's.
    pub fn pins_of(
        &self,
        id: NodeId,
        kind: Marks,
        group: u64,
    ) -> impl Iterator<Item = &'a ClaimRecord> + use<'a> {
        self.pins(id)
            .map(|(_, pin)| pin)
            .filter(move |pin| pin.is(kind) && pin.stamp.get() == group)
    }

    /// Whether eviction has to pass a node by.
    pub fn is_in_use(&self, id: NodeId) -> bool {
        match self.node(id).flags().state {
            State::Present => self.claims(id).any(|(_, record)| record.keeps_entry()),
            _ => self.node(id).is_claimed(),
        }
    }

    /// Whether someone is changing the node's file, or unlinking it.
    pub fn is_name_held(&self, id: NodeId) -> bool {
        self.claims(id).any(|(_, claim)| self.zone.holds_name(claim))
    }

    /// Marks those of a node's fetches that `is_meant` picks.
    pub fn mark_claims(&self, id: NodeId, marks: Marks, is_meant: impl Fn(&ClaimRecord) -> bool) {
        let fetches = self.claims(id).filter(|(_, record)| record.phase() != Phase::Reading);
        fetches.filter(|(_, record)| is_meant(record)).for_each(|(_, record)| record.mark(marks));
    }

    /// Claims a node. If no claim is free, a node that was only made for the purpose goes again.
    pub fn start(&self, node: NodeId, phase: Phase, disk: DiskId, now: Time) -> Option<Claim> {
        let Some(id) = self.zone.pool().take_claim(node, self.number, phase, disk, now) else {
            self.discard_if_empty(node);
            return None;
        };
        self.join_claims(id);
        Some(Claim { id, number: self.zone.memory.claim(id).number.get() })
    }

    pub(super) fn join_claims(&self, claim: ClaimId) {
        let record = self.zone.memory.claim(claim);
        let node = self.node(record.node.get());
        record.next.set(node.claims.get());
        node.claims.set(claim);
    }

    /// Ends a claim in the phase `end`. `watch` takes this shard's lock too, so no waiter comes too
    /// late to be told.
    pub fn finish(&self, claim: Claim, end: Phase) -> Waiters {
        let record = self.zone.memory.claim(claim.id);
        let (id, waiters) = (record.node.get(), record.take_waiters());
        let before = self.claims(id).take_while(|&(other, _)| other != claim).last();
        before.map_or(&self.node(id).claims, |(_, before)| &before.next).set(record.next.get());

        // What it had reserved passes to a process that still has the file open.
        let group =
            if record.is(Marks::DELETED) { record.stamp.get() } else { claim.number.into() };
        self.pins_of(id, Marks::OF_FILL, group).for_each(|pin| pin.set_marks(Marks::DELETED));
        let heir = self.pins_of(id, Marks::DELETED, group).next().filter(|_| record.reserved() > 0);
        let pool = self.zone.pool();
        if let Some(heir) = heir {
            pool.set_reserved(heir, record.reserved());
            pool.set_closing(heir, record.is(Marks::CLOSING) && heir.active.get() == 0);
        }
        pool.free_claim(claim.id, end);
        drop(pool);
        self.discard_if_empty(id);
        waiters
    }

    /// The fill's file has become the entry's.
    pub fn adopt_pins(&self, id: NodeId, fill: Claim) {
        for pin in self.pins_of(id, Marks::OF_FILL, fill.number.into()) {
            pin.set_marks(Marks::empty());
            pin.stamp.set(0);
        }
    }

    /// The entry's file is losing its name. One of its pins, if it has any, takes on its size.
    pub fn detach_pins(&self, id: NodeId) {
        let pins = || self.pins(id).filter(|(_, pin)| !pin.is(Marks::DELETED | Marks::OF_FILL));
        let Some((first, heir)) = pins().next() else { return };
        let is_sent = pins().any(|(_, pin)| pin.active.get() > 0);
        for (_, pin) in pins() {
            pin.stamp.set(first.number.into());
            pin.set_marks(Marks::DELETED);
        }
        let pool = self.zone.pool();
        pool.set_reserved(heir, self.node(id).size());
        pool.set_closing(heir, !is_sent);
    }
}
