//! A share of the keys: their hash chains, recency list and FIFO queues.

use super::list::Linked;
use crate::memory::{
    Cell32, DiskId, Flags, Held, Marks, NO_NODE, Node, NodeId, Queue, SECTOR, Service, ShardHead,
    State,
};
use crate::{Entry, Key, Refusal, Time, Zone};

/// Where a key belongs.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub shard: u8,
    bucket: usize,
}

/// A locked shard.
pub(crate) struct Shard<'a> {
    pub zone: &'a Zone,
    pub number: u8,

    _held: Held<'a>,
}

impl Zone {
    /// Clients choose the keys, so a secret decides which of them share a chain.
    #[inline]
    pub(crate) fn hash(&self, key: &Key) -> u64 {
        let key = u128::from_le_bytes(*key);
        let [first, second] = &self.memory.header().hash_seeds;
        let fold = |a: u64, b: u64| {
            let product = u128::from(a) * u128::from(b);
            product as u64 ^ (product >> 64) as u64
        };
        fold(
            fold(key as u64 ^ first.get(), (key >> 64) as u64 ^ second.get()),
            0x9e37_79b9_7f4a_7c15,
        )
    }

    /// A random number that all its processes agree on, and no other zone has.
    pub fn secret(&self) -> u64 {
        self.hash(&Key::default())
    }

    #[inline]
    pub(crate) fn place(&self, key: &Key) -> Place {
        let (hash, geometry) = (self.hash(key), self.memory.geometry());
        Place {
            shard: (hash as usize & (geometry.shards - 1)) as u8,
            bucket: (((hash >> 32) * geometry.buckets_per_shard as u64) >> 32) as usize,
        }
    }

    #[inline]
    pub(crate) fn lock(&self, number: u8) -> Shard<'_> {
        let number = number & (self.memory.geometry().shards - 1) as u8;
        let head = &self.memory.shards()[usize::from(number)];
        let held = head.lock.acquire(&self.presence);
        let inherited = held.inherited;
        let shard = Shard { zone: self, number, _held: held };
        if inherited {
            shard.repair();
        }
        shard
    }

    /// Locks the shard of `key`, and finds its node.
    #[inline]
    pub(crate) fn locate(&self, key: &Key) -> (Shard<'_>, Option<NodeId>) {
        let place = self.place(key);
        let shard = self.lock(place.shard);
        let found = shard.chain(place).find(|&id| shard.node(id).key() == *key);
        (shard, found)
    }

    /// False once a reload has begun to replace this zone.
    pub fn is_open(&self) -> bool {
        self.memory.header().service() == Service::Open
    }

    /// False while a resize lets other workers serve the same directory from another zone.
    pub fn is_the_only_one(&self) -> bool {
        self.is_open() && self.memory.header().provisional.get() == 0
    }
}

impl<'a> Shard<'a> {
    #[inline]
    pub fn node(&self, id: NodeId) -> &'a Node {
        self.zone.memory.node(id)
    }

    #[inline]
    pub fn bucket(&self, place: Place) -> &'a Cell32 {
        &self.zone.memory.buckets(self.number)[place.bucket]
    }

    #[inline]
    pub fn chain(&self, place: Place) -> impl Iterator<Item = NodeId> {
        std::iter::successors(Some(self.bucket(place).get()), |&id| Some(self.node(id).chain.get()))
            .take_while(|&id| id != NO_NODE)
            .take(self.zone.memory.geometry().nodes)
    }

    #[inline]
    pub fn head(&self, disk: DiskId) -> &'a ShardHead {
        &self.zone.memory.shards_of(disk)[usize::from(self.number)]
    }

    #[inline]
    pub fn recency(&self, disk: DiskId) -> Linked<'a> {
        Linked {
            memory: &self.zone.memory,
            ends: &self.head(disk).recency,
            links: |node| &node.recency,
        }
    }

    pub fn queue(&self, disk: DiskId, queue: Queue) -> Linked<'a> {
        Linked {
            memory: &self.zone.memory,
            ends: &self.head(disk).queues[queue as usize].list,
            links: |node| &node.queue,
        }
    }

    /// Adds a node, with no file, for a key that has none.
    pub fn insert(&self, key: &Key, queue: Queue, now: Time) -> Result<NodeId, Refusal> {
        let flags = Flags {
            state: State::Absent,
            shard: self.number,
            queue,
            hits: 0,
            verified: 0,
            refresh_refused: false,
        };

        let id = self.zone.pool().take_node(key, flags, now).ok_or(Refusal::Full)?;
        self.node(id).ticket.set(self.zone.memory.header().counters.last_ticket.increment());
        self.join_chain(id);
        self.join_lists(id);
        Ok(id)
    }

    fn join_lists(&self, id: NodeId) {
        let node = self.node(id);
        let (recency, queue) = (self.recency(node.disk()), node.flags().queue);
        node.set_used(node.used().max(self.node(recency.ends.newest.get()).used()));
        recency.push_newest(id);
        self.queue(node.disk(), queue).push_newest(id);
        self.count(id, queue, 1);
    }

    fn leave_lists(&self, id: NodeId) {
        let node = self.node(id);
        self.recency(node.disk()).unlink(id);
        self.queue(node.disk(), node.flags().queue).unlink(id);
        self.count(id, node.flags().queue, -1);
    }

    pub(super) fn join_chain(&self, id: NodeId) {
        let bucket = self.bucket(self.zone.place(&self.node(id).key()));
        self.node(id).chain.set(bucket.get());
        bucket.set(id);
    }

    /// Frees a node that has neither file nor claim.
    pub fn discard(&self, id: NodeId) {
        let node = self.node(id);
        let place = self.zone.place(&node.key());
        let before = self.chain(place).take_while(|&other| other != id).last();
        before.map_or(self.bucket(place), |before| &self.node(before).chain).set(node.chain.get());
        self.leave_lists(id);
        self.zone.pool().free_node(id);
    }

    /// Frees a node that no longer records anything.
    pub fn discard_if_empty(&self, id: NodeId) {
        let node = self.node(id);
        if node.flags().state == State::Absent
            && node.amount.get() == 0
            && !node.has_error()
            && !node.is_claimed()
        {
            self.discard(id);
        }
    }

    /// Adds a node to a queue's totals, or with -1 takes it out.
    pub(super) fn count(&self, id: NodeId, queue: Queue, sign: i64) {
        let node = self.node(id);
        let totals = &self.head(node.disk()).queues[queue as usize];
        totals.nodes.adjust(sign);
        totals.files.adjust(sign * i64::from(node.flags().has_file()));
        totals.bytes.adjust(sign * node.size() as i64);
    }

    /// As [`Self::set_file`], for a file that may be on another disk than the one before it.
    pub fn put_file(&self, id: NodeId, disk: DiskId, size: u64) {
        let node = self.node(id);
        if node.disk() != disk {
            self.detach_pins(id);
            self.leave_lists(id);
            node.set_disk(disk);
            node.ticket.set(self.zone.memory.header().counters.last_ticket.increment());
            self.join_lists(id);
        }
        self.set_file(id, Some(size));
    }

    /// Records that the node has no file on `disk`. One that it has on another stays.
    pub fn drop_file(&self, id: NodeId, disk: DiskId) {
        if self.node(id).disk() == disk || !self.node(id).flags().has_file() {
            self.set_file(id, None);
        }
    }

    /// Records that the node's file is now one of `size` bytes on disk, or is gone.
    pub fn set_file(&self, id: NodeId, size: Option<u64>) {
        let node = self.node(id);
        let (flags, old_size) = (Flags { refresh_refused: false, ..node.flags() }, node.size());
        self.detach_pins(id);
        let ended = if size.is_none() { Marks::OBJECT_ENDED } else { Marks::empty() };
        self.mark_claims(id, Marks::FILE_CHANGED | ended, |_| true);
        node.next_generation();
        if let Some(size) = size {
            node.amount.set((size / SECTOR) as u32);
            node.set_flags(Flags { state: State::Present, verified: 0, ..flags });
        } else {
            node.set_flags(Flags { state: State::Absent, verified: 0, hits: 0, ..flags });
            node.amount.set(0);
        }
        // One store each, so that those who sum the shards without a lock never see too little.
        let totals = &self.head(node.disk()).queues[flags.queue as usize];
        totals.files.adjust(i64::from(size.is_some()) - i64::from(flags.has_file()));
        totals.bytes.adjust(node.size() as i64 - old_size as i64);
    }

    /// Makes a node the most recently used.
    #[inline]
    pub fn make_newest(&self, id: NodeId, now: Time) {
        let recency = self.recency(self.node(id).disk());
        let newest = recency.ends.newest.get();
        // Callers read the clock before they lock, and the list must stay in order of time.
        self.node(id).set_used(now.max(self.node(newest).used()));
        if newest != id {
            recency.unlink(id);
            recency.push_newest(id);
        }
    }

    /// Moves a node to the young end of `queue`.
    pub fn requeue(&self, id: NodeId, queue: Queue, hits: u8) {
        let node = self.node(id);
        let flags = node.flags();
        self.queue(node.disk(), flags.queue).unlink(id);
        node.ticket.set(self.zone.memory.header().counters.last_ticket.increment());
        node.set_flags(Flags { queue, hits, ..flags });
        self.queue(node.disk(), queue).push_newest(id);
        if queue != flags.queue {
            // Bytes only ever move from the small queue to the main one, and arrive before they
            // leave; `Disk::stored` reads the small queue first, and so never misses them.
            self.count(id, queue, 1);
            self.count(id, flags.queue, -1);
        }
    }

    pub fn entry(&self, id: NodeId) -> Option<Entry> {
        let node = self.node(id);
        (node.flags().state == State::Present).then(|| Entry {
            node: id,
            generation: node.generation.get(),
            sectors: node.amount.get(),
            disk: node.disk(),
        })
    }
}
