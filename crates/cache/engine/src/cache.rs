//! The state that one worker keeps for its caches.

use std::cell::OnceCell;

use cache_index::{Waiters, Zone};
use channel::Peers;
use purge::View;
use settings::{CachePath, Config};
use tokio::sync::watch;
use tokio::task::{JoinHandle, spawn_local};

use crate::read::{Checks, HotTier, Root};
use crate::storage::Storage;
use crate::variants::Variants;
use crate::waiting::WaitingRoom;

/// All of a worker's caches, and what they share.
pub struct Caches {
    list: OnceCell<Vec<Cache>>,
    pub(crate) hot: HotTier,
    pub(crate) waiting: WaitingRoom,
    /// Each background task holds a receiver.
    tasks: watch::Sender<()>,
    peers: Peers,
    slot: u16,
}

/// One `keys_zone` and its directory.
pub struct Cache {
    pub(crate) worker: &'static Caches,
    pub(crate) storage: Storage,
    pub(crate) root: Root,
    pub(crate) purges: View,
    pub(crate) checks: Checks,
    pub(crate) variants: Variants,
    /// Keeps clients from choosing keys that collide in the hot tier.
    pub(crate) seed: u64,
}

impl Caches {
    /// Reads the purge journals, blocking. `zones` are in the configuration's order.
    pub fn open(
        config: &'static Config,
        zones: &'static [Zone],
        peers: Peers,
        slot: u16,
    ) -> &'static Self {
        let worker: &'static Self = Box::leak(Box::new(Self {
            list: OnceCell::new(),
            hot: HotTier::new(config.http.hot_size, config.http.hot_files),
            waiting: WaitingRoom::new(slot),
            tasks: watch::Sender::new(()),
            peers,
            slot,
        }));
        let caches = config.http.caches.iter().zip(zones);
        worker
            .list
            .get_or_init(|| caches.map(|(path, zone)| Cache::open(worker, path, zone)).collect());
        worker
    }

    /// In the configuration's order.
    #[inline]
    pub fn list(&self) -> &[Cache] {
        self.list.get().map_or(&[], Vec::as_slice)
    }

    /// Another process says that a fill has moved on.
    pub fn wake(&self) {
        self.waiting.wake();
    }

    /// Waits until no fill or refresh is running.
    pub async fn idle(&self) {
        self.tasks.closed().await;
    }

    /// Closes the descriptors that are kept only for speed.
    pub fn release_descriptors(&self) {
        self.hot.close_files();
    }

    pub(crate) fn spawn(&self, task: impl Future<Output = ()> + 'static) -> JoinHandle<()> {
        let running = self.tasks.subscribe();
        spawn_local(async move {
            task.await;
            drop(running);
        })
    }

    pub(crate) fn notify(&self, waiters: Waiters) {
        for slot in waiters {
            if slot == self.slot { self.wake() } else { self.peers.wake(slot) }
        }
    }
}

impl Cache {
    fn open(worker: &'static Caches, path: &'static CachePath, zone: &'static Zone) -> Self {
        Self {
            worker,
            storage: Storage::new(path, zone),
            root: Root::default(),
            purges: View::open(&path.path, zone.purge_sequence()),
            checks: Checks::default(),
            variants: Variants::new(),
            seed: fastrand::u64(..),
        }
    }

    pub fn name(&self) -> &'static str {
        &self.storage.path.name
    }

    pub fn purges(&self) -> &View {
        &self.purges
    }

    #[inline]
    pub(crate) fn zone(&self) -> &'static Zone {
        self.storage.zone
    }

    /// Called after the cache has grown, in case that crossed a limit.
    pub(crate) fn grew(&self) {
        if self.zone().should_wake_manager() {
            self.worker.peers.wake_manager();
        }
    }
}
