//! `cache-manager`: keeps each cache within its limits.

mod clerk;
mod crew;
mod evictor;
mod forms;
mod keeper;
mod orphans;
mod probe;
mod purges;
mod watcher;

use std::os::fd::BorrowedFd;
use std::sync::Arc;
use std::time::Duration;

use cache_index::{Peers, Zone};
use settings::Http;

use self::crew::Crew;
use self::evictor::Evictor;
use self::forms::Forms;
use self::orphans::Reaper;
use self::purges::Purges;
use self::watcher::Watcher;
use crate::cache::Cache;

pub struct Manager {
    reaper: Reaper,
    /// For the zones with several disks. The rest is for those with one.
    crew: Crew,
    evictors: Vec<Evictor>,
    purges: Vec<Purges>,
    watchers: Vec<Watcher>,
}

impl Manager {
    /// `zones` are in the order of the configuration.
    pub fn new(http: &'static Http, zones: &'static [Zone], peers: Arc<dyn Peers>) -> Self {
        let (caches, forms) = (Cache::all(&http.caches, zones), Forms::new(http));
        let (several, single): (Vec<_>, Vec<_>) =
            caches.iter().cloned().partition(|cache| cache.disks.are_several());
        Self {
            crew: Crew::new(&several, &forms),
            evictors: single.iter().cloned().map(Evictor::new).collect(),
            purges: single.iter().cloned().map(Purges::new).collect(),
            watchers: single.iter().map(|it| Watcher::new(it.clone(), forms.clone())).collect(),
            reaper: Reaper::new(caches, peers),
        }
    }

    /// Does a batch of each job that is due, and returns the time until the next one is.
    pub fn step(&mut self) -> Duration {
        self.crew.attend();
        let mut wait = self.reaper.step();
        wait = self.watchers.iter_mut().map(Watcher::step).fold(wait, Duration::min);
        wait = self.evictors.iter_mut().map(Evictor::step).fold(wait, Duration::min);
        self.purges.iter_mut().map(Purges::step).fold(wait, Duration::min)
    }

    /// A limit has been crossed, or a process has died.
    pub fn wake(&mut self) {
        self.reaper.hurry();
    }

    /// When one of these is readable, call [`Self::files_changed`].
    pub fn watches(&self) -> impl Iterator<Item = BorrowedFd<'_>> {
        self.watchers.iter().filter_map(Watcher::descriptor)
    }

    pub fn files_changed(&mut self) {
        self.watchers.iter_mut().for_each(Watcher::hurry);
    }
}
