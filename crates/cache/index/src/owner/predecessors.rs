//! The zones that this one has replaced, whose workers still take room on the same disk.

use std::cell::RefCell;
use std::fs::File;
use std::mem::offset_of;
use std::os::unix::fs::FileExt;

use crate::memory::{Header, Presence};

/// Only those of today's layout.
#[derive(Debug, Default)]
pub(super) struct Predecessors(RefCell<Vec<File>>);

impl Predecessors {
    pub fn add(&self, zone: &File) {
        self.0.borrow_mut().extend(zone.try_clone());
    }

    /// What their fills and deleted open files take, or `None` if there are no predecessors to count.
    pub fn count(&self) -> Option<u64> {
        let mut zones = self.0.borrow_mut();
        (!zones.is_empty()).then(|| {
            zones.retain(Presence::anyone_uses);
            zones.iter().map(reserved_in).fold(0, u64::saturating_add)
        })
    }
}

pub(super) fn reserved_in(zone: &File) -> u64 {
    let mut word = [0; 8];
    let read = zone.read_exact_at(&mut word, offset_of!(Header, pool.reserved) as u64);
    read.map_or(0, |()| u64::from_ne_bytes(word))
}
