//! Files that are open. Deleting one frees no space, so an entry that is being sent is not evicted,
//! and a file that goes all the same counts until its last pin does.

use crate::memory::{ClaimRecord, Marks, Phase, Queue, Service};
use crate::{Claim, DiskId, Entry, Key, Time, Zone};

/// Which of a key's files is open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pinned {
    Entry(Entry),
    /// The temporary file of a fill.
    Fill(Claim),
    /// One of this length that has lost its name.
    Deleted(DiskId, u64),
}

impl Zone {
    /// Counts a file of `key` as open and being sent, until `unpin`. `slot` is woken when its room is
    /// wanted. `None` if the entry or fill is no more, or if claims are scarce.
    pub fn pin(&self, key: &Key, file: Pinned, slot: u16, now: Time) -> Option<Claim> {
        let (shard, found) = self.locate(key);
        let (id, marks, group, disk) = match file {
            Pinned::Entry(entry) => {
                (found.filter(|&id| shard.entry(id) == Some(entry))?, Marks::empty(), 0, entry.disk)
            }
            Pinned::Fill(fill) => (
                found.filter(|&id| shard.fills(id).any(|it| it == fill))?,
                Marks::OF_FILL,
                fill.number,
                self.memory.claim(fill.id).disk(),
            ),
            Pinned::Deleted(disk, length) => {
                let size = self.size_on_disk(length).ok()?;
                let id = found.or_else(|| shard.insert(key, Queue::Main, now).ok())?;
                let pin = shard.start(id, Phase::Reading, disk, now)?;
                let record = self.memory.claim(pin.id);
                record.stamp.set(pin.number.into());
                record.set_marks(Marks::DELETED);
                self.pool().set_reserved(record, size);
                return Some(hold(record, pin, slot));
            }
        };
        let is_ours = |record: &ClaimRecord| {
            record.process.get() == self.presence.process()
                && (record.marks(), record.stamp.get()) == (marks, group.into())
        };
        let pin = match shard.pins(id).find(|(_, record)| is_ours(record)) {
            Some((pin, _)) => pin,
            None => shard.start(id, Phase::Reading, disk, now)?,
        };
        let record = self.memory.claim(pin.id);
        record.stamp.set(group.into());
        record.set_marks(marks);
        Some(hold(record, pin, slot))
    }

    /// Says that one holder of a pin has begun or ceased to send its file. One that is only kept
    /// open for speed does not stand in the way of eviction.
    pub fn set_sending(&self, pin: Claim, sending: bool) {
        if let Some((_shard, record)) = self.lock_claim(pin) {
            record.active.adjust(if sending { 1 } else { -1 });
            if sending && record.is(Marks::CLOSING) {
                self.pool().set_closing(record, false);
            }
        }
    }

    pub fn unpin(&self, pin: Claim, was_sending: bool) {
        if let Some((shard, record)) = self.lock_claim(pin) {
            record.active.adjust(-i64::from(was_sending));
            record.written.adjust(-1);
            if record.written.get() == 0 {
                shard.finish(pin, Phase::Abandoned);
            }
        }
    }

    /// Once the zone has been replaced, nobody here hears if the entry's file is deleted. So from
    /// then on it counts as if it had been, which the new zone is told of.
    pub fn presume_deleted(&self, pin: Claim) {
        if self.memory.header().service() == Service::Retired
            && let Some((shard, record)) = self.lock_claim(pin)
        {
            shard.detach_pins(record.node.get());
        }
    }

    /// Whether the pinned file has lost its name.
    pub fn is_deleted(&self, pin: Claim) -> bool {
        self.live_record(pin).is_none_or(|record| record.is(Marks::DELETED))
    }

    /// Whether any living process has the fill's file open for a client. A zone that has been replaced
    /// has no manager, so the pins of the dead stay in it.
    pub fn has_readers(&self, fill: Claim) -> bool {
        let readers = self.lock_claim(fill).map_or(Vec::new(), |(shard, record)| {
            let pins = shard.pins_of(record.node.get(), Marks::OF_FILL, fill.number.into());
            pins.map(|pin| pin.process.get()).collect()
        });
        readers.into_iter().any(|process| self.presence.is_alive(process))
    }

    /// Whether there are enough claims to pin files that are only kept open for speed.
    pub fn has_pins_to_spare(&self) -> bool {
        (self.memory.header().pool.claims_in_use.get() as usize) < self.memory.geometry().claims / 4
    }

    /// Whether a process keeps a deleted file open that it is not sending.
    pub fn has_files_to_close(&self) -> bool {
        self.memory.disks().iter().any(|disk| disk.closing.get() > 0)
    }
}

fn hold(record: &ClaimRecord, pin: Claim, slot: u16) -> Claim {
    record.written.adjust(1);
    record.active.adjust(1);
    record.add_waiter(slot);
    pin
}
