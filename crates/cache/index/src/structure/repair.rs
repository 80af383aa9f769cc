//! Rebuilding what a dead process may have left half changed, from the states of nodes and claims.

use std::cmp::Reverse;

use super::pool::Pool;
use super::shard::Shard;
use crate::Zone;
use crate::memory::{ClaimId, DiskHead, DiskId, Marks, NO_CLAIM, NO_NODE, NodeId, Queue, State};

impl Zone {
    /// Inherits and repairs every lock whose holder is dead, which might otherwise go unnoticed
    /// for as long as nobody wants it.
    pub(crate) fn repair_abandoned(&self) {
        for (number, shard) in self.memory.shards().iter().enumerate() {
            if shard.lock.is_held() {
                drop(self.lock(number as u8));
            }
        }
        if self.memory.header().pool.lock.is_held() {
            drop(self.pool());
        }
    }

    /// In a private copy of a zone, nobody is going to release a lock.
    pub(crate) fn abandon_locks(&self) {
        self.memory.header().pool.lock.abandon_if_held();
        self.memory.shards().iter().for_each(|shard| shard.lock.abandon_if_held());
    }

    /// How many tickets have been drawn since the node's.
    pub(crate) fn queue_age(&self, id: NodeId, last_ticket: u32) -> u32 {
        last_ticket.wrapping_sub(self.memory.node(id).ticket.get())
    }
}

impl Shard<'_> {
    pub(super) fn members(&self) -> Vec<NodeId> {
        let nodes = self.zone.memory.nodes().map(|(id, node)| (id, node.flags()));
        nodes
            .filter(|(_, flags)| flags.state != State::Free && flags.shard == self.number)
            .map(|(id, _)| id)
            .collect()
    }

    pub(super) fn live_claims(&self) -> Vec<ClaimId> {
        let claims = self.zone.memory.claims().map(|(id, claim)| (id, claim.state()));
        claims
            .filter(|&(_, (phase, shard))| phase.is_live() && shard == self.number)
            .map(|(id, _)| id)
            .collect()
    }

    #[cold]
    pub(super) fn repair(&self) {
        let memory = &self.zone.memory;
        let mut members = self.members();

        memory.buckets(self.number).iter().for_each(|bucket| bucket.set(NO_NODE));
        self.zone.disks().for_each(|disk| self.recency(disk.id).clear());
        members.sort_by_cached_key(|&id| self.node(id).used());
        for &id in &members {
            self.join_chain(id);
            self.recency(self.node(id).disk()).push_newest(id);
            self.node(id).claims.set(NO_CLAIM);
        }

        let last_ticket = memory.header().counters.last_ticket.get();
        members.sort_by_cached_key(|&id| Reverse(self.zone.queue_age(id, last_ticket)));
        for disk in self.zone.disks() {
            [Queue::Main, Queue::Small]
                .into_iter()
                .for_each(|queue| self.rebuild(disk.id, queue, &members));
        }

        let mut claims = self.live_claims();
        let last = memory.header().pool.last_claim_number.get();
        claims.sort_by_cached_key(|&id| Reverse(last.wrapping_sub(memory.claim(id).number.get())));
        claims.into_iter().for_each(|id| self.join_claims(id));
        tracing::debug!("repaired shard {} of a zone after a process died in it", self.number);
    }

    fn rebuild(&self, disk: DiskId, queue: Queue, members: &[NodeId]) {
        self.queue(disk, queue).clear();
        let (mut nodes, mut files, mut bytes) = (0, 0, 0);
        let belongs =
            |&&id: &&NodeId| (self.node(id).disk(), self.node(id).flags().queue) == (disk, queue);
        for &id in members.iter().filter(belongs) {
            self.queue(disk, queue).push_newest(id);
            nodes += 1;
            files += u64::from(self.node(id).flags().has_file());
            bytes += self.node(id).size();
        }
        let totals = &self.head(disk).queues[queue as usize];
        totals.nodes.set(nodes);
        totals.files.set(files);
        totals.bytes.set(bytes);
    }
}

impl Pool<'_> {
    pub(super) fn live_claims(&self) -> u32 {
        self.zone.memory.claims().filter(|(_, claim)| claim.phase().is_live()).count() as u32
    }

    /// The bytes that live claims have reserved on `disk`, and those of them that are closing.
    pub(super) fn reservations(&self, disk: &DiskHead) -> (u64, u64) {
        let memory = &self.zone.memory;
        let live = memory.claims().filter(|(_, claim)| {
            claim.phase().is_live() && std::ptr::eq(memory.disk(claim.disk()), disk)
        });
        live.fold((0, 0), |(bytes, closing), (_, claim)| {
            let leaving = if claim.is(Marks::CLOSING) { claim.reserved() } else { 0 };
            (bytes + claim.reserved(), closing + leaving)
        })
    }

    #[cold]
    pub(super) fn repair(&self) {
        let (mut free, mut in_use) = (NO_NODE, 0);
        for (id, node) in self.zone.memory.nodes().rev() {
            if node.flags().state == State::Free {
                node.chain.set(free);
                free = id;
            } else {
                in_use += 1;
            }
        }
        self.head.free_nodes.set(free);
        self.head.nodes_in_use.set(in_use);
        self.head.claims_in_use.set(self.live_claims());
        for disk in self.zone.memory.disks() {
            let (reserved, closing) = self.reservations(disk);
            disk.reserved.set(reserved);
            disk.closing.set(closing);
        }
    }
}
