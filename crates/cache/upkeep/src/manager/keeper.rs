//! The upkeep of one disk of several: evicting, sweeping, and clearing it when it has returned.

use std::time::{Duration, Instant};

use cache_index::DiskState;
use error_log::{notice, throttled};
use purge::Journals;

use super::evictor::Evictor;
use super::forms::Forms;
use super::purges::Purges;
use super::watcher::Watcher;
use crate::cache::Cache;
use crate::scan::Scan;

const RETRY: Duration = Duration::from_secs(1);

pub struct Keeper {
    cache: Cache,
    forms: Forms,
    evictor: Evictor,
    tenure: Option<Tenure>,
}

/// What holds only for as long as the disk stays in service.
struct Tenure {
    failures: u32,
    purges: Purges,
    watcher: Watcher,
    /// The deleting of unlisted files, with the time of its next batch.
    clearing: Option<(Scan, Instant)>,
    /// When to copy the others' rules, until that has been done.
    copying: Option<Instant>,
}

impl Keeper {
    pub fn new(cache: Cache, forms: Forms) -> Keeper {
        Keeper { evictor: Evictor::new(cache.clone()), cache, forms, tenure: None }
    }

    pub fn step(&mut self) -> Duration {
        let (cache, wait) = (&self.cache, self.evictor.step());
        self.tenure.take_if(|tenure| !tenure.goes_on(cache));
        if cache.disk.is_out() || !cache.zone.is_open() {
            return wait;
        }
        let tenure = self.tenure.get_or_insert_with(|| Tenure::begin(cache, &self.forms));
        tenure.copy_rules(cache);
        tenure.watcher.hurry();
        wait.min(tenure.watcher.step()).min(tenure.sweep(cache)).min(tenure.clear(cache))
    }
}

impl Tenure {
    fn begin(cache: &Cache, forms: &Forms) -> Tenure {
        let failures = cache.disk.failures();
        let is_returning = cache.disk.state() != DiskState::Up;
        Tenure {
            failures,
            purges: Purges::new(cache.clone()),
            watcher: Watcher::new(cache.clone(), forms.clone()),
            clearing: is_returning.then(|| (Scan::clearing(cache.clone()), host::now())),
            copying: Some(host::now()),
        }
    }

    fn goes_on(&self, cache: &Cache) -> bool {
        !cache.disk.is_out() && cache.disk.failures() == self.failures
    }

    /// For a disk that is new, and for the rules that came just as one returned.
    fn copy_rules(&mut self, cache: &Cache) {
        if self.copying.is_none_or(|due| host::now() < due) || !cache.disks.confirm(cache.disk.id) {
            return;
        }
        let copied =
            Journals::of(&cache.disks).bring_up_to_date(cache.disk.id, cache.zone.purge_sequence());
        self.copying = copied.err().map(|error| {
            throttled!(Error, zone = cache.name(), "{error}");
            host::now() + RETRY
        });
    }

    fn sweep(&mut self, cache: &Cache) -> Duration {
        let (wait, settled) = (self.purges.step(), self.purges.settled());
        // An empty mount point is soon swept.
        if settled > cache.disk.swept() && cache.disks.confirm(cache.disk.id) && self.goes_on(cache)
        {
            cache.disk.set_swept(settled);
        }
        wait
    }

    fn clear(&mut self, cache: &Cache) -> Duration {
        let Some((scan, due)) = &mut self.clearing else { return Duration::MAX };
        if host::now() < *due {
            return host::until(*due);
        }
        if let Some(pause) = scan.step() {
            *due = host::now() + pause;
            return pause;
        }
        let (disk, path) = (cache.disk, cache.directory.root());
        if !scan.is_complete() {
            cache.disks.take_out(disk.id, "its outdated files cannot all be deleted");
        } else if cache.disks.confirm(disk.id) && disk.finish_return(self.failures) {
            notice!(
                zone = cache.name(),
                "disk {path:?} is back in service, with {} entries",
                disk.files()
            );
        }
        self.clearing = None;
        Duration::MAX
    }
}
