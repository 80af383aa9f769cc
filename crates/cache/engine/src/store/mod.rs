//! One zone with its directory and its purges, as one worker has them.

pub(crate) mod open_files;
mod permit;
mod root;
mod sampling;
mod storage;
mod waiting;
mod worker;

use std::fs::File;
use std::sync::atomic::AtomicU64;

use cache_advice::Sampler;
use cache_index::{Cause, Disk, DiskId, Entry, Key, Pinned, Time, Zone};
use file_io::{Drive, Lane, SharedFile, offload_on};
pub(crate) use permit::Permit;
use purge::{Journals, View};
pub(crate) use root::Root;
pub(crate) use sampling::kind_of_fill;
use settings::CachePath;
pub(crate) use storage::{Placement, Storage, Unpublished};
pub(crate) use worker::Worker;

pub(crate) struct Store {
    pub worker: &'static Worker,
    pub storage: Storage,
    /// By disk.
    roots: Box<[Root]>,
    /// By disk, if there are several.
    lanes: Box<[Lane]>,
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
        let storage = Storage::new(path, zone, worker.peers.clone());
        let several = zone.disks().filter(|_| zone.has_several_disks());
        Self {
            worker,
            roots: zone.disks().map(|_| Root::default()).collect(),
            lanes: several.map(|disk| Lane::new(Health(disk))).collect(),
            purges: View::of(
                Journals::of(&storage.disks),
                &path.tag_headers,
                zone.purge_sequence(),
            ),
            storage,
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

    pub fn lane(&self, disk: DiskId) -> Option<&Lane> {
        self.lanes.get(usize::from(disk))
    }

    /// Opens the file of `name`, if that takes no wait.
    pub fn try_open(&self, disk: DiskId, name: &Key, now: Time) -> Option<File> {
        let root =
            self.roots.get(usize::from(disk)).filter(|_| !self.zone().disk(disk).is_remote())?;
        root.open(self.storage.disks.directory(disk), name, now)
    }

    /// Whether `name` can be seen to have a file, with no wait.
    pub fn has(&self, disk: DiskId, name: &Key, now: Time) -> bool {
        let root = self.roots.get(usize::from(disk));
        root.is_some_and(|root| root.has(self.storage.disks.directory(disk), name, now))
    }

    /// Runs `work`, which changes the index and deletes from `disk`. Once that is out, it takes no deleting.
    async fn change(
        &'static self,
        disk: Option<DiskId>,
        work: impl Fn() -> bool + Copy + Send + 'static,
    ) -> bool {
        let disk = disk.map(|disk| self.zone().disk(disk)).filter(|disk| !disk.is_out());
        if let Some(disk) = disk
            && let Some(lane) = self.lane(disk.id)
        {
            // If its turn comes only after the disk has hung, it would remove what was stored since.
            let failures = disk.failures();
            let in_time = move || (disk.failures() == failures).then(work);
            if let Ok(Some(done)) = offload_on(Some(lane), in_time).await {
                return done;
            }
        }
        file_io::offload(work).await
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
        let (storage, disk) = (&self.storage, self.zone().most_crowded().id);
        self.change(Some(disk), move || storage.evict(disk)).await
    }

    /// Removes an entry, or `only` that state of it. False if its file may still be there.
    pub async fn remove(&'static self, name: Key, only: Option<Entry>, cause: Cause) -> bool {
        let storage = &self.storage;
        self.change(self.zone().disk_of(&name), move || storage.remove(&name, only, cause)).await
    }

    /// Counts `file` against the disk for as long as it is open. A `length` that is not known yet
    /// may be any.
    pub fn hold(
        &'static self,
        file: &SharedFile,
        disk: DiskId,
        name: Key,
        which: Pinned,
        length: Option<u64>,
    ) {
        file.set_lane(self.lane(disk));
        self.worker.needs_tending();
        self.worker.open_files.track(self.zone(), disk, file, name, which, length);
    }
}

struct Health(Disk<'static>);

impl Drive for Health {
    fn is_out(&self) -> bool {
        self.0.is_out()
    }

    fn is_remote(&self) -> bool {
        self.0.is_remote()
    }
}
