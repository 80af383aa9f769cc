//! When to evict, and when to wake the manager for it.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::fence;

use crate::{Cause, Disk, Limits, Zone};

impl Disk<'_> {
    /// The limit that the manager should evict for, if any.
    pub fn excess(self) -> Option<Cause> {
        let Limits { max_size, ceiling, .. } = self.limits();
        // Fills, and deleted files that stay open, may use half of the slack before entries make way.
        let beside = self.reserved().saturating_sub(self.head().closing.get());
        let stored = self.stored();
        if stored > max_size
            || stored > 0 && stored.saturating_add(beside) > max_size.midpoint(ceiling)
        {
            return Some(Cause::MaxSize);
        }
        let is_short_of_nodes = self.zone.nodes_over_watermark().is_some_and(|over| over > 0);
        // The margin lets the disks evict side by side, and not by turns.
        let is_crowded = || self.crowding() >= self.zone.most_crowded().crowding() * 0.9;
        (is_short_of_nodes && is_crowded()).then_some(Cause::Nodes)
    }

    /// Its nodes, for its size.
    fn crowding(self) -> f64 {
        self.nodes() as f64 / self.limits().max_size.max(1) as f64
    }
}

impl Zone {
    /// The disk that gives up a node when the zone has none left.
    pub fn most_crowded(&self) -> Disk<'_> {
        let most = self.disks().max_by(|one, other| one.crowding().total_cmp(&other.crowding()));
        most.unwrap_or(self.disk(0))
    }

    /// Whether one more key would have the manager evict another.
    pub fn is_at_watermark(&self) -> bool {
        self.nodes_over_watermark().is_some()
    }

    /// Once a zone has filled, an eighth of it is kept free, so that workers need not evict.
    fn nodes_over_watermark(&self) -> Option<usize> {
        let (pool, capacity) = (&self.memory.header().pool, self.memory.geometry().nodes);
        let in_use = pool.nodes_in_use.get() as usize;
        in_use.checked_sub(capacity - capacity / 8).filter(|_| pool.has_filled.get() != 0)
    }

    /// Whether a limit has been crossed while the manager sleeps. Only one caller is told.
    pub fn should_wake_manager(&self) -> bool {
        let asleep = &self.memory.header().counters.manager_asleep;
        // With the fence in `ask_to_be_woken`: one of the two sides sees the excess.
        fence(SeqCst);
        asleep.load(SeqCst) != 0 && self.needs_manager() && asleep.swap(0, SeqCst) != 0
    }

    /// Has the manager woken at the next excess, or once disk use has grown by `headroom`.
    /// False if there is already reason to stay awake.
    ///
    /// This is for a zone with one disk. With more, each has a thread that looks for itself.
    pub fn ask_to_be_woken(&self, headroom: Option<u64>) -> bool {
        let counters = &self.memory.header().counters;
        counters.manager_alarm.set(
            headroom.map_or(u64::MAX, |headroom| self.disk(0).taken().saturating_add(headroom)),
        );
        counters.manager_asleep.store(1, SeqCst);
        fence(SeqCst);
        !self.needs_manager()
    }

    fn needs_manager(&self) -> bool {
        self.disk(0).excess().is_some()
            || self.disk(0).taken() > self.memory.header().counters.manager_alarm.get()
    }
}
