//! The zones that this one has replaced, whose workers still take room on the same disks.

use std::cell::RefCell;
use std::fs::File;
use std::mem::offset_of;
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::Spec;
use super::file::{disk_at, set_disks_changed};
use crate::memory::{DiskHead, Presence};

/// Only those of today's layout.
#[derive(Debug, Default)]
pub(super) struct Predecessors(RefCell<Vec<(File, Spec)>>);

impl Predecessors {
    pub fn add(&self, zone: &File, spec: &Spec) {
        self.0.borrow_mut().extend(zone.try_clone().map(|file| (file, spec.clone())));
    }

    pub fn note_other_disks(&self) {
        self.0.borrow().iter().for_each(|(file, _)| _ = set_disks_changed(file, true));
    }

    /// What their fills and deleted open files take on each disk of `spec`, or `None` if there are no
    /// predecessors to count.
    pub fn count(&self, spec: &Spec) -> Option<Vec<u64>> {
        let mut zones = self.0.borrow_mut();
        (!zones.is_empty()).then(|| {
            zones.retain(|(file, _)| Presence::anyone_uses(file));
            let on = |disk| zones.iter().map(move |(file, spec)| reserved_in(file, spec, disk));
            spec.directories().map(|disk| on(disk).fold(0, u64::saturating_add)).collect()
        })
    }
}

pub(super) fn reserved_in(zone: &File, spec: &Spec, disk: &Path) -> u64 {
    let Some(disk) = spec.directories().position(|path| path == disk) else { return 0 };
    let mut word = [0; 8];
    let read =
        zone.read_exact_at(&mut word, (disk_at(disk) + offset_of!(DiskHead, reserved)) as u64);
    read.map_or(0, |()| u64::from_ne_bytes(word))
}
