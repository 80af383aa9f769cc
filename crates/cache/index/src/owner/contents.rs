//! What a zone leaves to the one that replaces it, in a form that depends on neither's layout.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use super::{SavedIndex, Spec};
use crate::{Cause, Time, Zone};

/// How many entries have been removed, by the name of the cause.
pub type Removals = BTreeMap<String, u64>;

#[derive(Clone, Debug)]
pub(super) struct Contents {
    pub index: SavedIndex,
    pub removed: Removals,
}

impl Zone {
    pub(super) fn contents(&self, spec: &Spec) -> Contents {
        let stats = self.stats();
        let removed = Cause::ALL.map(|cause| (cause.name().into(), stats.removed(cause))).into();
        Contents {
            index: SavedIndex { disks: spec.disk_names(), ..self.snapshot(Time::now()) },
            removed,
        }
    }

    pub(super) fn restore_removals(&self, removed: &Removals) {
        for (cause, count) in Cause::ALL.iter().zip(&self.memory.header().counters.removed) {
            count.store(removed.get(cause.name()).copied().unwrap_or(0), Relaxed);
        }
    }
}
