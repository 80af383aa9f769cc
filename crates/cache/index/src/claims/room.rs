//! The disk ceiling: room is reserved before it is written.

use std::io;
use std::time::Duration;

use crate::memory::{Marks, Phase, SECTOR};
use crate::{Cause, Claim, DiskId, Entry, Key, Refusal, Time, Waiters, Zone};

/// What a node can record, less a margin for rounding up to a block.
pub(super) const LARGEST_FILE: u64 = (1 << 32) * SECTOR - (1 << 30);
/// How long a fill evicts for itself before its response is passed through instead.
const EVICTION_BUDGET: Duration = Duration::from_millis(250);
/// How long a worker that has been woken is given to close a file.
const CLOSING_PAUSE: Duration = Duration::from_millis(1);

/// The length that a fill's file is to reach.
#[derive(Clone, Copy, Debug)]
pub enum Growth {
    /// Its last.
    To(u64),
    /// For now. It may turn out too long for the cache, so it displaces only so much.
    Past(u64),
}

impl Zone {
    /// Lets the fill's file grow. A zone that has been replaced still does, for the fill's readers.
    pub fn reserve(&self, claim: Claim, growth: Growth) -> Result<(), Refusal> {
        let (Growth::To(length) | Growth::Past(length)) = growth;
        let size = self.size_on_disk(length)?;
        let record = self.live_record(claim).ok_or(Refusal::Closed)?;
        let more = size.saturating_sub(record.reserved());
        if more == 0 {
            return Ok(());
        }
        let disk = self.disk(record.disk());
        let limits = disk.limits();
        if length > limits.max_size {
            return Err(Refusal::TooLarge);
        }
        // A published file joins its shard before its reservation leaves the pool, and a pinned one
        // joins the pool before it leaves its shard. So this sum can be too high, but never too low.
        let pool = self.pool();
        let total = disk.taken().saturating_add(more);
        if matches!(growth, Growth::Past(_))
            && length > limits.unknown_length_share()
            && total > limits.max_size
        {
            return Err(Refusal::TooLarge);
        }
        if total > limits.ceiling {
            return Err(Refusal::NoRoom);
        }
        pool.set_reserved(record, size);
        Ok(())
    }

    /// Like `reserve`, but evicts for a while if there is no room, and has `wake` hurry those who
    /// keep evicted files open. It blocks.
    pub fn make_room(
        &self,
        claim: Claim,
        growth: Growth,
        mut unlink: impl FnMut(&Key) -> io::Result<()>,
        mut wake: impl FnMut(Waiters),
    ) -> Result<(), Refusal> {
        let (Growth::To(length) | Growth::Past(length)) = growth;
        let (began, disk) = (Time::now(), self.disk(self.memory.claim(claim.id).disk()));
        let more = || length.saturating_sub(self.memory.claim(claim.id).reserved());
        let fits = |taken: u64| {
            taken.saturating_sub(disk.head().closing.get()).saturating_add(more())
                <= disk.limits().ceiling
        };
        let unevictable =
            if length >= disk.limits().pinned_from() { self.bytes_in_use(disk.id) } else { 0 };
        loop {
            match self.reserve(claim, growth) {
                Err(Refusal::NoRoom)
                    if Time::now().since(began) < EVICTION_BUDGET
                        && fits(disk.reserved().saturating_add(unevictable)) => {}
                result => return result,
            }
            if disk.head().closing.get() > 0 && fits(disk.taken()) {
                wake(self.holders_of_deleted_files());
                host::sleep(CLOSING_PAUSE);
            } else if !disk.evict(Cause::MaxSize, Time::now(), &mut unlink).unwrap_or(false) {
                // Others may have evicted the last of it.
                return self.reserve(claim, growth);
            }
        }
    }

    /// Roughly what the entries take that are being sent or refreshed.
    fn bytes_in_use(&self, disk: DiskId) -> u64 {
        let claims = self.memory.claims().map(|(_, record)| record);
        let mut nodes: Vec<_> =
            claims.filter(|record| record.keeps_entry()).map(|record| record.node.get()).collect();
        nodes.sort_unstable();
        nodes.dedup();
        let nodes = nodes.into_iter().map(|id| self.memory.node(id));
        nodes
            .filter(|node| node.disk() == disk)
            .map(|node| node.size())
            .fold(0, u64::saturating_add)
    }

    fn holders_of_deleted_files(&self) -> Waiters {
        let claims = self.memory.claims().map(|(_, record)| record);
        let pins = claims.filter(|it| it.phase() == Phase::Reading && it.is(Marks::DELETED));
        pins.fold(Waiters::default(), |all, pin| all.and(pin.waiters()))
    }

    /// How long the file of `entry` is at least. The zone knows it only in blocks.
    pub fn least_length(&self, entry: Entry) -> u64 {
        entry.size().saturating_sub(self.block() - 1)
    }

    fn block(&self) -> u64 {
        u64::from(self.memory.header().block.get()).max(SECTOR)
    }

    pub(crate) fn size_on_disk(&self, length: u64) -> Result<u64, Refusal> {
        length
            .checked_next_multiple_of(self.block())
            .filter(|&size| size <= LARGEST_FILE)
            .ok_or(Refusal::TooLarge)
    }
}
