//! Taking the entries out of one zone and putting them into another, in the same order.

use std::cmp::Reverse;

use super::saved::{SavedEntry, SavedIndex};
use crate::memory::{Flags, Loading, NodeId, Queue, SECTOR, State};
use crate::{Time, Zone};

impl Zone {
    /// Reads each node by itself and follows no link, so the zone need not be sound.
    pub(crate) fn snapshot(&self, now: Time) -> SavedIndex {
        let header = self.memory.header();
        let last_ticket = header.counters.last_ticket.get();
        let present = self.memory.nodes().filter(|(_, node)| node.flags().state == State::Present);
        let mut entries: Vec<_> = present
            .map(|(id, node)| SavedEntry {
                key: node.key(),
                unused_for: now.0.saturating_sub(node.used().0),
                sectors: node.amount.get(),
                queue_age: self.queue_age(id, last_ticket),
                in_main_queue: node.flags().queue == Queue::Main,
                hits: node.flags().hits,
                disk: node.disk(),
            })
            .collect();
        entries.sort_by_key(|entry| Reverse(entry.unused_for));
        SavedIndex { complete: header.loading() != Loading::Cold, disks: Vec::new(), entries }
    }

    /// Fills an empty zone. The time between snapshot and restoration does not count as disuse.
    pub(crate) fn restore(&self, saved: SavedIndex, now: Time) {
        let surplus = saved.entries.len().saturating_sub(self.memory.geometry().nodes);
        let mut queued: Vec<(Reverse<u32>, NodeId)> =
            Vec::with_capacity(saved.entries.len() - surplus);
        for entry in &saved.entries[surplus..] {
            let Ok(size) = self.size_on_disk(u64::from(entry.sectors) * SECTOR) else { continue };
            let (shard, None) = self.locate(&entry.key) else { continue };
            let queue = if entry.in_main_queue { Queue::Main } else { Queue::Small };
            let Ok(id) =
                shard.insert(&entry.key, queue, Time(now.0.saturating_sub(entry.unused_for)))
            else {
                break;
            };
            shard.put_file(id, self.disk(entry.disk).id, size);
            let node = shard.node(id);
            node.set_flags(Flags { hits: entry.hits.min(Flags::MAX_HITS), ..node.flags() });
            queued.push((Reverse(entry.queue_age), id));
        }
        queued.sort_unstable();
        for (_, id) in queued {
            let flags = self.memory.node(id).flags();
            self.lock(flags.shard).requeue(id, flags.queue, flags.hits);
        }
        if saved.complete {
            self.memory.header().loading.set(Loading::Unconfirmed as u32);
        }
    }
}
