//! The loading of one cache.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use cache_index::{Disk, DiskState, Peers};
use error_log::notice;

use crate::cache::Cache;
use crate::scan::Scan;

/// How often to ask whether another loader, from before a reload, has let go of the zone, and whether
/// the disks' threads have finished.
const RETRY: Duration = Duration::from_millis(50);

enum Stage {
    Unclaimed,
    OneDisk(Box<Scan>),
    SeveralDisks(Vec<Thread>),
}

pub struct Load {
    cache: Cache,
    stage: Stage,
}

/// The scan of one disk of several.
struct Thread {
    disk: Disk<'static>,
    failures: u32,
    /// How many files it has looked at. It holds this until it ends, and has none until it starts.
    files: Option<Arc<AtomicU64>>,
}

impl Load {
    pub fn new(cache: Cache) -> Load {
        Load { cache, stage: Stage::Unclaimed }
    }

    /// Does one batch, and returns the pause before the next; None when the cache is loaded.
    pub fn step(&mut self, peers: &dyn Peers) -> Option<Duration> {
        let zone = self.cache.zone;
        let (pause, files) = match &mut self.stage {
            Stage::Unclaimed if !zone.is_loading() => return None,
            Stage::Unclaimed if !zone.begin_loading() => return Some(RETRY),
            Stage::Unclaimed => {
                let thread =
                    |disk: Disk<'static>| Thread { disk, failures: disk.failures(), files: None };
                self.stage = if zone.has_several_disks() {
                    Stage::SeveralDisks(zone.disks().map(thread).collect())
                } else {
                    Stage::OneDisk(Box::new(Scan::loading(self.cache.clone())))
                };
                return self.step(peers);
            }
            Stage::OneDisk(scan) => (scan.step(), scan.files),
            Stage::SeveralDisks(threads) => {
                let running = threads.iter_mut().filter_map(|it| it.attend(&self.cache)).min();
                (running, threads.iter().flat_map(|it| &it.files).map(|it| it.load(Relaxed)).sum())
            }
        };
        zone.report_loading(files);
        if zone.should_wake_manager() {
            peers.wake_manager();
        }
        if pause.is_none() {
            self.finish();
        }
        pause
    }

    fn finish(&self) {
        self.cache.zone.finish_loading();
        for disk in self.cache.disks.in_service() {
            let stats = disk.stats();
            notice!(
                zone = self.cache.name(),
                "http file cache: {} {:.3}M, {} entries",
                self.cache.disks.directory(disk.id).root().display(),
                stats.bytes as f64 / f64::from(1 << 20),
                stats.entries
            );
        }
    }
}

impl Thread {
    /// Starts it if need be, and returns when to look again. A disk that has gone out is the manager's.
    fn attend(&mut self, cache: &Cache) -> Option<Duration> {
        let (disk, failures) = (self.disk, self.failures);
        let is_wanted = move || disk.state() == DiskState::Up && disk.failures() == failures;
        if !is_wanted() {
            return None;
        }
        if self.files.is_none() {
            let (cache, files) = (cache.on(disk), Arc::new(AtomicU64::new(0)));
            let count = files.clone();
            let work = move || {
                let mut scan = Scan::loading(cache.clone());
                while is_wanted()
                    && let Some(pause) = scan.step()
                {
                    count.store(scan.files, Relaxed);
                    host::sleep(pause);
                }
                count.store(scan.files, Relaxed);
                // An empty mount point is soon loaded.
                cache.disks.confirm(disk.id);
            };
            self.files = host::spawn("loader", work).ok().map(|()| files);
        }
        self.files.as_ref().is_none_or(|files| Arc::strong_count(files) > 1).then_some(RETRY)
    }
}
