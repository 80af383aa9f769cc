//! One zone with its directory and its purges, as one worker has them.

pub(crate) mod open_files;
mod permit;
mod root;
mod sampling;
mod storage;
mod waiting;
mod worker;

use std::sync::atomic::AtomicU64;

use cache_advice::Sampler;
use cache_index::{Cause, Entry, Key, Pinned, Zone};
use file_io::SharedFile;
pub(crate) use permit::Permit;
use purge::View;
pub(crate) use root::Root;
pub(crate) use sampling::kind_of_fill;
use settings::CachePath;
pub(crate) use storage::{Placement, Storage, Unpublished};
pub(crate) use worker::Worker;

pub(crate) struct Store {
    pub worker: &'static Worker,
    pub storage: Storage,
    pub root: Root,
    pub purges: View,
    pub sampler: Sampler<'static>,
}

impl Store {
    /// Reads the purge journal, blocking.
    pub fn open(
        worker: &'static Worker,
        path: &'static CachePath,
        zone: &'static Zone,
        samples: &'static [AtomicU64],
    ) -> Self {
        Self {
            worker,
            storage: Storage::new(path, zone, worker.peers.clone()),
            root: Root::default(),
            purges: View::open(&path.path, &path.tag_headers, zone.purge_sequence()),
            sampler: Sampler::new(zone, samples),
        }
    }

    pub fn name(&self) -> &'static str {
        &self.storage.path.name
    }

    #[inline]
    pub fn zone(&self) -> &'static Zone {
        self.storage.zone
    }

    /// Called after the cache has grown, in case that crossed a limit.
    pub fn grew(&self) {
        if self.zone().should_wake_manager() {
            self.worker.peers.wake_manager();
        }
    }

    /// Frees a node in a full zone, if any can go.
    pub async fn evict(&'static self) -> bool {
        self.grew();
        let storage = &self.storage;
        file_io::offload(move || storage.evict()).await
    }

    /// Removes an entry, or `only` that state of it. False if its file may still be there.
    pub async fn remove(&'static self, name: Key, only: Option<Entry>, cause: Cause) -> bool {
        let storage = &self.storage;
        file_io::offload(move || storage.remove(&name, only, cause)).await
    }

    /// Counts `file` against the disk for as long as it is open. A `length` that is not known yet
    /// may be any.
    pub fn hold(&self, file: &SharedFile, name: Key, which: Pinned, length: Option<u64>) {
        self.worker.needs_tending();
        self.worker.open_files.track(self.zone(), file, name, which, length);
    }
}
