//! S3-FIFO (Yang and others, SOSP 2023), weighted by size.
//!
//! ```text
//! new key ─▶ small (a tenth of the bytes) ─ seldom hit ─▶ evicted, and remembered as a ghost
//!                    │ hit again                                          │ asked for again
//!                    └────────────▶ main ◀────────────────────────────────┘
//!                                   │  ▲ goes round once more for each hit, up to three
//!                                   ▼
//!                                evicted
//! ```
//!
//! Each shard has both queues. Tickets from one counter merge them into two queues for the zone.

use super::Choice;
use crate::memory::{NO_NODE, Queue, State};
use crate::{Cause, Disk, Key, Policy, Zone};

/// The small queue's share of the cache is one in this many.
const SMALL_SHARE: u64 = 10;
const HITS_TO_PROMOTE: u8 = 2;
/// Entries in use that are stepped over before the other queue is tried.
const PATIENCE: usize = 8;

impl Zone {
    /// The queue that a new node for `key` joins.
    pub(crate) fn queue_for(&self, key: &Key) -> Queue {
        if self.policy() == Policy::S3Fifo && !self.take_ghost(key) {
            Queue::Small
        } else {
            Queue::Main
        }
    }
}

impl<'a> Disk<'a> {
    pub(super) fn choose_from_queues(self, cause: Cause) -> Choice<'a> {
        let weight = |queue: Queue| -> u64 {
            let heads = self.shards().iter().map(|shard| &shard.queues[queue as usize]);
            heads
                .map(|head| if cause == Cause::Nodes { head.nodes.get() } else { head.bytes.get() })
                .sum()
        };
        let (small, main) = (weight(Queue::Small), weight(Queue::Main));
        let queue = if small > 0 && small >= (small + main) / SMALL_SHARE {
            Queue::Small
        } else {
            Queue::Main
        };
        let other = if queue == Queue::Small { Queue::Main } else { Queue::Small };
        // A few large entries in use must not shield the whole of the other queue.
        let mut choices = std::iter::repeat_n(queue, PATIENCE)
            .chain([other])
            .map(|queue| self.choose_from(queue));
        choices
            .find(|choice| matches!(choice, Choice::Victim(..) | Choice::Spared))
            .unwrap_or(Choice::InUse)
    }

    fn choose_from(self, queue: Queue) -> Choice<'a> {
        // Far enough ahead that tickets drawn during the search still count as the youngest.
        let last_ticket =
            self.zone.memory.header().counters.last_ticket.get().wrapping_add(1 << 16);
        let ends = self
            .shards()
            .iter()
            .map(|shard| shard.queues[queue as usize].list.oldest.get())
            .zip(0..);
        let oldest = ends
            .filter(|&(id, _)| id != NO_NODE)
            .max_by_key(|&(id, _)| self.zone.queue_age(id, last_ticket));
        let Some((id, shard)) = oldest else { return Choice::Nothing };

        let shard = self.zone.lock(shard);
        if shard.head(self.id).queues[queue as usize].list.oldest.get() != id {
            return Choice::Spared;
        }
        let flags = shard.node(id).flags();
        match queue {
            Queue::Small if flags.hits >= HITS_TO_PROMOTE => shard.requeue(id, Queue::Main, 0),
            Queue::Main if flags.hits > 0 => shard.requeue(id, Queue::Main, flags.hits - 1),
            _ if shard.is_in_use(id) => {
                shard.requeue(id, queue, flags.hits);
                return Choice::InUse;
            }
            _ => {
                if queue == Queue::Small && flags.state == State::Present {
                    self.zone.add_ghost(&shard.node(id).key());
                }
                return Choice::Victim(shard, id);
            }
        }
        Choice::Spared
    }
}
