//! Checking every invariant of a zone that nobody is changing. It ends, whatever the bytes are.

use super::pool::Pool;
use super::shard::Shard;
use crate::Zone;
use crate::memory::{DiskId, NO_NODE, NodeId, Phase, Queue, SECTOR, State};

/// The name of an invariant that does not hold.
type Verdict = Result<(), &'static str>;

fn require(holds: bool, invariant: &'static str) -> Verdict {
    if holds { Ok(()) } else { Err(invariant) }
}

impl Zone {
    pub(crate) fn audit(&self) -> Verdict {
        let block = u64::from(self.memory.header().block.get());
        require(block.is_power_of_two() && block >= SECTOR, "block size")?;
        let (mut nodes, mut claims) = (0, 0);
        for number in 0..self.memory.geometry().shards {
            let shard = self.lock(number as u8);
            let members = shard.audit_nodes()?;
            nodes += members.len();
            claims += shard.audit_claims(&members)?;
        }
        self.pool().audit(nodes, claims)
    }
}

impl Shard<'_> {
    /// Returns the shard's nodes. `Pool::audit` notices any that the recency list leaves out.
    fn audit_nodes(&self) -> Result<Vec<NodeId>, &'static str> {
        let is_member = |id: NodeId| {
            let node = self.node(id);
            node.flags().state != State::Free
                && node.flags().shard == self.number
                && self.zone.place(&node.key()).shard == self.number
        };
        let mut members = Vec::new();
        for disk in self.zone.disks() {
            members.extend(
                self.audit_lists(disk.id, |id| is_member(id) && self.node(id).disk() == disk.id)?,
            );
        }

        let mut chained = 0;
        for bucket in self.zone.memory.buckets(self.number) {
            let mut id = bucket.get();
            while id != NO_NODE {
                chained += 1;
                require(chained <= members.len() && is_member(id), "a chain's members")?;
                require(
                    std::ptr::eq(self.bucket(self.zone.place(&self.node(id).key())), bucket),
                    "a node's bucket",
                )?;
                id = self.node(id).chain.get();
            }
        }
        require(chained == members.len(), "a node in no chain")?;
        Ok(members)
    }

    fn audit_lists(
        &self,
        disk: DiskId,
        is_member: impl Fn(NodeId) -> bool,
    ) -> Result<Vec<NodeId>, &'static str> {
        let members = self.recency(disk).members().ok_or("recency links")?;
        require(members.iter().all(|&id| is_member(id)), "a node in the wrong shard")?;
        require(members.is_sorted_by_key(|&id| self.node(id).used()), "recency order")?;

        let mut queued = 0;
        for queue in [Queue::Small, Queue::Main] {
            let ids = self.queue(disk, queue).members().ok_or("queue links")?;
            require(
                ids.iter().all(|&id| is_member(id) && self.node(id).flags().queue == queue),
                "a queue's members",
            )?;
            let files = ids.iter().filter(|&&id| self.node(id).flags().has_file()).count() as u64;
            let bytes =
                ids.iter().fold(0, |sum: u64, &id| sum.saturating_add(self.node(id).size()));
            let totals = &self.head(disk).queues[queue as usize];
            require(
                [totals.nodes.get(), totals.files.get(), totals.bytes.get()]
                    == [ids.len() as u64, files, bytes],
                "totals",
            )?;
            queued += ids.len();
        }
        require(queued == members.len(), "a node in no queue")?;
        Ok(members)
    }

    fn audit_claims(&self, members: &[NodeId]) -> Result<usize, &'static str> {
        let (live, mut listed) = (self.live_claims().len(), 0);
        for &id in members {
            for (_, claim) in self.claims(id) {
                listed += 1;
                require(
                    listed <= live && claim.phase().is_live() && claim.node.get() == id,
                    "a node's claims",
                )?;
            }
            require(
                self.claims(id).filter(|(_, claim)| self.zone.holds_name(claim)).count() <= 1,
                "one name, two holders",
            )?;
            let unlinking = self.claims(id).any(|(_, claim)| claim.phase() == Phase::Unlinking);
            require(
                unlinking || self.node(id).flags().state != State::Deleting,
                "a deletion that nobody will finish",
            )?;
        }
        require(listed == live, "a claim on no node")?;
        Ok(live)
    }
}

impl Pool<'_> {
    fn audit(&self, nodes: usize, claims: usize) -> Verdict {
        let memory = &self.zone.memory;
        let highest = self.head.highest_node.get();
        require(highest as usize <= memory.geometry().nodes, "the highest node")?;
        let (mut free, mut id) = (0, self.head.free_nodes.get());
        while id != NO_NODE {
            free += 1;
            require(
                free <= highest && id <= highest && memory.node(id).flags().state == State::Free,
                "the free list",
            )?;
            id = memory.node(id).chain.get();
        }
        require(free as usize + nodes == highest as usize, "a lost node")?;
        require(self.head.nodes_in_use.get() as usize == nodes, "the count of nodes")?;
        let adds_up = |disk| self.reservations(disk) == (disk.reserved.get(), disk.closing.get());
        require(
            self.live_claims() as usize == claims && memory.disks().iter().all(adds_up),
            "reservations",
        )?;
        require(self.head.claims_in_use.get() as usize == claims, "the count of claims")
    }
}
